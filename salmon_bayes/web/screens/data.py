"""The data for a goal: a file, how it was read, and the answers to the reader's questions."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from shiny import reactive, render, ui

from salmon_bayes.errors import InputError
from salmon_bayes.io.broods.question import Question
from salmon_bayes.spelling import typed_as
from salmon_bayes.web import tasks, work
from salmon_bayes.web.entries import number_in
from salmon_bayes.web.screens import forms, reading
from salmon_bayes.web.sheet import Sheet, look_at
from salmon_bayes.web.table import GIVEN, TABLE, Table, answered, digest, take, with_role
from salmon_bayes.web.visitor import Visitor

_FIRST = ("data.stock", "data.years")


@dataclass(frozen=True)
class Chosen:
    """What was read of the table in hand, and the `[data]` that does so."""

    sheet: Sheet
    options: dict[str, Any]

    @property
    def stamp(self) -> str:
        """What its buttons carry, so that a press that was meant for another reading is ignored."""
        return digest(repr(self.options))


Source = Callable[[], Awaitable[Chosen | None]]


def layout() -> Any:
    """Lay out the screen."""
    return ui.TagList(ui.output_ui("goal_data"), ui.output_ui("general_data"))


def _frame() -> Any:
    examples = [
        forms.button("example_table", title, title, look="btn btn-sm btn-default")
        for title in tasks.TABLES
    ]
    own = ui.div(forms.upload(TABLE, action="take"), ui.span("or drop one here"), class_="drop")
    return ui.TagList(
        ui.div(
            forms.field(f"{TABLE}-file", "Your table, or a saved fit.nc", own),
            ui.div(ui.p("Or try a simulated example"), forms.buttons(*examples)),
            class_="pair",
        ),
        ui.div(ui.output_ui("picks"), ui.output_ui("years"), class_="picks"),
        ui.output_ui("outcome"),
        ui.div(ui.output_ui("sheet"), ui.output_ui("broods"), class_="pair wide-left"),
        ui.output_ui("more"),
    )


def wants_a_goal(visitor: Visitor) -> bool:
    """Whether the task in hand has these screens."""
    return tasks.chosen(visitor.typed_in(tasks.TASK))[0].name == tasks.GOAL


def serve(visitor: Visitor) -> Source:
    """Read the table in hand whenever its boxes change, and return the source of that reading."""
    project = visitor.project
    table = Table(visitor.typed_in)

    @reactive.calc
    async def chosen() -> Chosen | None:
        if not table.file:
            return None
        picked = visitor.typed_in(table.stock_box)
        with typed_as("page"):
            try:
                given = table.options()
                path = project.table(table.file)
            except InputError as fault:
                return Chosen(Sheet(problem=fault), {})
            found = await asyncio.to_thread(look_at, path, given, picked, project.folder)
        given |= {"stock": found.stock} if len(found.stocks) > 1 else {}
        return Chosen(found, {"file": table.file} | given)

    async def current() -> Chosen:
        return forms.needed(await chosen())

    @render.ui
    def goal_data() -> Any:
        return _frame() if wants_a_goal(visitor) else None

    @render.ui
    async def picks() -> Any:
        sheet = (await current()).sheet
        grid = sheet.grid(visitor.typed_in(table.sheet_box))
        files = {
            name: f"{name.split('/')[2]} (table {name.split('/')[1]})"
            for name in visitor.typed_in(GIVEN).splitlines()
        }
        title = grid.sheet.title if grid and grid.sheet else ""
        return ui.TagList(
            forms.field(TABLE, "Table", forms.select(TABLE, files, table.file)),
            reading.pick(table.sheet_box, "Sheet", sheet.titles, title),
            reading.pick(
                table.stock_box, f"Stock, of {len(sheet.stocks)}", sheet.stocks, sheet.stock
            ),
        )

    @render.ui
    def years() -> Any:
        return forms.controls(project, table.reading.only(*_FIRST)) if table.file else None

    @visitor.session.output(suspend_when_hidden=False)
    @render.ui
    def more() -> Any:
        others = table.reading.without(table.reading.only(*_FIRST))
        title = "More ways to read the table"
        return forms.folded_form(project, title, others) if table.file else None

    @render.ui
    async def outcome() -> Any:
        now = await current()
        sheet = now.sheet
        said = visitor.desk.plain(sheet.problem) if sheet.problem else ""
        has_answers = now.options.keys() - {"file", "sheet", "stock", "years"}
        forget = forms.link("forget", now.stamp, "Forget my answers") if has_answers else None
        if isinstance(sheet.problem, Question):
            age = forms.text_box(project, f"{table.reading.scope}.age")
            return reading.question(sheet.problem, said, now.stamp, age, forget)
        return reading.outcome(sheet, said, forget)

    @render.ui
    async def sheet() -> Any:
        now = await current()
        return reading.cells(now.sheet, now.options.get("sheet"), now.stamp)

    @render.ui
    async def broods() -> Any:
        return reading.broods(forms.needed((await current()).sheet.data))

    @visitor.on("take")
    def _uploaded(value: str) -> None:
        name = value.partition(" ")[2]
        if name.endswith(".nc"):
            visitor.desk.make("Opening the fit", partial(work.opened, path=project.table(name)), {})
        else:
            visitor.desk.worker  # noqa: B018  It loads the model while the table is looked at.
            take(project, name)

    visitor.on("example_table")(partial(tasks.take_example, project))
    _serve_answers(visitor, chosen)
    return chosen


def _serve_answers(visitor: Visitor, source: Source) -> None:
    """Write what is pressed into the same boxes in which it could be typed."""
    project = visitor.project
    table = Table(project.typed_in)

    async def meant(value: str) -> tuple[Sheet, list[int]]:
        stamp, *numbers = value.split("-")
        now = await source()
        return forms.needed(now if now and now.stamp == stamp else None).sheet, [*map(int, numbers)]

    def answer(options: dict[str, Any]) -> None:
        project.enter(answered(table.reading, project.typed_in, options))

    @visitor.on("forget")
    async def _forget(value: str) -> None:
        await meant(value)
        answers = table.reading.without(table.reading.only(*_FIRST))
        project.enter({answers.name(box): "" for box in answers.boxes})

    @visitor.on("choice")
    async def _choice(value: str) -> None:
        sheet, (place,) = await meant(value)
        if isinstance(sheet.problem, Question):
            options = dict(sheet.problem.choices[place].options)
            if "return_age" in options:
                options["return_age"] = number_in(project.typed_in(f"{table.reading.scope}.age"))
                if not options["return_age"]:
                    raise InputError("Give the age at which all fish return, then choose again.")
            answer(options)

    @visitor.on("column")
    async def _column(value: str) -> None:
        sheet, (column,) = await meant(value)
        ui.modal_show(reading.roles_for(sheet, column, value))

    @visitor.on("role")
    async def _role(value: str) -> None:
        ui.modal_remove()
        sheet, (column, place) = await meant(value)
        header = forms.needed(sheet.table).reference(column)
        had = sheet.roles.get(column, "").rstrip("?")
        answer(with_role(list(reading.ROLES)[place], header, had))
