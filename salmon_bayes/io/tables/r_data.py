"""Read the data frames of R's .rda, .RData and .rds files. No R code is run."""

import bz2
import gzip
import io
import lzma
import warnings
from collections.abc import Callable
from typing import Any

from salmon_bayes.errors import InputError, choose
from salmon_bayes.io import limits
from salmon_bayes.io.tables.workbook import Sheet

ENDINGS = (".rda", ".rdata", ".rds")
_PACKED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


def read_sheets(content: bytes, name: str, only: str | None = None) -> list[Sheet]:
    """Give each data frame or matrix as a sheet, or `only` the one of that name."""
    frames = _frames(content, name)
    if not frames:
        raise InputError(f"{name} holds no data frame. In R, save the table with write.csv.")
    wanted = frames if only is None else [choose("object", only, frames)]
    return [_sheet(title, frames[title]) for title in wanted]


def _frames(content: bytes, name: str) -> dict[str, Any]:
    import pandas as pd
    import rdata
    import xarray as xr

    try:
        for mark, unpack in _PACKED.items():
            if content.startswith(mark):
                content = unpack(io.BytesIO(content)).read(limits.FILE_BYTES)
                break
        with warnings.catch_warnings(action="ignore"):  # Of R's classes, such as a tibble's.
            found = rdata.conversion.convert(rdata.parser.parse_data(content))
    except Exception as error:  # The parser answers damage with errors of many kinds.
        raise InputError(
            f"{name} cannot be read as R data. It is damaged, or unpacks to more than "
            f"{limits.FILE_BYTES // 10**6} MB. In R, save the table with write.csv."
        ) from error
    return {
        str(title): value if isinstance(value, pd.DataFrame) else value.to_pandas()
        for title, value in (found if isinstance(found, dict) else {"data": found}).items()
        if isinstance(value, pd.DataFrame | xr.DataArray) and value.ndim == 2
    }


def _sheet(title: str, frame: Any) -> Sheet:
    if fault := limits.size_fault(*frame.shape):
        return Sheet(title, hidden=False, fault=fault)
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    rows = [[float(v) if type(v) in (int, float) else str(v) for v in row] for row in cells]
    return Sheet(title, hidden=False, rows=[[*map(str, frame.columns)], *rows])
