"""The command that assesses status."""

from salmon_bayes.cli import flags
from salmon_bayes.cli.fits import Destination
from salmon_bayes.io.broods import ReadOptions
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
    results = Destination.checked(out, force, formats, no_report)
    results.finish(assess(file, **options.chosen(), **reading.chosen()))
