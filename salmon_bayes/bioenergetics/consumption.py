"""What the stocks eat in a season, and what share of the zooplankton that is each day."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from salmon_bayes.bioenergetics import cohorts, process
from salmon_bayes.bioenergetics.conditions import temperatures
from salmon_bayes.bioenergetics.growth import grow
from salmon_bayes.bioenergetics.surveys import layers_of, surveyed
from salmon_bayes.errors import InputError

SCALES = ("ration_scale", "respiration_scale", "egestion_scale")


def outcomes(data: xr.Dataset, regime: str | None, p: Mapping[Any, np.ndarray]) -> xr.Dataset:
    """Work out both of the paper's scenarios, for parameters with draws on their first axis."""
    path = process.paths(data, regime, p)
    fish = cohorts.reconstruct(data, p["littoral_mortality"], p["survival_scale"], p["wild_share"])
    in_period = process.periods_of(data) == np.arange(data.sizes["period"])[:, None]
    eaten = in_period @ (fish.number * path.rate * path.start) / 1e6
    by_stock = eaten.sum(axis=1)
    wild = data["origin"].values == "wild"
    ends = np.searchsorted(data["day"].values, data["period"].values)
    results = {
        "p": (("period", "stock"), p["p"], "1"),
        "weight": (("period", "stock"), path.end[:, ends], "g"),
        "littoral_rate": (("stock",), fish.littoral_rate, "1/day"),
        "neritic_rate": ((), fish.neritic_rate, "1/day"),
        "fry": (("stock",), fish.fry, "fish"),
        "number": (("day", "stock"), fish.number, "fish"),
        "biomass": (("day", "stock"), fish.number * path.start / 1e6, "t"),
        "consumption": (("period", "stock"), eaten, "t"),
        "wild_consumption": ((), by_stock[:, wild].sum(axis=1), "t"),
        "hatchery_consumption": ((), by_stock[:, ~wild].sum(axis=1), "t"),
        "total_consumption": ((), by_stock.sum(axis=1), "t"),
    }
    if "survey" in data.dims:
        # A survey weighs fish at the end of its day, and they eat at the rate of the next.
        day = np.searchsorted(data["day"].values, data["survey_day"].values)[:, None]
        stock = data.indexes["stock"].get_indexer(data["group"].values)
        rate = path.rate[:, np.minimum(day + 1, data.sizes["day"] - 1), stock]
        density = np.exp(p["ln_catch"]) / data["area_swept"].values / p["catchability"][:, None]
        daily = density[..., None] * p["composition"] * path.end[:, day, stock] * rate
        crop = np.exp(np.stack([p[f"ln_{layer}_crop"] for layer in layers_of(data)], axis=-1))
        results |= {
            "density": (("survey",), density, "fish/km²"),
            "crop": (("survey", "layer"), crop, "g/m²"),
            "daily_by_group": (("survey", "group"), daily, "g/km²/day"),
            "daily_consumption": (("survey",), daily.sum(axis=-1), "g/km²/day"),
            "percent_eaten": (("survey", "layer"), daily.sum(-1)[..., None] / crop / 1e4, "%/day"),
        }
    found = xr.Dataset(
        {name: (("sample", *dims), v, {"units": unit}) for name, (dims, v, unit) in results.items()}
    )
    labels = {dim: data[dim].values for dim in found.dims if dim in data.dims}
    return found.assign_coords(labels | ({"layer": layers_of(data)} if "crop" in found else {}))


def fitted_rations(data: xr.Dataset, regime: str | None) -> np.ndarray:
    """Find the p that reaches each observed weight, by period and stock."""
    temperatures(data, regime)
    ends = data["period"].values
    weighed = process.weighed(data)
    p = data["weight"].values.copy()
    for i, stock in enumerate(data["stock"].values):
        first = data["entry_day"].values[i]
        weight = data["entry_weight"].values[i]
        for k in np.flatnonzero(weighed[:, i]):
            days = data.sel(day=slice(first, ends[k]))
            later = data["weight"].values[k, i]
            try:
                p[k, i] = grow(days, weight, final_weight=later, regime=regime)["p"]
            except InputError as error:
                raise InputError(f"{stock}: {error}") from None
            first = ends[k] + 1
            weight = later
    return p[weighed][process.spells_of(data)]


def point_estimates(
    data: xr.Dataset,
    *,
    littoral_mortality: float = 0.02,
    wild_share: float = 0.34,
    regime: str | None = None,
) -> xr.Dataset:
    """Run both scenarios as the paper does: every input exact, and a catchability of 1.

    Parameters
    ----------
    data
        From `read_data` or `icy_strait`.
    littoral_mortality
        The daily rate of the stock that survives best. The paper tries 0.02 and 0.04.
    wild_share
        The wild share of the run.
    regime
        The column of temperatures; by default the first.

    Returns
    -------
    xarray.Dataset
        The variables that `fit` adds to its posterior, and the daily `number` and `biomass`.
    """
    if not (littoral_mortality >= 0 and 0 <= wild_share < 1):
        raise InputError("Give a littoral_mortality of 0 or more, and a wild_share in [0, 1).")
    p = exact_inputs(data) | {"littoral_mortality": littoral_mortality, "wild_share": wild_share}
    p["p"] = fitted_rations(data, regime)
    found = outcomes(data, regime, {name: np.asarray(value)[None] for name, value in p.items()})
    rate = float(found["neritic_rate"][0])
    if rate < 0:
        raise InputError(
            f"At a littoral mortality of {littoral_mortality:g} a day, fewer fish leave the shore "
            f"than reach age 3 (neritic rate {rate:.2g}). Lower it, or check survival_to_age_3."
        )
    return found.isel(sample=0)


def exact_inputs(data: xr.Dataset) -> dict[str, Any]:
    """The parameters that take the tables at their word."""
    p: dict[str, Any] = dict.fromkeys((*SCALES, "catchability"), 1.0)
    p["prey_energy_scale"] = np.ones(data.sizes["prey"])
    p["survival_scale"] = np.ones(cohorts.counted(data).sum())
    if "survey" in data.dims:
        with np.errstate(divide="ignore"):
            p |= {f"ln_{name}": np.log(data[name].values) for name in surveyed(data)}
        p["composition"] = data["composition"].values
    return p
