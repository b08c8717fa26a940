"""A hierarchical timing curve. Each year's run passes on a curve of its own, seen with error.

    size, midpoint, spread, skew ~ Normal(usual, between years)        each year's curve (eq. 1)
    expected = exp(size) × the day's share of the run                  (eq. 2)
    ln(count + offset) = ln(expected + offset) + SD of the day × e     (eq. 3)
    e is a standard normal AR(1) from day to day                       (eq. 4)

This year's size has the preseason forecast for its prior. You may edit a copy of this file. Keep
the variables `expected`, `daily_sd` and `phi`.
"""

from typing import TYPE_CHECKING

import numpy as np

from salmon_bayes.inference.arrays import Numeric, namespace
from salmon_bayes.inseason.seasons import TRAITS, Seasons

if TYPE_CHECKING:
    import pymc as pm


def expected_counts(day: Numeric, traits: Numeric) -> Numeric:
    """Eq. 2. The share passed is logistic in a time that runs faster on one side of the midpoint.

    The last axis of `traits` has the log size, the midpoint, the log spread and the skew.
    """
    xp = namespace(day, traits)
    size, midpoint, spread, skew = (traits[..., place, None] for place in range(len(TRAITS)))
    from_midpoint = (day - midpoint) * xp.exp(-spread)
    bend = xp.sqrt(from_midpoint**2 + 4)
    time = from_midpoint - xp.tanh(skew) * (bend - 2)
    pace = 1 - xp.tanh(skew) * from_midpoint / bend
    odds = xp.exp(-xp.abs(time))
    return xp.exp(size - spread) * pace * odds / (1 + odds) ** 2


def build_model(seasons: Seasons) -> "pm.Model":
    """Build the model. `seasons` holds the counts of every year, and the scales of the priors."""
    import pymc as pm

    year, day = np.nonzero(np.isfinite(seasons.counts))  # The days counted, in order.
    follows = np.append(False, np.diff(year) == 0)
    this_years_size = np.outer(seasons.years == seasons.years[-1], np.equal(TRAITS, "ln_size"))
    with pm.Model(coords=seasons.coords) as model:
        days = pm.Data("day_of_year", seasons.days.astype(float), dims="day")
        counts = pm.Data("counts", seasons.counts[year, day])
        offset = pm.Data("offset", seasons.offset)

        usual = pm.Normal("usual", seasons.rough, 5 * seasons.variation, dims="trait")
        between = pm.LogNormal("between_years", np.log(seasons.variation), 0.5, dims="trait")
        mean = usual + this_years_size * pm.Data("preseason_shift", seasons.preseason_shift)
        sd = pm.math.where(this_years_size, pm.Data("preseason_sd", seasons.preseason_sd), between)
        traits = pm.Normal("traits", mean, sd, dims=("year", "trait"))  # eq. 1
        expected = pm.Deterministic("expected", expected_counts(days, traits), dims=("year", "day"))

        sd_at_knots = pm.LogNormal("sd_at_knots", np.log(0.5), 0.7, dims="knot")
        daily_sd = pm.Deterministic("daily_sd", seasons.between_knots @ sd_at_knots, dims="day")
        phi = pm.Beta("phi", 3, 2)

        on_curve = pm.math.log(expected[year, day] + offset)  # eq. 3
        errors = (pm.math.log(counts + offset) - on_curve) / daily_sd[day]
        carried = follows * phi ** np.maximum(np.diff(day, prepend=0), 1)  # eq. 4
        pm.Normal(
            "ln_count",
            on_curve + daily_sd[day] * carried * errors[np.arange(len(day)) - 1],
            daily_sd[day] * pm.math.sqrt(1 - carried**2),
            observed=np.log(seasons.counts[year, day] + seasons.offset),
        )
    return model
