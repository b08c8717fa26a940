"""The `bioenergetics` analysis, as TOML files run it."""

import pymc as pm
import xarray as xr

from salmon_bayes.bioenergetics import data, fitting
from salmon_bayes.bioenergetics.conditions import read_conditions
from salmon_bayes.bioenergetics.model import build_model
from salmon_bayes.bioenergetics.options import ModelOptions
from salmon_bayes.bioenergetics.report import consumption_report
from salmon_bayes.bioenergetics.species import read_species
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.refitting import rebuilt
from salmon_bayes.io import config
from salmon_bayes.io.config import InputFile
from salmon_bayes.report.blocks import Document


class Data(data.Assumptions):
    """The `[data]` table."""

    species: InputFile
    """A table of physiological parameters, as Fish Bioenergetics 4.0 keeps them."""
    species_name: str | None = None
    """Which of its rows to use."""
    temperature: InputFile
    """A table of °C by day. Further columns are other regimes, to compare with the first."""
    diet: InputFile
    """A table of shares by weight, with a column a prey."""
    prey_energy: InputFile
    """A table of J per g wet, likewise."""
    indigestible: InputFile | None = None
    """A table of the shares that cannot be digested, likewise."""
    predator_energy: InputFile | None = None
    """A table of the fish's own J per g wet, by day."""
    stocks: InputFile
    """A table of each stock's origin, and its day and weight of entry."""
    weights: InputFile
    """A table of mean weights, by stock and day."""
    surveys: InputFile | None = None
    """A table of catches and of the standing crop of zooplankton."""
    days: tuple[int, int] | None = None
    """The first and last day; by default those of `temperature`."""

    def read(self) -> xr.Dataset:
        """Read and check every file."""
        conditions = read_conditions(
            self.temperature,
            self.diet,
            self.prey_energy,
            indigestible=self.indigestible,
            predator_energy=self.predator_energy,
            species=read_species(self.species, self.species_name),
            days=self.days,
        )
        assumed = self.model_dump(include=set(data.Assumptions.model_fields))
        return data.read_data(conditions, self.stocks, self.weights, self.surveys, **assumed)


class Config(config.Config):
    """The keys of the TOML file."""

    data: Data
    model: ModelOptions = ModelOptions()
    priors: config.Priors


def run(settings: Config) -> Fit:
    """Read the tables and fit them."""
    options = settings.model.chosen() | settings.sampling.model_dump()
    return fitting.fit(settings.data.read(), priors=settings.priors, **options)


def report(fit: Fit) -> Document:
    """Describe what the fish eat."""
    return consumption_report(fit)


def model_of(fit: Fit) -> pm.Model:
    """The fit's model, as model.py writes it."""
    return rebuilt(fit, build_model, regime=fit.options["regime"])
