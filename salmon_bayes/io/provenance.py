"""What was read, what was left out and who is owed credit: it travels with every Dataset."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import xarray as xr


class Topic(StrEnum):
    """What a remark is about. Code goes by this, and never by a remark's words."""

    GENERAL = "general"
    AGES = "ages"
    """Which columns hold the ages."""
    WHOLE_BROODS = "whole broods"
    """The rule that a brood must be complete, which only a regression needs."""
    FEW_BROODS = "few broods"
    ROWS_LOST = "rows lost"
    """That next to no row gives a complete brood."""
    WEAK_DATA = "weak data"
    UNIT = "unit"
    """That the counts may be thousands of fish."""
    NOT_SINGLE_FISH = "not single fish"
    """That they very probably are."""


class Remark(str):
    """A sentence for the reader of a report, with its `topic` for code."""

    topic: Topic

    def __new__(cls, text: str, topic: Topic = Topic.GENERAL) -> "Remark":
        remark = super().__new__(cls, text)
        remark.topic = topic
        return remark


def topic_of(text: str) -> Topic:
    """A remark's topic. Plain text is a general remark."""
    return text.topic if isinstance(text, Remark) else Topic.GENERAL


class LeftOut(NamedTuple):
    """A row of the input that the analysis does not use."""

    row: str
    label: str
    reason: str


class ColumnUse(NamedTuple):
    """What became of a column of numbers, or of a block of them, and the evidence or reason."""

    column: str
    use: str
    why: str


_LISTS = ("sources", "credits", "notes", "warnings", "left_out", "columns")


@dataclass(frozen=True)
class Provenance:
    """Where a Dataset came from, which `inspect` prints and every report shows.

    `notes` say how the input was read. `warnings` hold choices and weaknesses that could
    change the answer, and show at the top of a report.
    """

    sources: tuple[str, ...] = ()
    simulated: bool = False
    credits: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    left_out: tuple[LeftOut, ...] = ()
    columns: tuple[ColumnUse, ...] = ()

    def __add__(self, other: "Provenance") -> "Provenance":
        return Provenance.joined((self, other))

    @classmethod
    def joined(cls, stories: Iterable["Provenance"]) -> "Provenance":
        """Put stories together, saying nothing twice."""
        parts = list(stories)
        lists: dict[str, Any] = {
            name: tuple(dict.fromkeys(chain.from_iterable([getattr(p, name) for p in parts])))
            for name in _LISTS
        }
        return cls(simulated=any(part.simulated for part in parts), **lists)

    def warnings_on(self, *topics: Topic) -> list[str]:
        """List the warnings on these topics."""
        return [text for text in self.warnings if topic_of(text) in topics]

    def without(self, *topics: Topic) -> "Provenance":
        """Take back the remarks on these topics, and the rows left out for them."""
        return replace(
            self,
            notes=tuple(text for text in self.notes if topic_of(text) not in topics),
            warnings=tuple(text for text in self.warnings if topic_of(text) not in topics),
            left_out=tuple(row for row in self.left_out if topic_of(row.reason) not in topics),
        )

    def to_json(self) -> str:
        """Write the provenance as a Dataset's attribute holds it."""
        texts = (*self.notes, *self.warnings, *(row.reason for row in self.left_out))
        topics = {text: text.topic for text in texts if isinstance(text, Remark)}
        return json.dumps(vars(self) | {"topics": topics})

    def attach(self, data: "xr.Dataset") -> "xr.Dataset":
        """Return the Dataset with this added to the provenance that it already has."""
        return data.assign_attrs(provenance=(Provenance.of(data) + self).to_json())

    @classmethod
    def of(cls, data: "xr.Dataset") -> "Provenance":
        """Read a Dataset's provenance; empty if it has none."""
        saved = json.loads(data.attrs.get("provenance", "{}"))
        topics = saved.get("topics", {})

        def remark(text: str) -> str:
            return Remark(text, Topic(topics[text])) if text in topics else text

        return cls(
            tuple(saved.get("sources", ())),
            saved.get("simulated", False),
            tuple(saved.get("credits", ())),
            tuple(map(remark, saved.get("notes", ()))),
            tuple(map(remark, saved.get("warnings", ()))),
            tuple(
                LeftOut(row, label, remark(why)) for row, label, why in saved.get("left_out", ())
            ),
            tuple(ColumnUse(*use) for use in saved.get("columns", ())),
        )
