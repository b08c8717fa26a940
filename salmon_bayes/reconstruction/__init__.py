"""Runs and escapements, reconstructed from indices, harvests and a few absolute counts."""

from salmon_bayes.reconstruction import plots
from salmon_bayes.reconstruction.data import read_counts
from salmon_bayes.reconstruction.fitting import fit
from salmon_bayes.reconstruction.simulate import simulate
from salmon_bayes.reconstruction.tables import run_table, runs

__all__ = ["fit", "plots", "read_counts", "run_table", "runs", "simulate"]
