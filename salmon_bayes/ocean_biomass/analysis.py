"""The `ocean-biomass` analysis, as a TOML file runs it."""

from pathlib import Path

import pydantic
import xarray as xr

from salmon_bayes.inference.diagnostics import further_fits
from salmon_bayes.inference.fit import Fit, load
from salmon_bayes.inference.priors import resolve
from salmon_bayes.io import config
from salmon_bayes.io.config import InputFile
from salmon_bayes.ocean_biomass import fitting
from salmon_bayes.ocean_biomass.data import read_data
from salmon_bayes.ocean_biomass.model import PARAMETERS
from salmon_bayes.ocean_biomass.options import ModelOptions, SurveyOptions
from salmon_bayes.ocean_biomass.report import SENSITIVITY, biomass_report
from salmon_bayes.ocean_biomass.sensitivity import limits, selectivity_sensitivity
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
    model: ModelOptions = ModelOptions()
    priors: config.Priors
    sensitivity: Sensitivity = Sensitivity()


def run(settings: Config) -> Fit:
    """Read the survey and fit it, with any sensitivity runs."""
    lengths = settings.sensitivity.selection_lengths
    if settings.sensitivity.paper:
        lengths += limits(resolve(PARAMETERS, settings.priors)["selection_length"].prior)
    options = settings.model.model_dump() | settings.sampling.model_dump()
    fit = fitting.fit(settings.data.read(), priors=settings.priors, **options)
    if not lengths:
        return fit
    table = selectivity_sensitivity(fit, sorted(lengths))
    failed = list(table["run"][~table["converged"]].unique())
    check = further_fits(failed)
    return fit.extended(groups={SENSITIVITY: table}, checks=[check])


def report(fit: Fit) -> Document:
    """Describe the biomass."""
    return biomass_report(fit)
