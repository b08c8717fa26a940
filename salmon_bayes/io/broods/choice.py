"""One reading for each stock; or, where two survive and give different broods, a Question."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from salmon_bayes.errors import InputError
from salmon_bayes.io.broods.account import account_of
from salmon_bayes.io.broods.counts import missing_codes
from salmon_bayes.io.broods.names import FISH, TOTALS, sense_of
from salmon_bayes.io.broods.obeying import refuse_broken_block, refuse_unused
from salmon_bayes.io.broods.options import ReadOptions
from salmon_bayes.io.broods.question import MOST_SHOWN, question_of
from salmon_bayes.io.broods.reading import Reading
from salmon_bayes.io.broods.series import Series, read_series
from salmon_bayes.io.broods.survey import Survey
from salmon_bayes.io.broods.survivors import Survivor, survivors_of
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import Table, scale_of
from salmon_bayes.io.tables.headers import words_of
from salmon_bayes.io.tables.numbers import Kind

_MOST_SPAWNERS = 5e7


class Panel:
    """The readings that survive for stocks that fill the same columns."""

    def __init__(
        self, survey: Survey, stocks: Sequence[np.ndarray], named_by: tuple[int, ...]
    ) -> None:
        fish = [
            c
            for name in survey.called(*FISH, *TOTALS, "spawners_cv", "harvest_cv", "run_cv")
            for c in name.columns
        ]
        fish += [column for block in survey.blocks for column in block.positions]
        fish += [
            c for role, columns in survey.given.items() if role.startswith("index") for c in columns
        ]
        own = survey.table.take(np.concatenate(stocks))
        self.survey, codes = survey, missing_codes(own, fish, survey.options)
        self.survivors = [
            s for one in survivors_of(survey, stocks, codes) for s in _scaled(survey, one)
        ]
        self._named_by = named_by
        self._accounts: dict[int, Provenance] = {}

    def choose(self, table: Table, stock: str, options: ReadOptions) -> tuple[Reading, Series]:
        """Read one stock's rows in the one way that survives, or in any if all agree."""
        if len(self.survivors) == 1:
            return self._read(0, table, stock, options)
        results: list[tuple[Reading, Series] | InputError] = []
        for index in range(min(len(self.survivors), 4 * MOST_SHOWN)):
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
        raise question_of(self.survey.table, whose, self.survivors, results)

    def _read(
        self, index: int, table: Table, stock: str, options: ReadOptions
    ) -> tuple[Reading, Series]:
        survivor = self.survivors[index]
        if index not in self._accounts:
            refuse_unused(survivor.candidate, self.survey)
            refuse_broken_block(survivor.candidate, survivor.scene)
        series = read_series(table.take(np.arange(len(table))), survivor.reading, stock, options)
        if index not in self._accounts:
            self._accounts[index] = account_of(self.survey, survivor, self._named_by)
        return survivor.reading, replace(series, story=self._accounts[index] + series.story)


def filled_pattern(survey: Survey, stocks: Sequence[np.ndarray]) -> list[bytes]:
    """Give each stock a key that is the same for stocks that fill the same columns."""
    table = survey.table
    groups = [
        n.columns
        for n in survey.called(*FISH, *TOTALS, "spawners_cv", "harvest_cv", "run_cv", "sample_size")
    ]
    groups += [tuple(block.positions) for block in survey.blocks]
    rows, starts = np.concatenate(stocks), np.cumsum([0, *map(len, stocks)])[:-1]
    pattern = np.zeros((len(stocks), len(groups)), bool)
    for place, columns in enumerate(groups):
        cells = [table.glance(column) for column in columns]
        filled = np.any([(c.values > 0) | (c.kinds == Kind.LOST) for c in cells], axis=0)
        pattern[:, place] = np.logical_or.reduceat(filled[rows], starts)
    return [row.tobytes() for row in pattern]


def _scaled(survey: Survey, survivor: Survivor) -> Iterator[Survivor]:
    """Apply a unit that a title or a note states, or offer both readings if it may not apply."""
    options, table, reading = survey.options, survey.table, survivor.reading
    counts = [
        c
        for role in ("spawners", "recruits", "run", "harvest")
        for c in reading.roles.get(role, ())
    ]
    stated = options.scale or options.units not in (None, "fish") or options.guess is False
    if stated or any(scale_of(table.headers[column]) != 1 for column in counts):
        yield survivor
        return
    lines = [*table.place.titles, *table.place.notes]
    clauses = [clause for line in lines for clause in re.split(r"[.;] ", line)]
    said = next((clause for clause in clauses if scale_of(clause, prose=True) != 1), None)
    senses = frozenset().union(
        *(sense_of([word]).known for word in words_of(said or "") if len(word) > 2)
    )
    if said is None or ("other" in senses and not senses & FISH):
        yield survivor
        return
    scale, spawners = scale_of(said, prose=True), survivor.scene.spawners
    plausible = not (spawners * scale > _MOST_SPAWNERS).any()
    one_kind = len(senses & FISH) == 1 and len(counts) > 1
    if not plausible or one_kind or "other" in senses:
        yield replace(survivor, reading=replace(reading, scale=1.0))
    yield replace(survivor, reading=replace(reading, scale=scale))


def _same(
    one: tuple[Reading, Series] | InputError, other: tuple[Reading, Series] | InputError
) -> bool:
    if isinstance(one, InputError) or isinstance(other, InputError):
        return str(one) == str(other)
    a, b = one[1], other[1]
    names = ("brood_year", "spawners", "recruits") + (
        ("escapement",) if not a["brood_year"].size else ()
    )
    return (a.layout == "escapement") == (b.layout == "escapement") and all(
        a[name].shape == b[name].shape and np.allclose(a[name], b[name], rtol=5e-4, equal_nan=True)
        for name in names
    )
