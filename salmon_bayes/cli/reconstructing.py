"""The command that reconstructs runs."""

from salmon_bayes.cli import flags
from salmon_bayes.cli.fits import Destination
from salmon_bayes.io.broods import ReadOptions
from salmon_bayes.options import Sampling
from salmon_bayes.reconstruction import fit
from salmon_bayes.reconstruction.options import FitOptions, RiverOptions


@flags.command
def reconstruct(
    file: flags.File,
    out: flags.Out,
    river: RiverOptions,
    reading: ReadOptions,
    model: FitOptions,
    sampling: Sampling,
    formats: flags.Format = None,
    no_report: flags.NoReport = False,
    force: flags.Force = False,
) -> None:
    """Reconstruct one river."""
    results = Destination.checked(out, force, formats, no_report)
    options = river.chosen() | reading.chosen() | model.chosen() | sampling.chosen()
    results.finish(fit(file, **options))
