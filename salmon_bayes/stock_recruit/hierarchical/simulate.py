"""Simulated stocks that share their productivity and their good and bad years."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from salmon_bayes.io.provenance import Provenance
from salmon_bayes.options import keywords
from salmon_bayes.stock_recruit.curves import RICKER, ln_recruits_per_spawner
from salmon_bayes.stock_recruit.hierarchical.options import PoolModel
from salmon_bayes.stock_recruit.hierarchical.priors import parameters


@keywords
def simulate(
    broods: ArrayLike = (40, 35, 30, 25, 20, 12, 6, 3),
    *,
    seed: int | None = None,
    options: PoolModel,
) -> xr.Dataset:
    """Draw a truth from the priors, and broods from it. `Fixed` priors set true values.

    Parameters
    ----------
    broods
        The number of broods of each stock. All series end in the same year.
    seed
        Of the random numbers.

    Returns
    -------
    xarray.Dataset
        For `fit`, with each true value as `true_NAME`.
    """
    rng = np.random.default_rng(seed)
    lengths = np.asarray(broods)
    size = lengths.size
    years = np.arange(2021 - lengths.max(), 2021)
    truth = {}
    for name, one in parameters(options).items():
        shape = size if name == "sigma" else ()
        fixed = one.prior.family == "Fixed"
        truth[name] = (
            np.full(shape, one.prior.values[0]) if fixed else one.prior.scipy().rvs(shape, rng)
        )
    spawners = rng.lognormal(rng.normal(9, 1, (size, 1)), 0.7, (size, years.size))
    spawners[years < 2021 - lengths[:, None]] = np.nan
    drawn = rng.normal(truth["mu"], truth["tau"], size)
    truth["ln_alpha"] = np.exp(drawn) if options.productivity == "lognormal" else drawn
    truth["beta"] = RICKER.crowding.scipy().rvs(size, rng) / np.nanmax(spawners, axis=1)
    rates = ln_recruits_per_spawner(spawners, truth["ln_alpha"][:, None], truth["beta"][:, None])
    rates += rng.normal(0, truth["sigma_year"], years.size)
    rates += rng.normal(0, truth["sigma"][:, None], spawners.shape)
    counts = {"spawners": spawners, "recruits": spawners * np.exp(rates)}
    data = xr.Dataset(
        {name: (("stock", "brood_year"), v, {"units": "fish"}) for name, v in counts.items()}
        | {f"true_{name}": (("stock",) * np.ndim(v), v, {}) for name, v in truth.items()},
        {"stock": [f"Simulated {n + 1}" for n in range(size)], "brood_year": years},
    )
    return Provenance(("a simulation",), simulated=True).attach(data)
