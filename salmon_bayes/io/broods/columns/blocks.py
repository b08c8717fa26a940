"""Blocks of columns by age, and the notations in which their ages can be read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import compress
from typing import NamedTuple

import numpy as np

from salmon_bayes.errors import InputError
from salmon_bayes.io.broods.columns.names import FISH, NOT_COUNTS, Name, Sense
from salmon_bayes.io.tables import Table
from salmon_bayes.io.tables.describing import Looks
from salmon_bayes.io.tables.headers import Label, split_header

RULES = {
    "european": "in European notation (total age = freshwater + ocean + 1)",
    "gilbert-rich": "in Gilbert-Rich notation (the first digit is the total age)",
    "total": "as total ages",
}
# The mean of an age's first digit is its years in fresh water, or else its total age.
_MOST_FRESHWATER = 3.2
_LEAST_TOTAL = 2.4


class Age(NamedTuple):
    """An age class. `text` shows its notation: 5, 1.3 or 5_2."""

    total: int
    freshwater: int | None
    text: str

    @property
    def notation(self) -> str:
        """The key of its notation in `RULES`."""
        return "european" if "." in self.text else "gilbert-rich" if "_" in self.text else "total"


def _digits(label: Label) -> tuple[int, int | None]:
    if label.mark:
        return int(label.first), int(label.second)
    packed = len(label.first) == 2 and label.first != "10"
    return (int(label.first[0]), int(label.first[1])) if packed else (int(label.first), None)


def age_in(label: Label, notation: str) -> Age | None:
    """Read a label in one notation; None if it is no age in that one."""
    first, second = _digits(label)
    if notation == "total":
        whole = not label.mark and int(label.first) <= 20
        return Age(int(label.first), None, str(int(label.first))) if whole else None
    if second is None or max(first, second) > 9:
        return None
    if notation == "european":
        return Age(first + second + 1, first, f"{first}.{second}")
    return Age(first, second - 1, f"{first}_{second}") if first >= second >= 1 else None


@lru_cache(maxsize=256)
def stated_age(text: str, notation: str | None = None) -> Age:
    """Read the age in a role such as `age.1.3`."""
    labels = split_header(text)[1]
    if len(labels) == 1:
        own = {"": ["total"], "_": ["gilbert-rich", "european"]}.get(labels[0].mark, ["european"])
        for tried in [notation] if notation else own:
            age = age_in(labels[0], tried)
            if age:
                return age
    raise InputError(f"Cannot read the age '{text}'. Write age.5, age.1.3 or age.5_2.")


@dataclass(frozen=True, eq=False)
class Block:
    """Columns that divide some fish by age."""

    columns: tuple[tuple[int, ...], ...]
    """For each age, the column that holds it, or those that are summed."""
    ages: Mapping[str, tuple[Age, ...]]
    """The ages in each notation that could be meant."""
    senses: frozenset[str]
    """What the headers say of the block as a whole."""
    doubtful: bool = False
    """Whether unknown words leave it open that these are fish at all."""
    since_birth: bool = True
    """False for what look like years at sea, which do not tell a fish's brood."""
    of: int | None = None
    """In a table of long form, the column that was spread out by age."""
    given: str = ""
    """The role that the user gave it."""

    @property
    def positions(self) -> list[int]:
        """Every column of the block."""
        return [column for group in self.columns for column in group]

    def has(self, age: Age) -> bool:
        """Whether a column is of this age. A total age takes in each of its classes."""
        return len(self.without(age).columns) < len(self.columns)

    def without(self, age: Age) -> "Block":
        """Leave out the columns of an age."""
        own = self.ages.get(age.notation) or next(iter(self.ages.values()))
        kept = [
            one != age and not (age.notation == "total" and one.total == age.total) for one in own
        ]
        ages = {notation: tuple(compress(each, kept)) for notation, each in self.ages.items()}
        return replace(self, columns=tuple(compress(self.columns, kept)), ages=ages)


