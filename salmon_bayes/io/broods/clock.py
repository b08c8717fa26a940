"""Whether a table's counts are by brood or by calendar year: what headers and numbers testify.

Each finding has a weight, above 0 for a brood and below 0 for a calendar year. Counts that an
identity ties together share their findings, and a sum of `SETTLED` or more settles the matter.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from salmon_bayes.io.broods.blocks import Block
from salmon_bayes.io.broods.evidence import Match, Sample, agree, correlation, logs, unit_between
from salmon_bayes.io.broods.names import Name, Tier, sense_of
from salmon_bayes.io.broods.reading import quoted, spanned
from salmon_bayes.io.tables.headers import words_of

PROOF, STRONG, FAIR, HINT = 100, 10, 6, 3
SETTLED = 3
Item = Name | Block


@dataclass(frozen=True)
class Finding:
    """One piece of testimony, from the numbers or else from words."""

    weight: int
    text: str
    numeric: bool = True
    identity: bool = False
    """Whether it is an equation that holds, or a pattern that only fish by age would show."""

    @property
    def sentence(self) -> str:
        """The finding as a whole sentence."""
        return f"{self.text}." if self.text[0] in "'T" else f"It {self.text}."


@dataclass(frozen=True)
class Scene:
    """The columns that a reading is made of, for one choice of spawners."""

    sample: Sample
    spawners: np.ndarray
    spawner_columns: Sequence[Name]
    totals: Sequence[Name]
    harvests: Sequence[Name]
    blocks: Sequence[Block]
    others: Sequence[Name]
    """Columns of numbers that have none of those roles."""
    years: frozenset[str]
    """The kinds of year that the table has."""
    return_age: int | None

    def of(self, name: Name) -> np.ndarray:
        """Give a column's values."""
        return self.sample.values(name.columns)


@dataclass
class Testimony:
    """What was found of each total and each block, and what ties them together."""

    own: dict[Item, list[Finding]] = field(default_factory=dict)
    ties: dict[Item, set[Item]] = field(default_factory=dict)
    catch: dict[Name, tuple[int, ...]] = field(default_factory=dict)
    """The columns that a total is the escapement plus."""
    notation: dict[Block, str] = field(default_factory=dict)
    """The notation that a diagonal confirmed."""
    parts: dict[Block, str] = field(default_factory=dict)
    """Blocks that are of the escapement or the harvest alone, with their role."""
    setting: dict[Item, list[Finding]] = field(default_factory=dict)

    def add(self, item: Item, weight: int, text: str, *, numeric: bool = True) -> None:
        """Record a finding that is no identity."""
        self.own.setdefault(item, []).append(Finding(weight, text, numeric))

    def holds(self, item: Item, weight: int, text: str) -> None:
        """Record an identity."""
        self.own.setdefault(item, []).append(Finding(weight, text, identity=True))

    def tie(self, one: Item, other: Item) -> None:
        """Record that two items count the same fish."""
        self.ties.setdefault(one, set()).add(other)
        self.ties.setdefault(other, set()).add(one)

    def findings(self, item: Item) -> list[Finding]:
        """List all that bears on an item, each finding once."""
        shared = [f for other in self.ties.get(item, ()) for f in self.own.get(other, ())]
        return list(dict.fromkeys([*self.own.get(item, ()), *shared, *self.setting.get(item, ())]))

    def score(self, item: Item) -> int:
        """Add up the weights."""
        return sum(finding.weight for finding in self.findings(item))


def testimony_of(scene: Scene) -> Testimony:
    """Question every total and every block."""
    said = Testimony()
    for block in scene.blocks:
        _of_block(scene, said, block)
    for total in scene.totals:
        said.own.setdefault(total, []).extend(_header(scene, total))
        _against_escapement(scene, said, total)
    _diagonals(scene, said)
    for item in (*scene.totals, *scene.blocks):
        said.setting[item] = list(_setting(scene, said, item))
    return said


def _header(scene: Scene, total: Name) -> Iterator[Finding]:
    plain = [t.measure for t in scene.totals if t is not total and t.tier is Tier.EXACT]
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
        total.measure == "run" and not {"brood_year", "run_year"} <= scene.years
    ):
        yield Finding(-FAIR, "is headed as a year's run", False)
    elif total.measure == "return" and "recruits" in plain:
        yield Finding(-4, "stands beside the recruits", False)
    elif total.measure == "return" and "run" in plain and total.tier is Tier.EXACT:
        yield Finding(4, "stands beside the run", False)


