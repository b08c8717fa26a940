"""The weight-length line of eq. 6: given, or fitted with an intercept a year and one slope."""

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.ocean_biomass.equations import weight_at
from salmon_bayes.ocean_biomass.options import SurveyOptions
from salmon_bayes.ocean_biomass.survey import CONDITION

FEWEST_WEIGHED = 10


def read_line(
    fish: pd.DataFrame, years: np.ndarray, options: SurveyOptions
) -> tuple[xr.Dataset, Provenance]:
    """The line's constants if there are any, and otherwise the fish that were weighed."""
    intercept = options.weight_intercept
    slope = options.weight_slope
    weighed = fish.dropna(subset="weight")
    if intercept is None and slope is None:
        counts = weighed.groupby("year")["length"].nunique().reindex(years, fill_value=0)
        if counts.min() < FEWEST_WEIGHED or (weighed["count"] != 1).any():
            raise InputError(
                f"To fit the weight-length line, each year needs weights at {FEWEST_WEIGHED} "
                f"lengths or more, with a row a fish; {counts.idxmin()} has {counts.min()}. Add a "
                "column 'weight' in grams, or give weight_intercept and weight_slope."
            )
        units = {"year": "year", "length": "mm", "weight": "g"}
        kept = {f"weighed_{c}": ("weighed", weighed[c], {"units": u}) for c, u in units.items()}
        return xr.Dataset(kept), Provenance()
    by_year = intercept if isinstance(intercept, dict) else dict.fromkeys(years, intercept)
    values = np.array([by_year.get(year) for year in years], float)
    if slope is None or np.isnan(values).any():
        raise InputError("Give both weight_slope and a weight_intercept for each survey year.")
    grams = weight_at(500.0, values, slope)
    if grams.min() < CONDITION[0] * 500**3 or grams.max() > CONDITION[1] * 500**3:
        raise InputError(
            f"That weight-length line makes a 500 mm fish weigh {grams[0]:.3g} g. Give it as "
            "ln(grams) = weight_intercept + weight_slope × ln(mm)."
        )
    line = {
        "weight_intercept": ("year", values, {"units": "ln g"}),
        "weight_slope": ((), slope, {"units": "1"}),
    }
    assumed = "The weight-length line is assumed to be exact, as given."
    unused = " The weights in the samples were not used." * bool(len(weighed))
    return xr.Dataset(line), Provenance(warnings=(assumed + unused,))


def line_draws(
    data: xr.Dataset, draws: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Intercepts by draw and year, and slopes by draw.

    A fitted line has the exact posterior of a regression with flat priors. Its intercepts
    include half the residual variance, so that it gives mean weights and not medians.
    """
    if "weight_slope" in data:
        intercepts = np.tile(data["weight_intercept"].values, (draws, 1))
        return intercepts, np.full(draws, float(data["weight_slope"]))
    by_year = data["weighed_year"].values[:, None] == data["year"].values
    x = np.column_stack([by_year, np.log(data["weighed_length"])])
    y = np.log(data["weighed_weight"].values)
    best = np.linalg.lstsq(x, y)[0]
    variance = ((y - x @ best) ** 2).sum() / rng.chisquare(len(y) - best.size, draws)
    noise = rng.multivariate_normal(np.zeros(best.size), np.linalg.inv(x.T @ x), draws)
    lines = best + np.sqrt(variance)[:, None] * noise
    return lines[:, :-1] + variance[:, None] / 2, lines[:, -1]
