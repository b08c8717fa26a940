"""The commands that assess status and forecast a run."""

from salmon_bayes.cli import flags
from salmon_bayes.cli.fits import finish
from salmon_bayes.forecast import fit
from salmon_bayes.forecast.options import ForecastOptions
from salmon_bayes.io.broods import ReadOptions
from salmon_bayes.report.formats import parse_formats
from salmon_bayes.report.results import check_destination
from salmon_bayes.status import assess
from salmon_bayes.status.options import StatusOptions


@flags.command
def status(
    file: flags.File,
    out: flags.Out,
    options: StatusOptions,
    reading: ReadOptions,
    formats: flags.Format = None,
    no_report: flags.NoReport = False,
    force: flags.Force = False,
) -> None:
    """Assess every stock."""
    chosen = parse_formats(formats, not no_report)
    check_destination(out, force, chosen)
    finish(assess(file, **options.chosen(), **reading.chosen()), out, force, chosen)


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
    """Forecast one stock."""
    chosen = parse_formats(formats, not no_report)
    check_destination(out, force, chosen)
    finish(fit(file, **options.chosen(), **reading.chosen()), out, force, chosen)
