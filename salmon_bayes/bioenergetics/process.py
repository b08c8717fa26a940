"""From parameters to each day's growth: one path for the model and for its draws."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import boxcox, inv_boxcox

from salmon_bayes.bioenergetics import growth, wisconsin
from salmon_bayes.bioenergetics.cohorts import counted
from salmon_bayes.bioenergetics.conditions import species_of
from salmon_bayes.bioenergetics.species import Species
from salmon_bayes.inference.arrays import Numeric, namespace

RATION_CURVES = ("respired", "ration_curve", "peak_power")
"""The arrays of `prepare` that `ration` needs."""
_DEGREE = 5
_RATIONS = np.linspace(0, growth.MOST_P, 1001)[1:]


def periods_of(data: xr.Dataset) -> np.ndarray:
    """Each day's period, by position."""
    return np.searchsorted(data["period"].values, data["day"].values)


def weighed(data: xr.Dataset) -> np.ndarray:
    """Say, by period and stock, whether the period ends in a weight."""
    return ~np.isnan(data["weight"].values)


def spells_of(data: xr.Dataset) -> np.ndarray:
    """By period and stock: the position among all weights of the one that sets its ration.

    That is the stock's next weight; or, after its last, that one.
    """
    position = pd.DataFrame(weighed(data).cumsum().reshape(data["weight"].shape) - 1)
    return position.where(weighed(data)).bfill().ffill().to_numpy(np.int64)


def coordinates(data: xr.Dataset) -> dict[str, np.ndarray]:
    """Label the parameters' dimensions."""
    dims = [
        dim for dim in ("day", "stock", "period", "prey", "survey", "group") if dim in data.dims
    ]
    period, stock = np.nonzero(weighed(data))
    weighings = map("{} {}".format, data["stock"].values[stock], data["period"].values[period])
    more = {"hatchery": data["stock"].values[counted(data)], "weighing": np.array([*weighings])}
    return {dim: data[dim].values for dim in dims} | more


def prepare(data: xr.Dataset, regime: str | None) -> dict[str, np.ndarray]:
    """Work out every array that does not depend on a parameter."""
    inputs = growth.daily_inputs(data, regime)
    typical = budget(data, inputs, data["typical_weight"].values)
    respired = typical.spent / (typical.spent + np.maximum(typical.stored, 0))
    return inputs | {
        "period": periods_of(data),
        "food": (data["diet"] * data["prey_energy"]).values,
        "present": (data["day"] >= data["entry_day"]).values.astype(float),
        "entry_weight": data["entry_weight"].values,
        "respired": respired[spells_of(data)],
        "ration_curve": _ration_curves(data, inputs),
        "peak_power": _peak_powers(data, inputs),
    }


def _net_intake(
    s: Species, inputs: dict[str, np.ndarray], p: np.ndarray, egestion: float = 1
) -> np.ndarray:
    """By day and ration: the energy kept from food of 1 J at the maximum ration."""
    days = {name: values[:, None] for name, values in inputs.items()}
    heat = growth.thermal_of(days)
    heat = heat._replace(ration=1, egestion=egestion * heat.egestion)
    return wisconsin.daily_terms(s, days, heat, p, 1).gain


def _peak_powers(data: xr.Dataset, inputs: dict[str, np.ndarray]) -> np.ndarray:
    """By period: the power of `egestion_scale` by which the best ration changes."""
    within = np.arange(data.sizes["period"])[:, None] == periods_of(data)
    usual, more = (
        _RATIONS[(within @ _net_intake(species_of(data), inputs, _RATIONS, scale)).argmax(axis=1)]
        for scale in (1, 1.3)
    )
    return np.log(more / usual) / np.log(1.3)


def _ration_curves(data: xr.Dataset, inputs: dict[str, np.ndarray]) -> np.ndarray:
    """Fit, for each period, the polynomial with which `ration` inverts the curve of net intake."""
    by_day = _net_intake(species_of(data), inputs, _RATIONS)
    curves = []
    for period in range(data.sizes["period"]):
        net = by_day[periods_of(data) == period].sum(axis=0)
        rising = slice(net.argmax() + 1)
        share = net[rising] / net.max()
        curves.append(np.polyfit(np.sqrt(1 - share), _RATIONS[rising] / share, _DEGREE))
    return np.array(curves).T


