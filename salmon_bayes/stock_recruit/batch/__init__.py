"""A goal for every stock of a file."""

from salmon_bayes.stock_recruit.batch.running import batch

__all__ = ["batch"]
