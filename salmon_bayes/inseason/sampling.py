"""The timing curve by NUTS: for an edited model, or to check the approximation."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from salmon_bayes.inference.fit import Fit, sample
from salmon_bayes.inference.scripts import Script
from salmon_bayes.inference.settings import Sampler
from salmon_bayes.inseason.filling import DRAWS, Posterior
from salmon_bayes.inseason.model import build_model
from salmon_bayes.inseason.seasons import Seasons
from salmon_bayes.options import Sampling

if TYPE_CHECKING:
    import pymc as pm

_NEEDS = ("expected", "daily_sd", "phi")
_SAMPLER = Sampler(tune=600, jitter=0.1)


def built(seasons: Seasons, script: Script | None) -> "pm.Model":
    """The model of `model.py`, or of the analyst's edited copy."""
    return script.build(seasons, needs=_NEEDS) if script else build_model(seasons)


def sampled(
    data: xr.Dataset, seasons: Seasons, script: Script | None, sampling: Sampling
) -> tuple[Fit, Posterior]:
    """Sample the curve. The fit does not keep `expected`, which is large."""
    fit = sample(
        built(seasons, script),
        data,
        title=str(data["stock"].item()),
        analysis="inseason",
        quantities=[],
        log_likelihood=False,
        sampler=_SAMPLER.updated(sampling),
        script=script,
    )
    count = fit.posterior.sizes["chain"] * fit.posterior.sizes["draw"]
    kept = np.linspace(0, count - 1, DRAWS).astype(int)

    def draws_of(name: str, shape: tuple[int, ...]) -> np.ndarray:
        values = fit.posterior[name].values
        values = values.reshape(count, *values.shape[2:])[kept]
        return np.broadcast_to(values.T, (*shape[::-1], DRAWS)).T

    expected = draws_of("expected", seasons.counts.shape)
    posterior = Posterior(
        lambda year, span: expected[:, year, span],
        draws_of("daily_sd", seasons.days.shape),
        draws_of("phi", ()),
    )
    tree = fit.tree.copy()
    tree["posterior"] = fit.posterior.drop_vars("expected")
    return Fit(tree), posterior
