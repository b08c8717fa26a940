"""How many fish are alive each day: the cohort reconstruction of Orsi et al. (2004)."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from salmon_bayes.errors import InputError

ADULT_SURVIVAL = 0.856
NERITIC_DAYS = 690


def survival_to_age_3(
    returns: ArrayLike, released: ArrayLike, annual: float = ADULT_SURVIVAL
) -> np.ndarray:
    """Work a brood's survival to age 3 back from its returns (virtual population analysis).

    Parameters
    ----------
    returns
        Catch and escapement at ages 3, 4, 5 and so on, along the last axis.
    released
        The fry of each brood.
    annual
        Yearly survival from age 3 on; by default Ricker's (1976).
    """
    counts = np.asarray(returns, dtype=float)
    fry = np.asarray(released, dtype=float)
    if not ((counts >= 0).all() and (fry > 0).all() and 0 < annual <= 1):
        raise InputError("Give returns of 0 or more, releases above 0 and a survival in (0, 1].")
    return (counts / annual ** np.arange(counts.shape[-1])).sum(axis=-1) / fry


class Cohorts(NamedTuple):
    """By draw: daily mortality by stock and for all, fry by stock, and fish by day and stock."""

    littoral_rate: np.ndarray
    neritic_rate: np.ndarray
    fry: np.ndarray
    number: np.ndarray


def counted(data: xr.Dataset) -> np.ndarray:
    """Say which stocks have a number of fry and a survival: hatcheries, and perhaps wild ones."""
    return ~np.isnan(data["released"].values)


def reconstruct(
    data: xr.Dataset, mortality: np.ndarray, survival_scale: np.ndarray, wild_share: np.ndarray
) -> Cohorts:
    """Scale every stock to the one that survives best, whose littoral rate is `mortality`.

    The arguments are by draw, and `survival_scale` by counted stock too. Stocks differ only in the
    littoral phase. Uncounted wild fish die in it at the others' mean rate, and leave it as
    `wild_share` of all.
    """
    known = counted(data)
    end = int(data["littoral_end"])
    entry = data["entry_day"].values
    day = data["day"].values[:, None]
    stay = end - entry + 1
    given = data["survival"].values[known]
    best = given.argmax()
    ln_survival = np.log(given * survival_scale)
    lost = mortality * stay[known][best] + ln_survival[:, best]
    neritic = -lost / int(data["neritic_days"])

    littoral = np.empty((len(mortality), len(entry)))
    littoral[:, known] = (lost[:, None] - ln_survival) / stay[known]
    littoral[:, ~known] = littoral[:, known].mean(axis=1, keepdims=True)
    fry = data["released"].values + 0 * littoral
    through = np.exp(-littoral * stay)
    leaving = (fry * through)[:, known].sum(axis=1) * wild_share / (1 - wild_share)
    fry[:, ~known] = leaving[:, None] / through[:, ~known]

    inshore = np.clip(day - entry, 0, stay)
    offshore = np.maximum(day - end - 1, 0)
    died = littoral[:, None] * inshore + neritic[:, None, None] * offshore
    return Cohorts(littoral, neritic, fry, fry[:, None] * np.exp(-died) * (day >= entry))
