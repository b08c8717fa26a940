"""A document as a Word file, with styles, numbered captions and tables that can be edited."""

import io
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Pt, RGBColor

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

MOST_ROWS = 500
_WIDTH, _MOST_HEIGHT = 6.5, 7.8  # Inches: a letter page within its margins, less a caption.
_KEPT_WHOLE = 20
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_BOXES = {
    "Answer": ("0072B2", "EAF3FA"),
    "Notice": ("E69F00", "FDF5E3"),
    "Failed Check": ("B03A00", "FBE7DD"),
}
_TABLE = "Report Table"


def write(document: Document, images: Mapping[str, bytes]) -> bytes:
    """Write the whole document, given each figure as PNG."""
    file = _blank(_text(document.title))
    numbers = Counter[str]()
    file.add_paragraph(_text(document.title), "Title")
    _add(file, document.opening, images, numbers)
    for section in document.sections:
        if not section.hidden:
            file.add_heading(_text(section.title), 1)
            _add(file, section.blocks, images, numbers)
    file.save(buffer := io.BytesIO())
    return buffer.getvalue()


def _text(text: str) -> str:
    return _NOT_IN_XML.sub("\ufffd", text)


def _child(parent: Any, tag: str, **values: object) -> Any:
    """Add an element for which python-docx has no method."""
    parent.append(OxmlElement(f"w:{tag}", {qn(f"w:{k}"): str(v) for k, v in values.items()}))
    return parent[-1]


def _field(paragraph: Any, code: str, value: object) -> None:
    """Add a number that Word keeps up to date."""
    _child(paragraph._p, "fldSimple", instr=code).append(paragraph.add_run(str(value))._r)


def _blank(title: str) -> Any:
    file: Any = docx.Document()
    about = file.core_properties
    page = file.sections[0]
    about.title = title[:255]
    about.author = ""
    about.comments = "Written by salmon_bayes"
    about.created = about.modified = datetime.now(UTC)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Inches(1)
    page.footer.paragraphs[0].alignment = WD_ALIGN_PARAGRAPH.CENTER
    _field(page.footer.paragraphs[0], "PAGE", 1)
    for mode in file.settings.element.xpath("//w:compatSetting[@w:name='compatibilityMode']"):
        mode.set(qn("w:val"), "15")  # Or Word opens the file as one of an old version.
    _set_styles(file.styles)
    return file


def _set_styles(styles: Any) -> None:
    def style(name: str, size: float, before: float, after: float, base: str = "Normal") -> Any:
        if name not in styles:
            styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles[base]
        styles[name].font.size = Pt(size)
        layout = styles[name].paragraph_format
        layout.space_before = Pt(before)
        layout.space_after = Pt(after)
        layout.line_spacing = 1.0
        return styles[name]

    style("Normal", 10.5, 6, 6).font.name = "Calibri"
    style("Title", 20, 0, 10)
    style("Heading 1", 14, 16, 4)
    caption = style("Caption", 9, 10, 6).font
    caption.bold = False
    caption.color.rgb = RGBColor(0x44, 0x44, 0x44)
    picture = style("Picture", 10.5, 8, 0).paragraph_format
    picture.keep_with_next = True
    picture.alignment = WD_ALIGN_PARAGRAPH.CENTER
    style("Table Text", 8.5, 1.5, 1.5)
    number = style("Table Number", 8.5, 1.5, 1.5, "Table Text").paragraph_format
    number.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    for name, (edge, fill) in _BOXES.items():
        box = style(name, 11.5 if name == "Answer" else 10, 6, 6)
        border = _child(box.element.pPr, "pBdr")
        shade = _child(box.element.pPr, "shd", val="clear")
        _child(border, "left", val="single", sz=24, space=6, color=edge)
        shade.set(qn("w:fill"), fill)
        box.element.pPr[:0] = [border, shade]  # Word wants these before the spacing.
    table = styles.add_style(_TABLE, WD_STYLE_TYPE.TABLE)
    table.base_style = styles["Normal Table"]
    properties = _child(table.element, "tblPr")
    lines = _child(properties, "tblBorders")
    margins = _child(properties, "tblCellMar")
    for side, colour in (("top", "555555"), ("bottom", "555555"), ("insideH", "DDDDDD")):
        _child(lines, side, val="single", sz=4, space=0, color=colour)
    for side in ("left", "right"):
        _child(margins, side, w=80, type="dxa")


def _add(
    file: Any, blocks: Sequence[Block], images: Mapping[str, bytes], numbers: Counter[str]
) -> None:
    def caption(kind: str, text: str) -> Any:
        numbers[kind] += 1
        paragraph = file.add_paragraph(f"{kind} ", "Caption")
        _field(paragraph, rf"SEQ {kind} \* ARABIC", numbers[kind])
        paragraph.add_run(f". {_text(text)}")
        return paragraph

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
            file.add_paragraph(_text(block.text), "Answer")
        else:
            file.add_paragraph(_text(block))


def _notices(file: Any, notices: list[Notice]) -> None:
    level = notices[0].level
    for place, notice in enumerate(notices):
        paragraph = file.add_paragraph(style="Failed Check" if level == "failed" else "Notice")
        if place == 0 and level in HEADLINES:
            paragraph.add_run(f"{HEADLINES[level]} ", "Strong")
        paragraph.add_run(_text(notice.text))


def _picture(file: Any, figure: Figure, image: bytes) -> None:
    run = file.add_paragraph(style="Picture").add_run()
    shape = run.add_picture(io.BytesIO(image), Inches(_WIDTH))
    shrink = min(1, Inches(_MOST_HEIGHT) / shape.height)
    shape.width = int(shape.width * shrink)
    shape.height = int(shape.height * shrink)
    shape._inline.docPr.set("descr", _text(figure.caption))


def _widths(shown: Shown) -> list[float]:
    """Each column room for its longest word, and share the rest by the length of its text."""
    columns = [[row[place] for row in shown.rows] for place in range(len(shown.headings))]
    least = [
        2.5 + min(24, max(map(len, " ".join([heading, *cells]).split()), default=0))
        for heading, cells in zip(shown.headings, columns, strict=True)
    ]
    wanted = [
        max(2.5 + max(map(len, cells), default=0) - needed, 1)
        for cells, needed in zip(columns, least, strict=True)
    ]
    spare = max(108 - sum(least), 0)  # A line holds about so many characters.
    shares = [a + spare * b / sum(wanted) for a, b in zip(least, wanted, strict=True)]
    return [_WIDTH * share / sum(shares) for share in shares]


def _table(file: Any, shown: Shown) -> None:
    table = file.add_table(0, len(shown.headings), _TABLE)
    table.autofit = False
    for column, width in zip(table.columns, _widths(shown), strict=True):
        column.width = Inches(width)
    # By their ids, as python-docx would search all styles for each cell.
    looks = [file.styles["Table Number" if n else "Table Text"].style_id for n in shown.numeric]
    for place, texts in enumerate([tuple(shown.headings), *shown.rows]):
        row = table.add_row()
        _child(row._tr.get_or_add_trPr(), "cantSplit")
        if place == 0:
            _child(row._tr.trPr, "tblHeader")
        held = place < len(shown.rows) and (place < 3 or len(shown.rows) <= _KEPT_WHOLE)
        for cell, text, look in zip(row.cells, texts, looks, strict=True):
            paragraph = cell.paragraphs[0]
            paragraph._p.style = look
            paragraph.add_run(_text(text)).bold = place == 0 or None
            paragraph.paragraph_format.keep_with_next = held or None
