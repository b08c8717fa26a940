"""Fit a stock: build its model, sample it, and add reference points and checks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference import engine
from salmon_bayes.inference.compacting import compacted
from salmon_bayes.inference.diagnostics import Check, verdict
from salmon_bayes.inference.engine.results import Drawn
from salmon_bayes.inference.fit import ANSWER_RESTS_ON, Fit, assemble
from salmon_bayes.inference.priors import Overrides, Parameter, Prior, parameters_of
from salmon_bayes.inference.settings import Sampler
from salmon_bayes.inference.summary import by_chain, flat
from salmon_bayes.io.broods.notes import cautions
from salmon_bayes.io.broods.question import unit_question
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.options import Nuts, Sampling, check_options, keywords
from salmon_bayes.reconstruction import fitting as reconstruction
from salmon_bayes.reconstruction.checks import with_index_checks
from salmon_bayes.report.text import percent
from salmon_bayes.stock_recruit import data as tables
from salmon_bayes.stock_recruit import habitat, reparameterized
from salmon_bayes.stock_recruit.curves import RICKER, SCHNUTE_KRONLUND, register_curve
from salmon_bayes.stock_recruit.data_checks import residuals
from salmon_bayes.stock_recruit.design import OBSERVED, Design, make_design
from salmon_bayes.stock_recruit.options import FitOptions, GoalOptions, ModelOptions
from salmon_bayes.stock_recruit.priors import beta_units
from salmon_bayes.stock_recruit.productivity import PROCESSES
from salmon_bayes.stock_recruit.reference_points import (
    curves_of,
    process_of,
    reference_draws,
    years_in,
)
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
_OWN_ERRORS = (
    "The edited model has errors of its own. The mean basis, single broods, the checks of the "
    "residuals and harvest simulations still take them to be normal, with SD σ."
)
_WORKING = (*reconstruction.WORKING, "ln_age_ratio", "ln_unseen", "age_contrast")
_COUNTS = ("spawners", "recruits", "escapement", "run", "early_broods")


def sampler_for(options: ModelOptions, settings: Sampling) -> Sampler:
    """The model's default sampler, with the user's settings and a seed."""
    sampler = STATE_SPACE_SAMPLER
    if not options.state_space:
        sampler = replace(SAMPLER, draws=max(SAMPLER.draws, options.process.fewest_draws))
    least = options.process.least_target_accept
    if options.script:  # It is sampled as it is written, with no change of variable.
        least = max(least, 0.97)
    sampler = replace(sampler, target_accept=max(sampler.target_accept, least))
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
        Build it as `model.py` has it, with no change of variable. That form is the one to read,
        and a state-space model can simulate data only in that form.
    """
    options, prior = model.split()
    data, prior = _prepared(broods, options, prior, sampler_for(options, nuts))
    return _built(data, options, prior, readable=generative)[2]


def _built(
    data: xr.Dataset, options: ModelOptions, prior: Overrides, *, readable: bool
) -> tuple[xr.Dataset, Design, "pm.Model"]:
    """Build a model, or the user's edited one. The Dataset returned says what was assumed."""
    if options.state_space:
        from salmon_bayes.stock_recruit.state_space.building import state_space

        return state_space(data, options, prior, readable=readable)
    from salmon_bayes.stock_recruit import edited, model

    design = make_design(data, options, prior, tables.units_of(data))
    if options.script:
        needs = (*edited.NEEDS, *design.priors)
        return data, design, options.script.build(data, design, needs=needs)
    if readable:
        return data, design, model.build_model(data, design)
    return data, design, reparameterized.regression(design)


def options_and_priors(fit: Fit) -> tuple[ModelOptions, Overrides]:
    """The model and the user's own priors that a fit records, to fit them again."""
    saved: dict[str, Any] = fit.options | {"script": fit.script}
    keys = ModelOptions.model_fields.keys() - {"compare", "hindcast"}
    options = check_options(ModelOptions, {key: saved.get(key) for key in keys})
    return options, {name: fit.priors[name].prior for name in saved.get("own_priors", fit.priors)}


