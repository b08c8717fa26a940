"""A Document and its typed blocks: all that a report says, in no format yet."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import pandas as pd

from salmon_bayes.report.text import cell

if TYPE_CHECKING:
    import matplotlib.figure


MOST_ROWS = 60
SUMMARY, CHECKS = "summary", "checks"
"""The names of two tables that every document has."""
INTERVAL_COLUMNS = {"q50": "Median", "q2.5": "2.5%", "q97.5": "97.5%"}
HEADLINES = {
    "failed": "A convergence check failed. Do not use these numbers.",
    "simulated": "Simulated data.",
    "care": "Read with care.",
}
"""What stands before the notices of each level."""


@dataclass(frozen=True)
class Notice:
    """A warning, which every format must show.

    Its level is that a check `failed`, that the data are `simulated`, that it must be read
    `first`, before the answer, or that the answer needs `care`.
    """

    level: Literal["failed", "simulated", "first", "care"]
    text: str


@dataclass(frozen=True)
class Answer:
    """What the analysis found, in a few sentences."""

    text: str


class Shown(NamedTuple):
    """A table as a reader sees it."""

    caption: str
    headings: list[str]
    numeric: list[bool]
    rows: list[tuple[str, ...]]


@dataclass(frozen=True)
class Table:
    """A table, written whole as NAME.csv and shown rounded.

    `columns` maps the columns to show to their headings: None shows all, and an empty mapping
    keeps the table out of the page. `formats` has functions that write a column's values.
    """

    name: str
    frame: pd.DataFrame
    caption: str = ""
    columns: Mapping[str, str] | None = None
    formats: Mapping[str, Any] = field(default_factory=dict)
    rows: Sequence[bool] | None = None
    """Which rows to show, if not all."""

    @property
    def hidden(self) -> bool:
        """Whether it is only written as a file."""
        return self.columns is not None and not self.columns

    def shown(self, most: int = MOST_ROWS) -> Shown:
        """Round the first rows, and write them as text."""
        columns = self.columns or {name: name for name in self.frame}
        frame = self.frame if self.rows is None else self.frame[list(self.rows)]
        top = frame[:most]
        cells = [
            ["–" if pd.isna(value) else self.formats.get(name, cell)(value) for value in top[name]]
            for name in columns
        ]
        more = f" The first {most} of {len(self.frame):,} rows; all are in {self.name}.csv."
        return Shown(
            self.caption + (more if len(frame) > most else ""),
            list(columns.values()),
            [pd.api.types.is_numeric_dtype(top[name]) for name in columns],
            list(zip(*cells, strict=True)),
        )


@dataclass(frozen=True)
class Figure:
    """A figure, drawn only if the page is wanted, and written as figures/NAME.png."""

    name: str
    draw: Callable[[], "matplotlib.figure.Figure"]
    caption: str


Block = str | Notice | Answer | Table | Figure
"""Plain text is a paragraph."""


def grouped(blocks: Sequence[Block]) -> Iterator[str | list[Notice] | Answer | Table | Figure]:
    """Yield the blocks that a reader sees. Neighbouring notices of one level come together."""
    for level, group in groupby(blocks, lambda b: b.level if isinstance(b, Notice) else None):
        seen = [block for block in group if not (isinstance(block, Table) and block.hidden)]
        if level:
            yield [block for block in seen if isinstance(block, Notice)]
        yield from (block for block in seen if not isinstance(block, Notice))


@dataclass(frozen=True)
class Section:
    """Blocks under a heading."""

    title: str
    blocks: Sequence[Block]
    new_page: bool = False
    in_appendix: bool = False

    @property
    def hidden(self) -> bool:
        """Whether it has nothing for a reader to see."""
        return next(grouped(self.blocks), None) is None


@dataclass(frozen=True)
class Document:
    """A whole report. `document.compose` makes one, and `writers` turn it into each format."""

    title: str
    opening: Sequence[Block]
    sections: Sequence[Section]
    release: "Document | None" = None
    """One page for the public, which is written as release.docx beside a Word report."""

    in_print: Mapping[str, str] = field(default_factory=dict)
    """What stands on the page for a text that names options, which only the appendix may do."""
    unstated: Sequence[str] = ()
    """Warnings that are too many of a kind to stand in a notice."""

    def printed(self) -> "Document":
        """The document as a page shows it."""

        def plain(block: Block) -> Block:
            if isinstance(block, str):
                return self.in_print.get(block, block)
            if isinstance(block, Notice | Answer):
                return replace(block, text=self.in_print.get(block.text, block.text))
            return replace(block, caption=self.in_print.get(block.caption, block.caption))

        sections = [
            section
            if section.in_appendix
            else replace(section, blocks=[*map(plain, section.blocks)])
            for section in self.sections
            if not section.hidden
        ]
        return replace(self, opening=[*map(plain, self.opening)], sections=sections)

    def blocks[T](self, kind: type[T]) -> Iterator[T]:
        """Yield the blocks of one kind, in order."""
        for part in (self.opening, *(section.blocks for section in self.sections)):
            yield from (block for block in part if isinstance(block, kind))

    @property
    def answer(self) -> str:
        """The answer."""
        return " ".join(block.text for block in self.blocks(Answer))

    @property
    def notices(self) -> list[Notice]:
        """Every warning."""
        return list(self.blocks(Notice))

    def table(self, name: str) -> Table:
        """Find a table by its name."""
        return next(table for table in self.blocks(Table) if table.name == name)
