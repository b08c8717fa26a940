"""Draws of the fish that passed, or will pass, on days that were not counted."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from salmon_bayes.inseason.model import expected_counts
from salmon_bayes.inseason.seasons import Seasons
from salmon_bayes.inseason.timing import Curves, Population

DRAWS = 1000


class Posterior(NamedTuple):
    """Draws of the timing curve, from NUTS or from its approximation."""

    expected: Callable[[int, slice], np.ndarray]
    """The expected counts, by draw and day, for one year's place and some of its days."""
    daily_sd: np.ndarray
    """By draw and day."""
    phi: np.ndarray


class Gap(NamedTuple):
    """Days in a row that were not counted."""

    year: int
    days: slice
    """The year and the days are places in the array of counts."""
    fish: np.ndarray
    """By draw and day."""


def approximate(
    days: np.ndarray, population: Population, curves: Curves, rng: np.random.Generator
) -> Posterior:
    """Draw each year's traits from their normal approximation."""
    normals = rng.standard_normal((len(curves.traits), DRAWS, curves.traits.shape[1]))
    roots = np.linalg.cholesky(curves.covariance)
    traits = curves.traits[:, None] + normals @ roots.transpose(0, 2, 1)
    return Posterior(
        lambda year, span: expected_counts(days[span], traits[year]),
        np.broadcast_to(population.daily_sd, (DRAWS, len(days))),
        np.full(DRAWS, population.phi),
    )


def _spans(missed: np.ndarray) -> list[slice]:
    edges = np.flatnonzero(np.diff(missed, prepend=False, append=False))
    return [slice(first, end) for first, end in edges.reshape(-1, 2).tolist()]


def _errors(
    known: np.ndarray, ends: tuple[bool, bool], phi: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A standard AR(1), by day and draw, that is tied to the `known` errors at its counted ends."""
    errors = rng.standard_normal(known.shape)
    if ends[0]:
        errors[0] = known[0]
    innovation_sd = np.sqrt(1 - phi**2)
    for day in range(1, len(errors)):
        errors[day] = phi * errors[day - 1] + innovation_sd * errors[day]
    if not ends[1]:
        return errors
    since = np.arange(len(errors))[:, None]
    variance = 1 - ends[0] * phi ** (2 * since)
    return errors + phi ** since[::-1] * variance / variance[-1] * (known[-1] - errors[-1])


def _of_year(
    seasons: Seasons, year: int, posterior: Posterior, offset: float, rng: np.random.Generator
) -> Iterator[Gap]:
    counts = seasons.counts[year]
    for span in _spans(np.isnan(counts)):
        ends = (span.start > 0, span.stop < len(counts))
        wider = slice(span.start - ends[0], span.stop + ends[1])
        curve = np.log(posterior.expected(year, wider) + offset)
        sd = posterior.daily_sd[:, wider]
        known = (np.log(counts[wider] + offset) - curve) / sd
        fish = np.exp(curve + sd * _errors(known.T, ends, posterior.phi, rng).T) - offset
        yield Gap(year, span, np.maximum(fish[:, np.isnan(counts[wider])], 0))


def gaps_of(
    seasons: Seasons, posterior: Posterior, offset: float, rng: np.random.Generator
) -> list[Gap]:
    """Draw each gap, with errors that carry on from the counts on either side.

    A past year with no counts at all is not filled.
    """
    years = [*np.flatnonzero(np.isfinite(seasons.counts[:-1]).any(axis=1)), len(seasons.counts) - 1]
    return [gap for year in years for gap in _of_year(seasons, year, posterior, offset, rng)]
