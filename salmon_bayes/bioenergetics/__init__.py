"""What juvenile salmon eat: the Wisconsin model and a cohort reconstruction (Orsi et al. 2004)."""

from salmon_bayes.bioenergetics import plots
from salmon_bayes.bioenergetics.cohorts import survival_to_age_3
from salmon_bayes.bioenergetics.conditions import read_conditions
from salmon_bayes.bioenergetics.consumption import point_estimates
from salmon_bayes.bioenergetics.data import icy_strait, read_data
from salmon_bayes.bioenergetics.fitting import fit
from salmon_bayes.bioenergetics.growth import grow
from salmon_bayes.bioenergetics.model import build_model
from salmon_bayes.bioenergetics.simulate import simulate
from salmon_bayes.bioenergetics.species import read_species
from salmon_bayes.bioenergetics.uncertainty import chances, drivers, what_if

__all__ = [
    "build_model",
    "chances",
    "drivers",
    "fit",
    "grow",
    "icy_strait",
    "plots",
    "point_estimates",
    "read_conditions",
    "read_data",
    "read_species",
    "simulate",
    "survival_to_age_3",
    "what_if",
]