def model_of(fit: Fit) -> "pm.Model":
    """Build a fit's model again, in its readable form."""
    if tables.is_percentile(fit):
        raise InputError("The percentile method has no model. Fit a curve to get one.")
    options, prior = options_and_priors(fit)
    if options.priors == "goodman" and "ln_alpha" in fit.priors:
        prior = {"ln_alpha": fit.priors["ln_alpha"].prior, **prior}
    return _built(fit.data, options, prior, readable=True)[2]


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
    draws = flat(_draw(data, ricker, shared, sampler).drawn.groups["posterior"]["ln_alpha"])
    twice = (
        "As in Goodman (2004), the prior on ln_alpha is the Ricker posterior of these same "
        "broods. That uses the data twice, so the intervals are too narrow."
    )
    first = {"ln_alpha": Prior("Normal", draws.mean().round(3), draws.std().round(3))}
    return Provenance(warnings=(twice,)).attach(data), first | dict(prior)


@dataclass(frozen=True)
class _Sampled:
    data: xr.Dataset
    """With what was assumed."""
    drawn: Drawn
    parameters: Sequence[Parameter]
    own_errors: bool = False
    """Whether an edited model has another likelihood than that of its productivity process."""


def _draw(
    data: xr.Dataset,
    options: ModelOptions,
    prior: Overrides,
    sampler: Sampler,
    period: str = "recent",
) -> _Sampled:
    if not options.state_space and not options.script:
        recipe = reparameterized.recipe(make_design(data, options, prior, tables.units_of(data)))
        return _Sampled(data, engine.draw(recipe, sampler), recipe.parameters)
    data, design, model = _built(data, options, prior, readable=False)
    drawn = engine.draw(model, sampler, log_likelihood=not options.state_space)
    exact = drawn.groups["posterior"]
    if "run" in exact:
        drawn = compacted(drawn, _COUNTS, _WORKING)
    groups = drawn.groups
    if "age" in model.coords:  # With one age at return, no variable has that dimension.
        groups["posterior"].coords["age"] = list(model.coords["age"])
    if not options.script:
        return _Sampled(data, drawn, parameters_of(model))
    from salmon_bayes.stock_recruit import edited

    name = options.script.name
    added, said = edited.added_term_of(exact, model, design, period, name)
    groups["posterior"] = groups["posterior"].assign(added | _changing(exact, design))
    own_errors = not options.state_space and edited.has_own_errors(model, groups, design, name)
    if own_errors:
        said += Provenance(warnings=(_OWN_ERRORS,))
    return _Sampled(said.attach(data), drawn, parameters_of(model), own_errors)


def _changing(posterior: xr.Dataset, design: Design) -> dict[str, xr.DataArray]:
    draws = {name: flat(posterior[name])[:, None] for name in (*design.priors, "ln_alpha", "beta")}
    changing = design.changing(draws)
    return {name: by_chain(values, posterior, "brood_year") for name, values in changing.items()}


def fit_stock(
    source: Any, options: ModelOptions, goal: GoalOptions, prior: Overrides, sampler: Sampler
) -> Fit:
    """Fit one curve. The sampler must have its seed."""
    if goal.period != "recent" and not options.process.recent and not options.script:
        varying = ", ".join(name for name, errors in PROCESSES.items() if errors.recent)
        raise InputError(
            f"With {options.errors} errors α is the same in every period. Leave out --period, "
            f"or give --errors as one of {varying}."
        )
    if goal.period not in options.process.states:
        years_in(goal.period)
    curve = register_curve(options.curve)
    own_priors = [*map(habitat.parameter_for, prior)]
    data, prior = _prepared(source, options, prior, sampler)
    sampled = _draw(data, options, prior, sampler, goal.period)
    data = sampled.data
    drawn = sampled.drawn
    parameters = sampled.parameters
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
    known |= dict.fromkeys(_COUNTS, units) | dict.fromkeys(
        ("beta", "beta_t"), beta_units(curve, units)
    )
    for name in posterior:
        posterior.variables[name].attrs["units"] = known.get(str(name), "1")
    rng = np.random.default_rng(sampler.seed)
    groups, checks = _residuals(posterior, data, options, rng)
    if sampled.own_errors:
        groups = {name: group for name, group in groups.items() if name == "posterior"}
    own = [p.name for p in (*curve.shape, *(c.parameter for c in options.process.choices))]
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
            *(_users_own(drawn, parameters) if options.script else ()),
        ],
        sampled=drawn.sampled,
        options=options.model_dump()
        | goal.model_dump()
        | {"shift_year": first, "equation": curve.equation, "own_priors": own_priors}
        | {ANSWER_RESTS_ON: ["s_msy", "u_msy", *own_priors]},
        parameters=parameters,
        sampler=sampler,
        checks=[drawn.check, *checks],
        script=options.script,
    )
    return _with_results(fit, rng)


