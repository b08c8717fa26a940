"""The model for a goal, with its defaults ready."""

from typing import Any

from shiny import reactive, render, ui

from salmon_bayes.errors import InputError
from salmon_bayes.web import tasks, work
from salmon_bayes.web.entries import Form
from salmon_bayes.web.screens import forms
from salmon_bayes.web.screens.data import Chosen, Source, wants_a_goal
from salmon_bayes.web.table import Table
from salmon_bayes.web.visitor import Visitor

_MAIN = ("model.curve", "model.errors", "model.priors", "model.state_space", "goal.basis")
_MORE = ("model", "priors", "goal.period", "goal.next_run", "sampling")
_ALONE = (
    *("goal.measurement_error", "escapement_only.percentiles", "escapement_only.risk"),
    *("model.errors", "sampling.seed"),
)
_COMPILED = ("model.curve", "model.errors", "model.state_space")
"""The options that decide which machine code a fit needs."""


def layout() -> Any:
    """Lay out the screen."""
    return ui.TagList(ui.output_ui("goal_model"), ui.output_ui("general_model"))


def _layout_of(chosen: Chosen) -> str:
    return "" if chosen.sheet.data is None else str(chosen.sheet.data.attrs["layout"])


def serve(visitor: Visitor, source: Source) -> None:
    """Offer the options that suit the data, and fit when asked."""
    project = visitor.project
    desk = visitor.desk
    prepared: list[dict[str, Any]] = [{}]

    def form_of(chosen: Chosen) -> Form:
        every = Table(project.typed_in).model(chosen.sheet.stock or "")
        return every.only(*(_ALONE if _layout_of(chosen) == "escapement" else (*_MAIN, *_MORE)))

    @visitor.session.output(suspend_when_hidden=False)
    @render.ui
    async def goal_model() -> Any:
        if not wants_a_goal(visitor):
            return None
        chosen = await source()
        if chosen is None or chosen.sheet.data is None:
            return forms.waiting("There is no stock to fit yet. See what is needed, under Data.")
        form = form_of(chosen)
        many = len(chosen.sheet.stocks)
        top = ui.h2(f"The model for {chosen.sheet.stock}")
        fit = forms.buttons(
            forms.main_button("fit", "model", "Fit"),
            forms.button("batch", "model", f"Fit all {many} stocks this way") if many > 1 else None,
        )
        if _layout_of(chosen) == "escapement":
            said = (
                "This table has no recruits, so no curve can be fitted. The goal comes from "
                "percentiles of the escapements, and from the risks of a lower bound. For those "
                "risks, the errors may be iid or ar1."
            )
            return ui.TagList(top, ui.p(said), forms.controls(project, form), fit)
        main = form.only(*_MAIN)
        return ui.TagList(
            top,
            ui.p("The defaults suit most stocks. Each fit is kept, so that you can compare them."),
            forms.controls(project, main),
            fit,
            forms.folded_form(project, "More options", form.without(main)),
        )

    async def prepare() -> None:
        chosen = await source()
        if chosen is None or _layout_of(chosen) in ("", "escapement"):
            return
        wanted = form_of(chosen).only(*_COMPILED).content(visitor.typed_in).get("model", {})
        if wanted.get("state_space"):
            wanted["by_age"] = _layout_of(chosen) == "run"
        if wanted not in prepared and not desk.job and desk.worker.idle:
            prepared.append(wanted)
            desk.worker.prepare(wanted)

    visitor.effect(prepare)

    async def asked() -> tuple[Chosen, dict[str, Any]]:
        with reactive.isolate():
            chosen = await source()
        if chosen is None or chosen.sheet.data is None:
            raise InputError("The table has not been read. See what it needs, under Data.")
        content = {"analysis": tasks.GOAL, "data": dict(chosen.options)}
        return chosen, tasks.seeded(content | form_of(chosen).content(project.typed_in))

    @visitor.on("fit")
    async def _fit(_: str) -> None:
        chosen, content = await asked()
        desk.make(f"Fitting {chosen.sheet.stock}", work.run, content)

    @visitor.on("batch")
    async def _batch(_: str) -> None:
        chosen, content = await asked()
        content["data"].pop("stock", None)
        desk.make(f"Fitting {len(chosen.sheet.stocks)} stocks", work.batch, content)
