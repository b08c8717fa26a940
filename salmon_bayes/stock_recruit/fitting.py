"""Fit a stock: build its model, sample it, and add reference points and checks."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from salmon_bayes.errors import InputError, choose
from salmon_bayes.inference.diagnostics import Check, verdict
from salmon_bayes.inference.fit import Fit, sample
from salmon_bayes.inference.priors import Overrides, Prior, parameters_of
from salmon_bayes.inference.settings import Sampler
from salmon_bayes.inference.summary import by_chain, flat
from salmon_bayes.io.config import check_options
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.report.text import percent
from salmon_bayes.stock_recruit import data as broods
from salmon_bayes.stock_recruit import residuals
from salmon_bayes.stock_recruit.model import OBSERVED, regression
from salmon_bayes.stock_recruit.options import TIME_VARYING, GoalOptions, ModelOptions
from salmon_bayes.stock_recruit.reference_points import curves_of, reference_draws
from salmon_bayes.stock_recruit.state_space.forecast import draw_next_run
from salmon_bayes.stock_recruit.state_space.model import state_space

# Upper ends of S_MSY's interval are noisy, and draws are cheap.
SAMPLER = Sampler(draws=2000, tune=600, target_accept=0.95, low_rank=True, jitter=0.5)
STATE_SPACE_SAMPLER = Sampler(
    draws=2500, tune=700, target_accept=0.92, low_rank=True, lean=True, jitter=0.3
)
_MOST_BEYOND_DATA = 0.1
_ORDER = ("ln_alpha", "beta", "gamma", "sigma", "phi", "sigma_walk", "trend", "shift")


def sampler_for(options: ModelOptions, settings: Mapping[str, Any]) -> Sampler:
    """Give the model's default sampler, with the user's settings and a seed."""
    sampler = STATE_SPACE_SAMPLER if options.state_space else SAMPLER
    if options.curve != "ricker" or options.compare:  # Their ridge in β narrows as γ falls.
        sampler = replace(sampler, target_accept=0.98)
    if options.errors == "ar1" and not options.state_space:  # φ near 1 gives long tails.
        sampler = replace(sampler, draws=5000)
    return sampler.updated(**settings)


def split_options(
    given: Mapping[str, Any],
) -> tuple[ModelOptions, GoalOptions, dict[str, Any], dict[str, Any]]:
    """Sort keywords into the model's, the goal's, single priors and the sampler's."""
    options = {key: value for key, value in given.items() if value is not None}
    known = [*ModelOptions.model_fields, *GoalOptions.model_fields, "prior", *vars(SAMPLER)]
    for key in options:
        choose("option", key, known)
    prior = dict(options.pop("prior", {}))
    if isinstance(options.get("priors"), Mapping):
        prior = dict(options.pop("priors")) | prior
    model, goal = (
        {key: options.pop(key) for key in kind.model_fields if key in options}
        for kind in (ModelOptions, GoalOptions)
    )
    return check_options(ModelOptions, model), check_options(GoalOptions, goal), prior, options


def build_model(broods: Any, **options: Any) -> pm.Model:
    """Build the PyMC model that `fit` samples, to change it or to sample it yourself.

    Parameters
    ----------
    broods
        A Dataset from `read_brood_table`, or anything that it reads.
    **options
        `curve`, `errors`, `priors`, `prior`, `shift_year`, `shift_beta` and `state_space`, as
        for `fit`.
    """
    model, _, prior, settings = split_options(options)
    return _build(broods, model, prior, sampler_for(model, settings))[1]


def _build(
    source: Any, options: ModelOptions, prior: Overrides, sampler: Sampler
) -> tuple[xr.Dataset, pm.Model]:
    data = broods.prepare(source, options)
    if (options.priors, options.curve) == (
        "goodman",
        "schnute-kronlund",
    ) and "ln_alpha" not in prior:
        ricker = options.model_copy(update={"curve": "ricker"})
        shared = {name: value for name, value in prior.items() if name != "gamma"}
        first = sample(
            _build(data, ricker, shared, sampler)[1], sampler=sampler, log_likelihood=False
        )
        draws = flat(first.posterior["ln_alpha"])
        prior = {"ln_alpha": Prior("Normal", draws.mean().round(3), draws.std().round(3)), **prior}
        twice = (
            "As in Goodman (2004), the prior on ln_alpha is the Ricker posterior of these same "
            "broods. That uses the data twice, so the intervals are too narrow."
        )
        data = Provenance(warnings=(twice,)).attach(data)
    if options.state_space:
        return state_space(data, options, prior)
    return data, regression(data, options, prior)


