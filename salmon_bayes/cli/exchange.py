"""The commands that take draws from other programs, and give draws to them."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from salmon_bayes import imported
from salmon_bayes.cli import console, flags
from salmon_bayes.cli.fits import finish
from salmon_bayes.inference.fit import load
from salmon_bayes.stock_recruit import export_draws


@flags.command
def import_draws(
    file: Annotated[str, Argument(help="An ADMB .psv file, a CODA index, or a table of draws.")],
    out: flags.Out,
    options: imported.ImportOptions,
    against: Annotated[
        Path | None, Option(metavar="FIT.nc", help="A fit to set beside it.")
    ] = None,
    no_report: flags.NoReport = False,
    force: flags.Force = False,
) -> None:
    """Report another program's draws."""
    fit = imported.read_draws(file, **options.chosen())
    finish(imported.against(fit, load(against)) if against else fit, out, force, no_report)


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
