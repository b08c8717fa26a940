"""The `forecast` analysis: its TOML file, and the steps from that to a report."""

from salmon_bayes.forecast import fitting
from salmon_bayes.forecast.options import ForecastOptions
from salmon_bayes.forecast.report import report
from salmon_bayes.inference.fit import Fit
from salmon_bayes.io import config
from salmon_bayes.io.broods import BroodFile

__all__ = ["Config", "report", "run"]


class Config(config.Config):
    """The keys of the TOML file."""

    data: BroodFile
    forecast: ForecastOptions = ForecastOptions()


def run(settings: Config) -> Fit:
    """Read the returns and forecast them."""
    options = {"seed": settings.sampling.seed} | settings.forecast.chosen()
    return fitting.fit(settings.data.file, **settings.data.options, **options)
