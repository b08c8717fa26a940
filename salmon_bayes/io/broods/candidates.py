"""The readings of a table that its headers allow and its numbers do not rule out."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from salmon_bayes.errors import InputError
from salmon_bayes.io.broods.blocks import Block
from salmon_bayes.io.broods.clock import SETTLED, Item, Scene, Testimony
from salmon_bayes.io.broods.evidence import agree
from salmon_bayes.io.broods.names import NOT_COUNTS, Name, Tier
from salmon_bayes.io.broods.reading import quoted, spanned
from salmon_bayes.io.broods.survey import Survey
from salmon_bayes.io.tables.describing import Looks


@dataclass(frozen=True)
class Candidate:
    """Where the recruits come from, in one way of reading a table."""

    layout: str
    total: Name | None = None
    """The recruits of a brood table, or the run of a run table."""
    harvest: tuple[int, ...] = ()
    blocks: tuple[tuple[str, Block, str], ...] = ()
    """Each block's role and notation."""
    return_age: int | None = None
    run: Name | None = None
    """In a brood table, the run of the calendar year."""

    @property
    def lacks_ages(self) -> bool:
        """Whether this is a run table that nothing sends back to its broods."""
        return self.layout == "run" and not self.blocks and not self.return_age


def plainest[T](items: Sequence[T], name: Callable[[T], Name]) -> list[T]:
    """Keep those that are named most plainly: and of exact names, a single total."""
    best = [item for item in items if name(item).tier == min(name(i).tier for i in items)]
    totals = [i for i in best if name(i).tier is Tier.EXACT and name(i).has("total")]
    return totals if len(totals) == 1 else best


