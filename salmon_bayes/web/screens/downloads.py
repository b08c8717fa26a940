"""The last screen: the reports, the saved fit, and the folder that repeats the result."""

import secrets
from functools import partial
from typing import Any

from shiny import render, ui

from salmon_bayes.report.formats import FILES
from salmon_bayes.report.text import safe_name
from salmon_bayes.web import work
from salmon_bayes.web.project import Entry
from salmon_bayes.web.screens import forms, harvest, start
from salmon_bayes.web.visitor import Visitor

_KINDS = {
    "docx": ("Word report", "The whole report, with tables that you can edit."),
    "release": ("News release", "One page in Word, for the public."),
    "html": ("Web report", "The same report, as one file for a browser."),
    "xlsx": ("Excel workbook", "The data, every table unrounded, and the draws."),
    "fit": ("Saved fit", "Open it again under Data, or give it to the next review."),
    "folder": ("Folder to repeat it", "The data and an analysis.toml, for the command line."),
}
_OF_A_BATCH = {
    "docx": ("Word report", "A table of all the goals, then a page or two for each stock."),
    "xlsx": ("Excel workbook", "The goals and estimates of all the stocks."),
    "folder": ("Folder of everything", "The index, each stock's report, and the command."),
}
_NAMES = FILES | {"fit": "fit.nc", "folder": "analysis.zip", "release": "release.docx"}
_TEMPLATE = "word_template"
_MOST_WAITING = 4


def layout() -> Any:
    """Lay out the screen."""
    return ui.output_ui("downloads")


def _offer(title: str, entry: Entry) -> Any:
    kinds = dict(_OF_A_BATCH)
    failed = []
    if entry.kind != "batch":
        document = work.document_of(work.fit_of(entry))
        absent = {"folder": not entry.asked, "release": document.release is None}
        kinds = {kind: words for kind, words in _KINDS.items() if not absent.get(kind)}
        failed = [notice for notice in document.notices if notice.level == "failed"]
    rows = [
        ui.div(forms.button("download", f"{entry.number}-{kind}", label), forms.helping(about))
        for kind, (label, about) in kinds.items()
    ]
    return ui.TagList(ui.h2(title), forms.shown(failed), ui.div(*rows, class_="fields"))


def serve(visitor: Visitor) -> None:
    """Make each file when it is asked for."""
    project = visitor.project
    making: set[str] = set()

    @render.ui
    def downloads() -> Any:
        if visitor.chosen() is None:
            return forms.waiting("Nothing has been fitted yet. Begin under Start.")
        entry = visitor.entry()
        rules = harvest.simulated(visitor)
        styles = forms.field(
            f"{_TEMPLATE}-file",
            "Your agency's Word template (optional)",
            forms.file_box(project, _TEMPLATE),
            "The Word report takes its styles, header and footer.",
        )
        return ui.TagList(
            _offer(visitor.name(entry), entry),
            _offer("Its harvest rules", rules) if rules else None,
            ui.div(styles, class_="fields") if entry.kind != "batch" else None,
            ui.p(start.where_kept(visitor)),
        )

    def hand_over(name: str, content: bytes) -> None:
        key = secrets.token_hex(8)
        visitor.files = dict([*visitor.files.items(), (key, (name, content))][-_MOST_WAITING:])
        visitor.send("download", file=key)

    @visitor.on("download")
    def _download(value: str) -> None:
        if value in making:
            return
        number, kind = value.split("-")
        entry = project.fits[int(number)]
        given = project.typed_in(_TEMPLATE)
        task = partial(work.download, entry, kind, project.table(given) if given else None)
        words = [safe_name(entry.title), *["harvest"] * bool(entry.parent), number, _NAMES[kind]]

        def end(_: bool) -> None:
            making.discard(value)
            visitor.send("making", labels=labels())

        making.add(value)
        visitor.send("making", labels=labels())
        outcome = partial(visitor.desk.workers.writer.run, task)
        visitor.desk.later(outcome, partial(hand_over, "-".join(words)), end)

    def labels() -> list[str]:
        return [_NAMES[value.partition("-")[2]] for value in sorted(making)]

    @visitor.on("download_table")
    def _table(name: str) -> None:
        hand_over(project.table(name).name, project.table(name).read_bytes())
