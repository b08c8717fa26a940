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
from salmon_bayes.io.broods.series import Series
from salmon_bayes.io.broods.which_table import table_of_fish
from salmon_bayes.io.config import InputFile, check_options
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import Source

if TYPE_CHECKING:
    import xarray as xr


class BroodFile(ReadOptions):
    """The `[data]` table of a TOML file: a file, and how to read it."""

    file: InputFile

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
    options, story = options.resolved(), Provenance()
    if _is_dataset(source):
        story, source = replace(Provenance.of(source), columns=()), _as_frame(source)
    table = table_of_fish(source, options)
    table.record(story)
    return Reader(table, options)


def _is_dataset(source: object) -> bool:
    return "xarray" in sys.modules and isinstance(source, sys.modules["xarray"].Dataset)


def read_brood_table(source: "Source | xr.Dataset", **options: Any) -> "xr.Dataset":
    """Read one stock's brood table, run table or escapements.

    Parameters
    ----------
    source
        A CSV, TSV, xlsx, xls or ods file, a public data set's name, a DataFrame or a Dataset.
    stock, sheet : str, optional
        Which of several to read.
    years : str or (int, int), optional
        The brood years to keep, as "1972-1995".
    layout : {"brood", "run", "escapement"}, optional
        What a row is. By default the headers and the numbers decide.
    columns : dict, optional
        Headers by role, to overrule the usual names: ``{"spawners": "Weir count"}``.
    covariates : list of str, optional
        Headers of covariates of productivity, by brood year.
    line : {"odd", "even"}, optional
        Keep one line of a pink stock.
    return_age : int, optional
        The age at which all fish return, for a table without ages.
    max_missing : float, optional
        The usual share of a brood that its unseen ages may make up before it is left out:
        by default 0.05 in a brood table and 0 in a run table.
    decimal : {".", ","}, optional
        The decimal mark, where the numbers do not settle it.
    units : str, optional
        What the counts are in, for labels. By default "fish".
    scale : float, optional
        The fish in one unit of every count: 1000 for a table in thousands.
    header_row : int or (int, int), optional
        The row of the header, or its first and last, counted from 1.
    last_row : int, optional
        The last row of the table.
    age_notation : {"total", "european", "gilbert-rich"}, optional
        How the ages in the headers are written.
    missing : list, optional
        Codes that stand for a missing count, such as -99.
    zero_recruits : float, optional
        Keep broods that had no recruits, assuming this many for each.
    female_spawners : bool, optional
        Whether the spawners are females only. By default their header says.
    guess : bool, optional
        If False, only the columns in `columns` are used, and no code or unit is inferred.
    reading : path, optional
        A TOML file of these options, as `salmon-bayes inspect --save-reading` writes.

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
    """
    data: Any = source
    if _is_dataset(data) and "provenance" in data.attrs and not options:
        return _checked(data)
    reader = open_reader(source, check_options(ReadOptions, options))
    if len(reader.stocks) > 1:
        count, names = len(reader.stocks), some(reader.stocks, 30)
        raise InputError(f"{reader.table.name} holds {count} stocks: {names}. Choose with --stock.")
    return reader.read(reader.stocks[0]).to_dataset()


@_uncollected()
def read_brood_tables(source: Source, **options: Any) -> "dict[str, xr.Dataset | InputError]":
    """Read every stock of a file, with the options of `read_brood_table`.

    Returns
    -------
    dict
        By stock, its Dataset or the InputError that says why it was refused.
    """
    stocks = open_reader(source, check_options(ReadOptions, options)).each()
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
            story = Provenance(left_out=Provenance.of(fresh).left_out)
            return story.attach(data.sel(brood_year=fresh["brood_year"].values))
    return data
