"""The third screen: the answer and the checks, a goal to try out, and the fits side by side."""

from functools import partial
from typing import Any

from shiny import reactive, render, req, ui

from salmon_bayes.errors import InputError
from salmon_bayes.report.blocks import CHECKS, Answer, Block, Figure, Notice
from salmon_bayes.stock_recruit.data import spawner_units
from salmon_bayes.stock_recruit.goals import review_plots, trial
from salmon_bayes.stock_recruit.goals.options import EscapementOptions
from salmon_bayes.stock_recruit.goals.ranges import options_of
from salmon_bayes.web.results import Result
from salmon_bayes.web.screens import forms
from salmon_bayes.web.visitor import Visitor


def layout() -> Any:
    """Lay out the screen."""
    return ui.TagList(
        ui.output_ui("fits"),
        ui.output_ui("opening"),
        ui.div(ui.output_ui("sliders"), ui.output_ui("tried"), class_="pair wide-right"),
        ui.output_ui("ranges"),
        ui.output_ui("beside"),
        ui.output_ui("parts"),
        ui.output_ui("part"),
    )


def opening_of(result: Result) -> list[Block]:
    """The answer, with every warning wherever the report has it."""
    top = [block for block in result.document.opening if isinstance(block, Notice | Answer)]
    return [*top, *(notice for notice in result.document.notices if notice not in top)]


def _sliders(prefix: str, result: Result) -> Any:
    fit = result.fit
    (lower, upper) = trial.first_try(result.fit)
    (top, step) = trial.axis(result.fit)
    units = spawner_units(fit.data)
    found = [
        forms.slider(f"{prefix}_lower", f"Lower bound ({units})", lower, (step, top), step),
        forms.slider(f"{prefix}_upper", f"Upper bound ({units})", upper, (step, top), step),
    ]
    if result.kind == "curve":
        chance = 100 * options_of(fit).probability
        return [
            *found,
            forms.slider(f"{prefix}_share", "Share of MSY to reach (%)", 90, (50, 99), 1),
            forms.slider(f"{prefix}_chance", "Probability wanted (%)", chance, (5, 99), 1),
        ]
    rule = EscapementOptions().model_dump() | fit.options
    return [
        *found,
        forms.slider(
            f"{prefix}_years",
            "Years running below that raise concern",
            rule["concern_years"],
            (1, 10),
            1,
        ),
        forms.slider(
            f"{prefix}_drop", "Drop that must not be missed (%)", 100 * rule["drop"], (5, 95), 5
        ),
    ]


