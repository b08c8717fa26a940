"""Effects of ocean climate and of competitors on the productivity of many stocks."""

from salmon_bayes.climate import plots
from salmon_bayes.climate.analysis import paper_data
from salmon_bayes.climate.data import read_data
from salmon_bayes.climate.effects import effects, effects_over_time
from salmon_bayes.climate.fitting import fit
from salmon_bayes.climate.grid import sst_index
from salmon_bayes.climate.hatchery import hatchery_effect
from salmon_bayes.climate.model import build_model
from salmon_bayes.climate.simulate import simulate
from salmon_bayes.climate.variants import compare_terms, sensitivity, with_both_models

__all__ = [
    "build_model",
    "compare_terms",
    "effects",
    "effects_over_time",
    "fit",
    "hatchery_effect",
    "paper_data",
    "plots",
    "read_data",
    "sensitivity",
    "simulate",
    "sst_index",
    "with_both_models",
]
