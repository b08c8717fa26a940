"""The second screen: the model, with its defaults ready."""

from functools import partial
from typing import Any

from shiny import reactive, render, ui

from salmon_bayes.errors import InputError
from salmon_bayes.inference.settings import settled
from salmon_bayes.options import Sampling, check_options
from salmon_bayes.stock_recruit.goals.options import EscapementOptions
from salmon_bayes.stock_recruit.options import FitOptions, GoalOptions
from salmon_bayes.web import results
from salmon_bayes.web.screens import forms
from salmon_bayes.web.screens.data import Chosen, Source
from salmon_bayes.web.screens.forms import Form
from salmon_bayes.web.visitor import Job, Visitor

MOST_DRAWS = 20_000
_MAIN = ("curve", "errors", "priors", "state_space")
_COMPILED = ("curve", "errors", "state_space")
"""The options that decide which machine code a fit needs."""


def layout() -> Any:
    """Lay out the screen."""
    return ui.output_ui("model")


def _forms(prefix: str, alone: bool) -> dict[str, Form]:
    """A form for each table of the TOML file."""
    if alone:
        return {
            "goal": Form(prefix, GoalOptions, ["measurement_error"]),
            "escapement_only": Form(prefix, EscapementOptions, ["percentiles", "risk"]),
            "sampling": Form(prefix, Sampling, ["seed"]),
        }
    return {
        "model": Form(prefix, FitOptions, list(FitOptions.model_fields)),
        "goal": Form(prefix, GoalOptions, ["basis", "period"]),
        "sampling": Form(prefix, Sampling, ["seed", "draws", "tune"]),
    }


def _is_alone(chosen: Chosen) -> bool:
    return chosen.sheet.data is not None and chosen.sheet.data.attrs["layout"] == "escapement"


def serve(visitor: Visitor, source: Source) -> None:
    """Offer the options that suit the data, and fit when asked."""
    input = visitor.session.input
    shape = reactive.Value[tuple[str, bool] | None](None)
    prepared: list[dict[str, Any]] = [{}]

    @reactive.effect
    async def _follow() -> None:  # The controls are made again only for another kind of data.
        chosen = await source()
        if chosen and (now := (chosen.prefix, _is_alone(chosen))):
            with reactive.isolate():
                if now != shape():
                    shape.set(now)

    @render.ui
    def model() -> Any:
        now = shape()
        if now is None:
            return forms.waiting("Give a table under Data first.")
        tables = _forms(*now)
        fit = ui.input_action_button("fit", "Fit", class_="btn-primary")
        if now[1]:
            choices = {"": "work it out", "iid": "iid", "ar1": "ar1"}
            said = "In the risk analysis, whether years are independent, or each is like the last."
            errors = ui.input_select(f"{now[0]}_alike", "Errors", choices, width="100%")
            return ui.TagList(
                ui.p(
                    "This table has no recruits, so no curve can be fitted. The goal comes from "
                    "percentiles of the escapements, and from the risks of a lower bound."
                ),
                ui.div(
                    *(form.controls() for form in tables.values()),
                    ui.div(errors, ui.p(said, class_="help"), class_="field"),
                    class_="fields",
                ),
                fit,
            )
        others = [key for key in tables["model"].keys if key not in _MAIN]
        return ui.TagList(
            ui.p("The defaults suit most stocks. Each fit is kept, so that you can compare them."),
            ui.div(
                tables["model"].controls(*_MAIN), tables["goal"].controls("basis"), class_="fields"
            ),
            fit,
            forms.folded(
                "More options",
                ui.div(
                    tables["model"].controls(*others),
                    tables["goal"].controls("period"),
                    tables["sampling"].controls(),
                    class_="fields",
                ),
            ),
        )

    @reactive.effect
    async def _prepare() -> None:
        now = shape()
        if now is None or now[1]:
            return
        wanted = Form(now[0], FitOptions, _COMPILED).values(input)
        with reactive.isolate():
            chosen = await source()
            if wanted.get("state_space") and chosen and chosen.sheet.data is not None:
                wanted["by_age"] = chosen.sheet.data.attrs["layout"] == "run"
            if wanted not in prepared and not visitor.job() and visitor.worker.idle:
                prepared.append(wanted)
                visitor.worker.prepare(wanted)

    @reactive.effect
    @reactive.event(input.to_model)
    def _to_model() -> None:
        ui.update_navset("screen", "model")

    async def start() -> None:
        chosen = await source()
        with visitor.asking():
            if chosen is None or chosen.sheet.data is None:
                raise InputError("The table has not been read. See what it needs, under Data.")
            visitor.check_room()
            work = partial(results.run, content_of(chosen), visitor.folder)
            visitor.start(Job(f"Fitting {chosen.sheet.stock}", work, visitor.add))

    def content_of(chosen: Chosen) -> dict[str, Any]:
        tables = {k: f.values(input) for k, f in _forms(chosen.prefix, _is_alone(chosen)).items()}
        sampling = check_options(Sampling, tables["sampling"])
        if max(sampling.draws or 0, sampling.tune or 0) > MOST_DRAWS:
            raise InputError(f"The page takes up to {MOST_DRAWS:,} draws a chain. Give fewer.")
        tables["sampling"]["seed"] = settled(sampling.seed)
        tables["priors"] = tables.get("model", {}).pop("prior", {})
        if _is_alone(chosen) and (name := f"{chosen.prefix}_alike") in input and input[name]():
            tables["model"] = {"errors": input[name]()}
        filled = {key: table for key, table in tables.items() if table}
        return {"analysis": "escapement-goal", "data": chosen.table} | filled

    for button in (input.fit, input.fit_now):
        reactive.effect(reactive.event(button)(start))
