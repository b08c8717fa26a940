"""Read the stocks' yearly series, and any prescribed survival and capacity."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError, choose
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import Source, Table, read_table
from salmon_bayes.malbec import routes
from salmon_bayes.malbec.stocks import positions, read_stocks

SERIES = {"run": "fish", "spawners": "fish", "releases": "fish", "weight": "kg"}
Rates = float | Mapping[str, float]
"""One value for all stocks, or values by species, region, jurisdiction or stock."""
_LABELS = ("species", "jurisdiction", "region", "stock")


def is_wild(data: xr.Dataset) -> np.ndarray:
    """Say which stocks are wild."""
    return data["origin"].values == "wild"


def in_line(data: xr.Dataset, years: np.ndarray) -> np.ndarray:
    """Say, by year and stock, whether the stock spawns in that year."""
    line = data["line"].values
    return (line == "") | ((line == "odd") == (years[:, None] % 2 == 1))


def by_stock(data: xr.Dataset, given: Rates, default: np.ndarray | float) -> np.ndarray:
    """Spread values over the stocks. A stock's own name wins, then region, then jurisdiction."""
    if not isinstance(given, Mapping):
        return np.full(data.sizes["stock"], float(given))
    valid = dict.fromkeys(str(name) for label in _LABELS for name in data[label].values)
    for name in given:
        choose("species, jurisdiction, region or stock", name, valid)
    values = np.broadcast_to(default, data.sizes["stock"]).astype(float)
    for label in _LABELS:
        for name, value in given.items():
            values[data[label].values == name] = value
    return values


def read_data(
    series: Source,
    stocks: xr.Dataset | None = None,
    *,
    harvest_rate: Rates | None = None,
    forcing: Source | None = None,
) -> xr.Dataset:
    """Read the yearly series of a set of stocks.

    Parameters
    ----------
    series
        A row a stock and year, with `stock`, `year` and any of `run`, `spawners`, `releases`
        (fry of that year's brood), all in fish, and mean `weight` in kg. A wild stock needs
        spawners in every year. A hatchery needs releases, or runs to work them back from.
    stocks
        From `read_stocks`; by default the paper's 146 groups.
    harvest_rate
        An assumed rate, or rates by species, region or stock, to turn a run into spawners
        where those are missing.
    forcing
        Columns `year`, `habitat`, and the multipliers `survival` (α), `capacity` (ω) or both.
        A `w0` habitat or a wild stock's name acts on the brood that is spawned that year.
    """
    data = read_stocks() if stocks is None else stocks
    table = read_table(series)
    return complete(with_series(data, table), table.name, harvest_rate, forcing)


def with_series(data: xr.Dataset, table: Table) -> xr.Dataset:
    """Add a table's series to the stocks."""
    stock, year = positions(table, "stock", data["stock"].values, "stock"), table.years("year")
    table.unique(zip(stock, year, strict=True), "year")
    years = np.arange(year.min(), year.max() + 1)
    off_line = ~in_line(data, years)[year - years[0], stock]
    wild, grids = is_wild(data)[stock], {}
    for name, units in SERIES.items():
        values = table.numbers(name) if table.find(name) is not None else np.full(len(year), np.nan)
        table.refuse(values < 0, name, "is negative. Leave it empty if it is unknown.")
        table.refuse(off_line & (values > 0), name, "is not in a year of this stock's line.")
        if name == "weight":
            table.refuse((values == 0) | (values > 60), name, "is not a mean weight in kg.")
        elif name != "run":
            owner, misplaced = ("wild", ~wild) if name == "spawners" else ("hatchery", wild)
            table.refuse(misplaced & (values > 0), name, f"is only for {owner} stocks. Empty it.")
        grid = np.full((len(years), data.sizes["stock"]), np.nan)
        grid[year - years[0], stock] = values
        grids[name] = (("year", "stock"), grid, {"units": units})
    known = {table.find(name) for name in ("stock", "year", *SERIES)}
    if unused := [header for i, header in enumerate(table.headers) if header and i not in known]:
        table.warn(f"Columns not used: {', '.join(unused)}. Those read are {', '.join(SERIES)}.")
    return table.provenance.attach(data.assign_coords(year=years).assign(grids))


