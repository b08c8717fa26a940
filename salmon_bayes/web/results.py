"""A fit made on the page, with the analysis.toml and the files that repeat it."""

import io
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import tomli_w

from salmon_bayes import analyses, stock_recruit
from salmon_bayes.inference.fit import Fit, load
from salmon_bayes.inference.storage import check_self_contained
from salmon_bayes.options import validate
from salmon_bayes.report.blocks import Document
from salmon_bayes.report.formats import FILES
from salmon_bayes.report.results import files_of, saved
from salmon_bayes.stock_recruit.data import is_percentile
from salmon_bayes.stock_recruit.goals.options import ReviewOptions

_HEADING = (
    "# This repeats a result of the web page. In this folder, run:\n"
    "#     salmon-bayes run analysis.toml --out results --format html,docx,xlsx\n"
)
_FILE_KEYS = ("file", "history", "previous", "fit")
Content = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Result:
    """A fit. Paths in `content` are relative to `folder`; a fit that was opened has no content."""

    fit: Fit
    folder: Path
    content: Content = field(default_factory=dict)
    unreviewed: Fit | None = None

    @cached_property
    def document(self) -> Document:
        """Its report."""
        return analyses.describe(self.fit)

    @property
    def kind(self) -> str:
        """Whether it is of `escapements` alone, of a stock's `curve`, or of something `other`."""
        if is_percentile(self.fit):
            return "escapements"
        has_curve = self.fit.analysis in ("escapement-goal", "state-space", "imported-draws")
        return "curve" if has_curve and "curve" in self.fit.options else "other"

    def choosing(self, table: str, **choices: Any) -> "Result":
        """Change options that need no new fit, such as the ranges that are proposed."""
        if all(self.fit.options.get(key) == value for key, value in choices.items()):
            return self
        content = self.content and {**self.content, table: self.content.get(table, {}) | choices}
        before = self.unreviewed and self.unreviewed.extended(options=choices)
        return Result(self.fit.extended(options=choices), self.folder, content, before)


def _reported(result: Result) -> Result:
    """Run the checks here, where time may be taken. They travel back with the fit."""
    result.fit.diagnostics  # noqa: B018
    return result


def warm_cache(model: dict) -> None:
    """Fit an example very briefly, which loads all that a real fit of this model needs."""
    table = "run_table" if model.pop("by_age", False) else "brood_table"
    brief = {"draws": 20, "tune": 20, "chains": 1, "seed": 0, "progress": False}
    stock_recruit.fit(f"bundled:{table}_simulated.csv", **model, **brief)


def run(content: Content, folder: Path) -> Result:
    """Run an analysis just as the command would."""
    return _reported(Result(analyses.run_content(dict(content), folder), folder, content))


def opened(path: Path, folder: Path) -> Result:
    """Open a saved fit."""
    check_self_contained(path)
    return _reported(Result(load(path), folder))


def reviewed(result: Result, review: Content) -> Result:
    """A result this review, in place of any that the page gave it before."""
    options = validate(ReviewOptions, dict(review), None, result.folder)
    plain = result.unreviewed
    if isinstance(options.previous, Path) and options.previous.suffix == ".nc":
        check_self_contained(options.previous)
    fit = stock_recruit.review(plain or result.fit, **options.chosen())
    content = result.content and {**result.content, "review": review}
    return _reported(replace(result, fit=fit, content=content, unreviewed=plain or result.fit))


def download(result: Result, kind: str) -> bytes:
    """Make a report in one format, the saved `fit`, or a zip file of the `folder`."""
    if kind == "fit":
        return saved(result.fit)
    if kind != "folder":
        return files_of(result.fit, result.document, (kind,))[FILES[kind]]
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("analysis.toml", _HEADING + tomli_w.dumps(result.content))
        for name in _files_in(result.content):
            if (result.folder / name).is_file():
                archive.write(result.folder / name, name)
    return buffer.getvalue()


def _files_in(content: Content) -> list[str]:
    found = []
    for key, value in content.items():
        if isinstance(value, Mapping):
            found += _files_in(value)
        elif key in _FILE_KEYS and isinstance(value, str):
            found.append(value)
    return found
