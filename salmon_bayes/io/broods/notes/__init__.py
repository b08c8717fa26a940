"""What the user is told of a reading and of the counts."""
