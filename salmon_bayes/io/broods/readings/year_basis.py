"""Whether a table's counts are by brood or by calendar year: what headers and numbers testify.

Each finding has a weight, above 0 for a brood and below 0 for a calendar year. Counts that an
identity ties together share their findings, and a sum of `SETTLED` or more settles the matter.
"""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from salmon_bayes.io.broods.columns.blocks import Block
from salmon_bayes.io.broods.columns.names import Name, Tier, sense_of
from salmon_bayes.io.broods.readings.evidence import Match, agree, correlation, logs, unit_between
from salmon_bayes.io.broods.readings.reading import quoted, spanned
from salmon_bayes.io.broods.readings.table_context import (
    Finding,
    Item,
    TableContext,
    YearBasisEvidence,
)
from salmon_bayes.io.tables.headers import words_of

PROOF = 100
STRONG = 10
FAIR = 6
LEANING = 4
HINT = 3
SETTLED = 3


def year_basis_evidence(context: TableContext) -> YearBasisEvidence:
    """Question every total and every block."""
    said = YearBasisEvidence()
    for block in context.blocks:
        _of_block(context, said, block)
    for total in context.totals:
        said.own.setdefault(total, []).extend(_header(context, total))
        _by_other_columns(context, said, total)
        _against_escapement(context, said, total)
    _diagonals(context, said)
    items: list[Item] = [*context.totals, *context.blocks]
    for item in items:
        said.setting[item] = list(_setting(context, said, item))
    return said


def _header(context: TableContext, total: Name) -> Iterator[Finding]:
    plain = [t.measure for t in context.totals if t is not total and t.tier is Tier.EXACT]
    if total.given:
        yield Finding(
            10 * PROOF * (1 if total.measure == "recruits" else -1), "was named so", False
        )
    elif total.tier >= Tier.WEAK:
        return
    elif total.measure == "recruits":
        yield Finding(STRONG, "is headed as recruits", False)
    elif total.has("brood"):
        yield Finding(FAIR, "is headed as a brood's", False)
    elif total.has("calendar") or (
        total.measure == "run" and not {"brood_year", "run_year"} <= context.years
    ):
        yield Finding(-FAIR, "is headed as a year's run", False)
    elif total.measure == "return" and "recruits" in plain:
        yield Finding(-LEANING, "stands beside the recruits", False)
    elif total.measure == "return" and "run" in plain and total.tier is Tier.EXACT:
        yield Finding(LEANING, "stands beside the run", False)


def _of_block(context: TableContext, said: YearBasisEvidence, block: Block) -> None:
    table = context.sample.table
    values = context.sample.block(block)
    if block.senses & {"recruits", "brood"} and not block.senses & {"harvest"}:
        said.add(block, STRONG, "is headed as recruits", numeric=False)
    elif block.senses & {"run", "calendar"}:
        said.add(block, -FAIR, "is headed as a year's run", numeric=False)
    if block.senses & {"harvest", "fishery"}:
        said.parts[block] = "harvest_age"
    elif block.senses & {"spawners", "counted"} and not block.senses & {
        "recruits",
        "return",
        "run",
    }:
        said.parts[block] = "escapement_age"
    if block.of is not None and context.years == {"run_year"}:
        said.add(block, -PROOF, "is by age within each calendar year", numeric=False)
    elif (
        block.of is not None and not (context.spawners > 0).any() and "brood_year" in context.years
    ):
        said.add(block, PROOF, "is by age within each brood", numeric=False)
    steps = values.steps()
    if steps:
        text = "is blank or 0 at the old ages of its last rows, as a brood table is"
        said.holds(block, STRONG if steps > 2 else FAIR, text)
    if values.are_shares:
        said.add(block, 0, f"adds up to {values.ages.whole:g} in each row")
    for total in () if values.are_shares else context.totals:
        sums = values.sums * unit_between(context.of(total), values.sums)
        match = agree(sums, context.of(total), terms=len(block.columns))
        ratio = (sums / np.where(context.of(total) > 0, context.of(total), np.nan))[sums > 0]
        ratio = ratio[ratio > 0]
        if match or (ratio.size > 4 and np.mean((ratio > 0.85) & (ratio < 1.04)) >= 0.8):
            said.tie(block, total)
            how = f"{match}" if match else f"but for {abs(1 - np.median(ratio)):.0%}"
            said.holds(block, 0, f"adds up to {quoted(table, total.columns)} {how}")
            said.holds(total, 0, f"is the sum of {spanned(table, block.positions)} {how}")
    if block not in said.ties and not values.are_shares:
        for role, names in (
            ("escapement_age", context.spawner_columns),
            ("harvest_age", context.harvests),
        ):
            for name in names:
                match = agree(values.sums, context.of(name), terms=len(block.columns))
                if match:
                    said.parts[block] = role
                    said.holds(block, -STRONG, f"adds up to {quoted(table, name.columns)} {match}")
    if block.given:
        said.parts.pop(block, None)
        said.parts |= {block: block.given} if block.given != "age" else {}
    if block in said.parts:
        said.add(block, -STRONG, "is of a year's escapement or harvest", numeric=False)
    _by_cohorts(context, said, block)