def fit_stock(
    source: Any, options: ModelOptions, goal: GoalOptions, prior: Overrides, sampler: Sampler
) -> Fit:
    """Fit one curve. The sampler must have its seed."""
    if goal.period != "recent" and options.errors not in TIME_VARYING:
        raise InputError(
            f"With {options.errors} errors α is the same in every period. Leave out --period, "
            f"or use --errors {', '.join(TIME_VARYING)}."
        )
    data, model = _build(source, options, prior, sampler)
    units = broods.units_of(data)
    record = options.model_dump() | goal.model_dump()
    if options.errors == "shift":
        record["shift_year"] = broods.shift_year(np.array(model.coords["brood_year"]), options)
        if options.shift_year is None:
            assumed = (
                f"The shift is assumed to begin with brood {record['shift_year']}, the middle of "
                "the series. Give the year that you have reason for with --shift-year."
            )
            data = Provenance(warnings=(assumed,)).attach(data)
    fit = sample(
        model,
        data,
        title=str(data["stock"].item()),
        analysis="state-space" if options.state_space else "escapement-goal",
        options=record,
        units=dict.fromkeys(model.named_vars, "1")
        | {p.name: p.units for p in parameters_of(model)}
        | dict.fromkeys(("spawners", "recruits", "escapement", "run"), units)
        | dict.fromkeys(("beta", "beta_t"), f"1/{units}"),
        quantities=[name for name in _ORDER if name in model.named_vars],
        log_likelihood=False,
        sampler=sampler,
    )
    if "age" in model.coords:  # With one age at return, no variable has that dimension.
        fit = fit.extended(
            groups={"posterior": fit.posterior.assign_coords(age=list(model.coords["age"]))}
        )
    rng = np.random.default_rng(sampler.seed)
    fit = _with_residuals(fit, options, rng)
    others = [name for name in fit.priors if not name.startswith("early_")]
    usual = ["usual_maturity"] if "usual_maturity" in fit.posterior else []
    points = reference_draws(fit).assign(alpha=np.exp(fit.posterior["ln_alpha"]))
    fit = fit.extended(posterior=points, quantities=[*map(str, points), *others, *usual])
    if "run" in fit.posterior:
        at_age = by_chain(draw_next_run(fit, rng), fit.posterior, "age", units=units)
        ahead = {"next_run": at_age.sum("age", keep_attrs=True), "next_run_at_age": at_age}
        fit = fit.extended(posterior=ahead, quantities=["next_run"])
    return fit.extended(checks=[_curve_check(fit)])


def _with_residuals(fit: Fit, options: ModelOptions, rng: np.random.Generator) -> Fit:
    posterior, data = fit.posterior, fit.data
    found = residuals.analyse(posterior, options.errors, rng)
    observed = xr.ufuncs.log(data["recruits"] / data["spawners"]).reset_coords(drop=True)

    def labelled(values: np.ndarray) -> xr.DataArray:
        return by_chain(values, posterior, "brood_year")

    residual, more = flat(posterior["residual"]), {}
    if found.walk is not None:
        more["ln_alpha_t"] = labelled(flat(posterior["ln_alpha"])[:, None] + found.walk)
        more["residual"] = labelled(residual - found.walk)
    years, spawners, _ = broods.estimated_broods(fit)
    fit = fit.extended(
        posterior=more, checks=residuals.checks(found.standard, years, spawners, rng)
    )
    if options.state_space:  # Its broods are not observations, so there are none to leave out.
        return fit
    groups = {
        "observed_data": observed.assign_attrs(units="1"),
        "log_likelihood": labelled(found.log_density),
        "posterior_predictive": labelled(observed.values - residual + found.replicated),
    }
    return fit.extended(groups={name: xr.Dataset({OBSERVED: v}) for name, v in groups.items()})


def _curve_check(fit: Fit) -> Check:
    """Warn if the part of the curve that sets the goal lies outside the escapements seen."""
    curves, (_, seen, _) = curves_of(fit), broods.estimated_broods(fit)
    below = np.mean(curves.gamma * curves.beta * float(seen.min()) > 1)
    above = np.mean(flat(fit.posterior["s_msy"]) > float(seen.max()))
    finding = "The escapements seen cover the part of the curve that sets the goal."
    if max(below, above) > _MOST_BEYOND_DATA:
        finding = "The data do not determine this curve, so its priors decide the answer: " + (
            f"in {percent(below)} of draws most of its rise lies below the smallest escapement."
            if below > above
            else f"in {percent(above)} of draws S_MSY lies above the largest escapement."
        )
    return verdict(
        "curve_determined",
        max(below, above) <= _MOST_BEYOND_DATA,
        finding,
        "Treat the goal as an extrapolation, and see how it moves under other priors and curves.",
        max(below, above),
    )
