"""Counts that look mistyped: by a digit, by a unit, or by a swap of columns.

A stock's numbers hang together. Recruits follow their spawners, and spawners follow both last
year's and the recruits that they came from. A count is in doubt if moving its decimal point makes
the whole series much more likely under those two regressions.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal, NamedTuple

import numpy as np

from salmon_bayes.io.years import step_of

Column = Literal["spawners", "recruits", "spawners and recruits"]
_CHANGES: dict[Column, tuple[int, int]] = {
    "spawners": (1, 0),
    "recruits": (0, 1),
    "spawners and recruits": (1, 1),
}
_RETURN_AGES = ((2,), (3,), (4,), (5,), (3, 4, 5), (4, 5), (4, 5, 6))
# The gains in log likelihood that a correction must bring. Real stocks crash far more often than
# they soar, so a count that is too small needs more. docs/validation.md has the rates that follow.
_TOO_LARGE = 2.2
_TOO_SMALL = {"spawners": 4.2, "recruits": 3.2}
_EACH_FURTHER_ZERO = 2.0
_GROUP = {2: 10.0, 3: 5.0, 6: 5.0}
_RECORD = 2.3
"""What is added to the gain for each power of ten by which a count exceeds all the others."""
_LEAST_SD = 0.1
_DEGREES = 5
_FEWEST_BROODS = 8
_MOST_BROODS = 300
_MOST_ERRORS = 4
_JUMP, _LEEWAY = np.log10([30, 3])
_STRONG_EVIDENCE = 6.0
_FAR_BEYOND = 1.6
LEAST_SUPPLY = 0.95
"""A `shortfall` below this puts the two columns in doubt."""
STRONG_SHORTFALL = 0.8


@dataclass(frozen=True)
class EntryError:
    """Counts of some broods that seem to be 10 to the `power` times their true size."""

    column: Column
    years: tuple[int, ...]
    power: int
    evidence: float
    """The gain in log likelihood from correcting them, beyond the least that is worth a mention."""
    beyond: float
    """How many times larger, or smaller, they are than the nearest of all the other counts."""

    @property
    def strong(self) -> bool:
        """Whether the evidence alone is enough for a warning. Few real broods give so much."""
        return self.evidence > _STRONG_EVIDENCE or abs(self.power) >= 3

    @property
    def beyond_all_others(self) -> bool:
        """Whether no other brood comes near."""
        return self.beyond > _FAR_BEYOND


def find_entry_errors(
    years: np.ndarray, spawners: np.ndarray, recruits: np.ndarray
) -> list[EntryError]:
    """Find the likeliest error, correct it, and look again."""
    if not _FEWEST_BROODS <= years.size <= _MOST_BROODS:
        return []
    logs = np.log10([spawners, recruits])
    found = []
    for _ in range(_MOST_ERRORS):
        suspects = list(_suspects(logs))
        if not suspects:
            break
        shifts = np.array([np.outer(_CHANGES[s.column], s.rows) * s.power for s in suspects])
        scores = _log_likelihood(years, np.log(10) * np.concatenate([[logs], logs - shifts]))
        excess = scores[1:] - scores[0] - [suspect.least_gain for suspect in suspects]
        if excess.max() < 0:
            break
        best = suspects[excess.argmax()]
        if not _is_a_cycle_line(years, best.rows):  # That is levelled too, but is no mistake.
            signed = np.sign(best.power) * logs[int(best.column == "recruits")]
            beyond = 10 ** (signed[best.rows].min() - signed[~best.rows].max())
            broods = tuple(years[best.rows].tolist())
            found.append(EntryError(best.column, broods, best.power, excess.max(), beyond))
        logs = logs - shifts[excess.argmax()]
    return found


def listed(years: Iterable[object]) -> str:
    """Write years as "1990, 1991 and 1994"."""
    *first, last = map(str, years)
    return f"{', '.join(first)} and {last}" if first else last


def describe(errors: list[EntryError], broods: Any) -> str:
    """A sentence for each kind of error, with the count of each brood that is alone in it."""
    kinds: dict[tuple[str, int], dict[int, str]] = {}
    for error in errors:
        named = kinds.setdefault((error.column, error.power), {})
        named |= {year: str(year) for year in error.years}
        if len(error.years) == 1 and error.column in ("spawners", "recruits"):
            row = np.searchsorted(broods["brood_year"], error.years[0])
            value = float(f"{np.asarray(broods[error.column])[row]:.7g}")
            named[error.years[0]] += f" ({value:,.10g})"
    return " ".join(
        f"The {column} of brood year{'s' if len(named) > 1 else ''} "
        f"{listed(named[year] for year in sorted(named))} stand apart, as if "
        f"{10 ** abs(power):,} times too {'large' if power > 0 else 'small'}."
        for (column, power), named in kinds.items()
    )


class _Suspect(NamedTuple):
    column: Column
    rows: np.ndarray
    power: int
    least_gain: float


def _suspects(logs: np.ndarray) -> Iterator[_Suspect]:
    """Yield single counts that stand out, and groups that may be in another unit."""
    single = np.eye(logs.shape[1], dtype=bool)
    columns: tuple[Column, Column] = ("spawners", "recruits")
    for column, values in zip(columns, logs, strict=True):
        off = values - np.median(values)
        for row, power in product(range(off.size), (-3, -2, -1, 1, 2, 3)):
            others = values[~single[row]]
            mended = values[row] - power
            if off[row] * power > 0 and others.min() - _LEEWAY < mended < others.max() + _LEEWAY:
                record = values[row] - others.max()
                least = _TOO_LARGE - _RECORD * record if power > 0 else _TOO_SMALL[column]
                least += _EACH_FURTHER_ZERO * (abs(power) - 1)
                yield _Suspect(column, single[row], power, least)
        for rows in _groups(values):
            gap = np.median(values[rows]) - np.median(values[~rows])
            for power in (p for p in (-6, -3, -2, 2, 3, 6) if abs(gap - p) < 1.5):
                yield _Suspect(column, rows, power, _GROUP[abs(power)])
                yield _Suspect("spawners and recruits", rows, power, _GROUP[abs(power)])


def _is_a_cycle_line(years: np.ndarray, rows: np.ndarray) -> bool:
    """Whether broods are generations apart. One line of sockeye can outnumber the rest 100 to 1."""
    return rows.sum() >= 3 and step_of(years) == 1 and np.gcd.reduce(np.diff(years[rows])) in (4, 5)


def _groups(values: np.ndarray) -> Iterator[np.ndarray]:
    """Mark counts that stand apart from most: by size, or in time between two jumps."""
    ranked = np.sort(values)
    places = np.arange(values.size)
    groups = [values <= ranked[gap] for gap in np.argsort(np.diff(ranked))[-4:]]
    steps = np.abs(np.diff(values))
    jumps = sorted(i + 1 for i in np.argsort(steps)[-6:] if steps[i] > _JUMP)
    groups += [(places >= a) & (places < b) for a in (0, *jumps) for b in jumps if a < b]
    for rows in groups:
        fewer = rows if 2 * rows.sum() <= rows.size else ~rows
        if fewer.any():
            yield fewer


def _earlier(values: np.ndarray, years: np.ndarray, lags: tuple[int, ...]) -> np.ndarray:
    """Average each brood's predecessors at these lags; where it has none, give the mean of all."""
    weights = np.isin(years[:, None] - years, lags).astype(float)
    weights[~weights.any(axis=1)] = 1
    return values @ (weights / weights.sum(axis=1, keepdims=True)).T


