"""The timing curve of `model.py`, solved quickly enough to refit for every past year and date.

Each year's traits are taken as normal about their mode (Laplace's approximation), and what the
years share is estimated by expectation-maximisation.
"""

from typing import NamedTuple

import numpy as np

from salmon_bayes.inseason.model import expected_counts
from salmon_bayes.inseason.seasons import Seasons

_ASSUMED_YEARS = 2
"""The assumed variation between years counts for as much as this many."""
_ASSUMED_SD = 0.5
_ASSUMED_DAYS = 3
_ROUNDS_FROM_ROUGH = 12
_ROUNDS_FROM_EARLIER = 3
_STEPS = 6
_NUDGE = 1e-4


class Population(NamedTuple):
    """What the years share."""

    usual: np.ndarray
    between_years: np.ndarray
    daily_sd: np.ndarray
    phi: float
    offset: float


class Curves(NamedTuple):
    """The posterior of some years' traits: the mode and the covariance of each."""

    traits: np.ndarray
    covariance: np.ndarray


def last_counted(seen: np.ndarray) -> np.ndarray:
    """For each day, the place of the last day counted up to and including it; −1 if none."""
    return np.maximum.accumulate(np.where(seen, np.arange(seen.shape[-1]), -1), axis=-1)


def next_counted(seen: np.ndarray) -> np.ndarray:
    """For each day, the place of the first day counted from it on; the number of days if none."""
    return seen.shape[-1] - 1 - last_counted(seen[..., ::-1])[..., ::-1]


class _Whitener:
    """Turns AR(1) errors with gaps into independent standard ones. A day not counted gives 0."""

    def __init__(self, seen: np.ndarray, population: Population) -> None:
        before = np.roll(last_counted(seen), 1, axis=1)
        before[:, 0] = -1
        places = np.arange(seen.shape[1])
        self.before = (np.arange(len(seen))[:, None] * seen.shape[1] + before.clip(0)).ravel()
        self.carried = np.where(before >= 0, population.phi ** (places - before), 0)
        self.weight = seen / np.sqrt(1 - self.carried**2)
        self.sd = population.daily_sd[: seen.shape[1]]

    def __call__(self, logs: np.ndarray) -> np.ndarray:
        errors = logs / self.sd
        earlier = errors.reshape(len(errors), -1)[:, self.before].reshape(errors.shape)
        return (errors - self.carried * earlier) * self.weight


def _with_slopes(days: np.ndarray, traits: np.ndarray, offset: float) -> np.ndarray:
    """The log curve by year and day, and then its slope in each trait."""
    nudged = traits + _NUDGE * np.eye(5, 4, -1)[:, None]
    logs = np.log(expected_counts(days, nudged) + offset)
    logs[1:] = (logs[1:] - logs[0]) / _NUDGE
    return logs


def _step(
    days: np.ndarray, counts: np.ndarray, traits: np.ndarray, population: Population
) -> tuple[Curves, np.ndarray]:
    """One Gauss-Newton step, of no more than a usual year's departure. Also `_with_slopes`."""
    curve = _with_slopes(days, traits, population.offset)
    parts = curve.copy()
    parts[0] = np.log(np.nan_to_num(counts) + population.offset) - curve[0]
    white = _Whitener(np.isfinite(counts), population)(parts).transpose(1, 0, 2)
    products = white @ white.transpose(0, 2, 1)
    prior_precision = population.between_years**-2.0
    covariance = np.linalg.inv(products[:, 1:, 1:] + np.diag(prior_precision))
    gradient = products[:, 1:, 0] + prior_precision * (population.usual - traits)
    move = (covariance @ gradient[..., None])[..., 0]
    length = np.abs(move / population.between_years).max(axis=1, keepdims=True)
    return Curves(traits + move / np.maximum(length, 1), covariance), curve


def curves_of(days: np.ndarray, counts: np.ndarray, population: Population) -> Curves:
    """Each row of counts' own curve, given what the years share."""
    last = int(last_counted(np.isfinite(counts).any(axis=0))[-1]) + 1 or 1
    traits = np.tile(population.usual, (len(counts), 1))
    for _ in range(_STEPS):
        found = _step(days[:last], counts[:, :last], traits, population)[0]
        traits = found.traits
    return found


