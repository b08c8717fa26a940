"""Each format of a Document. None needs the fit, and each shows every notice."""
