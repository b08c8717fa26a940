"""Harvest rules, tried in simulated futures of the chosen fit."""

from typing import Any

from shiny import render, ui

from salmon_bayes.errors import InputError
from salmon_bayes.options import check_options
from salmon_bayes.stock_recruit.harvest import analysis
from salmon_bayes.stock_recruit.harvest.closed_loop import Simulation
from salmon_bayes.web import work
from salmon_bayes.web.entries import Form, boxes_of
from salmon_bayes.web.project import FITS, SAMPLED, Entry
from salmon_bayes.web.screens import forms
from salmon_bayes.web.visitor import Visitor

MOST_YEARS = 200
_RULES = ("rules.escapement", "rules.rate", "rules.quota")
_FUTURES = ("simulation", "model.maturity", "model.change", "model.change_after")
_SHAPES = {"hybrid": analysis.Hybrid, "sloped": analysis.Sloped}


def layout() -> Any:
    """Lay out the screen."""
    return ui.TagList(ui.output_ui("harvest_form"), ui.output_ui("harvest"))


def _form(entry: Entry) -> Form:
    tables = {"rules": analysis.Rules, "simulation": Simulation, "model": analysis.Model} | _SHAPES
    boxes = [box for table, kind in tables.items() for box in boxes_of(kind, table)]
    return Form(f"harvest{entry.number}", boxes).only(*_RULES, *_SHAPES, *_FUTURES)


def simulated(visitor: Visitor) -> Entry | None:
    """The latest simulation of the chosen fit."""
    visitor.watch(FITS)
    chosen = visitor.chosen()
    own = [e for e in visitor.project.fits.values() if chosen and e.parent == chosen.number]
    return own[-1] if own else None


def serve(visitor: Visitor) -> None:
    """Simulate when asked."""
    project = visitor.project

    @visitor.session.output(suspend_when_hidden=False)
    @render.ui
    def harvest_form() -> Any:
        entry = visitor.chosen()
        if entry is None or entry.kind != "curve":
            return forms.waiting("Fit a curve first. Harvest rules can then be tried on it here.")
        form = _form(entry)
        return ui.TagList(
            ui.p(
                "Each rule is tried on the same simulated futures of ",
                ui.strong(visitor.name(entry)),
                ". With nothing filled in, a range of escapement goals is tried.",
            ),
            forms.controls(project, form.only(*_RULES)),
            *(forms.folded_form(project, f"A {shape} rule", form.only(shape)) for shape in _SHAPES),
            forms.folded_form(project, "The futures", form.only(*_FUTURES)),
            forms.main_button("simulate", entry.number, "Simulate"),
        )

    @visitor.on("simulate")
    def _simulate(number: str) -> None:
        visitor.desk.check_idle()
        entry = project.fits[int(number)]
        fit = work.fit_of(entry)
        typed = _form(entry).content(project.typed_in)
        if check_options(Simulation, typed.get("simulation", {})).years > MOST_YEARS:
            raise InputError(f"The page simulates up to {MOST_YEARS} years. Give fewer.")
        copy = f"harvest{entry.number}.fit"
        if not project.typed_in(copy):
            project.enter({copy: project.copied(entry.folder / SAMPLED, "fit.nc")})
        shaped = {shape: [typed[shape]] for shape in _SHAPES if shape in typed}
        content = {
            "analysis": "harvest-strategy",
            "models": {fit.title: typed.get("model", {}) | {"fit": project.typed_in(copy)}},
            "rules": typed.get("rules", {}) | shaped,
            "simulation": typed.get("simulation", {}),
            "sampling": {"seed": fit.sampler.seed if fit.sampler else 1},
        }
        visitor.desk.make("Simulating", work.run, content, parent=entry.number)

    @render.ui
    def harvest() -> Any:
        document = work.document_of(work.fit_of(forms.needed(simulated(visitor))))
        sections = {section.title: section.blocks for section in document.sections}
        blocks = [*forms.opening_of(document, with_figure=True), *sections["Trade-offs"]]
        return forms.shown([*blocks, *sections["Methods"]])
