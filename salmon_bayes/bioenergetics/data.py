"""Read the stocks, their weights and the surveys, into one Dataset with the conditions."""

import numpy as np
import pydantic
import xarray as xr

from salmon_bayes.bioenergetics.cohorts import NERITIC_DAYS
from salmon_bayes.bioenergetics.conditions import read_conditions
from salmon_bayes.errors import InputError, unknown
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import Source, Table, read_table
from salmon_bayes.options import Options, keywords

SURVEYED = {"catch": "fish/haul", "upper_crop": "g/m²", "column_crop": "g/m²"}
_CREDIT = (
    "Files named bioenergetics_*, but for those marked assumed, are typed from Orsi et al. 2004, "
    "Rev. Fish Biol. Fish. (Tables 1, 3-7 and 10, and the text)."
)


class Assumptions(Options):
    """What the tables do not say."""

    littoral_end: int | None = None
    """The last day near shore; by default that of the first weight."""
    neritic_days: pydantic.PositiveInt = NERITIC_DAYS
    """The days from then to age 3."""
    weight_cv: pydantic.PositiveFloat = 0.35
    """The assumed CV of the weights of single fish."""
    unsampled_cv: pydantic.PositiveFloat = 0.15
    """The assumed CV of a mean weight that has neither `se` nor `n`."""


@keywords
def read_data(
    conditions: xr.Dataset,
    stocks: Source,
    weights: Source,
    surveys: Source | None = None,
    *,
    assumed: Assumptions,
) -> xr.Dataset:
    """Read the stocks and what was observed of them.

    Parameters
    ----------
    conditions
        From `read_conditions`, for all days from the first entry to the last weight.
    stocks
        Columns `stock`, `origin`, `entry_day` and `entry_weight` (g), and for a hatchery
        `released` and `survival_to_age_3`. At most one stock is wild.
    weights
        Columns `stock`, `day` and mean `weight` (g), with its `se` or the `n` fish weighed.
        Every stock needs the same days; each ends a period of constant ration.
    surveys
        Columns `survey`, `day`, `area_swept` (km² a haul); `catch` (fish a haul), `upper_crop` and
        `column_crop` (g/m²), each with `_se` and `_hauls`; `fish_identified`, and a column of
        shares for each stock that was told apart.
    """
    cohorts, sizes = read_table(stocks), read_table(weights)
    data = _stocks(cohorts)
    data = data.merge(_weights(sizes, data, assumed))
    first, last, ends = int(data["entry_day"].min()), int(data["period"][-1]), data["period"].values
    known = conditions["day"].values
    if first < known[0] or last > known[-1]:
        raise InputError(
            f"The conditions cover days {known[0]} to {known[-1]}, and the stocks need {first} to "
            f"{last}. Extend the temperatures and the other tables."
        )
    end = ends[0] if assumed.littoral_end is None else assumed.littoral_end
    late = data["entry_day"].values > min(end, ends[0])
    cohorts.refuse(late, "entry_day", f"is after day {min(end, ends[0])}, when all must be at sea.")
    data = data.assign(littoral_end=end, neritic_days=assumed.neritic_days)
    data["typical_weight"] = data["weight"].copy()  # Shapes a prior; `simulate` leaves it as it is.
    tables = [cohorts, sizes]
    if surveys is not None:
        tables.append(table := read_table(surveys))
        data = data.merge(_surveys(table, data))
    data = conditions.sel(day=slice(first, last)).assign(data)
    story = sum((table.provenance for table in tables), Provenance.of(conditions))
    typed = any(name.startswith("bioenergetics_") for name in story.sources)
    return (story + Provenance(credits=(_CREDIT,) * typed)).attach(data)


@keywords
def icy_strait(*, assumed: Assumptions) -> xr.Dataset:
    """Give the data of Orsi et al. (2004): juvenile chum in northern Southeast Alaska, 2001."""
    file = "bundled:bioenergetics_{}.csv".format
    conditions = read_conditions(
        *map(file, ("temperature", "diet", "prey_energy_assumed")),
        indigestible=file("indigestible_assumed"),
        predator_energy=file("predator_energy"),
    )
    return read_data(
        conditions, file("stocks"), file("weights"), file("surveys"), **assumed.chosen()
    )


def _positive(table: Table, column: str) -> np.ndarray:
    values = table.numbers(column, required=True)
    table.refuse(values <= 0, column, "must be above 0.")
    return values


def _whole(table: Table, column: str) -> np.ndarray:
    values = table.numbers(column, required=True)
    table.refuse(values != values.round(), column, "must be a whole number.")
    return values.astype(int)


