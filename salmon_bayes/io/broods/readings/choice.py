"""One reading for each stock; or, where two survive and give different broods, a Question."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from salmon_bayes.errors import InputError
from salmon_bayes.io.broods.applying.counts import missing_codes
from salmon_bayes.io.broods.columns.column_roles import ColumnRoles
from salmon_bayes.io.broods.columns.names import FISH, TOTALS, sense_of
from salmon_bayes.io.broods.notes.account import account_of
from salmon_bayes.io.broods.options import ReadOptions
from salmon_bayes.io.broods.question import MOST_SHOWN, question_of
from salmon_bayes.io.broods.readings.option_checks import refuse_broken_block, refuse_unused
from salmon_bayes.io.broods.readings.reading import Reading
from salmon_bayes.io.broods.readings.valid_readings import ValidReading, valid_readings_of
from salmon_bayes.io.broods.series import Series, read_series
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import Table, scale_of
from salmon_bayes.io.tables.headers import words_of
from salmon_bayes.io.tables.numbers import Kind

_MOST_SPAWNERS = 5e7


class Panel:
    """The readings that survive for stocks that fill the same columns."""

    def __init__(
        self, column_roles: ColumnRoles, stocks: Sequence[np.ndarray], named_by: tuple[int, ...]
    ) -> None:
        fish = [
            c
            for name in column_roles.called(*FISH, *TOTALS, "spawners_cv", "harvest_cv", "run_cv")
            for c in name.columns
        ]
        fish += [column for block in column_roles.blocks for column in block.positions]
        fish += [
            c
            for role, columns in column_roles.given.items()
            if role.startswith("index")
            for c in columns
        ]
        own = column_roles.table.take(np.concatenate(stocks))
        self.column_roles = column_roles
        codes = missing_codes(own, fish, column_roles.options)
        self.valid_readings = [
            s
            for one in valid_readings_of(column_roles, stocks, codes)
            for s in _scaled(column_roles, one)
        ]
        self._named_by = named_by
        self._accounts: dict[int, Provenance] = {}

    def choose(self, table: Table, stock: str, options: ReadOptions) -> tuple[Reading, Series]:
        """Read one stock's rows in the one way that survives, or in any if all agree."""
        if len(self.valid_readings) == 1:
            return self._read(0, table, stock, options)
        results: list[tuple[Reading, Series] | InputError] = []
        for index in range(min(len(self.valid_readings), 4 * MOST_SHOWN)):
            try:
                results.append(self._read(index, table, stock, options))
            except InputError as refusal:
                results.append(refusal)
        first = results[0]
        if all(_same(first, other) for other in results[1:]):
            if isinstance(first, InputError):
                raise first
            return first
        whose = f", stock '{stock}'," if self._named_by else ""
        raise question_of(self.column_roles.table, whose, self.valid_readings, results)

    def _read(
        self, index: int, table: Table, stock: str, options: ReadOptions
    ) -> tuple[Reading, Series]:
        valid_reading = self.valid_readings[index]
        if index not in self._accounts:
            refuse_unused(valid_reading.candidate, self.column_roles)
            refuse_broken_block(valid_reading.candidate, valid_reading.context)
        series = read_series(
            table.take(np.arange(len(table))), valid_reading.reading, stock, options
        )
        if index not in self._accounts:
            self._accounts[index] = account_of(self.column_roles, valid_reading, self._named_by)
        return valid_reading.reading, replace(
            series, provenance=self._accounts[index] + series.provenance
        )


def filled_pattern(column_roles: ColumnRoles, stocks: Sequence[np.ndarray]) -> list[bytes]:
    """Give each stock a key that is the same for stocks that fill the same columns."""
    table = column_roles.table
    groups = [
        n.columns
        for n in column_roles.called(
            *FISH, *TOTALS, "spawners_cv", "harvest_cv", "run_cv", "sample_size"
        )
    ]
    groups += [tuple(block.positions) for block in column_roles.blocks]
    rows = np.concatenate(stocks)
    starts = np.cumsum([0, *map(len, stocks)])[:-1]
    pattern = np.zeros((len(stocks), len(groups)), bool)
    for place, columns in enumerate(groups):
        cells = [table.glance(column) for column in columns]
        filled = np.any([(c.values > 0) | (c.kinds == Kind.LOST) for c in cells], axis=0)
        pattern[:, place] = np.logical_or.reduceat(filled[rows], starts)
    return [row.tobytes() for row in pattern]


def _scaled(column_roles: ColumnRoles, valid_reading: ValidReading) -> Iterator[ValidReading]:
    """Apply a unit that a title or a note states, or offer both readings if it may not apply."""
    options = column_roles.options
    table = column_roles.table
    reading = valid_reading.reading
    counts = [
        c
        for role in ("spawners", "recruits", "run", "harvest")
        for c in reading.roles.get(role, ())
    ]
    stated = options.scale or options.units not in (None, "fish") or options.guess is False
    if stated or any(scale_of(table.headers[column]) != 1 for column in counts):
        yield valid_reading
        return
    lines = [*table.place.titles, *table.place.notes]
    clauses = [clause for line in lines for clause in re.split(r"[.;] ", line)]
    said = next((clause for clause in clauses if scale_of(clause, prose=True) != 1), None)
    senses = frozenset().union(
        *(sense_of([word]).known for word in words_of(said or "") if len(word) > 2)
    )
    if said is None or ("other" in senses and not senses & FISH):
        yield valid_reading
        return
    scale = scale_of(said, prose=True)
    spawners = valid_reading.context.spawners
    plausible = not (spawners * scale > _MOST_SPAWNERS).any()
    one_kind = len(senses & FISH) == 1 and len(counts) > 1
    if not plausible or one_kind or "other" in senses:
        yield replace(valid_reading, reading=replace(reading, scale=1.0))
    yield replace(valid_reading, reading=replace(reading, scale=scale))


def _same(
    one: tuple[Reading, Series] | InputError, other: tuple[Reading, Series] | InputError
) -> bool:
    if isinstance(one, InputError) or isinstance(other, InputError):
        return str(one) == str(other)
    a = one[1]
    b = other[1]
    names = ("brood_year", "spawners", "recruits") + (
        ("escapement",) if not a["brood_year"].size else ()
    )
    return (a.layout == "escapement") == (b.layout == "escapement") and all(
        a[name].shape == b[name].shape and np.allclose(a[name], b[name], rtol=5e-4, equal_nan=True)
        for name in names
    )
