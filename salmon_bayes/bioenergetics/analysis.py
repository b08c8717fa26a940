"""The `bioenergetics` analysis, as TOML files run it."""

import pydantic
import xarray as xr

from salmon_bayes.bioenergetics import data, fitting
from salmon_bayes.bioenergetics.conditions import read_conditions
from salmon_bayes.bioenergetics.report import consumption_report
from salmon_bayes.bioenergetics.species import read_species
from salmon_bayes.inference.fit import Fit
from salmon_bayes.io import config
from salmon_bayes.io.config import InputFile
from salmon_bayes.report.blocks import Report


class Data(data.Assumptions):
    """The `[data]` table."""

    species: InputFile
    species_name: str | None = None
    temperature: InputFile
    diet: InputFile
    prey_energy: InputFile
    indigestible: InputFile | None = None
    predator_energy: InputFile | None = None
    stocks: InputFile
    weights: InputFile
    surveys: InputFile | None = None
    days: tuple[int, int] | None = None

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
    model: fitting.ModelOptions = fitting.ModelOptions()
    priors: dict[str, str] = pydantic.Field(default_factory=dict)


def run(settings: Config) -> Fit:
    """Read the tables and fit them."""
    options = settings.model.model_dump() | settings.sampling.model_dump()
    return fitting.fit(settings.data.read(), priors=settings.priors, **options)


def report(fit: Fit) -> Report:
    """Describe what the fish eat."""
    return consumption_report(fit)
