"""The Data and Model screens of any analysis but a goal, made from its record in the registry."""

import asyncio
from dataclasses import replace
from typing import Any

from shiny import render, ui

from salmon_bayes.errors import InputError
from salmon_bayes.io.broods.question import Question
from salmon_bayes.io.tables.cells import read_grids
from salmon_bayes.registry import Analysis
from salmon_bayes.spelling import label_of
from salmon_bayes.web import tasks, work
from salmon_bayes.web.entries import Form
from salmon_bayes.web.screens import forms, reading
from salmon_bayes.web.screens.data import wants_a_goal
from salmon_bayes.web.sheet import Sheet
from salmon_bayes.web.table import answered
from salmon_bayes.web.visitor import Visitor


def _first(analysis: Analysis, form: Form) -> Form:
    """The options that most users set: those of the template, and those that the record names."""
    in_template = form.entries(tasks.template_of(analysis))
    keys = [box.key for box in form.boxes if form.name(box) in in_template]
    usual = form.only(*analysis.asks, *keys)
    simple = replace(usual, boxes=[box for box in usual.boxes if box.kind != "toml"])
    return simple.without(_tables(analysis, form)).without(form.only("sampling"))


def _tables(analysis: Analysis, form: Form) -> Form:
    return form.only(*(given.key for given in analysis.inputs))


def serve(visitor: Visitor) -> None:
    """Offer the form of the task in hand, and run it when asked."""
    project = visitor.project

    def in_hand(task: str = "") -> tuple[Analysis, Form, bool]:
        analysis, is_example = tasks.chosen(task or visitor.typed_in(tasks.TASK))
        return analysis, tasks.form_of(analysis, example=is_example), is_example

    def example_tables(analysis: Analysis, tables: Form) -> Any:
        files = [(box.label, project.typed_in(tables.name(box))) for box in tables.boxes]
        links = [
            ui.tags.li(f"{label}: ", forms.link("download_table", name, name.rpartition("/")[2]))
            for label, name in files
            if name
        ]
        return ui.TagList(
            ui.p(
                "This example is no basis for management. Download a table to see its layout. ",
                forms.link("task", analysis.name, "Use my own data instead"),
            ),
            ui.tags.ul(*links),
        )

    @visitor.session.output(suspend_when_hidden=False)
    @render.ui
    def general_data() -> Any:
        if wants_a_goal(visitor):
            return None
        analysis, form, is_example = in_hand()
        tables = _tables(analysis, form)
        first = _first(analysis, form)
        return ui.TagList(
            example_tables(analysis, tables) if is_example else forms.controls(project, tables),
            forms.controls(project, first),
            forms.buttons(
                forms.main_button("run", form.scope, "Run"),
                forms.button("go_to", "model", "See the other options"),
                forms.link(
                    "empty", form.scope, "Undo my changes" if is_example else "Empty the form"
                ),
            ),
            ui.output_ui("preview"),
            forms.folded_form(
                project,
                "More ways to read the data",
                form.only("data").without(tables).without(first),
            ),
        )

    @render.ui
    async def preview() -> Any:
        analysis, form, _ = in_hand()
        name = forms.needed(visitor.typed_in(f"{form.scope}.{analysis.inputs[0].key}") or None)
        title = visitor.typed_in(f"{form.scope}.data.sheet")
        try:
            grids = await asyncio.to_thread(read_grids, project.table(name), None)
        except InputError as fault:
            return ui.div(visitor.desk.plain(fault), class_="notice", role="status")
        return reading.cells(Sheet(grids), title)

    @visitor.session.output(suspend_when_hidden=False)
    @render.ui
    def general_model() -> Any:
        if wants_a_goal(visitor):
            return None
        analysis, form, _ = in_hand()
        rest = form.without(form.only("data")).without(_first(analysis, form))
        rest = rest.without(_tables(analysis, form))
        tables = dict.fromkeys(box.key.partition(".")[0] for box in rest.boxes)
        return ui.TagList(
            ui.p("The usual options are under Data. An empty box takes its default."),
            *(forms.folded_form(project, label_of(table), rest.only(table)) for table in tables),
            forms.button("run", f"{form.scope} ", "Run", look="btn btn-primary"),
        )

    @visitor.on("run")
    def _run(task: str) -> None:
        analysis, form, _ = in_hand(task.strip())
        if not _tables(analysis, form).content(project.typed_in):
            raise InputError(f"Give a file for “{analysis.inputs[0].label}” first.")
        content = {"analysis": analysis.name} | form.content(project.typed_in)
        visitor.desk.make("Running the analysis", work.run, tasks.seeded(content))

    @visitor.on("empty")
    def _empty(task: str) -> None:
        analysis, form, is_example = in_hand(task)
        project.enter({form.name(box): "" for box in form.boxes})
        if is_example:
            tasks.begin_example(project, analysis.name)
        visitor.hear(tasks.TASK)


def answers_to(visitor: Visitor, question: Question) -> Any:
    """Offer the answers to a question that a run has raised."""
    if wants_a_goal(visitor) or any("AGE" in c.options.values() for c in question.choices):
        return None
    analysis, is_example = tasks.chosen(visitor.typed_in(tasks.TASK))
    form = tasks.form_of(analysis, example=is_example)

    @visitor.on("answer")
    def _answer(place: str) -> None:
        options = question.choices[int(place)].options
        visitor.project.enter(answered(form, visitor.project.typed_in, options))
        visitor.press("run", form.scope)

    return [
        forms.button("answer", place, choice.description, look="choice")
        for place, choice in enumerate(question.choices[:6])
    ]
