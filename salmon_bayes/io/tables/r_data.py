"""Read the data frames of R's .rda, .RData and .rds files. No R code is run."""

import bz2
import gzip
import io
import lzma
import warnings
from collections import Counter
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
    """Each data frame, matrix or list of columns as a sheet, or `only` the one named."""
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
    objects = found if isinstance(found, dict) else {"data": found}
    frames = {}
    for title, value in objects.items():
        if isinstance(value, pd.DataFrame | xr.DataArray) and value.ndim == 2:
            frames[str(title)] = value if isinstance(value, pd.DataFrame) else value.to_pandas()
        elif isinstance(value, dict) and (columns := _columns(value)):
            frames[str(title)] = pd.DataFrame(columns)
    if not frames and (columns := _columns(objects)):
        frames["data"] = pd.DataFrame(columns)
    return frames


def _columns(named: dict[Any, Any]) -> dict[str, Any]:
    """Take for a table the equally long vectors of a list, such as is kept for JAGS or Stan."""
    vectors = {
        str(name): value
        for name, value in named.items()
        if getattr(value, "ndim", 0) == 1 and len(value) > 1
    }
    lengths = Counter(map(len, vectors.values())).most_common(1)
    if not lengths or lengths[0][1] < 2:
        return {}
    return {name: value for name, value in vectors.items() if len(value) == lengths[0][0]}


def _sheet(title: str, frame: Any) -> Sheet:
    fault = limits.size_fault(*frame.shape)
    if fault:
        return Sheet(title, hidden=False, fault=fault)
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    rows = [[float(v) if type(v) in (int, float) else str(v) for v in row] for row in cells]
    return Sheet(title, hidden=False, rows=[[*map(str, frame.columns)], *rows])
