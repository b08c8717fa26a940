"""Whether the survey agrees with the model, and with the genetics."""

import numpy as np
import xarray as xr
from scipy import stats

from salmon_bayes.inference.diagnostics import Check, verdict
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import SAMPLE, flat
from salmon_bayes.ocean_biomass import equations as eq
from salmon_bayes.ocean_biomass.data import sampled_by_year

MOST_SHIFT = 2.5
_SIGNIFICANCE = 0.01


def replicate_catches(fit: Fit, catchable: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw each tow's catch again, by draw and tow."""
    data = fit.data
    posterior = fit.posterior
    year = np.searchsorted(data["year"], data["year_of"])
    expected = eq.expected_catch(
        flat(posterior["catchability"])[:, None],
        (data["swept_area"] / data["total_area"]).values,
        catchable.sum(axis=(2, 3))[:, year],
    )
    precision = flat(posterior["catch_precision"])[:, year]
    return draw_catches(expected, precision, fit.options["catch"], rng)


def draw_catches(
    expected: np.ndarray, precision: np.ndarray | float, catch: str, rng: np.random.Generator
) -> np.ndarray:
    """Eq. 10, or its negative binomial counterpart."""
    if catch == "lognormal":
        return expected * np.exp(np.minimum(rng.normal(0, precision**-0.5, expected.shape), 50))
    return rng.poisson(np.minimum(rng.gamma(precision, expected / precision), 1e15)).astype(float)


def composition_check(fit: Fit) -> Check:
    """Warn if the survey has pulled the known group's share far from the genetic estimate."""
    prior = fit.data.sel(group=fit.data.attrs["known_group"])
    moved = fit.posterior["known_share"].mean(SAMPLE) - prior["share_mean"]
    shift = abs(moved / prior["share_sd"]).to_series()
    year, age = shift.index[shift.argmax()]
    return verdict(
        "composition_conflict",
        shift.max() <= MOST_SHIFT,
        f"The survey moves the known group's share by at most {shift.max():.1f} SD of the given "
        f"composition, at age {age} in {year} (limit {MOST_SHIFT}).",
        "The returns, the survey's ages and the genetics disagree. Check that all count ages as "
        "winters at sea, and that the whole known group is in the survey's area.",
        shift.max(),
    )


def inherited_checks(data: xr.Dataset) -> list[Check]:
    """Fail if the composition came from a fit that failed."""
    faults = data.attrs.get("composition_faults")
    if not faults:
        return []
    finding = f"The fit of stock composition did not converge. {faults}"
    return [Check("composition_fit", "fail", finding, "Fit it again, with more draws.")]


def clustering_check(data: xr.Dataset, design_effect: float) -> Check:
    """Warn if tows differ in their ages by more than the multinomial of eq. 7 allows."""
    statistic = 0.0
    freedom = 0
    for _, tows in data["sampled"].sum("length").groupby("year_of"):
        table = tows.values[tows.values.any(axis=1)]
        table = table[:, table.mean(axis=0) >= 1]
        table = table[table.any(axis=1)]
        if min(table.shape) > 1:
            result = stats.chi2_contingency(table, correction=False)
            statistic = statistic + result.statistic
            freedom = freedom + result.dof
    if not freedom:
        finding = "Too few tows were sampled to show whether they differ in their ages."
        return Check("tow_clustering", "warn", finding, "The model assumes that they do not.")
    return verdict(
        "tow_clustering",
        stats.chi2.sf(statistic / design_effect, freedom) > _SIGNIFICANCE,
        f"Ages vary among tows {statistic / freedom:.1f} times as much as among random samples; "
        f"the fit allows for {design_effect:g}.",
        "Fish in one tow are alike, so the intervals are too narrow. Fit again with "
        f"design_effect = {statistic / freedom:.1f} under [model].",
        statistic / freedom,
    )


def length_check(fit: Fit, catchable: np.ndarray, rng: np.random.Generator) -> Check:
    """Warn if samples drawn from the model fit it better than nearly all of the real ones."""
    seen = sampled_by_year(fit.data).values.reshape(fit.data.sizes["year"], -1)
    shares = catchable[:: max(1, len(catchable) // 1000)].reshape(-1, *seen.shape)
    shares = shares / shares.sum(axis=-1, keepdims=True)
    again = rng.multinomial(seen.sum(axis=1), shares)
    expected = seen.sum(axis=1)[:, None] * shares
    real, drawn = (((np.sqrt(n) - np.sqrt(expected)) ** 2).sum(axis=(1, 2)) for n in (seen, again))
    chance = float(np.mean(drawn * fit.options["design_effect"] >= real))
    return verdict(
        "length_fit",
        chance > _SIGNIFICANCE,
        f"{chance:.0%} of samples drawn from the model fit it as poorly as the real ages and "
        f"lengths do (limit {_SIGNIFICANCE:.0%}).",
        "Look at the figure of lengths. Mortality and selectivity may be making up for a wrong "
        "prior, or for fish that were aged wrongly.",
        chance,
    )
