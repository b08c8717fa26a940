"""The last screen: the reports, the saved fit, and the folder that repeats the result."""

from collections.abc import AsyncIterator, Callable
from functools import partial
from typing import Any

from shiny import render, ui

from salmon_bayes.report.formats import FILES
from salmon_bayes.report.text import safe_name
from salmon_bayes.web import results
from salmon_bayes.web.screens import forms
from salmon_bayes.web.visitor import Visitor

Source = Callable[[], results.Result | None]
_KINDS = {
    "docx": ("Word report", "The whole report, with tables that you can edit."),
    "html": ("Web report", "The same, as one file for a browser."),
    "xlsx": ("Excel workbook", "The data, every table unrounded, and the draws."),
    "fit": ("Saved fit", "Open it again under Data, or give it to the next review."),
    "folder": ("Folder to repeat it", "The data and an analysis.toml, for the command line."),
}
_NAMES = FILES | {"fit": "fit.nc", "folder": "analysis.zip"}


def layout() -> Any:
    """Lay out the screen."""
    return ui.output_ui("downloads")


def _offer(group: str, title: str, result: results.Result) -> Any:
    rows = [
        ui.div(ui.download_button(f"{group}_{kind}", label), ui.p(about, class_="help"))
        for kind, (label, about) in _KINDS.items()
        if kind != "folder" or result.content
    ]
    failed = [notice for notice in result.document.notices if notice.level == "failed"]
    return ui.TagList(ui.h2(title), forms.shown(failed), ui.div(*rows, class_="fields"))


def serve(visitor: Visitor, simulated: Source) -> None:
    """Make each file when it is asked for."""

    @render.ui
    def downloads() -> Any:
        result = visitor.result()
        if result is None:
            return forms.waiting("Nothing has been fitted yet. Give a table under Data.")
        harvest = simulated()
        return ui.TagList(
            _offer("goal", str(visitor.chosen()), result),
            _offer("harvest", "Its harvest rules", harvest) if harvest else None,
            ui.p("A report takes a few seconds to make. Nothing is kept once this tab is closed."),
        )

    def provide(group: str, kind: str, source: Source) -> None:
        def name() -> str:
            stock = safe_name(forms.needed(source()).fit.title)
            return "-".join([stock, *["harvest"] * (group == "harvest"), _NAMES[kind]])

        async def content() -> AsyncIterator[bytes]:
            yield await visitor.make(partial(results.download, forms.needed(source()), kind))

        content.__name__ = f"{group}_{kind}"
        render.download_button(filename=name)(content)

    for kind in _KINDS:
        provide("goal", kind, visitor.result)
        provide("harvest", kind, simulated)
