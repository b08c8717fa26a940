"""Read the trawl and zooplankton surveys."""

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError, some, unknown
from salmon_bayes.io.tables import Table

SURVEYED = {"catch": "fish/haul", "upper_crop": "g/m²", "column_crop": "g/m²"}
LAYERS = ("upper", "column")


def surveyed(data: xr.Dataset) -> list[str]:
    """Name the means that were surveyed: the catch, and one layer of zooplankton or both."""
    return [name for name in SURVEYED if name in data]


def layers_of(data: xr.Dataset) -> list[str]:
    """Name the layers of zooplankton that were surveyed, the upper one first."""
    return [layer for layer in LAYERS if f"{layer}_crop" in data]


def read_surveys(table: Table, data: xr.Dataset) -> xr.Dataset:
    """Read a row a survey, for the stocks and days of `data`."""
    names = table.text("survey")
    day = table.whole("day")
    table.unique(names, "survey")
    first = int(data["entry_day"].min())
    last = int(data["period"][-1])
    table.refuse((day < first) | (day > last), "day", f"is outside days {first} to {last}.")
    crops = [f"{n}_crop" for n in LAYERS if not np.isnan(table.optional(f"{n}_crop")).all()]
    if not crops:
        raise InputError(
            f"{table.name} has no zooplankton. Head it upper_crop, for the layer in which the fish "
            "feed, or column_crop, for the whole water column; or give both."
        )
    found = xr.Dataset({"area_swept": ("survey", table.positive("area_swept"))}, {"survey": names})
    for name in ("catch", *crops):
        found = found.assign(_mean(table, name))
    empty = found["catch"].values == 0
    if empty.any():
        table.warn(
            f"No fish were caught in {some(np.array(names)[empty])}. That gives only an upper "
            "limit to their density, for which the catch of a haul is assumed to be geometric. "
            "How far below the limit it lies comes from the prior on ln_catch."
        )
    found = found.assign(survey_day=("survey", day)).merge(_shares(table, data, empty))
    early = day[:, None] < data["entry_day"].sel(stock=found["group"].values).values
    table.refuse(early.any(axis=1), "day", "is before a stock that has a share goes to sea.")
    return found


def _mean(table: Table, name: str) -> dict[str, tuple]:
    """Read a mean, its standard error and its number of hauls. Only a catch may be 0."""
    mean = table.numbers(name, required=True) if name == "catch" else table.positive(name)
    table.refuse(mean < 0, name, "is negative. Give the mean number of fish in a haul.")
    hauls = table.positive(f"{name}_hauls")
    few = (mean > 0) & (hauls < 2)
    table.refuse(few, f"{name}_hauls", "is too few for a standard error. Give 2 or more.")
    by_sd = table.find(f"{name}_se") is None and table.find(f"{name}_sd") is not None
    column = f"{name}_sd" if by_sd else f"{name}_se"
    error = table.numbers(column) / (np.sqrt(hauls) if by_sd else 1)
    table.refuse((mean > 0) & ~(error > 0), column, "must be above 0.")
    table.refuse((mean == 0) & (error > 0), column, "belongs to a mean of 0. Write 0.")
    return {
        name: ("survey", mean, {"units": SURVEYED[name]}),
        f"{name}_se": ("survey", np.nan_to_num(error)),
        f"{name}_hauls": ("survey", hauls),
    }


def _shares(table: Table, data: xr.Dataset, empty: np.ndarray) -> xr.Dataset:
    stocks = data["stock"].values.tolist()
    columns = {name: table.column(name) for name in stocks if table.find(name) is not None}
    if len(stocks) == 1 and not columns:
        marked = stocks
        shares = np.ones((len(table), 1))
        fish = np.nan_to_num(table.optional("fish_identified"))
    elif not columns:
        raise InputError(
            f"{table.name} has no shares of stocks. Add a column for each stock that was told "
            f"apart, headed by its name: {some(stocks)}."
        )
    else:
        marked = sorted(columns, key=columns.__getitem__)
        shares = np.nan_to_num(np.column_stack([table.numbers(columns[n]) for n in marked]))
        fish = table.numbers("fish_identified")
        fish[empty & np.isnan(fish)] = 0
        table.refuse(~(fish >= 0), "fish_identified", "must be a number of fish; 0 for none.")
        table.refuse(empty & (fish > 0), "fish_identified", "is more than were caught. Write 0.")
        wrong = (fish > 0) & ((shares < 0).any(axis=1) | (np.abs(shares.sum(axis=1) - 1) > 0.011))
        for i in table.unread() if wrong.any() else ():
            if not np.isnan(table.glance(i).values).all():
                problem = unknown("stock", table.headers[i], stocks)
                raise InputError(f"{table.name}, columns of shares: {problem}")
        table.refuse(wrong, "survey", "has stock shares that do not sum to 1. Correct them.")
        shares[fish == 0] = 1
        if (fish == 0).any():
            table.warn(
                f"No fish were identified in row {table.listed(np.flatnonzero(fish == 0))} of "
                f"{table.name}, so any mix of the stocks is taken to be as likely as another."
            )
    composition = shares / shares.sum(axis=1, keepdims=True)
    return xr.Dataset(
        {"fish_identified": ("survey", fish), "composition": (("survey", "group"), composition)},
        {"group": marked},
    )


def log_error(data: xr.Dataset, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The degrees of freedom and the scale of the error in a survey mean's logarithm.

    A mean of 0 has no logarithm, and is given a scale of 1.
    """
    scale = (data[f"{name}_se"] / data[name].where(data[name] > 0)).fillna(1)
    return np.maximum(data[f"{name}_hauls"].values - 1, 1), scale.values
