"""Fit the regression, and add its checks."""

from dataclasses import replace

import numpy as np
import pymc as pm
import xarray as xr

from salmon_bayes.climate import residuals
from salmon_bayes.climate.design import Design, long_enough, make_design
from salmon_bayes.climate.hatchery import NONLINEAR, has_other_terms
from salmon_bayes.climate.model import PER_SD, build_model, parameters
from salmon_bayes.climate.options import FitOptions, ModelOptions
from salmon_bayes.climate.reparameterized import regression
from salmon_bayes.errors import some
from salmon_bayes.inference.evaluating import find, log_likelihood
from salmon_bayes.inference.fit import Fit, sample
from salmon_bayes.inference.priors import Overrides
from salmon_bayes.inference.refitting import built, further_quantities, given_priors
from salmon_bayes.inference.scripts import Script
from salmon_bayes.inference.settings import Sampler
from salmon_bayes.inference.summary import by_chain
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.options import Nuts, keywords

# The worst of several hundred R-hats must pass, so each needs more draws than one alone would.
SAMPLER = Sampler(draws=2000, tune=500, target_accept=0.85, jitter=0.3)
FEW_STOCKS = 5
OBSERVED = "ln_recruits_per_spawner"
_NEEDS = ("mu_effect", "effect")
_QUANTITIES = (
    *("mu_effect", "sd_effect", "mu_alpha", "sd_alpha", "phi", "sd_year", "era_step", "sd_drift"),
    *("effect", "alpha", "beta", "sigma"),
)


@keywords
def fit(
    data: xr.Dataset, *, options: FitOptions, priors: Overrides | None = None, nuts: Nuts
) -> Fit:
    """Fit the effects of covariates on the productivity of many stocks.

    Parameters
    ----------
    data
        A Dataset from `read_data` or `simulate`.
    priors
        By parameter, as ``{"sd_effect": "HalfNormal(0.2)"}``. The defaults are the paper's.

    Examples
    --------
    >>> import salmon_bayes as sb
    >>> fit = sb.climate.fit(sb.climate.simulate(seed=1), seed=1)
    >>> "percent_change" in sb.climate.effects(fit)
    True
    """
    return fit_options(
        data, options.model, priors, sampler_for(options).updated(nuts), options.script
    )


def sampler_for(options: FitOptions) -> Sampler:
    """The default settings of NUTS. It takes smaller steps in a model that it knows less of."""
    if options.script or options.eras or options.drift:
        return replace(SAMPLER, target_accept=0.9)
    return SAMPLER


def fit_options(
    data: xr.Dataset,
    options: ModelOptions,
    priors: Overrides | None,
    sampler: Sampler,
    script: Script | None = None,
    *,
    by_brood: bool = True,
) -> Fit:
    """Fit one model. The sampler must have its seed. `by_brood` adds what LOO needs."""
    design = make_design(data, options)
    chosen = options.model_dump()
    as_written = script is not None or bool(design.starts)
    if as_written:
        model = built(build_model, script, data, _NEEDS, priors=priors, **chosen)
        find(model, residuals.EXPECTED)
    else:
        model = regression(design, parameters(options, priors))
    shown = [name for name in _QUANTITIES if name in model.named_vars]
    added = further_quantities(model, build_model(data, **chosen)) if script else []
    fitted = sample(
        model,
        _provenance(design, options).attach(long_enough(data, options)),
        title=f"{len(design.stocks)} stocks",
        analysis="climate-competition",
        options={"model": chosen | {"terms": design.terms}} | given_priors(priors),
        quantities=[*added, *shown],
        units={"alpha": "1", "year_effect": "1", "effect": PER_SD, "period_effect": PER_SD},
        log_likelihood=False,
        sampler=sampler,
        script=script,
    )
    if not by_brood:
        return fitted
    if as_written:
        groups = _from_the_model(model, fitted.posterior)
    else:
        groups = _by_brood(design, fitted.posterior)
    fitted = fitted.extended(groups=groups)
    if script:
        fitted = fitted.extended(options={NONLINEAR: has_other_terms(fitted, model)})
    return fitted.extended(checks=[residuals.shared_residuals_check(fitted)])


def _by_brood(design: Design, posterior: xr.Dataset) -> dict[str, xr.Dataset]:
    density = residuals.log_likelihood(posterior, design).astype(np.float32)
    groups = {
        "observed_data": xr.DataArray(design.ln_recruits_per_spawner, dims="brood"),
        "log_likelihood": by_chain(density, posterior, "brood"),
    }
    labels = {"brood": design.labels}
    return {name: xr.Dataset({OBSERVED: values}, labels) for name, values in groups.items()}


def _from_the_model(model: pm.Model, posterior: xr.Dataset) -> dict[str, xr.Dataset]:
    expected = residuals.mean_expected(model, posterior)
    return {
        residuals.EXPECTED: xr.Dataset({residuals.EXPECTED: ("brood", expected)}),
        "log_likelihood": log_likelihood(model, posterior).astype(np.float32),
    }


def _provenance(design: Design, options: ModelOptions) -> Provenance:
    sizes = (groups.value_counts() for groups in (design.ecosystem_of, design.alpha_group_of))
    small = dict.fromkeys(str(name) for size in sizes for name in size.index[size < FEW_STOCKS])
    few = (
        f"{some(list(small))}: with under {FEW_STOCKS} stocks in a group, the priors on sd_effect "
        "and sd_alpha set the width of its intervals. Give ones that you can defend."
    )
    step = f"Broods are {design.step} years apart, so phi is the correlation over that step."
    drifting = (
        "Without a year effect, a drifting effect also takes up the good and bad years that stocks "
        "share, and may swing for that reason alone. Set year_effect = true to tell them apart."
    )
    warnings = (few,) * bool(small) + (drifting,) * (options.drift and not options.year_effect)
    return Provenance(warnings=warnings, notes=(step,) if design.step > 1 else ())
