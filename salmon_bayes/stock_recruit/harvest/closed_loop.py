"""Simulate a fishery: assess the run, apply the rule, miss the target, spawn, and go on."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pydantic

from salmon_bayes.errors import InputError
from salmon_bayes.options import Options
from salmon_bayes.stock_recruit.curves import Curves
from salmon_bayes.stock_recruit.harvest.operating import OperatingModel
from salmon_bayes.stock_recruit.harvest.rules import Rule

MOST_HARVEST_RATE = 0.99
"""No fishery takes every fish."""


class Simulation(Options):
    """The `[simulation]` table. The errors and the years are ADF&G's defaults."""

    trajectories: int = pydantic.Field(default=2000, ge=1, le=100_000)
    """The number of futures."""
    years: int = pydantic.Field(default=50, ge=6, le=1000)
    """The years over which each is scored."""
    burn_in: int = pydantic.Field(default=20, ge=0, le=1000)
    """The years before those, which let the stock settle to the rule."""
    assessment_cv: float = pydantic.Field(default=0.15, ge=0, le=3)
    """The CV of the error in judging the run."""
    implementation_cv: float = pydantic.Field(default=0.10, ge=0, le=3)
    """The CV of the error in taking the intended harvest."""
    goal: float | None = pydantic.Field(default=None, gt=0)
    """The escapement that `three_below` counts from. By default, the lower end of the first model's
    recommended range."""


@dataclass(frozen=True)
class Future:
    """All that chance decides, by step and trajectory. Every rule meets the same future."""

    model: OperatingModel
    ln_alpha: np.ndarray
    """With the process error; it begins a generation before the first run."""
    assessed: np.ndarray
    achieved: np.ndarray
    burn_in: int


def draw_future(model: OperatingModel, settings: Simulation, seed: int) -> Future:
    """Draw parameters once a trajectory, and errors once a step.

    One seed gives every operating model the same standard random numbers, as far as their ages
    at return allow.
    """
    pick, process, walk, assess, fish = np.random.default_rng(seed).spawn(5)
    count = settings.trajectories
    oldest = max(model.maturity)
    burn_in = settings.burn_in // model.step
    steps = burn_in + settings.years // model.step
    positions = pick.random(count)
    draws = model.positions_to_draws(positions)
    model = model.drawn(positions)
    process_error = process.standard_normal((oldest + steps, count))
    fresh = np.sqrt(1 - model.phi**2)
    for step in range(1, len(process_error)):
        process_error[step] = model.phi * process_error[step - 1] + fresh * process_error[step]
    ln_alpha = model.curves.ln_alpha + model.sd * process_error
    if model.walk.any():
        ln_alpha[oldest:] += model.walk * walk.standard_normal((steps, count)).cumsum(axis=0)
    if model.changes:
        ln_alpha[oldest:] += model.changes(draws, steps, walk)
    ln_alpha[oldest + burn_in + model.change_after // model.step :] += model.change

    def error(rng: np.random.Generator, cv: float) -> np.ndarray:
        variance = np.log1p(cv**2)
        return rng.lognormal(-variance / 2, np.sqrt(variance), (steps, count))

    errors = error(assess, settings.assessment_cv), error(fish, settings.implementation_cv)
    return Future(model, ln_alpha, *errors, burn_in)


def _recruits(curves: Curves, ln_alpha: np.ndarray, spawners: np.ndarray) -> np.ndarray:
    return replace(curves, ln_alpha=ln_alpha).recruits(spawners)


def project(future: Future, rule: Rule) -> tuple[np.ndarray, np.ndarray]:
    """Give harvests and spawners by scored step and trajectory."""
    model = future.model
    oldest = max(future.model.maturity)
    recruits = np.empty(future.ln_alpha.shape)
    harvest, spawners = np.empty((2, *future.assessed.shape))
    recruits[:oldest] = _recruits(model.curves, future.ln_alpha[:oldest], model.recent[:, None])
    earlier = np.repeat(model.earlier[:, None], len(future.assessed[0]), axis=1)

    def lagged(spawners: Any) -> Any:
        """How much less the earlier escapements cost than equal ones would have."""
        terms = model.curves.kind.terms
        if not (terms and terms.unsteady):
            return 0.0
        saved = terms.unsteady(model.curves, spawners, earlier)
        earlier[1:] = earlier[:-1].copy()
        earlier[0] = spawners
        return saved

    for step, known in enumerate(model.recent):
        recruits[step] *= np.exp(lagged(known))
    returning = np.array(
        [model.maturity.get(age, 0.0) for age in range(oldest, min(model.maturity) - 1, -1)]
    )
    for step in range(len(harvest)):
        run = returning @ recruits[step : step + returning.size]
        intended = rule(run * future.assessed[step])
        np.minimum(intended * future.achieved[step], MOST_HARVEST_RATE * run, out=harvest[step])
        np.subtract(run, harvest[step], out=spawners[step])
        recruits[oldest + step] = _recruits(
            model.curves, future.ln_alpha[oldest + step] + lagged(spawners[step]), spawners[step]
        )
    if not harvest.min() >= 0:
        raise InputError(
            f"The rule {getattr(rule, '__name__', rule)} gave a harvest that is negative or not "
            "a number. Make it return 0 or more for every run."
        )
    return harvest[future.burn_in :], spawners[future.burn_in :]


def score(future: Future, rules: Iterable[Rule], goal: float) -> np.ndarray:
    """Give scores by rule, metric and trajectory.

    The metrics are mean harvest, its CV, the share of years closed, mean spawners, whether
    spawners were ever below `goal` three years running, and the shares of years in which they were
    under the trajectory's own S_gen and over 0.8 of its S_MSY.
    """
    points = future.model.curves.points
    # A stock that cannot replace itself has no escapement from which it rebuilds.
    s_gen = np.where(points["s_msy"] > 0, points["s_gen"], np.inf)
    upper = np.where(points["s_msy"] > 0, 0.8 * points["s_msy"], np.inf)
    scores = []
    for rule in rules:
        harvest, spawners = project(future, rule)
        mean = harvest.mean(axis=0)
        below = spawners < goal * (1 - 1e-9)
        variance = np.maximum(np.einsum("ij,ij->j", harvest, harvest) / len(harvest) - mean**2, 0)
        cv = np.sqrt(variance) / np.where(mean > 0, mean, np.nan)
        running = (below[2:] & below[1:-1] & below[:-2]).any(axis=0)
        shares = [years.mean(axis=0) for years in (spawners < s_gen, spawners > upper)]
        closed = (harvest == 0).mean(axis=0)
        scores.append([mean, cv, closed, spawners.mean(axis=0), running, *shares])
    return np.array(scores)
