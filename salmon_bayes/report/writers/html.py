"""A document as one self-contained HTML page, or in brief for a notebook."""

import base64
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import groupby
from typing import Any

import jinja2

from salmon_bayes.report.blocks import (
    CHECKS,
    SUMMARY,
    Answer,
    Block,
    Document,
    Figure,
    Notice,
    Table,
)


@cache
def template(name: str) -> jinja2.Template:
    """Load one of the package's page templates, with escaping on."""
    loader = jinja2.PackageLoader("salmon_bayes.report.writers", "templates")
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True).get_template(name)


def page(document: Document, images: Mapping[str, bytes]) -> str:
    """Write the whole document, given each figure as PNG."""
    return template("report.html").render(
        title=document.title,
        opening=_views(document.opening, images),
        sections=[(s.title, _views(s.blocks, images)) for s in document.sections if s.blocks],
    )


def brief(document: Document) -> str:
    """Write the notices, the answer, the estimates and the checks."""
    blocks = [b for b in document.opening if isinstance(b, Notice | Answer)]
    tables = [document.table(name) for name in (SUMMARY, CHECKS)]
    return template("notebook.html").render(
        title=document.title, blocks=_views([*blocks, *tables], {})
    )


def _views(blocks: Sequence[Block], images: Mapping[str, bytes]) -> list[dict[str, Any]]:
    """Prepare blocks for the templates. Neighbouring notices of one level share a box."""
    views: list[dict[str, Any]] = []
    for level, group in groupby(blocks, lambda b: b.level if isinstance(b, Notice) else None):
        if level:
            texts = [block.text for block in group if isinstance(block, Notice)]
            views.append({"kind": "notices", "level": level, "texts": texts})
        else:
            views += [_view(b, images) for b in group if not (isinstance(b, Table) and b.hidden)]
    return views


def _view(block: Block, images: Mapping[str, bytes]) -> dict[str, Any]:
    if isinstance(block, Figure):
        image = base64.b64encode(images[block.name]).decode()
        return {"kind": "figure", "image": image, "caption": block.caption}
    if isinstance(block, Table):
        return {"kind": "table", "verdicts": block.name == CHECKS, **block.shown()._asdict()}
    return {"kind": "answer", "text": block.text} if isinstance(block, Answer) else {"text": block}
