"""Returns by the year in which they came back, and by age."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError, choose, some
from salmon_bayes.forecast import covariates
from salmon_bayes.forecast.options import ForecastOptions, ReturnsReading
from salmon_bayes.forecast.series import read_series
from salmon_bayes.io.broods import ReadOptions
from salmon_bayes.io.broods.api import open_reader
from salmon_bayes.io.broods.question import Question, unit_question
from salmon_bayes.io.broods.reader import Reader
from salmon_bayes.io.broods.series import Series
from salmon_bayes.io.provenance import Provenance, Topic
from salmon_bayes.options import keywords

_MINOR = 0.02
_MOST_UNKNOWN = 0.05
_MOST_ABSENT = 0.9
_DUST = 1e-8
"""A share of a run under this is what a program wrote for no fish."""
_WITHOUT_AGES = ("has no returns by age", "that I know as spawners")


class Stocks(NamedTuple):
    """The Dataset of each stock that was read, and the reason for each that was not."""

    read: dict[str, xr.Dataset]
    refused: dict[str, str]
    reading: str | None = None
    """The text of a TOML file that repeats the reading of a file of several stocks."""


def _refuse_unused(reading: ReadOptions) -> None:
    reading.refuse_any(
        ("max_missing", "zero_recruits"), "A forecast uses every brood, whole or not"
    )
    reading.refuse_any(("female_spawners",), "A forecast reads spawners of any kind alike")
    for role in reading.columns:
        if role.endswith("_cv") or role.startswith(("index", "sample_size")):
            raise InputError(f"A forecast has no use for a column as {role}. Leave that out.")


def _open(source: Any, reading: ReadOptions) -> Reader:
    _refuse_unused(reading)
    return open_reader(source, ReturnsReading(**reading.resolved().given()))


@keywords
def read_returns(source: Any, *, reading: ReadOptions) -> xr.Dataset:
    """Read one stock's returns by age, from a table by brood year or by year of return.

    Parameters
    ----------
    source
        A file or a DataFrame, as for `read_brood_table`. It need not have spawners.

    Returns
    -------
    xarray.Dataset
        `returns` by `year` of return and `age`, with NaN for those unknown; the `run`, where
        enough ages are known; and `spawners` and any `covariates`, by `brood_year`.
    """
    if isinstance(source, xr.Dataset):
        if "returns" not in source:
            raise InputError("A forecast needs the unfinished broods too. Give the file itself.")
        return source
    reader = _open(source, reading)
    if len(reader.stocks) > 1:
        raise InputError(
            f"{reader.table.name} holds {len(reader.stocks)} stocks: {some(reader.stocks, 30)}. "
            "Choose with --stock."
        )
    return _by_year(reader.read(reader.stocks[0]))


def read_stocks(source: Any, options: ForecastOptions, reading: ReadOptions) -> Stocks:
    """Read every stock of a table, of a Dataset or of a list of Datasets, with its covariates."""
    chosen = [covariates.parse(text) for text in options.age_covariates]
    reading = reading.resolved()
    headers = dict.fromkeys([*reading.covariates, *(one.header for one in chosen)])
    reading = reading.model_copy(update={"covariates": tuple(headers)})
    if isinstance(source, xr.Dataset | list | tuple):
        stocks = _given([source] if isinstance(source, xr.Dataset) else source)
    elif options.series:
        _refuse_unused(reading)
        stocks = _given([read_series(source, options.series, reading)])
    else:
        stocks = _read_with_ages(source, reading)
    named = {one.age for one in chosen} - {covariates.EVERY_AGE} | options.models_by_age.keys()
    _check_ages(named, stocks.read)
    read = {name: covariates.by_age(data, chosen) for name, data in stocks.read.items()}
    return stocks._replace(read=read)


def _given(datasets: Any) -> Stocks:
    read = {str(data["stock"].item()): data for data in map(read_returns, datasets)}
    if not read or len(read) < len(datasets):
        raise InputError("Each stock needs a name of its own. Give each one to read_returns.")
    return Stocks(read, {})


def _check_ages(named: set[str], stocks: Mapping[str, xr.Dataset]) -> None:
    ages = dict.fromkeys(age for data in stocks.values() for age in data["age"].values.tolist())
    for age in sorted(named):
        choose("age", age, ages)


def _read_with_ages(source: Any, reading: ReadOptions) -> Stocks:
    try:
        return _each_stock(_open(source, reading))
    except InputError as refusal:
        if not any(words in str(refusal) for words in _WITHOUT_AGES):
            raise
        hint = "To forecast one column of yearly runs or harvests, name it with --series."
        raise InputError(f"{refusal} {hint}") from None


def _each_stock(reader: Reader) -> Stocks:
    """A question is put to the user. Another fault leaves out only the stock that has it."""
    read = {}
    refused = {}
    for stock in reader.stocks:
        try:
            read[stock] = _by_year(reader.read(stock))
        except Question:
            raise
        except InputError as refusal:
            refused[stock] = refusal
    if not read:
        raise next(iter(refused.values()))
    reasons = {stock: str(refusal) for stock, refusal in refused.items()}
    return Stocks(read, reasons, reader.saved() if len(reader.stocks) > 1 else None)


def _by_year(found: Series) -> xr.Dataset:
    question = unit_question(found.stock, found.provenance)
    if question:
        raise question
    ages = sorted(found.classes, key=lambda age: (age.total, age.freshwater or 0))
    rows = found["year"]
    columns = {
        age.text: pd.Series(found.classes[age], rows + age.total * (found.layout == "brood"))
        for age in ages
    }
    frame = pd.DataFrame(columns)
    frame = frame.mask(frame.lt(_DUST * frame.sum(axis=1).cummax(), axis=0), 0)
    counted = frame.index[(frame > 0).any(axis=1)]
    if not counted.size:
        raise InputError(f"{found.provenance.sources[0]} has no returns for '{found.stock}'.")
    zero_runs = frame.index[frame.max(axis=1) == 0]
    frame = frame.loc[counted].reindex(np.arange(counted.min(), counted.max() + 1))
    returns, run = _completed(frame.to_numpy(), np.array([age.total for age in ages]))
    fish = {"units": found.units}
    data = xr.Dataset(
        {
            "returns": (("year", "age"), returns, fish),
            "run": ("year", run, fish),
            "spawners": (
                "brood_year",
                np.where(found["escapement"] > 0, found["escapement"], np.nan),
                fish,
            ),
        },
        {
            "year": frame.index.to_numpy(),
            "age": list(columns),
            "brood_year": rows,
            "stock": found.stock,
        },
    ).assign_coords(
        total_age=("age", [age.total for age in ages]),
        freshwater_age=("age", [-1 if age.freshwater is None else age.freshwater for age in ages]),
    )
    if "covariates" in found.variables:
        labels = {"brood_year": rows, "covariate": found["covariate"]}
        data["covariates"] = xr.DataArray(found["covariates"], labels, tuple(labels))
    data = data.assign_coords(zero_run=zero_runs[zero_runs > counted.min()].to_numpy())
    provenance = found.provenance + _about_the_unit(returns, found.provenance)
    return provenance.attach(data.assign_attrs(reading=found.attrs["reading"], layout=found.layout))


def _about_the_unit(returns: np.ndarray, provenance: Provenance) -> Provenance:
    """Warn of returns that are assumed to be in fish, though many are less than one."""
    assumed = any("assumed to be in fish" in note for note in provenance.notes)
    counts = returns[returns > 0.001]
    if (
        not assumed
        or provenance.warnings_on(Topic.UNIT)
        or np.sum(counts < 1) <= 0.04 * counts.size
    ):
        return Provenance()
    said = (
        "Many returns are less than one fish, so the counts may be in thousands or millions. If "
        "they are thousands, give --scale 1000; if single fish, --scale 1."
    )
    return Provenance(warnings=(said,))


def _completed(cells: np.ndarray, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fill in as 0 the blanks of ages that have been rare, and sum each run that is nearly whole.

    What is rare is judged from the earlier years alone.
    """
    filled = cells.copy()
    run = np.full(len(cells), np.nan)
    known = ~np.isnan(cells)
    means = np.nancumsum(cells, axis=0) / np.maximum(known.cumsum(axis=0), 1)
    for year in np.flatnonzero(known.any(axis=1)):
        shares = means[year] / means[year].sum()
        blank = ~known[year]
        if year and shares[cells[year] == 0].sum() > _MOST_ABSENT:  # Zeros for fish not counted.
            filled[year, cells[year] == 0] = np.nan
            continue
        begun = known[: year + 1].any(axis=0)
        early = year < np.ptp(ages) and not begun.all()  # Some of its broods precede the table.
        filled[year, blank & begun & (shares < _MINOR)] = 0
        if shares[blank].sum() < _MOST_UNKNOWN and not early:
            run[year] = np.nansum(cells[year])
    return filled, run
