"""Which broods lack ages that have not returned, or whose run was not counted."""

import numpy as np

from salmon_bayes.io.broods.applying.ages import Ages, middle, usual_shares
from salmon_bayes.io.provenance import Remark, Topic

_MAJOR = 0.02


def settled_rows(ages: Ages) -> np.ndarray:
    """The rows from which usual shares are taken: those away from a table's ragged ends."""
    seen = ages.values > 0
    reach = int(np.ptp(ages.ages))
    rows = np.flatnonzero(seen.any(axis=1))
    rows = rows[: max(len(rows) - reach, len(rows) // 2, 1)]
    youngest = (middle(ages.shares[rows]) > _MAJOR).argmax()
    begun = seen[rows].argmax(axis=1) <= youngest
    return rows[min(int(begun.argmax()), reach, len(rows) // 2) :]


def _uncounted(ages: Ages, years: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """Mark the cells of return years in which no brood has a fish: a diagonal of gaps.

    Blanks tell if they cross ages that usually make up half a run, and so do zeros before the
    first fish. Other zeros may be real in a small stock, and tell only if they are out of place.
    """
    returned = years[:, None] + ages.ages - (years[0] + ages.ages[0])

    def by_year(cells: np.ndarray) -> np.ndarray:
        return np.bincount(returned.ravel(), (cells + 0 * returned).ravel())

    seen = ages.values > 0
    major = usual > _MAJOR
    empty = (by_year(seen) == 0) & (by_year(major) > 1)
    if not empty.any():
        return empty[returned]
    telling = empty & (by_year(usual * np.isnan(ages.values)) > 0.5)
    if not ((ages.values == 0) & ~empty[returned] & (usual > 0.1)).any():
        telling |= empty & (by_year(usual) > 0.9)
    start = int((by_year(seen) > 0).argmax())
    telling[:start] = (empty & (by_year(usual) > 0.5))[:start].any()
    return telling[returned]


def incomplete_broods(
    ages: Ages, years: np.ndarray, recruits: np.ndarray, summed: np.ndarray, most_missing: float
) -> dict[int, str]:
    """Find broods that lack ages which usually make up more than `most_missing` of a brood.

    Rows are in year order. From the last brood backwards, a zero counts as not yet returned,
    until a brood is complete. Elsewhere an age is lacking if its return year has no fish at all;
    or if it is blank, from the first brood forwards and in any brood `summed` from its ages.
    """
    seen = ages.values > 0
    blank = np.isnan(ages.values)
    settled = settled_rows(ages)
    usual = usual_shares(ages.shares[settled])
    sums = ages.totals
    reasons: dict[int, str] = {}

    def lacks(row: int, absent: np.ndarray) -> bool:
        share = usual[absent].sum()
        short = share > most_missing + 1e-12
        if short:
            which = ", ".join(map(str, ages.ages[absent & (usual > 0)]))
            said = f"incomplete: no returns at age {which}, usually {share:.0%} of a brood"
            reasons[row] = Remark(said, Topic.WHOLE_BROODS)
        return bool(short)

    # A total may hold minor ages that have no column, or be in another unit than the ages.
    ratios = (recruits / np.where(sums > 0, sums, np.nan))[settled]
    ratios = ratios[ratios > 0]
    beyond = 1.02 * middle(ratios, 0.75) * sums if ratios.size else 1.02 * sums
    whole_total = (recruits > 0) & (~seen.any(axis=1) | ((recruits > beyond) & (not ages.whole)))
    for row in reversed(range(len(recruits))):
        older = np.arange(len(usual)) >= seen[row].argmax()
        if whole_total[row] or not lacks(row, ~seen[row] & older):
            break
    for row in range(len(recruits)):
        younger = np.arange(len(usual)) < (seen[row].argmax() if seen[row].any() else len(usual))
        if whole_total[row] or not lacks(row, blank[row] & younger):
            break
    absent = (_uncounted(ages, years, usual) & ~whole_total[:, None]) | (blank & summed[:, None])
    for row in np.flatnonzero(absent.any(axis=1) & (summed | ~np.isnan(recruits))).tolist():
        if row not in reasons:
            lacks(row, absent[row])
    return reasons
