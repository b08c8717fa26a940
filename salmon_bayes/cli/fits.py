"""The commands that serve every analysis."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument

from salmon_bayes import analyses
from salmon_bayes.cli import console, flags
from salmon_bayes.inference.fit import Fit, load
from salmon_bayes.inference.parallel import cluster, tasks_sent
from salmon_bayes.options import Sampling
from salmon_bayes.report.results import check_destination, write_results
from salmon_bayes.report.writers.console import warnings_of


def finish(fit: Fit, out: Path, force: bool, no_report: bool) -> None:
    """Write the results, print the warnings and the answer, and exit."""
    document = analyses.describe(fit)
    write_results(fit, document, out, force=force, page=not no_report)
    for line in warnings_of(document):
        print(line, file=sys.stderr)
    print(document.answer)
    print(f"Results: {out}" if no_report else f"Report: {out / 'report.html'}")
    if not fit.diagnostics.ok:
        raise typer.Exit(console.CHECK_FAILED)


@contextmanager
def scheduled(scheduler: str | None) -> Iterator[None]:
    """Use a cluster, and say so if the analysis had nothing to send to it."""
    with cluster(scheduler):
        yield
        if scheduler and not tasks_sent():
            said = "--scheduler was not used, as this analysis has no set of fits to share out."
            print(f"Warning: {said}", file=sys.stderr)


@flags.command
def run(
    file: Annotated[Path, Argument(help="A TOML file. Paths in it are relative to it.")],
    out: flags.Out,
    sampling: Sampling,
    scheduler: flags.Scheduler = None,
    no_report: flags.NoReport = False,
    force: flags.Force = False,
) -> None:
    """Run a TOML file."""
    check_destination(out, force)
    with scheduled(scheduler):
        fit = analyses.run(file, **sampling.chosen())
    finish(fit, out, force, no_report)


def report(
    file: Annotated[Path, Argument(help="A fit.nc from an earlier run.")],
    out: flags.Out,
    force: flags.Force = False,
) -> None:
    """Report a saved fit."""
    finish(load(file), out, force, no_report=False)
