"""The table by which a reconstruction's runs go on to other analyses."""

from os import PathLike
from pathlib import Path
from typing import Any

RUN_TABLE = "run_table"


def run_table_beside(source: Any) -> Any:
    """Take a reconstruction's folder, its runs.csv or its fit.nc to mean its run table."""
    if not isinstance(source, str | PathLike):
        return source
    path = Path(source)
    folder = path.parent if path.name in ("runs.csv", "fit.nc") else path
    table = folder / f"{RUN_TABLE}.csv"
    try:
        return table if table.is_file() and (folder / "diagnostics.json").is_file() else source
    except OSError:  # A name that no file can have is refused where the file is opened.
        return source
