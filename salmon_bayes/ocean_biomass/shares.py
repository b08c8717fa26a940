"""Stock composition by year and age, as the prior of the return-at-age model."""

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes import stock_composition
from salmon_bayes.errors import InputError, choose
from salmon_bayes.inference.fit import Fit
from salmon_bayes.io.ocean_ages import ocean_ages
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import Source, read_table
from salmon_bayes.ocean_biomass import paper

_KEYS = ["year", "age", "group"]
_ROUNDING = 0.011


def read_shares(
    source: Source | Fit, years: np.ndarray, ages: np.ndarray, known_group: str
) -> tuple[xr.Dataset, Provenance]:
    """`share_mean` and `share_sd` by year, age and group."""
    rows, provenance = _of_fit(source) if isinstance(source, Fit) else _of_table(source)
    groups = list(rows["group"].unique())
    choose("known_group", known_group, groups)
    if len(groups) < 2:
        raise InputError("The composition has one group. Give the shares of two or more.")
    bare = sorted(set(years) - set(rows["year"]))
    if bare:
        raise InputError(
            f"The composition has nothing for {bare[0]}, a year of the survey. Add it."
        )
    found = xr.Dataset.from_dataframe(rows.set_index(_KEYS)[["mean", "sd"]])
    found = found.reindex(year=years, age=ages, group=groups)
    unused = _strata(rows[~(rows["year"].isin(years) & rows["age"].isin(ages))])
    if unused:
        provenance += Provenance(warnings=(f"The composition of {unused} is outside the survey.",))
    absent = found["mean"].isnull().all("group").to_series()
    vague = _strata(absent[absent].index.to_frame())
    if vague:
        assumed = (
            f"No composition is given for {vague}. As in the paper, a vague prior is assumed "
            f"(Dirichlet, 1/{len(groups)} a group), so the survey alone sets those numbers."
        )
        provenance += Provenance(warnings=(assumed,))
    even = 1 / len(groups)
    found = found.fillna({"mean": even, "sd": np.sqrt(even * (1 - even) / 2)})
    for variable in found.data_vars.values():
        variable.attrs["units"] = "1"
    return found.rename(mean="share_mean", sd="share_sd"), provenance


def _strata(rows: pd.DataFrame) -> str:
    pairs = rows[["year", "age"]].drop_duplicates().itertuples(index=False)
    return ", ".join(f"age {age} in {year}" for year, age in pairs)


def _of_fit(fit: Fit) -> tuple[pd.DataFrame, Provenance]:
    rows = stock_composition.shares(fit)
    strata = pd.DataFrame(
        {k: fit.data[f"{k}_of"].to_series() for k in _KEYS[:2] if f"{k}_of" in fit.data}
    )
    if strata.empty or strata.duplicated().any():
        raise InputError(
            "The composition fit needs one mixture for each year and age. Fit it to a table of "
            "mixtures with columns year and age."
        )
    return rows.join(strata, on="mixture"), fit.provenance


def _of_table(source: Source) -> tuple[pd.DataFrame, Provenance]:
    table = read_table(source)
    rows = pd.DataFrame({"year": table.years("year"), "age": ocean_ages(table).astype(int)})
    rows["group"] = table.text("group")
    table.refuse(rows["group"] == "", "group", "must name the group. Fill it in.")
    table.unique(rows.itertuples(index=False), "group", "Give it once for each year and age.")
    mean, sd = (table.numbers(name, required=True) for name in ("mean", "sd"))
    table.refuse(
        (mean <= 0) | (mean >= 1),
        "mean",
        "is not a share above 0 and under 1. Write 43.7% as 0.437, and none as 0.001.",
    )
    by_stratum = rows.assign(mean=mean).groupby(["year", "age"])["mean"]
    table.refuse(
        by_stratum.transform("size") < rows["group"].nunique(),
        "year",
        f"lacks a group at this age. Give all of: {', '.join(rows['group'].unique())}.",
    )
    total = by_stratum.transform("sum").to_numpy()
    off = np.abs(total - 1) > _ROUNDING
    if off.any():
        problem = f"is one of shares that sum to {total[off][0]:.3f}, not 1. Correct them."
        table.refuse(off, "mean", problem)
    if not np.allclose(total, 1):
        table.note("Shares that missed 1 by rounding were rescaled to sum to 1.")
    rows["mean"] = mean / total
    rows["sd"] = sd
    table.refuse(
        (sd <= 0) | (sd**2 >= rows["mean"] * (1 - rows["mean"])),
        "sd",
        "is no possible SD for that share. Give one above 0 and under √(mean × (1 − mean)).",
    )
    printed = pd.read_csv(paper.TABLE_3)
    if len(printed) == len(rows) and np.allclose(printed[["mean", "sd"]].T, [mean, sd]):
        table.record(Provenance(credits=(f"Stock composition: Table 3 of {paper.CITATION}.",)))
    return rows, table.accounted()


def known_share_prior(data: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The Beta, by year and age, that has the mean and SD of the known group's share."""
    own = data.sel(group=data.attrs["known_group"])
    mean = own["share_mean"].values
    sd = own["share_sd"].values
    size = mean * (1 - mean) / sd**2 - 1
    if not (size > 0).all():
        raise InputError("An SD of the composition is too large for its share. Correct it.")
    return mean * size, (1 - mean) * size


def with_other_groups(data: xr.Dataset, known: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Divide the rest among the other groups, on a new last axis.

    The survey says nothing of that split, so it is drawn from a Dirichlet, whose size gives the
    other groups their variances in sum.
    """
    is_known = data["group"].values == data.attrs["known_group"]
    mean, sd = (data[name].values for name in ("share_mean", "share_sd"))
    rest = 1 - mean[..., is_known]
    rest_sd = sd[..., is_known]
    part = mean[..., ~is_known] / rest
    variance = (mean**2 + sd**2)[..., ~is_known] / (rest**2 + rest_sd**2) - part**2
    size = (part * (1 - part)).sum(axis=-1) / np.maximum(variance.sum(axis=-1), 1e-9) - 1
    shape = np.maximum(size, 0.1)[..., None] * part
    gamma = rng.gamma(np.broadcast_to(shape, (*known.shape, shape.shape[-1]))) + 1e-300
    others = (1 - known[..., None]) * gamma / gamma.sum(axis=-1, keepdims=True)
    return np.insert(others, int(is_known.argmax()), known, axis=-1)
