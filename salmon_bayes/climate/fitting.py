"""Fit the regression, and add its checks."""

import numpy as np
import xarray as xr

from salmon_bayes.climate import residuals
from salmon_bayes.climate.design import Design, long_enough, make_design
from salmon_bayes.climate.model import OBSERVED, regression
from salmon_bayes.climate.options import ModelOptions
from salmon_bayes.errors import some
from salmon_bayes.inference.fit import Fit, sample
from salmon_bayes.inference.priors import Overrides
from salmon_bayes.inference.settings import Sampler
from salmon_bayes.inference.summary import by_chain
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.options import Nuts, keywords

# The worst of several hundred R-hats must pass, so each needs more draws than one alone would.
SAMPLER = Sampler(draws=2000, tune=500, target_accept=0.85, jitter=0.3)
FEW_STOCKS = 5
_QUANTITIES = ("mu_effect", "sd_effect", "mu_alpha", "sd_alpha", "phi")
_BY_STOCK = ("effect", "alpha", "beta", "sigma")


@keywords
def fit(
    data: xr.Dataset, *, options: ModelOptions, priors: Overrides | None = None, nuts: Nuts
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
    return fit_options(data, options, priors, SAMPLER.updated(nuts))


def fit_options(
    data: xr.Dataset,
    options: ModelOptions,
    priors: Overrides | None,
    sampler: Sampler,
    *,
    by_brood: bool = True,
) -> Fit:
    """Fit one model. The sampler must have its seed. `by_brood` adds what LOO needs."""
    design = make_design(data, options)
    fitted = sample(
        regression(design, priors),
        _story(design).attach(long_enough(data, options)),
        title=f"{len(design.stocks)} stocks",
        analysis="climate-competition",
        options={"model": options.model_dump() | {"terms": design.terms}},
        quantities=(*_QUANTITIES, *["sd_year"] * design.year_effect, *_BY_STOCK),
        units={"alpha": "1", "effect": "ln(R/S) per SD", "year_effect": "1"},
        log_likelihood=False,
        sampler=sampler,
    )
    if not by_brood:
        return fitted
    posterior = fitted.posterior
    density = residuals.log_likelihood(posterior, design).astype(np.float32)
    groups = {
        "observed_data": xr.DataArray(design.ln_recruits_per_spawner, dims="brood"),
        "log_likelihood": by_chain(density, posterior, "brood"),
    }
    return fitted.extended(
        groups={
            name: xr.Dataset({OBSERVED: v}, {"brood": design.labels}) for name, v in groups.items()
        },
        checks=[residuals.shared_residuals_check(posterior, design)],
    )


def _story(design: Design) -> Provenance:
    sizes = (groups.value_counts() for groups in (design.ecosystem_of, design.alpha_group_of))
    small = dict.fromkeys(str(name) for size in sizes for name in size.index[size < FEW_STOCKS])
    few = (
        f"{some(list(small))}: with under {FEW_STOCKS} stocks in a group, the priors on sd_effect "
        "and sd_alpha set the width of its intervals. Give ones that you can defend."
    )
    step = f"Broods are {design.step} years apart, so phi is the correlation over that step."
    return Provenance(warnings=(few,) if small else (), notes=(step,) if design.step > 1 else ())
