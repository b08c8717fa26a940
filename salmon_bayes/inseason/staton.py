"""Staton and Catalano's (2019) update of a preseason forecast by a cumulative index."""

import numpy as np

from salmon_bayes.inseason.candidates import Estimate, Season
from salmon_bayes.inseason.preseason import Lognormal

_FEWEST_YEARS = 5
_FEWEST_FOR_A_LINE = 3


def last_years_run(totals: np.ndarray) -> Lognormal:
    """Their prior: its mean is the last run, and its log SD that of the yearly changes."""
    logs = np.log(totals[np.isfinite(totals)])
    sd = max(float(np.diff(logs).std(ddof=1)), 1e-3)
    return Lognormal(logs[-1] - sd**2 / 2, sd)


def staton_catalano(season: Season, prior: Lognormal | None = None) -> Estimate:
    """The product of a lognormal prior and a regression of the log run on the index so far.

    A period of the index with three earlier years has a line of its own.
    """
    if len(season.usable) < _FEWEST_YEARS:
        return Estimate(*np.full((2, len(season.elapsed)), np.nan))
    prior = prior or last_years_run(season.past.totals)
    now, earlier = season.passed()
    index = np.column_stack([earlier, now])
    terms = [np.ones_like(index), index]
    other = np.append(~season.same_index[season.usable], False)
    if min(other.sum(), (~other[:-1]).sum()) >= _FEWEST_FOR_A_LINE:
        terms += [other * term for term in terms]
    x = np.stack(terms, axis=-1)
    y = np.log(season.past.totals[season.usable])
    inverse = np.linalg.pinv(x[:, :-1])
    fitted = (x @ (inverse @ y)[..., None])[..., 0]
    residual = np.maximum(((y - fitted[:, :-1]) ** 2).sum(axis=1) / (len(y) - len(terms)), 1e-6)
    variance = residual * (1 + ((x[:, -1:] @ inverse) ** 2).sum(axis=(1, 2)))
    likelihood = fitted[:, -1] - residual / 2
    posterior = 1 / (1 / variance + 1 / prior.sd**2)
    centre = posterior * (likelihood / variance + prior.centre / prior.sd**2)
    return Estimate(
        np.exp(centre - posterior), np.sqrt(posterior)
    )  # A product of densities of fish.