def _by_cohorts(context: TableContext, said: YearBasisEvidence, block: Block) -> None:
    values = context.sample.block(block)
    vague = [total for total in context.totals if total.measure in ("return", "total")]
    for item in vague if values.are_shares else [block]:
        way = values.cohorts(context.of(item) if isinstance(item, Name) else values.sums)
        where = "along its rows, as in a brood" if way > 0 else "down diagonals, as in a run"
        if way:
            said.add(item, way * HINT, f"has strong broods that show {where} table")


def _catches(context: TableContext) -> Iterator[tuple[tuple[int, ...], bool]]:
    """Yield columns whose sum may be a year's catch, and whether their headers say so."""
    named = [name.columns for name in context.harvests]
    for columns in named:
        yield columns, True
    for size in range(len(named), max(1, len(named) - 3), -1) if len(named) <= 12 else ():
        for some in combinations(named, size):
            yield sum(some, ()), True
    free = sorted(
        n.columns[0] for n in (*context.harvests, *context.others) if n.measure != "yield"
    )[:40]
    for start in range(len(free)):
        for end in range(start + 1, min(start + 8, len(free)) + 1):
            yield tuple(free[start:end]), end > start + 1


def _catch_in(
    context: TableContext, total: Name
) -> tuple[Name, tuple[int, ...], bool, Match] | None:
    """Find an escapement and a catch that add up to this total."""
    target = context.of(total)
    sample = context.sample
    for spawners in context.spawner_columns[:4]:
        counted = context.of(spawners)
        both = (target > 0) & (counted > 0)
        if both.sum() < 3 or np.mean(target[both] < 0.99 * counted[both]) > 0.2:
            continue
        for columns, named in _catches(context):
            catch = np.nansum([sample.values((column,)) for column in columns], axis=0)
            match = agree(counted + catch, target, 0.01 if named else 0.001, len(columns) + 2)
            if match and (named or not agree(counted, target)):
                return spawners, columns, named, match
    return None


def _by_other_columns(context: TableContext, said: YearBasisEvidence, total: Name) -> None:
    """Recruits per spawner and yield are worked out by brood, and a harvest rate by year."""
    table = context.sample.table
    values = context.of(total)
    spawners = context.spawners
    own = quoted(table, total.columns)
    for other in context.others:
        found = context.of(other)
        name = quoted(table, other.columns)
        derived = other.has("derived")
        if derived and (match := agree(found * spawners, values, 0.04)):
            said.holds(total, FAIR, f"{own} divided by the spawners is {name} {match}")
        elif other.measure == "yield" and (match := agree(found + spawners, values)):
            said.holds(total, FAIR, f"{own} less the spawners is {name} {match}")
        elif derived and other.column.largest <= 100 and total.measure != "recruits":
            left = values * (1 - found / (100 if other.column.largest > 1 else 1))
            match = agree(left, spawners, 0.02)
            if match and not agree(values, spawners, 0.05):
                text = f"The escapement is what the harvest rate {name} leaves of {own} {match}"
                said.holds(total, -STRONG, text)


def _against_escapement(context: TableContext, said: YearBasisEvidence, total: Name) -> None:
    """A run is the escapement plus the catch, and so is never below it."""
    table = context.sample.table
    sample = context.sample
    values = context.of(total)
    both = (values > 0) & (context.spawners > 0)
    found = _catch_in(context, total)
    if found:
        escapement, catch, named, match = found
        said.catch[total] = catch if named else ()
        # A lone column of unknown name may as well be the yield of a brood.
        text = f"is {quoted(table, (*escapement.columns, *catch))} {match}"
        said.holds(total, -(STRONG + LEANING) if named else -FAIR, text)
    elif both.any() and unit_between(values, context.spawners) == 1:
        below = int((values[both] < 0.98 * context.spawners[both]).sum())
        if below:
            text = f"is below the escapement in {below} of {both.sum()} rows, which a run cannot be"
            said.add(total, STRONG if below > max(1, both.sum() / 20) else HINT, text)
        elif both.sum() >= 8:
            _never_below(context, said, total, both)
        if np.mean(sample.last(context.spawners > 0) - sample.last(values > 0) >= 2) > 0.5:
            said.add(total, LEANING, "ends some years before the escapements do, as recruits must")