def _stocks(table: Table) -> xr.Dataset:
    names, origin = table.text("stock"), np.array(table.text("origin"))
    table.refuse([not name for name in names], "stock", "must hold a name. Fill it in.")
    table.unique(names, "stock")
    table.refuse(~np.isin(origin, ("wild", "hatchery")), "origin", "must be wild or hatchery.")
    wild = origin == "wild"
    table.refuse(wild & (wild.cumsum() > 1), "origin", "is a second wild stock. Join the two.")
    if wild.all():
        raise InputError(f"{table.name} has no hatchery, from which all numbers are worked out.")
    released, survival = table.numbers("released"), table.numbers("survival_to_age_3")
    table.refuse(~wild & ~(released > 0), "released", "must give the number of fry.")
    share = (survival > 0) & (survival < 1)
    table.refuse(~wild & ~share, "survival_to_age_3", "must be a share, such as 0.025 or 2.5%.")
    for column, values in (("released", released), ("survival_to_age_3", survival)):
        table.refuse(wild & ~np.isnan(values), column, "is worked out for wild fish. Empty it.")
    return xr.Dataset(
        {
            "origin": ("stock", origin),
            "entry_day": ("stock", _whole(table, "entry_day")),
            "entry_weight": ("stock", _positive(table, "entry_weight"), {"units": "g"}),
            "released": ("stock", released, {"units": "fish"}),
            "survival": ("stock", survival, {"units": "1"}),
        },
        {"stock": names},
    )


def _weights(table: Table, data: xr.Dataset, assumed: Assumptions) -> xr.Dataset:
    stocks, names, day = data["stock"].values.tolist(), table.text("stock"), _whole(table, "day")
    for row, name in enumerate(names):
        if name not in stocks:
            raise InputError(f"{table.where(row, 'stock')}: {unknown('stock', name, stocks)}")
    table.unique(zip(names, day, strict=True), "day")
    weight, known = _positive(table, "weight"), {}
    for column in ("se", "n"):
        known[column] = weight * np.nan if table.find(column) is None else table.numbers(column)
        table.refuse(known[column] <= 0, column, "must be above 0, or empty.")
    no_se, no_n = np.isnan(known["se"]), np.isnan(known["n"])
    from_n = np.where(no_n, assumed.unsampled_cv, assumed.weight_cv / np.sqrt(known["n"]))
    if no_se.any():
        table.warn(
            f"Errors in weights are assumed: a CV of {assumed.weight_cv:g} among single fish for "
            f"{(no_se & ~no_n).sum()} sample means, and of {assumed.unsampled_cv:g} for "
            f"{(no_se & no_n).sum()} weights that have no sample of their own."
        )
    ends = np.unique(day)
    grid = np.full((2, len(ends), len(stocks)), np.nan)
    place = np.searchsorted(ends, day), [stocks.index(name) for name in names]
    grid[:, *place] = weight, np.where(no_se, from_n, known["se"] / weight)
    for period, stock in np.argwhere(np.isnan(grid[0]))[:1]:
        raise InputError(
            f"{table.name} has no weight of '{stocks[stock]}' on day {ends[period]}. Add a row; "
            "for a borrowed weight, leave n empty."
        )
    dims = ("period", "stock")
    return xr.Dataset(
        {"weight": (dims, grid[0], {"units": "g"}), "weight_cv": (dims, grid[1], {"units": "1"})},
        {"period": ends, "stock": stocks},
    )


def _surveys(table: Table, data: xr.Dataset) -> xr.Dataset:
    names, day, stocks = table.text("survey"), _whole(table, "day"), data["stock"].values.tolist()
    table.unique(names, "survey")
    first, last = int(data["entry_day"].max()), int(data["period"][-1])
    table.refuse((day < first) | (day > last), "day", f"is outside days {first} to {last}.")
    columns = ["area_swept", "fish_identified"]
    columns += [name + suffix for name in SURVEYED for suffix in ("", "_se", "_hauls")]
    found = xr.Dataset({c: ("survey", _positive(table, c)) for c in columns}, {"survey": names})
    for name, units in SURVEYED.items():
        found[name].attrs["units"] = units
        few = found[f"{name}_hauls"].values < 2
        table.refuse(few, f"{name}_hauls", "is too few for a standard error. Give 2 or more.")
    read = {table.column(name) for name in ("survey", "day", *columns)}
    marked = [name for i, name in enumerate(table.headers) if name and i not in read]
    for name in marked or ["(none)"]:
        if name not in stocks:
            raise InputError(f"{table.name}, columns of shares: {unknown('stock', name, stocks)}")
    shares = np.column_stack([table.numbers(name, required=True) for name in marked])
    wrong = (shares < 0).any(axis=1) | (np.abs(shares.sum(axis=1) - 1) > 0.011)
    table.refuse(wrong, "survey", "has stock shares that do not sum to 1. Correct them.")
    return found.assign_coords(group=marked).assign(
        survey_day=("survey", day),
        composition=(("survey", "group"), shares / shares.sum(axis=1, keepdims=True)),
    )
