"""Identities among a table's numbers. One that holds confirms a reading."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from salmon_bayes.io.broods.applying.ages import Ages, usual_shares
from salmon_bayes.io.broods.applying.counts import Codes
from salmon_bayes.io.broods.columns.blocks import Block
from salmon_bayes.io.tables import Table, scale_of

# An identity holds if this share of the rows agree, since real tables have slips.
_MOST_ROWS = 0.8
_MAJOR = 0.05
_YEARS_APART = 100_000


@dataclass(frozen=True)
class Match:
    """In how many rows an identity holds."""

    agree: int
    rows: int

    def __str__(self) -> str:
        return (
            f"in all {self.rows} rows"
            if self.agree == self.rows
            else f"in {self.agree} of {self.rows} rows"
        )


def step_of(values: np.ndarray) -> float:
    """The step to which numbers were rounded: 1, 0.1, 1,000 and so on; 0 if they were not."""
    known = values[values > 0][:50]
    for step in 10.0 ** np.arange(5, -4, -1):
        if np.abs(known / step - np.round(known / step)).max(initial=0) < 1e-6:
            return float(step)
    return 0.0


def agree(
    one: np.ndarray, other: np.ndarray, tolerance: float = 0.01, terms: int = 2
) -> Match | None:
    """Find whether two series are equal, but for the rounding of this many `terms`."""
    both = (one > 0) & (other > 0)
    rows = int(both.sum())
    if rows < 3:
        return None
    a = one[both]
    b = other[both]
    gap = np.abs(a - b)
    if np.mean(gap <= 0.1 * b) < _MOST_ROWS:
        return None
    rounding = np.minimum(terms * max(step_of(a), step_of(b)) / 2, 0.1 * b)
    close = int((gap <= np.maximum(tolerance * b, rounding)).sum())
    return Match(close, rows) if close >= _MOST_ROWS * rows else None


def unit_between(one: np.ndarray, other: np.ndarray) -> float:
    """The power of 1,000 that brings `other` nearest to `one`."""
    both = (one > 0) & (other > 0)
    return 1000.0 ** round(np.median(np.log10(one[both] / other[both])) / 3) if both.any() else 1.0


def correlation(one: np.ndarray, other: np.ndarray) -> float:
    """The correlation where both are known; NaN if under 12 are."""
    both = np.isfinite(one) & np.isfinite(other)
    if both.sum() < 12 or not (np.ptp(one[both]) and np.ptp(other[both])):
        return np.nan
    return float(np.corrcoef(one[both], other[both])[0, 1])


def logs(values: np.ndarray) -> np.ndarray:
    """Give logarithms, with NaN for what is not above 0."""
    return np.log(np.where(values > 0, values, np.nan))


class Sample:
    """Some stocks' rows in the order of their years, read leniently: a bad cell is unknown."""

    def __init__(self, table: Table, stocks: Sequence[np.ndarray], year: int, codes: Codes) -> None:
        rows = np.concatenate(stocks)
        years = table.take(rows).glance(year).values
        stock = np.repeat(np.arange(len(stocks)), [*map(len, stocks)])
        dated = np.abs(years) < 10_000
        keys = stock[dated] * _YEARS_APART + years[dated].astype(np.int64)
        self.keys, first = np.unique(keys, return_index=True)
        self.table = table.take(rows[dated][first])
        self.stock = stock[dated][first]
        self._codes = [code for code in codes if not isinstance(code, str)]
        self._values: dict[tuple[int, ...], np.ndarray] = {}
        self._ages: dict[tuple[Block, str], BlockValues] = {}

    def values(self, columns: tuple[int, ...]) -> np.ndarray:
        """The sum of some columns, in the unit that their headers state."""
        if columns not in self._values:
            total = np.zeros(len(self.keys))
            for column in columns:
                found = self.table.glance(column).values
                found[np.isin(found, self._codes) | (np.abs(found) > 1e15)] = np.nan
                found[np.abs(found) < 1e-15] = 0
                total += found * scale_of(self.table.headers[column])
            self._values[columns] = total
        return self._values[columns]

    def later(self, values: np.ndarray, years: int) -> np.ndarray:
        """Give each row the value that its stock has so many years later."""
        rows = np.minimum(np.searchsorted(self.keys, self.keys + years), len(self.keys) - 1)
        return np.where(self.keys[rows] == self.keys + years, values[rows], np.nan)

    def block(self, block: Block, notation: str | None = None) -> "BlockValues":
        """A block's numbers by total age, in one of its notations."""
        notation = notation or next(iter(block.ages))
        if (block, notation) not in self._ages:
            pairs = zip(block.ages[notation], block.columns, strict=True)
            classes = {age: self.values(columns).clip(0) for age, columns in pairs}
            self._ages[block, notation] = BlockValues(self, Ages.of(classes))
        return self._ages[block, notation]

    def last(self, marked: np.ndarray) -> np.ndarray:
        """Each stock's last year that is marked; NaN if none is."""
        found = np.full(self.stock.max(initial=0) + 1, np.nan)
        found[self.stock[marked]] = self.keys[marked] % _YEARS_APART
        return found