def _regression(response: np.ndarray, *predictors: np.ndarray) -> np.ndarray:
    """The log likelihood, but for a constant, of each row's own fit with Student-t errors."""
    design = np.stack([np.ones_like(response), *predictors], axis=-1)
    weights = 1 + 0 * response
    count, terms = design.shape[1:]
    for _ in range(4):
        weighted = (design * weights[..., None]).swapaxes(1, 2)
        products = weighted @ design + 1e-6 * np.eye(terms)
        fitted = design @ np.linalg.solve(products, weighted @ response[..., None])
        squares = (response - fitted[..., 0]) ** 2
        variance = (weights * squares).sum(axis=1, keepdims=True) / (count - terms) + _LEAST_SD**2
        weights = (_DEGREES + 1) / (_DEGREES + squares / variance)
    tails = (_DEGREES + 1) * np.log(weights).sum(axis=1)
    return (tails - (count - terms) * np.log(variance[:, 0])) / 2


def _log_likelihood(years: np.ndarray, logs: np.ndarray) -> np.ndarray:
    """Score each version of the table: logs by version, column and brood."""
    x = logs[:, 0]
    y = logs[:, 1]
    step = (step_of(years),)
    crowding = np.exp(x - x.max(axis=1, keepdims=True))
    of_recruits = _regression(y, x, crowding, _earlier(y - x, years, step))
    last = _earlier(x, years, step)
    recruits = np.exp(y)
    of_spawners = [
        _regression(x, last, np.log(_earlier(recruits, years, ages))) for ages in _RETURN_AGES
    ]
    return of_recruits + np.max(of_spawners, axis=0)


def shortfall(years: np.ndarray, spawners: np.ndarray, recruits: np.ndarray) -> float:
    """Give the recruits over the spawners of a generation later, who must have been among them."""
    later = np.isin(years - years[:, None], (2, 4) if step_of(years) == 2 else (3, 4, 5))
    known = later.any(axis=1)
    if known.sum() < _FEWEST_BROODS // 2:
        return np.nan
    return float(recruits[known].sum() / (later[known] @ spawners / later[known].sum(axis=1)).sum())
