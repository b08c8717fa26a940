"""Read xlsx, xls and ods files, in a process of their own.

The workbook parser is native code that lays a sheet out densely, so one stray far-off cell or a
damaged length field can exhaust memory and abort. In a child process that is only an error.
"""

import io
import json
import subprocess
import sys
import zipfile
from contextlib import suppress
from pathlib import Path

from salmon_bayes.errors import InputError
from salmon_bayes.io import limits

_SECONDS = 120
_MEMORY = 1_500_000_000
_REFUSED = 3


def is_workbook(content: bytes) -> bool:
    """Tell a workbook by its first bytes, whatever the file is called."""
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheets(content: bytes, name: str) -> dict[str, list[list[str | float]]]:
    """Give each sheet's rows, from cell A1. Empty cells and error cells are empty text."""
    start = (
        f"import sys; sys.path.append({str(Path(__file__).parents[2])!r}); "
        f"from {__name__} import _serve; _serve()"
    )
    with suppress(subprocess.TimeoutExpired):
        child = subprocess.run(
            [sys.executable, "-P", "-c", start],
            input=content,
            capture_output=True,
            timeout=_SECONDS,
            check=False,
        )
        if child.returncode == 0:
            return json.loads(child.stdout)
        if child.returncode == _REFUSED:
            raise InputError(f"{name} {json.loads(child.stdout)}.")
    raise InputError(
        f"{name} cannot be read as a workbook. It is damaged, has a password, or has cells beyond "
        f"the limits ({limits.ROWS:,} rows, {limits.COLUMNS:,} columns, {limits.CELLS:,} cells). "
        "Open it and save the table alone, as xlsx or CSV."
    )


def _serve() -> None:
    """Turn the workbook on standard input into JSON on standard output."""
    from python_calamine import CalamineWorkbook

    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY, _MEMORY))

    def refuse(fault: str) -> None:
        print(json.dumps(fault))
        sys.exit(_REFUSED)

    source = io.BytesIO(sys.stdin.buffer.read())
    if source.getvalue().startswith(b"PK"):
        unpacked = sum(member.file_size for member in zipfile.ZipFile(source).infolist())
        if unpacked > limits.UNPACKED_BYTES:
            most = limits.UNPACKED_BYTES // 10**6
            refuse(f"unpacks to more than the limit of {most} MB. Save the table alone, as CSV")
    source.seek(0)
    book = CalamineWorkbook.from_filelike(source)
    sheets, cells = {}, 0
    for title in book.sheet_names:
        sheet = book.get_sheet_by_name(title)
        rows, columns = (index + 1 for index in sheet.end or (-1, -1))
        cells += rows * columns
        if fault := limits.size_fault(rows, columns):
            refuse(f"(sheet '{title}') {fault}")
        if cells > limits.CELLS:
            refuse(f"has more than the limit of {limits.CELLS:,} cells. Save the one sheet alone")
        sheets[title] = [
            [float(cell) if type(cell) is int or type(cell) is float else str(cell) for cell in row]
            for row in (sheet.to_python(skip_empty_area=False) if rows else [])
        ]
    sys.stdout.write(json.dumps(sheets))
