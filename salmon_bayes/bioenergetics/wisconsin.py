"""The Wisconsin model's equations (Hanson et al. 1997), for arrays and tensors alike.

A rate is per gram of fish and day. Each is a part that the day's conditions set, worked out for
all days at once, times a power of the weight.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from salmon_bayes.bioenergetics.species import Species
from salmon_bayes.inference.arrays import Numeric, namespace

COLDEST = 0.1


def dome(temperature: np.ndarray, q10: float, best: float, most: float) -> np.ndarray:
    """Kitchell's function: 1 at the best temperature, and 0 from the maximum up."""
    z = np.log(q10) * (most - best)
    y = np.log(q10) * (most - best + 2)
    x = z**2 * (1 + np.sqrt(1 + 40 / y)) ** 2 / 400
    v = np.maximum(most - temperature, 0) / (most - best)
    return v**x * np.exp(x * (1 - v))


def appetite(s: Species, t: np.ndarray) -> np.ndarray:
    """f(T), by which temperature scales the maximum ration."""
    if s["CEQ"] == 1:
        return np.exp(s["CQ"] * t)
    if s["CEQ"] == 2:
        return dome(t, s["CQ"], s["CTO"], s["CTM"])
    top, cold, warm = logit([0.98, s["CK1"], s["CK4"]])
    rising = cold + (top - cold) * (t - s["CQ"]) / (s["CTO"] - s["CQ"])
    falling = warm + (top - warm) * (s["CTL"] - t) / (s["CTL"] - s["CTM"])
    return expit(rising) * expit(falling)


class Thermal(NamedTuple):
    """What temperature does to a fish of 1 g."""

    ration: Numeric
    """The maximum, in g."""
    resting: Numeric
    """Respiration in J, but for the cost of swimming."""
    swimming: Numeric
    """The log of the factor by which swimming raises it."""
    egestion: Numeric
    excretion: Numeric
    """Shares lost, at a ration of 0."""


def thermal(s: Species, t: np.ndarray) -> Thermal:
    """Work out every term that depends on temperature."""
    if s["REQ"] == 1:
        cool = s["ACT"] * np.exp(s["BACT"] * t)
        warm = s["RK1"] * np.exp(s["RK5"] * t)
        resting = np.exp(s["RQ"] * t)
        swimming = s["RTO"] * np.where(t <= s["RTL"], cool, warm)
    else:
        resting = s["ACT"] * dome(t, s["RQ"], s["RTO"], s["RTM"])
        swimming = np.zeros_like(t)
    above_freezing = np.maximum(t, COLDEST)
    return Thermal(
        ration=s["CA"] * appetite(s, t),
        resting=s["OXYCAL"] * s["RA"] * resting,
        swimming=swimming,
        egestion=s["FA"] * above_freezing ** s.get("FB", 0),
        excretion=s["UA"] * above_freezing ** s.get("UB", 0),
    )


def fates(s: Species, heat: Thermal, p: Numeric, indigestible: Numeric) -> dict[str, Numeric]:
    """The shares of the energy eaten that go to `egestion`, `excretion` and `digestion`."""
    xp = namespace(p, heat.egestion)
    egested = heat.egestion * xp.exp(s.get("FG", 0) * p)
    if s["EGEQ"] == 3:
        egested = indigestible + (1 - indigestible) * (egested - 0.1) / 0.9
    excreted = heat.excretion * xp.exp(s.get("UG", 0) * p)
    absorbed = 1 - egested
    return {"egestion": egested, "excretion": excreted * absorbed, "digestion": s["SDA"] * absorbed}


def respiration(s: Species, resting: Numeric, swimming: Numeric, weight: Numeric) -> Numeric:
    """R, in J."""
    activity = namespace(weight).exp(swimming * weight ** s.get("RK4", 0))
    return resting * weight ** s["RB"] * activity


def body_energy(s: Species, weight: Numeric, series: Numeric) -> Numeric:
    """The energy density of the fish, in J/g: the day's own, or that of its weight."""
    if s["PREDEDEQ"] == 1:
        return series
    small, large = (s[f"Alpha{k}"] + s[f"Beta{k}"] * weight for k in "12")
    return namespace(weight).where(weight < s["Cutoff"], small, large)


class Day(NamedTuple):
    """All that a day's growth depends on, but the weight."""

    gain: Numeric
    """The energy that a fish of 1 g keeps from its food."""
    resting: Numeric
    swimming: Numeric
    energy: Numeric
    next_energy: Numeric


def daily_terms(
    s: Species, inputs: Mapping[str, Numeric], heat: Thermal, p: Numeric, food: Numeric
) -> Day:
    """Combine conditions, the ration p, and the diet's energy density `food`."""
    kept = 1 - sum(fates(s, heat, p, inputs["indigestible"]).values())
    gain = p * heat.ration * food * kept
    return Day(gain, heat.resting, heat.swimming, inputs["energy"], inputs["next_energy"])


def next_weight(s: Species, day: Day, weight: Numeric) -> Numeric:
    """The weight at the end of the day."""
    net = day.gain * weight ** s["CB"] - respiration(s, day.resting, day.swimming, weight)
    return weight_holding(s, weight * (body_energy(s, weight, day.energy) + net), day.next_energy)


def weight_holding(s: Species, body: Numeric, series: Numeric) -> Numeric:
    """The weight of a fish that holds this many joules; NaN if none is left."""
    xp = namespace(body)
    body = xp.where(body > 0, body, np.nan)
    if s["PREDEDEQ"] == 1:
        return body / series
    small, large = (
        2 * body / (s[f"Alpha{k}"] + xp.sqrt(s[f"Alpha{k}"] ** 2 + 4 * s[f"Beta{k}"] * body))
        for k in "12"
    )
    return xp.where(small < s["Cutoff"], small, large)


def weights(s: Species, days: Day, start: Numeric, present: Numeric) -> Numeric:
    """The weight at the end of each day (the first axis). A fish not `present` waits."""

    path = [start]
    with np.errstate(invalid="ignore", over="ignore"):
        for *day, here in zip(*days, present, strict=True):
            path.append(np.where(here, next_weight(s, Day(*day), path[-1]), path[-1]))
    return np.array(path[1:])
