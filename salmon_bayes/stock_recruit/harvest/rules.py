"""Harvest rules. A rule is any function from assessed runs to intended harvests, as arrays."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from salmon_bayes.errors import InputError
from salmon_bayes.report.text import count

Rule = Callable[[np.ndarray], np.ndarray]


def _check(name: str, value: float, most: float = math.inf) -> None:
    if not 0 <= value <= most:
        remedy = "a share from 0 to 1, such as 0.4" if most == 1 else "a number of 0 or more"
        raise InputError(f"A rule's {name} is {value}. Give {remedy}.")


@dataclass(frozen=True)
class FixedEscapement:
    """Take every fish above the `goal`."""

    goal: float

    def __post_init__(self) -> None:
        _check("goal", self.goal)

    def __call__(self, run: np.ndarray) -> np.ndarray:
        return np.maximum(run - self.goal, 0)

    def __str__(self) -> str:
        return f"Escapement {count(self.goal)}"


@dataclass(frozen=True)
class FixedRate:
    """Take the share `rate` of the run."""

    rate: float

    def __post_init__(self) -> None:
        _check("rate", self.rate, 1)

    def __call__(self, run: np.ndarray) -> np.ndarray:
        return self.rate * run

    def __str__(self) -> str:
        return f"Rate {100 * self.rate:g}%"


@dataclass(frozen=True)
class FixedQuota:
    """Take `quota` fish, whatever the run."""

    quota: float

    def __post_init__(self) -> None:
        _check("quota", self.quota)

    def __call__(self, run: np.ndarray) -> np.ndarray:
        return np.full(run.shape, float(self.quota))

    def __str__(self) -> str:
        return f"Quota {count(self.quota)}"


@dataclass(frozen=True)
class Hybrid:
    """Take the fish above an escapement `floor`, up to the share `rate` of the run and a `cap`."""

    floor: float
    rate: float = 1.0
    cap: float = math.inf

    def __post_init__(self) -> None:
        _check("floor", self.floor)
        _check("rate", self.rate, 1)
        _check("cap", self.cap)

    def __call__(self, run: np.ndarray) -> np.ndarray:
        return np.clip(run - self.floor, 0, np.minimum(self.rate * run, self.cap))

    def __str__(self) -> str:
        rate = f", rate {100 * self.rate:g}%" if self.rate < 1 else ""
        return f"Floor {count(self.floor)}{rate}" + (
            f", cap {count(self.cap)}" if self.cap < math.inf else ""
        )


@dataclass(frozen=True)
class Sloped:
    """Take a share of the run that rises in a straight line between two benchmarks, as DFO does.

    It is `least_rate` for a run of `lower` or fewer, and `rate` for one of `upper` or more.
    """

    lower: float
    upper: float
    rate: float
    least_rate: float = 0.0

    def __post_init__(self) -> None:
        _check("lower benchmark", self.lower)
        _check("rate", self.rate, 1)
        _check("least_rate", self.least_rate, 1)
        if not self.lower < self.upper < math.inf or self.least_rate > self.rate:
            raise InputError("A sloped rule needs lower under upper, and least_rate at most rate.")

    def __call__(self, run: np.ndarray) -> np.ndarray:
        return run * np.interp(run, (self.lower, self.upper), (self.least_rate, self.rate))

    def __str__(self) -> str:
        least = f"{100 * self.least_rate:g}% at {count(self.lower)}"
        return f"Sloped, {least} to {100 * self.rate:g}% at {count(self.upper)}"


def classify(rule: Rule) -> tuple[str, float]:
    """A rule's kind, and the number that sets it."""
    match rule:
        case FixedEscapement(goal):
            return "escapement", goal
        case FixedRate(rate):
            return "rate", rate
        case FixedQuota(quota):
            return "quota", quota
        case Hybrid(floor):
            return "hybrid", floor
        case Sloped(lower):
            return "sloped", lower
    return "custom", math.nan
