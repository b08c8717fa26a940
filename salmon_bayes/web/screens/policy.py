"""MALBEC's policy game: sliders for each jurisdiction and species, and who gains and loses."""

import base64
from collections import defaultdict
from functools import partial
from itertools import groupby
from typing import Any

import tomli_w
from shiny import reactive, render, req, ui

from salmon_bayes.errors import InputError
from salmon_bayes.malbec.scenarios.trial import NAME, Levers, levers
from salmon_bayes.web import work
from salmon_bayes.web.project import Entry
from salmon_bayes.web.screens import forms
from salmon_bayes.web.visitor import Visitor

_SEA = "marine_capacity"
_AS_NOW = 100
Sliders = dict[tuple[str, str], tuple[str, float, tuple[float, float, float]]]
"""By lever and the stocks that it moves: a label, the present value, and least, most and step."""


def layout() -> Any:
    """Lay out this part of the results."""
    return ui.div(ui.output_ui("levers_of"), ui.output_ui("gains"), class_="pair wide-right")


def _sliders(group: Levers) -> Sliders:
    stocks = f"{group.jurisdiction} {group.species}"
    found: Sliders = {}
    if group.has_hatchery:
        found["hatchery", stocks] = (f"{stocks}: releases (% of recent)", _AS_NOW, (0, 300, 5))
    if group.harvest_rate is not None:
        recent = round(100 * group.harvest_rate)
        found["harvest_rate", stocks] = (f"{stocks}: harvest rate (%)", recent, (0, 95, 1))
        label = f"{stocks}: egg capacity (% of recent)"
        found["freshwater", stocks] = (label, _AS_NOW, (5, 200, 5))
    return found


def serve(visitor: Visitor) -> None:
    """Project the policy of the sliders, whenever the last projection is done."""
    project = visitor.project
    shown = reactive.Value[tuple[int, dict[str, Any], Any] | None](None)
    is_working = reactive.Value(False)
    tried: list[Any] = []
    sea: Sliders = {(_SEA, ""): ("Capacity of the ocean (% of recent)", _AS_NOW, (25, 200, 5))}

    def chosen() -> Entry:
        entry = forms.needed(visitor.chosen())
        req(entry.kind == "malbec")
        return entry

    def box(entry: Entry, key: tuple[str, str]) -> str:
        return ".".join((f"fit{entry.number}", *key))

    def every_slider(entry: Entry) -> Sliders:
        groups = levers(work.fit_of(entry))
        return sea | {key: one for group in groups for key, one in _sliders(group).items()}

    def policy_of(entry: Entry) -> dict[str, Any]:
        policy: dict[str, Any] = defaultdict(dict)
        for (lever, stocks), (_, recent, _) in every_slider(entry).items():
            value = visitor.slid(box(entry, (lever, stocks)), recent)
            if value != recent:
                policy[lever] = policy[lever] | {stocks: value / 100} if stocks else value / 100
        return dict(policy)

    @render.ui
    def levers_of() -> Any:
        entry = chosen()

        def made(sliders: Sliders) -> list[Any]:
            return [forms.slider(project, box(entry, key), *one) for key, one in sliders.items()]

        places: list[Any] = []
        for place, groups in groupby(levers(work.fit_of(entry)), lambda g: g.jurisdiction):
            own = {key: one for group in groups for key, one in _sliders(group).items()}
            moved = any(project.typed_in(box(entry, key)) for key in own)
            places.append(forms.folded(place, *made(own), is_open=moved or not places))
        reset = forms.link("reset_policy", entry.number, "Put every slider back")
        return ui.div(ui.h2("Try a policy"), *made(sea), *places, reset, class_="levers")

    @visitor.on("reset_policy")
    def _reset(number: str) -> None:
        entry = project.fits[int(number)]
        project.enter({box(entry, key): "" for key in every_slider(entry)})

    def follow() -> None:
        entry = chosen()
        try:
            policy = policy_of(entry)
        except InputError:  # It is said in place of the figure.
            return
        if not policy or is_working() or tried == [entry.number, policy]:
            return
        tried[:] = [entry.number, policy]
        is_working.set(True)
        visitor.desk.later(
            partial(visitor.desk.workers.writer.run, partial(work.gains_under, entry, policy)),
            lambda found: shown.set((entry.number, policy, found)),
            lambda _: is_working.set(False),
        )

    visitor.effect(follow)

    @render.ui
    def gains() -> Any:
        entry = chosen()
        top = ui.h2("Who gains and who loses")
        try:
            policy = policy_of(entry)
        except InputError as fault:
            return ui.div(top, ui.div(str(fault), class_="notice", role="status"))
        if not policy:
            return ui.div(top, forms.waiting("Move a slider. The model is not fitted again."))
        last = shown()
        if last is None or last[0] != entry.number:
            return ui.div(top, forms.waiting("Projecting…"))
        _, projected, (said, picture, table) = last
        stale = projected != policy
        source = f"data:image/png;base64,{base64.b64encode(picture).decode()}"
        toml = tomli_w.dumps({"custom": {NAME: projected}})
        return ui.div(
            top,
            ui.p(
                "This is for the sliders as they were. Projecting…" if stale else said,
                role="status",
            ),
            ui.div(ui.img(src=source, alt="Changes in runs and catches."), class_="report"),
            forms.folded("The numbers", forms.shown([table])),
            forms.folded(
                "Put this policy in a report",
                forms.helping("Add it to “Custom”, under Model and Scenarios, and run again."),
                ui.pre(toml),
            ),
            id="policy",
            class_="stale" if stale else None,
        )
