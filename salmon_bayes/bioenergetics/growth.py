"""Grow one fish through its days: at a given ration, or at the one that reaches a target."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.optimize import brentq, minimize_scalar

from salmon_bayes.bioenergetics import wisconsin
from salmon_bayes.bioenergetics.conditions import species_of, temperatures
from salmon_bayes.bioenergetics.species import Species
from salmon_bayes.errors import InputError
from salmon_bayes.inference.arrays import Numeric
from salmon_bayes.io.provenance import Provenance

MOST_P = 5.0
INPUTS = ("indigestible", "energy", "next_energy")


class Path(NamedTuple):
    """Weights at the `start` and `end` of each day, and the `rate` of eating in g/g."""

    start: np.ndarray
    end: np.ndarray
    rate: np.ndarray


def daily_inputs(conditions: xr.Dataset, regime: str | None) -> dict[str, np.ndarray]:
    """Each input of the equations by day."""
    heat = wisconsin.thermal(species_of(conditions), temperatures(conditions, regime))
    return heat._asdict() | {name: conditions[name].values for name in INPUTS}


def thermal_of(inputs: dict[str, Numeric]) -> wisconsin.Thermal:
    """Pick the temperature's terms from the daily inputs."""
    return wisconsin.Thermal(*(inputs[name] for name in wisconsin.Thermal._fields))


def follow(
    s: Species, days: wisconsin.Day, ration: np.ndarray, weight: np.ndarray, present: np.ndarray
) -> Path:
    """Run the days on numbers. `ration` is what a fish of 1 g would eat."""
    end = wisconsin.weights(s, days, weight, present)
    start = np.concatenate([np.broadcast_to(weight, end.shape[1:])[None], end[:-1]])
    return Path(start, end, ration * start ** s["CB"] * present)


def grow(
    conditions: xr.Dataset,
    weight: float,
    *,
    p: float | None = None,
    final_weight: float | None = None,
    consumption: float | None = None,
    number: float = 1.0,
    mortality: float = 0.0,
    regime: str | None = None,
) -> xr.Dataset:
    """Grow one fish, without uncertainty. Give one of the three ways to set the ration.

    Parameters
    ----------
    conditions
        From `read_conditions`. For fewer days, use ``conditions.sel(day=slice(first, last))``.
    weight
        Grams at the start of the first day.
    p
        The share of the maximum ration that is eaten.
    final_weight, consumption
        Grams at the end of the last day, or grams eaten by one fish in all. The lowest p that
        gives it is found; one above 1 is flagged in `above_maximum`.
    number, mortality
        The fish alive at the start, and their instantaneous daily mortality.
    regime
        The column of temperatures; by default the first.

    Returns
    -------
    xarray.Dataset
        `p`; and by day `weight` and `number` (at its start), `end_weight`, the `rate` of eating,
        grams `eaten` by a fish and `cohort_eaten`, and the energy budget in J/g: `consumption`,
        `egestion`, `excretion`, `digestion`, `respiration`.
    """
    targets = {"p": p, "final_weight": final_weight, "consumption": consumption}
    given = {name: value for name, value in targets.items() if value is not None}
    if len(given) != 1:
        raise InputError("Give one of p, final_weight and consumption.")
    for name, value in (
        given | {"weight": weight, "number": number, "mortality": mortality}
    ).items():
        if not 0 <= value < np.inf or (value == 0 and "weight" in name):
            raise InputError(f"{name} is {value}. Give a number above 0.")
    s = species_of(conditions)
    day = conditions["day"].values
    if not len(day):
        raise InputError("The conditions have no days. Select days within those that were read.")
    inputs = {name: values[:, None] for name, values in daily_inputs(conditions, regime).items()}
    food = (conditions["diet"] * conditions["prey_energy"]).sum("prey").values[:, None]
    heat = thermal_of(inputs)
    span = f"days {day[0]} to {day[-1]}"

    def run(rations: Numeric) -> Path:
        days = wisconsin.daily_terms(s, inputs, heat, np.atleast_1d(rations), food)
        return follow(s, days, rations * heat.ration, np.full(1, weight), np.ones_like(food))

    def eaten(rations: Numeric) -> np.ndarray:
        path = run(rations)
        return (path.rate * path.start).sum(axis=0)

    if final_weight is not None:
        aim = f"a weight of {final_weight:g} g from {weight:g} g in {span}"
        p = _lowest_root(lambda rations: run(rations).end[-1], final_weight, aim)
    elif p is None:
        aim = f"a consumption of {consumption:g} g in {span}"
        p = _lowest_root(eaten, given["consumption"], aim)
    start, end, rate = run(p)
    if np.isnan(end).any():
        raise InputError(
            f"The fish starves on day {day[np.isnan(end).argmax()]}: at p = {p:.3g} its body's "
            "energy runs out. Check the ration, the prey's energy and the temperatures."
        )
    alive = number * np.exp(-mortality * np.arange(len(day)))[:, None]
    shares = wisconsin.fates(s, heat, p, inputs["indigestible"])
    budget = {name: rate * food * share for name, share in ({"consumption": 1} | shares).items()}
    budget["respiration"] = wisconsin.respiration(s, heat.resting, heat.swimming, start)
    columns = {name: (values, "J/g/day") for name, values in budget.items()} | {
        "weight": (start, "g"),
        "end_weight": (end, "g"),
        "number": (alive, "fish"),
        "rate": (rate, "g/g/day"),
        "eaten": (rate * start, "g/day"),
        "cohort_eaten": (alive * rate * start, "g/day"),
    }
    result = xr.Dataset(
        {
            name: ("day", values[:, 0], {"units": units})
            for name, (values, units) in columns.items()
        },
        {"day": day},
    ).assign(p=p, above_maximum=p > 1)
    return Provenance.of(conditions).attach(result)


def _lowest_root(result: Callable[[Numeric], np.ndarray], target: float, aim: str) -> float:
    """Search upward from p = 0. Egestion rises with the ration, so growth has a peak."""

    def gap(p: float) -> float:
        return float(np.nan_to_num(result(p))[0]) - target

    grid = np.linspace(0, MOST_P, 101)
    reached = np.nan_to_num(result(grid))
    if reached[0] > target:
        raise InputError(
            f"No ration gives {aim}: even a starving fish keeps {reached[0]:.4g} g. "
            "Check the weights and their days."
        )
    if reached.max() >= target:
        above = max(int(np.argmax(reached >= target)), 1)
        return float(brentq(gap, grid[above - 1], grid[above], xtol=1e-13))
    around = grid[np.clip(reached.argmax() + np.array([-1, 1]), 0, len(grid) - 1)]
    peak = minimize_scalar(lambda p: -gap(p), bounds=around)
    if peak.fun <= 0:
        return float(brentq(gap, around[0], peak.x, xtol=1e-13))
    most = f"the most is {target - peak.fun:.4g} g, at p = {peak.x:.2f}"
    raise InputError(
        f"No ration reaches {aim}: {most if reached.any() else 'the fish starves at every ration'}"
        ". Check the weights, the prey's energy and the temperatures."
    )
