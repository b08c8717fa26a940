"""The strip under the tabs: work in hand, a way to stop it, and what came of it."""

from typing import Any

from shiny import render, ui

from salmon_bayes.io.broods.question import Question
from salmon_bayes.web.desk import JOB, NEWS, PROGRESS
from salmon_bayes.web.screens import forms, general
from salmon_bayes.web.visitor import Visitor


def layout() -> Any:
    """Lay out the strip."""
    return ui.div(
        ui.div(ui.output_ui("busy"), ui.output_ui("ready"), ui.div(id="moving"), role="status"),
        ui.div(ui.output_ui("problem"), ui.div(id="trouble"), role="alert"),
        class_="strip",
    )


def serve(visitor: Visitor) -> None:
    """Keep it up to date."""
    desk = visitor.desk

    @render.ui
    def busy() -> Any:
        visitor.watch(JOB)
        job = forms.needed(desk.job)
        cancel = forms.button("cancel", id(job), "Cancel", look="btn btn-sm btn-default")
        return ui.div(f"{job.label}…", ui.output_ui("progress"), cancel, class_="busy")

    @render.ui
    def progress() -> Any:
        visitor.watch(PROGRESS)
        share = desk.progress()
        value = f"{share:.3f}" if share and share < 1 else None
        return ui.tags.progress({"aria-hidden": "true"}, value=value, max="1")

    @render.ui
    def ready() -> Any:
        visitor.watch(NEWS)
        entry = forms.needed(visitor.project.fits.get(desk.ready))
        show = forms.button("show_ready", entry.number, "Show it", look="btn btn-sm btn-primary")
        return ui.div(f"{visitor.name(entry)} is ready.", show, class_="done")

    @render.ui
    def problem() -> Any:
        visitor.watch(NEWS)
        fault = forms.needed(desk.problem)
        said = desk.plain(fault)
        answers = general.answers_to(visitor, fault) if isinstance(fault, Question) else None
        return ui.div(
            ui.span(said.splitlines()[0] if answers else said),
            answers,
            forms.link("dismiss", 0, "Close"),
            class_="notice" if answers else "notice failed",
        )

    @visitor.on("cancel")
    def _cancel(job: str) -> None:
        if job == str(id(desk.job)):
            desk.cancel()

    visitor.on("show_ready")(lambda number: desk.show(int(number)))
    visitor.on("dismiss")(lambda _: None)  # Any press closes the last message.
    visitor.on("go_to")(visitor.go_to)
