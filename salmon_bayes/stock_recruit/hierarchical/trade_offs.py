"""What one harvest rate on all stocks gives, and costs the weak ones (Walters et al. 2008)."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit, per_fit
from salmon_bayes.inference.summary import flat
from salmon_bayes.stock_recruit.curves import of_the_family
from salmon_bayes.stock_recruit.hierarchical.data import require_pool
from salmon_bayes.stock_recruit.reference_points import points_of

HARMS = ("overfished", "below_s_gen", "extirpated")


def at_equilibrium(ln_alpha: np.ndarray, beta: np.ndarray, rates: np.ndarray) -> pd.DataFrame:
    """Sum over the stocks within each draw. The parameters are by draw and stock."""
    points = points_of(of_the_family(ln_alpha, beta))
    rows = []
    for rate in rates:
        spawners = np.maximum(0, (ln_alpha + np.log1p(-rate)) / beta)
        total = spawners.sum(axis=1)
        gone = spawners == 0
        low, median, high = np.quantile(total, [0.025, 0.5, 0.975])
        harmed = (rate > points["u_msy"], gone | (spawners < points["s_gen"]), gone)
        caught = rate / (1 - rate)
        rows.append(
            {"harvest_rate": rate, "harvest_q50": median * caught, "spawners_q50": median}
            | {name: np.median(who.sum(axis=1)) for name, who in zip(HARMS, harmed, strict=True)}
            | {f"{name}_share": who.mean() for name, who in zip(HARMS, harmed, strict=True)}
            | {"harvest_q2.5": low * caught, "harvest_q97.5": high * caught}
        )
    return pd.DataFrame(rows)


@per_fit
def _at_rates(fit: Fit, rates: tuple[float, ...]) -> pd.DataFrame:
    ln_alpha, beta = (flat(fit.posterior[name]) for name in ("ln_alpha", "beta"))
    return at_equilibrium(ln_alpha, beta, np.array(rates))


def trade_offs(fit: Fit, rates: ArrayLike | None = None) -> pd.DataFrame:
    """The table of trade_offs.csv.

    Parameters
    ----------
    fit
        A fit of pooled stocks.
    rates
        Harvest rates, as shares of the run. By default 0 to 0.95, in steps of 0.01.

    Returns
    -------
    pandas.DataFrame
        By `harvest_rate`: the total harvest and spawners at equilibrium; and the median number
        of stocks that are `overfished` (the rate is above their U_MSY), `below_s_gen` or
        `extirpated`. The columns that end in `_share` are the expected shares of the stocks.
    """
    require_pool(fit)
    given = np.arange(96) / 100 if rates is None else np.asarray(rates, dtype=float).ravel()
    if not ((given >= 0) & (given < 1)).all():
        raise InputError("Harvest rates must be from 0 to below 1. Correct those that are not.")
    return _at_rates(fit, tuple(given)).copy()
