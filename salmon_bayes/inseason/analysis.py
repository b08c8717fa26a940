"""The `inseason` analysis: its TOML file, and the steps from that to a report."""

from salmon_bayes.inference.fit import Fit
from salmon_bayes.inseason.fitting import fit, model_of
from salmon_bayes.inseason.options import CountsReading, ProjectionOptions
from salmon_bayes.inseason.report import report
from salmon_bayes.io import config

__all__ = ["Config", "model_of", "report", "run"]


class CountsFile(CountsReading):
    """The `[data]` table: a file of daily counts, and how to read it."""

    file: config.InputFile
    """A CSV or other text file, an Excel workbook, or an R data file."""


class Config(config.Config):
    """The keys of the TOML file."""

    data: CountsFile
    projection: ProjectionOptions = ProjectionOptions()


def run(settings: Config) -> Fit:
    """Read the counts and project the run."""
    reading = settings.data.chosen()
    file = reading.pop("file")
    return fit(file, **reading, **settings.projection.chosen(), **settings.sampling.chosen())
