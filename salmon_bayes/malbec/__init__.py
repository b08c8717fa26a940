"""MALBEC (Mantua et al. 2009): salmon stocks that compete for food in shared ocean habitats."""

from salmon_bayes.malbec import plots
from salmon_bayes.malbec.capacity import scale_capacity
from salmon_bayes.malbec.choices import choice_table, with_choices
from salmon_bayes.malbec.data import read_data
from salmon_bayes.malbec.fitting import fit
from salmon_bayes.malbec.hypotheses import compare_hypotheses
from salmon_bayes.malbec.mode import find_map
from salmon_bayes.malbec.model import build_model
from salmon_bayes.malbec.predictions import predict
from salmon_bayes.malbec.projection import project
from salmon_bayes.malbec.regional import read_regional
from salmon_bayes.malbec.scenarios import scenario_table, with_scenarios
from salmon_bayes.malbec.simulate import simulate
from salmon_bayes.malbec.stocks import read_stocks

__all__ = [
    "build_model",
    "choice_table",
    "compare_hypotheses",
    "find_map",
    "fit",
    "plots",
    "predict",
    "project",
    "read_data",
    "read_regional",
    "read_stocks",
    "scale_capacity",
    "scenario_table",
    "simulate",
    "with_choices",
    "with_scenarios",
]
