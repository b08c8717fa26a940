"""From a survey and some stocks' rows to their surviving readings, each with its evidence."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise, product

import numpy as np

from salmon_bayes.errors import InputError
from salmon_bayes.io.broods.applying.counts import Codes
from salmon_bayes.io.broods.columns.blocks import Block
from salmon_bayes.io.broods.columns.column_roles import ColumnRoles
from salmon_bayes.io.broods.columns.names import FISH, NOT_COUNTS, TOTALS, YEARS, Name, Tier
from salmon_bayes.io.broods.readings.candidates import Candidate, candidates_of, plainest
from salmon_bayes.io.broods.readings.evidence import Sample, agree, step_of, unit_between
from salmon_bayes.io.broods.readings.reading import Reading, quoted
from salmon_bayes.io.broods.readings.table_context import TableContext, YearBasisEvidence
from salmon_bayes.io.broods.readings.year_basis import year_basis_evidence
from salmon_bayes.io.tables.describing import Looks
from salmon_bayes.io.tables.numbers import Kind
from salmon_bayes.io.vocabulary import known

_MOST_ROWS = 1500
_WITH = {"brood": ("spawners_cv",), "escapement": ("spawners_cv",)}
_OF_RUNS = ("spawners_cv", "run_cv", "harvest_cv", "sample_size")


@dataclass(frozen=True)
class ValidReading:
    """A reading that nothing rules out, with all that was found on the way to it."""

    reading: Reading
    candidate: Candidate
    spawners: Name | None
    context: TableContext
    said: YearBasisEvidence
    copies: dict[int, str] = field(default_factory=dict)
    """Why a column is passed over, for those that repeat another."""


def valid_readings_of(
    column_roles: ColumnRoles, stocks: Sequence[np.ndarray], codes: Codes
) -> list[ValidReading]:
    """Weigh the readings of stocks that fill the same columns."""
    enough = int(np.searchsorted(np.cumsum([*map(len, stocks)]), _MOST_ROWS)) + 1
    years = column_roles.year_columns()
    samples: dict[int, Sample] = {}

    def sample_for(year: Name) -> Sample:
        column = year.columns[0]
        if column not in samples:
            samples[column] = Sample(column_roles.table, stocks[:enough], column, codes)
        return samples[column]

    first = sample_for(years[0])
    if not len(first.keys):
        column_roles.table.take(stocks[0]).years(years[0].columns[0])
    copies: dict[int, str] = {}
    rivals = _without_copies(column_roles, first, _filled(column_roles, first, "spawners"), copies)
    rivals = rivals or column_roles.called("spawners")[:1]
    found = []
    for spawners in _spawners(column_roles, first, rivals):
        own, inside = _side(column_roles, first, years, spawners)
        sample = sample_for(own[0])
        context = _context(column_roles, sample, spawners, rivals, own, inside, copies)
        said = year_basis_evidence(context)
        for candidate in candidates_of(column_roles, context, said, _lag(sample, own)):
            reading = _reading(column_roles, sample, candidate, spawners, own, codes)
            found.append(ValidReading(reading, candidate, spawners, context, said, copies))
    return sorted(found, key=_of_hatchery_fish)


def _of_hatchery_fish(valid_reading: ValidReading) -> bool:
    total = valid_reading.candidate.total
    return total is not None and total.has("part")


def _filled(column_roles: ColumnRoles, sample: Sample, *measures: str) -> list[Name]:
    """List the columns of these measures that have something for these stocks."""
    return [
        n for n in column_roles.called(*measures) if n.given or _has_cells(sample, n.columns[0])
    ]


def _has_cells(sample: Sample, column: int) -> bool:
    found = sample.table.glance(column)
    return bool((~np.isnan(sample.values((column,))) | (found.kinds > Kind.ERROR)).any())


def _without_copies(
    column_roles: ColumnRoles, sample: Sample, names: list[Name], copies: dict[int, str]
) -> list[Name]:
    """Of columns that hold the same counts, perhaps in thousands, keep the one in fish."""

    def order(name: Name) -> tuple[object, ...]:
        raw = sample.table.glance(name.columns[0]).values
        size = round(np.log10(np.median(raw[raw > 0])) / 1.5) if (raw > 0).any() else 0
        return not name.given, -size, name.tier, step_of(sample.values(name.columns))

    kept: list[Name] = []
    for name in sorted(names, key=order) if len(names) > 1 else names:
        values = sample.values(name.columns)
        for place, other in enumerate(kept):
            theirs = sample.values(other.columns)
            unit = unit_between(theirs, values)
            match = agree(values * unit, theirs, 0.0005, terms=1)
            if match and match.agree == match.rows == (values > 0).sum() and not name.given:
                scaled = {1e3: " in thousands", 1e6: " in millions"}.get(
                    unit * name.column.scale / other.column.scale, ""
                )
                copies[name.columns[0]] = (
                    f"It is {quoted(column_roles.table, other.columns)} again{scaled}."
                )
                if name.tier < other.tier or (
                    name.measure == "recruits" != other.measure and unit != 1
                ):
                    kept[place] = replace(
                        other, tier=min(name.tier, other.tier), measure=name.measure
                    )
                break
        else:
            kept.append(name)
    return sorted(kept, key=lambda name: name.columns)


def _spawners(
    column_roles: ColumnRoles, sample: Sample, rivals: list[Name]
) -> Sequence[Name | None]:
    if not rivals:
        by_age = any(
            b.given == "escapement_age" or "spawners" in b.senses for b in column_roles.blocks
        )
        if by_age or (
            column_roles.options.returns_only
            and (column_roles.blocks or column_roles.called(*TOTALS))
        ):
            return [None]
        raise column_roles.lacks("spawners")
    best = plainest(rivals)
    natural = [name for name in best if name.has("most") and not name.has("part")]
    hatchery = [name for name in best if name.has("part")]
    if len(natural) + len(hatchery) < len(best):
        return best

    def kind(name: Name) -> set[str]:
        return {*name.sense.unknown, *name.sense.words} - known("words", "most", "part")

    sums = [
        replace(one, columns=tuple(sorted(one.columns + other.columns)))
        for one, other in product(natural, hatchery)
        if len(best) == 2 or kind(one) == kind(other)
    ]
    return best + sums if len(best) == 2 else [*sums, *natural, *hatchery]


def _side(
    column_roles: ColumnRoles, sample: Sample, years: list[Name], spawners: Name | None
) -> tuple[list[Name], range]:
    """Of tables that stand side by side, give the years and the columns of the spawners' own."""
    ordered = sorted(years, key=lambda name: name.columns)
    starts = {
        later.columns[0]
        for earlier, later in pairwise(ordered)
        if any(later.measure == one.measure for one in ordered[: ordered.index(later)])
        and _unrelated(sample.values(later.columns) - sample.values(earlier.columns))
    }
    dated = [
        n.columns[0] for n in column_roles.names if n.has("year") and n.column.looks is Looks.YEARS
    ]
    starts |= {column for column in dated if _parts_two_tables(column_roles, column)}
    place = spawners.columns[0] if spawners else 0
    first = max((start for start in starts if start <= place), default=0)
    inside = range(first, min((start for start in starts if start > place), default=10**6))
    return [year for year in ordered if year.columns[0] in inside] or ordered, inside


