"""The equations of Fukuwaka et al. (2010), Table 1, for arrays and tensors alike."""

from typing import Any

import numpy as np
from scipy import special

from salmon_bayes.inference.arrays import Numeric, namespace


def _normal_cdf(z: Numeric) -> Numeric:
    library: Any = special if namespace(z) is np else namespace(z)
    return library.erfc(-z / np.sqrt(2)) / 2


def closed_returns(known: Numeric, predicted: Numeric, log_sd: Numeric, error: Numeric) -> Numeric:
    """Each cohort's known returns and those predicted, at a standard normal `error`."""
    return known + predicted * namespace(error).exp(log_sd * error - log_sd**2 / 2)[..., None]


def lengths(mean: Numeric, sd: Numeric, shift: Numeric, spread: Numeric) -> tuple[Numeric, Numeric]:
    """The mean and SD of length at age in mm, from their prior values."""
    return mean + sd * shift, sd * spread


def at_sea(returns: Numeric, mortality: Numeric) -> Numeric:
    """Eq. 1: the immature fish of each cohort at ages 1 to A, from its returns at 2 to A + 1.

    N[a] = (N[a + 1] + R[a + 1]) exp(M[a]), with none at sea after the last return. Unrolled,
    each return counts at every earlier age, raised by the mortality in between. `returns` is
    by cohort and age, and `mortality` by age.
    """
    xp = namespace(returns, mortality)
    ages = xp.arange(mortality.shape[-1])
    later = 1.0 * (ages[:, None] >= ages[None, :])
    through = mortality @ later.T
    raised = (returns * xp.exp(through)[..., None, :]) @ later
    return raised * xp.exp(mortality - through)[..., None, :]


def early_mortality(releases: Numeric, age_1: Numeric) -> Numeric:
    """Eq. 2: mortality from release to the survey at age 1."""
    return namespace(releases, age_1).log(releases / age_1)


def all_groups(known: Numeric, known_share: Numeric) -> Numeric:
    """Eq. 3, summed over groups: a group's own number is this times its share."""
    return known / known_share


def biomass(abundance: Numeric, at_length: Numeric, weight: Numeric) -> Numeric:
    """Eq. 4: tonnes, from fish, their shares by length class and the weight of each in grams."""
    return abundance * (at_length * weight).sum(axis=-1) / 1e6


def length_shares(length: Numeric, width: Numeric, mean: Numeric, sd: Numeric) -> Numeric:
    """Eq. 5: the share of an age in each class, on a new last axis. `length` has the midpoints."""
    # The normal is symmetric, and a difference in its lower tail keeps its digits.
    near = -abs(length - mean[..., None]) / sd[..., None]
    half = width / 2 / sd[..., None]
    return _normal_cdf(near + half) - _normal_cdf(near - half)


def weight_at(length: Numeric, intercept: Numeric, slope: Numeric) -> Numeric:
    """Eq. 6: grams, from millimetres."""
    xp = namespace(length, intercept, slope)
    return xp.exp(intercept + slope * xp.log(length))


def selectivity(length: Numeric, selection_length: Numeric, selection_sd: Numeric) -> Numeric:
    """Eq. 9: the share of fish of a length that the trawl can take."""
    return _normal_cdf((length - selection_length) / selection_sd)


def catchable(abundance: Numeric, at_length: Numeric, selected: Numeric) -> Numeric:
    """The terms of eq. 8 and 11: fish that the trawl can take, by age and length class."""
    return abundance[..., None] * at_length * selected


def expected_catch(catchability: Numeric, swept_share: Numeric, fish: Numeric) -> Numeric:
    """Eq. 11: a tow's catch, from the share of the area that it sweeps and all catchable fish."""
    return catchability * swept_share * fish
