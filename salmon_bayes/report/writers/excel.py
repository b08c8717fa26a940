"""A document as an Excel workbook: its findings on one sheet, and each table whole on another."""

import io
import math
import numbers
import re
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from salmon_bayes.report.blocks import HEADLINES, SUMMARY, Answer, Document, Notice, Table
from salmon_bayes.report.text import cell

_FIRST = ("data", SUMMARY, "goals", "profiles")
_MOST_ROWS = 1_048_575
_MOST_LETTERS = 32_767
_MOST_PRINTED = 80
_WIDEST = 70
Look = Callable[..., Any]


def write(document: Document, more: Iterable[Table] = ()) -> bytes:
    """Write the document's tables, and `more` that the report does not show."""
    tables = [t for t in (*document.blocks(Table), *more) if t.frame.size]
    tables.sort(key=lambda t: _FIRST.index(t.name) if t.name in _FIRST else len(_FIRST))
    names = _sheet_names([table.name for table in tables])
    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"in_memory": True}) as book:
        look = cache(lambda **how: book.add_format({"valign": "top"} | how))
        _about(book.add_worksheet("about"), document, dict(zip(names, tables, strict=True)), look)
        for name, table in zip(names, tables, strict=True):
            _table(book.add_worksheet(name), table.frame[:_MOST_ROWS], look)
    return buffer.getvalue()


def _sheet_names(names: Sequence[str]) -> list[str]:
    """Make names that Excel takes: short, unlike in any case, and not its own `history`."""
    found = ["about"]
    for name in names:
        stem = re.sub(r"\W", "_", "goal_history" if name.lower() == "history" else name) or "table"
        tries = (stem[:31] if n == 1 else f"{stem[:27]}_{n}" for n in range(1, len(names) + 2))
        found.append(next(one for one in tries if one.lower() not in map(str.lower, found)))
    return found[1:]


def _put(sheet: Any, row: int, column: int, value: Any, look: Any) -> None:
    """Write a value as what it is. Text is never taken for a formula, a link or markup."""
    if isinstance(value, float | numbers.Real) and not isinstance(value, bool):
        if math.isfinite(value):
            sheet.write_number(row, column, value, look)
        elif not math.isnan(value):
            sheet.write_string(row, column, cell(value), look)
    elif isinstance(value, bool | np.bool_):
        sheet.write_boolean(row, column, bool(value), look)
    elif value is not None and value is not pd.NA and (text := str(value)[: _MOST_LETTERS - 1]):
        # XlsxWriter passes on what lies between <r> and </r> as XML.
        sheet.write_string(row, column, text + " " * text.endswith("</r>"), look)


def _about(sheet: Any, document: Document, tables: dict[str, Table], look: Look) -> None:
    rows = [
        ("Answer" if isinstance(block, Answer) else _label(block), block.text)
        for block in chain(document.opening, *(section.blocks for section in document.sections))
        if isinstance(block, Answer | Notice)
    ]
    rows += [("", ""), ("Sheet", "What it holds, unrounded")]
    for name, table in tables.items():
        cut = f" Only the first {_MOST_ROWS:,} rows fit." * (len(table.frame) > _MOST_ROWS)
        rows.append((name, (table.caption or f"The table of {table.name}.csv.") + cut))
    _put(sheet, 0, 0, document.title, look(bold=True, font_size=14))
    sheet.set_column(0, 0, 31)
    sheet.set_column(1, 1, 110)
    for row, (label, text) in enumerate(rows, 2):
        _put(sheet, row, 0, label, look(bold=label not in tables, text_wrap=True))
        _put(sheet, row, 1, text, look(bold=label == "Sheet", text_wrap=True))
        _make_room(sheet, row, max(len(label) / 30, len(text) / 110))
    _page(sheet, landscape=True)


def _label(notice: Notice) -> str:
    return HEADLINES.get(notice.level, "Note")


def _whole(name: str, values: pd.Series) -> str | None:
    """Give the look of a column that has only whole numbers, or no numbers."""
    if not pd.api.types.is_numeric_dtype(values) or pd.api.types.is_bool_dtype(values):
        return "General"
    numbers = values.to_numpy(float, na_value=np.nan)
    known = numbers[np.isfinite(numbers)]
    if (known != known.round()).any():
        return None
    return "#,##0" if np.abs(known).max(initial=0) >= 10_000 and "year" not in name else "0"


def _fraction(value: Any) -> str:
    """Choose how a number looks. Its value is kept in full."""
    size = 0 if value is pd.NA else abs(value)
    return "#,##0" if size >= 1000 else "0.00E+00" if 0 < size < 0.01 else "0.000"


def _make_room(sheet: Any, row: int, lines: float) -> None:
    """Not every program makes a row as tall as its wrapped text."""
    if lines > 1:
        sheet.set_row(row, min(15 * math.ceil(1.05 * lines), 409))


def _table(sheet: Any, frame: pd.DataFrame, look: Look) -> None:
    total = 0
    lines = np.zeros(len(frame) + 1)
    for column, (name, values) in enumerate(frame.items()):
        numeric = pd.api.types.is_numeric_dtype(values)
        lengths = np.array([len(str(name)), *(11 if numeric else len(str(v)) for v in values)])
        width = min(max(lengths[1:].max(initial=0), min(lengths[0], 26)) + 4, _WIDEST)
        sheet.set_column(column, column, width)
        total = total + width
        lines = np.maximum(lines, lengths / (width - 4 or 1))
        side = {"align": "right"} if numeric else {"align": "left", "indent": 1}
        heading = look(bold=True, bottom=1, bg_color="#EAF3FA", text_wrap=True, **side)
        _put(sheet, 0, column, str(name), heading)
        same = _whole(str(name), values)
        for row, value in enumerate(values.tolist(), 1):
            shape = same or _fraction(value)
            _put(sheet, row, column, value, look(num_format=shape, text_wrap=not numeric, **side))
    for row, needed in enumerate(lines):
        _make_room(sheet, row, needed)
    sheet.freeze_panes(1, 0)
    sheet.repeat_rows(0)
    _page(sheet, landscape=total > 100)
    rows = min(len(frame), _MOST_PRINTED)
    columns = min(frame.shape[1], 20)
    if (rows, columns) != frame.shape:
        sheet.print_area(0, 0, rows, columns - 1)
        part = f"{rows} of {len(frame):,} rows, and {columns} of {frame.shape[1]:,} columns"
        sheet.set_header(f"&L&A&RPrinted: {part}")


def _page(sheet: Any, landscape: bool) -> None:
    sheet.fit_to_pages(1, 0)
    sheet.set_header("&L&A")
    if landscape:
        sheet.set_landscape()
