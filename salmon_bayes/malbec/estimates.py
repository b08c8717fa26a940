"""Rough estimates from the data alone, about which `reparameterized.py` has NUTS move."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pytensor
from scipy.linalg import block_diag

from salmon_bayes.malbec import process

_RHO = np.geomspace(0.01, 5, 80)
_FEW_RHO = np.array([0.01, 0.2, 0.5, 1, 1.7, 3])
_DEGREE = 3
_STEPS = 4
_NUDGE = 1e-4
# Beyond this rise in a level, no number of fry makes up for competition, and the ridge ends.
_HIGHEST = 1.0
Logs = Mapping[str, np.ndarray]
"""The logs of each `run` and `weight` that is fitted."""


def _level_of(arrays: process.Setup) -> np.ndarray:
    """Each fitted run's position among the levels: those of wild stocks, and then of hatcheries."""
    wild = arrays["levels"][0]
    return np.where(arrays["wild"] < wild, arrays["wild"], wild + arrays["hatchery"])[
        arrays["run_stock"]
    ]


def _at(arrays: process.Setup, rho: float, level: np.ndarray) -> dict[str, Any]:
    wild, hatchery = np.split(level, [arrays["levels"][0]])
    levels = {"ln_level": wild, "ln_hatchery_survival": hatchery}
    return {"rho": rho, "gamma": 0.5, "ln_capacity": 0 * wild} | levels


def level_ridges(arrays: process.Setup, logs: Logs, rho: Any) -> dict[str, Any]:
    """The `ln_level` and `ln_hatchery_survival` that fit the runs, as smooth functions of ρ.

    A stock that fills much of its own habitat needs a level that climbs ever faster with ρ, and
    NUTS would creep along that bend.
    """
    stock = _level_of(arrays)
    stocks = int(arrays["levels"].sum())
    years = np.bincount(stock, minlength=stocks) + 1
    level = np.zeros(stocks)
    ridge: list[np.ndarray] = []
    for strength in _RHO:
        for _ in range(_STEPS):
            p = _at(arrays, strength, level)
            runs = process.life_cycle(arrays, *process.factored(arrays, p))[0].ravel()
            short = np.bincount(stock, logs["run"] - np.log(runs[arrays["run_at"]]), stocks)
            level = level + (short - level) / years
        if not np.isfinite(level).all() or (ridge and (level - ridge[0]).max() > _HIGHEST):
            break
        ridge.append(level)
    terms = np.zeros((_DEGREE + 1, stocks))
    if len(ridge) > _DEGREE:
        terms += np.polyfit(_RHO[: len(ridge)], ridge, _DEGREE)
    parts = np.split(terms, [arrays["levels"][0]], axis=1)
    return {
        name: _polynomial(part.copy(), rho, f"{name}_ridge")
        for name, part in zip(("ln_level", "ln_hatchery_survival"), parts, strict=True)
    }


def _polynomial(terms: np.ndarray, x: Any, name: str) -> Any:
    shared = pytensor.shared(terms, name)
    curve = 0
    for power in range(len(terms)):
        curve = curve * x + shared[power]
    return curve


class Change(NamedTuple):
    """A change over time: `shapes` (year by term) times terms, by series, of about this `size`."""

    shapes: np.ndarray
    series: int
    size: float
    is_walk: bool = True
    """Whether its terms are independent normals about 0, so that any rotation of them is too."""


class Rough(NamedTuple):
    """A change's `shapes`, and the data's own `estimate` of their terms with its `se`, given ρ."""

    shapes: np.ndarray
    estimate: Any
    se: Any


def _split(changes: Mapping[str, Change], terms: np.ndarray) -> dict[str, np.ndarray]:
    ends = np.cumsum([one.shapes.shape[1] * one.series for one in changes.values()])
    parts = zip(changes.items(), np.split(terms, ends[:-1], axis=-1), strict=True)
    return {name: part.reshape(*part.shape[:-1], -1, one.series) for (name, one), part in parts}


