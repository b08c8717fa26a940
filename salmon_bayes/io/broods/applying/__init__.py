"""The last stage: the parts of `series.py`, which applies a reading and guesses nothing."""
