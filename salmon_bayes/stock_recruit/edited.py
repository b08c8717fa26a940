"""What a user's edited model implies, measured from its graph, so that the results follow it."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph import graph_replace, vectorize_graph
from pytensor.graph.traversal import ancestors

from salmon_bayes.errors import InputError
from salmon_bayes.inference.summary import by_chain, flat
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.stock_recruit import added_term
from salmon_bayes.stock_recruit.added_term import AddedTerm
from salmon_bayes.stock_recruit.design import Design
from salmon_bayes.stock_recruit.reference_points import years_in

NEEDS = ("ln_alpha", "beta", "sigma", "spawners", "recruits", "residual")
_GRID = np.geomspace(1e-3, 20, 48)  # In units of the largest escapement.
_NOTHING = 1e-7
_CHECKED_DRAWS = 20


class CurveOfModel:
    """An edited model's ln(R/S) for each draw and brood, at any spawners."""

    def __init__(self, model: pm.Model, posterior: xr.Dataset, name: str) -> None:
        used = set(ancestors([model["residual"]], blockers=[model["spawners"], model["recruits"]]))
        for count in ("spawners", "recruits"):
            if model[count] not in used:
                raise InputError(
                    f"In {name}, `residual` is not worked out from the variable `{count}`, so the "
                    f"curve cannot be traced. Use that variable, and not the table's own numbers."
                )
        spawners = model["spawners"].type()
        recruits = model["recruits"].type()
        counts = {model["spawners"]: spawners, model["recruits"]: recruits}
        rate = pt.log(recruits / spawners) - graph_replace(model["residual"], counts)
        self._broods = posterior.sizes["brood_year"]
        self._spawners = pt.matrix()
        self._draws = {rv: flat(posterior[rv.name]) for rv in model.free_RVs if rv in used}
        batched = {rv: pt.tensor(shape=(None, *rv.type.shape)) for rv in self._draws}
        self._inputs = [*batched.values()]
        swaps = {spawners: self._spawners, recruits: self._spawners, **batched}
        self._function = pm.compile(
            [self._spawners, *self._inputs],
            vectorize_graph(rate, swaps),
            mode="FAST_COMPILE",
            on_unused_input="ignore",
        )

    def at(self, spawners: Any, draws: slice = slice(None)) -> np.ndarray:
        """ln(R/S) by draw and brood."""
        by_brood = np.atleast_2d(spawners) * np.ones(self._broods)
        values = [values[draws] for values in self._draws.values()]
        return self._function(np.broadcast_to(by_brood, (len(values[0]), self._broods)), *values)


def added_term_of(
    posterior: xr.Dataset, model: pm.Model, design: Design, period: str, name: str
) -> tuple[dict[str, xr.DataArray], Provenance]:
    """Tabulate how far the edited model's ln(R/S) lies above that of the built-in model."""
    curve = CurveOfModel(model, posterior, name)
    parameters = {
        key: flat(posterior[key])[:, None] for key in (*design.priors, "ln_alpha", "beta")
    }
    if "effect" in parameters:
        parameters["effect"] = parameters["effect"][:, 0]
    parameters["beta_scaled"] = parameters["beta"] * design.scale
    years = posterior["brood_year"].values
    first, last = (0, 9999) if period in design.productivity.states else years_in(period)
    within = (years >= first) & (years <= last)
    if not within.any():
        raise InputError(f"No brood lies in the period {period}. Give years within the data.")
    latest = []
    average = []
    checked = []
    for share in _GRID:
        rate = curve.at(share * design.scale)
        added = rate - design.expected(share, parameters)
        latest.append(added[:, -1])
        average.append(added[:, within].mean(axis=1))
        checked.append(rate[:_CHECKED_DRAWS].ravel())
    _require_own_spawners(curve, np.array(checked), design, name)
    if period == "recent" and np.abs(latest).max() < _NOTHING:
        unchanged = np.abs(average).max() < _NOTHING
        note = f"The goal is for brood {years[-1]}, in which the edited model's changes vanish."
        return {}, Provenance(warnings=() if unchanged else (note,))
    table = np.array(average).T
    note = (
        "The goal follows the edited model's curve, averaged over broods "
        f"{years[within][0]}-{years[within][-1]}. Give other years with --period."
    )
    if np.ptp(table, axis=1).max() < _NOTHING:
        found = by_chain(table[:, 0], posterior)
    else:
        found = by_chain(table, posterior, added_term.GRID)
        found = found.assign_coords({added_term.GRID: _GRID * design.scale})
    return {added_term.NAME: found}, Provenance(warnings=(note,))


def _require_own_spawners(
    curve: CurveOfModel, table: np.ndarray, design: Design, name: str
) -> None:
    """Refuse a model in which a brood's curve cannot be traced by moving all spawners at once."""
    seen = design.arrays["spawners_scaled"].clip(_GRID[0])
    direct = curve.at(seen * design.scale, slice(_CHECKED_DRAWS))
    traced = np.isfinite(table).all() and np.allclose(
        AddedTerm(_GRID, table).at(np.tile(seen, len(direct))), direct.ravel(), atol=0.02
    )
    if not traced:
        raise InputError(
            f"In {name}, each brood's ln(R/S) must be a smooth function of its own `spawners`, "
            "for a goal to be worked out. For a mean, a maximum or an earlier year of the "
            'spawners, use the numbers of the table, as float(broods["spawners"].mean()).'
        )


def has_own_errors(
    model: pm.Model, groups: dict[str, xr.Dataset], design: Design, name: str
) -> bool:
    """Whether an edited regression's likelihood is other than that of its productivity process."""
    posterior = groups["posterior"]
    first = {key: flat(posterior[key])[0] for key in design.productivity.parameter_names}
    residual = flat(posterior["residual"])[0]
    expected = design.productivity.log_density(first, design.arrays, residual).sum()
    if not model.observed_RVs:
        raise InputError(f"The model in {name} observes nothing. Give a variable `observed=`.")
    found = [flat(density)[0].sum() for density in groups["log_likelihood"].values()]
    return not np.isclose(found, expected, rtol=1e-6).any()
