"""Fit the model by NUTS, and add consumption to its draws."""

import numpy as np
import xarray as xr

from salmon_bayes.bioenergetics.cohorts import counted
from salmon_bayes.bioenergetics.consumption import fitted_rations, outcomes
from salmon_bayes.bioenergetics.model import build_model, parameters
from salmon_bayes.bioenergetics.options import ModelOptions
from salmon_bayes.bioenergetics.process import weighed
from salmon_bayes.bioenergetics.reachable import within_reach
from salmon_bayes.bioenergetics.surveys import surveyed
from salmon_bayes.inference.diagnostics import Check, verdict
from salmon_bayes.inference.evaluating import store
from salmon_bayes.inference.fit import Fit, sample
from salmon_bayes.inference.priors import Overrides
from salmon_bayes.inference.refitting import built, further_quantities, given_priors
from salmon_bayes.inference.settings import Sampler
from salmon_bayes.inference.summary import by_chain, flat
from salmon_bayes.options import Nuts, keywords
from salmon_bayes.report.text import percent

SAMPLER = Sampler(draws=1800, tune=400, target_accept=0.95, low_rank=True, jitter=0.3)
_SUMMARISED = (
    *("total_consumption", "wild_consumption", "hatchery_consumption"),
    *("daily_consumption", "percent_eaten", "neritic_rate"),
)
_NEEDS = ("p", "littoral_mortality", "survival_scale", "wild_share")
_PATHS = dict.fromkeys(("daily_weight", "daily_ration"), ("day", "stock"))
_BLOCK = 1000


@keywords
def fit(
    data: xr.Dataset, *, options: ModelOptions, priors: Overrides | None = None, nuts: Nuts
) -> Fit:
    """Estimate what the stocks eat, with intervals.

    Parameters
    ----------
    data
        From `read_data`, `icy_strait` or `simulate`.
    priors
        Priors by name, such as ``{"catchability": "Fixed(1)"}``.

    Examples
    --------
    >>> import salmon_bayes as sb
    >>> fit = sb.bioenergetics.fit(sb.bioenergetics.icy_strait(), seed=1)
    >>> "total_consumption" in fit.posterior
    True
    """
    regime = options.regime
    sampler = SAMPLER.updated(nuts)
    if isinstance(data, xr.Dataset) and "weight_cv" in data:
        data = within_reach(data, regime)
    model = built(build_model, options.script, data, _needs(data), regime=regime, priors=priors)
    added = []
    if options.script:
        added = further_quantities(model, build_model(data, regime=regime))
        store(model, _PATHS)
    rations = fitted_rations(data, regime)[weighed(data)]
    result = sample(
        model,
        data,
        title=", ".join(data["stock"].values),
        analysis="bioenergetics",
        options=options.model_dump()
        | {"regime": regime or str(data["regime"].values[0])}
        | given_priors(priors),
        quantities=[],
        log_likelihood=False,
        sampler=sampler,
        script=options.script,
    )
    draws = parameter_draws(result)
    blocks = []
    for start in range(0, len(draws["p"]), _BLOCK):
        block = {name: values[start : start + _BLOCK] for name, values in draws.items()}
        blocks.append(outcomes(data, regime, block).drop_dims("day"))
    found = xr.concat(blocks, "sample")
    derived = {
        name: by_chain(v.values, result.posterior, *map(str, v.dims[1:]), units=v.attrs["units"])
        .assign_coords(v.coords)
        for name, v in found.items()
    }  # fmt: skip
    if options.script:
        derived |= {name: result.posterior[name].astype(np.float32) for name in _PATHS}
    usual = [name for name in parameters(data) if name in result.posterior]
    scalars = [name for name in usual if result.posterior[name].ndim == 2]
    if (counted(data) & (data["origin"].values == "wild")).any():
        scalars.remove("wild_share")  # It has no part where wild fish were counted.
    return result.extended(
        posterior=derived,
        quantities=[*(name for name in _SUMMARISED if name in derived), *scalars, *added, "p"],
        checks=_checks(found, rations),
    )


def _needs(data: xr.Dataset) -> tuple[str, ...]:
    """The variables from which consumption is worked out."""
    if not isinstance(data, xr.Dataset) or "survey" not in data.dims:
        return _NEEDS
    return *_NEEDS, "catchability", "composition", *(f"ln_{name}" for name in surveyed(data))


def parameter_draws(fit: Fit, count: int | None = None) -> dict[str, np.ndarray]:
    """The parameters with draws on the first axis: all, or about `count` evenly spaced."""
    fit.require(*_needs(fit.data), by="the bioenergetics analysis")
    wanted = (*parameters(fit.data), "p", "composition", *_PATHS)
    names = [name for name in wanted if name in fit.posterior]
    total = fit.posterior.sizes["chain"] * fit.posterior.sizes["draw"]
    return {name: flat(fit.posterior[name])[:: max(total // (count or total), 1)] for name in names}


def _checks(found: xr.Dataset, rations: np.ndarray) -> list[Check]:
    reviving = float(
        ((found["littoral_rate"] < 0).any("stock") | (found["neritic_rate"] < 0)).mean()
    )
    median = found["p"].median("sample")
    return [
        verdict(
            "ration",
            max(float(median.max()), rations.max()) <= 1,
            f"With the constants as given, {(rations > 1).sum()} of {rations.size} periods need "
            f"more than the maximum ration (p up to {rations.max():.2f}); the largest posterior "
            f"median of p is {float(median.max()):.2f}.",
            "The constants may understate what these fish can eat, or the prey be richer than "
            "stated, or the fish caught later be larger ones from elsewhere.",
            rations.max(),
        ),
        verdict(
            "mortality",
            reviving <= 0.01,
            f"In {percent(reviving)} of draws a mortality rate is below 0.",
            "The priors on littoral_mortality and survival_scale contradict the stocks' survival "
            "to age 3. Change them: those draws overstate the number of fish.",
            reviving,
        ),
    ]
