"""The columns that a reading can be made of, and what is found out about them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from salmon_bayes.io.broods.columns.blocks import Block
from salmon_bayes.io.broods.columns.names import NOT_COUNTS, Name, Tier
from salmon_bayes.io.broods.readings.evidence import Sample, agree
from salmon_bayes.io.tables.describing import Looks
from salmon_bayes.io.vocabulary import known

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
class TableContext:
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
        """A column's values."""
        return self.sample.values(name.columns)

    def twins(self, block: Block) -> set[Block]:
        """Find the blocks that divide fish among ages as this one does, itself among them."""
        own = self.sample.block(block).ages
        found = {block}
        for other in self.blocks:
            theirs = self.sample.block(other).ages
            ages = np.union1d(own.ages, theirs.ages)
            one, two = (a.shares @ (a.ages[:, None] == ages) for a in (own, theirs))
            gap = np.abs(one - two).max(axis=1)
            gap = gap[~np.isnan(gap)]
            same_size = own.whole or theirs.whole or agree(own.totals, theirs.totals, 0.03)
            if gap.size and same_size and np.mean(gap < 0.015) >= 0.8:
                found.add(other)
        return found

    def distinct(self, blocks: Sequence[Block]) -> list[Block]:
        """Of blocks that say the same, keep counts before shares, and then the fullest."""

        def rank(block: Block) -> tuple[bool, int]:
            values = self.sample.block(block)
            return values.are_shares, -int((values.sums > 0).sum())

        kept: list[Block] = []
        for block in sorted(blocks, key=rank):
            if not kept or self.twins(block).isdisjoint(kept):
                kept.append(block)
        return kept

    def alike_in_size(self, block: Block, total: Name) -> bool:
        """Whether a block's sum is usually within a factor of 2 of a total."""
        sums = self.sample.block(block).sums
        values = self.of(total)
        both = (sums > 0) & (values > 0)
        return not both.any() or 0.5 < np.median(sums[both] / values[both]) < 2

    def may_be_recruits(self) -> Iterator[Name]:
        """Yield the unexplained columns whose numbers are of the size of recruits."""
        for name in self.others:
            values = self.of(name)
            both = (values > 0) & (self.spawners > 0)
            if name.measure or both.sum() < 3 or agree(values, self.spawners):
                continue
            ratio = values[both] / self.spawners[both]
            named = name.has("recruits", "return") and not name.has("derived", "cv", "other")
            explained = name.has(*NOT_COUNTS, "share", "spawners", "counted", "code")
            sized = 0.3 < np.median(ratio) < 50 and ratio.max() > 1
            young = name.has("juvenile") and not name.has("released", "derived", "bound")
            if np.ptp(values[both]) == 0:
                continue
            if (
                named
                or (young and _counts_young(name))
                or (sized and not explained and name.column.looks is not Looks.YEARS)
            ):
                yield name


def _counts_young(name: Name) -> bool:
    """Whether a header names juveniles, and not their length, weight or date."""
    others = known("words", "other") - known("words", "juvenile")
    return others.isdisjoint(name.sense.words)


@dataclass
class YearBasisEvidence:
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

    def tier(self, item: Item) -> Tier:
        """Tell how surely an item is fish. An identity makes up for a poor name."""
        proven = any(finding.identity for finding in self.findings(item))
        if isinstance(item, Block):
            return Tier.WEAK if item.doubtful and not proven else Tier.EXACT
        tier = Tier.WEAK if item.measure == "total" else item.tier
        return min(tier, Tier.QUALIFIED) if proven else tier

    def notations(self, block: Block) -> list[str]:
        """List the notations that a block may still be in."""
        return [self.notation[block]] if block in self.notation else list(block.ages)


def year_basis_text(findings: list[Finding]) -> str:
    """Give the best of the testimony: identities, or else patterns, or else the headers."""
    numeric = [finding for finding in findings if finding.numeric]
    shown = [finding for finding in numeric if finding.identity] or numeric or findings
    return " ".join(list(dict.fromkeys(finding.sentence for finding in shown))[:3])
