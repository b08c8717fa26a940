"""The columns of a river's tables: joined by year, and found by role or by pattern."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from salmon_bayes.errors import InputError, some, unknown
from salmon_bayes.io.broods.applying.counts import cells_of, missing_codes
from salmon_bayes.io.broods.columns.names import Sense, sense_of
from salmon_bayes.io.broods.options import ReadOptions
from salmon_bayes.io.tables import Table, compact, scale_of
from salmon_bayes.io.tables.headers import split_header

ERRORS = ("cv", "se", "sd")
_FISH = {"spawners", "run", "return", "harvest"}
_PLAIN = {*_FISH, "total", "every", "most", "central"}
_LEAST_ERROR = 1e-3
LARGEST_CV = 3


class Column(NamedTuple):
    """A column of one of the tables."""

    table: int
    position: int
    header: str

    @property
    def sense(self) -> Sense:
        """What the words of its header say."""
        return sense_of(split_header(self.header)[0])

    @property
    def naming(self) -> frozenset[str]:
        """The same, but a lone letter counts only at the start: in H.Sport, and not in weir_c."""
        words = split_header(self.header)[0]
        return (
            sense_of(self.sense.words or words[:1]).known | sense_of(words[:1]).known
            if words
            else frozenset()
        )


@dataclass(frozen=True)
class Joined:
    """Tables side by side, with a row for every year."""

    tables: Sequence[Table]
    rows: Sequence[np.ndarray]
    """For each table, the place of each of its rows among the `years`."""
    years: np.ndarray
    columns: Sequence[Column]
    """All but the years."""
    options: ReadOptions

    @property
    def name(self) -> str:
        """The files, for a message."""
        return " and ".join(table.name for table in self.tables)

    def named(self, text: str) -> list[Column]:
        """The column with this header, or those of a sum such as `Sport + Commercial`."""
        whole = self._find(text)
        if whole:
            return [whole]
        parts = [self._find(part.strip()) for part in text.split("+")]
        for part, found in zip(text.split("+"), parts, strict=True):
            if found is None:
                headers = [column.header for column in self.columns]
                raise InputError(f"{self.name}: {unknown('column', part.strip(), headers)}")
        return [part for part in parts if part]

    def _find(self, header: str) -> Column | None:
        tables = self.tables[:1] if header.startswith("#") else self.tables
        places = {(number, table.find(header)) for number, table in enumerate(tables)}
        found = [column for column in self.columns if column[:2] in places]
        if found[1:]:
            raise InputError(f"{self.name} both have a column '{header}'. Rename one of them.")
        return found[0] if found else None

    def matching(self, pattern: str, flag: str) -> list[Column]:
        """The columns whose headers fit a pattern, but for those that hold another's errors."""
        text = re.escape(pattern).replace(r"\*", ".*").replace(r"\?", ".")
        found = [c for c in self.columns if re.fullmatch(text, c.header, re.IGNORECASE)]
        errors = {error for column in self.columns for _, error in self.errors_of(column)}
        found = [column for column in found if column not in errors or column.header == pattern]
        if not found:
            raise InputError(
                f"{self.name}: the pattern '{pattern}' of {flag} matches no column. The columns "
                f"are {some([column.header for column in self.columns], 40)}. Correct the pattern."
            )
        return found

    def errors_of(self, column: Column) -> Iterator[tuple[str, Column]]:
        """The columns beside this one that are headed as its CV, SE or SD."""
        own = compact(column.header)
        for other in self.columns:
            for kind in ERRORS:
                if other.table == column.table and compact(other.header) in (
                    own + kind,
                    kind + own,
                ):
                    yield kind, other

    def plain(self, role: str, taken: set[Column]) -> list[Column]:
        """The one column, if any, whose header names the escapement, the run or the harvest."""
        wanted = {"escapement": {"spawners"}, "run": {"run", "return"}, "harvest": {"harvest"}}[
            role
        ]
        errors = {error for column in self.columns for _, error in self.errors_of(column)}
        possible = [
            column
            for column in self.columns
            if column not in taken | errors
            and column.naming & wanted
            and not column.sense.known & {"cv", "bound", "derived", "share", "other", "age"}
            and not split_header(column.header)[1]
            and compact(column.header) not in ("n", "nh", "ne")
        ]
        exact = [
            column
            for column in possible
            if column.sense.known <= _PLAIN - (_FISH - wanted) and not column.sense.unknown
        ]
        if len(exact) == 1 and (possible == exact or role != "harvest" or self._total(exact[0])):
            return exact
        if not possible:
            return []
        first, *others = (column.header for column in possible)
        summed = f", or a sum as {role}='{first} + {others[0]}'" if others else ""
        raise InputError(
            f"{self.name}: the {role} may be in {some([first, *others], 12)}. Name it with "
            f"--column {role}=HEADER{summed}; or say --column {role}=none."
        )

    @staticmethod
    def _total(column: Column) -> bool:
        return bool(column.sense.known & {"total", "every"})

    def numbers(self, column: Column, *, fish: bool = False, signed: bool = False) -> np.ndarray:
        """A column by year, with NaN where it is empty. `fish` are multiplied by any unit."""
        table = self.tables[column.table]
        codes = missing_codes(table, [] if signed else [column.position], self.options)
        values = cells_of(table, column.position, codes).values
        table.refuse(
            (values < 0) & (not signed),
            column.position,
            "is negative. Correct it, or name it with --missing.",
        )
        table.refuse(np.isinf(values), column.position, "is not a finite number. Correct it.")
        factor = (self.options.scale or scale_of(column.header)) if fish else 1
        if factor != 1:
            table.warn(f"'{column.header}' was multiplied by {factor:,.10g} to give fish.")
        by_year = np.full(self.years.size, np.nan)
        by_year[self.rows[column.table]] = values * factor
        return by_year

    def total(self, columns: Sequence[Column], *, fish: bool = True) -> np.ndarray:
        """The sum of some columns. An empty cell beside a filled one counts as 0, which is said."""
        parts = np.array([self.numbers(column, fish=fish) for column in columns])
        known = np.isfinite(parts)
        for column, filled in zip(columns, known, strict=True):
            gaps = known.any(axis=0) & ~filled
            if gaps.any():
                self.tables[column.table].warn(
                    f"'{column.header}' is empty in {some(self.years[gaps])}, where it is assumed "
                    "to add nothing to the sum."
                )
        return np.where(known.any(axis=0), np.nansum(parts, axis=0), np.nan)

    def cv(self, kind: str, error: Column, of: Column, counts: np.ndarray) -> np.ndarray:
        """Turn a column of CVs, or of SEs or SDs in the units of the counts, into CVs."""
        values = self.numbers(error)
        if kind == "cv":
            self.refuse(
                (values > LARGEST_CV) & (counts > 0),
                error,
                f"is above {LARGEST_CV}. Give CVs as fractions, such as 0.2 for 20%.",
            )
            return values
        unit = self.options.scale or max(scale_of(of.header), scale_of(error.header))
        cv = values * unit / np.where(counts > 0, counts, np.nan)
        stated = cv[cv > 0]
        if stated.size and np.median(stated) < _LEAST_ERROR:
            self.refuse(
                cv > 0,
                error,
                f"is too small for an {kind.upper()} of '{of.header}' in its own units. If it is a "
                "CV, or the SD of a log, head the column as a CV.",
            )
        self.refuse(cv > LARGEST_CV, error, f"is over {LARGEST_CV} times its count. Correct it.")
        return cv

    def refuse(self, by_year: np.ndarray, column: Column, problem: str) -> None:
        """Raise an error that names the first cell of a column in a year that is at fault."""
        self.tables[column.table].refuse(by_year[self.rows[column.table]], column.position, problem)


