"""Render a report as one self-contained HTML page."""

import base64
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from salmon_bayes.inference.fit import Fit
from salmon_bayes.report import names
from salmon_bayes.report.blocks import Block, Figure, Report, Section, Table
from salmon_bayes.report.text import number

MOST_ROWS = 60


@cache
def template(name: str) -> jinja2.Template:
    """Load one of the package's page templates, with escaping on."""
    loader = jinja2.PackageLoader("salmon_bayes.report", "templates")
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True).get_template(name)


def render(fit: Fit, report: Report, shared: Sequence[Section], images: Mapping[str, bytes]) -> str:
    """Lay out the answer, the results, the checks and then the `shared` sections."""

    def views(blocks: Sequence[Block]) -> list[dict[str, Any]]:
        return [view(_spoken(fit, block), images) for block in blocks if not _hidden(block)]

    return template("report.html").render(
        report=report,
        story=fit.provenance,
        diagnostics=fit.diagnostics,
        in_words=partial(names.in_words, fit),
        check_title=names.check_title,
        lead=views(report.lead),
        results=[(section.title, views(section.blocks)) for section in report.sections],
        shared=[(section.title, views(section.blocks)) for section in shared if section.blocks],
    )


def _spoken(fit: Fit, block: Block) -> Block:
    """Write a table's quantities as symbols. The label in `beta[Kenai]` is the user's own text."""

    def spoken(quantity: str) -> str:
        name, bracket, label = quantity.partition("[")
        return names.in_words(fit, name) + bracket + label

    if not isinstance(block, Table):
        return block
    return replace(block, formats={"quantity": spoken, "parameter": spoken, **block.formats})


def _hidden(block: Block) -> bool:
    return isinstance(block, Table) and block.columns is not None and not block.columns


def view(block: Block, images: Mapping[str, bytes]) -> dict[str, Any]:
    """Prepare one block for the page's template."""
    if isinstance(block, str):
        return {"kind": "text", "text": block}
    if isinstance(block, Figure):
        image = base64.b64encode(images[block.name]).decode()
        return {"kind": "figure", "image": image, "caption": block.caption}
    columns = block.columns or {name: name for name in block.frame}
    shown = block.frame.head(MOST_ROWS)
    cells = [
        ["–" if pd.isna(value) else block.formats.get(name, cell)(value) for value in shown[name]]
        for name in columns
    ]
    cut = len(block.frame) > MOST_ROWS
    more = f" The first {MOST_ROWS} of {len(block.frame):,} rows; all are in {block.name}.csv."
    return {
        "kind": "table",
        "caption": block.caption + (more if cut else ""),
        "headings": list(columns.values()),
        "numeric": [pd.api.types.is_numeric_dtype(shown[name]) for name in columns],
        "rows": list(zip(*cells, strict=True)),
    }


def cell(value: Any) -> str:
    """Write a value for a table: years and counts whole, other numbers to three digits."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return f"{value:,}" if abs(int(value)) >= 10_000 else str(value)
    return number(float(value)) if isinstance(value, numbers.Real) else str(value)
