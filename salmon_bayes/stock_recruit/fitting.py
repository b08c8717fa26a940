"""Fit a stock: build its model, sample it, and add reference points and checks."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.diagnostics import Check, verdict
from salmon_bayes.inference.engine import recipes
from salmon_bayes.inference.engine.results import Drawn
from salmon_bayes.inference.fit import Fit, assemble
from salmon_bayes.inference.priors import Overrides, Parameter, Prior, parameters_of
from salmon_bayes.inference.settings import Sampler
from salmon_bayes.inference.summary import by_chain, flat
from salmon_bayes.io.broods.question import unit_question
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.options import Nuts, Sampling, keywords
from salmon_bayes.report.text import percent
from salmon_bayes.stock_recruit import data as tables
from salmon_bayes.stock_recruit import habitat, residuals
from salmon_bayes.stock_recruit import model as equations
from salmon_bayes.stock_recruit.curves import RICKER, SCHNUTE_KRONLUND, register_curve
from salmon_bayes.stock_recruit.design import make_design
from salmon_bayes.stock_recruit.options import FitOptions, GoalOptions, ModelOptions
from salmon_bayes.stock_recruit.process_error import ERRORS
from salmon_bayes.stock_recruit.reference_points import curves_of, reference_draws
from salmon_bayes.stock_recruit.state_space.forecast import draw_next_run
from salmon_bayes.stock_recruit.terms import LAGS

if TYPE_CHECKING:
    import pymc as pm

# Upper ends of S_MSY's interval are noisy, and draws are cheap.
SAMPLER = Sampler(draws=2000, tune=600, target_accept=0.95, low_rank=True, jitter=0.5)
STATE_SPACE_SAMPLER = Sampler(
    draws=2500, tune=700, target_accept=0.9, low_rank=True, lean=True, jitter=0.3
)
_MOST_BEYOND_DATA = 0.1
_COUNTS = ("spawners", "recruits", "escapement", "run", "early_broods")


def sampler_for(options: ModelOptions, settings: Sampling) -> Sampler:
    """The model's default sampler, with the user's settings and a seed."""
    sampler = STATE_SPACE_SAMPLER
    if not options.state_space:
        sampler = replace(SAMPLER, draws=max(SAMPLER.draws, options.error_model.fewest_draws))
    if not options.curve.straight or options.compare:  # A bent curve has a narrow ridge in β.
        sampler = replace(sampler, target_accept=0.98)
    return sampler.updated(settings)


@keywords
def build_model(
    broods: Any, *, generative: bool = False, model: FitOptions, goal: GoalOptions, nuts: Nuts
) -> "pm.Model":
    """Build the PyMC model that `fit` samples, to change it or to sample it yourself.

    It takes the keywords of `fit` but for those of a review. Those of the goal change nothing.

    Parameters
    ----------
    broods
        A Dataset from `read_brood_table`, or anything that it reads.
    generative
        Give the same model in the form that simulates data, for PyMC's prior and posterior
        predictive sampling. It is slow to fit.
    """
    options, prior = model.split()
    data, prior = _prepared(broods, options, prior, sampler_for(options, nuts))
    if options.state_space:
        from salmon_bayes.stock_recruit.state_space.building import state_space

        return state_space(data, options, prior, generative)[1]
    design = make_design(data, options, prior, tables.units_of(data))
    return (equations.generative if generative else equations.regression)(design)


def _prepared(
    source: Any, options: ModelOptions, prior: Overrides, sampler: Sampler
) -> tuple[xr.Dataset, Overrides]:
    data = tables.prepare(source, options)
    habitat.size_priors(options, prior)
    if options.watershed and (question := unit_question(data["stock"].item(), Provenance.of(data))):
        raise question
    said = habitat.assumptions(
        options, tables.units_of(data), bool(data.attrs.get("female_spawners"))
    )
    if said:
        data = Provenance(warnings=tuple(said)).attach(data)
    if (options.priors, options.curve) != ("goodman", SCHNUTE_KRONLUND) or "ln_alpha" in prior:
        return data, prior
    ricker = options.model_copy(update={"curve": RICKER})
    shared = {name: value for name, value in prior.items() if name != "gamma"}
    draws = flat(_draw(data, ricker, shared, sampler)[1].groups["posterior"]["ln_alpha"])
    twice = (
        "As in Goodman (2004), the prior on ln_alpha is the Ricker posterior of these same "
        "broods. That uses the data twice, so the intervals are too narrow."
    )
    first = {"ln_alpha": Prior("Normal", draws.mean().round(3), draws.std().round(3))}
    return Provenance(warnings=(twice,)).attach(data), first | dict(prior)


def _draw(
    data: xr.Dataset, options: ModelOptions, prior: Overrides, sampler: Sampler
) -> tuple[xr.Dataset, Drawn, Sequence[Parameter]]:
    """Sample. The Dataset returned says what was assumed."""
    if not options.state_space:
        recipe = equations.recipe(make_design(data, options, prior, tables.units_of(data)))
        return data, recipes.draw(recipe, sampler), recipe.parameters
    from salmon_bayes.inference.engine import sampling
    from salmon_bayes.stock_recruit.state_space.building import state_space

    data, model = state_space(data, options, prior)
    drawn = sampling.draw(model, sampler)
    if "age" in model.coords:  # With one age at return, no variable has that dimension.
        drawn.groups["posterior"].coords["age"] = list(model.coords["age"])
    return data, drawn, parameters_of(model)


def fit_stock(
    source: Any, options: ModelOptions, goal: GoalOptions, prior: Overrides, sampler: Sampler
) -> Fit:
    """Fit one curve. The sampler must have its seed."""
    if goal.period != "recent" and not options.error_model.recent:
        varying = ", ".join(name for name, errors in ERRORS.items() if errors.recent)
        raise InputError(
            f"With {options.errors} errors α is the same in every period. Leave out --period, "
            f"or give --errors as one of {varying}."
        )
    curve = register_curve(options.curve)
    own_priors = [*map(habitat.parameter_for, prior)]
    data, prior = _prepared(source, options, prior, sampler)
    data, drawn, parameters = _draw(data, options, prior, sampler)
    posterior = drawn.groups["posterior"]
    units = tables.units_of(data)
    first = tables.shift_year(posterior["brood_year"].values, options)
    if first != options.shift_year:
        assumed = (
            f"The shift is assumed to begin with brood {first}, the middle of the series. Give the "
            "year that you have reason for with --shift-year."
        )
        data = Provenance(warnings=(assumed,)).attach(data)
    known = {parameter.name: parameter.units for parameter in parameters}
    known |= dict.fromkeys(_COUNTS, units) | dict.fromkeys(("beta", "beta_t"), f"1/{units}")
    for name in posterior:
        posterior.variables[name].attrs["units"] = known.get(str(name), "1")
    rng = np.random.default_rng(sampler.seed)
    groups, checks = _residuals(posterior, data, options, rng)
    own = [p.name for p in (*curve.shape, *(c.parameter for c in options.error_model.choices))]
    fit = assemble(
        xr.DataTree.from_dict(drawn.groups | groups),
        data,
        title=str(data["stock"].item()),
        analysis="state-space" if options.state_space else "escapement-goal",
        quantities=[
            "ln_alpha",
            "beta",
            *(name for name in LAGS if name in posterior),
            *own[: len(curve.shape)],
            "sigma",
            *own[len(curve.shape) :],
        ],
        sampled=drawn.sampled,
        options=options.model_dump()
        | goal.model_dump()
        | {"shift_year": first, "equation": curve.equation, "own_priors": own_priors},
        parameters=parameters,
        sampler=sampler,
        checks=[drawn.check, *checks],
    )
    return _with_results(fit, rng)


def _with_results(fit: Fit, rng: np.random.Generator) -> Fit:
    """Add the reference points, and any forecast."""
    posterior = fit.posterior
    found = {str(name): draws for name, draws in reference_draws(fit).items()}
    found["alpha"] = xr.ufuncs.exp(posterior["ln_alpha"])
    shown = [*found, *(name for name in fit.priors if not name.startswith("early_"))]
    if "run" in posterior:
        units = tables.units_of(fit.data)
        at_age = by_chain(draw_next_run(fit, rng), posterior, "age", units=units)
        found |= {"next_run": at_age.sum("age", keep_attrs=True), "next_run_at_age": at_age}
        shown += ["usual_maturity", "next_run"] if "usual_maturity" in posterior else ["next_run"]
    return fit.extended(posterior=found, quantities=shown, checks=[_curve_check(fit)])


def _residuals(
    posterior: xr.Dataset, data: xr.Dataset, options: ModelOptions, rng: np.random.Generator
) -> tuple[dict[str, xr.Dataset], list[Check]]:
    """Take each draw's residuals through its error model, for the groups and checks they give."""
    errors = options.error_model
    years = posterior["brood_year"].values
    names = ["sigma", *(choice.parameter.name for choice in errors.choices)]
    values = {n: flat(posterior[n])[:, None] for n in names}
    residual = flat(posterior["residual"])
    found = errors.analyse(
        values, errors.design(years, tables.shift_year(years, options)), residual, rng
    )

    def labelled(draws: np.ndarray) -> xr.DataArray:
        return by_chain(draws, posterior, "brood_year")

    groups = {}
    if found.walk is not None:
        groups["posterior"] = posterior.assign(
            ln_alpha_t=labelled(flat(posterior["ln_alpha"])[:, None] + found.walk),
            residual=labelled(residual - found.walk),
        )
    if options.state_space:  # Its broods are not observations, so there are none to leave out.
        spawners = np.median(flat(posterior["spawners"]), axis=0)
        return groups, residuals.checks(found.standard, years, spawners, rng)
    spawners = data["spawners"].values
    observed = np.log(data["recruits"].values / spawners)
    parts = {
        "observed_data": xr.DataArray(observed, {"brood_year": years}, attrs={"units": "1"}),
        "log_likelihood": labelled(found.log_density),
        "posterior_predictive": labelled(observed - residual + found.replicated),
    }
    groups |= {name: xr.Dataset({equations.OBSERVED: part}) for name, part in parts.items()}
    return groups, residuals.checks(found.standard, years, spawners, rng)


def _curve_check(fit: Fit) -> Check:
    """Warn if the part of the curve that sets the goal lies outside the escapements seen."""
    curves = curves_of(fit)
    (_, seen, _) = tables.estimated_broods(fit)
    below = np.mean(curves.points["level"] < seen.min())
    above = np.mean(curves.points["s_msy"] > float(seen.max()))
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
        "Treat any goal as an extrapolation, and see how it moves under other priors and curves.",
        max(below, above),
    )