@dataclass(frozen=True)
class BlockValues:
    """A block of ages in a sample, and the patterns in it."""

    sample: Sample
    ages: Ages

    @cached_property
    def sums(self) -> np.ndarray:
        """Each row's sum."""
        return self.ages.totals

    @cached_property
    def are_shares(self) -> bool:
        """Whether the rows add up to 1 or to 100."""
        return self.ages.whole is not None

    @cached_property
    def major(self) -> np.ndarray:
        """Which ages hold a fair part of the fish."""
        return usual_shares(self.ages.shares) > _MAJOR

    def steps(self) -> int:
        """Count the ages in a staircase: each ends a row sooner than the next younger one.

        That is how a brood table ends, as the last broods' old fish have not returned.
        """
        ages = self.ages.ages[self.major]
        values = self.ages.values[:, self.major]
        if ages.size < 2:
            return 0
        ends = np.array([self.sample.last(column > 0) for column in values.T]) + ages[:, None]
        ends = ends[:, ~np.isnan(ends).any(axis=0)]
        if not ends.size or np.mean(np.ptp(ends, axis=0) == 0) < 0.5:
            return 0
        # One step could be a chance zero, in an age that is often absent.
        gaps = np.mean(~(values[values[:, 0] > 0, -1] > 0))
        return ages.size if ages.size > 2 or gaps < 0.1 else 0

    def along_diagonals(self, fish: np.ndarray, direction: int) -> np.ndarray:
        """Sum `fish` by age along diagonals: into broods (1), or into return years (-1)."""
        parts = [
            self.sample.later(column, direction * int(age))
            for age, column in zip(self.ages.ages, fish.T, strict=True)
        ]
        found = np.array(parts)
        return np.where(np.isnan(found[self.major]).any(axis=0), np.nan, np.nansum(found, axis=0))

    def cohorts(self, total: np.ndarray) -> int:
        """Tell whether strong broods show along rows (1), down diagonals (-1), or neither (0)."""
        fish = logs(self.ages.shares * total[:, None])[:, self.major]
        for stock in np.unique(self.sample.stock):
            own = self.sample.stock == stock
            known = np.isfinite(fish[own])
            fish[own] -= np.where(known, fish[own], 0).sum(axis=0) / np.maximum(
                known.sum(axis=0), 1
            )
        gaps = np.diff(self.ages.ages[self.major]).tolist()
        found = [
            [
                correlation(fish[:, i], self.sample.later(fish[:, i + 1], k * gap))
                for k in (0, 1, -1)
            ]
            for i, gap in enumerate(gaps)
        ]
        if not found or np.isnan(found).any():
            return 0
        row, down, up = np.arctanh(np.clip(found, -0.999, 0.999)).mean(axis=0)
        if down > max(row, up) + 0.2:
            return -1
        # Shares that hardly change say nothing: every age then follows the total.
        return int(down + 0.3 < row < 2 and down < up + 0.15)
