"""The review of a goal: past goals, the previous analysis, and targets."""

import uuid
from functools import partial
from typing import Any

from shiny import render, req, ui

from salmon_bayes.errors import InputError
from salmon_bayes.io.broods import parse_years
from salmon_bayes.report.blocks import Answer
from salmon_bayes.stock_recruit.goals import review_report
from salmon_bayes.stock_recruit.goals.options import ReviewOptions
from salmon_bayes.web import past_goals, work
from salmon_bayes.web.desk import Job
from salmon_bayes.web.entries import Form, boxes_of
from salmon_bayes.web.project import Entry, Project
from salmon_bayes.web.screens import forms, goal
from salmon_bayes.web.visitor import Visitor

_OWN_BOXES = ("goals", "history", "years", "previous")


def layout() -> Any:
    """Lay out the screen."""
    return ui.TagList(ui.output_ui("review_form"), ui.output_ui("review"))


def _form(entry: Entry) -> Form:
    return Form(f"review{entry.number}", boxes_of(ReviewOptions)).only("previous_scale", "targets")


def _controls(project: Project, entry: Entry) -> Any:
    form = _form(entry)
    goals, history, years, previous = (f"{form.scope}.{name}" for name in _OWN_BOXES)
    has_curve = entry.kind == "curve"
    past = ui.div(
        ui.h2("History: past goals"),
        forms.field(
            goals,
            "Type or paste them",
            forms.text_box(project, goals, "2001 150,000 300,000", rows=4),
            "One goal a line: its first year and its bounds. It holds until the next. Leave out "
            "the upper bound if there is none.",
        ),
        forms.field(
            f"{history}-file",
            "Or a table of year, lower and upper",
            forms.file_box(project, history),
        ),
    )
    last = ui.div(
        ui.h2("The previous analysis"),
        forms.field(
            years,
            f"The {'brood ' * has_curve}years that it had",
            forms.text_box(project, years),
            "As 1963-2005. The present model is fitted again to those alone."
            + " These are years of spawning, not of return." * has_curve,
        ),
        forms.field(
            f"{previous}-file",
            "Or its fit.nc, or a table of its draws",
            forms.file_box(project, previous),
        ),
        forms.controls(project, form.only("previous_scale")),
    )
    aims = ui.div(ui.h2("Other aims"), forms.controls(project, form.only("targets")))
    return ui.div(past, last, aims if has_curve else None, class_="fields")


def _asked(project: Project, entry: Entry) -> dict[str, Any]:
    form = _form(entry)
    review = form.content(project.typed_in)
    goals, history, years, previous = (
        project.typed_in(f"{form.scope}.{name}").strip() for name in _OWN_BOXES
    )
    if (goals and history) or (years and previous):
        what = "past goals are" if goals and history else "previous analysis is"
        raise InputError(f"The {what} both typed and given as a file. Remove one.")
    if goals:
        table = past_goals.as_table(goals)
        path = project.place("past goals.csv")
        path.write_text(table, "utf-8")
        history = project.named(path)
    if years:
        previous = "{}-{}".format(*parse_years(years))
    return review | {
        key: text for key, text in (("history", history), ("previous", previous)) if text
    }


def serve(visitor: Visitor) -> None:
    """Add a review to the chosen fit when asked."""
    project = visitor.project

    @visitor.session.output(suspend_when_hidden=False)
    @render.ui
    def review_form() -> Any:
        entry = visitor.chosen()
        if entry is None:
            return forms.waiting("Fit a stock first. Its goal can then be reviewed here.")
        if entry.kind not in goal.KINDS:
            return forms.waiting("This result is not one stock's goal, so it has none to review.")
        return ui.TagList(
            ui.p("Reviewing ", ui.strong(visitor.name(entry)), ". Fill in any of these."),
            _controls(project, entry),
            forms.main_button("review", entry.number, "Review"),
        )

    @visitor.on("review")
    def _review(number: str) -> None:
        visitor.desk.check_idle()
        entry = project.fits[int(number)]
        asked = _asked(project, entry)
        project.supply(entry, asked)
        file = f"reviewed-{uuid.uuid4().hex[:8]}.nc"

        def keep(_: None) -> None:
            earlier = project.fits[entry.number].file
            visitor.desk.update(entry.number, review=asked, file=file)
            for path in entry.folder.glob("reviewed-*.nc"):
                if path.name not in (file, earlier):  # A download may be reading the last.
                    path.unlink()

        visitor.desk.start(
            Job("Reviewing the goal", partial(work.reviewed, entry, asked, file), keep)
        )

    @render.ui
    def review() -> Any:
        req(visitor.entry().kind in goal.KINDS)
        fit = visitor.fit()
        document = visitor.document()
        titles = [section.title for section in review_report.sections(fit)]
        req(titles)
        answers = [Answer(text) for text in review_report.answer(fit) if text]
        sections = (section for section in document.sections if section.title in titles)
        return ui.TagList(
            forms.shown([*answers, *document.notices]),
            *(
                ui.TagList(ui.h2(section.title), forms.shown(section.blocks))
                for section in sections
            ),
        )