def join(tables: Sequence[Table], options: ReadOptions) -> Joined:
    """Find each table's years, and keep the rows of those that are asked for."""
    first, last = options.years or (0, 9999)
    kept = []
    years = []
    columns = []
    for number, whole in enumerate(tables):
        position = _year_column(whole, options.columns.get("year"))
        every = whole.years(position)
        whole.unique(every, position, "A table has one row a year, and one river.")
        inside = (every >= first) & (every <= last)
        if options.line:
            inside &= every % 2 == (options.line == "odd")
        outside = np.flatnonzero(~inside).tolist()
        whole.leave_out(dict.fromkeys(outside, "not among the years asked for"), every)
        kept.append(whole.take(np.flatnonzero(inside)))
        years.append(every[inside])
        columns += [
            Column(number, place, header)
            for place, header in enumerate(whole.headers)
            if place != position and header
        ]
    if not years[0].size:
        raise InputError(f"{tables[0].name} has no row in the years asked for. Give other --years.")
    for table, own in zip(tables[1:], years[1:], strict=True):
        if not np.intersect1d(own, years[0]).size:
            raise InputError(
                f"{table.name} has no year in common with {tables[0].name}. Write the years alike."
            )
    every = np.unique(np.concatenate(years))
    return Joined(kept, [np.searchsorted(every, own) for own in years], every, columns, options)


def _year_column(table: Table, named: str | None) -> int:
    position = table.find(named) if named else None
    if position is not None:
        return position
    senses = [sense_of(split_header(header)[0]).known for header in table.headers]
    found = [
        place for place, sense in enumerate(senses) if "year" in sense and "brood" not in sense
    ]
    if len(found) != 1:
        raise InputError(
            f"{table.name} needs one column of calendar years, as the counts and ages are those of "
            "each year's run. Name it with --column year=HEADER."
        )
    return found[0]
