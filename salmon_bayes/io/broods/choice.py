"""One reading for each stock; or, where two survive and give different broods, a Question."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from salmon_bayes.errors import InputError
from salmon_bayes.io.broods.account import account_of
from salmon_bayes.io.broods.candidates import check_options
from salmon_bayes.io.broods.counts import missing_codes
from salmon_bayes.io.broods.names import FISH, TOTALS, sense_of
from salmon_bayes.io.broods.options import ReadOptions
from salmon_bayes.io.broods.reading import Reading, quoted, reference, spanned
from salmon_bayes.io.broods.scenes import Survivor, survivors_of
from salmon_bayes.io.broods.series import Series, read_series
from salmon_bayes.io.broods.survey import Survey
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import Table, scale_of
from salmon_bayes.io.tables.headers import words_of
from salmon_bayes.io.tables.numbers import Kind

_MOST_SHOWN = 6
_MOST_SPAWNERS = 5e7
_NO_AGE = "AGE"


@dataclass(frozen=True)
class Choice:
    """One answer to a Question: what it reads, and the options that ask for it."""

    description: str
    options: dict[str, Any]


class Question(InputError):
    """A table can be read in several ways. Each of the `choices` settles it."""

    def __init__(self, message: str, choices: Sequence[Choice] = ()) -> None:
        super().__init__(message)
        self.choices = tuple(choices)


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
        for index in range(min(len(self.survivors), 4 * _MOST_SHOWN)):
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
        raise _question(self.survey.table, whose, self.survivors, results)

    def _read(
        self, index: int, table: Table, stock: str, options: ReadOptions
    ) -> tuple[Reading, Series]:
        survivor = self.survivors[index]
        check_options(survivor.candidate, self.survey)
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


def _stated(table: Table, survivor: Survivor) -> dict[str, Any]:
    """Give the options that tell this reading from any other, with `--column` roles among them."""
    reading, candidate = survivor.reading, survivor.candidate
    found: dict[str, Any] = {"layout": reading.layout}
    total = {"brood": ["recruits"], "run": ["run"]}.get(reading.layout, [])
    total += ["harvest"] if total == ["run"] and "run" not in reading.roles else []
    for role in ("spawners", *total):
        found[f"columns.{role}"] = reference(table, reading.roles.get(role, ())) or "none"
    for role, block, notation in candidate.blocks:
        found[f"columns.{role}s"] = table.reference(
            block.positions[0] if block.of is None else block.of
        )
        found |= {"age_notation": notation} if len(block.ages) > 1 else {}
    found |= {"return_age": _NO_AGE} if candidate.lacks_ages else {}
    return found | ({"scale": reading.scale} if reading.scale else {})


def _question(
    table: Table,
    whose: str,
    survivors: Sequence[Survivor],
    results: Sequence[tuple[Reading, Series] | InputError],
) -> Question:
    stated = [_stated(table, survivor) for survivor in survivors]
    read = [result[1] for result in results if not isinstance(result, InputError)]
    year = _telling_year(read)
    choices, lines = [], []
    for survivor, own, result in zip(survivors, stated, results, strict=False):
        differing = {k: v for k, v in own.items() if any(other.get(k) != v for other in stated)}
        options = {k: v for k, v in differing.items() if not k.startswith("columns.")}
        columns = {k.partition(".")[2]: v for k, v in differing.items() if k.startswith("columns.")}
        text = f"{_described(table, survivor)} {_outcome(survivor, result, year)}"
        choices.append(Choice(text, options | ({"columns": columns} if columns else {})))
        lines.append(
            f"  {len(choices)}. {text}\n     Choose it with: {flags_of(choices[-1].options)}"
        )
    more = len(survivors) - _MOST_SHOWN
    lines = lines[:_MOST_SHOWN] + [
        f"  There are {more} more, with these columns in other pairs."
    ] * (more > 0)
    start = f"{table.name}{whose} can be read in {len(survivors)} ways, and its numbers do not settle which."
    return Question("\n".join([start, *lines]), choices)


def _telling_year(read: Sequence[Series]) -> int | None:
    """Find a brood that every reading has, and in which they differ most."""
    with_broods = [series for series in read if series["brood_year"].size]
    common = (
        set.intersection(*(set(s["brood_year"].tolist()) for s in with_broods))
        if with_broods
        else set()
    )

    def spread(year: int) -> float:
        rows = [
            [s[name][s["brood_year"] == year][0] for name in ("spawners", "recruits")]
            for s in with_broods
        ]
        return float(np.ptp(np.log(rows), axis=0).sum())

    return max(sorted(common), key=spread, default=None)


def _described(table: Table, survivor: Survivor) -> str:
    reading, candidate = survivor.reading, survivor.candidate
    start = {"brood": "By brood", "run": "By calendar year", "escapement": "Escapements alone"}
    parts = [
        f"{role} from {quoted(table, reading.roles[role])}"
        for role in ("spawners", "recruits", "run", "harvest")
        if role in reading.roles
    ]
    for role, block, notation in candidate.blocks:
        where = spanned(table, block.positions) if block.of is None else quoted(table, [block.of])
        summed = reading.layout == "brood" and candidate.total is None
        what = "recruits as the sum of" if summed else f"{role.replace('_', ' ')}s from"
        parts.append(
            f"{what} {where}" + (f" in {notation} notation" if len(block.ages) > 1 else "")
        )
    parts += [f"each count times {reading.scale:,.10g}"] if reading.scale else []
    return f"{start[reading.layout]}, with {', '.join(parts)}."


def _outcome(
    survivor: Survivor, result: tuple[Reading, Series] | InputError, year: int | None
) -> str:
    if survivor.candidate.lacks_ages:
        return f"There are no ages, so put the age at which all fish return for {_NO_AGE}."
    if isinstance(result, InputError):
        return f"That needs a correction first: {result}"
    series = result[1]
    if not (years := series["brood_year"]).size:
        return "That gives no broods."
    row = int(np.argmax(years == year))
    spawners, recruits = (
        f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
        for value in (series["spawners"][row], series["recruits"][row])
    )
    return f"That gives {years.size} broods, {years[0]}-{years[-1]}; {years[row]} has {spawners} spawners and {recruits} recruits."


def flags_of(options: dict[str, Any]) -> str:
    """Write options as they are typed on a command line, in quotes that every shell takes."""
    words = []
    for key, value in options.items():
        flag = "--column" if key == "columns" else f"--{key.replace('_', '-')}"
        for text in (
            [f"{k}={v}" for k, v in value.items()]
            if key == "columns"
            else [f"{value:.10g}" if isinstance(value, float) else str(value)]
        ):
            words += [flag, text if re.fullmatch(r"[\w=.\-]+", text) else f'"{text}"']
    return " ".join(words)
