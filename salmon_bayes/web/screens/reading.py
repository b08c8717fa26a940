"""What the page shows of a table: its cells, its roles, its broods, or a question."""

import re
from functools import partial
from typing import Any

import xarray as xr
from shiny import ui

from salmon_bayes.io.broods.question import Question
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables.numbers import Cell, text_of
from salmon_bayes.report.blocks import Block, Figure, Notice
from salmon_bayes.report.document import data_blocks
from salmon_bayes.spelling import respelled
from salmon_bayes.stock_recruit import plots
from salmon_bayes.stock_recruit.report import counts_table
from salmon_bayes.web.screens import forms
from salmon_bayes.web.sheet import Sheet

ROLES = {
    "year": "Year",
    "spawners": "Spawners, or escapement",
    "recruits": "Recruits: all the fish that one brood produced",
    "run": "Run: all the fish that came back in one calendar year",
    "harvest": "Harvest in one calendar year",
    "ages": "One of the columns of ages",
    "spawners_cv": "CV of the spawners",
    "stock": "Name of the stock",
    "": "Nothing: do not use it",
}
_MOST_ROWS = 120
_MOST_COLUMNS = 80
_MOST_CHOICES = 12


def pick(name: str, label: str, choices: list[str], chosen: str | None) -> Any:
    """Offer the sheets or the stocks, where there are several."""
    if len(choices) < 2:
        return None
    return forms.field(name, label, forms.select(name, {text: text for text in choices}, chosen))


def outcome(sheet: Sheet, problem: str, forget: Any) -> Any:
    """Say what was read, and offer the next step; or say what is wrong."""
    if sheet.data is None:
        said = _pointing(problem)
        return ui.div(said, forget, class_="notice failed", role="alert", id="unread")
    provenance = Provenance.of(sheet.data)
    alone = sheet.data.attrs["layout"] == "escapement"
    years = counts_table(sheet.data).frame.iloc[:, 0].tolist()
    span = f", {years[0]}-{years[-1]}" if years else ""
    said = f"{sheet.stock}: {len(years)} {'escapements' if alone else 'complete broods'}{span}."
    every = forms.button("batch", "now", f"Fit all {len(sheet.stocks)} stocks")
    notices: list[Block] = [Notice("care", _pointing(text)) for text in provenance.warnings]
    notices[:0] = [Notice("simulated", "It is no basis for management.")] * provenance.simulated
    return ui.TagList(
        ui.div(
            ui.strong(said, role="status", id="read"),
            forms.main_button("fit", "now", "Fit"),
            forms.button("go_to", "model", "Choose the model first"),
            every if len(sheet.stocks) > 1 else None,
            forget,
            class_="buttons next",
        ),
        forms.shown(notices),
    )


def question(asked: Question, said: str, stamp: str, age_box: Any, forget: Any) -> Any:
    """Offer each way to read the table."""
    choices = asked.choices[:_MOST_CHOICES]
    needs_age = any("return_age" in choice.options for choice in choices)
    age = forms.field(age_box.attrs["id"], "AGE, at which all fish return", age_box)
    return ui.div(
        ui.p(ui.strong(said.splitlines()[0]), " Choose one, or point at the columns in the sheet."),
        age if needs_age else None,
        *(
            forms.button("choice", f"{stamp}-{place}", choice.description, look="choice")
            for place, choice in enumerate(choices)
        ),
        forget,
        id="question",
        class_="notice",
        role="alert",
    )


def _letter(column: int) -> str:
    return (_letter(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def _cell(value: Cell, look: str | None) -> Any:
    text = f"{value:.8g}" if isinstance(value, float) and value % 1 else text_of(value)[:200]
    return ui.tags.td(text, class_=look, title=text if len(text) > 14 else None)


def _pointing(text: str) -> str:
    """Where a message says to type a column's header, the page has buttons."""
    return re.sub("“Columns: \\w+=HEADER”", "the buttons above the sheet", respelled(text, "page"))


def cells(sheet: Sheet, title: str | None, stamp: str = "") -> Any:
    """Show the top of the sheet, under a button for each column that names its role."""
    grid = sheet.grid(title)
    if grid is None or not grid.rows:
        return None
    width = min(len(grid.rows[0][1]), _MOST_COLUMNS)
    known = len(sheet.table.heads) if sheet.table else 0
    header = sheet.table.place.header_rows if sheet.table else ()
    roles = [sheet.roles.get(column, "") for column in range(width)]
    looks = ["asked" if role.endswith("?") else "used" if role else None for role in roles]

    def head(column: int) -> Any:
        words = roles[column].replace("_", " ").replace(".", " ", 1) or (
            "choose" if sheet.problem else "not used"
        )
        label = {"aria-label": f"Column {_letter(column)}: {words}. Change its role."}
        pointing = forms.button("column", f"{stamp}-{column}", label, words, look="role")
        pointing.attrs["id"] = f"column-{column}"
        button = pointing if column < known else None
        return ui.tags.th(_letter(column), button, scope="col", class_=looks[column])

    own = {*header, *sheet.own_rows}
    wanted = [(n, row) for n, row in grid.rows if n in own] if sheet.own_rows else grid.rows
    rows = [
        ui.tags.tr(
            ui.tags.th(str(number), scope="row"),
            *(_cell(c, k) for c, k in zip(row, looks, strict=False)),
            class_="header" if number in header else None,
        )
        for number, row in wanted[:_MOST_ROWS]
    ]
    table = ui.tags.table(
        ui.tags.thead(ui.tags.tr(ui.tags.td(), *map(head, range(width)))), ui.tags.tbody(*rows)
    )
    cut = len(wanted) > _MOST_ROWS or len(grid.rows[0][1]) > width
    return ui.TagList(
        ui.h2("The sheet as it is"),
        ui.div(table, {"aria-label": "The sheet"}, class_="cells", tabindex="0", role="region"),
        forms.helping(
            f"These are the rows of {sheet.stock}. " * bool(sheet.own_rows)
            + f"Only the top left is shown. All {len(wanted):,} rows are read." * cut
        ),
    )


def roles_for(sheet: Sheet, column: int, stamp: str) -> Any:
    """Ask what a column is."""
    header = sheet.table.reference(column) if sheet.table else ""
    buttons = (
        forms.button("role", f"{stamp}-{n}", text, look="choice")
        for n, text in enumerate(ROLES.values())
    )
    title = f"What is column {_letter(column)}, “{header}”?"
    return ui.modal(
        *buttons, title=title, easy_close=True, fade=False, footer=ui.modal_button("Leave it")
    )


def broods(data: xr.Dataset) -> Any:
    """Show the numbers that were read, and how."""
    table = counts_table(data)
    picture = Figure("counts", partial(plots.counts, data), "The counts that were read.")
    return ui.TagList(
        ui.h2("What was read"),
        forms.shown([picture]),
        ui.div(
            forms.shown([table]),
            {"aria-label": "The counts"},
            class_="short-list",
            tabindex="0",
            role="region",
        ),
        forms.folded("How it was read", forms.shown(data_blocks(Provenance.of(data), "page"))),
    )
