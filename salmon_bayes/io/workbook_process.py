"""The child process of `tables.workbook`: a workbook in, a line of JSON for each sheet out.

It stands outside that package so that it starts without NumPy. The parser gives an error cell and
a formula with no saved value as empty, and says nothing of hidden rows, so those are found here.
"""

import io
import json
import posixpath
import re
import sys
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any
from xml.etree import ElementTree

from salmon_bayes.io import limits

_MEMORY = 1_500_000_000
_UNSAVED = "#UNSAVED!"


@dataclass
class _Unseen:
    """What the parser passes over. Rows and columns are numbered from 1."""

    cells: dict[tuple[int, int], str] = field(default_factory=dict)
    rows: list[int] = field(default_factory=list)
    columns: list[int] = field(default_factory=list)


def serve() -> None:
    """Answer the request on standard input: a line of JSON, and then the workbook."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY, _MEMORY))

    request = json.loads(sys.stdin.buffer.readline())
    content = sys.stdin.buffer.read()
    unseen: Callable[[str], _Unseen] = partial(_of_xls, content)
    if content.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(member.file_size for member in archive.infolist()) > limits.UNPACKED_BYTES:
            most = limits.UNPACKED_BYTES // 10**6
            _say(fault=f"unpacks to more than the limit of {most} MB. Save the table alone, as CSV")
            return
        unseen = partial(_of_ods if "content.xml" in archive.namelist() else _of_xlsx, archive)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    _say(hidden={sheet.name: sheet.visible != SheetVisibleEnum.Visible for sheet in sheets})
    cells = 0
    for title in (sheet.name for sheet in sheets):
        if title in request["skip"] or request["only"] not in (None, title):
            continue
        sheet = book.get_sheet_by_name(title)
        height, width = (index + 1 for index in sheet.end or (-1, -1))
        fault = limits.size_fault(height, width)
        if not fault and cells + height * width > limits.CELLS:
            fault = f"takes the workbook past {limits.CELLS:,} cells. Name the one with --sheet"
        if fault:
            _say(title=title, fault=fault)
            continue
        cells += height * width
        rows = [
            [float(cell) if type(cell) is int or type(cell) is float else str(cell) for cell in row]
            for row in (sheet.to_python(skip_empty_area=False) if height else [])
        ]
        more = unseen(title)
        _put(rows, more.cells)
        _say(title=title, rows=rows, hidden_rows=more.rows, hidden_columns=more.columns)


def _say(**message: Any) -> None:
    sys.stdout.buffer.write(json.dumps(message).encode() + b"\n")
    sys.stdout.buffer.flush()


def _put(rows: list[list[Any]], cells: dict[tuple[int, int], str]) -> None:
    """Write cells into the grid, which may grow by as much as the limits allow."""
    height = max((len(rows), *(row for row, _ in cells)))
    width = max((len(rows[0]) if rows else 0, *(column for _, column in cells)))
    if not limits.size_fault(height, width):
        rows += [[] for _ in range(height - len(rows))]
        for row in rows:
            row += [""] * (width - len(row))
    for (row_number, column), text in cells.items():
        with suppress(IndexError):
            rows[row_number - 1][column - 1] = text


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {_local(name): value for name, value in element.attrib.items()}


def _of_xlsx(archive: zipfile.ZipFile, title: str) -> _Unseen:
    found = _Unseen()
    if "xl/workbook.xml" not in archive.namelist():
        return found
    entries = [_attributes(e) for e in ElementTree.XML(archive.read("xl/workbook.xml")).iter()]
    link = next(e["id"] for e in entries if e.get("name") == title and "sheetId" in e)
    links = ElementTree.XML(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(e.attrib["Target"] for e in links if e.get("Id") == link)
    content = archive.read(posixpath.join("xl", target).lstrip("/"))
    if not re.search(rb"""t=["']e["']|[<:]f[ >/]|hidden=""", content):
        return found
    row = 0
    results = {}
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        tag = _local(element.tag)
        hidden = element.get("hidden") in ("1", "true")
        if tag == "col" and hidden:
            last = min(int(element.attrib["max"]), limits.COLUMNS)
            found.columns += range(int(element.attrib["min"]), last + 1)
        if tag != "row":
            continue
        row = int(element.get("r", row + 1))
        column = 0
        found.rows += [row] if hidden else []
        for cell in element:
            letters = cell.get("r", "").rstrip("0123456789")[::-1]
            column = sum((ord(c) - 64) * 26**i for i, c in enumerate(letters)) or column + 1
            inside = {_local(child.tag): child.text for child in cell}
            if cell.get("t") == "e":
                found.cells[row, column] = inside.get("v") or "#ERROR!"
            elif "f" in inside and not inside.get("v") and cell.get("t", "n") == "n":
                found.cells[row, column] = _UNSAVED
            elif "f" in inside:
                results[row, column] = inside.get("v")
        element.clear()
    # Some programs write 0 for every formula, and ask Excel to work them out on opening.
    if any(e.get("fullCalcOnLoad") in ("1", "true") for e in entries) and {*results.values()} == {
        "0"
    }:
        found.cells |= dict.fromkeys(results, _UNSAVED)
    return found


def _of_ods(archive: zipfile.ZipFile, title: str) -> _Unseen:
    found = _Unseen()
    row = 0
    column = 0
    root = ElementTree.XML(archive.read("content.xml"))
    tables = (e for e in root.iter() if _local(e.tag) == "table")
    for element in next(e for e in tables if _attributes(e).get("name") == title).iter():
        tag = _local(element.tag)
        given = _attributes(element)
        hidden = given.get("visibility") in ("collapse", "filter")
        if tag == "table-column":
            count = min(int(given.get("number-columns-repeated", 1)), limits.COLUMNS)
            found.columns += range(column + 1, column + count + 1) if hidden else ()
            column += count
        elif tag == "table-row":
            count = min(int(given.get("number-rows-repeated", 1)), limits.ROWS)
            found.rows += range(row + 1, row + count + 1) if hidden else ()
            at = 1
            for cell in element:
                own = _attributes(cell)
                shown = "".join(cell.itertext())
                if "error" in own.values() or ("formula" in own and shown.startswith("#")):
                    found.cells[row + 1, at] = shown if shown.startswith("#") else "#ERROR!"
                elif "formula" in own and "value-type" not in own and not len(cell):
                    found.cells[row + 1, at] = _UNSAVED
                at += int(own.get("number-columns-repeated", 1))
            row += count
    return found


def _of_xls(content: bytes, title: str) -> _Unseen:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, on_demand=True, logfile=io.StringIO()
    )
    sheet = book.sheet_by_name(title)
    return _Unseen(
        {
            (row + 1, column + 1): xlrd.error_text_from_code.get(cell.value, "#ERROR!")
            for row in range(sheet.nrows)
            for column, cell in enumerate(sheet.row(row))
            if cell.ctype == xlrd.XL_CELL_ERROR
        },
        [row + 1 for row, info in sheet.rowinfo_map.items() if info.hidden],
        [column + 1 for column, info in sheet.colinfo_map.items() if info.hidden],
    )
