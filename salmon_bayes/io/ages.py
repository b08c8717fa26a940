"""Age columns in total, European or Gilbert-Rich notation, and broods that are not complete."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from salmon_bayes.errors import InputError
from salmon_bayes.io.tables import Table

_AGE = re.compile(
    r"(?P<prefix>[a-z%. _-]*?)[ ._-]*(?P<first>\d)(?:(?P<mark>[.,_]|sub)(?P<second>\d))?"
    r"(?: ?(?:yr|years?|yo|s|%|\(%\)))?"
)
_PREFIX = re.compile(
    r"(a|r|x|p|n|ages?|class|at|by|of|total|european|brood|run|rec|recruits?|returns?|prop"
    r"|proportions?|pct|percent|share|comp|composition|numbers?|in|fish)*"
)


@dataclass(frozen=True)
class Ages:
    """A table's age composition, summed by total age."""

    ages: np.ndarray
    values: np.ndarray
    """Row by age; NaN where every column of the age is blank."""
    are_shares: bool
    by_brood: bool
    """Whether the headers themselves say that these are recruits."""
    columns: list[int]

    @property
    def totals(self) -> np.ndarray:
        """Each row's sum; NaN if the row is blank."""
        return np.where(np.isnan(self.values).all(axis=1), np.nan, np.nansum(self.values, axis=1))

    @property
    def shares(self) -> np.ndarray:
        """Each row rescaled to sum to 1; NaN where it has no fish."""
        totals = self.totals
        return np.nan_to_num(self.values) / np.where(totals > 0, totals, np.nan)[:, None]


def _sets(table: Table, named: Mapping[str, int], taken: set[int]) -> dict[str, dict[int, int]]:
    """Group age columns by the way they are written, giving each column's total age."""
    labels = {column: [label] for label, column in named.items()} or {
        column: [table.headers[column], *parts[-1:]]
        for column, parts in enumerate(table.header_parts)
        if column not in taken
    }
    groups: dict[tuple[str, str], dict[int, tuple[int, int]]] = {}
    for column, texts in labels.items():
        for match in filter(None, (_AGE.fullmatch(text.lower()) for text in texts)):
            if _PREFIX.fullmatch(prefix := re.sub("[^a-z]", "", match["prefix"])):
                digits = int(match["first"]), int(match["second"] or -1)
                groups.setdefault((prefix, match["mark"] or ""), {})[column] = digits
                break
        else:
            if named:
                raise InputError(f"Cannot read the age '{texts[0]}'. Write age.5 or age.1.3.")
    sets = {}
    for (prefix, mark), columns in groups.items():
        gilbert_rich = mark in ("_", "sub") and all(a >= b >= 1 for a, b in columns.values())
        european = bool(mark) and not gilbert_rich
        notation = "European" if european else "Gilbert-Rich" if mark else "total"
        ages = {c: a + b + 1 if european else a for c, (a, b) in columns.items()}
        sets[f"{prefix}:{notation}"] = ages
    return {":named": {c: a for s in sets.values() for c, a in s.items()}} if named else sets


def read_ages(table: Table, named: Mapping[str, int], taken: set[int]) -> Ages | None:
    """Read the age columns. Of several sets, take counts before shares, then the fullest."""
    options = []
    for key, columns in _sets(table, named, taken).items():
        cells = {column: table.numbers(column, dash=0.0) for column in columns}
        ages = sorted({columns[c] for c, values in cells.items() if (np.abs(values) > 0).any()})
        if not ages:
            continue
        values = np.full((len(table), len(ages)), np.nan)
        for column, age in columns.items():
            if age in ages:
                so_far = values[:, ages.index(age)]
                both = np.nan_to_num(so_far) + np.nan_to_num(cells[column])
                so_far[:] = np.where(np.isnan(so_far) & np.isnan(cells[column]), np.nan, both)
        sums = np.nansum(values, axis=1)
        typical = np.median(sums[sums != 0]) if sums.any() else 0
        are_shares = any(
            abs(typical / whole - 1) < 0.03 and np.mean(sums > 1.1 * whole) < 0.2
            for whole in (1, 100)
        )
        by_brood = bool(re.match(r"(r|rec.*|brood.*):", key))
        found = Ages(np.array(ages), values, are_shares, by_brood, list(columns))
        options.append(((not are_shares, int((sums > 0).sum())), key, found, cells))
    if not options:
        return None
    _, key, best, cells = max(options, key=lambda option: option[0])
    for column, values in cells.items():
        table.refuse(values < 0, column, "is negative. Correct it, or leave it empty if unknown.")
    first, last = (table.headers[best.columns[i]] for i in (0, -1))
    rule = {
        "European": ", in European notation (total age = freshwater + ocean + 1)",
        "Gilbert-Rich": ", in Gilbert-Rich notation (the first digit is the total age)",
        "total": ", as total ages",
    }.get(key.partition(":")[2], "")
    kind = "shares" if best.are_shares else "counts"
    table.note(f"Ages {best.ages[0]} to {best.ages[-1]} are {kind} in '{first}' to '{last}'{rule}.")
    return best


def usual_shares(shares: np.ndarray) -> np.ndarray:
    """Average the age shares over the rows that have any."""
    known = shares[~np.isnan(shares).any(axis=1)]
    return known.mean(axis=0) if len(known) else np.zeros(shares.shape[1])


def incomplete_broods(
    ages: Ages, recruits: np.ndarray, summed: np.ndarray, most_missing: float
) -> dict[int, str]:
    """Find broods that lack ages which usually make up more than `most_missing` of a brood.

    Rows are in year order. From the last brood backwards, a zero counts as not yet returned,
    until a brood is complete. Elsewhere only a blank counts: from the first brood forwards, and
    in any brood whose recruits were `summed` from its ages.
    """
    seen = ages.values > 0
    with_fish = np.flatnonzero(seen.any(axis=1))
    settled = with_fish[: max(len(with_fish) - int(np.ptp(ages.ages)), len(with_fish) // 2, 1)]
    usual = usual_shares(ages.shares[settled])
    blank = np.isnan(ages.values)
    reasons: dict[int, str] = {}

    def lacks(row: int, absent: np.ndarray) -> bool:
        share = usual[absent].sum()
        if short := share > most_missing + 1e-12:
            which = ", ".join(map(str, ages.ages[absent & (usual > 0)]))
            reasons[row] = f"incomplete: no returns at age {which}, usually {share:.0%} of a brood"
        return bool(short)

    def whole_total(row: int) -> bool:
        """Whether the given total holds fish beyond those in the age columns."""
        beyond = not ages.are_shares and recruits[row] > 1.02 * np.nansum(ages.values[row])
        return bool(recruits[row] > 0 and (beyond or not seen[row].any()))

    for row in reversed(range(len(recruits))):
        older = np.arange(len(usual)) >= seen[row].argmax()
        if whole_total(row) or not lacks(row, ~seen[row] & older):
            break
    for row in range(len(recruits)):
        younger = np.arange(len(usual)) < (seen[row].argmax() if seen[row].any() else len(usual))
        if whole_total(row) or not lacks(row, blank[row] & younger):
            break
    for row in np.flatnonzero(summed).tolist():
        if row not in reasons:
            lacks(row, blank[row])
    return reasons
