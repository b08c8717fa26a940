"""The commands that work from draws: a saved fit's, or those of other programs."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from salmon_bayes import imported
from salmon_bayes.cli import console, flags
from salmon_bayes.cli.fits import Destination
from salmon_bayes.inference.fit import load
from salmon_bayes.stock_recruit import export_draws
from salmon_bayes.stock_recruit.goals.options import ReviewOptions
from salmon_bayes.stock_recruit.goals.review import with_recommendation, with_review
from salmon_bayes.stock_recruit.options import Recommendation


@flags.command
def report(
    file: Annotated[Path, Argument(help="A fit.nc from an earlier run.")],
    out: flags.Out,
    review: ReviewOptions,
    own: Recommendation,
    formats: flags.Format = None,
    force: flags.Force = False,
) -> None:
    """Report a saved fit."""
    fit = load(file)
    results = Destination.checked(out, force, formats)
    results.finish(with_review(with_recommendation(fit, own), review))


@flags.command
def import_draws(
    file: Annotated[str, Argument(help="An ADMB .psv file, a CODA index, or a table of draws.")],
    out: flags.Out,
    options: imported.ImportOptions,
    against: Annotated[
        Path | None, Option(metavar="FIT.nc", help="A fit to set beside it.")
    ] = None,
    formats: flags.Format = None,
    no_report: flags.NoReport = False,
    force: flags.Force = False,
) -> None:
    """Report another program's draws."""
    results = Destination.checked(out, force, formats, no_report)
    fit = imported.read_draws(file, **options.chosen())
    results.finish(imported.against(fit, load(against)) if against else fit)


def export(
    file: Annotated[Path, Argument(help="The fit.nc of a Ricker fit.")],
    out: Annotated[Path, Option("--out", metavar="FILE.csv", help="The file to write.")],
    force: flags.Force = False,
) -> None:
    """Write a fit's draws."""
    export_draws(fit := load(file), out, force=force)
    if not fit.diagnostics.ok:
        print("CHECK FAILED: these draws did not pass their convergence checks.", file=sys.stderr)
        raise typer.Exit(console.CHECK_FAILED)
