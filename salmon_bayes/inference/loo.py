"""Leave-one-out cross-validation by Pareto-smoothed importance sampling (Vehtari et al. 2024).

Every fit is checked by it, so it is written here for all observations at once. The tests hold it
equal to `arviz.loo`.
"""

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.inference.diagnostics import Check, verdict
from salmon_bayes.inference.mixing import ess_of_mean
from salmon_bayes.inference.summary import in_batches, rows_of

MAX_PARETO_K = 0.7


def _efficiency(posterior: xr.Dataset) -> float:
    """The mean worth of a draw, over all the variables."""
    chains = posterior.sizes["chain"]
    draws = posterior.sizes["draw"]
    if chains == 1:
        return 1.0
    sizes = [in_batches(ess_of_mean, rows_of(variable)) for variable in posterior.values()]
    return float(np.concatenate(sizes).mean()) / (chains * draws)


def _pareto(excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Estimate the shape and scale of sorted rows (Zhang and Stephens 2009)."""
    size = excess.shape[1]
    tried = 30 + int(size**0.5)
    quartile = excess[:, [int(size / 4 - 0.5)]]
    rates = (1 - np.sqrt(tried / (np.arange(tried) + 0.5))) / (3 * quartile) + 1 / excess[:, -1:]
    shapes = np.log1p(-rates[:, :, None] * excess[:, None, :]).mean(axis=2)
    support = size * (np.log(-rates / shapes) - shapes - 1)
    weights = np.exp(support - support.max(axis=1, keepdims=True))
    rate = (rates * weights).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
    shape = np.log1p(-rate * excess).mean(axis=1, keepdims=True)
    shrunk = np.nan_to_num((size * shape + 5) / (size + 10), nan=np.inf)  # Ten draws' worth of 0.5.
    return np.where(quartile > excess[:, :1], shrunk, np.nan), -shape / rate


def _leave_out(draws: np.ndarray, tail: int) -> np.ndarray:
    """Give elpd, p_loo and Pareto k from the log-likelihood, by observation, chain and draw."""
    values = draws.reshape(len(draws), -1).astype(float)
    least = values.min(axis=1)
    most = values.max(axis=1)
    fitted = most + np.log(np.exp(values - most[:, None]).mean(axis=1))
    rest = values.shape[1] - tail
    ratios = np.partition(np.exp(least[:, None] - values), rest - 1, axis=1)
    cutoff = ratios[:, [rest - 1]]
    top = np.sort(ratios[:, rest:], axis=1)
    k, scale = _pareto(top - cutoff)
    expected = cutoff + scale * np.expm1(-k * np.log1p(-(np.arange(tail) + 0.5) / tail)) / k
    smooth = np.where(np.isfinite(k), np.minimum(expected, 1), top)
    total = ratios[:, :rest].sum(axis=1) + smooth.sum(axis=1)
    elpd = least + np.log((rest + np.where(top > 0, smooth / top, 1).sum(axis=1)) / total)
    return np.column_stack([elpd, fitted - elpd, np.where(most - least > 1e-12, k[:, 0], 0)])


def pointwise_loo(log_likelihood: xr.Dataset, posterior: xr.Dataset) -> pd.DataFrame:
    """Each observation's `elpd`, `p_loo` and `pareto_k`."""
    count = log_likelihood.sizes["chain"] * log_likelihood.sizes["draw"]
    worth = _efficiency(posterior)
    tail = max(int(3 * np.sqrt(count / worth)) if count * worth > 225 else count // 5, 4)
    tables = []
    for name, variable in log_likelihood.data_vars.items():
        with np.errstate(all="ignore"):
            found = in_batches(lambda rows: _leave_out(rows, tail), rows_of(variable))
        axes = [variable[dim].values for dim in variable.dims if dim not in ("chain", "draw")]
        labels = [
            ", ".join(str(axis[i]) for axis, i in zip(axes, index, strict=True))
            for index in np.ndindex(*map(len, axes))
        ]
        columns = dict(zip(("elpd", "p_loo", "pareto_k"), found.T, strict=True))
        tables.append(pd.DataFrame({"variable": name, "observation": labels} | columns))
    return pd.concat(tables, ignore_index=True)


def pareto_check(loo: pd.DataFrame) -> Check:
    """Warn of observations so influential that leave-one-out estimates cannot be trusted."""
    worst = loo.loc[loo["pareto_k"].fillna(np.inf).idxmax()]
    count = int((~(loo["pareto_k"] <= MAX_PARETO_K)).sum())
    return verdict(
        "pareto_k",
        count == 0,
        f"{count} of {len(loo):,} observations have a Pareto k above {MAX_PARETO_K}; "
        f"the largest is {worst['pareto_k']:.2f} ({worst['observation']}).",
        "Those observations sway the fit, and LOO comparisons are rough. "
        "Check them for errors, and see whether the answer holds without them.",
        worst["pareto_k"],
    )
