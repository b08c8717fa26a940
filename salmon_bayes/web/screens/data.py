"""The first screen: a file, how it was read, and the answers to the reader's questions."""

import asyncio
import shutil
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from shiny import reactive, render, ui

from salmon_bayes.errors import InputError
from salmon_bayes.io.broods import ReadOptions
from salmon_bayes.io.broods.question import Question
from salmon_bayes.io.datasets import locate
from salmon_bayes.spelling import typed_as
from salmon_bayes.web import results
from salmon_bayes.web.screens import forms, reading
from salmon_bayes.web.sheet import Sheet, look_at
from salmon_bayes.web.visitor import TABLES, Job, Visitor

EXAMPLES: list[tuple[str, str, dict[str, Any]]] = [
    ("Brood table", "brood_table_simulated.csv", {}),
    ("Runs with ages", "run_table_simulated.csv", {}),
    ("Escapements alone", "brood_table_simulated.csv", {"layout": "escapement"}),
    ("Several stocks", "region_simulated.csv", {}),
]
_FIRST = ("stock", "years")
_NOT_TYPED = ("sheet", "reading", "guess", "by_stock")
_KEYS = [key for key in ReadOptions.model_fields if key not in _NOT_TYPED]


@dataclass(frozen=True)
class Chosen:
    """The file in hand: a name for its controls, what was read, and the `[data]` that does so."""

    prefix: str
    sheet: Sheet
    table: dict[str, Any]


Source = Callable[[], Awaitable[Chosen | None]]


def layout() -> Any:
    """Lay out the screen."""
    examples = (
        forms.sends("example", place, title, class_="btn btn-sm btn-default")
        for place, (title, *_) in enumerate(EXAMPLES)
    )
    return ui.TagList(
        ui.div(
            ui.div(
                ui.input_file(
                    "file",
                    "Your table, or a saved fit.nc",
                    accept=[*TABLES, ".nc"],
                    width="100%",
                    placeholder="Drop a CSV file or a workbook here",
                ),
                class_="drop",
            ),
            ui.div(ui.p("Or try a simulated example"), ui.div(*examples, class_="buttons")),
            class_="pair",
        ),
        ui.div(ui.output_ui("picks"), ui.output_ui("years"), class_="picks"),
        ui.output_ui("outcome"),
        ui.div(ui.output_ui("sheet"), ui.output_ui("broods"), class_="pair wide-left"),
        ui.output_ui("more"),
    )


def serve(visitor: Visitor) -> Source:
    """Read each file that is given, and return the source of the one in hand."""
    input = visitor.session.input
    path = reactive.Value[Path | None](None)
    answers = reactive.Value[dict[str, Any]]({})
    stock = reactive.Value[str | None](None)
    pointed = reactive.Value(0)

    def take(file: Path, options: dict[str, Any]) -> None:
        visitor.worker  # noqa: B018  It loads the model while the table is looked at.
        path.set(file)
        answers.set(options)
        stock.set(None)

    def form() -> forms.Form:
        return forms.Form(forms.needed(path()).parent.name.replace("-", "_"), ReadOptions, _KEYS)

    @reactive.effect
    @reactive.event(input.file)
    def _uploaded() -> None:
        with visitor.asking():
            file = visitor.keep("data", input.file()[0])
            if file.suffix != ".nc":
                return take(file, {})
            visitor.check_room()
            work = partial(results.opened, file, visitor.folder)
            visitor.start(Job("Opening the fit", work, visitor.add))
        return None

    @reactive.effect
    @reactive.event(input.example)
    def _example() -> None:
        _, name, options = EXAMPLES[input.example()]
        take(Path(shutil.copyfile(locate(f"bundled:{name}"), visitor.place("data", name))), options)

    @reactive.calc
    async def chosen() -> Chosen | None:
        file = path()
        if file is None:
            return None
        with typed_as("page"):
            try:
                typed = form().values(input)
            except InputError as fault:
                return Chosen(form().prefix, Sheet(problem=fault), {})
            columns = answers().get("columns", {}) | typed.get("columns", {})
            given = answers() | typed | ({"columns": columns} if columns else {})
            found = await asyncio.to_thread(look_at, file, given, stock())
        given |= {"stock": found.stock} if len(found.stocks) > 1 else {}
        return Chosen(form().prefix, found, {"file": visitor.named(file)} | given)

    async def current() -> Sheet:
        return forms.needed(await chosen()).sheet

    @render.ui
    async def picks() -> Any:
        return reading.picks(await current(), answers().get("sheet"))

    @render.ui
    def years() -> Any:
        return form().controls(*_FIRST)

    @render.ui
    def more() -> Any:
        others = form().controls(*(key for key in _KEYS if key not in _FIRST))
        return forms.folded("More ways to read the table", others)

    @render.ui
    async def outcome() -> Any:
        found = await current()
        said = visitor.plain(found.problem) if found.problem else ""
        return reading.outcome(found, said, answered=bool(answers().keys() - {"sheet"}))

    @render.ui
    async def sheet() -> Any:
        return reading.cells(await current(), answers().get("sheet"))

    @render.ui
    async def broods() -> Any:
        return None if (data := (await current()).data) is None else reading.broods(data)

    @reactive.effect
    @reactive.event(input.pick_sheet)
    async def _sheet() -> None:
        answers.set({"sheet": (await current()).titles[input.pick_sheet()]})

    @reactive.effect
    @reactive.event(input.pick_stock)
    async def _stock() -> None:
        stock.set((await current()).stocks[input.pick_stock()])

    @reactive.effect
    @reactive.event(input.forget)
    def _forget() -> None:
        answers.set({key: value for key, value in answers().items() if key == "sheet"})

    def answer(options: dict[str, Any]) -> None:
        columns = answers().get("columns", {}) | options.get("columns", {})
        answers.set(answers() | options | ({"columns": columns} if columns else {}))

    @reactive.effect
    @reactive.event(input.choice)
    async def _choice() -> None:
        question = (await current()).problem
        if isinstance(question, Question):
            options = dict(question.choices[input.choice()].options)
            if "return_age" in options:
                options["return_age"] = input.return_age()
            with visitor.asking():
                if None in options.values():
                    raise InputError("Give the age at which all fish return, then choose again.")
                answer(options)

    @reactive.effect
    @reactive.event(input.column)
    async def _column() -> None:
        pointed.set(input.column())
        ui.modal_show(reading.roles_for(await current(), input.column()))

    @reactive.effect
    @reactive.event(input.role)
    async def _role() -> None:
        found = await current()
        role = list(reading.ROLES)[input.role()]
        ui.modal_remove()
        if found.table is None:
            return
        header = found.table.reference(pointed())
        had = found.roles.get(pointed(), "").rstrip("?")
        others = {r: h for r, h in answers().get("columns", {}).items() if h != header}
        new = {role: header} if role else {had: "none"} if had else {}
        answers.set(answers() | {"columns": others | new})

    return chosen
