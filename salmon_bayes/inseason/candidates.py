"""The models of one year's total. Each uses only the earlier years, and the counts so far."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from salmon_bayes.inseason import timing
from salmon_bayes.inseason.past import Past
from salmon_bayes.inseason.timing import Curves

AVERAGED_YEARS = 10
ASSUMED_SD = 0.6
_ASSUMED_YEARS = 2
_DAILY_NOISE = 0.15
"""The log SD that days' own errors add to the fish that a curve expects."""
_LEAST_SHARE = 0.002
"""This share of the preseason forecast is added to the fish to come, which may be none."""
_RATIO_DISCOUNT = 0.7


class Estimate(NamedTuple):
    """By date: the median of the total, and the log SD of the part of it that is not counted."""

    total: np.ndarray
    spread: np.ndarray


@dataclass(frozen=True)
class Season:
    """One year as it stood on each of several dates."""

    past: Past
    days: np.ndarray
    counts: np.ndarray
    elapsed: np.ndarray
    """The days of the season that had passed on each date."""
    preseason: np.ndarray
    """The preseason medians of the earlier years, and then this year's."""
    preseason_sd: float
    covariates: np.ndarray
    """By year, likewise, and by covariate."""
    same_index: np.ndarray
    """Whether each earlier year's counts saw the same share of the run as this year's."""
    in_fish: bool
    """Whether the counts are a part of the total, and not an index of it."""

    @cached_property
    def seen(self) -> np.ndarray:
        """By date and day, the counts that had been made."""
        return np.where(np.arange(len(self.days)) < self.elapsed[:, None], self.counts, np.nan)

    @cached_property
    def usable(self) -> np.ndarray:
        """The places of the earlier years that have both their counts and a total."""
        return np.flatnonzero(np.isfinite(self.past.filled[:, 0] + self.past.totals))

    @cached_property
    def comparable(self) -> np.ndarray:
        """Those of them whose counts are like this year's; all of them, if none are."""
        alike = self.usable[self.same_index[self.usable]]
        return alike if alike.size else self.usable

    @cached_property
    def fish_per_count(self) -> tuple[float, float]:
        """The recent log ratio of the total to the season's count, and its SD."""
        if self.in_fish:
            return 0.0, 0.0
        years = self.comparable
        ratios = np.log(self.past.totals[years] / self.past.filled[years].sum(axis=1))
        mean = np.average(ratios, weights=_RATIO_DISCOUNT ** (years[-1] - years))
        return float(mean), float(_sd(ratios - mean))

    @property
    def preseason_shift(self) -> float:
        """How far the preseason forecast puts this year's log count above the usual one."""
        usual = np.log(self.past.filled[self.usable].sum(axis=1)).mean()
        return float(np.log(self.preseason[-1]) - self.fish_per_count[0] - usual)

    @property
    def size_sd(self) -> float:
        """The log SD of this year's count, before the season."""
        return float(np.hypot(self.preseason_sd, self.fish_per_count[1]))

    @cached_property
    def curves(self) -> Curves:
        """This year's timing curve on each date."""
        population = self.past.population
        own = population._replace(
            usual=population.usual + np.array([self.preseason_shift, 0, 0, 0]),
            between_years=np.append(self.size_sd, population.between_years[1:]),
        )
        return timing.curves_of(self.days, self.seen, own)

    @cached_property
    def completed(self) -> np.ndarray:
        """By date and day: the counts, with what the curve expects of every other day."""
        return timing.completed(self.days, self.seen, self.curves.traits, self.past.population)

    @cached_property
    def progress(self) -> np.ndarray:
        """By date: the fish of the total counted, those filled in, and whether that is all."""
        counted = np.nansum(self.seen, axis=1)
        complete = np.isfinite(self.seen).all(axis=1)
        return (
            np.array([counted, np.maximum(self.passed()[0] - counted, 0), complete]) * self.in_fish
        )

    def passed(self, days_ago: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """By date, the count with its gaps filled: this year's, and that of each usable year."""
        counted = np.arange(len(self.days)) < self.elapsed[:, None] - days_ago
        return (self.completed * counted).sum(axis=1), counted @ self.past.filled[self.usable].T


def padding(preseason: np.ndarray | float) -> np.ndarray | float:
    """What is added to the fish that are not yet counted, before their log is taken."""
    return _LEAST_SHARE * preseason


def _sd(errors: np.ndarray) -> np.ndarray:
    """The SD of errors along the last axis, drawn towards an assumed one while they are few."""
    squares = (errors**2).sum(axis=-1) + _ASSUMED_YEARS * ASSUMED_SD**2
    return np.sqrt(squares / (errors.shape[-1] - 1 + _ASSUMED_YEARS))


def preseason(season: Season) -> Estimate:
    """The preseason forecast, whatever has been counted."""
    each = np.ones(len(season.elapsed))
    return Estimate(season.preseason[-1] * each, season.preseason_sd * each)


def average_timing(season: Season) -> Estimate:
    """The count so far, over the mean share of the run that the last ten years had by then."""
    so_far, earlier = season.passed()
    recent = np.isin(season.usable, season.comparable[-AVERAGED_YEARS:])
    shares = (earlier / season.past.totals[season.usable])[:, recent]
    mean = shares.mean(axis=1)
    total = so_far / np.where((mean > 0) & (so_far > 0), mean, np.nan)
    to_come = 1 - shares if season.in_fish else np.ones_like(shares)
    odds = np.log((to_come.clip(0) + _LEAST_SHARE) / np.maximum(shares, mean[:, None] / 20 + 1e-12))
    return Estimate(total, _sd(odds - odds.mean(axis=1, keepdims=True)))


def timing_curve(season: Season, sampled: float | None = None) -> Estimate:
    """The sum of this year's counts and of what its curve expects; for an index, put in fish.

    `sampled` is that sum from NUTS, to be used on the last date.
    """
    ratio, ratio_sd = season.fish_per_count
    doubt = timing.unseen_sd(season.days, season.seen, season.curves, season.past.population)
    whole = np.maximum(season.completed.sum(axis=1), season.past.population.offset)
    if sampled is not None:
        whole[-1] = sampled
    if season.in_fish:
        return Estimate(whole, np.hypot(doubt, _DAILY_NOISE))
    doubt = doubt * (1 - np.nansum(season.seen, axis=1) / whole)
    shrink = season.preseason_sd**2 / season.size_sd**2
    index = np.log(whole) + ratio
    prior = np.log(season.preseason[-1])
    return Estimate(
        np.exp(prior + shrink * (index - prior)), np.hypot(doubt, ratio_sd * shrink**0.5)
    )
