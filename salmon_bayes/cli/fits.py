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
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.parallel import cluster, tasks_sent
from salmon_bayes.options import Sampling
from salmon_bayes.report.formats import FILES, Formats, parse_formats
from salmon_bayes.report.results import check_destination, write_results
from salmon_bayes.report.writers.console import warnings_of


def finish(fit: Fit, out: Path, force: bool, formats: Formats) -> None:
    """Write the results, print the warnings and the answer, and exit."""
    document = analyses.describe(fit)
    write_results(fit, document, out, force=force, formats=formats)
    for line in warnings_of(document):
        print(line, file=sys.stderr)
    print(document.answer)
    print("\n".join(f"Report: {out / FILES[name]}" for name in formats) or f"Results: {out}")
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
    formats: flags.Format = None,
    no_report: flags.NoReport = False,
    force: flags.Force = False,
) -> None:
    """Run a TOML file."""
    chosen = parse_formats(formats, not no_report)
    check_destination(out, force, chosen)
    with scheduled(scheduler):
        fit = analyses.run(file, **sampling.chosen())
    finish(fit, out, force, chosen)
