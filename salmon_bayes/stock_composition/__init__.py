"""Genetic stock composition: the share of each reporting group in mixtures of fish."""

from salmon_bayes.stock_composition import plots
from salmon_bayes.stock_composition.bayes_files import read_bayes
from salmon_bayes.stock_composition.fitting import fit, origins, shares
from salmon_bayes.stock_composition.haplotypes import read_haplotypes
from salmon_bayes.stock_composition.model import build_model
from salmon_bayes.stock_composition.simulate import simulate
from salmon_bayes.stock_composition.tables import read_data

__all__ = [
    "build_model",
    "fit",
    "origins",
    "plots",
    "read_bayes",
    "read_data",
    "read_haplotypes",
    "shares",
    "simulate",
]
