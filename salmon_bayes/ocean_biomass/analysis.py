"""The `ocean-biomass` analysis, as a TOML file runs it."""

from pathlib import Path

import pydantic
import pymc as pm
import xarray as xr

from salmon_bayes.inference.fit import Fit, load
from salmon_bayes.inference.priors import resolve
from salmon_bayes.inference.refitting import rebuilt, refits_check
from salmon_bayes.io import config
from salmon_bayes.io.config import InputFile
from salmon_bayes.ocean_biomass import fitting
from salmon_bayes.ocean_biomass.data import read_data
from salmon_bayes.ocean_biomass.model import PARAMETERS, build_model
from salmon_bayes.ocean_biomass.options import FitOptions, ModelOptions, SurveyOptions
from salmon_bayes.ocean_biomass.report import SENSITIVITY, biomass_report
from salmon_bayes.ocean_biomass.sensitivity import limits, selection_prior, selectivity_sensitivity
from salmon_bayes.options import Options
from salmon_bayes.report.blocks import Document


class Files(SurveyOptions):
    """The `[data]` table. `composition` is a table, or the fit.nc of a stock composition."""

    returns: InputFile
    """A table of the known group's returns, by year and age."""
    tows: InputFile
    """A table of each tow's catch."""
    samples: InputFile
    """A table of the ages and lengths of the fish sampled."""
    composition: InputFile
    """A table of the groups' shares, or the fit.nc of a stock composition."""
    releases: InputFile | None = None
    """A table of the known group's releases, for early mortality."""

    def read(self) -> xr.Dataset:
        """Read the tables."""
        shares: Path | Fit = self.composition
        if self.composition.suffix.lower() == ".nc":
            shares = load(self.composition)
        return read_data(**dict(self) | {"composition": shares})


class Sensitivity(Options):
    """The `[sensitivity]` table."""

    paper: bool = False
    """Fit again with the selection length fixed at each limit of its prior, as the paper does."""
    selection_lengths: tuple[pydantic.PositiveFloat, ...] = ()
    """Further selection lengths at which to fit again, in mm."""


class Config(config.Config):
    """The keys of the TOML file."""

    data: Files
    model: FitOptions = FitOptions()
    priors: config.Priors
    sensitivity: Sensitivity = Sensitivity()


def run(settings: Config) -> Fit:
    """Read the survey and fit it, with any sensitivity runs."""
    options = settings.model.chosen() | settings.sampling.model_dump()
    data = settings.data.read()
    asked = settings.sensitivity
    if asked.paper and not settings.model.script:  # A prior with no limits shows before any fit.
        limits(resolve(PARAMETERS, settings.priors)["selection_length"].prior)
    fit = fitting.fit(data, priors=settings.priors, **options)
    lengths = asked.selection_lengths
    if asked.paper:
        lengths += limits(selection_prior(fit))
    if not lengths:
        return fit
    table = selectivity_sensitivity(fit, sorted(lengths))
    return fit.extended(groups={SENSITIVITY: table}, checks=[refits_check(table)])


def report(fit: Fit) -> Document:
    """Describe the biomass."""
    return biomass_report(fit)


def model_of(fit: Fit) -> pm.Model:
    """The fit's model, as model.py writes it."""
    return rebuilt(fit, build_model, **{key: fit.options[key] for key in ModelOptions.model_fields})