def _shared(seasons: Seasons, curves: Curves, curve: np.ndarray, phi: float) -> Population:
    """What the years share, given their curves."""
    seen = np.isfinite(seasons.counts)
    years = seen.any(axis=1)
    traits = curves.traits[years]
    usual = traits.mean(axis=0)
    squares = ((traits - usual) ** 2 + np.einsum("yii->yi", curves.covariance[years])).sum(axis=0)
    assumed = _ASSUMED_YEARS * seasons.variation**2
    between_years = np.sqrt((squares + assumed) / (len(traits) - 1 + _ASSUMED_YEARS))

    errors = np.where(seen, np.log(seasons.counts + seasons.offset) - curve[0], 0)
    slopes = curve[1:].transpose(1, 0, 2) * seen[:, None]
    levered = curves.covariance @ slopes
    variance = errors**2 + (levered * slopes).sum(axis=1)
    weights = seasons.between_knots
    at_knots = (variance.sum(axis=0) @ weights + _ASSUMED_DAYS * _ASSUMED_SD**2) / (
        seen.sum(axis=0) @ weights + _ASSUMED_DAYS
    )
    sd = weights @ np.sqrt(at_knots)

    pairs = seen[:, 1:] & seen[:, :-1]
    together = errors[:, 1:] * errors[:, :-1] + (levered[..., 1:] * slopes[..., :-1]).sum(axis=1)
    standard = variance / sd**2
    each = (pairs * (standard[:, 1:] + standard[:, :-1])).sum() / 2
    if each > 0:
        phi = float(np.clip((together / (sd[1:] * sd[:-1])).sum() / each, 0, 0.95))
    return Population(usual, between_years, sd, phi, seasons.offset)


def learn(
    seasons: Seasons, earlier: tuple[Population, Curves] | None = None
) -> tuple[Population, Curves]:
    """Fit all the years together; more quickly from an `earlier` fit of all but the last."""
    if earlier:
        population = earlier[0]._replace(offset=seasons.offset)
        newest = curves_of(seasons.days, seasons.counts[len(earlier[1].traits) :], population)
        traits = np.concatenate([earlier[1].traits, newest.traits])
    else:
        sd = np.full(len(seasons.days), _ASSUMED_SD)
        population = Population(seasons.rough, seasons.variation, sd, 0.6, seasons.offset)
        traits = curves_of(seasons.days, seasons.counts, population).traits
    for _ in range(_ROUNDS_FROM_EARLIER if earlier else _ROUNDS_FROM_ROUGH):
        curves, curve = _step(seasons.days, seasons.counts, traits, population)
        population = _shared(seasons, curves, curve, population.phi)
        traits = curves.traits
    return population, curves


def completed(
    days: np.ndarray, counts: np.ndarray, traits: np.ndarray, population: Population
) -> np.ndarray:
    """The counts, with the mean of each day not counted, given its curve and its neighbours."""
    seen = np.isfinite(counts)
    curve = np.log(expected_counts(days, traits) + population.offset)
    errors = np.where(seen, np.log(counts + population.offset) - curve, 0) / population.daily_sd
    places = np.arange(len(days))
    before = last_counted(seen)
    after = next_counted(seen)
    back = np.where(before >= 0, population.phi ** (places - before), 0) * ~seen
    ahead = np.where(after < len(days), population.phi ** (after - places), 0) * ~seen
    across = 1 - (back * ahead) ** 2
    mean = (
        back * (1 - ahead**2) * np.take_along_axis(errors, before.clip(0), 1)
        + ahead * (1 - back**2) * np.take_along_axis(errors, after.clip(0, len(days) - 1), 1)
    ) / across
    variance = (1 - back**2) * (1 - ahead**2) / across
    sd = population.daily_sd
    fish = np.exp(curve + sd * mean + sd**2 * variance / 2) - population.offset
    return np.where(seen, counts, np.maximum(fish, 0))


def unseen_sd(
    days: np.ndarray, counts: np.ndarray, curves: Curves, population: Population
) -> np.ndarray:
    """The log SD that the doubt about each curve gives to its fish on the days not counted."""
    curve = _with_slopes(days, curves.traits, population.offset)
    weights = np.isnan(counts) * np.exp(curve[0])
    slopes = (curve[1:] * weights).sum(axis=-1) / np.maximum(weights.sum(axis=-1), 1e-12)
    return np.sqrt(np.einsum("iy,yij,jy->y", slopes, curves.covariance, slopes))
