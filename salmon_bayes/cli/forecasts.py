"""The commands that forecast a run, before its season and during it."""

from salmon_bayes.cli import flags
from salmon_bayes.cli.fits import Destination
from salmon_bayes.forecast import fit
from salmon_bayes.forecast.options import ForecastOptions
from salmon_bayes.inseason import fit as project
from salmon_bayes.inseason.options import CountsReading, ProjectionOptions
from salmon_bayes.io.broods import ReadOptions
from salmon_bayes.options import Sampling


@flags.command
def forecast(
    file: flags.File,
    out: flags.Out,
    options: ForecastOptions,
    reading: ReadOptions,
    formats: flags.Format = None,
    no_report: flags.NoReport = False,
    force: flags.Force = False,
) -> None:
    """Forecast one stock, or a region's."""
    results = Destination.checked(out, force, formats, no_report)
    results.finish(fit(file, **options.chosen(), **reading.chosen()))


@flags.command
def inseason(
    file: flags.File,
    out: flags.Out,
    options: ProjectionOptions,
    reading: CountsReading,
    sampling: Sampling,
    formats: flags.Format = None,
    no_report: flags.NoReport = False,
    force: flags.Force = False,
) -> None:
    """Project one run."""
    results = Destination.checked(out, force, formats, no_report)
    results.finish(project(file, **options.chosen(), **reading.chosen(), **sampling.chosen()))
