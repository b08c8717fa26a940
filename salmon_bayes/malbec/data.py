"""Read the stocks' yearly series."""

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError, choose, some
from salmon_bayes.io.broods import parse_years
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import Source, Table, read_table
from salmon_bayes.malbec import entry_errors, gaps, routes
from salmon_bayes.malbec.forcing import read_forcing
from salmon_bayes.malbec.release_totals import with_release_totals
from salmon_bayes.malbec.selection import Rates, by_stock
from salmon_bayes.malbec.stocks import in_line, is_fitted, is_wild, positions, read_stocks

Years = str | tuple[int, int]
SERIES = {"run": "fish", "spawners": "fish", "releases": "fish", "weight": "kg"}


def read_data(
    series: Source,
    stocks: xr.Dataset | None = None,
    *,
    harvest_rate: Rates | None = None,
    forcing: Source | None = None,
    years: Years | None = None,
    release_totals: Source | None = None,
    fitted: str = "all",
) -> xr.Dataset:
    """Read the yearly series of a set of stocks.

    Parameters
    ----------
    series
        A row a stock and year, with `stock`, `year` and any of `run`, `spawners`, `releases`
        (fry of that year's brood), all in fish, and mean `weight` in kg. A wild stock needs
        spawners, and a hatchery releases or runs to work them back from. Years may be missing.
    stocks
        From `read_stocks`; by default the paper's 146 groups.
    harvest_rate
        An assumed rate, or rates by species, region or stock, to turn a run into spawners
        where those are missing.
    forcing
        Columns `year`, `habitat`, and the multipliers `survival` (α), `capacity` (ω) or both.
        A `w0` habitat or a wild stock's name acts on the brood that is spawned that year.
    years
        The years to use, as "1977-2015".
    release_totals
        For hatcheries that have only runs: columns `year` (of the brood) and `releases`, and
        `species`, `jurisdiction` or `region`, or several. An empty name stands for all.
    fitted : {"all", "paper"}
        Whose runs and weights to fit: every stock's, or only those of the stocks that are marked
        `fitted_in_paper`, which in the paper's table are 29. The others still feed at sea.
    """
    data = read_stocks() if stocks is None else stocks
    if not isinstance(data, xr.Dataset) or "route" not in data:
        raise InputError(
            "stocks must be the Dataset that malbec.read_stocks returns. For a file, write "
            'stocks=malbec.read_stocks("stocks.csv").'
        )
    if choose("choice of stocks to fit", fitted, ("all", "paper")) == "paper":
        data = _only_starred(data)
    table = read_table(series)
    data = entry_errors.without_copies(within(with_series(data, table), years, table.name))
    return complete(
        entry_errors.in_fish(data, table.name), table.name, harvest_rate, forcing, release_totals
    )


def _only_starred(data: xr.Dataset) -> xr.Dataset:
    if "fitted_in_paper" not in data or not data["fitted_in_paper"].values[is_wild(data)].any():
        raise InputError(
            "fitted = \"paper\" needs a wild stock with yes in the column 'fitted_in_paper' of the "
            "table of stocks. Mark some, or fit them all."
        )
    note = (
        f"Only the {int(data['fitted_in_paper'].sum())} stocks marked fitted_in_paper are fitted. "
        "Each other wild stock is assumed to have its typical run from its typical spawners, and "
        "an egg capacity equal to their eggs."
    )
    return Provenance(notes=(note,)).attach(data.assign(is_fitted=data["fitted_in_paper"]))


def within(data: xr.Dataset, years: Years | None, source: str) -> xr.Dataset:
    """Keep these years, and the stocks that have fish in them."""
    if years is None:
        return data
    first, last = parse_years(years)
    kept = data.sel(year=slice(first, last))
    if not kept.sizes["year"]:
        span = "{} to {}".format(*data["year"].values[[0, -1]])
        raise InputError(f"{source} runs from {span}. Give `years` within those.")
    fish = (kept["run"] > 0) | (~is_wild(data) & (kept["releases"] > 0))
    has = fish.any("year").values
    message = (
        f"Left out, for having no fish in the years used: {', '.join(data['stock'].values[~has])}."
    )
    note = "Only {} to {} are used.".format(*kept["year"].values[[0, -1]])
    provenance = Provenance(notes=(note,), warnings=(message,) * (not has.all()))
    return provenance.attach(kept.isel(stock=has))


def with_series(data: xr.Dataset, table: Table) -> xr.Dataset:
    """Add a table's series to the stocks."""
    stock = positions(table, "stock", data["stock"].values, "stock")
    year = table.years("year")
    table.unique(zip(stock, year, strict=True), "year")
    years = np.arange(year.min(), year.max() + 1)
    off_line = ~in_line(data, years)[year - years[0], stock]
    wild = is_wild(data)[stock]
    grids = {}
    for name, units in SERIES.items():
        values = table.amounts(name) if name != "weight" else table.optional(name, "weight_kg")
        column = table.find_amount(name) if name != "weight" else table.find(name, "weight_kg")
        grid = np.full((len(years), data.sizes["stock"]), np.nan)
        grid[year - years[0], stock] = values
        grids[name] = (("year", "stock"), grid, {"units": units})
        if column is None:
            continue
        table.refuse(values < 0, column, "is negative. Leave it empty if it is unknown.")
        table.refuse(off_line & (values > 0), column, "is not in a year of this stock's line.")
        if name == "weight":
            table.refuse((values == 0) | (values > 60), column, "is not a mean weight in kg.")
        elif name != "run":
            owner, misplaced = ("wild", ~wild) if name == "spawners" else ("hatchery", wild)
            table.refuse(misplaced & (values > 0), column, f"is only for {owner} stocks. Empty it.")
    return table.accounted().attach(data.assign_coords(year=years).assign(grids))


