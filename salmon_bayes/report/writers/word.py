"""A document as a Word file, with styles, numbered captions and tables that can be edited."""

import io
import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from docx.shared import Inches, Pt

from salmon_bayes.report.blocks import (
    HEADLINES,
    Answer,
    Block,
    Document,
    Figure,
    Notice,
    Shown,
    Table,
    grouped,
)
from salmon_bayes.report.prose import SUBSCRIPT
from salmon_bayes.report.writers.word_styles import TABLE, TABLE_POINTS, blank, child, field

MOST_ROWS = 500
_WIDTH, _MOST_HEIGHT = 6.5, 7.8  # Inches: a letter page within its margins, less a caption.
_KEPT_WHOLE = 20
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# In ems and in points. A program that lacks the font may use one as wide as this.
_LETTER_WIDTH = 0.68
_CELL_MARGINS = 9


def write(document: Document, images: Mapping[str, bytes], template: bytes | None = None) -> bytes:
    """Write the whole document, given each figure as PNG."""
    document = document.printed()
    file = blank(_text(document.title), template)
    numbers = Counter[str]()
    file.add_paragraph(_text(document.title), "Title")
    _add(file, document.opening, images, numbers)
    in_appendix = False
    for section in document.sections:
        if section.in_appendix and not in_appendix:
            file.add_heading("Appendix", 1).paragraph_format.page_break_before = True
        in_appendix = section.in_appendix
        heading = _write(file.add_heading("", 1 + in_appendix), section.title)
        heading.paragraph_format.page_break_before = section.new_page or None
        _add(file, section.blocks, images, numbers)
    buffer = io.BytesIO()
    file.save(buffer)
    return buffer.getvalue()


def _text(text: str) -> str:
    return _NOT_IN_XML.sub("\ufffd", text)


def _write(paragraph: Any, text: str, **font: Any) -> Any:
    """Add text to a paragraph, with real subscripts."""
    parts = SUBSCRIPT.split(_text(text))
    for place, part in enumerate(parts):
        if part:
            run = paragraph.add_run(part)
            for name, value in (font | {"subscript": place % 3 == 2}).items():
                if value:
                    setattr(run.font, name, value)
    return paragraph


def _room(file: Any) -> float:
    """The inches between the margins."""
    page = file.sections[-1]
    sides = page.page_width, page.left_margin, page.right_margin
    return (sides[0] - sides[1] - sides[2]) / Inches(1) if all(sides) else _WIDTH


def _add(
    file: Any, blocks: Sequence[Block], images: Mapping[str, bytes], numbers: Counter[str]
) -> None:
    def caption(kind: str, text: str) -> Any:
        numbers[kind] += 1
        paragraph = file.add_paragraph(f"{kind} ", "Caption")
        field(paragraph, rf"SEQ {kind} \* ARABIC", numbers[kind])
        return _write(paragraph, f". {text}")

    for block in grouped(blocks):
        if isinstance(block, list):
            _notices(file, block)
        elif isinstance(block, Figure):
            _picture(file, block, images[block.name])
            caption("Figure", block.caption)
        elif isinstance(block, Table):
            shown = block.shown(MOST_ROWS)
            caption("Table", shown.caption).paragraph_format.keep_with_next = True
            _table(file, shown)
        elif isinstance(block, Answer):
            _write(file.add_paragraph(style="Answer"), block.text)
        else:
            _write(file.add_paragraph(), block)


def _notices(file: Any, notices: list[Notice]) -> None:
    level = notices[0].level
    for place, notice in enumerate(notices):
        paragraph = file.add_paragraph(style="Failed Check" if level == "failed" else "Notice")
        if place == 0 and level in HEADLINES:
            paragraph.add_run(f"{HEADLINES[level]} ").bold = True
        _write(paragraph, notice.text)


def _picture(file: Any, figure: Figure, image: bytes) -> None:
    run = file.add_paragraph(style="Picture").add_run()
    shape = run.add_picture(io.BytesIO(image), Inches(min(_WIDTH, _room(file))))
    shrink = min(1, Inches(_MOST_HEIGHT) / shape.height)
    shape.width = int(shape.width * shrink)
    shape.height = int(shape.height * shrink)
    shape._inline.docPr.set("descr", _text(figure.caption))


def _layout(shown: Shown, room: float) -> tuple[list[float], float]:
    """The inches of each column, and the size of type at which no word is broken.

    Each column has room for its longest word, and the rest is shared by the length of its text.
    """
    columns = [[row[place] for row in shown.rows] for place in range(len(shown.headings))]
    longest = [
        min(24, max(map(len, " ".join([heading, *cells]).split()), default=1))
        for heading, cells in zip(shown.headings, columns, strict=True)
    ]
    for_text = 72 * room - _CELL_MARGINS * len(columns)
    points = min(TABLE_POINTS, max(math.floor(2 * for_text / _LETTER_WIDTH / sum(longest)) / 2, 5))
    least = [_CELL_MARGINS + _LETTER_WIDTH * points * letters for letters in longest]
    wanted = [
        max(max(map(len, cells), default=0) - letters, 1)
        for cells, letters in zip(columns, longest, strict=True)
    ]
    spare = max(72 * room - sum(least), 0)
    widths = [a + spare * b / sum(wanted) for a, b in zip(least, wanted, strict=True)]
    return [room * width / sum(widths) for width in widths], points


def _table(file: Any, shown: Shown) -> None:
    table = file.add_table(0, len(shown.headings), TABLE)
    table.autofit = False
    widths, points = _layout(shown, _room(file))
    size = Pt(points) if points < TABLE_POINTS else None
    for column, width in zip(table.columns, widths, strict=True):
        column.width = Inches(width)
    # By their ids, as python-docx would search all styles for each cell.
    looks = [file.styles["Table Number" if n else "Table Text"].style_id for n in shown.numeric]
    for place, texts in enumerate([tuple(shown.headings), *shown.rows]):
        row = table.add_row()
        child(row._tr.get_or_add_trPr(), "cantSplit")
        if place == 0:
            child(row._tr.trPr, "tblHeader")
        held = place < len(shown.rows) and (place < 3 or len(shown.rows) <= _KEPT_WHOLE)
        for cell, text, look in zip(row.cells, texts, looks, strict=True):
            paragraph = cell.paragraphs[0]
            paragraph._p.style = look
            _write(paragraph, text, bold=place == 0, size=size)
            paragraph.paragraph_format.keep_with_next = held or None
