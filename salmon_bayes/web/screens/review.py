"""The fourth screen: past goals, the previous analysis, and targets."""

from functools import partial
from typing import Any

from shiny import reactive, render, req, ui

from salmon_bayes.errors import InputError
from salmon_bayes.io.broods import parse_years
from salmon_bayes.report.blocks import Answer, Notice
from salmon_bayes.stock_recruit.goals import review_report
from salmon_bayes.stock_recruit.goals.options import ReviewOptions
from salmon_bayes.web import results
from salmon_bayes.web.screens import forms
from salmon_bayes.web.visitor import TABLES, Job, Visitor

_HEADER = "year,lower,upper"


def layout() -> Any:
    """Lay out the screen."""
    return ui.TagList(ui.output_ui("review_form"), ui.output_ui("review"))


def _form(prefix: str) -> forms.Form:
    return forms.Form(prefix, ReviewOptions, ["previous_scale", "targets"])


def _controls(prefix: str, has_curve: bool) -> Any:
    def helped(text: str) -> Any:
        return ui.p(text, class_="help")

    history = ui.div(
        ui.h2("History: past goals"),
        ui.input_text_area(
            f"{prefix}_goals", "Type or paste them", f"{_HEADER}\n", rows=4, width="100%"
        ),
        helped(
            "One goal a line, as 2001,150000,300000. It holds until the next. Leave out the upper "
            "bound if there is none."
        ),
        ui.input_file(
            f"{prefix}_history", "Or give a table with those columns", accept=TABLES, width="100%"
        ),
    )
    previous = ui.div(
        ui.h2("The previous analysis"),
        ui.input_text(f"{prefix}_years", "The years that it had", width="100%"),
        helped("As 1963-2005. The present model is fitted again to those years alone."),
        ui.input_file(
            f"{prefix}_previous",
            "Or give its fit.nc, or a table of its draws",
            accept=[*TABLES, ".nc"],
            width="100%",
        ),
        _form(prefix).controls("previous_scale"),
    )
    targets = ui.div(ui.h2("Other aims"), _form(prefix).controls("targets")) if has_curve else None
    return ui.div(history, previous, targets, class_="fields")


def serve(visitor: Visitor) -> None:
    """Add a review to the chosen fit when asked."""
    input = visitor.session.input
    restarts = reactive.Value(0)

    def prefix() -> str:
        return f"review{visitor.number()}_{restarts()}"

    def restart() -> None:  # A file box that is drawn again looks empty, so it must be empty.
        restarts.set(restarts() + 1)

    for cause in (visitor.chosen, input.clear_review):
        reactive.effect(priority=1)(reactive.event(cause)(restart))

    @render.ui
    def review_form() -> Any:
        if visitor.chosen() is None:
            return forms.waiting("Fit a stock first. Its goal can then be reviewed here.")
        name = prefix()
        with reactive.isolate():
            kind = forms.needed(visitor.result()).kind
            if kind == "other":
                return forms.waiting("This fit sets no escapement goal, so it has none to review.")
            return ui.TagList(
                ui.p("Reviewing ", ui.strong(visitor.chosen()), ". Fill in any of these."),
                _controls(name, kind == "curve"),
                ui.div(
                    forms.sends("add_review", 0, "Review", class_="btn btn-primary"),
                    forms.sends("clear_review", 0, "Empty the form", class_="btn btn-link"),
                    class_="buttons",
                ),
            )

    def given(name: str) -> Any:
        return input[f"{prefix()}_{name}"]() if f"{prefix()}_{name}" in input else None

    def asked() -> dict[str, Any]:
        review = _form(prefix()).values(input)
        typed = (given("goals") or "").strip()
        typed = "" if typed == _HEADER else typed
        years = (given("years") or "").strip()
        if (typed and given("history")) or (years and given("previous")):
            raise InputError(
                "Something is both typed and given as a file. Empty the form, and give one."
            )
        if typed:
            (path := visitor.place("history", "past goals.csv")).write_text(typed, "utf-8")
            review["history"] = visitor.named(path)
        if years:
            review["previous"] = "{}-{}".format(*parse_years(years))
        for key in ("history", "previous"):
            if given(key):
                review[key] = visitor.named(visitor.keep(key, given(key)[0]))
        return review

    @reactive.effect
    @reactive.event(input.add_review)
    def _add() -> None:
        with visitor.asking():
            name = forms.needed(visitor.chosen())
            work = partial(results.reviewed, forms.needed(visitor.result()), asked())
            visitor.start(Job("Reviewing the goal", work, partial(visitor.update, name)))

    @render.ui
    def review() -> Any:
        result = forms.needed(visitor.result())
        req(result.kind != "other")
        titles = [section.title for section in review_report.sections(result.fit)]
        if not titles:
            return None
        answers = [block for block in result.document.opening if isinstance(block, Answer)][1:]
        notices = [block for block in result.document.opening if isinstance(block, Notice)]
        sections = (section for section in result.document.sections if section.title in titles)
        return ui.TagList(
            forms.shown([*answers, *notices]),
            *(
                ui.TagList(ui.h2(section.title), forms.shown(section.blocks))
                for section in sections
            ),
        )
