"""A document as one self-contained HTML page, or in brief for a notebook."""

import base64
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import jinja2
from markupsafe import Markup, escape

from salmon_bayes.report.blocks import (
    CHECKS,
    HEADLINES,
    MOST_ROWS,
    SUMMARY,
    Answer,
    Block,
    Document,
    Figure,
    Notice,
    Table,
    grouped,
)
from salmon_bayes.report.prose import SUBSCRIPT


@cache
def template(name: str) -> jinja2.Template:
    """Load one of the package's page templates, with escaping on."""
    loader = jinja2.PackageLoader("salmon_bayes.report.writers", "templates")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    environment.filters["prose"] = _with_subscripts
    return environment.get_template(name)


def _with_subscripts(text: str) -> Markup:
    return Markup(SUBSCRIPT.sub(r"\1<sub>\2</sub>", str(escape(text))))


def page(document: Document, images: Mapping[str, bytes]) -> str:
    """Write the whole document, given each figure as PNG."""
    document = document.printed()
    return template("report.html").render(
        title=document.title,
        opening=views(document.opening, images),
        sections=[(section, views(section.blocks, images)) for section in document.sections],
    )


def fragment(blocks: Sequence[Block], images: Mapping[str, bytes]) -> str:
    """Write some blocks for another page, which has the styles of blocks.css."""
    return template("fragment.html").render(blocks=views(blocks, images, most=500))


def brief(document: Document) -> str:
    """Write the notices, the answer, the estimates and the checks."""
    blocks = [b for b in document.opening if isinstance(b, Notice | Answer)]
    blocks += [answer for answer in document.blocks(Answer) if answer not in blocks]
    blocks += [notice for notice in document.notices if notice not in blocks]
    tables = [document.table(name) for name in (SUMMARY, CHECKS)]
    return template("notebook.html").render(
        title=document.title, blocks=views([*blocks, *tables], {})
    )


def views(
    blocks: Sequence[Block], images: Mapping[str, bytes], most: int = MOST_ROWS
) -> list[dict[str, Any]]:
    """Prepare blocks for the templates."""
    return [_view(block, images, most) for block in grouped(blocks)]


def _view(block: Block | list[Notice], images: Mapping[str, bytes], most: int) -> dict[str, Any]:
    if isinstance(block, list):
        level = block[0].level
        texts = [notice.text for notice in block]
        return {"kind": "notices", "level": level, "texts": texts, "head": HEADLINES.get(level)}
    if isinstance(block, Figure):
        image = base64.b64encode(images[block.name]).decode()
        return {"kind": "figure", "image": image, "caption": block.caption}
    if isinstance(block, Table):
        return {"kind": "table", "verdicts": block.name == CHECKS, **block.shown(most)._asdict()}
    return {"kind": "answer", "text": block.text} if isinstance(block, Answer) else {"text": block}
