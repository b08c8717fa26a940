"""The run in season, projected from daily counts by models that are scored on the past."""

from salmon_bayes.inseason import plots
from salmon_bayes.inseason.data import read_counts
from salmon_bayes.inseason.fitting import fit
from salmon_bayes.inseason.results import gaps, goal_chances, projections, retrospective, totals
from salmon_bayes.inseason.simulate import simulate

__all__ = [
    "fit",
    "gaps",
    "goal_chances",
    "plots",
    "projections",
    "read_counts",
    "retrospective",
    "simulate",
    "totals",
]
