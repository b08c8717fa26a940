"""Recruits and yield from spawners and covariates that the user states."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit
from salmon_bayes.stock_recruit.goals.profiles import checked_spawners
from salmon_bayes.stock_recruit.reference_points import curves_of, projection_of

_LEVELS = (2.5, 50, 97.5)


def predict(
    fit: Fit,
    spawners: ArrayLike,
    covariates: Mapping[str, ArrayLike] | None = None,
    *,
    period: str | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Predict the recruits of new broods.

    Parameters
    ----------
    fit
        A stock-recruit fit.
    spawners
        One number of spawners, or several.
    covariates
        Their values in their own units: one for all the broods, or one for each. Those that are
        not given are at their means.
    period
        As for `reference_points`.
    seed
        Of the random errors of the broods.

    Returns
    -------
    pandas.DataFrame
        A row a brood: `spawners` and the covariates; `q2.5`, `q50` and `q97.5` of its recruits;
        the same of the median curve alone, as `curve_q50`; and `p_surplus`, the probability that
        the recruits outnumber the spawners.

    Examples
    --------
    >>> import salmon_bayes as sb
    >>> fit = sb.stock_recruit.fit("bundled:brood_table_simulated.csv", seed=1)
    >>> sb.stock_recruit.predict(fit, [20_000, 40_000]).shape
    (2, 8)
    """
    stated = {"spawners": checked_spawners(spawners), **(covariates or {})}
    try:
        columns = np.broadcast_arrays(*(np.asarray(v, dtype=float) for v in stated.values()))
    except ValueError:
        raise InputError("Give each covariate one number, or one for each brood.") from None
    broods = pd.DataFrame(dict(zip(stated, columns, strict=True)))
    rng = np.random.default_rng(seed)
    rows = []
    for _, brood in broods.iterrows():
        curves = curves_of(fit, "median", period, brood.drop("spawners").to_dict())
        on_curve = curves.recruits(brood["spawners"])
        recruits = on_curve * rng.lognormal(0, projection_of(fit).sd)
        row = {f"q{level}": np.percentile(recruits, level) for level in _LEVELS}
        row |= {f"curve_q{level}": np.percentile(on_curve, level) for level in _LEVELS}
        rows.append(row | {"p_surplus": np.mean(recruits > brood["spawners"])})
    return broods.join(pd.DataFrame(rows))
