"""A survey at the scale of Fukuwaka et al. (2010), whose own tows and returns are not public."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from salmon_bayes.errors import choose
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.ocean_biomass import equations as eq
from salmon_bayes.ocean_biomass import paper
from salmon_bayes.ocean_biomass.checks import draw_catches
from salmon_bayes.ocean_biomass.data import read_data
from salmon_bayes.options import Options, keywords

YEARS = np.array([2002, 2003])
AGES = np.arange(1, 6)
KNOWN_GROUP = "Japan"
# Assumed: the millions that return from each brood, and their usual shares at ages 2 to 6. They
# give about the printed 57 to 77 million returns a year, and 580 and 595 million immature fish.
_BROODS = dict(
    zip(
        range(1990, 2005), [62, 70, 66, 74, 60, 57, 60, 66, 72, 80, 52, 72, 66, 68, 64], strict=True
    )
)
_MATURITY = np.array([0.02, 0.5, 0.42, 0.055, 0.005])
_WEIGHT_SD = 0.08
_WIDTH = 20.0
_LENGTHS = np.arange(130.0, 1100, _WIDTH)


class Truth(Options):
    """What a survey is simulated from. Arrays are by age, or by year and age."""

    mortality: Any = (0.00627, 0.271, 0.197, 0.367, 0.254)
    """Natural mortality, by age."""
    known_share: Any = Field(default_factory=lambda: _printed("mean")[..., 0])
    """The known group's share, by year and age."""
    mean_length: Any = Field(default_factory=lambda: paper.table_2("length")["value"].to_numpy())
    """Mean length in mm, by age or by year and age."""
    sd_length: Any = Field(default_factory=lambda: paper.table_2("length")["sd"].to_numpy())
    """The SD of length, likewise."""
    selection_length: float = paper.constant("selection_length")
    """The length at which half the fish are caught."""
    selection_sd: float = paper.constant("selection_sd")
    """How gradually that share rises with length."""
    # Assumed, to give the printed catches of 205 ± 153. The printed q of 0.363 would give 76.
    catchability: float = 0.8
    """The share of the fish in a tow's path that it catches."""
    catch_precision: Any = 2.25
    """One over the variance of a tow's log catch."""


def _printed(column: str) -> np.ndarray:
    """Table 3 by year, age and group, with age 5 taken to be like age 4."""
    return pd.read_csv(paper.TABLE_3)[column].to_numpy().reshape(2, 4, 3)[:, [0, 1, 2, 3, 3]]


@keywords
def simulate(
    *,
    tows: Sequence[int] = (38, 22),
    sampled: Sequence[int] = (60, 120),
    catch: str = "lognormal",
    composition: Any = None,
    last_return_year: int = 2006,
    seed: int | None = None,
    truth: Truth,
) -> xr.Dataset:
    """Simulate surveys in 2002 and 2003 at the paper's printed values, as `read_data` gives them.

    Parameters
    ----------
    tows, sampled
        The tows in each year, and the most fish aged from one.
    catch : {"lognormal", "negative-binomial"}
        The error of a tow's catch.
    composition
        The composition to give the model, as for `read_data`. By default, estimates that scatter
        about the truth with the SDs of the paper's Table 3.
    last_return_year
        Later returns are unknown. From 2008, every cohort is complete.
    seed
        For the random numbers.

    Returns
    -------
    xarray.Dataset
        With the `true_biomass` (t) and `true_abundance` of each year and age besides.
    """
    choose("catch", catch, ("lognormal", "negative-binomial"))
    rng = np.random.default_rng(seed)
    tables, true = simulate_tables(truth, tows, sampled, catch, last_return_year, rng)
    data = read_data(
        **tables | ({} if composition is None else {"composition": composition}),
        known_group=KNOWN_GROUP,
        total_area_km2=paper.constant("total_area"),
        swept_area_km2=paper.constant("swept_area"),
    )
    message = Provenance.of(data)
    provenance = Provenance(
        ("ocean_biomass.simulate",), True, message.credits, warnings=message.warnings
    )
    return provenance.attach(data.assign(true).assign_attrs(provenance="{}"))


