"""Which year is forecast, and what was known of each stock before it."""

from collections import Counter
from dataclasses import replace

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError, some
from salmon_bayes.forecast.data import Stocks
from salmon_bayes.io.broods.question import Choice, Question, ask
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import compact
from salmon_bayes.io.years import step_of

FEWEST_RUNS = 5
_NAMES_OF_SUMS = ("total", "totals", "all", "sum", "grandtotal", "allstocks", "allrivers")


def _run_years(data: xr.Dataset) -> np.ndarray:
    return data["year"].values[np.isfinite(data["run"].values)]


def _with_zero_runs(data: xr.Dataset, year: int | None) -> xr.Dataset:
    """Settle the years in which every age has 0 fish, which may be counts or mere placeholders."""
    runs = _run_years(data)
    zeros = data["zero_run"].values if "zero_run" in data.coords and runs.size else runs[:0]
    zeros = zeros[(zeros - runs[-1:]) % step_of(runs) == 0] if zeros.size else zeros
    if not zeros.size:
        return data
    following = int(runs[-1] + step_of(runs))
    if year is None and following in zeros and data.attrs["layout"] == "run":
        raise ask(
            f"{Provenance.of(data).sources[0]} gives the run of {following} as 0. Is that a count?",
            [
                Choice("Yes: no fish came back.", {"forecast_year": following + step_of(runs)}),
                Choice("No: that run has not been counted.", {"forecast_year": following}),
            ],
        )
    years = data["year"].values
    real = zeros[(zeros > runs[-1]) & (zeros < (year or 0))]
    said = [f"The run of {some(real)} is taken to have had no fish."] * bool(real.size)
    unused = np.setdiff1d(zeros[zeros < (year or following + 1)], real)
    if unused.size:
        said.append(f"Every age has 0 fish in {some(unused)}. That is taken to mean no count.")
    data = data.reindex(year=np.arange(years[0], real.max(initial=years[-1]) + 1))
    for name in ("returns", "run"):
        data[name] = data[name].where(~data["year"].isin(real), 0)
    later = zeros[zeros >= (year or following + 1)]
    notes = [f"The zeros of {some(later)} are taken for fish still at sea."] * bool(later.size)
    return Provenance(notes=tuple(notes), warnings=tuple(said)).attach(data)


def known_before(data: xr.Dataset, asked: int | None, usual: int | None = None) -> xr.Dataset:
    """End one stock's data with the year to forecast, whose own returns are blanked.

    That is the year `asked` for; or else the `usual` one of its region, or its own next.
    """
    data = _with_zero_runs(data, asked)
    year = asked or usual
    name = Provenance.of(data).sources[0]
    runs = _run_years(data)
    runs = runs[runs < (year or np.inf)]
    if runs.size < FEWEST_RUNS:
        raise InputError(
            f"{name} has {runs.size} runs whose ages are known{f' before {year}' * bool(year)}, "
            f"and a forecast needs {FEWEST_RUNS}. Add years of data."
        )
    following = int(runs[-1] + step_of(runs))
    if year and (year - runs[-1]) % step_of(runs):
        line = "odd" if runs[-1] % 2 else "even"
        raise InputError(
            f"The runs that were read from {name} are of the {line}-year line, which has no run "
            f"in {year}. Give a --forecast-year of that line, or read the other with --line."
        )
    counted = data["returns"].dropna("year", how="all")["year"].values
    if year and year > max(following, counted[-1] + 1):
        raise InputError(
            f"The runs of {name} end in {runs[-1]}. Give a --forecast-year up to {following}."
        )
    said = []
    later = counted[counted >= following]
    if year is None and later.size:
        said.append(
            f"The run of {following} is forecast, as that of {runs[-1]} is the last with its main "
            f"ages all known. Returns in {some(later)} were not used. --forecast-year chooses "
            "another."
        )
    year = year or following
    past = data.sel(year=slice(None, year - 1))
    past = past.reindex(year=np.arange(data["year"].values[0], year + 1))
    past = past.isel(age=(past["returns"] > 0).any("year").values)
    if not (past["returns"].dropna("year", how="all")[-FEWEST_RUNS:] > 0).any():
        raise InputError(
            f"No fish of {data['stock'].item()} came back lately, so none can be forecast."
        )
    gaps = np.setdiff1d(np.arange(runs[0], year, step_of(runs)), runs)
    if gaps.size:
        said.append(f"The run is unknown in {some(gaps)}. The ages that are known there were used.")
    notes = ["Each covariate is assumed to have been known before its fish came back."]
    return Provenance(notes=tuple(notes * ("covariates" in data)), warnings=tuple(said)).attach(
        past
    )


