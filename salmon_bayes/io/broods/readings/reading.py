"""A reading: all that there is to decide about a table, so that applying it needs no guess."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from salmon_bayes.io.broods.columns.blocks import Age, stated_age
from salmon_bayes.io.broods.columns.names import YEARS
from salmon_bayes.io.tables import Table

AGE_ROLES = ("age", "escapement_age", "harvest_age")
"""Of all the fish in a row, of its escapement, and of its harvest."""
Roles = Mapping[str, tuple[int, ...]]


@dataclass(frozen=True)
class Reading:
    """What a row is, and which columns have which role. Several columns of a role are summed."""

    layout: str
    roles: Roles
    """With the keys of `--column`, such as `spawners` and `age.1.3`."""
    return_age: int | None = None
    scale: float | None = None
    """Fish in one unit of every count. If None, each header says."""
    missing: tuple[float | str, ...] = ()
    spread: Mapping[str, int] = field(default_factory=dict)
    """In a table of long form, the column from which each of `AGE_ROLES` was spread out."""

    @property
    def year(self) -> int:
        """The column of years."""
        return next(self.roles[role][0] for role in YEARS if role in self.roles)

    def under(self, prefix: str) -> dict[str, tuple[int, ...]]:
        """The columns of roles such as `index.weir`, by the name after the dot."""
        start = f"{prefix}."
        return {r.removeprefix(start): c for r, c in self.roles.items() if r.startswith(start)}

    def ages(self, prefix: str = "age") -> dict[Age, tuple[int, ...]]:
        """Give the columns of one of `AGE_ROLES`, by age."""
        return {stated_age(text): columns for text, columns in self.under(prefix).items()}

    def options(self, table: Table) -> dict[str, Any]:
        """The options that state this reading of the table's columns."""
        columns = {
            role: reference(table, found)
            for role, found in self.roles.items()
            if role.partition(".")[0] not in self.spread or role == "age"
        }
        columns |= {f"{role}s": table.reference(of) for role, of in self.spread.items()}
        age = {"return_age": self.return_age} if self.return_age else {}
        return {"layout": self.layout, **age, "columns": columns}


def reference(table: Table, columns: Sequence[int]) -> str:
    """Write columns as `--column` takes them."""
    return " + ".join(map(table.reference, columns))


def quoted(table: Table, columns: Sequence[int]) -> str:
    """Name a column, or a sum of some, in a sentence."""
    return " + ".join(f"'{table.headers[c] or table.reference(c)}'" for c in columns)


def spanned(table: Table, columns: Sequence[int]) -> str:
    """Name a block by its first and last columns."""
    return " to ".join(quoted(table, [c]) for c in dict.fromkeys((columns[0], columns[-1])))
