"""Rapid status under Canada's Wild Salmon Policy: red, amber or green, by stock and year."""

from salmon_bayes.status import plots
from salmon_bayes.status.assessing import assess
from salmon_bayes.status.table import statuses

__all__ = ["assess", "plots", "statuses"]