def _users_own(drawn: Drawn, parameters: Sequence[Parameter]) -> list[str]:
    """The single numbers that an edited model samples with priors of its own."""
    ours = {parameter.name for parameter in parameters}
    scalars = (name for name in drawn.sampled if drawn.groups["posterior"][name].ndim == 2)
    return [name for name in scalars if name not in ours and not name.endswith("_raw")]


def _with_results(fit: Fit, rng: np.random.Generator) -> Fit:
    """Add the reference points, and any forecast."""
    posterior = fit.posterior
    found = {str(name): draws for name, draws in reference_draws(fit).items()}
    found["alpha"] = xr.ufuncs.exp(posterior["ln_alpha"])
    for state in (name for name in process_of(fit).states if name != "recent"):
        found[f"ln_alpha_{state}"] = process_of(fit).states[state](posterior)
        found[f"s_msy_{state}"] = reference_draws(fit, period=state)["s_msy"]
    shown = [
        *found,
        *(n for n, p in fit.priors.items() if not (n.startswith("early_") or p.assumed)),
    ]
    if "run" in posterior:
        units = tables.units_of(fit.data)
        at_age = by_chain(draw_next_run(fit, rng), posterior, "age", units=units)
        found |= {"next_run": at_age.sum("age", keep_attrs=True), "next_run_at_age": at_age}
        shown += [name for name in ("usual_maturity", "recent_maturity") if name in posterior]
        shown.append("next_run")
        fit = with_index_checks(_with_cautions(fit), reconstruction.river_in(fit))
    return fit.extended(posterior=found, quantities=shown, checks=[_curve_check(fit)])


def _with_cautions(fit: Fit) -> Fit:
    """Describe the weaknesses of the broods that a model of ages has estimated."""
    broods = tables.broods_fitted(fit)
    pink = fit.data.attrs.get("return_age") == 2 or "pink" in fit.title.lower()
    years, spawners, recruits = (broods[n].values for n in ("brood_year", "spawners", "recruits"))
    warnings = tuple(cautions.about(fit.data["year"].values, years, spawners, recruits, pink=pink))
    return fit.extended(groups={"input_data": Provenance(warnings=warnings).attach(fit.data)})


def _residuals(
    posterior: xr.Dataset, data: xr.Dataset, options: ModelOptions, rng: np.random.Generator
) -> tuple[dict[str, xr.Dataset], list[Check]]:
    """Take each draw's residuals through its error model, for the groups and checks they give."""
    process = options.process
    years = posterior["brood_year"].values
    parameters = {name: flat(posterior[name])[:, None] for name in process.parameter_names}
    residual = flat(posterior["residual"])
    arrays = process.arrays(years, tables.shift_year(years, options))
    found = process.analyse(parameters, arrays, residual, rng)

    def labelled(draws: np.ndarray) -> xr.DataArray:
        return by_chain(draws, posterior, "brood_year")

    derived = dict(found.derived)
    if found.hidden_change is not None:
        derived["ln_alpha_t"] = flat(posterior["ln_alpha"])[:, None] + found.hidden_change
        derived["residual"] = residual - found.hidden_change
    groups = {"posterior": posterior.assign({name: labelled(v) for name, v in derived.items()})}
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
    groups |= {name: xr.Dataset({OBSERVED: part}) for name, part in parts.items()}
    return groups, residuals.checks(found.standard, years, spawners, rng)


def _curve_check(fit: Fit) -> Check:
    """Warn if the part of the curve that sets the goal lies outside the escapements seen."""
    curves = curves_of(fit)
    _, seen, _ = tables.estimated_broods(fit)
    below = np.mean(curves.points["level"] < seen.min())
    above = np.mean(curves.points["s_msy"] > float(seen.max()))
    finding = "The escapements seen cover the part of the curve that sets the goal."
    if max(below, above) > _MOST_BEYOND_DATA:
        finding = "The curve is extrapolated where it matters: " + (
            f"with a probability of {percent(below)}, most of its rise lies below the smallest "
            "escapement."
            if below > above
            else f"S_MSY exceeds the largest escapement with a probability of {percent(above)}."
        )
    return verdict(
        "curve_determined",
        max(below, above) <= _MOST_BEYOND_DATA,
        finding,
        "Another curve could fit as well and give another goal. Compare them with --compare.",
        max(below, above),
    )