def _unrelated(apart: np.ndarray) -> bool:
    """Whether two columns of years are not a fixed age apart."""
    apart = apart[~np.isnan(apart)]
    return bool(apart.size and (np.ptp(apart) > 0 or not 0 <= apart[0] <= 9))


def _parts_two_tables(column_roles: ColumnRoles, column: int) -> bool:
    """Whether a column of years has other spawners on each side, under the same header."""
    left, right = (
        {
            name.column.header.own[-1:]: column_roles.table.glance(name.columns[0]).values.tobytes()
            for name in column_roles.names
            if name.has("spawners") and (name.columns[0] < column) == before
        }
        for before in (True, False)
    )
    return any(right.get(header, values) != values for header, values in left.items())


def _lag(sample: Sample, years: list[Name]) -> int | None:
    """The years from brood to return, if the table has a column of each and no more."""
    kinds = {year.measure: sample.values(year.columns) for year in years}
    if len(years) != 2 or set(kinds) != {"brood_year", "run_year"}:
        return None
    apart = np.unique(kinds["run_year"] - kinds["brood_year"])
    apart = apart[~np.isnan(apart)]
    return int(apart[0]) if apart.size == 1 and 1 < apart[0] < 9 else None


def _context(
    column_roles: ColumnRoles,
    sample: Sample,
    spawners: Name | None,
    rivals: list[Name],
    years: list[Name],
    inside: range,
    copies: dict[int, str],
) -> TableContext:
    def here(names: list[Name]) -> list[Name]:
        return [name for name in names if name.given or name.columns[0] in inside]

    def has_fish(block: Block) -> bool:
        return bool(sample.block(block).ages.ages.size)

    blocks = [
        b for b in column_roles.blocks if (b.given or b.positions[0] in inside) and has_fish(b)
    ]
    if spawners is None:
        own = [b for b in blocks if b.given == "escapement_age" or "spawners" in b.senses]
        if not own and not column_roles.options.returns_only:
            raise column_roles.lacks("spawners")
        values = sample.block(own[0]).sums if own else np.full(len(sample.keys), np.nan)
    else:
        values = sample.values(spawners.columns)
    totals = here(_filled(column_roles, sample, *TOTALS))
    totals = [t for t in totals if t.given or t.column.looks is not Looks.TEXT]
    # A column of zeros is a total that was never filled in, if there are ages to sum.
    totals = [t for t in totals if t.given or not blocks or (sample.values(t.columns) > 0).any()]
    if not totals and not blocks and not _filled(column_roles, sample, "harvest"):
        totals = here(column_roles.called("recruits"))[
            :1
        ]  # Other stocks have them, and this one none.
    by_kind = [[t for t in totals if (t.measure == "run") == is_run] for is_run in (False, True)]
    totals = [t for kind in by_kind for t in _without_copies(column_roles, sample, kind, copies)]
    harvests = _without_copies(
        column_roles, sample, here(_filled(column_roles, sample, "harvest")), copies
    )
    others = [
        name
        for name in here(_filled(column_roles, sample, "", "yield"))
        if name.column.numeric
        and column_roles.options.guess is not False
        and column_roles.is_free(name)
    ]
    context = TableContext(
        sample,
        values,
        [spawners, *(name for name in here(rivals) if name != spawners)] if spawners else [],
        totals,
        sorted(harvests, key=lambda name: (name.tier, not name.has("total"))),
        blocks,
        others,
        frozenset(year.measure for year in years)
        - ({"year"} if len({y.measure for y in years}) > 1 else set()),
        column_roles.options.return_age,
    )
    return (
        _with_unnamed_totals(context)
        if not column_roles.given.keys() & {"recruits", "run"}
        else context
    )


