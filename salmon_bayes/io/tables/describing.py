"""The third stage: what each column's header says, and what its values look like."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from salmon_bayes.io.tables.headers import Header, scale_of
from salmon_bayes.io.tables.numbers import Kind
from salmon_bayes.io.tables.table import Table


class Looks(Enum):
    """What most of a column's values are."""

    EMPTY = auto()
    TEXT = auto()
    YEARS = auto()
    NUMBERS = auto()


@dataclass(frozen=True)
class Description:
    """A column, described without knowing what the table is about."""

    position: int
    header: Header
    looks: Looks
    largest: float
    scale: float
    """The things in one unit, if the header says that they are thousands or millions."""

    @property
    def numeric(self) -> bool:
        """Whether the column holds numbers of any kind."""
        return self.looks in (Looks.YEARS, Looks.NUMBERS)


def describe(table: Table) -> list[Description]:
    """Describe every column."""
    return [_describe(table, column) for column in range(len(table.heads))]


def _describe(table: Table, column: int) -> Description:
    found = table.glance(column)
    head = table.heads[column]
    values = found.values[found.kinds == Kind.NUMBER]
    years = (values >= 1800) & (values <= 2200) & (values == np.round(values))
    if values.size + (found.kinds == Kind.LOST).sum() <= (found.kinds == Kind.WORD).sum() / 3:
        looks = Looks.TEXT if (found.kinds >= Kind.MARK).any() else Looks.EMPTY
    else:
        looks = Looks.YEARS if years.sum() >= 0.8 * values.size > 0 else Looks.NUMBERS
    return Description(column, head, looks, values.max(initial=0), scale_of(head.text))
