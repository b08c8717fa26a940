"""A run table as the state-space model sees it: a river's counts, and the ages of its runs."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.priors import Overrides
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.years import step_of
from salmon_bayes.reconstruction.river import River, name_of, river_of, with_cvs
from salmon_bayes.reconstruction.series import Series, of_kind, series_of
from salmon_bayes.stock_recruit.data import FEWEST_BROODS
from salmon_bayes.stock_recruit.options import ModelOptions

ASSUMED_SAMPLE = 100
RAREST_AGE = 0.01
_LARGEST_SAMPLE = 1000
_DRIFT_TERMS = 10


@dataclass(frozen=True)
class AgedRiver(River):
    """A river whose runs were aged. Its `priors` include those of the ages and the early broods."""

    age_counts: xr.DataArray
    """The effective sample, by year and age."""
    first_guess: xr.Dataset
    """Of the broods and the ages."""

    @property
    def ages(self) -> np.ndarray:
        """The ages at return."""
        return self.age_counts["age"].values

    @property
    def broods(self) -> int:
        """How many broods return in these years, the early ones among them."""
        return self.years.size + self.ages.size - 1

    @property
    def coords(self) -> dict[str, Any]:
        """The dimensions of a model. Early broods are those before the first escapement."""
        linked = self.first_guess["brood_year"].values
        early = linked[0] + np.arange(linked.size - self.broods, 0) * step_of(self.years)
        return super().coords | {"age": self.ages, "early_brood": early}

    @property
    def brood_of(self) -> np.ndarray:
        """The position among all broods of the fish of each year and age."""
        return np.arange(self.years.size)[:, None] + np.arange(self.ages.size)[::-1]

    @property
    def drift_shapes(self) -> np.ndarray:
        """By brood, the slowest waves of a random walk with steps of 1 and a mean of 0."""
        waves = np.arange(1, min(_DRIFT_TERMS, self.broods - 1) + 1)
        angles = np.pi * waves / self.broods
        shapes = np.sqrt(2 / self.broods) * np.cos((np.arange(self.broods)[:, None] + 0.5) * angles)
        return shapes / (2 * np.sin(angles / 2))


def spawner_errors(data: xr.Dataset, options: ModelOptions) -> tuple[np.ndarray, Provenance]:
    """The SD of each brood's log spawners, for a brood table."""
    if "spawners_cv" not in data and options.assumed_cv is None:
        raise InputError(
            f"{name_of(data)} is a brood table with no CVs, so a state-space model has nothing to "
            "go on. Give a run table with ages; or name a column with --column spawners_cv=HEADER; "
            "or assume one CV for all years with --assumed-cv."
        )
    spawners = data["spawners"]
    counts = Series(
        "escapement", "", spawners.values, data.get("spawners_cv", spawners * np.nan).values
    )
    counts, assumed = with_cvs(counts, data["brood_year"].values, options.assumed_cv, name_of(data))
    return counts.ln_sd, assumed


def aged_river(
    data: xr.Dataset, options: ModelOptions, priors: Overrides | None = None
) -> AgedRiver:
    """Prepare the counts and the ages, with no year skipped."""
    counts, on_ages = _age_counts(data, options.assumed_sample_size)
    seen = data["year"].values
    series = series_of(data, seen)
    counted = np.isfinite([one.count for one in series]).any(axis=0)
    _require_enough(data, series, seen[counted], int(counts["age"][-1]))
    step = 1 if (counts["age"] % 2).any() or counts.sizes["age"] > 1 else step_of(seen)
    first, last = seen[counted | (counts > 0).any("age").values][[0, -1]]
    years = np.arange(first, last + 1, step)
    river = river_of(data, years, options.assumed_cv, priors, flat=options.priors != "default")
    river = replace(river, provenance=on_ages + river.provenance)
    counts = counts.reindex(year=years, fill_value=0)
    return AgedRiver(
        **vars(river), age_counts=counts, first_guess=_first_guess(data, river, counts)
    )