def find_blocks(table: Table, names: Sequence[Name], notation: str | None) -> list[Block]:
    """Group columns whose headers differ only in an age."""
    groups: dict[tuple[object, ...], list[list[Name]]] = {}
    previous: dict[tuple[object, ...], Label] = {}
    interleaved = set()
    for name in names:
        label = name.label
        stem = name.stem
        if label is None or name.given or name.column.looks is Looks.TEXT or len(label.first) > 2:
            continue
        if stem.known & NOT_COUNTS or name.measure.endswith("year") or str(label) == "50":
            continue
        form = label.mark or _digits(label)[1] is None
        key = (stem.known & (FISH | {"share", "total", "every"}), stem.unknown, form)
        if previous.get(key) == label:
            interleaved.add(key)
        previous[key], opened = label, groups.setdefault(key, [])
        room = opened if key in interleaved else opened[-1:]
        home = next((g for g in room if all(other.label != label for other in g)), None)
        if home is None:
            opened.append(home := [])
        home.append(name)
    found = [group for opened in groups.values() for group in opened]
    found.sort(key=lambda group: group[0].columns)
    blocks = (block_of(table, group, notation) for group in found)
    return [block for block in blocks if block]


def block_of(table: Table, group: Sequence[Name], notation: str | None) -> Block | None:
    """Make a block of these columns, unless their numbers are no plausible ages."""
    stem, over = (sum((getattr(n, part) for n in group), Sense()) for part in ("stem", "over"))
    over = over if over.known or stem.known & FISH else group[0].spread
    senses = stem.known | over.known
    if over.known & NOT_COUNTS - {"derived"} and "share" not in senses:
        return None
    labels = [name.label for name in group if name.label]
    values = np.nan_to_num([table.glance(name.columns[0]).values for name in group]).clip(0, 1e15)
    called_ages = "age" in senses or not set(stem.words) - {"x"}
    if len(group) == 1 and (stem.unknown or not called_ages or labels[0].mark == "-"):
        return None
    if not called_ages and len(group) == 2 and _proportional(*values):
        return None  # Two estimates of one thing.
    weights = values.sum(axis=1) + 1e-9
    ages = plausible_ages(labels, weights / weights.sum(), notation)
    young = (
        "total" in ages
        and weights[[a.total < 2 for a in ages["total"]]].sum() > 0.1 * weights.sum()
    )
    if not ages or (
        young and notation is None and "age" not in senses and stem.known | {*stem.unknown}
    ):
        return None
    at_sea = "total" in ages and (young or bool(senses & {"ocean", "freshwater"}))
    columns = tuple(name.columns for name in group)
    return Block(columns, ages, senses, bool(stem.unknown), notation is not None or not at_sea)


def _proportional(one: np.ndarray, other: np.ndarray) -> bool:
    both = (one > 0) & (other > 0)
    return bool(both.sum() > 3 and np.std(np.log(one[both] / other[both])) < 0.05)


def plausible_ages(
    labels: Sequence[Label], weights: np.ndarray, notation: str | None
) -> dict[str, tuple[Age, ...]]:
    """The labels' ages in each notation under which such fish exist, or in the one asked."""
    read = {name: [age_in(label, name) for label in labels] for name in RULES}
    possible = {name: tuple(filter(None, ages)) for name, ages in read.items() if all(ages)}
    if notation in possible:
        return {notation: possible[notation]}
    digits = [_digits(label) for label in labels]
    if all(second is None for _, second in digits):
        return possible
    lead = weights @ [first for first, _ in digits]
    marks = {label.mark for label in labels}
    younger = all(first > (second or 0) for first, second in digits)
    kept = {
        "european": lead <= _MOST_FRESHWATER and max(digits)[0] <= 5,
        "gilbert-rich": lead >= _LEAST_TOTAL or (younger and marks == {"_"}),
    }
    found = {name: possible[name] for name in kept if kept[name] and name in possible}
    usual = len(found) == 2 and lead >= _LEAST_TOTAL and marks == {"_"}
    return {"gilbert-rich": found["gilbert-rich"]} if usual else found