def serve(visitor: Visitor) -> None:
    """Show the chosen fit, and follow the sliders."""
    input = visitor.session.input
    part_shown = reactive.Value[int | None](None)

    def result() -> Result:
        return forms.needed(visitor.result())

    def prefix() -> str:
        return f"fit{visitor.number()}"

    def slid(*names: str) -> list[float]:
        values = [input[f"{prefix()}_{name}"]() for name in names]
        if not all(isinstance(value, int | float) for value in values):
            raise InputError("Give a number in each box.")
        return values

    def choose(table: str, **choices: Any) -> None:
        with reactive.isolate():
            changed = result().choosing(table, **choices)
            if changed is not result():
                visitor.update(forms.needed(visitor.chosen()), changed)

    @render.ui
    def fits() -> Any:
        names = list(visitor.results())
        if not names:
            return forms.waiting("Nothing has been fitted yet. Give a table under Data.")
        buttons = [
            forms.sends(
                "show",
                n,
                {"aria-pressed": str(name == visitor.chosen()).lower()},
                name,
                class_="btn btn-sm btn-default",
            )
            for n, name in enumerate(names)
        ]
        remove = forms.sends("remove", 0, "Remove this fit", class_="btn btn-sm btn-link")
        return ui.div(*buttons, remove, class_="buttons")

    @reactive.effect
    @reactive.event(input.show)
    def _show() -> None:
        visitor.chosen.set(list(visitor.results())[input.show()])

    @reactive.effect
    @reactive.event(input.remove)
    def _remove() -> None:
        rest = {name: one for name, one in visitor.results().items() if name != visitor.chosen()}
        visitor.results.set(rest)
        visitor.chosen.set(next(reversed(rest), None))

    @render.ui
    def opening() -> Any:
        checks = result().fit.diagnostics
        warned = len(checks.with_status("warn"))
        verdict = "No convergence check failed" if checks.ok else "A convergence check failed"
        verdict += f", and {warned} gave a warning" * bool(warned)
        table = forms.shown([result().document.table(CHECKS)])
        return ui.TagList(
            forms.shown(opening_of(result())), forms.folded(f"{verdict}: see each", table)
        )

    @render.ui
    def sliders() -> Any:
        name = prefix()
        with reactive.isolate():
            if result().kind == "other":
                return None
            keep = forms.sends("keep", 0, "Keep this range", class_="btn btn-default")
            return ui.TagList(ui.h2("Try a goal"), *_sliders(name, result()), keep)

    @reactive.effect(priority=1)
    def _rule() -> None:
        try:
            years, drop = slid("years", "drop")
            rule = EscapementOptions(concern_years=years, drop=drop / 100)  # type: ignore[arg-type]
        except ValueError:
            return
        choose("escapement_only", **rule.chosen())

    @render.ui
    def tried() -> Any:
        fit = result().fit
        req(result().kind != "other")
        try:
            goal = trial.checked(*slid("lower", "upper"))
            if result().kind == "escapements":
                years, drop = slid("years", "drop")
                said = trial.risks_in_words(fit, goal, years, drop / 100)
                draw = partial(review_plots.risk, fit, goal)
                caption = "The chance of each mistake, against the lower bound."
            else:
                share, chance = slid("share", "chance")
                found = trial.try_goal(fit, goal, share, chance / 100)
                said = found.in_words()
                draw = partial(review_plots.tried, fit, found)
                caption = "The probability of each outcome, at each escapement."
        except InputError as fault:
            return ui.div(str(fault), class_="notice", role="status")
        picture = [Figure("tried", draw, caption)] if trial.can_draw(fit) else []
        return ui.TagList(forms.shown(picture), ui.p(said, id="reading-off", role="status"))

    @reactive.effect
    @reactive.event(input.keep)
    def _keep() -> None:
        with visitor.asking():
            goal = list(trial.checked(*slid("lower", "upper")))
            kept = [list(ends) for ends in options_of(result().fit).proposed]
            more: dict[str, Any] = {"proposed": kept if goal in kept else [*kept, goal]}
            if result().kind == "curve":
                more["probability"] = options_of(
                    result().fit, probability=slid("chance")[0] / 100
                ).probability
            choose("goal", **more)

    @reactive.effect
    @reactive.event(input.drop_ranges)
    def _drop_ranges() -> None:
        choose("goal", proposed=[])

    @render.ui
    def ranges() -> Any:
        req(result().kind != "other")
        forget = forms.sends(
            "drop_ranges", 0, "Forget the kept ranges", class_="btn btn-sm btn-link"
        )
        return ui.TagList(
            ui.h2("Ranges side by side"),
            ui.p(
                "A range that you keep is listed as proposed, here and in the downloads.",
                class_="help",
            ),
            forms.shown([result().document.table("goals")]),
            forget if result().fit.options.get("proposed") else None,
        )

    @render.ui
    def beside() -> Any:
        fits = {name: one.fit for name, one in visitor.results().items() if one.kind != "other"}
        req(len(fits) > 1)
        return ui.TagList(ui.h2("Fits side by side"), forms.shown([trial.fits_table(fits)]))

    @render.ui
    def parts() -> Any:
        buttons = [
            forms.sends(
                "open_part",
                n,
                {"aria-pressed": str(n == part_shown()).lower()},
                section.title,
                class_="btn btn-sm btn-default",
            )
            for n, section in enumerate(result().document.sections)
            if not section.hidden
        ]
        return ui.TagList(ui.h2("The rest of the report"), ui.div(*buttons, class_="buttons"))

    @reactive.effect
    @reactive.event(input.open_part)
    def _open_part() -> None:
        part_shown.set(None if part_shown() == input.open_part() else input.open_part())

    @render.ui
    def part() -> Any:
        sections = result().document.sections
        place = part_shown()
        return (
            None if place is None or place >= len(sections) else forms.shown(sections[place].blocks)
        )
