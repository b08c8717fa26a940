"""The first screen: every analysis, by the part of the year's work that it serves."""

from typing import Any

from shiny import render, ui

from salmon_bayes.registry import ANALYSES, TASKS
from salmon_bayes.web import office, tasks
from salmon_bayes.web.screens import forms
from salmon_bayes.web.visitor import Visitor

_ONLY_THE_EXAMPLE = "The page runs the example's script, and never one that is uploaded."


def _row(name: str, title: str) -> Any:
    def offer(action: str, label: str) -> Any:
        named = {"aria-label": f"{label}: {title}"}
        return forms.button(action, name, named, label, look="btn btn-sm btn-default")

    about = forms.helping(_ONLY_THE_EXAMPLE) if name == "custom-model" else None
    offers = forms.buttons(offer("task", "Use my data"), offer("example", "Try the example"))
    return ui.div(ui.div(title, about), offers, class_="task")


def layout() -> Any:
    """Lay out the screen."""
    groups = []
    for task in TASKS:
        rows = [_row(one.name, one.title) for one in ANALYSES.values() if one.task == task]
        if task == ANALYSES[tasks.GOAL].task:
            rows.insert(1, _row(tasks.REGION, "A goal for each stock of a region"))
        groups.append(ui.tags.section(ui.h2(task), *rows))
    return ui.TagList(ui.output_ui("kept"), ui.div(*groups, class_="tasks"))


def where_kept(visitor: Visitor) -> str:
    """Say what becomes of the work."""
    if visitor.is_local:
        return f"Your work is saved as you go, in {visitor.project.folder}."
    if visitor.desk.kept:
        return "Your work is saved as you go, on the server. Only this browser can open it."
    return (
        f"Your work outlasts a reload. It is deleted {office.GRACE_SECONDS / 60:.0f} minutes after "
        "you close the page, so download what you want to keep."
    )


def serve(visitor: Visitor) -> None:
    """Begin the task that is chosen."""

    @render.text
    def task() -> str:
        analysis, is_example = tasks.chosen(visitor.typed_in(tasks.TASK))
        return analysis.title + ": an example" * is_example

    @render.ui
    def kept() -> Any:
        return ui.p(where_kept(visitor))

    @visitor.on("task")
    def _own(name: str) -> None:
        visitor.project.enter({tasks.TASK: name})
        visitor.go_to("data")

    @visitor.on("example")
    def _example(name: str) -> None:
        tasks.begin_example(visitor.project, name)
        visitor.go_to("data")
