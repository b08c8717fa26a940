"""From parameters to each day's growth: one path for the model and for its draws."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from salmon_bayes.bioenergetics import growth, wisconsin
from salmon_bayes.bioenergetics.conditions import species_of
from salmon_bayes.bioenergetics.species import Species
from salmon_bayes.inference.arrays import Numeric, namespace

_DEGREE = 5


def periods_of(data: xr.Dataset) -> np.ndarray:
    """Give each day's period, by position."""
    return np.searchsorted(data["period"].values, data["day"].values)


def prepare(data: xr.Dataset, regime: str | None) -> dict[str, np.ndarray]:
    """Work out every array that does not depend on a parameter."""
    inputs = growth.daily_inputs(data, regime)
    return inputs | {
        "period": periods_of(data),
        "food": (data["diet"] * data["prey_energy"]).values,
        "present": (data["day"] >= data["entry_day"]).values.astype(float),
        "entry_weight": data["entry_weight"].values,
        "respired": _respired_shares(data, inputs),
        "ration_curve": _ration_curves(data, inputs),
    }


def _ration_curves(data: xr.Dataset, inputs: dict[str, np.ndarray]) -> np.ndarray:
    """Fit, for each period, the polynomial with which `ration` inverts the curve of net intake."""
    s, curves, p = species_of(data), [], np.linspace(0, growth.MOST_P, 1001)[1:]
    for period in range(data.sizes["period"]):
        days = {name: values[periods_of(data) == period, None] for name, values in inputs.items()}
        even = growth.thermal_of(days)._replace(ration=1)
        net = wisconsin.daily_terms(s, days, even, p, 1).gain.sum(axis=0)
        rising = slice(net.argmax() + 1)
        share = net[rising] / net.max()
        curves.append(np.polyfit(np.sqrt(1 - share), p[rising] / share, _DEGREE))
    return np.array(curves).T


def _respired_shares(data: xr.Dataset, inputs: dict[str, np.ndarray]) -> np.ndarray:
    """Give respiration's share of net intake, by period and stock, on the typical weights."""
    s, day, shares = species_of(data), data["day"].values, []
    for entry, first, later in zip(
        data["entry_day"].values,
        data["entry_weight"].values,
        data["typical_weight"].values.T,
        strict=True,
    ):
        known = np.r_[entry - 1, data["period"].values], np.log(np.r_[first, later])
        start, end = (np.exp(np.interp(days, *known)) for days in (day - 1, day))
        spent = start * wisconsin.respiration(s, inputs["resting"], inputs["swimming"], start)
        stored = end * wisconsin.body_energy(s, end, inputs["next_energy"])
        stored -= start * wisconsin.body_energy(s, start, inputs["energy"])
        spent, stored = (np.bincount(periods_of(data), x * (day >= entry)) for x in (spent, stored))
        shares.append(spent / (spent + np.maximum(stored, 0)))
    return np.array(shares).T


def need(setup: Mapping[str, Numeric], p: Mapping[Any, Numeric]) -> Numeric:
    """Give the factor by which `respiration_scale` raises the intake that typical growth takes."""
    return 1 + setup["respired"] * (p["respiration_scale"] - 1)


def ration(setup: Mapping[str, Numeric], p: Mapping[Any, Numeric]) -> Numeric:
    """Give p by period and stock, from net intake as a share of the most that any p gives.

    Egestion rises with the ration, so net intake peaks, and two rations give each growth. This
    picks the lower. It also keeps the prior on growth the same whatever the prey and physiology.
    A prior on p itself would favour, in every period at once, the poor prey and low respiration at
    which a wide range of p fits the weights.
    """
    xp = namespace(p["ln_intake"])
    share = xp.exp(p["ln_intake"] / need(setup, p))
    root, ratio = xp.sqrt(xp.maximum(1 - share, 1e-12)), 0
    for power in range(_DEGREE + 1):
        ratio = ratio * root + setup["ration_curve"][power][:, None]
    return share * ratio


def daily(s: Species, setup: Mapping[str, Numeric], p: Mapping[Any, Numeric]) -> tuple[Any, Any]:
    """Give each day's terms, and what a fish of 1 g eats. Axes: day, stock, and any draws."""
    more = (None,) * (p["p"].ndim - 2)
    inputs = {
        name: setup[name][:, None, *more] for name in (*wisconsin.Thermal._fields, *growth.INPUTS)
    }
    heat = growth.thermal_of(inputs)
    heat = heat._replace(
        ration=heat.ration * p["ration_scale"],
        resting=heat.resting * p["respiration_scale"],
        egestion=heat.egestion * p["egestion_scale"],
    )
    food = namespace(p["p"]).dot(setup["food"], p["prey_energy_scale"])[:, None]
    rations = p["p"][setup["period"]]
    return wisconsin.daily_terms(s, inputs, heat, rations, food), rations * heat.ration


def paths(data: xr.Dataset, regime: str | None, p: Mapping[Any, np.ndarray]) -> growth.Path:
    """Grow every stock for each draw. Draws are on the first axis, here and in the result."""
    s, setup = species_of(data), prepare(data, regime)
    days, eaten = daily(s, setup, {name: np.moveaxis(values, 0, -1) for name, values in p.items()})
    path = growth.follow(
        s, days, eaten, *(setup[n][..., None] for n in ("entry_weight", "present"))
    )
    return growth.Path(*(np.moveaxis(values, -1, 0) for values in path))
