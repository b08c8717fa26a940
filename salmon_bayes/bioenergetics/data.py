"""Read the stocks, their weights and the surveys, into one Dataset with the conditions."""

import numpy as np
import pydantic
import xarray as xr

from salmon_bayes.bioenergetics.cohorts import NERITIC_DAYS
from salmon_bayes.bioenergetics.conditions import read_conditions
from salmon_bayes.bioenergetics.surveys import read_surveys
from salmon_bayes.errors import InputError, unknown
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import Source, Table, read_table
from salmon_bayes.options import Options, keywords

_CREDIT = (
    "Files named bioenergetics_*, but for those marked assumed, are typed from Orsi et al. 2004, "
    "Rev. Fish Biol. Fish. (Tables 1, 3-7 and 10, and the text)."
)


class Assumptions(Options):
    """What the tables do not say."""

    littoral_end: int | None = None
    """The last day near shore; by default the day by which every stock has been weighed."""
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
        Columns `stock`, `origin`, `entry_day` and `entry_weight` (g); and the fry `released` and
        their `survival_to_age_3`. Beside a hatchery, one wild stock may leave those two empty.
    weights
        Columns `stock`, `day` and mean `weight` (g), with its `se`, or the `n` fish weighed and
        perhaps their `sd`. Each weight ends a period in which that stock's ration is constant.
    surveys
        Columns `survey`, `day`, `area_swept` (km² a haul); `catch` (fish a haul), and `upper_crop`,
        `column_crop` or both (g/m²), each with `_se` and `_hauls`; `fish_identified`, and a column
        of shares for each stock that was told apart.
    """
    cohorts = read_table(stocks)
    sizes = read_table(weights)
    data = _stocks(cohorts)
    data = data.merge(_weights(sizes, data, assumed))
    first = int(data["entry_day"].min())
    last = int(data["period"][-1])
    known = conditions["day"].values
    if first < known[0] or last > known[-1]:
        raise InputError(
            f"The conditions cover days {known[0]} to {known[-1]}, and the stocks need {first} to "
            f"{last}. Extend the temperatures and the other tables."
        )
    weighed = int(data["period"].where(data["weight"].notnull()).min("period").max())
    end = weighed if assumed.littoral_end is None else assumed.littoral_end
    if end > last:
        raise InputError(
            f"littoral_end is day {end}, after the last weight, on day {last}. Give the last day "
            f"near shore, from {int(data['entry_day'].max())} to {last}, counted as in the tables."
        )
    late = f"is after littoral_end, day {end}, when all must be at sea. Correct one of them."
    cohorts.refuse(data["entry_day"].values > end, "entry_day", late)
    if assumed.littoral_end is None:
        sizes.note(f"Fish are assumed to stay near shore to day {end}; littoral_end sets another.")
    data = data.assign(littoral_end=end, neritic_days=assumed.neritic_days)
    data["typical_weight"] = data["weight"].copy()  # Shapes a prior; `simulate` leaves it as it is.
    tables = [cohorts, sizes]
    if surveys is not None:
        table = read_table(surveys)
        tables.append(table)
        data = data.merge(read_surveys(table, data))
    data = conditions.sel(day=slice(first, last)).assign(data)
    provenance = sum((table.accounted() for table in tables), Provenance.of(conditions))
    typed = any(name.startswith("bioenergetics_") for name in provenance.sources)
    return (provenance + Provenance(credits=(_CREDIT,) * typed)).attach(data)


@keywords
def icy_strait(*, assumed: Assumptions) -> xr.Dataset:
    """The data of Orsi et al. (2004): juvenile chum in northern Southeast Alaska, 2001."""
    file = "bundled:bioenergetics_{}.csv".format
    conditions = read_conditions(
        *map(file, ("temperature", "diet", "prey_energy_assumed")),
        indigestible=file("indigestible_assumed"),
        predator_energy=file("predator_energy"),
    )
    return read_data(
        conditions, file("stocks"), file("weights"), file("surveys"), **assumed.chosen()
    )


def _stocks(table: Table) -> xr.Dataset:
    names = table.text("stock")
    origin = np.array(table.text("origin"))
    table.refuse([not name for name in names], "stock", "must hold a name. Fill it in.")
    table.unique(names, "stock")
    table.refuse(~np.isin(origin, ("wild", "hatchery")), "origin", "must be wild or hatchery.")
    wild = origin == "wild"
    released = table.optional("released", "fry")
    survival = table.optional("survival_to_age_3")
    derived = wild & np.isnan(released) & np.isnan(survival)
    if derived.any() and wild.all():
        raise InputError(
            f"{table.name} has no hatchery from which to work out the number of wild fish. Give "
            f"'{names[derived.argmax()]}' its fry at entry in a column 'released', and their "
            "'survival_to_age_3'. For what one fish eats, write 1 fry."
        )
    second = "has no numbers, and is not the only wild stock. Give each its fry, or join them."
    table.refuse(derived & (wild.sum() > 1), "stock", second)
    fry = table.column("released", "fry")
    table.refuse(~derived & ~(released > 0), fry, "must give the number of fry.")
    share = (survival > 0) & (survival < 1)
    table.refuse(~derived & ~share, "survival_to_age_3", "must be a share, such as 0.025 or 2.5%.")
    return xr.Dataset(
        {
            "origin": ("stock", origin),
            "entry_day": ("stock", table.whole("entry_day")),
            "entry_weight": ("stock", table.positive("entry_weight"), {"units": "g"}),
            "released": ("stock", released, {"units": "fish"}),
            "survival": ("stock", survival, {"units": "1"}),
        },
        {"stock": names},
    )


def _weights(table: Table, data: xr.Dataset, assumed: Assumptions) -> xr.Dataset:
    stocks = data["stock"].values.tolist()
    names = table.text("stock")
    day = table.whole("day")
    for row, name in enumerate(names):
        if name not in stocks:
            raise InputError(f"{table.where(row, 'stock')}: {unknown('stock', name, stocks)}")
    table.unique(zip(names, day, strict=True), "day")
    entry = data["entry_day"].sel(stock=names).values
    table.refuse(day < entry, "day", "is before that stock's entry_day. Correct one of them.")
    weight = table.positive("weight")
    known = {column: table.optional(column) for column in ("se", "sd", "n")}
    for column, values in known.items():
        table.refuse(values <= 0, column, "must be above 0, or empty.")
    alone = np.isnan(known["se"]) & np.isnan(known["n"]) & ~np.isnan(known["sd"])
    table.refuse(alone, "sd", "needs the number of fish weighed. Give `n`, or else `se`.")
    known["se"] = np.where(np.isnan(known["se"]), known["sd"] / np.sqrt(known["n"]), known["se"])
    no_se = np.isnan(known["se"])
    no_n = np.isnan(known["n"])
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
    for name, weighed in zip(stocks, ~np.isnan(grid[0].T), strict=True):
        if not weighed.any():
            raise InputError(
                f"{table.name} has no weight of '{name}'. Add a row; for a borrowed weight, leave "
                "n empty."
            )
        if not weighed[-1]:
            table.warn(
                f"'{name}' was last weighed on day {ends[weighed][-1]}, and is assumed to feed as "
                f"it did then until day {ends[-1]}. Its interval leaves that doubt out."
            )
    dims = ("period", "stock")
    return xr.Dataset(
        {"weight": (dims, grid[0], {"units": "g"}), "weight_cv": (dims, grid[1], {"units": "1"})},
        {"period": ends, "stock": stocks},
    )