def complete(
    data: xr.Dataset, source: str, harvest_rate: Rates | None, forcing: Source | None
) -> xr.Dataset:
    """Check that every stock can be run in every year, and fill in what may be derived."""
    data, years, wild = data.copy(deep=True), data["year"].values, is_wild(data)
    run, spawners, releases = (data[name].values for name in ("run", "spawners", "releases"))
    active, oldest, warnings = in_line(data, years), routes.oldest_age(data), []
    if len(years) < oldest + 4:
        raise InputError(
            f"{source} has {len(years)} years, and the first {oldest} only fill the ocean. "
            f"Give at least {oldest + 4}."
        )

    def refuse(bad: np.ndarray, problem: str) -> None:
        if (faults := np.flatnonzero(np.atleast_2d(bad).any(axis=0))).size:
            when = f" in {_span(years[bad[:, faults[0]]])}" if bad.ndim == 2 else ""
            more = f" ({faults.size - 1} more stocks like it.)" if faults.size > 1 else ""
            name = data["stock"].values[faults[0]]
            raise InputError(f"{source}: '{name}' {problem.format(when)}{more}")

    empty = np.isnan([run, spawners, releases]).all(axis=(0, 1))
    refuse(empty, "has no numbers. Add its rows, or take it out of the table of stocks.")
    if harvest_rate is not None:
        rate = by_stock(data, harvest_rate, np.nan)
        if ((rate < 0) | (rate >= 1)).any():
            raise InputError(f"harvest_rate is {harvest_rate}. Give shares from 0 to below 1.")
        filled = wild & active & np.isnan(spawners) & ~np.isnan(run * rate)
        spawners[filled] = (run * (1 - rate))[filled]
        if filled.any():
            warnings.append(
                f"{filled.sum():,} spawner counts are assumed: the run less a harvest rate of "
                f"{harvest_rate}. Errors in a run then pass into its spawners."
            )
    gaps = wild & active & np.isnan(spawners)
    remedy = "Fill in 'spawners', or give an assumed harvest_rate."
    refuse(gaps & (run > 0), "has returns but no spawners{}. " + remedy)
    refuse(gaps, "has neither a run nor spawners{}. Fill them in, or shorten the years.")
    refuse(wild & ~(spawners > 0).any(axis=0), "has returns but no spawners. " + remedy)
    refuse(wild & ~(run[oldest:] > 0).any(axis=0), f"has no run after the first {oldest} years.")

    worked_back = ~wild & np.isnan(releases).all(axis=0)
    unknown = np.isnan(np.where(worked_back, run, releases)) & active & ~wild
    refuse(unknown, "has no releases{}. Give them for every year (0 for none), or runs alone.")
    if worked_back.any():
        releases[:, worked_back] = fry_behind(data)[:, worked_back]
        warnings.append(
            f"The releases of {worked_back.sum()} hatchery stocks are worked back from their "
            "runs, at the assumed survival."
        )
    if zeros := int((wild & active & (run == 0)).sum()):
        warnings.append(f"{zeros} wild runs of 0 are not fitted: a lognormal cannot give them.")
    if excess := int((spawners > run).sum()):
        warnings.append(f"In {excess} cases the spawners outnumber the run. Check both.")
    spawners[:] = np.nan_to_num(spawners) * wild
    releases[:] = np.nan_to_num(releases) * ~wild * active
    data["worked_back"] = ("stock", worked_back)
    for name in ("run", "spawners"):
        typical = xr.ufuncs.exp(xr.ufuncs.log(data[name].where(data[name] > 0)).mean("year"))
        data[f"typical_{name}"] = typical.fillna(1.0).assign_attrs(units="fish")
    if forcing is not None:
        given = read_forcing(forcing, data, years)
        data = Provenance.of(given).attach(data.assign(given))
    return Provenance(warnings=tuple(warnings)).attach(data)


def fry_behind(data: xr.Dataset) -> np.ndarray:
    """Work each brood's fry back from the runs, without competition. The last two runs repeat."""
    count = data.sizes["year"]
    rows = np.r_[:count, count - 2 + np.arange(routes.oldest_age(data)) % 2]
    longer = data.isel(year=rows)
    recruits = routes.brood_returns(longer.assign(run=longer["run"].fillna(0)))[:count]
    return recruits / routes.return_rates(data).sum(axis=1)


def read_forcing(source: Source, data: xr.Dataset, years: np.ndarray) -> xr.Dataset:
    """Read multipliers for these years: `alpha` and `omega` by habitat, `fry_*` by stock."""
    table, wild = read_table(source), is_wild(data)
    habitats, stocks, streams = (data[name].values for name in ("habitat", "stock", "w0"))
    valid = list(dict.fromkeys([*habitats, *streams[wild], *stocks[wild]]))
    place, year = positions(table, "habitat", valid, "habitat"), table.years("year")
    table.unique(zip(place, year, strict=True), "year")
    inside = np.isin(year, years)
    if not inside.all():
        table.note(f"{table.name}: only {years[0]}-{years[-1]} are used here.")
    columns = {
        c: n for c, n in (("survival", "alpha"), ("capacity", "omega")) if table.find(c) is not None
    }
    if not columns:
        raise InputError(f"{table.name} needs a column 'survival' or 'capacity'. Add one.")
    found = xr.Dataset(coords={"year": years})
    for column, name in columns.items():
        values = table.numbers(column)
        table.refuse(values <= 0, column, "must be above 0. It multiplies: 1 is no change.")
        at_sea, as_fry = np.ones((len(years), len(habitats))), np.ones((len(years), len(stocks)))
        for p in np.unique(place[~np.isnan(values)]):
            series, rows = np.full(len(years), np.nan), inside & (place == p)
            series[year[rows] - years[0]] = values[rows]
            if np.isnan(series).any():
                raise InputError(
                    f"{table.name}, column '{column}': '{valid[p]}' is missing "
                    f"{_span(years[np.isnan(series)])}. Give every year from {years[0]} to "
                    f"{years[-1]}; 1 is no change."
                )
            at_sea[:, habitats == valid[p]] *= series[:, None]
            as_fry[:, wild & ((streams == valid[p]) | (stocks == valid[p]))] *= series[:, None]
        found[name] = (("year", "habitat"), at_sea)
        found[f"fry_{name}"] = (("year", "stock"), as_fry)
    return table.provenance.attach(found)


def _span(years: np.ndarray) -> str:
    return ", ".join(map(str, years[:5])) + (
        f" and {len(years) - 5} more" if years[5:].size else ""
    )
