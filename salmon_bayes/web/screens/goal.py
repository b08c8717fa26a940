"""Try a goal on the chosen fit, keep it, or recommend it."""

from functools import partial
from typing import Any

from shiny import reactive, render, req, ui

from salmon_bayes.errors import InputError
from salmon_bayes.options import check_options
from salmon_bayes.report.blocks import Figure
from salmon_bayes.stock_recruit.data import spawner_units
from salmon_bayes.stock_recruit.goals import review_plots, trial
from salmon_bayes.stock_recruit.goals.history import Goal
from salmon_bayes.stock_recruit.goals.options import EscapementOptions
from salmon_bayes.stock_recruit.goals.ranges import options_of
from salmon_bayes.stock_recruit.goals.review import with_recommendation
from salmon_bayes.stock_recruit.options import Recommendation
from salmon_bayes.web import work
from salmon_bayes.web.entries import Form, boxes_of
from salmon_bayes.web.project import Entry
from salmon_bayes.web.screens import forms
from salmon_bayes.web.visitor import Visitor

KINDS = ("curve", "escapements")
Slider = tuple[str, float, tuple[float, float, float]]
"""A label, a first value, and the least, most and step."""


def layout() -> Any:
    """Lay out this part of the results."""
    return ui.TagList(
        ui.div(ui.output_ui("sliders"), ui.output_ui("tried"), class_="pair wide-right"),
        ui.output_ui("ranges"),
        ui.output_ui("recommending"),
    )


def _sliders(entry: Entry) -> dict[str, Slider]:
    fit = work.fit_of(Entry(entry.number, entry.folder))  # As sampled, so that they start alike.
    lower, upper = trial.first_try(fit)
    top, step = trial.axis(fit)
    units = spawner_units(fit.data)
    found: dict[str, Slider] = {
        "lower": (f"Lower bound ({units})", lower, (step, top, step)),
        "upper": (f"Upper bound ({units})", upper, (step, top, step)),
    }
    if entry.kind == "curve":
        options = options_of(fit)
        return found | {
            "share": ("Share of MSY to reach (%)", options.level, (50, 99, 1)),
            "chance": ("Probability wanted (%)", 100 * options.probability, (5, 99, 1)),
        }
    rule = EscapementOptions().model_dump() | fit.options
    return found | {
        "years": ("Years running below that raise concern", rule["concern_years"], (1, 10, 1)),
        "drop": ("Drop that must not be missed (%)", 100 * rule["drop"], (5, 95, 5)),
    }


def _own_goal(entry: Entry) -> Form:
    return Form(f"fit{entry.number}", boxes_of(Recommendation))


def serve(visitor: Visitor) -> None:
    """Follow the sliders."""
    project = visitor.project
    desk = visitor.desk

    def chosen() -> Entry:
        entry = forms.needed(visitor.chosen())
        req(entry.kind in KINDS)
        return entry

    def slid(entry: Entry, *names: str) -> list[float]:
        usual = _sliders(entry)
        return [visitor.slid(f"fit{entry.number}.{name}", usual[name][1]) for name in names]

    def goal_of(entry: Entry) -> Goal:
        return trial.checked(*slid(entry, "lower", "upper"))

    @render.ui
    def sliders() -> Any:
        entry = chosen()
        made = [
            forms.slider(project, f"fit{entry.number}.{name}", *slider)
            for name, slider in _sliders(entry).items()
        ]
        keep = forms.button("keep", entry.number, "Keep this range")
        return ui.TagList(ui.h2("Try a goal"), *made, keep)

    def follow_the_rule() -> None:
        entry = chosen()
        req(entry.kind == "escapements")
        moved = [visitor.typed_in(f"fit{entry.number}.{name}") for name in ("years", "drop")]
        req(any(moved))
        try:
            years, drop = slid(entry, "years", "drop")
            rule = check_options(EscapementOptions, {"concern_years": years, "drop": drop / 100})
        except InputError:  # The words under the figure say what is wrong.
            return
        with reactive.isolate():
            desk.choose(entry.number, "escapement_only", **rule.chosen())

    visitor.effect(follow_the_rule, priority=1)

    @render.ui
    def tried() -> Any:
        entry = chosen()
        fit = visitor.fit()
        try:
            goal = goal_of(entry)
            if entry.kind == "escapements":
                years, drop = slid(entry, "years", "drop")
                said = trial.risks_in_words(fit, goal, years, drop / 100)
                draw = partial(review_plots.risk, fit, goal)
                caption = "The chance of each mistake, against the lower bound."
            else:
                share, chance = slid(entry, "share", "chance")
                found = trial.try_goal(fit, goal, share, chance / 100)
                said = found.in_words()
                draw = partial(review_plots.tried, fit, found)
                caption = "The probability of each outcome, at each escapement."
        except InputError as fault:
            return ui.div(str(fault), class_="notice", role="status")
        picture = [Figure("tried", draw, caption)] if trial.can_draw(fit) else []
        return ui.div(
            forms.shown(picture), ui.div(forms.shown([said]), id="reading-off", role="status")
        )

    @visitor.on("keep")
    def _keep(number: str) -> None:
        entry = project.fits[int(number)]
        fit = work.fit_of(entry)
        kept = [list(ends) for ends in options_of(fit).proposed]
        goal = list(goal_of(entry))
        more: dict[str, Any] = {"proposed": kept if goal in kept else [*kept, goal]}
        if entry.kind == "curve":
            share, chance = slid(entry, "share", "chance")
            more |= {"share_of_msy": share / 100, "probability": chance / 100}
        options_of(fit, **more)
        desk.choose(entry.number, "goal", **more)

    visitor.on("drop_ranges")(lambda number: desk.choose(int(number), "goal", proposed=[]))

    @render.ui
    def ranges() -> Any:
        forget = forms.link("drop_ranges", chosen().number, "Forget the kept ranges")
        return ui.TagList(
            ui.h2("Ranges side by side"),
            forms.helping(
                "A range that you keep is listed as proposed, here and in the downloads."
            ),
            forms.shown([visitor.document().table("goals")]),
            forget if visitor.fit().options.get("proposed") else None,
        )

    @render.ui
    def recommending() -> Any:
        entry = chosen()
        return ui.TagList(
            ui.h2("Your recommendation"),
            forms.controls(project, _own_goal(entry)),
            forms.buttons(
                forms.button("recommend", entry.number, "Lead the report with it"),
                forms.link("withdraw", entry.number, "Withdraw it"),
            ),
        )

    @visitor.on("recommend")
    def _recommend(number: str) -> None:
        entry = project.fits[int(number)]
        typed = _own_goal(entry).content(project.typed_in)
        own = check_options(Recommendation, typed)
        if not own.recommend:
            raise InputError("Give your goal in “Recommend”, as 40,000-80,000.")
        with_recommendation(work.fit_of(entry), own)
        desk.choose(entry.number, "goal", **dict.fromkeys(Recommendation.model_fields) | typed)
        desk.show(entry.number)

    @visitor.on("withdraw")
    def _withdraw(number: str) -> None:
        desk.choose(int(number), "goal", **dict.fromkeys(Recommendation.model_fields))
