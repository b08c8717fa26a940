"""Priors on a Ricker stock's size in place of β: as given, or from its lakes or watershed."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from salmon_bayes.errors import InputError, choose
from salmon_bayes.inference.arrays import Numeric, namespace
from salmon_bayes.inference.priors import Overrides, Parameter, Prior
from salmon_bayes.stock_recruit.curves import RICKER
from salmon_bayes.stock_recruit.options import ModelOptions
from salmon_bayes.stock_recruit.solving import lambert_w

SIZES = {"s_max": "s_max", "median_s_msy": "s_msy"}
"""Each parameter that can stand in for β, and the reference point that it is."""
_MEANINGS = {
    "s_max": "Spawners for the most recruits, 1/β",
    "median_s_msy": "S_MSY on the median basis, which with ln α sets β",
}


class _Watersheds(NamedTuple):
    """ln y = a + b ln A + Normal(0, v), refitted to the stocks of Parken et al. (2006)."""

    lines: dict[str, tuple[float, float, float]]
    stocks: int
    mean_ln_area: float
    sum_of_squares: float
    areas: tuple[float, float]


WATERSHEDS = {
    "stream": _Watersheds(
        {"s_msy": (2.919, 0.6920, 0.293), "s_eq": (3.895, 0.6924, 0.240)},
        *(13, 7.443, 59.24, (93, 114_434)),
    ),
    "ocean": _Watersheds(
        {"s_msy": (2.196, 0.9140, 0.146), "s_eq": (3.518, 0.8779, 0.133)},
        *(12, 7.222, 11.79, (176, 7_611)),
    ),
}


def watershed_points(life_history: str, area: float) -> pd.DataFrame:
    """Predict a Chinook stock's S_MSY and S_eq from its watershed (Parken et al. 2006).

    Parameters
    ----------
    life_history : {"stream", "ocean"}
        Whether the young spend a year in fresh water, or go to sea in their first.
    area
        The accessible area, in km².

    Returns
    -------
    pandas.DataFrame
        By `quantity`: the `median`, the SD of the log for a new stock (`log_sd`), and the `mean`,
        which is what the paper gives.
    """
    known = WATERSHEDS[choose("life history", life_history, WATERSHEDS)]
    if not area > 0:
        raise InputError(f"The watershed's area is {area}. Give it in km², above 0.")
    doubt = 1 + 1 / known.stocks + (np.log(area) - known.mean_ln_area) ** 2 / known.sum_of_squares
    rows = {
        name: (median := np.exp(a) * area**b, np.sqrt(v * doubt), median * np.exp(v / 2))
        for name, (a, b, v) in known.lines.items()
    }
    table = pd.DataFrame.from_dict(rows, "index", columns=["median", "log_sd", "mean"])
    return table.rename_axis("quantity")


def lake_prior(capacity: float, log_sd: float, most: float) -> Prior:
    """The prior on S_max of a lake's capacity."""
    return Prior("TruncatedLogNormal", np.log(capacity), log_sd, most)


def parameter_for(name: str) -> str:
    """Give the parameter that a prior is for. Users write `s_msy`, which is also a result."""
    return "median_s_msy" if name == "s_msy" else name


def size_priors(options: ModelOptions, prior: Overrides) -> dict[str, Prior | str]:
    """The user's priors, with any that the habitat adds. At most one may set the size."""
    found = {parameter_for(name): one for name, one in prior.items()}
    ways = [f"--prior {name}=..." for name in prior if parameter_for(name) in ("beta", *SIZES)]
    capacity = options.lake_capacity
    if capacity:
        found["s_max"] = lake_prior(capacity, options.lake_sd, options.lake_cut * capacity)
        ways.append("--lake-capacity")
    for life_history, area in options.watershed.items():
        median, log_sd, _ = watershed_points(life_history, area).loc["s_msy"]
        found["median_s_msy"] = Prior("LogNormal", np.log(median), log_sd)
        ways.append(f"--watershed {life_history}=...")
    if ways[1:]:
        raise InputError(f"{ways[0]} and {ways[1]} each set the size of the stock. Keep one.")
    if found.keys() & SIZES and (options.curve != RICKER or options.compare or options.shift_beta):
        raise InputError(
            f"{ways[0]} is for one Ricker curve, whose β it sets. Leave it out, or leave out "
            "--curve, --compare and --shift-beta."
        )
    return found


def with_size(parameters: Sequence[Parameter], prior: Overrides, units: str) -> list[Parameter]:
    """Put the parameter that has a prior in place of β. An S_MSY implies a surplus, so α > 1."""
    name = next((name for name in SIZES if name in prior), None)
    if name is None:
        return list(parameters)
    size = Parameter(name, Prior("LogNormal", 10, 1), _MEANINGS[name], units, lower=0)
    found = [size if parameter.name == "beta" else parameter for parameter in parameters]
    if name == "median_s_msy":
        found[0] = replace(found[0], lower=0).with_prior(found[0].prior)
    return found


def beta_of(p: Mapping[str, Numeric], size: Numeric) -> Numeric:
    """Give β from the value of the parameter that stands in for it, in that value's units."""
    if "s_max" in p:
        return 1 / size
    return (1 - lambert_w(namespace(p["ln_alpha"]).exp(1 - p["ln_alpha"]))) / size


def assumptions(options: ModelOptions, units: str, females: bool) -> list[str]:
    """Say what a prior from habitat takes for granted."""
    said = []
    if options.lake_capacity and "lake_sd" not in options.model_fields_set:
        said.append(
            "The lake's capacity is assumed to be known only within a factor of "
            f"{np.exp(options.lake_sd):.1f}, as one SD. If you know it better, give --lake-sd."
        )
    for life_history, area in options.watershed.items():
        if units != "fish" or females:
            raise InputError("--watershed predicts adult fish of both sexes. Give such counts.")
        least, most = WATERSHEDS[life_history].areas
        if not least <= area <= most:
            said.append(
                f"The watershed, {area:,g} km², is outside the {least:,} to {most:,} km² from "
                "which its prior was worked out, so that prior is an extrapolation."
            )
    return said