def _of_block(scene: Scene, said: Testimony, block: Block) -> None:
    table, values = scene.sample.table, scene.sample.block(block)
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
    if steps := values.steps():
        text = "is blank or 0 at the old ages of its last rows, as a brood table is"
        said.holds(block, STRONG if steps > 2 else FAIR, text)
    if values.are_shares:
        said.add(block, 0, f"adds up to {values.ages.whole:g} in each row")
    for total in () if values.are_shares else scene.totals:
        sums = values.sums * unit_between(scene.of(total), values.sums)
        match = agree(sums, scene.of(total), terms=len(block.columns))
        ratio = (sums / np.where(scene.of(total) > 0, scene.of(total), np.nan))[sums > 0]
        ratio = ratio[ratio > 0]
        if match or (ratio.size > 4 and np.mean((ratio > 0.85) & (ratio < 1.04)) >= 0.8):
            said.tie(block, total)
            how = f"{match}" if match else f"but for {abs(1 - np.median(ratio)):.0%}"
            said.holds(block, 0, f"adds up to {quoted(table, total.columns)} {how}")
            said.holds(total, 0, f"is the sum of {spanned(table, block.positions)} {how}")
    if block not in said.ties and not values.are_shares:
        for role, names in (
            ("escapement_age", scene.spawner_columns),
            ("harvest_age", scene.harvests),
        ):
            for name in names:
                if match := agree(values.sums, scene.of(name), terms=len(block.columns)):
                    said.parts[block] = role
                    said.holds(block, -STRONG, f"adds up to {quoted(table, name.columns)} {match}")
    if block.given:
        said.parts.pop(block, None)
        said.parts |= {block: block.given} if block.given != "age" else {}
    if block in said.parts:
        said.add(block, -STRONG, "is of a year's escapement or harvest", numeric=False)
    _by_cohorts(scene, said, block)


def _by_cohorts(scene: Scene, said: Testimony, block: Block) -> None:
    values = scene.sample.block(block)
    vague = [total for total in scene.totals if total.measure in ("return", "total")]
    for item in vague if values.are_shares else [block]:
        way = values.cohorts(scene.of(item) if isinstance(item, Name) else values.sums)
        where = "along its rows, as in a brood" if way > 0 else "down diagonals, as in a run"
        if way:
            said.add(item, way * HINT, f"has strong broods that show {where} table")


def _catches(scene: Scene) -> Iterator[tuple[tuple[int, ...], bool]]:
    """Yield columns whose sum may be a year's catch, and whether their headers say so."""
    named = [name.columns for name in scene.harvests]
    for columns in named:
        yield columns, True
    for size in range(len(named), max(1, len(named) - 3), -1) if len(named) <= 12 else ():
        for some in combinations(named, size):
            yield sum(some, ()), True
    free = sorted(n.columns[0] for n in (*scene.harvests, *scene.others) if n.measure != "yield")[
        :40
    ]
    for start in range(len(free)):
        for end in range(start + 1, min(start + 8, len(free)) + 1):
            yield tuple(free[start:end]), end > start + 1


def _catch_in(scene: Scene, total: Name) -> tuple[Name, tuple[int, ...], bool, Match] | None:
    """Find an escapement and a catch that add up to this total."""
    target, sample = scene.of(total), scene.sample
    for spawners in scene.spawner_columns[:4]:
        counted = scene.of(spawners)
        both = (target > 0) & (counted > 0)
        if both.sum() < 3 or np.mean(target[both] < 0.99 * counted[both]) > 0.2:
            continue
        for columns, named in _catches(scene):
            catch = np.nansum([sample.values((column,)) for column in columns], axis=0)
            match = agree(counted + catch, target, 0.01 if named else 0.001, len(columns) + 2)
            if match and (named or not agree(counted, target)):
                return spawners, columns, named, match
    return None