def complete(
    data: xr.Dataset,
    source: str,
    harvest_rate: Rates | None,
    forcing: Source | None,
    release_totals: Source | None = None,
) -> xr.Dataset:
    """Check that every stock can be run in every year, and fill in what may be derived."""
    data = data.copy(deep=True)
    years = data["year"].values
    wild = is_wild(data)
    run, spawners, releases = (data[name].values for name in ("run", "spawners", "releases"))
    active = in_line(data, years)
    oldest = routes.oldest_age(data)
    warnings = []
    if len(years) < oldest + 4:
        raise InputError(
            f"{source} has {len(years)} years, and the first {oldest} only fill the ocean. "
            f"Give at least {oldest + 4}."
        )

    def refuse(bad: np.ndarray, problem: str) -> None:
        faults = np.flatnonzero(np.atleast_2d(bad).any(axis=0))
        if faults.size:
            when = f" in {some(years[bad[:, faults[0]]])}" if bad.ndim == 2 else ""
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
    remedy = "Fill in 'spawners', or give an assumed harvest_rate."
    uncounted = wild & ~(spawners > 0).any(axis=0)
    refuse(uncounted & (run > 0), "has returns but no spawners{}. " + remedy)
    for name in ("run", "spawners"):
        data[f"typical_{name}"] = typical(data[name]).fillna(1.0).assign_attrs(units="fish")
    worked_back = ~wild & np.isnan(releases).all(axis=0)
    data, filled_in = gaps.filled(data, worked_back)
    spawners = data["spawners"].values
    releases = data["releases"].values
    warnings += filled_in
    usable = (run > 0) & ~gaps.of_assumed_broods(data)
    none = f"has no run after the first {oldest} years whose parents were counted. Remove it."
    refuse(wild & is_fitted(data) & ~usable[oldest:].any(axis=0), none)
    if worked_back.any():
        releases[:, worked_back] = fry_behind(data)[:, worked_back]
    zeros = int((wild & active & (run == 0)).sum())
    if zeros:
        warnings.append(f"{zeros} wild runs of 0 are not fitted: a lognormal cannot give them.")
    excess = int((spawners > run).sum())
    if excess:
        warnings.append(f"In {excess} cases the spawners outnumber the run. Check both.")
    spawners[:] = np.nan_to_num(spawners) * wild
    releases[:] = np.nan_to_num(releases) * ~wild * active
    data["worked_back"] = ("stock", worked_back)
    if release_totals is not None:
        data = with_release_totals(data, release_totals)
    warnings += _hatchery_warnings(data)
    if forcing is not None:
        given = read_forcing(forcing, data, years)
        data = Provenance.of(given).attach(data.assign(given))
    return Provenance(warnings=tuple(warnings)).attach(data)


def _hatchery_warnings(data: xr.Dataset) -> list[str]:
    warnings = []
    guessed = data["worked_back"].values & ~np.asarray(data.get("has_release_total", False))
    if guessed.any():
        warnings.append(
            f"The releases of {guessed.sum()} hatchery stocks are worked back from their runs, at "
            "the assumed survival. They give the right runs, but may be far from the real "
            "releases. Give release_totals to estimate survival."
        )
    run = data["run"].values
    released = routes.share_from(data, data["releases"].values > 0) > 0
    unfit = ~is_wild(data) & ~data["worked_back"].values & ~np.isnan(run) & (released != (run > 0))
    unfit &= ~gaps.of_assumed_broods(data)
    unfit[: routes.oldest_age(data)] = False
    if unfit.any():
        warnings.append(
            f"{unfit.sum():,} hatchery runs are not fitted, as they are 0 after releases or follow "
            f"none: {gaps.listed(data, unfit)}."
        )
    return warnings


def typical(series: xr.DataArray) -> xr.DataArray:
    """Each stock's geometric mean, over the years in which it is above 0."""
    return xr.ufuncs.exp(xr.ufuncs.log(series.where(series > 0)).mean("year"))


def fry_behind(data: xr.Dataset) -> np.ndarray:
    """Work each brood's fry back from the runs, without competition. The last two runs repeat."""
    count = data.sizes["year"]
    rows = np.r_[:count, count - 2 + np.arange(routes.oldest_age(data)) % 2]
    longer = data.assign(run=gaps.hatchery_series(data, "run")).isel(year=rows)
    recruits = routes.brood_returns(longer.assign(run=longer["run"].fillna(0)))[:count]
    return recruits / routes.return_rates(data).sum(axis=1)
