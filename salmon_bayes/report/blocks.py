"""What a report is made of. An analysis fills these in; the page adds what all reports share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    import matplotlib.figure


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


@dataclass(frozen=True)
class Figure:
    """A figure, drawn only if the page is wanted, and written as figures/NAME.png."""

    name: str
    draw: Callable[[], "matplotlib.figure.Figure"]
    caption: str


Block = str | Table | Figure
"""A paragraph of plain text, a table or a figure."""


@dataclass(frozen=True)
class Section:
    """Blocks under a heading."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Report:
    """An analysis's own part of its report.

    Attributes
    ----------
    title, answer
        The heading, and the answer in a sentence or two. The command prints the answer too.
    lead
        The figure and table that go with the answer.
    sections
        The results.
    data, model
        Blocks to add under the shared headings on the data and on the model.
    methods
        A paragraph on the data and model. Sampling and software are added to it.
    notices
        What the reader must know before the answer, such as an assumed value.
    key, terms
        For the key: the meanings of quantities that have no prior, by name, and of terms.
    """

    title: str
    answer: str
    lead: Sequence[Block] = ()
    sections: Sequence[Section] = ()
    data: Sequence[Block] = ()
    model: Sequence[Block] = ()
    methods: str = ""
    notices: Sequence[str] = ()
    key: Mapping[str, str] = field(default_factory=dict)
    terms: Mapping[str, str] = field(default_factory=dict)


INTERVAL_COLUMNS = {"q50": "Median", "q2.5": "2.5%", "q97.5": "97.5%"}
