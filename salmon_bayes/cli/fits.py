"""The commands that serve every analysis."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument

from salmon_bayes import analyses
from salmon_bayes.cli import console, flags
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.parallel import cluster, tasks_sent
from salmon_bayes.io.config import read_toml
from salmon_bayes.options import Sampling
from salmon_bayes.report.blocks import Answer
from salmon_bayes.report.formats import FILES, Formats, parse_formats, typed_template
from salmon_bayes.report.results import check_destination, write_results
from salmon_bayes.report.writers.console import warnings_of


@dataclass(frozen=True)
class Destination:
    """Where a command's results go, and in which formats."""

    out: Path
    force: bool
    formats: Formats

    @classmethod
    def checked(
        cls, out: Path, force: bool, formats: Iterable[str] | None, no_report: bool = False
    ) -> "Destination":
        """Refuse a folder that cannot take the results, before any long work."""
        chosen = parse_formats(formats, not no_report)
        check_destination(out, force, chosen)
        return cls(out, force, chosen)

    def finish(self, fit: Fit) -> None:
        """Write the results, print the warnings and the answer, and exit."""
        document = analyses.describe(fit)
        write_results(fit, document, self.out, force=self.force, formats=self.formats)
        for line in warnings_of(document):
            print(line, file=sys.stderr)
        print("\n\n".join(block.text for block in document.blocks(Answer)))
        reports = "\n".join(f"Report: {self.out / FILES[name]}" for name in self.formats)
        print(reports or f"Results: {self.out}")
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
    template = read_toml(file).get("word_template")
    if isinstance(template, str) and not no_report and typed_template.get() is None:
        typed_template.set(file.parent / template)
    results = Destination.checked(out, force, formats, no_report)
    with scheduled(scheduler):
        fit = analyses.run(file, **sampling.chosen())
    results.finish(fit)
