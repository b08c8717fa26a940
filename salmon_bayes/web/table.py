"""The boxes of the table for which a goal is wanted.

Each sheet has its own way of reading, and each stock its own model, so nothing carries over.
"""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from salmon_bayes.io.broods import ReadOptions
from salmon_bayes.stock_recruit.analysis import Settings
from salmon_bayes.web.entries import Form, boxes_of
from salmon_bayes.web.project import Project

TABLE, GIVEN = "table", "given"
"""The boxes that name the table in hand, and list all that were given."""
_NOT_TYPED = ("data.sheet", "data.by_stock")
_LAYOUTS = {"recruits": "brood", "run": "run", "harvest": "run"}


def digest(text: str) -> str:
    """A short name for any text."""
    return hashlib.sha256(text.encode()).hexdigest()[:10]


def take(project: Project, name: str) -> None:
    """Make one of the project's files the table in hand."""
    project.enter({TABLE: name, GIVEN: f"{project.typed_in(GIVEN)}\n{name}".strip()})


@dataclass(frozen=True)
class Table:
    """The table in hand, as some function finds the boxes."""

    typed_in: Callable[[str], str]

    @property
    def file(self) -> str:
        """Its name in the project; empty if there is none."""
        return self.typed_in(TABLE)

    @property
    def sheet_box(self) -> str:
        """The box that names its sheet."""
        return f"{digest(self.file)}.sheet"

    @property
    def reading(self) -> Form:
        """How that sheet is read."""
        scope = digest(f"{self.file}\n{self.typed_in(self.sheet_box)}")
        every = Form(scope, boxes_of(ReadOptions, "data"))
        return every.without(every.only(*_NOT_TYPED))

    @property
    def stock_box(self) -> str:
        """The box that picks one of its stocks."""
        return f"{self.reading.scope}.pick"

    def model(self, stock: str) -> Form:
        """How one stock is fitted."""
        return Form(digest(f"{self.reading.scope}\n{stock}"), boxes_of(Settings))

    def options(self) -> dict[str, Any]:
        """The options of reading that are filled in."""
        sheet = self.typed_in(self.sheet_box)
        given = self.reading.content(self.typed_in).get("data", {})
        return given | ({"sheet": sheet} if sheet else {})


def answered(
    form: Form, typed_in: Callable[[str], str], answer: Mapping[str, Any]
) -> dict[str, str]:
    """The entries that add an answer to a form. A column has one role, and the last one holds."""
    before = form.only("data.columns").content(typed_in).get("data", {}).get("columns", {})
    new = answer.get("columns", {})
    named = set(new.values()) - {"none"}
    columns = {role: header for role, header in before.items() if header not in named} | new
    layout = answer.get("layout")
    columns = {
        role: header
        for role, header in columns.items()
        if role in new or not layout or _LAYOUTS.get(role, layout) == layout
    }
    emptied = form.only("data.columns", *["data.return_age"] * (layout == "brood"))
    entries = {emptied.name(box): "" for box in emptied.boxes}
    return entries | form.entries({"data": {**answer, "columns": columns}})


def with_role(role: str, header: str, had: str) -> dict[str, Any]:
    """The answer that gives a column a role; or, with none, takes away the one that it `had`."""
    if not role:
        return {"columns": {had: "none"} if had else {}}
    return {"columns": {role: header}} | ({"layout": _LAYOUTS[role]} if role in _LAYOUTS else {})