def _against_escapement(scene: Scene, said: Testimony, total: Name) -> None:
    table, sample, values, spawners = (
        scene.sample.table,
        scene.sample,
        scene.of(total),
        scene.spawners,
    )
    both = (values > 0) & (spawners > 0)
    for other in scene.others:
        per = other.has("derived") and agree(scene.of(other) * spawners, values, 0.04)
        if match := per or (other.measure == "yield" and agree(scene.of(other) + spawners, values)):
            how = "divided by" if per else "less"
            said.holds(
                total,
                FAIR,
                f"{quoted(table, total.columns)} {how} the spawners is {quoted(table, other.columns)} {match}",
            )
        elif other.has("derived") and other.column.largest <= 100 and total.measure != "recruits":
            rate = scene.of(other) / (100 if other.column.largest > 1 else 1)
            if (match := agree(values * (1 - rate), spawners, 0.02)) and not agree(
                values, spawners, 0.05
            ):
                said.holds(
                    total,
                    -STRONG,
                    f"The escapement is what a harvest rate of {quoted(table, other.columns)} leaves of it, {match}",
                )
    if found := _catch_in(scene, total):
        escapement, catch, named, match = found
        said.catch[total] = catch if named else ()
        text = f"is {quoted(table, (*escapement.columns, *catch))} {match}"
        said.holds(total, -14 if named else -FAIR, text)
        return
    if unit_between(values, spawners) != 1 or not both.any():
        return
    below = int((values[both] < 0.98 * spawners[both]).sum())
    if below:
        text = f"is below the escapement in {below} of {both.sum()} rows, which a run cannot be"
        said.add(total, STRONG if below > max(1, both.sum() / 20) else HINT, text)
    for harvest in scene.harvests[:1] if not below and total.measure != "run" else ():
        least = spawners + scene.of(harvest)
        short = np.mean(values[both] < 0.95 * least[both])
        if short > 0.2:
            said.add(total, STRONG, "is often below the escapement plus the harvest")
        elif short == 0 and both.sum() >= 8:
            said.add(total, -HINT, "is never below the escapement plus the harvest")
    lead = sample.last(spawners > 0) - sample.last(values > 0)
    if np.mean(lead >= 2) > 0.5:
        said.add(total, 4, "ends some years before the escapements do, as recruits must")
    elif not below and scene.years == {"year"} and total.measure in ("return", "total"):
        changes = [sample.later(logs(series), 1) - logs(series) for series in (values, spawners)]
        if correlation(*changes) > 0.7:
            said.add(total, -HINT, "rises and falls with the escapement, and is never below it")
    for run in (t for t in scene.totals if t.measure == "run" and t is not total and not below):
        if both.sum() >= 8 and not (values > 1.001 * scene.of(run)).any():
            said.add(
                total,
                -STRONG,
                f"always lies between the escapement and {quoted(table, run.columns)}",
            )


def _diagonals(scene: Scene, said: Testimony) -> None:
    """A brood's returns lie on a diagonal of the runs, and a year's run on one of the broods."""
    table, sample = scene.sample.table, scene.sample
    runs: list[tuple[Name | None, np.ndarray, str]] = [
        (total, scene.of(total), quoted(table, total.columns)) for total in scene.totals[:8]
    ]
    runs += [
        (None, scene.spawners + scene.of(h), "the escapement plus the harvest")
        for h in scene.harvests[:1]
    ]

    def record(brood: Item | None, year: Item | None, text: str) -> None:
        for item, weight in ((brood, PROOF), (year, -PROOF)):
            if item is not None:
                said.holds(item, weight, text)

    for total in scene.totals[:8]:
        for run, values, called in runs:
            for age in (
                range(2, 7) if run is not total and not agree(values, scene.of(total)) else ()
            ):
                if match := agree(sample.later(values, age), scene.of(total), 0.005):
                    record(
                        total,
                        run,
                        f"{quoted(table, total.columns)} is {called} of {age} years later, {match}",
                    )
    for block in scene.blocks:
        for notation in block.ages:
            found, tied = sample.block(block, notation), said.ties.get(block, set())
            name = spanned(table, block.positions)
            if found.ages.ages.size < 2:
                continue
            for run, values, called in (
                r for r in runs if r[0] not in tied and not agree(found.sums, r[1])
            ):
                by_year = None if found.are_shares else found.along_diagonals(found.ages.values, -1)
                if by_year is not None and (match := agree(by_year, values, 0.02)):
                    record(block, run, f"The diagonals of {name} add up to {called} {match}")
                    said.notation[block] = notation
            wholes = [values for _, values, _ in runs] if found.are_shares else [found.sums]
            for whole in wholes:
                by_brood = found.along_diagonals(found.ages.shares * whole[:, None], 1)
                for total in (t for t in scene.totals[:8] if not agree(scene.of(t), whole, 0.05)):
                    if match := agree(by_brood, scene.of(total), 0.02):
                        called = quoted(table, total.columns)
                        record(total, block, f"{called} is the sum of a diagonal of {name} {match}")
                        said.notation[block] = notation


def _setting(scene: Scene, said: Testimony, item: Item) -> Iterator[Finding]:
    """What the rest of the table says: its years, its title, and the user's return age."""
    shares = isinstance(item, Block) and scene.sample.block(item).are_shares
    if isinstance(item, Block) and item not in said.ties:
        measures = {total.measure for total in scene.totals if total.tier < Tier.WEAK}
        if ("run" in measures or scene.harvests) and (shares or not measures - {"run"}):
            yield Finding(-4, "stands beside a run or a harvest", False)
    if shares:
        return
    if scene.years == {"run_year"}:
        yield Finding(-8, "is in rows of calendar years", False)
    elif "brood_year" in scene.years and "run_year" not in scene.years:
        yield Finding(4, "is in rows of brood years", False)
    else:
        place = scene.sample.table.place
        around = words_of(" ".join([*place.titles, place.sheet or ""]))
        if "brood" in sense_of(around[:40]).known and "run_year" not in scene.years:
            yield Finding(HINT, "is under a title that speaks of broods", False)
        elif scene.return_age:
            yield Finding(-HINT, "was given a return age", False)
