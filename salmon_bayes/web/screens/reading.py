"""What the first screen shows of a table: its cells, its roles, its broods, or a question."""

import re
from functools import partial
from typing import Any, cast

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


def _pick(name: str, label: str, choices: list[str], chosen: str | None) -> Any:
    options = [
        ui.tags.option(text, value=str(place), selected="" if text == chosen else None)
        for place, text in enumerate(choices)
    ]
    select = ui.tags.select(
        {"data-send": name},
        *options,
        id=f"{name}-list",
        class_="form-select",
        data_shiny_no_bind_input="",
    )
    return ui.div(ui.tags.label(label, {"for": f"{name}-list"}), select) if choices[1:] else None


def picks(sheet: Sheet, title: str | None) -> Any:
    """Offer the sheets and the stocks, where there are several."""
    grid = sheet.grid(title)
    return ui.TagList(
        _pick("pick_sheet", "Sheet", sheet.titles, grid.sheet.title if grid and grid.sheet else ""),
        _pick("pick_stock", f"Stock, of {len(sheet.stocks)}", sheet.stocks, sheet.stock),
    )


def outcome(sheet: Sheet, problem: str, answered: bool) -> Any:
    """Say what was read, and offer the next step; or ask, or say what is wrong."""
    forget = (
        forms.sends("forget", 0, "Forget my answers", class_="btn btn-link") if answered else None
    )
    if isinstance(sheet.problem, Question):
        return ui.div(_question(sheet.problem, problem), forget, class_="notice", role="alert")
    if sheet.data is None:
        said = _pointing(problem)
        return ui.div(said, forget, class_="notice failed", role="alert", id="unread")
    story = Provenance.of(sheet.data)
    alone = sheet.data.attrs["layout"] == "escapement"
    years = counts_table(sheet.data).frame.iloc[:, 0].tolist()
    span = f", {years[0]}-{years[-1]}" if years else ""
    said = f"{sheet.stock}: {len(years)} {'escapements' if alone else 'complete broods'}{span}."
    notices: list[Block] = [Notice("care", _pointing(text)) for text in story.warnings]
    notices[:0] = [Notice("simulated", "It is no basis for management.")] * story.simulated
    return ui.TagList(
        ui.div(
            ui.strong(said, role="status", id="read"),
            forms.sends("fit_now", 0, "Fit", class_="btn btn-primary"),
            forms.sends("to_model", 0, "Choose the model first", class_="btn btn-default"),
            forget,
            class_="buttons next",
        ),
        forms.shown(notices),
    )


def _question(question: Question, said: str) -> Any:
    choices = question.choices[:_MOST_CHOICES]
    needs_age = any("return_age" in choice.options for choice in choices)
    return ui.div(
        ui.p(ui.strong(said.splitlines()[0]), " Choose one, or point at the columns in the sheet."),
        ui.input_numeric(
            "return_age", "AGE, at which all fish return", cast(float, None), min=1, max=20
        )
        if needs_age
        else None,
        *(
            forms.sends("choice", place, choice.description, class_="choice")
            for place, choice in enumerate(choices)
        ),
        id="question",
    )


def _letter(column: int) -> str:
    return (_letter(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def _cell(value: Cell, look: str | None) -> Any:
    text = f"{value:.8g}" if isinstance(value, float) and value % 1 else text_of(value)[:200]
    return ui.tags.td(text, class_=look, title=text if len(text) > 14 else None)


def _pointing(text: str) -> str:
    """Where a message says to type a column's header, the page has buttons."""
    return re.sub("“Columns: \\w+=HEADER”", "the buttons above the sheet", respelled(text, "page"))


def cells(sheet: Sheet, title: str | None) -> Any:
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
        button = forms.sends("column", column, label, words) if column < known else None
        return ui.tags.th(_letter(column), button, scope="col", class_=looks[column])

    rows = [
        ui.tags.tr(
            ui.tags.th(str(number), scope="row"),
            *(_cell(c, k) for c, k in zip(row, looks, strict=False)),
            class_="header" if number in header else None,
        )
        for number, row in grid.rows[:_MOST_ROWS]
    ]
    table = ui.tags.table(
        ui.tags.thead(ui.tags.tr(ui.tags.td(), *map(head, range(width)))), ui.tags.tbody(*rows)
    )
    cut = len(grid.rows) > _MOST_ROWS or len(grid.rows[0][1]) > width
    return ui.TagList(
        ui.h2("The sheet as it is"),
        ui.div(table, {"aria-label": "The sheet"}, class_="cells", tabindex="0", role="region"),
        ui.p(
            f"Only its top left is shown. All {len(grid.rows):,} rows are read." * cut,
            class_="help",
        ),
    )


def roles_for(sheet: Sheet, column: int) -> Any:
    """Ask what a column is."""
    header = sheet.table.reference(column) if sheet.table else ""
    buttons = (
        forms.sends("role", n, text, class_="choice") for n, text in enumerate(ROLES.values())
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