def _with_unnamed_totals(context: TableContext) -> TableContext:
    """Take for a total an unknown column that the ages, or escapement and catch, add up to."""
    sums = [
        context.sample.block(b).sums
        for b in context.blocks
        if not context.sample.block(b).are_shares
    ]
    sums += [context.spawners + context.of(harvest) for harvest in context.harvests[:1]]
    sums += [context.spawners * context.of(name) for name in context.others if name.has("derived")]
    found = [
        name
        for name in context.others
        if not context.totals
        and not name.has(*NOT_COUNTS, *(FISH - TOTALS))
        and not any(name.columns[0] in block.positions for block in context.blocks)
        and not agree(context.of(name), context.spawners)
        and any(agree(values, context.of(name), 0.02) for values in sums)
    ]
    totals = [replace(name, measure="total", tier=Tier.QUALIFIED) for name in found]
    others = [name for name in context.others if name not in found]
    return replace(context, totals=[*context.totals, *totals], others=others)


def _reading(
    column_roles: ColumnRoles,
    sample: Sample,
    candidate: Candidate,
    spawners: Name | None,
    years: list[Name],
    codes: Codes,
) -> Reading:
    order = YEARS[::-1] if candidate.layout == "run" else YEARS
    year = min(years, key=lambda name: (order.index(name.measure), name.columns))
    roles = {year.measure: year.columns} | ({"spawners": spawners.columns} if spawners else {})
    total = "recruits" if candidate.layout == "brood" else "run"
    roles |= {"run": candidate.run.columns} if candidate.run else {}
    roles |= {total: candidate.total.columns} if candidate.total else {}
    roles |= {"harvest": candidate.harvest} if candidate.harvest else {}
    for role in (*_WITH.get(candidate.layout, _OF_RUNS), "use", "complete", "species"):
        names = _filled(column_roles, sample, role)
        best = plainest(names)
        if len(best) > 1 and role == "use":
            either = " or ".join(quoted(column_roles.table, name.columns) for name in best)
            raise InputError(
                f"{column_roles.table.name}: the use flag could be {either}. Choose with "
                "--column use=HEADER."
            )
        roles |= {role: best[0].columns} if len(best) == 1 or (best and role == "species") else {}
    roles |= {
        role: columns
        for role, columns in column_roles.given.items()
        if columns and (role.startswith("index") or role == "age")
    }
    blocks = list(candidate.blocks)
    if spawners is None and not any(role == "escapement_age" for role, _, _ in blocks):
        own = [
            b for b in column_roles.blocks if b.given == "escapement_age" or "spawners" in b.senses
        ]
        blocks += [("escapement_age", block, next(iter(block.ages))) for block in own[:1]]
    for role, block, notation in blocks:
        roles |= {
            f"{role}.{a.text}": c for a, c in zip(block.ages[notation], block.columns, strict=True)
        }
    spread = {role: block.of for role, block, _ in blocks if block.of is not None}
    age = candidate.return_age or column_roles.options.return_age
    return Reading(candidate.layout, roles, age, column_roles.options.scale, codes, spread)
