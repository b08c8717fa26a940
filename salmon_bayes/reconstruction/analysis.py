"""The `run-reconstruction` analysis, as a TOML file runs it."""

import xarray as xr

from salmon_bayes.inference.fit import Fit
from salmon_bayes.io import config
from salmon_bayes.io.broods import BroodFile
from salmon_bayes.reconstruction.data import read_counts
from salmon_bayes.reconstruction.fitting import fit, model_of
from salmon_bayes.reconstruction.options import ModelOptions, RiverOptions
from salmon_bayes.reconstruction.report import report

__all__ = ["Config", "RiverFile", "model_of", "report", "run"]


class RiverFile(BroodFile, RiverOptions):
    """The `[data]` table: a file, how to read it, and how its counts observe the run."""

    def read_counts(self) -> xr.Dataset:
        """Read the river."""
        return read_counts(self.file, **self.options, **self.for_river())


class Config(config.Config):
    """The keys of the TOML file."""

    data: RiverFile
    model: ModelOptions = ModelOptions()
    priors: config.Priors


def run(settings: Config) -> Fit:
    """Read the counts and reconstruct the runs."""
    options = settings.model.chosen() | settings.sampling.chosen()
    return fit(settings.data.read_counts(), priors=settings.priors, **options)
