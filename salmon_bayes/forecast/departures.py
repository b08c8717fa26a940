"""Regressions of an age's log departure from its recent mean on the departures of its predictors.

The priors' means are the coefficients of one such regression over the public stocks' years before
2000, but for the region's two terms, whose means are assumed. Half of each prior's variance is
shared by the series of one regression, and half is each one's own.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from salmon_bayes.forecast.discounting import Discounted
from salmon_bayes.forecast.history import History, discounted_mean, lagged

PRIORS = {
    "constant": (0.08, 0.1),
    "siblings": (0.33, 0.2),
    "cohort": (0.2, 0.2),
    "spawners": (0.32, 0.2),
    "cycle_line": (0.23, 0.2),
    "last_year": (0.12, 0.1),
    "last_run": (-0.14, 0.1),
    "region_cohort": (0.1, 0.2),
    "region_last_year": (0.0, 0.1),
}
"""The mean and SD of each term's coefficient."""
_MEAN_DISCOUNT = 0.8
_DISCOUNT = 0.95
_HALF_TRUSTED_SHARE = 0.02
"""Siblings that are this share of the run count half, as so few are poorly sampled."""
_MAIN_SHARE = 0.05
_SHARE_DISCOUNT = 0.9
Terms = Mapping[str, np.ndarray]


def recent_level(logs: np.ndarray) -> np.ndarray:
    """The mean from which a log departs, as known before each year."""
    return discounted_mean(logs, _MEAN_DISCOUNT)


def departure(logs: np.ndarray) -> np.ndarray:
    """How far each log lies from the recent level."""
    return logs - recent_level(logs)


def cycle_line(logs: np.ndarray, generation: np.ndarray) -> np.ndarray:
    """The mean of the logs one and two generations before, or the one of them that is known."""
    parents = lagged(logs, generation)
    grandparents = lagged(logs, 2 * generation)
    mean = (np.fmin(parents, grandparents) + np.fmax(parents, grandparents)) / 2
    return np.where(generation > 0, mean, np.nan)


def _recent_share(history: History, age: str) -> np.ndarray:
    shares = history.ages[age].returns.values / np.exp(history.run.logs)
    return discounted_mean(shares, _SHARE_DISCOUNT)


def terms_of(history: History, name: str) -> dict[str, np.ndarray]:
    """One age's predictors. One that is unknown is taken to be as usual, and so is 0."""
    age = history.ages[name]
    logs = age.returns.logs
    level = recent_level(logs)
    terms = {
        "constant": np.ones_like(logs),
        "siblings": np.zeros_like(logs),
        "cohort": departure(age.cohort),
        "spawners": departure(np.log(age.spawners)),
        "cycle_line": cycle_line(logs, history.generation) - level,
        "last_year": lagged(logs) - level,
        "last_run": lagged(history.run.logs) - recent_level(history.run.logs),
    }
    if age.sibling:
        younger = history.ages[age.sibling].returns
        share = _recent_share(history, age.sibling)
        trust = share / (share + _HALF_TRUSTED_SHARE)
        terms["siblings"] = trust * departure(lagged(younger.logs))
    return {term: np.nan_to_num(values) for term, values in terms.items()}


def regression_of(logs: Sequence[np.ndarray], terms: Sequence[Terms]) -> Discounted:
    """One regression for several series, each with its own terms."""
    means, sds = np.transpose([PRIORS[name] for name in terms[0]])
    y = np.column_stack([departure(series) for series in logs])
    x = np.stack([np.column_stack(list(own.values())) for own in terms], axis=1)
    return Discounted(y, x, means, sds / np.sqrt(2), sds / np.sqrt(2), _DISCOUNT)


def regional(
    histories: Mapping[str, History], ocean_age: int
) -> tuple[list[tuple[str, str]], Discounted]:
    """The regression that all stocks share for one ocean age, and the stock and age of each series.

    A series informs it in the years in which it has lately been a twentieth of its stock's run.
    """
    members = [
        (stock, name)
        for stock, history in histories.items()
        for name, age in history.ages.items()
        if age.ocean_age == ocean_age
    ]
    logs = [histories[stock].ages[name].returns.logs for stock, name in members]
    shares = np.nan_to_num([_recent_share(histories[stock], name) for stock, name in members])
    terms = [terms_of(histories[stock], name) for stock, name in members]
    shared = {
        f"region_{term}": (shares * [own[term] for own in terms]).sum(axis=0)
        / np.maximum(shares.sum(axis=0), 1)
        for term in ("cohort", "last_year")
    }
    found = regression_of(logs, [own | shared for own in terms])
    return members, replace(found, x=np.where(shares.T[..., None] >= _MAIN_SHARE, found.x, np.nan))
