"""MALBEC (Mantua et al. 2009): salmon stocks that compete for food in shared ocean habitats."""

import sys

from salmon_bayes.malbec import plots
from salmon_bayes.malbec.capacity import scale_capacity
from salmon_bayes.malbec.data import read_data
from salmon_bayes.malbec.fitting import fit
from salmon_bayes.malbec.mode import find_map
from salmon_bayes.malbec.model import build_model
from salmon_bayes.malbec.predictions import predict
from salmon_bayes.malbec.regional import read_regional
from salmon_bayes.malbec.scenarios import scenario_table, with_scenarios
from salmon_bayes.malbec.scenarios.projection import project
from salmon_bayes.malbec.sensitivity.alternatives import (
    choice_table,
    gains_and_losses,
    with_choices,
)
from salmon_bayes.malbec.sensitivity.hypotheses import compare_hypotheses
from salmon_bayes.malbec.simulate import simulate
from salmon_bayes.malbec.stocks import read_stocks

__all__ = [
    "build_model",
    "choice_table",
    "compare_hypotheses",
    "find_map",
    "fit",
    "gains_and_losses",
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

# Modules that have moved can still be imported from where a release had them.
for _old, _new in (
    ("choices", "sensitivity.alternatives"),
    ("hypotheses", "sensitivity.hypotheses"),
    ("projection", "scenarios.projection"),
):
    sys.modules[f"{__name__}.{_old}"] = sys.modules[f"{__name__}.{_new}"]
