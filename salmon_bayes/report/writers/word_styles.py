"""The styles of a Word report: the package's own, or those of an agency's template."""

import io
import zipfile
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Pt, RGBColor

from salmon_bayes.errors import InputError
from salmon_bayes.io import limits

TABLE = "Report Table"
TABLE_POINTS = 8.5
_BOXES = {
    "Answer": ("0072B2", "EAF3FA"),
    "Notice": ("E69F00", "FDF5E3"),
    "Failed Check": ("B03A00", "FBE7DD"),
}


def child(parent: Any, tag: str, **values: object) -> Any:
    """Add an element for which python-docx has no method."""
    parent.append(OxmlElement(f"w:{tag}", {qn(f"w:{k}"): str(v) for k, v in values.items()}))
    return parent[-1]


def field(paragraph: Any, code: str, value: object) -> None:
    """Add a number that Word keeps up to date."""
    child(paragraph._p, "fldSimple", instr=code).append(paragraph.add_run(str(value))._r)


def read_template(path: Path) -> bytes:
    """Read an agency's Word file or template, as a document that python-docx opens."""
    try:
        with zipfile.ZipFile(path) as given, zipfile.ZipFile(buffer := io.BytesIO(), "w") as made:
            if sum(part.file_size for part in given.infolist()) > limits.UNPACKED_BYTES:
                raise ValueError("it is too large")
            for name in given.namelist():
                content = given.read(name)
                if name == "[Content_Types].xml":
                    content = content.replace(b"template.main+xml", b"document.main+xml")
                made.writestr(name, content)
        blank("", buffer.getvalue())
    except Exception as error:  # A damaged file is answered with errors of many kinds.
        fault = "is not a Word file (.docx or .dotx)" if path.is_file() else "is not there"
        raise InputError(
            f"The Word template {path} {fault}. Save one from Word, and give its path."
        ) from error
    return buffer.getvalue()


def blank(title: str, template: bytes | None = None) -> Any:
    """An empty file with the report's styles; or with a template's styles, header and footer."""
    file: Any = docx.Document(io.BytesIO(template) if template else None)
    about = file.core_properties
    page = file.sections[0]
    about.title = title[:255]
    about.author = ""
    about.comments = "Written by salmon_bayes"
    about.created = about.modified = datetime.now(UTC)
    if template:
        file.element.body.clear_content()
        _set_styles(file.styles, {style.name for style in file.styles})
        return file
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Inches(1)
    page.footer.paragraphs[0].alignment = WD_ALIGN_PARAGRAPH.CENTER
    field(page.footer.paragraphs[0], "PAGE", 1)
    for mode in file.settings.element.xpath("//w:compatSetting[@w:name='compatibilityMode']"):
        mode.set(qn("w:val"), "15")  # Or Word opens the file as one of an old version.
    _set_styles(file.styles, set())
    return file


def _set_styles(styles: Any, kept: set[str]) -> None:
    """Define the styles, but for those that are `kept` as a template has them."""
    spare: Any = docx.Document().styles if kept else styles

    def style(name: str, size: float, before: float, after: float, base: str = "Normal") -> Any:
        if name in kept:
            return spare.add_style(f"Unused {name}", WD_STYLE_TYPE.PARAGRAPH)
        if name not in styles:
            added = styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
            added.base_style = styles[base] if base in styles and base != name else None
            added.font.bold = name.startswith(("Title", "Heading")) or None
        styles[name].font.size = Pt(size)
        layout = styles[name].paragraph_format
        layout.space_before = Pt(before)
        layout.space_after = Pt(after)
        layout.line_spacing = 1.0
        return styles[name]

    style("Normal", 10.5, 6, 6).font.name = "Calibri"
    style("Title", 20, 0, 10)
    style("Heading 1", 14, 16, 4).paragraph_format.keep_with_next = True
    style("Heading 2", 12, 12, 4).paragraph_format.keep_with_next = True
    caption = style("Caption", 9, 10, 6).font
    caption.bold = False
    caption.color.rgb = RGBColor(0x44, 0x44, 0x44)
    picture = style("Picture", 10.5, 8, 0).paragraph_format
    picture.keep_with_next = True
    picture.alignment = WD_ALIGN_PARAGRAPH.CENTER
    style("Table Text", TABLE_POINTS, 1.5, 1.5)
    number = style("Table Number", TABLE_POINTS, 1.5, 1.5, "Table Text").paragraph_format
    number.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    for name, (edge, fill) in _BOXES.items():
        if name in kept:
            continue
        box = style(name, 11 if name == "Answer" else 9.5, 6, 6)
        border = child(box.element.pPr, "pBdr")
        shade = child(box.element.pPr, "shd", val="clear")
        child(border, "left", val="single", sz=24, space=6, color=edge)
        shade.set(qn("w:fill"), fill)
        box.element.pPr[:0] = [border, shade]  # Word wants these before the spacing.
    if TABLE in kept:
        return
    table = styles.add_style(TABLE, WD_STYLE_TYPE.TABLE)
    properties = child(table.element, "tblPr")
    lines = child(properties, "tblBorders")
    margins = child(properties, "tblCellMar")
    for side, colour in (("top", "555555"), ("bottom", "555555"), ("insideH", "DDDDDD")):
        child(lines, side, val="single", sz=4, space=0, color=colour)
    for side in ("left", "right"):
        child(margins, side, w=80, type="dxa")