class Budget(NamedTuple):
    """A fish's joules from one weight to the next, were it to grow evenly. A row a weight."""

    spent: np.ndarray
    stored: np.ndarray
    most: np.ndarray
    """The greatest net intake that any ration gives, by prey."""
    body: np.ndarray
    """What the fish holds at the end."""


def budget(
    data: xr.Dataset, inputs: dict[str, np.ndarray], weights: np.ndarray, *, compound: bool = False
) -> Budget:
    """Work out the energy that growth to these weights takes, with the constants as given.

    With `compound`, a joule counts for what it adds by the end, as a larger fish eats more.
    """
    s = species_of(data)
    day = data["day"].values
    ends = data["period"].values
    best = inputs["ration"] * _net_intake(s, inputs, _RATIONS).max(axis=1)
    food = (data["diet"] * data["prey_energy"]).values
    rows = []
    power = -s["CB"] if compound else 0.0  # The power of the weight that rises evenly.
    for period, stock in np.argwhere(weighed(data)):
        own = weighed(data)[:, stock]
        days = np.r_[data["entry_day"].values[stock] - 1, ends[own]]
        sizes = boxcox(np.r_[data["entry_weight"].values[stock], weights[own, stock]], power)
        start, end = (inv_boxcox(np.interp(when, days, sizes), power) for when in (day - 1, day))
        within = (days[own[:period].sum()] < day) & (day <= ends[period])
        worth = within * (weights[period, stock] / start) ** ((1 - power) * compound)
        spent = start * wisconsin.respiration(s, inputs["resting"], inputs["swimming"], start)
        body = end * wisconsin.body_energy(s, end, inputs["next_energy"])
        stored = body - start * wisconsin.body_energy(s, start, inputs["energy"])
        most = (worth * best * start ** (1 + s["CB"])) @ food
        rows.append((spent @ worth, stored @ worth, most, body[within][-1]))
    return Budget(*map(np.array, zip(*rows, strict=True)))


def need(setup: Mapping[str, Numeric], p: Mapping[Any, Numeric]) -> Numeric:
    """The factor by which `respiration_scale` raises the intake that typical growth takes."""
    return 1 + setup["respired"] * (p["respiration_scale"] - 1)


def ration(setup: Mapping[str, Numeric], p: Mapping[Any, Numeric]) -> Numeric:
    """The ration p by period and stock, from net intake as a share of the most that any p gives.

    Egestion rises with the ration, so net intake peaks, and two rations give each growth. This
    picks the lower. It also keeps the prior on growth the same whatever the prey and physiology.
    A prior on p itself would favour, in every period at once, the poor prey and low respiration at
    which a wide range of p fits the weights.
    """
    xp = namespace(p["ln_intake"])
    share = xp.exp(p["ln_intake"] / need(setup, p))
    root = xp.sqrt(xp.maximum(1 - share, 1e-12))
    ratio = 0
    for power in range(_DEGREE + 1):
        ratio = ratio * root + setup["ration_curve"][power][:, None]
    # More egestion brings the peak nearer. A ration beyond it would give each growth a second time.
    nearer = setup["peak_power"][:, None] * (1 - root) ** 2 * xp.log(p["egestion_scale"])
    return share * ratio * xp.exp(nearer)


def daily(s: Species, setup: Mapping[str, Numeric], p: Mapping[Any, Numeric]) -> tuple[Any, Any]:
    """Each day's terms, and what a fish of 1 g eats. Axes: day, stock, and any draws."""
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
    if "daily_weight" in p:  # As an edited model stored them.
        end = p["daily_weight"].astype(float)
        entry = np.broadcast_to(data["entry_weight"].values, end[:, :1].shape)
        return growth.Path(np.concatenate([entry, end[:, :-1]], axis=1), end, p["daily_ration"])
    s = species_of(data)
    setup = prepare(data, regime)
    days, eaten = daily(s, setup, {name: np.moveaxis(values, 0, -1) for name, values in p.items()})
    path = growth.follow(
        s, days, eaten, *(setup[n][..., None] for n in ("entry_weight", "present"))
    )
    return growth.Path(*(np.moveaxis(values, -1, 0) for values in path))
