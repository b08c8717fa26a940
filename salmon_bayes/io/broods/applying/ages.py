"""A stock's fish by row and total age."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce

import numpy as np

from salmon_bayes.io.broods.applying.counts import Counts, cells_of
from salmon_bayes.io.broods.columns.blocks import RULES, Age
from salmon_bayes.io.broods.readings.reading import spanned
from salmon_bayes.io.provenance import Remark, Topic


def middle(values: np.ndarray, share: float = 0.5) -> np.ndarray:
    """The value this far up the first axis: a median that is quick for many small stocks."""
    return np.sort(values, axis=0)[int(share * (len(values) - 1))]


@dataclass(frozen=True)
class Ages:
    """An age composition, summed by total age."""

    ages: np.ndarray
    values: np.ndarray
    """Row by age; NaN where every column of the age is blank."""
    broken: np.ndarray
    """Row by age: whether a spreadsheet's error hides some of the fish."""
    classes: Mapping[Age, np.ndarray] = field(default_factory=dict)
    """Each column before it was summed."""

    @classmethod
    def of(cls, classes: Mapping[Age, np.ndarray], broken: Sequence[np.ndarray] = ()) -> "Ages":
        """Sum age classes by total age, leaving out the ages that never have a fish."""
        cells = np.stack([*classes.values()], 1)
        totals = np.array([age.total for age in classes])
        ages = np.unique(totals[(np.abs(cells) > 0).any(axis=0)])
        member = totals[:, None] == ages
        known = ~np.isnan(cells)
        values = np.where(known @ member, np.where(known, cells, 0) @ member, np.nan)
        hidden = np.stack(broken, 1) @ member if broken else np.zeros(values.shape, bool)
        return cls(ages, values, hidden, classes)

    @cached_property
    def totals(self) -> np.ndarray:
        """Each row's sum; NaN if the row is blank."""
        return np.where(np.isnan(self.values).all(axis=1), np.nan, self._fish.sum(axis=1))

    @cached_property
    def _fish(self) -> np.ndarray:
        return np.where(np.isnan(self.values), 0, self.values)

    @cached_property
    def shares(self) -> np.ndarray:
        """Each row rescaled to sum to 1; NaN where it has no fish."""
        totals = self.totals
        return self._fish / np.where(totals > 0, totals, np.nan)[:, None]

    def by_freshwater_age(self, years: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, ...]:
        """The freshwater ages, and how each total age divides among them.

        `years` has each row's year, and `wanted` the year to take for each brood and total age.
        Where that has no fish, the shares are those of all years.
        """
        known = {age: fish for age, fish in self.classes.items() if age.freshwater is not None}
        winters = np.unique([age.freshwater or 0 for age in known])
        fish = np.zeros((len(years) + 1, len(self.ages), len(winters)))
        for age, values in known.items():
            cell = np.outer(self.ages == age.total, winters == age.freshwater)
            fish[:-1] += np.nan_to_num(values)[:, None, None] * cell
        rows = np.where(np.isin(wanted, years), np.searchsorted(years, wanted), len(years))
        own = fish[rows, np.arange(len(self.ages))]
        own = np.where(own.any(axis=-1, keepdims=True), own, fish.sum(axis=0))
        return winters, own / np.maximum(own.sum(axis=-1, keepdims=True), 1e-300)

    @cached_property
    def whole(self) -> float | None:
        """What the rows add up to if they are shares, 1 or 100; None if they are counts."""
        sums = self.totals
        typical = middle(sums[sums > 0]) if (sums > 0).any() else 0
        for whole in (1.0, 100.0):
            if abs(typical / whole - 1) < 0.03 and np.mean(sums > 1.1 * whole) < 0.2:
                return whole
        return None


def usual_shares(shares: np.ndarray) -> np.ndarray:
    """Average the age shares over the rows that have any."""
    known = shares[~np.isnan(shares).any(axis=1)]
    return known.mean(axis=0) if len(known) else np.zeros(shares.shape[1])


def usual_ratio(totals: np.ndarray, sums: np.ndarray) -> float | None:
    """The unit in which sums equal their totals in most rows: 1, or a power of 1,000."""
    both = (totals > 0) & (sums > 0)
    if not both.any():
        return None
    ratio = totals[both] / sums[both]
    unit = 1000.0 ** round(float(np.log10(middle(ratio))) / 3)
    return unit if np.mean(np.abs(ratio / unit - 1) < 0.02) >= 0.6 else None


def read_ages(counts: Counts, prefix: str = "age") -> Ages | None:
    """Read the columns of one of the roles by age; None if they have no fish."""
    table = counts.table
    columns = counts.reading.ages(prefix)
    if not columns:
        return None
    codes = tuple(code for code in counts.reading.missing if code != 0)
    classes = {}
    broken = []
    for age, group in columns.items():
        parts = [cells_of(table, column, codes, dash=0.0) for column in group]
        for column, part in zip(group, parts, strict=True):
            table.refuse(
                part.values < 0, column, "is negative. Correct it, or leave it empty if unknown."
            )
            table.refuse(part.values > 1e12, column, "is no possible number of fish. Correct it.")
        classes[age] = reduce(np.add, [part.values for part in parts])
        broken.append(reduce(np.logical_or, [part.broken for part in parts]))
    found = Ages.of(classes, broken)
    if not found.ages.size:
        return None
    where = spanned(table, [column for group in columns.values() for column in group])
    kind = "shares" if found.whole else "counts"
    rule = RULES[next(iter(columns)).notation]
    said = f"Ages {found.ages[0]} to {found.ages[-1]} are {kind} in {where}, {rule}."
    table.note(Remark(said, Topic.AGES))
    return found
