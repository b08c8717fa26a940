"""DFO's decision tree for rapid status (Pestal et al. 2023). Its nodes keep DFO's numbers."""

from typing import Any, NamedTuple

import numpy as np

from salmon_bayes.report.text import count, number

DEFICIENT = "data deficient"
FEWEST = 1_500
FEW = 10_000
_DEPRESSED = 79
_THRIVING = 233
_STEEP = -70
_MARGIN = 1.1

NODES = {
    3: ("red", "high", "{size} is under 1,500."),
    23: ("red", "high", "{relative} is under the lower benchmark, {lower}."),
    22: ("amber", "high", "{relative} reaches the lower benchmark, {lower}, but {small}"),
    21: ("red", "moderate", "{size} is under 10,000, and {trend}, which is under 79%."),
    20: ("amber", "moderate", "{size} is under 10,000, but {trend}."),
    19: ("red", "high", "{relative} is under the lower benchmark, {lower}."),
    36: ("green", "high", "{relative} is at least a tenth above the upper benchmark, {upper}."),
    37: ("amber", "high", "{relative} reaches the lower benchmark, {lower}, but {short}"),
    17: ("red", "moderate", "{no_benchmarks}, and {trend}, which is under 79%."),
    33: ("red", "moderate", "{no_benchmarks}, and spawners fell by {fall} in recent generations."),
    64: ("green", "low", "{no_benchmarks}, but {trend}, which is 233% or more."),
    65: ("amber", "low", "{no_benchmarks}, and {trend}, which is from 79% to under 233%."),
    16: (DEFICIENT, "", "{no_benchmarks}, and there are too few counts for a long-term trend."),
}


class Metrics(NamedTuple):
    """What the tree looks at. Any may be NaN, and the benchmarks may be arrays of draws."""

    absolute: float
    """The generation's mean, if the counts are of all the fish."""
    relative: float
    """What is set against the benchmarks."""
    long_trend: float
    change: float
    lower: Any
    upper: Any
    gap: bool = False
    """Whether the last generation lacks a count that is needed."""


def node_of(m: Metrics) -> np.ndarray:
    """Take the first branch that applies. A test of a missing number never does."""
    if m.gap:
        return np.full(np.shape(m.lower), 16)
    small = m.absolute < FEW
    marked = ~np.isnan(m.lower) & ~np.isnan(m.relative)
    branches = {
        3: m.absolute < FEWEST,
        23: small & marked & (m.relative < m.lower),
        22: small & marked,
        19: marked & (m.relative < m.lower),
        36: marked & (m.relative >= _MARGIN * m.upper * (1 - 1e-12)),
        37: marked,
        16: np.isnan(m.long_trend),
        21: small and m.long_trend < _DEPRESSED,
        20: small,
        17: m.long_trend < _DEPRESSED,
        33: m.change < _STEEP,
        64: m.long_trend >= _THRIVING,
    }
    return np.select([np.asarray(test) for test in branches.values()], list(branches), 65)


def fish(value: float, *thresholds: float) -> str:
    """Write whole fish, unless rounding would hide on which side of a threshold they lie."""
    if any(0 < abs(value - threshold) < 1 for threshold in thresholds):
        return count(value)
    return count(round(value, 0)) if value >= 10 else number(value, 2)


def reason(node: int, m: Metrics, cyclic: bool) -> str:
    """Say why the tree ends where it does."""
    what = "The latest dominant year" if cyclic else "The generation's mean"
    if node in (19, 23) and np.isinf(m.lower):
        return "By its fit the stock cannot replace itself, so no number of spawners is enough."
    return NODES[node][2].format(
        size=f"The generation's mean, {fish(m.absolute, FEWEST, FEW)},",
        relative=f"{what}, {fish(m.relative, m.lower, _MARGIN * m.upper)},",
        lower=fish(m.lower, m.relative),
        upper=fish(m.upper),
        small="the stock has under 10,000 spawners.",
        short=f"is not a tenth above the upper, {fish(m.upper)}.",
        trend=f"the last generation is {m.long_trend:.0f}% of the long-term mean",
        fall=f"{-m.change:.0f}%",
        no_benchmarks="There are no benchmarks"
        if np.isnan(m.lower)
        else "A count that the benchmarks need is missing",
    )


def colour(value: float, lower: float, upper: float) -> str:
    """Give the status by one metric alone."""
    if np.isnan([value, lower, upper]).any():
        return ""
    return "red" if value <= lower else "green" if value > upper else "amber"
