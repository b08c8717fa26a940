"""The public functions: a file, a DataFrame or a Dataset in, and validated Datasets out."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from salmon_bayes.errors import InputError, some
from salmon_bayes.io.broods.options import ReadOptions
from salmon_bayes.io.broods.reader import Reader
from salmon_bayes.io.broods.readings.which_table import table_of_fish
from salmon_bayes.io.broods.series import Series
from salmon_bayes.io.config import InputFile
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.run_tables import run_table_beside
from salmon_bayes.io.tables import Source
from salmon_bayes.options import keywords

if TYPE_CHECKING:
    import xarray as xr


class BroodFile(ReadOptions):
    """The `[data]` table of a TOML file: a file, and how to read it."""

    file: InputFile
    """A CSV or other text file, an Excel workbook, or an R data file."""

    @property
    def options(self) -> dict[str, Any]:
        """The keywords for `read_brood_table`."""
        return self.given()

    def read(self) -> "xr.Dataset":
        """Read the one stock."""
        return read_brood_table(self.file, **self.options)


@contextmanager
def _uncollected() -> Iterator[None]:
    """Pause the garbage collector, which would go over a large file's rows again and again."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()


@_uncollected()
def open_reader(source: Any, options: ReadOptions) -> Reader:
    """Find the table of fish in a file, a DataFrame or a Dataset, and the stocks in it."""
    options = options.resolved()
    provenance = Provenance()
    if _is_dataset(source):
        provenance = replace(Provenance.of(source), columns=())
        source = _as_frame(source)
    table = table_of_fish(run_table_beside(source), options)
    table.record(provenance)
    return Reader(table, options)


def _is_dataset(source: object) -> bool:
    return "xarray" in sys.modules and isinstance(source, sys.modules["xarray"].Dataset)


@keywords
def read_brood_table(source: "Source | xr.Dataset", *, options: ReadOptions) -> "xr.Dataset":
    """Read one stock's brood table, run table or escapements.

    Parameters
    ----------
    source
        A file of text, a workbook or an R data file; a public data set's name; a DataFrame; or a
        Dataset.

    Returns
    -------
    xarray.Dataset
        `spawners` and `recruits` of the usable broods, by `brood_year`; and `escapement`, with
        any run, harvest and ages, by `year`. The attribute `reading` is the text of a TOML file
        that repeats this reading.

    Raises
    ------
    InputError
        Naming the file, row, column and remedy; or, if the table can be read in several ways,
        the options that choose each.

    Examples
    --------
    >>> import salmon_bayes as sb
    >>> broods = sb.read_brood_table("bundled:brood_table_simulated.csv", years="1990-2009")
    >>> broods.sizes["brood_year"]
    20
    """
    data: Any = source
    if _is_dataset(data) and "provenance" in data.attrs and not options.chosen():
        return _checked(data)
    reader = open_reader(source, options)
    if len(reader.stocks) > 1:
        count = len(reader.stocks)
        names = some(reader.stocks, 30)
        raise InputError(f"{reader.table.name} holds {count} stocks: {names}. Choose with --stock.")
    return reader.read(reader.stocks[0]).to_dataset()


@keywords
@_uncollected()
def read_brood_tables(
    source: Source, *, options: ReadOptions
) -> "dict[str, xr.Dataset | InputError]":
    """Read every stock of a file, with the options of `read_brood_table`.

    Returns
    -------
    dict
        By stock, its Dataset or the InputError that says why it was refused.
    """
    stocks = open_reader(source, options).each()
    return {name: s.to_dataset() if isinstance(s, Series) else s for name, s in stocks}


def _as_frame(data: "xr.Dataset") -> Any:
    along = "brood_year" if data.sizes.get("brood_year") else "year"
    if "covariates" in data:
        data = data.merge(data["covariates"].to_dataset("covariate"))
    flat = [name for name, v in data.data_vars.items() if set(v.dims) - {"stock"} == {along}]
    if not flat:
        raise InputError("The Dataset needs spawners and recruits along a brood_year dimension.")
    return data[flat].to_dataframe().reset_index()


def _checked(data: "xr.Dataset") -> "xr.Dataset":
    """Check again a Dataset that was read before, as it may have been changed since."""
    if not data.sizes.get("brood_year"):
        return data
    counts = np.array([data[name].values for name in ("spawners", "recruits")], dtype=float)
    sound = (np.isfinite(counts) & (counts > 0)).all() and (np.diff(data["brood_year"]) > 0).all()
    if not sound:
        fresh = read_brood_table(_as_frame(data[["spawners", "recruits"]]))
        if not np.array_equal(fresh["brood_year"], data["brood_year"]):
            provenance = Provenance(left_out=Provenance.of(fresh).left_out)
            return provenance.attach(data.sel(brood_year=fresh["brood_year"].values))
    return data
