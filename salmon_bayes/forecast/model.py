"""The regressions of a forecast as PyMC models. `regression.py` solves the same in closed form."""

from typing import TYPE_CHECKING, Any

import numpy as np

from salmon_bayes.errors import InputError, choose
from salmon_bayes.forecast import candidates
from salmon_bayes.forecast.data import read_returns
from salmon_bayes.inference.autocorrelation import ar1_step, previous

if TYPE_CHECKING:
    import pymc as pm


def build_model(returns: Any, age: str, model: str = "log-log") -> "pm.Model":
    """Build one age's model for the year after the last return, to change it or to sample it.

    Parameters
    ----------
    returns
        From `read_returns`, or anything that it reads.
    age, model
        As in forecast.csv. The model's `forecast` is the return in fish, or its log.
    """
    import pymc as pm

    data = read_returns(returns)
    data = data.reindex(year=np.append(data["year"], data["year"][-1] + 1))
    offered = dict(candidates.cases(data, choose("age", str(age), data["age"].values.tolist())))
    case = offered[choose("model for this age", model, offered)]
    offset = float(np.broadcast_to(case.offset, case.y.shape)[-1])
    if not np.isfinite([*case.x[-1], offset]).all():
        raise InputError(
            f"The model {model} lacks what it needs to forecast age {age}. Use another."
        )
    known = np.flatnonzero(np.isfinite(np.column_stack([case.y, case.x])).all(axis=1))
    times = np.append(known, len(case.y) - 1)
    unit = float(np.std(case.y[known]))  # Flat priors are the same in any units.
    x = case.x[times] / np.sqrt(np.mean(case.x[known] ** 2, axis=0))
    y = case.y[known] / unit
    with pm.Model() as built:
        mu = (x * pm.Flat("b_raw", shape=x.shape[1])).sum(axis=1) if x.size else np.zeros(len(x))
        sigma = pm.math.exp(pm.Flat("ln_sigma_raw"))
        sd, lags = sigma * np.ones(len(x)), np.diff(times, prepend=times[0])
        if case.errors.phi.max() == 1:
            steps = pm.Normal("steps_raw", shape=len(x)) * np.sqrt(lags)
            walk = (np.tri(len(x)) * steps).sum(axis=1)
            mu = mu + sigma * pm.Uniform("step_ratio", 0, 1) * walk
        elif case.errors.phi.any():
            carry, sd = ar1_step(pm.Uniform("phi", -0.9, 0.9), sigma, lags)
            mu = mu + carry * previous(np.append(y, 0) - mu)
        pm.Normal("returns", mu[:-1], sd[:-1], observed=y)
        pm.Deterministic("sigma", unit * sigma)
        pm.Deterministic("forecast", offset + unit * (mu[-1] + sd[-1] * pm.Normal("luck_raw")))
    return built