class Sources:
    """Lists the candidates for one choice of spawners."""

    def __init__(self, survey: Survey, scene: Scene, said: Testimony, lag: int | None) -> None:
        self.survey, self.scene, self.said, self.lag = survey, scene, said, lag
        self.table, self.options = survey.table, survey.options

    def candidates(self) -> list[Candidate]:
        """Give the readings that survive. The user's layout overrules the evidence."""
        layout = self.options.layout
        named = {role for role, columns in self.survey.given.items() if columns}
        if layout is None and "recruits" in named:
            layout = "brood"
        elif layout is None and named & {"run", "harvest", "harvest_ages", "escapement_ages"}:
            layout = "run"
        if layout == "escapement":
            return [Candidate("escapement")]
        if layout == "brood":
            return (
                self._settled()
                or self._broods(-SETTLED)
                or self._broods(None)
                or self._lacks("recruits")
            )
        if layout == "run":
            return self._runs(SETTLED) or self._runs(None) or self._lacks("run")
        if settled := self._settled():
            return settled
        broods, runs = self._broods(-SETTLED), self._runs(SETTLED)
        sure = [c for c in runs if not c.lacks_ages and self._of_year(c)]
        if sure and self.options.return_age:
            return sure
        if broods and all(c.lacks_ages for c in runs) and not self.scene.harvests:
            quiet = [c for c in broods if self._untestified(c)]
            if len(quiet) == len(broods) and "run_year" not in self.scene.years:
                return quiet
        if not any(self._tier(c) < Tier.WEAK for c in broods + runs):
            return [*broods, *runs, *self._unnamed(), Candidate("escapement")]
        return [c for c in broods if not sure or self._tier(c) < Tier.WEAK or not c.total] + runs

    def _lacks(self, role: str) -> list[Candidate]:
        raise self.survey.lacks(role)

    def _item(self, candidate: Candidate) -> Item | None:
        return candidate.total or (
            None if candidate.harvest or not candidate.blocks else candidate.blocks[0][1]
        )

    def _of_year(self, candidate: Candidate) -> bool:
        item = self._item(candidate)
        return item is None or self.said.score(item) <= -SETTLED

    def _untestified(self, candidate: Candidate) -> bool:
        """A column of returns in a table with no ages has only one use, if nothing is against it."""
        total = candidate.total
        plain = total is not None and total.measure == "return" and total.tier < Tier.WEAK
        return plain and total is not None and all(f.weight >= 0 for f in self.said.findings(total))

    def _tier(self, candidate: Candidate) -> Tier:
        """An identity makes up for a poor name."""
        item = self._item(candidate)
        if item is None:
            return Tier.EXACT
        proven = any(finding.identity for finding in self.said.findings(item))
        if isinstance(item, Block):
            return Tier.WEAK if item.doubtful and not proven else Tier.EXACT
        tier = Tier.WEAK if item.measure == "total" else item.tier
        return min(tier, Tier.QUALIFIED) if proven else tier

    def _counts(self) -> list[Block]:
        sample = self.scene.sample
        return [
            b
            for b in self.scene.blocks
            if not sample.block(b).are_shares and b not in self.said.parts
        ]

    def _settled(self) -> list[Candidate]:
        """The file's own account by brood comes before any that would be worked out from runs."""
        return [c for c in self._broods(SETTLED - 1) if self._tier(c) < Tier.WEAK]

    def _broods(self, above: int | None) -> list[Candidate]:
        """List brood tables whose recruits have a score above this."""
        score = self.said.score
        totals = [t for t in self.scene.totals if above is None or score(t) > above]
        totals = [t for t in totals if not (t.given and t.measure == "run")]
        blocks = [b for b in self._counts() if above is None or score(b) > above]
        found = [Candidate("brood", t, blocks=self._ages_of(t)) for t in totals]
        found = plainest(found, lambda c: replace(c.total, tier=self._tier(c))) if found else []  # type: ignore[type-var]
        if not any(
            c.total
            and (c.total.given or (c.total.tier is Tier.EXACT and self._tier(c) is Tier.EXACT))
            for c in found
        ):
            used = {block for c in found for _, block, _ in c.blocks if self._near(block, c.total)}
            blocks = [block for block in self._distinct(blocks) if not self._twins(block) & used]
            summed = [
                Candidate("brood", blocks=(("age", b, n),))
                for b in blocks
                for n in self._notations(b)
            ]
            found += summed
            found = [c for c in found if self._tier(c) < Tier.WEAK] or found
        run = next(
            (
                t
                for t in self.scene.totals
                if self.said.catch.get(t) or (t.given and t.measure == "run")
            ),
            None,
        )
        harvest = self.survey.given.get("harvest") or (self.said.catch.get(run, ()) if run else ())
        return [
            replace(c, run=run, harvest=harvest)
            if run is not c.total
            else replace(c, harvest=self.survey.given.get("harvest", ()))
            for c in found
        ]

    def _near(self, block: Block, total: Name | None) -> bool:
        """Whether a block's sum is of about the size of a total."""
        if total is None or block in self.said.ties.get(total, ()):
            return True
        sums, values = self.scene.sample.block(block).sums, self.scene.of(total)
        both = (sums > 0) & (values > 0)
        return not both.any() or 0.5 < np.median(sums[both] / values[both]) < 2

    def _ages_of(self, total: Name) -> tuple[tuple[str, Block, str], ...]:
        """Find the block that divides these recruits by age."""
        sample, score = self.scene.sample, self.said.score

        def fits(block: Block) -> bool:
            if block.given or block in self.said.ties.get(total, ()):
                return block.given in ("", "age")
            shares = sample.block(block).are_shares
            if block in self.said.parts or block.doubtful or score(block) <= -SETTLED:
                return False
            if shares:  # Shares that go on past the last recruits are those of the runs.
                return (
                    score(block) >= SETTLED
                    or not (
                        sample.last(sample.block(block).sums > 0)
                        - sample.last(self.scene.of(total) > 0)
                        > 1
                    ).any()
                )
            return score(block) >= SETTLED or self._near(block, total)

        found = sorted(
            self._distinct([*filter(fits, self.scene.blocks)]),
            key=lambda b: b not in self.said.ties.get(total, ()),
        )
        return tuple(("age", block, self._notations(block)[0]) for block in found[:1])

    def _notations(self, block: Block) -> list[str]:
        return [self.said.notation[block]] if block in self.said.notation else list(block.ages)

    def _twins(self, block: Block) -> set[Block]:
        """Find the blocks that divide fish among ages as this one does, itself among them."""
        own, found = self.scene.sample.block(block).ages, {block}
        for other in self.scene.blocks:
            theirs = self.scene.sample.block(other).ages
            ages = np.union1d(own.ages, theirs.ages)
            gap = own.shares @ (own.ages[:, None] == ages) - theirs.shares @ (
                theirs.ages[:, None] == ages
            )
            gap = np.abs(gap).max(axis=1)
            gap = gap[~np.isnan(gap)]
            same_size = own.whole or theirs.whole or agree(own.totals, theirs.totals, 0.03)
            if gap.size and same_size and np.mean(gap < 0.015) >= 0.8:
                found.add(other)
        return found

    def _distinct(self, blocks: Sequence[Block]) -> list[Block]:
        """Of blocks that say the same, keep counts before shares, and then the fullest."""
        values = self.scene.sample.block
        ranked = sorted(
            blocks, key=lambda b: (values(b).are_shares, -int((values(b).sums > 0).sum()))
        )
        kept: list[Block] = []
        for block in ranked:
            if not kept or not self._twins(block) & set(kept):
                kept.append(block)
        return kept

    def _runs(self, below: int | None) -> list[Candidate]:
        """List run tables whose counts have a score below this."""
        score, scene = self.said.score, self.scene
        totals = [t for t in scene.totals if below is None or score(t) < below]
        given = [t for t in scene.totals if t.given]
        if self.options.layout == "run" and given:
            totals = given
        sized = [
            Candidate("run", t, self.said.catch.get(t) or self._harvest_beside()) for t in totals
        ]
        sized = plainest(sized, lambda c: replace(c.total, tier=self._tier(c))) if sized else []  # type: ignore[type-var]
        if not any(
            c.total and (c.total in self.said.catch or self._tier(c) is Tier.EXACT) for c in sized
        ):
            added = [Candidate("run", harvest=harvest) for harvest in self._harvests()]
            sized = [c for c in sized if self._tier(c) < Tier.WEAK or not added] + added
        if given_harvest := self.survey.given.get("harvest"):
            sized = [replace(c, harvest=given_harvest) for c in sized]
        blocks = [b for b in scene.blocks if b.given or below is None or score(b) < below]
        aged = self._run_ages(blocks)
        if not sized:
            counted = [
                a
                for a in aged
                if not scene.sample.block(a[-1][1]).are_shares and (len(a) > 1 or a[0][0] == "age")
            ]
            return [Candidate("run", blocks=ages) for ages in counted]
        age = self.options.return_age or self.lag
        return [replace(c, blocks=a) for c in sized for a in aged] or [
            replace(c, return_age=age) for c in sized
        ]

    def _harvests(self) -> list[tuple[int, ...]]:
        """List what the whole harvest may be: a column, or the sum of several fisheries."""
        names = [name for name in self.scene.harvests if name.tier < Tier.JACKS]
        if not names:
            return []
        best = plainest(names, lambda name: name)
        if len(best) == 1 and (best[0].tier is Tier.EXACT or len(names) == 1):
            return [best[0].columns]
        parts = [n for n in names if not n.has("total")]
        return [name.columns for name in best] + [sum((n.columns for n in parts), ())] * (
            len(parts) > 1
        )

    def _harvest_beside(self) -> tuple[int, ...]:
        found = self._harvests()
        return found[0] if len(found) == 1 else ()

    def _run_ages(self, blocks: Sequence[Block]) -> list[tuple[tuple[str, Block, str], ...]]:
        """List the ways in which the run can be divided by age."""
        sample, parts = self.scene.sample, self.said.parts
        blocks = [
            b for b in blocks if not b.doubtful or sample.block(b).are_shares or b in self.said.ties
        ]
        by_role = {
            role: [
                (role, block, notation)
                for block in self._distinct([b for b in blocks if parts.get(b, "age") == role])
                for notation in self._notations(block)
            ]
            for role in ("age", "escapement_age", "harvest_age")
        }
        whole, spawners, catch = by_role.values()
        if not any(
            block in self.said.ties or block.given or "run" in block.senses for _, block, _ in whole
        ):
            spawners = spawners or [("escapement_age", b, n) for _, b, n in whole if catch]
            pairs = [
                (one, other)
                for one in spawners
                for other in catch
                if one[2] == other[2] or len(one[1].ages) + len(other[1].ages) == 2
            ]
        else:
            pairs = []
        found: list[tuple[tuple[str, Block, str], ...]] = [*((ages,) for ages in whole), *pairs]
        return found or [(ages,) for ages in spawners]

    def _unnamed(self) -> Iterator[Candidate]:
        """Yield columns of unknown name that may hold recruits."""
        for name in self.may_be_recruits():
            yield Candidate("brood", name)

    def may_be_recruits(self) -> list[Name]:
        """List the unexplained columns whose numbers are of the size of recruits."""
        found = []
        for name in self.scene.others:
            values, spawners = self.scene.of(name), self.scene.spawners
            both = (values > 0) & (spawners > 0)
            ratio = np.median(values[both] / spawners[both]) if both.sum() >= 3 else 0
            named = name.has("recruits", "return") and not name.has("derived", "cv", "other")
            known = (
                name.has(*NOT_COUNTS, "share", "spawners", "counted", "code")
                or name.column.looks is Looks.YEARS
            )
            if (
                ratio
                and not name.measure
                and (named or (not known and 0.3 < ratio < 50))
                and not agree(values, spawners)
            ):
                found.append(name)
        return found


