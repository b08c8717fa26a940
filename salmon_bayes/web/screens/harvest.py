"""The fifth screen: harvest rules, tried in simulated futures of the chosen fit."""

from collections.abc import Callable
from functools import partial
from typing import Any

from shiny import reactive, render, ui

from salmon_bayes.errors import InputError
from salmon_bayes.options import check_options
from salmon_bayes.stock_recruit.harvest import analysis
from salmon_bayes.stock_recruit.harvest.closed_loop import Simulation
from salmon_bayes.web import results
from salmon_bayes.web.screens import forms
from salmon_bayes.web.screens.forms import Form
from salmon_bayes.web.visitor import Job, Visitor

MOST_YEARS = 200


def layout() -> Any:
    """Lay out the screen."""
    return ui.TagList(ui.output_ui("harvest_form"), ui.output_ui("harvest"))


def _forms(prefix: str) -> list[Form]:
    return [
        Form(prefix, analysis.Rules, ["escapement", "rate", "quota"]),
        Form(f"{prefix}_hybrid", analysis.Hybrid, ["floor", "rate", "cap"]),
        Form(prefix, Simulation, ["years", "assessment_cv", "implementation_cv", "goal"]),
        Form(prefix, analysis.Model, ["maturity", "change", "change_after"]),
    ]


def serve(visitor: Visitor) -> Callable[[], results.Result | None]:
    """Simulate when asked, and return the source of the chosen fit's simulation."""
    input = visitor.session.input
    done = reactive.Value[dict[str, results.Result]]({})

    def tables() -> list[Form]:
        return _forms(f"harvest{visitor.number()}")

    def simulated() -> results.Result | None:
        return done().get(visitor.chosen() or "")

    @render.ui
    def harvest_form() -> Any:
        name = visitor.chosen()
        with reactive.isolate():
            result = visitor.result()
            if result is None or result.kind != "curve":
                return forms.waiting(
                    "Fit a curve first. Harvest rules can then be tried on it here."
                )
        rules, hybrid, *future = tables()
        return ui.TagList(
            ui.p(
                "Each rule is tried on the same simulated futures of ",
                ui.strong(name),
                ". With nothing filled in, a range of escapement goals is tried.",
            ),
            rules.controls(),
            forms.folded("A hybrid rule", hybrid.controls()),
            forms.folded(
                "The futures", ui.div(*(form.controls() for form in future), class_="fields")
            ),
            forms.sends("simulate", 0, "Simulate", class_="btn btn-primary"),
        )

    @reactive.effect
    @reactive.event(input.simulate)
    def _simulate() -> None:
        with visitor.asking():
            name = forms.needed(visitor.chosen())
            fit = forms.needed(visitor.result()).fit
            rules, hybrid, simulation, future = (form.values(input) for form in tables())
            if check_options(Simulation, simulation).years > MOST_YEARS:
                raise InputError(f"The page simulates up to {MOST_YEARS} years. Give fewer.")
            fit.save(path := visitor.place("fit", "fit.nc"))
            content = {
                "analysis": "harvest-strategy",
                "models": {fit.title: future | {"fit": visitor.named(path)}},
                "rules": rules | ({"hybrid": [hybrid]} if hybrid else {}),
                "simulation": simulation,
                "sampling": {"seed": fit.sampler.seed if fit.sampler else 1},
            }
            work = partial(results.run, content, visitor.folder)
            visitor.start(Job("Simulating", work, lambda found: done.set(done() | {name: found})))

    @render.ui
    def harvest() -> Any:
        document = forms.needed(simulated()).document
        lead = [block for block in document.opening if not isinstance(block, str)]
        return forms.shown([*lead, *document.sections[0].blocks])

    return simulated