def _age_counts(data: xr.Dataset, assumed: float | None) -> tuple[xr.DataArray, Provenance]:
    """Each year's effective sample by age, with rare ages at either end pooled."""
    if "age_shares" not in data:
        if "return_age" not in data.attrs:
            raise InputError(
                f"{name_of(data)} has no ages, which a curve needs to send fish back to their "
                "broods. Add a table of them with --with FILE, or give --return-age."
            )
        one = xr.zeros_like(data["run"]).expand_dims(age=[int(data.attrs["return_age"])], axis=1)
        return one.reset_coords(drop=True), Provenance()
    total = data["age_total"]
    notes = []
    warnings = []
    sampled = float(total.where(total > 0).median()) > 2 and float(total.max()) <= _LARGEST_SAMPLE
    size = data.get("sample_size", total if sampled and not assumed else total * np.nan)
    if "sample_size" not in data and sampled and not assumed:
        notes.append("The sum of each year's ages was taken as its effective sample size.")
    blank = int((size.isnull() & (total > 0)).sum())
    if blank:
        warnings.append(
            f"The ages have no effective sample size in {blank} years, where "
            f"{assumed or ASSUMED_SAMPLE:g} is assumed. Add a column sample_size, or choose "
            "another value with --assumed-sample-size."
        )
    if (size < 0).any():
        year = size["year"][size < 0].values[0]
        raise InputError(f"{name_of(data)}: the sample size of {year} is negative. Correct it.")
    counts = (data["age_shares"] * size.fillna(assumed or ASSUMED_SAMPLE)).fillna(0)
    if not counts.any():
        raise InputError(f"{name_of(data)} has no age sample above 0. Check its sample sizes.")
    ages = data["age"].values
    common = ages[(counts.sum("year") / counts.sum()).values >= RAREST_AGE]
    if ages[0] < common[0] or ages[-1] > common[-1]:
        notes.append(
            f"Ages outside {common[0]} to {common[-1]}, each under {RAREST_AGE:.0%} of the fish, "
            "were pooled with the nearest of those."
        )
    kept = np.arange(common[0], common[-1] + 1)
    pooled = counts.transpose("year", "age").values @ (ages.clip(*kept[[0, -1]])[:, None] == kept)
    by_year = xr.DataArray(pooled, {"year": data["year"].values, "age": kept})
    return by_year, Provenance(notes=tuple(notes), warnings=tuple(warnings))


def _require_enough(data: xr.Dataset, series: list[Series], years: np.ndarray, oldest: int) -> None:
    if years.size < 2 * FEWEST_BROODS or (years + oldest <= years[-1]).sum() < FEWEST_BROODS:
        raise InputError(
            f"{name_of(data)} has too few years: the model needs {2 * FEWEST_BROODS} with counts, "
            f"and {FEWEST_BROODS} broods that have returned in full. Add years of data."
        )
    fished = of_kind(series, "harvest") and of_kind(series, "harvest", "run")
    if "unmeasured_harvest" not in data.attrs and not any(
        np.isfinite(s.count).any() for s in fished
    ):
        raise InputError(
            f"{name_of(data)} has no harvest in any year, which leaves the size of the stock "
            "unknown. Name its column with --column harvest=HEADER."
        )


def _first_guess(data: xr.Dataset, river: River, age_counts: xr.DataArray) -> xr.Dataset:
    """Rough broods and ages, to scale the priors by and to give chains a place to start."""
    usual = age_counts.sum("year") + 1
    shares = age_counts + 20 * usual / usual.sum()
    shares = (shares / shares.sum("age")).transpose("year", "age")
    ages = age_counts["age"].values
    parents = river.years[river.years <= river.years[-1] - ages[0]]
    fisheries = zip(river.fisheries, river.guess.harvests, strict=True)
    run = river.guess.escapement + sum(fishery.fished * fish for fishery, fish in fisheries)
    at_age = run[:, None] * shares
    typical = at_age.median("year")
    returns = [at_age.sel(age=a).reindex(year=parents + a).fillna(typical.sel(age=a)) for a in ages]
    guess = xr.Dataset(
        {
            "shares": shares,
            "typical": typical,
            "spawners": ("brood_year", river.guess.escapement[: parents.size]),
            "recruits": ("brood_year", np.sum([one.values for one in returns], axis=0)),
        },
        {"brood_year": parents},
    )
    if "covariates" in data:
        values = data["covariates_by_year"].reindex(year=parents).rename(year="brood_year")
        if values.isnull().any():
            year = parents[values.isnull().any("covariate").values][0]
            raise InputError(
                f"{name_of(data)} lacks a covariate in {year}. The state-space model needs "
                "one for every brood: fill it in, or shorten the series with --years."
            )
        guess["covariates"] = values
    return guess