def check_options(candidate: Candidate, survey: Survey) -> None:
    """Refuse what the user asked for and this reading would not use."""
    table, options = survey.table, survey.options
    roles = {role.partition(".")[0] for role, columns in survey.given.items() if columns}
    unused = {
        "escapement": {
            "recruits",
            "run",
            "harvest",
            "ages",
            "escapement_ages",
            "harvest_ages",
            "harvest_age",
        }
        | {"run_cv", "harvest_cv", "sample_size"},
        "brood": {
            "escapement_ages",
            "harvest_ages",
            "harvest_age",
            "run_cv",
            "harvest_cv",
            "sample_size",
        },
        "run": {"recruits"} if "run" in roles else set(),
    }[candidate.layout]
    if candidate.layout == "escapement" and any(role.startswith("age.") for role in survey.given):
        unused.add("age")
    for role in sorted(roles & unused):
        raise InputError(
            f"{table.name} is read as {'an' if candidate.layout == 'escapement' else 'a'} "
            f"{candidate.layout} table, which has no use for the column given as {role}. Leave "
            "that out, or give another --layout."
        )
    if options.return_age and candidate.layout == "escapement":
        raise InputError(
            f"{table.name} has no run to send back to its broods. Leave out --return-age."
        )
    for _, block, _ in candidate.blocks:
        where = spanned(table, block.positions) if block.of is None else quoted(table, [block.of])
        if options.return_age:
            raise InputError(
                f"{table.name} has ages, in {where}, so its fish do not all return at one age. "
                "Leave out --return-age; or, to pass over those ages, add --column ages=none."
            )
        if candidate.layout == "run" and not block.since_birth:
            raise InputError(
                f"{table.name}: the ages in {where} look like years at sea, which do not tell a "
                "fish's brood. Give each column's total age, as --column age.4=HEADER; or, if "
                "they are total ages, say so with --age-notation total."
            )