def _usual_next_year(stocks: Stocks) -> int | None:
    """The year that follows the last run of most stocks; of two such years, the later."""
    runs = [years for years in map(_run_years, stocks.read.values()) if years.size]
    following = Counter(int(years[-1] + step_of(years)) for years in runs)
    return max(following, key=lambda year: (following[year], year), default=None)


def of_one_year(stocks: Stocks, asked: int | None) -> Stocks:
    """End every stock's data with one year to forecast, and give them all the same years."""
    if len(stocks.read) == 1:
        read = {name: known_before(data, asked) for name, data in stocks.read.items()}
        return stocks._replace(read=read)
    usual = _usual_next_year(stocks)
    read = {}
    refused = dict(stocks.refused)
    for name, data in stocks.read.items():
        if compact(name) in _NAMES_OF_SUMS:
            refused[name] = "It is taken for the sum of the others."
            continue
        try:
            read[name] = _with_later_runs_named(known_before(data, asked, usual), data, asked)
        except Question:
            raise
        except InputError as refusal:
            refused[name] = str(refusal)
    if not read:
        raise InputError(f"No stock can be forecast. {next(iter(refused.values()))}")
    years = max((data["year"].values for data in read.values()), key=len)
    read = {name: data.reindex(year=years) for name, data in read.items()}
    return Stocks(read, refused, stocks.reading)


def _with_later_runs_named(past: xr.Dataset, data: xr.Dataset, asked: int | None) -> xr.Dataset:
    year = int(past["year"][-1])
    later = _run_years(data)[_run_years(data) >= year]
    if asked or not later.size:
        return past
    said = (
        f"The runs of {some(later)} were not used, as most stocks end before {year}. "
        "--forecast-year chooses another year."
    )
    return Provenance(warnings=(said,)).attach(past)


def stacked(stocks: Stocks) -> xr.Dataset:
    """One Dataset of all the stocks. A remark that is not true of them all names its stocks."""
    if len(stocks.read) == 1:
        return next(iter(stocks.read.values()))
    stories = {name: Provenance.of(data) for name, data in stocks.read.items()}

    def named(kind: str) -> tuple[str, ...]:
        whose: dict[str, list[str]] = {}
        for name, provenance in stories.items():
            for text in getattr(provenance, kind):
                whose.setdefault(text, []).append(name)
        return tuple(
            text if len(names) == len(stories) else f"{some(names)}: {text}"
            for text, names in whose.items()
        )

    provenance = Provenance.joined(stories.values())
    provenance = replace(provenance, notes=named("notes"), warnings=named("warnings"))
    parts = [
        data.drop_vars("zero_run", errors="ignore").reset_coords(["total_age", "freshwater_age"])
        for data in stocks.read.values()
    ]
    if len({part["run"].units for part in parts}) > 1:
        raise InputError("The stocks are in different units. Read them all in fish.")
    if not all("covariates" in part for part in parts):
        parts = [part.drop_dims("covariate", errors="ignore") for part in parts]
    data = xr.concat(parts, "stock", data_vars="all", coords="minimal", join="outer")
    data.attrs = {"reading": stocks.reading} if stocks.reading else {}
    return provenance.attach(data)


def unstacked(data: xr.Dataset) -> dict[str, xr.Dataset]:
    """Each stock's own Dataset again."""
    if "stock" not in data.dims:
        return {str(data["stock"].item()): data}
    found = {}
    for stock in data["stock"].values.tolist():
        own = data.sel(stock=stock).dropna("age", subset=["total_age"])
        ages = {name: own[name].astype(int) for name in ("total_age", "freshwater_age")}
        found[stock] = own.assign_coords(ages).sortby(["total_age", "freshwater_age"])
    return found