def simulate_tables(
    truth: Truth,
    tows: Sequence[int],
    sampled: Sequence[int],
    catch: str,
    last_return_year: int,
    rng: np.random.Generator,
) -> tuple[dict[str, Any], Mapping[str, Any]]:
    """The five tables that `read_data` takes, and the true biomass and abundance."""
    entry = np.array(list(_BROODS)) + 1
    shape = (YEARS.size, AGES.size)
    maturity = rng.dirichlet(400 * _MATURITY, entry.size)
    returns = np.ceil(1e6 * np.array(list(_BROODS.values()))[:, None] * maturity)
    known = eq.at_sea(returns, np.broadcast_to(truth.mortality, AGES.shape))
    share = np.broadcast_to(truth.known_share, shape)
    fish = eq.all_groups(known[YEARS[:, None] - AGES - entry[0], AGES - 1], share)
    mean, sd = (np.broadcast_to(v, shape) for v in (truth.mean_length, truth.sd_length))
    at_length = eq.length_shares(_LENGTHS, _WIDTH, mean, sd)
    selected = eq.selectivity(_LENGTHS, truth.selection_length, truth.selection_sd)
    catchable = eq.catchable(fish, at_length, selected)
    intercept = paper.table_2("weight_intercept")["value"]
    slope = paper.constant("weight_slope")
    weight = eq.weight_at(_LENGTHS, intercept.to_numpy()[:, None, None], slope)

    hauls = []
    samples = []
    swept = paper.constant("swept_area") / paper.constant("total_area")
    for y, year in enumerate(YEARS):
        expected = eq.expected_catch(
            truth.catchability, np.full(tows[y], swept), catchable[y].sum()
        )
        caught = draw_catches(expected, np.broadcast_to(truth.catch_precision, 2)[y], catch, rng)
        caught = np.maximum(np.round(caught), catch == "lognormal").astype(int)
        names = np.arange(1, tows[y] + 1)
        hauls.append(pd.DataFrame({"year": year, "tow": names, "catch": caught}))
        tow = np.repeat(names, np.minimum(caught, sampled[y]))
        cells = rng.choice(catchable[y].size, tow.size, p=catchable[y].ravel() / catchable[y].sum())
        age, position = np.divmod(cells, _LENGTHS.size)
        length = (_LENGTHS[position] + rng.integers(-10, 10, tow.size)).astype(int)
        scatter = rng.lognormal(-(_WEIGHT_SD**2) / 2, _WEIGHT_SD, tow.size)
        grams = np.round(eq.weight_at(length, intercept[year], slope) * scatter).astype(int)
        columns = {"tow": tow, "age": age + 1, "length_mm": length, "weight_g": grams}
        samples.append(pd.DataFrame({"year": year} | columns))

    ages = np.tile(AGES + 1, entry.size)
    run = pd.DataFrame({"year": entry.repeat(AGES.size) + ages, "age": ages})
    run["returns"] = returns.ravel().astype(int)
    fry = rng.integers(1800, 2001, entry.size) * 10**6
    tables = {
        "returns": run[run["year"].between(1997, last_return_year)].sort_values(["year", "age"]),
        "tows": pd.concat(hauls),
        "samples": pd.concat(samples),
        "composition": _estimates(share, rng),
        "releases": pd.DataFrame({"brood_year": entry - 1, "releases": fry}),
    }
    return tables, {
        "true_biomass": (("year", "age"), eq.biomass(fish, at_length, weight), {"units": "t"}),
        "true_abundance": (("year", "age"), fish, {"units": "fish"}),
    }


def _estimates(known_share: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """Table 3 as another genetic sample might have made it."""
    mean = _printed("mean")[:, :4]
    sd = _printed("sd")[:, :4]
    true = known_share[:, :4, None]
    size = mean[..., :1] * (1 - mean[..., :1]) / sd[..., :1] ** 2 - 1
    known = np.clip(rng.beta(true * size, (1 - true) * size), 0.05, 0.95)
    others = (1 - known) * mean[..., 1:] / mean[..., 1:].sum(axis=-1, keepdims=True)
    return pd.read_csv(paper.TABLE_3).assign(mean=np.concatenate([known, others], -1).ravel())
