"""The question that is asked when several readings survive and give different broods."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from salmon_bayes.errors import InputError, some
from salmon_bayes.io.broods.readings.reading import Reading, quoted, reference, spanned
from salmon_bayes.io.broods.readings.valid_readings import ValidReading
from salmon_bayes.io.broods.series import Series
from salmon_bayes.io.provenance import Provenance, Topic
from salmon_bayes.io.tables import Table
from salmon_bayes.spelling import spelled

MOST_SHOWN = 6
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


def ask(start: str, choices: Sequence[Choice], end: str = "") -> Question:
    """Make a question, with each choice and the options that ask for it."""
    lines = [
        f"  {number}. {choice.description}\n     Choose it with: {spelled(choice.options)}"
        for number, choice in enumerate(choices[: MOST_SHOWN if end else None], 1)
    ]
    return Question("\n".join(filter(None, [start, *lines, end])), choices)


def unit_question(stock: str, provenance: Provenance) -> Question | None:
    """Ask about counts that do not look like single fish, where the answer turns on their unit."""
    if not provenance.warnings_on(Topic.NOT_SINGLE_FISH):
        return None
    return ask(
        f"{provenance.sources[0]}: in what unit are the counts of {stock}? They are small, and "
        "have three decimals, as counts of single fish do not.",
        [
            Choice("Thousands of fish.", {"scale": 1000}),
            Choice("Millions of fish.", {"scale": 1_000_000}),
            Choice("Single fish, as they stand.", {"scale": 1}),
        ],
    )


def _stated(table: Table, valid_reading: ValidReading) -> dict[str, Any]:
    """The options that tell this reading from any other, with `--column` roles among them."""
    reading = valid_reading.reading
    candidate = valid_reading.candidate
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


def question_of(
    table: Table,
    whose: str,
    valid_readings: Sequence[ValidReading],
    results: Sequence[tuple[Reading, Series] | InputError],
) -> Question:
    stated = [_stated(table, valid_reading) for valid_reading in valid_readings]
    read = [result[1] for result in results if not isinstance(result, InputError)]
    year = _telling_year(read)
    choices = []
    for valid_reading, own, result in zip(valid_readings, stated, results, strict=False):
        differing = {k: v for k, v in own.items() if any(other.get(k) != v for other in stated)}
        options = {k: v for k, v in differing.items() if not k.startswith("columns.")}
        columns = {k.partition(".")[2]: v for k, v in differing.items() if k.startswith("columns.")}
        text = f"{_described(table, valid_reading)} {_outcome(valid_reading, result, year)}"
        choices.append(Choice(text, options | ({"columns": columns} if columns else {})))
    shown = {c for one in valid_readings[:MOST_SHOWN] for c in _counted(one)}
    others = sorted({c for one in valid_readings[MOST_SHOWN:] for c in _counted(one)} - shown)
    using = some(quoted(table, columns) for columns in others) or "these columns in other pairs"
    more = len(valid_readings) - MOST_SHOWN
    start = (
        f"{table.name}{whose} can be read in {len(valid_readings)} ways, and its numbers do "
        "not settle "
        "which is right."
    )
    return ask(start, choices, f"  There are {more} more, with {using}." * (more > 0))


def _counted(valid_reading: ValidReading) -> list[tuple[int, ...]]:
    roles = valid_reading.reading.roles
    return [roles[role] for role in ("spawners", "recruits", "run") if role in roles]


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
        return float(np.nansum(np.ptp(np.log(rows), axis=0)))

    return max(sorted(common), key=spread, default=None)


def _described(table: Table, valid_reading: ValidReading) -> str:
    reading = valid_reading.reading
    candidate = valid_reading.candidate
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
    valid_reading: ValidReading, result: tuple[Reading, Series] | InputError, year: int | None
) -> str:
    if valid_reading.candidate.lacks_ages:
        return f"There are no ages, so put the age at which all fish return for {_NO_AGE}."
    if isinstance(result, InputError):
        return f"That needs a correction first: {result}"
    series = result[1]
    years = series["brood_year"]
    if not years.size:
        return "That gives no broods."
    row = int(np.argmax(years == year))
    spawners, recruits = (
        f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
        for value in (series["spawners"][row], series["recruits"][row])
    )
    parents = f"{spawners} spawners and " * bool(np.isfinite(series["spawners"][row]))
    return (
        f"That gives {years.size} broods, {years[0]}-{years[-1]}; {years[row]} has {parents}"
        f"{recruits} recruits."
    )
