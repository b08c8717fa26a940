"""How NUTS moves through MALBEC's posterior. Nothing here changes that posterior."""

from typing import Any

import numpy as np
import pytensor

from salmon_bayes.malbec import process

_RHO = np.geomspace(0.01, 5, 80)
_DEGREE, _STEPS = 3, 4
# Beyond this rise in a level, no number of fry makes up for the crowding, and the ridge ends.
_HIGHEST = 1.0


def level_ridge(arrays: process.Setup, ln_runs: np.ndarray, stocks: int, rho: Any) -> Any:
    """Give each wild stock's `ln_level` that fits its runs, as a smooth function of ρ.

    A stock that fills much of its own habitat needs a level that climbs ever faster with ρ, and
    NUTS would creep along that bend.
    """
    stock = arrays["wild"][arrays["run_stock"]]
    years = np.bincount(stock, minlength=stocks) + 1
    level = np.zeros(stocks)
    ridge: list[np.ndarray] = []
    for strength in _RHO:
        for _ in range(_STEPS):
            p = {"rho": strength, "gamma": 0.5, "ln_capacity": 0 * level, "ln_level": level}
            runs = process.life_cycle(arrays, process.inputs(arrays, p))[0].ravel()
            short = np.bincount(stock, ln_runs - np.log(runs[arrays["run_at"]]), stocks)
            level = level + (short - level) / years
        if not np.isfinite(level).all() or (ridge and (level - ridge[0]).max() > _HIGHEST):
            break
        ridge.append(level)
    terms = np.zeros((_DEGREE + 1, stocks))
    if len(ridge) > _DEGREE:
        terms += np.polyfit(_RHO[: len(ridge)], ridge, _DEGREE)
    shared, curve = pytensor.shared(terms, "level_ridge"), 0
    for power in range(_DEGREE + 1):
        curve = curve * rho + shared[power]
    return curve
