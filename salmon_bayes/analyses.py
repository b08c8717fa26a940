"""Run any analysis of the registry from its TOML file, and write its results."""

from collections.abc import Iterable
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from salmon_bayes import custom
from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.settings import Sampler
from salmon_bayes.io.config import read_toml
from salmon_bayes.options import Sampling, keywords, validate
from salmon_bayes.registry import ANALYSES, analysis_named
from salmon_bayes.report.blocks import Document
from salmon_bayes.report.formats import main_file, parse_formats
from salmon_bayes.report.results import write_results
from salmon_bayes.report.writers import console
from salmon_bayes.spelling import typed_as

if TYPE_CHECKING:
    import pymc as pm


@keywords
def run(path: str | PathLike[str], *, sampling: Sampling) -> Fit:
    """Run the analysis that a TOML file describes. Keywords overrule its `[sampling]` table.

    Parameters
    ----------
    path
        The file. Paths in it are relative to it.
    """
    Sampler().updated(sampling)
    with typed_as("toml"):
        return _run(read_toml(Path(path)), Path(path), sampling)


def _run(content: dict[str, Any], path: Path, sampling: Sampling) -> Fit:
    if "analysis" not in content:
        raise InputError(
            f"{path} does not name its analysis. Begin it with a line such as "
            'analysis = "escapement-goal".'
        )
    try:
        steps = analysis_named(content["analysis"]).steps
    except InputError as error:
        raise InputError(f"{path}, analysis: {error}") from None
    written = content.get("sampling", {})
    if isinstance(written, dict):
        content = content | {"sampling": written | sampling.chosen()}
    return steps.run(validate(steps.Config, content, path))


def run_content(content: dict[str, Any], folder: Path) -> Fit:
    """Run what a TOML file in this folder would hold."""
    steps = analysis_named(content["analysis"]).steps
    return steps.run(validate(steps.Config, content, None, folder))


def describe(fit: Fit) -> Document:
    """Give the report of a fit; the general one if its analysis has none of its own."""
    if fit.analysis == "imported-draws":
        return import_module("salmon_bayes.imported").report(fit)
    return ANALYSES.get(fit.analysis, ANALYSES["custom-model"]).steps.report(fit)


def model_of(fit: Fit) -> "pm.Model":
    """Build the PyMC model of a fit, as its analysis's `model.py` writes it."""
    analysis = ANALYSES.get(fit.analysis)
    if analysis is None or not hasattr(analysis.steps, "model_of"):
        raise InputError(
            f"The fit '{fit.title}' holds no PyMC model. A model of your own is kept with its fit "
            "only until Python closes, so build it again from your script."
        )
    return analysis.steps.model_of(fit)


def _shown(fit: Fit) -> Document:
    try:
        return describe(fit)
    except (InputError, KeyError):  # A user's own fit may lack what its analysis reports.
        return custom.report(fit)


def as_text(fit: Fit) -> str:
    """Show a fit in a terminal."""
    return console.brief(_shown(fit))


def as_html(fit: Fit) -> str:
    """Show a fit in a notebook."""
    from salmon_bayes.report.writers import html

    return html.brief(_shown(fit))


def write_report(
    fit: Fit,
    out: str | PathLike[str],
    *,
    force: bool = False,
    html: bool = True,
    formats: str | Iterable[str] | None = None,
    word_template: str | PathLike[str] | None = None,
) -> Path:
    """Write a fit's results to a folder, and return the path of its report.

    Parameters
    ----------
    fit
        A fit of any analysis.
    out
        The folder for summary.csv, diagnostics.json, fit.nc, report.html, tables and figures.
    force
        Replace an earlier result in that folder.
    html
        If False, leave out the page and its figures, and return the path of summary.csv.
    formats
        Any of "html" (the default), "docx" for report.docx and "xlsx" for results.xlsx, as a list
        or as "html,docx". The path returned is that of the first of these three.
    word_template
        A Word file whose styles, header and footer report.docx takes.

    Examples
    --------
    >>> import salmon_bayes as sb
    >>> fit = sb.stock_recruit.fit("bundled:brood_table_simulated.csv", seed=1)
    >>> sb.write_report(fit, "results", formats="xlsx").name
    'results.xlsx'
    """
    chosen = parse_formats(formats, html, word_template)
    write_results(fit, describe(fit), Path(out), force=force, formats=chosen)
    return Path(out) / main_file(chosen)
