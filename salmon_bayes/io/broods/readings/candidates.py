"""The readings of a table that its headers allow and its numbers do not rule out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import inf

from salmon_bayes.io.broods.columns.blocks import Block
from salmon_bayes.io.broods.columns.column_roles import ColumnRoles
from salmon_bayes.io.broods.columns.names import Name, Tier
from salmon_bayes.io.broods.readings.reading import AGE_ROLES, quoted
from salmon_bayes.io.broods.readings.table_context import Item, TableContext, YearBasisEvidence
from salmon_bayes.io.broods.readings.year_basis import SETTLED

Blocks = tuple[tuple[str, Block, str], ...]
"""Blocks of ages, each with its role and its notation."""


@dataclass(frozen=True)
class Candidate:
    """Where the recruits come from, in one way of reading a table."""

    layout: str
    total: Name | None = None
    """The recruits of a brood table, or the run of a run table."""
    harvest: tuple[int, ...] = ()
    blocks: Blocks = ()
    return_age: int | None = None
    run: Name | None = None
    """In a brood table, the run of the calendar year."""

    @property
    def lacks_ages(self) -> bool:
        """Whether this is a run table that nothing sends back to its broods."""
        return self.layout == "run" and not self.blocks and not self.return_age

    @property
    def counted(self) -> Item | None:
        """What gives the number of fish; None if the escapement and the harvest do."""
        summed = self.blocks and (self.layout == "brood" or not self.harvest)
        return self.total or (self.blocks[0][1] if summed else None)


def plainest(names: Sequence[Name], tier: Callable[[Name], Tier] = lambda n: n.tier) -> list[Name]:
    """Keep those that are named most plainly; and of exact names, a single total."""
    best = [name for name in names if tier(name) == min(map(tier, names))]
    totals = [name for name in best if tier(name) is Tier.EXACT and name.has("total")]
    return totals if len(totals) == 1 else best


def candidates_of(
    column_roles: ColumnRoles, context: TableContext, said: YearBasisEvidence, lag: int | None
) -> list[Candidate]:
    """The readings that survive. The user's layout overrules the evidence.

    `lag` is the years from brood to return, if the table's own columns of years give it.
    """
    layout = _layout(column_roles)
    return_age = column_roles.options.return_age
    broods = _Broods(column_roles, context, said)
    runs = _Runs(column_roles, context, said, return_age or lag)

    def solid(candidate: Candidate) -> bool:
        return candidate.counted is None or said.tier(candidate.counted) < Tier.WEAK

    # The file's own account by brood comes before any that would be worked out from runs.
    settled = [*filter(solid, broods.above(SETTLED - 1))]
    if layout == "escapement":
        return [Candidate("escapement")]
    if layout == "brood":
        found = settled or broods.above(-SETTLED) or broods.above(-inf)
    elif layout == "run":
        found = runs.below(SETTLED) or runs.below(inf)
    else:
        return settled or _unsettled(
            context, said, broods.above(-SETTLED), runs.below(SETTLED), solid
        )
    if not found:
        why = "".join(
            f" The ages in {quoted(column_roles.table, block.positions)} are those of the "
            f"{role.removesuffix('_age')} alone."
            for block, role in said.parts.items()
        )
        raise column_roles.lacks("recruits" if layout == "brood" else "run", why)
    return found


def _layout(column_roles: ColumnRoles) -> str | None:
    """Give the layout that the user stated, or implied by naming columns."""
    named = {role.partition(".")[0] for role, columns in column_roles.given.items() if columns}
    of_runs = {"run", "harvest", "harvest_age", "harvest_ages", "escapement_ages"}
    implied = "brood" if "recruits" in named else "run" if named & of_runs else None
    return column_roles.options.layout or implied


def _unsettled(
    context: TableContext,
    said: YearBasisEvidence,
    broods: list[Candidate],
    runs: list[Candidate],
    solid: Callable[[Candidate], bool],
) -> list[Candidate]:
    """Weigh the readings when nothing in the table is surely by brood."""

    def surely_a_run(candidate: Candidate) -> bool:
        item = candidate.counted
        return not candidate.lacks_ages and (item is None or said.score(item) <= -SETTLED)

    def only_use(candidate: Candidate) -> bool:
        """Returns in a table with no ages can only be recruits, if nothing speaks against it."""
        total = candidate.total
        if total is None or total.measure != "return" or not solid(candidate):
            return False
        return all(finding.weight >= 0 for finding in said.findings(total))

    sure = [*filter(surely_a_run, runs)]
    if sure and context.return_age:
        return sure
    no_runs = not context.harvests and all(candidate.lacks_ages for candidate in runs)
    if broods and no_runs and all(map(only_use, broods)):
        return broods
    if not any(map(solid, broods + runs)):
        unnamed = (Candidate("brood", name) for name in context.may_be_recruits())
        return [*broods, *runs, *unnamed, Candidate("escapement")]
    return [c for c in broods if not sure or solid(c) or not c.total] + runs


@dataclass(frozen=True)
class _Broods:
    """Readings in which a row is a brood."""

    column_roles: ColumnRoles
    context: TableContext
    said: YearBasisEvidence

    def above(self, score: float) -> list[Candidate]:
        """List those whose recruits have a score above this."""
        context = self.context
        said = self.said
        totals = [t for t in context.totals if not (t.given and t.measure == "run")]
        totals = plainest([t for t in totals if said.score(t) > score], said.tier)
        found = [Candidate("brood", total, blocks=self._ages_of(total)) for total in totals]
        if not any(said.tier(total) is Tier.EXACT for total in totals):
            used = {b for t in totals for _, b, _ in self._ages_of(t) if self._sums_to(b, t)}
            counts = [b for b in context.blocks if not context.sample.block(b).are_shares]
            counts = [b for b in counts if b not in said.parts and said.score(b) > score]
            found += [
                Candidate("brood", blocks=(("age", block, notation),))
                for block in context.distinct(counts)
                if context.twins(block).isdisjoint(used)
                for notation in said.notations(block)
            ]
            found = [c for c in found if c.counted and said.tier(c.counted) < Tier.WEAK] or found
        return [*map(self._with_runs, found)]

    def _with_runs(self, candidate: Candidate) -> Candidate:
        """Keep the calendar year's run and harvest too, if they were named or add up."""
        others = (total for total in self.context.totals if total != candidate.total)
        run = next((t for t in others if t.given or self.said.catch.get(t)), None)
        catch = self.said.catch.get(run, ()) if run else ()
        return replace(candidate, run=run, harvest=self.column_roles.given.get("harvest", catch))

    def _sums_to(self, block: Block, total: Name) -> bool:
        return block in self.said.ties.get(total, ()) or self.context.alike_in_size(block, total)

    def _ages_of(self, total: Name) -> Blocks:
        """Find the block that divides these recruits by age."""
        sample = self.context.sample
        said = self.said
        tied = self.said.ties.get(total, set())

        def fits(block: Block) -> bool:
            values = sample.block(block)
            score = said.score(block)
            if block.given or block in tied:
                return block.given in ("", "age")
            if block in said.parts or block.doubtful or score <= -SETTLED:
                return False
            if values.are_shares:  # Shares that go on past the last recruits are those of runs.
                beyond = sample.last(values.sums > 0) - sample.last(self.context.of(total) > 0)
                return score >= SETTLED or not (beyond > 1).any()
            return score >= SETTLED or self.context.alike_in_size(block, total)

        found = self.context.distinct([*filter(fits, self.context.blocks)])
        found.sort(key=lambda block: block not in tied)
        return tuple(("age", block, said.notations(block)[0]) for block in found[:1])


