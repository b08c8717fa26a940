"""Fit the model by NUTS."""

from dataclasses import replace

import numpy as np
import xarray as xr

from salmon_bayes.inference.evaluating import find
from salmon_bayes.inference.fit import Fit, sample
from salmon_bayes.inference.priors import Overrides
from salmon_bayes.inference.refitting import built, further_quantities, given_priors
from salmon_bayes.inference.reparameterizing import recorded
from salmon_bayes.inference.settings import Sampler
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.malbec import cycles, design, predictions
from salmon_bayes.malbec.capacity import capacity_check
from salmon_bayes.malbec.model import build_model
from salmon_bayes.malbec.options import FitOptions, ModelOptions
from salmon_bayes.malbec.reparameterized import COMPILED
from salmon_bayes.malbec.stocks import is_fitted, is_wild
from salmon_bayes.malbec.totals import totals_check
from salmon_bayes.options import Nuts, keywords

# The posterior is near normal in some hundreds of dimensions, where long steps do best.
SAMPLER = Sampler(draws=1000, tune=250, target_accept=0.7, jitter=0.3)
_NEEDS = ("rho", "gamma", "ln_capacity", "sigma_run")
_STORED_DRAWS = 100
_FEW_STOCKS = 25
_TWICE = (
    "Survival multipliers come from a random-walk Ricker fit of these same runs, as in the paper. "
    "That uses the data twice: the fit looks better, and its intervals narrower, than they are."
)


@keywords
def fit(
    data: xr.Dataset,
    *,
    options: FitOptions,
    priors: Overrides | None = None,
    log_likelihood: bool = False,
    nuts: Nuts,
) -> Fit:
    """Estimate density dependence at sea, wild egg capacities and hatchery survival.

    Parameters
    ----------
    data
        From `read_data`, `read_regional` or `simulate`.
    priors
        Priors by name, such as ``{"sigma_run": "Fixed(0.3)"}``.
    log_likelihood
        Keep the pointwise log-likelihood, for `salmon_bayes.compare`. It is large.

    Examples
    --------
    >>> import salmon_bayes as sb
    >>> data = sb.malbec.read_data("bundled:malbec_series_simulated.csv", years="1985-2006")
    >>> fit = sb.malbec.fit(data, seed=1)
    >>> "biomass" in sb.malbec.project(fit, hatchery={"Japan": 0.5})
    True
    """
    script = options.script
    design.check(data)
    chosen = options.model.settled(data)
    model = built(build_model, script, data, _NEEDS, priors=priors, **chosen.model_dump())
    added = further_quantities(model, build_model(data, **chosen.model_dump())) if script else []
    if not recorded(model).get(COMPILED):
        for name in (*cycles.DRIVERS, *cycles.OUTCOMES):
            find(model, name)
    sampler = _sampler(data, chosen).updated(nuts)
    warnings = [_TWICE] * (chosen.survival == "ricker") + [
        f'The forcing series of {key} is not used, because {key} is "{getattr(chosen, key)}".'
        for key, series in (("survival", "alpha"), ("capacity", "omega"))
        if series in data and getattr(chosen, key) != "prescribed"
    ]
    result = sample(
        model,
        Provenance(warnings=tuple(warnings)).attach(data),
        title=f"{data.sizes['stock']} stocks, {data['year'].values[0]}-{data['year'].values[-1]}",
        analysis="malbec",
        options=chosen.model_dump() | given_priors(priors),
        quantities=[name for name in model.named_vars if name in (*_SUMMARISED, *added)],
        log_likelihood=False,
        sampler=sampler,
        script=script,
    )
    built_in = cycles.is_built_in(result)
    predicted = predictions.predict(result, 20 if built_in else _STORED_DRAWS)
    result = result.extended(
        groups={} if built_in else {predictions.STORED: predicted},
        posterior={"capacity": egg_capacity(data, result.posterior)},
        quantities=["capacity"],
        checks=[
            predictions.residual_check(result, predicted),
            totals_check(result, predicted),
            capacity_check(data),
        ],
    )
    return predictions.with_log_likelihood(result) if log_likelihood else result


_SUMMARISED = (
    *("rho", "gamma", "sigma_run", "sigma_weight", "sigma_alpha", "sigma_omega"),
    *("ln_shift", "weight_phi", "weight_shared", "ln_hatchery_survival", "sigma_hatchery"),
)


def _sampler(data: xr.Dataset, options: ModelOptions) -> Sampler:
    if is_wild(data).sum() < _FEW_STOCKS:
        # A few stocks that compete closely have levels that trade off closely.
        return replace(SAMPLER, draws=1500, tune=600, target_accept=0.85, low_rank=True)
    if "estimated" in (options.survival, options.capacity):
        # A walk in capacity must swing widely where ρ is low, and the posterior bends there.
        accept = 0.85 if options.capacity == "estimated" else 0.8
        return replace(SAMPLER, draws=1500, tune=300, target_accept=accept)
    if not options.stock_effects:
        # Every stock's capacity then rises with ρ, along one narrow ridge.
        return replace(SAMPLER, draws=2000, tune=400, low_rank=True)
    return SAMPLER


def egg_capacity(data: xr.Dataset, parameters: xr.Dataset) -> xr.DataArray:
    """Each wild stock's C of eq. 7."""
    eggs = (data["typical_spawners"] * data["fecundity"]).values[is_wild(data) & is_fitted(data)]
    return (parameters["ln_capacity"].pipe(np.exp) * eggs).assign_attrs(units="eggs")
