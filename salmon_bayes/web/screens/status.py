"""The strip under the tabs: work in hand, a way to stop it, and what went wrong."""

from typing import Any

from shiny import reactive, render, ui

from salmon_bayes.web.visitor import Visitor


def layout() -> Any:
    """Lay out the strip."""
    return ui.div(
        ui.div(ui.output_ui("busy"), role="status"),
        ui.div(ui.output_ui("problem"), role="alert"),
        class_="strip",
    )


def serve(visitor: Visitor) -> None:
    """Keep it up to date."""

    @render.ui
    def busy() -> Any:
        job = visitor.job()
        if job:
            cancel = ui.input_action_button("cancel", "Cancel", class_="btn-sm")
            return ui.div(f"{job.label}…", ui.output_ui("progress"), cancel, class_="busy")
        return None

    @render.ui
    def progress() -> Any:
        if visitor.job():
            reactive.invalidate_later(0.3)
        share = visitor.progress()
        value = f"{share:.3f}" if share and share < 1 else None
        return ui.tags.progress({"aria-hidden": "true"}, value=value, max="1")

    @render.ui
    def problem() -> Any:
        return ui.div(said, class_="notice failed") if (said := visitor.problem()) else None

    @reactive.effect
    @reactive.event(visitor.session.input.cancel)
    def _cancel() -> None:
        visitor.cancel()

    @reactive.effect
    @reactive.event(visitor.session.input.screen)
    def _moved_on() -> None:
        visitor.problem.set("")
