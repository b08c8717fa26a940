"""The first stage: a file to grids of cells, one for each sheet."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

from salmon_bayes.errors import InputError
from salmon_bayes.io import datasets, limits
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import delimited, r_data, workbook
from salmon_bayes.io.tables.numbers import Cell, clean

Row = tuple[int, list[Cell]]
"""A row's number in the file, and its cells."""


@dataclass(frozen=True)
class Grid:
    """The rows of a sheet that are not empty, trimmed and of one width."""

    name: str
    provenance: Provenance
    rows: list[Row]
    lengths: Sequence[int] = ()
    """How many cells each row had in the file."""
    separator: str = ""
    sheet: workbook.Sheet | None = None


def read_bytes(path: Path) -> tuple[bytes, Provenance]:
    """Read a file within the size limit, with its name and any credit that it is owed."""
    try:
        with path.open("rb") as file:
            content = file.read(limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path} ({reason}). Give the path of a file.") from error
    if len(content) > limits.FILE_BYTES:
        raise InputError(
            f"{path.name} is larger than the limit of {limits.FILE_BYTES // 10**6} MB. "
            "Save only the rows and columns that you need."
        )
    simulated = "simulated" in path.stem.lower()
    return content, Provenance((path.name,), simulated, datasets.credits_for(content))


def read_grids(path: Path, sheet: str | None) -> list[Grid]:
    """Read a text file, or a workbook's sheets: all, or the one named."""
    content, provenance = read_bytes(path)
    from_r = path.suffix.lower() in r_data.ENDINGS
    if from_r or workbook.is_workbook(content):
        grids = []
        for found in (r_data if from_r else workbook).read_sheets(content, path.name, sheet):
            name = f"{path.name} ({'object' if from_r else 'sheet'} '{found.title}')"
            grid = grid_of(found.rows, name, replace(provenance, sources=(name,)))
            grids.append(replace(grid, sheet=replace(found, rows=[])))
        return grids
    text, notes = delimited.decode(content, path.name)
    rows, separator = delimited.read_rows(text, path.name)
    notes.append(f"Cells are separated by {delimited.SEPARATORS[separator]}.")
    if sheet is not None:
        raise InputError(f"{path.name} is a text file and has no sheets. Leave out --sheet.")
    grid = grid_of(rows, path.name, provenance + Provenance(notes=tuple(notes)))
    return [replace(grid, separator=separator)]


def grid_of(raw: Sequence[list[Any]], name: str, provenance: Provenance) -> Grid:
    """Trim the cells, and number the rows from 1."""
    lengths = [*map(len, raw)]
    width = max(lengths, default=0)
    if not _is_clean(raw):
        raw = [[*map(clean, cells)] for cells in raw]
    rows = [
        (number, cells if length == width else cells + [""] * (width - length))
        for number, (cells, length) in enumerate(zip(raw, lengths, strict=True), 1)
        if cells.count("") < length
    ]
    return Grid(name, provenance, rows, lengths)


def _is_clean(raw: Sequence[list[Any]]) -> bool:
    """Tell at one look whether all cells are text with nothing to trim, as most files' are."""
    try:
        text = f"|{'|'.join(chain.from_iterable(raw))}|"
    except TypeError:
        return False
    return text.isprintable() and not any(spaces in text for spaces in ("  ", " |", "| "))
