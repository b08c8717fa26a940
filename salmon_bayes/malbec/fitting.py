"""Fit the model by NUTS."""

import numpy as np
import xarray as xr

from salmon_bayes.inference.fit import Fit, sample
from salmon_bayes.inference.priors import Overrides
from salmon_bayes.inference.settings import Sampler
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.malbec import predictions
from salmon_bayes.malbec.data import is_wild
from salmon_bayes.malbec.model import build_model
from salmon_bayes.malbec.options import ModelOptions
from salmon_bayes.options import Nuts, keywords

SAMPLER = Sampler(draws=1500, tune=400, target_accept=0.85, jitter=0.3)
_TWICE = (
    "Survival multipliers come from a random-walk Ricker fit of these same runs, as in the paper. "
    "That uses the data twice: the fit looks better, and its intervals narrower, than they are."
)


@keywords
def fit(
    data: xr.Dataset,
    *,
    options: ModelOptions,
    priors: Overrides | None = None,
    log_likelihood: bool = False,
    nuts: Nuts,
) -> Fit:
    """Estimate density dependence at sea, and each wild stock's egg capacity.

    Parameters
    ----------
    data
        From `read_data`, `read_regional` or `simulate`.
    priors
        Priors by name, such as ``{"sigma_run": "Fixed(0.3)"}``.
    log_likelihood
        Keep the pointwise log-likelihood, for `salmon_bayes.compare`. It is large.
    """
    sampler, model = SAMPLER.updated(nuts), build_model(data, priors=priors, **options.chosen())
    options = options.settled(data)
    warnings = [_TWICE] * (options.survival == "ricker") + [
        f'The forcing series of {key} is not used, because {key} is "{getattr(options, key)}".'
        for key, series in (("survival", "alpha"), ("capacity", "omega"))
        if series in data and getattr(options, key) != "prescribed"
    ]
    result = sample(
        model,
        Provenance(warnings=tuple(warnings)).attach(data),
        title=f"{data.sizes['stock']} stocks, {data['year'].values[0]}-{data['year'].values[-1]}",
        analysis="malbec",
        options=options.model_dump(),
        quantities=[name for name in model.named_vars if name in _SUMMARISED],
        log_likelihood=False,
        sampler=sampler,
    )
    result = result.extended(
        posterior={"capacity": egg_capacity(data, result.posterior)},
        quantities=["capacity"],
        checks=[predictions.residual_check(result)],
    )
    return predictions.with_log_likelihood(result) if log_likelihood else result


_SUMMARISED = ("rho", "gamma", "sigma_run", "sigma_weight", "sigma_alpha", "sigma_omega")


def egg_capacity(data: xr.Dataset, parameters: xr.Dataset) -> xr.DataArray:
    """Give each wild stock's C of eq. 7."""
    eggs = (data["typical_spawners"] * data["fecundity"]).values[is_wild(data)]
    return (parameters["ln_capacity"].pipe(np.exp) * eggs).assign_attrs(units="eggs")
