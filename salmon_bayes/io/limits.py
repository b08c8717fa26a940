"""The most that the readers take. docs/input-formats.md states these."""

FILE_BYTES = 50_000_000
UNPACKED_BYTES = 500_000_000
ROWS = 1_000_000
COLUMNS = 2_000
CELLS = 20_000_000
YEAR_SPAN = 1_000


def size_fault(rows: int, columns: int) -> str | None:
    """Say which limit a table of this size passes, if any. A header row is allowed for."""
    for size, most, what in (
        (rows - 1, ROWS, "rows"),
        (columns, COLUMNS, "columns"),
        (rows * columns, CELLS, "cells"),
    ):
        if size > most:
            return f"has more than the limit of {most:,} {what}. Save only the part that you need"
    return None
