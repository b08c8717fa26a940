"""Next year's run from returns at age, by models that are scored on the past."""

from salmon_bayes.forecast import plots
from salmon_bayes.forecast.data import read_returns
from salmon_bayes.forecast.fitting import fit, forecasts, retrospective
from salmon_bayes.forecast.model import build_model
from salmon_bayes.forecast.simulate import simulate

__all__ = ["build_model", "fit", "forecasts", "plots", "read_returns", "retrospective", "simulate"]
