"""Read xlsx, xls and ods files, in a process of their own.

The workbook parser is native code that lays a sheet out densely, so one stray far-off cell or a
damaged length field can exhaust memory and abort. In a child process that costs only the sheet.
"""

import json
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

from salmon_bayes.errors import InputError, choose
from salmon_bayes.io import limits

_SECONDS = 120
_MOST_ABORTS = 4
_BEYOND = (
    f"has cells beyond the limits ({limits.ROWS:,} rows, {limits.COLUMNS:,} columns, "
    f"{limits.CELLS:,} cells)"
)


@dataclass(frozen=True)
class Sheet:
    """A sheet's rows from cell A1, or the `fault` that kept them from being read."""

    title: str
    hidden: bool
    rows: list[list[str | float]] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)
    """Numbered from 1, as the spreadsheet shows them; and so are the columns."""
    hidden_columns: list[int] = field(default_factory=list)
    fault: str = ""


def is_workbook(content: bytes) -> bool:
    """Tell a workbook by its first bytes, whatever the file is called."""
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheets(content: bytes, name: str, only: str | None = None) -> list[Sheet]:
    """Every sheet, or `only` the one of that title."""
    done: dict[str, Sheet] = {}
    for _ in range(_MOST_ABORTS):
        first, *sheets = _ask(content, {"only": only, "skip": list(done)}) or [{}]
        if "fault" in first:
            raise InputError(f"{name} {first['fault']}.")
        if "hidden" not in first:
            break
        hidden = first["hidden"]
        wanted = list(hidden) if only is None else [choose("sheet", only, hidden)]
        done |= {sheet["title"]: Sheet(hidden=hidden[sheet["title"]], **sheet) for sheet in sheets}
        aborted = [title for title in wanted if title not in done]
        if aborted:
            fault = f"is damaged, or {_BEYOND}. Save the table alone, as xlsx or CSV"
            done[aborted[0]] = Sheet(aborted[0], hidden[aborted[0]], fault=fault)
        if not aborted[1:]:
            return [done[title] for title in wanted]
    raise InputError(
        f"{name} cannot be read as a workbook. It is damaged, has a password, or {_BEYOND}. "
        "Open it and save the table alone, as xlsx or CSV."
    )


def _ask(content: bytes, request: dict) -> list[dict]:
    """The whole lines that the child wrote before it ended, in whatever way."""
    start = (
        f"import sys; sys.path.append({str(Path(__file__).parents[3])!a}); "
        "from salmon_bayes.io.workbook_process import serve; serve()"
    )
    try:
        written = subprocess.run(
            [sys.executable, "-P", "-c", start],
            input=json.dumps(request).encode() + b"\n" + content,
            capture_output=True,
            timeout=_SECONDS,
            check=False,
        ).stdout
    except subprocess.TimeoutExpired:
        return []
    return [json.loads(line) for line in written.split(b"\n")[:-1]]
