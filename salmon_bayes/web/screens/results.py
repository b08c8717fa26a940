"""The results: the project's fits, and the chosen one's answer, checks and report."""

from typing import Any

from shiny import render, req, ui

from salmon_bayes.errors import InputError
from salmon_bayes.registry import ANALYSES
from salmon_bayes.report.blocks import CHECKS
from salmon_bayes.stock_recruit.goals import trial
from salmon_bayes.stock_recruit.options import Recommendation
from salmon_bayes.web import work
from salmon_bayes.web.desk import CHOSEN
from salmon_bayes.web.naming import in_words
from salmon_bayes.web.project import Entry
from salmon_bayes.web.screens import forms, goal, policy, region
from salmon_bayes.web.visitor import Visitor

_MOST_SIDE_BY_SIDE = 8
_TIED_TO_YEARS = ("years", "last_row", "date")


def layout() -> Any:
    """Lay out the screen."""
    parts = ("beside", "parts", "part", "again")
    return ui.TagList(
        ui.output_ui("fits"),
        ui.output_ui("opening"),
        goal.layout(),
        policy.layout(),
        region.layout(),
        *map(ui.output_ui, parts),
    )


def serve(visitor: Visitor) -> None:
    """Show the chosen fit."""
    for screen in (goal, policy, region):
        screen.serve(visitor)
    _serve_list(visitor)
    _serve_again(visitor)

    @render.ui
    def opening() -> Any:
        checks = visitor.fit().diagnostics
        document = visitor.document()
        warned = len(checks.with_status("warn"))
        verdict = "No convergence check failed" if checks.ok else "A convergence check failed"
        verdict += f", and {warned} gave a warning" * bool(warned)
        has_sliders = visitor.entry().kind in goal.KINDS
        return ui.TagList(
            forms.shown(forms.opening_of(document, with_figure=not has_sliders)),
            forms.folded(f"{verdict}: see each", forms.shown([document.table(CHECKS)])),
        )

    @render.ui
    def beside() -> Any:
        chosen = visitor.entry()
        goals = [entry for entry in visitor.listed() if entry.kind in goal.KINDS]
        req(chosen.kind in goal.KINDS and len(goals) > 1)
        goals.sort(key=lambda entry: (entry.title == chosen.title, entry.number))
        latest = sorted(goals[-_MOST_SIDE_BY_SIDE:], key=lambda entry: entry.number)
        table = trial.fits_table({visitor.name(entry): work.fit_of(entry) for entry in latest})
        return ui.TagList(ui.h2("Fits side by side"), forms.shown([table]))

    def part_box() -> str:
        return f"fit{visitor.entry().number}.part"

    @render.ui
    def parts() -> Any:
        titles = [section.title for section in visitor.document().sections if not section.hidden]
        shown = visitor.typed_in(part_box())
        offers = [forms.toggle("open_part", t, t, pressed=t == shown) for t in titles]
        return ui.TagList(ui.h2("The rest of the report"), forms.buttons(*offers))

    @visitor.on("open_part")
    def _open_part(title: str) -> None:
        visitor.project.enter({part_box(): "" if visitor.typed_in(part_box()) == title else title})

    @render.ui
    def part() -> Any:
        title = visitor.typed_in(part_box())
        sections = [section for section in visitor.document().sections if section.title == title]
        return forms.shown(block for section in sections for block in section.blocks)


def _serve_list(visitor: Visitor) -> None:
    project = visitor.project

    @render.ui
    def fits() -> Any:
        chosen = visitor.chosen()
        offers = [
            forms.toggle("show", entry.number, visitor.name(entry), pressed=entry is chosen)
            for entry in visitor.listed()
        ]
        remove = forms.link("remove", chosen.number, "Remove this fit") if chosen else None
        back = [
            forms.link("bring_back", entry.number, f"Bring back {entry.number}. {entry.title}")
            for entry in reversed(project.listed(removed=True))
        ]
        delete = forms.link("delete", 0, "Delete them for good")
        return ui.TagList(
            forms.buttons(*offers, remove, *back[:1]),
            forms.folded("Removed fits", forms.buttons(*back[1:], delete)) if back else None,
            None if offers else forms.waiting("Nothing has been fitted yet. Begin under Start."),
        )

    @visitor.on("show")
    def _show(number: str) -> None:
        if int(number) in (entry.number for entry in project.listed()):
            visitor.desk.show(int(number))

    @visitor.on("remove")
    def _remove(number: str) -> None:
        project.update(int(number), removed=True)
        if project.typed_in(CHOSEN) == number:
            rest = project.listed()
            project.enter({CHOSEN: str(rest[-1].number) if rest else ""})

    @visitor.on("bring_back")
    def _bring_back(number: str) -> None:
        project.update(int(number), removed=False)
        _show(number)

    visitor.on("delete")(lambda _: project.delete_removed())


def _tables_of(entry: Entry) -> dict[str, str]:
    """The label of each of a fit's tables that can be replaced, by its key in `[data]`."""
    inputs = ANALYSES[entry.asked["analysis"]].inputs if entry.asked else ()
    named = {given.key.removeprefix("data."): given.label for given in inputs}
    return {key: label for key, label in named.items() if key in entry.asked.get("data", {})}


def _serve_again(visitor: Visitor) -> None:
    @render.ui
    def again() -> Any:
        entry = forms.needed(visitor.chosen())
        tables = _tables_of(entry)
        req(tables)
        data = entry.asked["data"]
        limits = "; ".join(in_words(key, data[key]) for key in _TIED_TO_YEARS if key in data)
        offers = [
            forms.field(
                f"{name}-file", label, ui.div(forms.upload(name, action="again"), class_="drop")
            )
            for name, label in ((f"{entry.number}.{key}", label) for key, label in tables.items())
        ]
        return forms.folded(
            "Run it again with a newer table",
            ui.p(
                "This makes a new fit with the same options and review, but without your "
                "recommendation." + f" It keeps these limits on the data: {limits}." * bool(limits)
            ),
            ui.div(*offers, class_="fields"),
        )

    @visitor.on("again")
    def _again(value: str) -> None:
        place, _, file = value.partition(" ")
        number, _, key = place.partition(".")
        entry = visitor.project.fits[int(number)]
        if key not in _tables_of(entry):
            raise InputError("This fit has no such table.")
        content = entry.content
        content["data"] = content["data"] | {key: file}
        for option in Recommendation.model_fields:
            content.get("goal", {}).pop(option, None)
        how = work.batch if entry.kind == "batch" else work.run
        visitor.desk.make(f"Running {entry.title} again", how, content)