def _never_below(
    context: TableContext, said: YearBasisEvidence, total: Name, both: np.ndarray
) -> None:
    sample = context.sample
    values = context.of(total)
    if total.measure == "run":
        return
    for harvest in context.harvests[:1]:
        short = np.mean(values[both] < 0.95 * (context.spawners + context.of(harvest))[both])
        if short > 0.2:
            said.add(total, STRONG, "is often below the escapement plus the harvest")
        elif short == 0:
            said.add(total, -HINT, "is never below the escapement plus the harvest")
    changes = [sample.later(logs(s), 1) - logs(s) for s in (values, context.spawners)]
    if context.years == {"year"} and total.measure != "recruits" and correlation(*changes) > 0.7:
        said.add(total, -HINT, "rises and falls with the escapement, and is never below it")
    for run in (other for other in context.totals if other.measure == "run"):
        if (context.of(run) > 0)[both].sum() >= 8 and not (values > 1.001 * context.of(run)).any():
            name = quoted(sample.table, run.columns)
            said.add(total, -STRONG, f"always lies between the escapement and {name}")


_Run = tuple[Name | None, np.ndarray, str]
"""What may be a year's run: its column if it has one, its values, and its name in a sentence."""


def _diagonals(context: TableContext, said: YearBasisEvidence) -> None:
    """A brood's returns lie on a diagonal of the runs, and a year's run on one of the broods."""
    table = context.sample.table
    totals = context.totals[:8]
    runs: list[_Run] = [(t, context.of(t), quoted(table, t.columns)) for t in totals]
    for harvest in context.harvests[:1]:
        runs.append(
            (None, context.spawners + context.of(harvest), "the escapement plus the harvest")
        )
    for total, (run, values, name) in product(totals, runs):
        for age in () if agree(values, context.of(total)) else range(2, 7):
            match = agree(context.sample.later(values, age), context.of(total), 0.005)
            if match:
                text = f"{quoted(table, total.columns)} is {name} of {age} years later, {match}"
                _proves(said, total, run, text)
    for block in context.blocks:
        for notation in block.ages:
            for brood, year, text in _block_diagonals(context, said, block, notation, runs):
                _proves(said, brood, year, text)
                said.notation[block] = notation


def _proves(said: YearBasisEvidence, by_brood: Item, by_year: Item | None, text: str) -> None:
    said.holds(by_brood, PROOF, text)
    if by_year is not None:
        said.holds(by_year, -PROOF, text)


def _block_diagonals(
    context: TableContext, said: YearBasisEvidence, block: Block, notation: str, runs: list[_Run]
) -> Iterator[tuple[Item, Item | None, str]]:
    """Yield what is by brood, what is by year, and the identity that shows it."""
    found = context.sample.block(block, notation)
    own = spanned(context.sample.table, block.positions)
    if found.ages.ages.size < 2:
        return
    if not found.are_shares:
        by_year = found.along_diagonals(found.ages.values, -1)
        for run, values, name in runs:
            apart = run not in said.ties.get(block, ()) and not agree(found.sums, values)
            if apart and (match := agree(by_year, values, 0.02)):
                yield block, run, f"The diagonals of {own} add up to {name} {match}"
    for whole in [values for _, values, _ in runs] if found.are_shares else [found.sums]:
        by_brood = found.along_diagonals(found.ages.shares * whole[:, None], 1)
        for total, values, name in runs:
            if (
                total
                and not agree(values, whole, 0.05)
                and (match := agree(by_brood, values, 0.02))
            ):
                yield total, block, f"{name} is the sum of a diagonal of {own} {match}"


def _setting(context: TableContext, said: YearBasisEvidence, item: Item) -> Iterator[Finding]:
    """What the rest of the table says: its years, its title, and the user's return age."""
    shares = isinstance(item, Block) and context.sample.block(item).are_shares
    if isinstance(item, Block) and item not in said.ties:
        measures = {total.measure for total in context.totals if total.tier < Tier.WEAK}
        if ("run" in measures or context.harvests) and (shares or not measures - {"run"}):
            yield Finding(-LEANING, "stands beside a run or a harvest", False)
    if shares:
        return
    if context.years == {"run_year"}:
        yield Finding(-2 * LEANING, "is in rows of calendar years", False)
    elif "brood_year" in context.years and "run_year" not in context.years:
        yield Finding(LEANING, "is in rows of brood years", False)
    else:
        place = context.sample.table.place
        around = words_of(" ".join([*place.titles, place.sheet or ""]))
        if "brood" in sense_of(around[:40]).known and "run_year" not in context.years:
            yield Finding(HINT, "is under a title that speaks of broods", False)
        elif context.return_age:
            yield Finding(-HINT, "was given a return age", False)
