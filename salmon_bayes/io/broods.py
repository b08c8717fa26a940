"""Brood, run and escapement tables to validated Datasets, one a stock."""

import re
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
import pydantic
import xarray as xr

from salmon_bayes.errors import InputError, unknown
from salmon_bayes.io.config import InputFile, Section, check_options
from salmon_bayes.io.numbers import is_blank, is_number
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.roles import Roles, has_fish
from salmon_bayes.io.series import read_series
from salmon_bayes.io.tables import Source, Table, compact, read_table


def parse_years(given: Any) -> tuple[int, int]:
    """Read a span of years, as "1972-1995", "1972-" or a pair."""
    text = "-".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
    match = re.fullmatch(r"\s*(\d{0,4})\s*[-–:]\s*(\d{0,4})\s*", text)
    if not match or int(match[1] or 0) > int(match[2] or 9999):
        raise InputError(f"Cannot read the years '{text}'. Write first-last, as 1972-1995.")
    return int(match[1] or 0), int(match[2] or 9999)


class ReadOptions(Section):
    """How to read a table: the keywords of `read_brood_table`, and keys of `[data]`."""

    stock: str | None = None
    sheet: str | None = None
    years: tuple[int, int] | None = None
    layout: Literal["brood", "run", "escapement"] | None = None
    columns: dict[str, str] = pydantic.Field(default_factory=dict)
    covariates: tuple[str, ...] = ()
    line: Literal["odd", "even"] | None = None
    return_age: int | None = pydantic.Field(default=None, ge=1, le=20)
    max_missing: float | None = pydantic.Field(default=None, ge=0, le=1)
    decimal: Literal[".", ","] | None = None
    units: str | None = None

    @pydantic.field_validator("years", mode="before")
    @classmethod
    def _span(cls, given: Any) -> tuple[int, int] | None:
        return None if given is None else parse_years(given)


class BroodFile(ReadOptions):
    """The `[data]` table of a TOML file: a file, and how to read it."""

    file: InputFile

    @property
    def options(self) -> dict[str, Any]:
        """The keywords for `read_brood_table`."""
        return self.model_dump(include=set(ReadOptions.model_fields))

    def read(self) -> xr.Dataset:
        """Read the one stock."""
        return read_brood_table(self.file, **self.options)


def read_brood_table(source: Source | xr.Dataset, **options: Any) -> xr.Dataset:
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
        What a row is. By default the headers decide.
    columns : dict, optional
        Headers by role, to overrule the usual names: ``{"spawners": "Weir count"}``.
    covariates : list of str, optional
        Headers of covariates of productivity, by brood year.
    line : {"odd", "even"}, optional
        Keep one line of a pink stock.
    return_age : int, optional
        The age at which all fish return, for a run table without ages.
    max_missing : float, optional
        The usual share of a brood that its unseen ages may make up before it is left out:
        by default 0.05 in a brood table and 0 in a run table.
    decimal : {".", ","}, optional
        The decimal mark, where the numbers do not settle it.
    units : str, optional
        What the counts are in, for labels. By default "fish".

    Returns
    -------
    xarray.Dataset
        `spawners` and `recruits` of the usable broods, by `brood_year`; and `escapement`, with
        any run, harvest and ages, by `year`.

    Raises
    ------
    InputError
        Naming the file, row, column and remedy.
    """
    if isinstance(source, xr.Dataset) and "provenance" in source.attrs and not options:
        return _checked(source)
    settings = check_options(ReadOptions, options)
    table, roles, stocks = _open(source, settings)
    if len(stocks) > 1:
        names = ", ".join(list(stocks)[:30]) + (" and more" if len(stocks) > 30 else "")
        raise InputError(f"{table.name} holds {len(stocks)} stocks: {names}. Choose with --stock.")
    ((name, rows),) = stocks.items()
    return read_series(table.take(rows), roles, name, settings)


def read_brood_tables(source: Source, **options: Any) -> dict[str, xr.Dataset | InputError]:
    """Read every stock of a file, with the options of `read_brood_table`.

    Returns
    -------
    dict
        By stock, its Dataset or the InputError that says why it was refused.
    """
    return dict(each_stock(source, **options))


def each_stock(source: Source, **options: Any) -> Iterator[tuple[str, xr.Dataset | InputError]]:
    """Yield the items of `read_brood_tables` one by one."""
    settings = check_options(ReadOptions, options)
    table, roles, stocks = _open(source, settings)
    for name, rows in stocks.items():
        try:
            yield name, read_series(table.take(rows), roles, name, settings)
        except InputError as refusal:
            yield name, refusal


def _open(
    source: Source | xr.Dataset, options: ReadOptions
) -> tuple[Table, Roles, dict[str, list[int]]]:
    story = Provenance()
    if isinstance(source, xr.Dataset):
        story, source = Provenance.of(source), _as_frame(source)
    table = read_table(source, sheet=options.sheet, decimal=options.decimal, wanted=has_fish)
    table.record(story)
    idle = {i: "no values" for i, (_, cells) in enumerate(table.rows) if all(map(is_blank, cells))}
    table.leave_out(idle, [""] * len(table))
    table = table.take(i for i in range(len(table)) if i not in idle)
    if not len(table):
        raise InputError(f"{table.name} has no rows of data. Put them under the header.")
    roles = Roles(table, options.columns, {table.column(name) for name in options.covariates})
    stocks: dict[str, list[int]] = {}
    for row, name in enumerate(_stock_names(table, roles, options)):
        stocks.setdefault(name, []).append(row)
    if options.stock is not None and options.stock not in stocks:
        alike = [name for name in stocks if compact(name) == compact(options.stock)]
        if len(alike) != 1:
            raise InputError(f"{table.name}: {unknown('stock', options.stock, stocks)}")
        return table, roles, {alike[0]: stocks[alike[0]]}
    return table, roles, {options.stock: stocks[options.stock]} if options.stock else stocks


def _stock_names(table: Table, roles: Roles, options: ReadOptions) -> list[str]:
    if "stock" in roles and "spawners" not in roles:
        column = roles.pick(table, "stock")
        if compact(table.headers[column]) == "stock" and is_number(table.cells(column)[0]):
            roles.found["spawners"] = roles.found.pop("stock")  # As in "stock and recruits".
    if "stock" not in roles:
        named = re.sub(r"\.\w+( \(sheet .*)?$", "", table.name).replace("the DataFrame", "Stock")
        return [options.stock or named] * len(table)
    column = roles.pick(table, "stock")
    names = table.text(column)
    table.refuse([not names[0]], column, "must name the stock. Fill it in.")
    if not all(names):
        table.note(f"An empty '{table.headers[column]}' was taken to repeat the one above.")
        names = _filled_down(names)
    if "species" in roles:
        pairs = list(
            zip(names, _filled_down(table.text(roles.pick(table, "species"))), strict=True)
        )
        if len(set(pairs)) > len(set(names)):
            return [f"{name} {species}".strip() for name, species in pairs]
    return names


def _filled_down(cells: list[str]) -> list[str]:
    last = ""
    return [last := cell or last for cell in cells]


def _as_frame(data: xr.Dataset) -> Any:
    along = "brood_year" if data.sizes.get("brood_year") else "year"
    if "covariates" in data:
        data = data.merge(data["covariates"].to_dataset("covariate"))
    flat = [name for name, v in data.data_vars.items() if set(v.dims) - {"stock"} == {along}]
    if not flat:
        raise InputError("The Dataset needs spawners and recruits along a brood_year dimension.")
    return data[flat].to_dataframe().reset_index()


def _checked(data: xr.Dataset) -> xr.Dataset:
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