@dataclass(frozen=True)
class _Runs:
    """Readings in which a row is a calendar year."""

    column_roles: ColumnRoles
    context: TableContext
    said: YearBasisEvidence
    return_age: int | None

    def below(self, score: float) -> list[Candidate]:
        """List those whose counts have a score below this."""
        sized = self._sizes(score)
        aged = self._ages([b for b in self.context.blocks if b.given or self.said.score(b) < score])
        if not sized:  # The ages must then add up to the run.
            whole = [ages for ages in aged if ages[-1][0] != "escapement_age"]
            counts = [a for a in whole if not self.context.sample.block(a[-1][1]).are_shares]
            return [Candidate("run", blocks=ages) for ages in counts]
        if not aged:
            return [replace(candidate, return_age=self.return_age) for candidate in sized]
        return [replace(candidate, blocks=ages) for candidate in sized for ages in aged]

    def _sizes(self, score: float) -> list[Candidate]:
        """List what may give the size of the run: a column, or escapement plus harvest."""
        said = self.said
        harvests = self._harvests()
        totals = [total for total in self.context.totals if total.given]
        if not totals or self.column_roles.options.layout != "run":
            totals = [total for total in self.context.totals if said.score(total) < score]
        totals = plainest(totals, said.tier)
        if any(total in said.catch or said.tier(total) is Tier.EXACT for total in totals):
            added = []
        elif added := [Candidate("run", harvest=harvest) for harvest in harvests]:
            totals = [total for total in totals if said.tier(total) < Tier.WEAK]
        beside = harvests[0] if len(harvests) == 1 else ()
        given = self.column_roles.given.get("harvest")
        return [Candidate("run", t, given or said.catch.get(t) or beside) for t in totals] + added

    def _harvests(self) -> list[tuple[int, ...]]:
        """List what the whole harvest may be: a column, or the sum of several fisheries."""
        names = [name for name in self.context.harvests if name.tier < Tier.JACKS]
        best = [name.columns for name in plainest(names)]
        if len(best) == 1 and (len(names) == 1 or names[0].tier is Tier.EXACT):
            return best
        parts = [name.columns for name in names if not name.has("total")]
        return best + [sum(parts, ())] * (len(parts) > 1)

    def _ages(self, blocks: Sequence[Block]) -> list[Blocks]:
        """List the ways in which the run can be divided by age."""
        context = self.context
        said = self.said
        blocks = [
            b
            for b in blocks
            if not b.doubtful or context.sample.block(b).are_shares or b in said.ties
        ]
        whole, spawners, catch = (
            [
                (role, block, notation)
                for block in context.distinct(
                    [b for b in blocks if said.parts.get(b, "age") == role]
                )
                for notation in said.notations(block)
            ]
            for role in AGE_ROLES
        )
        found: list[Blocks] = [(ages,) for ages in whole]
        if not any(b in said.ties or b.given or "run" in b.senses for _, b, _ in whole):
            # Beside the ages of the catch, ages with no label may be those of the escapement.
            unlabelled = [("escapement_age", block, notation) for _, block, notation in whole]
            found += [
                (one, other)
                for one in spawners or unlabelled
                for other in catch
                if one[2] == other[2] or len(one[1].ages) == len(other[1].ages) == 1
            ]
        return found or [(ages,) for ages in spawners]