def _best_terms(
    arrays: process.Setup, logs: Logs, changes: Mapping[str, Change]
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """At each of a few ρ, give the likeliest terms, and the data's score and information there."""
    stock = _level_of(arrays)
    stocks = int(arrays["levels"].sum())
    species = arrays["run_error"]
    of_growth = "ln_omega_t" in changes and arrays["omega_on_growth"][0] and logs["weight"].size
    if of_growth:
        stock = np.r_[stock, stocks + arrays["weight_stock"]]
        species = np.r_[species, np.full(logs["weight"].size, species.max() + 1)]
    sizes = [np.full(one.shapes.shape[1] * one.series, one.size) for one in changes.values()]
    firmness = np.concatenate(sizes) ** -2.0

    def residuals(rho: float, terms: np.ndarray) -> np.ndarray:
        p = {name: changes[name].shapes @ part for name, part in _split(changes, terms).items()}
        if "ln_omega_t" in p:
            p["ln_omega_t"] = p["ln_omega_t"][:, 0]
        fixed = _at(arrays, rho, np.zeros(stocks))
        runs, biomass, _ = process.life_cycle(arrays, *process.factored(arrays, p | fixed))
        left = logs["run"] - np.log(runs.ravel()[arrays["run_at"]])
        if of_growth:
            left = np.r_[left, logs["weight"] - process.ln_weights(arrays, p, runs, biomass)[0]]
        return left - np.bincount(stock, left)[stock] / np.bincount(stock)[stock]

    terms = 0 * firmness
    for rho in _FEW_RHO:
        left = residuals(rho, terms)
        nudges = _NUDGE * np.eye(len(terms))
        slopes = np.array([left - residuals(rho, terms + nudge) for nudge in nudges]) / _NUDGE
        variance = np.bincount(species, left**2)[species] / np.bincount(species)[species] + 1e-3
        information = slopes / variance @ slopes.T
        for _ in range(2):
            pull = slopes @ (left / variance) - firmness * terms
            terms = terms + np.linalg.solve(information + np.diag(firmness), pull)
            left = residuals(rho, terms)
        yield terms, slopes @ (left / variance), information


def rough_terms(
    arrays: process.Setup, logs: Logs, changes: Mapping[str, Change], rho: Any
) -> dict[str, Rough]:
    """Estimate each change from the data alone, as a smooth function of ρ.

    What competition does not explain is left to these terms, so they follow ρ. And the runs tell of
    capacity only so far as ρ is above 0, which would make a funnel. A walk's terms are rotated
    so that the estimates of them are independent.
    """
    found = _best_terms(arrays, logs, changes)
    terms, scores, information = (
        np.nan_to_num(np.array(part)) for part in zip(*found, strict=True)
    )
    turns = {name: np.eye(one.shapes.shape[1]) for name, one in changes.items()}
    for name, places in _split(changes, np.arange(terms.shape[1])).items():
        if changes[name].is_walk:
            blocks = [information[:, own][:, :, own] for own in places.T]
            turns[name] = np.linalg.eigh(np.sum(blocks, axis=(0, 1)))[1]
    turn = block_diag(*(np.kron(turns[name], np.eye(one.series)) for name, one in changes.items()))
    own = ((information @ turn) * turn).sum(axis=1).clip(0)
    score, root = (
        _split(changes, np.polyfit(_FEW_RHO / (1 + _FEW_RHO), values, _DEGREE))
        for values in (scores @ turn + own * (terms @ turn), np.sqrt(own))
    )
    x = rho / (1 + rho)
    rough = {}
    for name, one in changes.items():
        precision = _polynomial(root[name], x, f"{name}_root") ** 2 + 0.01
        estimate = _polynomial(score[name], x, f"{name}_score") / precision
        rough[name] = Rough(one.shapes @ turns[name], estimate, precision**-0.5)
    return rough


def plain_terms(change: Change) -> Rough:
    """No estimate, for a form of the model that does not depend on ρ."""
    size = change.shapes.shape[1], change.series
    return Rough(change.shapes, *(pytensor.shared(np.full(size, x)) for x in (0.0, 1e3)))
