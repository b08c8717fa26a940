"""A run table as the state-space model sees it: each count with its error, year by year."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.years import step_of
from salmon_bayes.stock_recruit.data import FEWEST_BROODS, name_of
from salmon_bayes.stock_recruit.options import ModelOptions

ASSUMED_CV = 0.2
ASSUMED_SAMPLE = 100
LEAST_CV = 0.01
RAREST_AGE = 0.01
_LARGEST_SAMPLE = 1000
_LARGEST_CV = 3


class _Reading:
    """Turns CVs into SDs of logs, and keeps a record of what it had to assume."""

    def __init__(self, data: xr.Dataset, options: ModelOptions) -> None:
        self.name = name_of(data)
        self.options = options
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def sd(self, counts: xr.DataArray, cv: xr.DataArray | None, label: str) -> xr.DataArray:
        """The SD of each log count."""
        cv = counts * np.nan if cv is None else cv
        (along,) = counts.dims
        large = cv[along][(cv > _LARGEST_CV) & (counts > 0)].values
        if large.size:
            raise InputError(
                f"{self.name}: the CV of {label} in {large[0]} is above {_LARGEST_CV}. Give CVs as "
                "fractions, such as 0.2 for 20%."
            )
        assumed = self.options.assumed_cv or ASSUMED_CV
        blank = int((cv.isnull() & (counts > 0)).sum())
        if blank:
            self.warnings.append(
                f"The {label} has no CV in {blank} years, where {assumed:g} is assumed. Add a "
                "column of CVs, or choose another value with --assumed-cv."
            )
        if ((cv < LEAST_CV) & (counts > 0)).any():
            self.notes.append(f"CVs of {label} below {LEAST_CV} were raised to that.")
        return xr.ufuncs.sqrt(xr.ufuncs.log1p(cv.fillna(assumed).clip(min=LEAST_CV) ** 2))

    @property
    def story(self) -> Provenance:
        """What was assumed."""
        return Provenance(notes=tuple(self.notes), warnings=tuple(self.warnings))


def spawner_errors(data: xr.Dataset, options: ModelOptions) -> tuple[np.ndarray, Provenance]:
    """The SD of each brood's log spawners, for a brood table."""
    if "spawners_cv" not in data and options.assumed_cv is None:
        raise InputError(
            f"{name_of(data)} is a brood table with no CVs, so a state-space model has nothing to "
            "go on. Give a run table with ages; or name a column with --column spawners_cv=HEADER; "
            "or assume one CV for all years with --assumed-cv."
        )
    reading = _Reading(data, options)
    return reading.sd(data["spawners"], data.get("spawners_cv"), "escapement").values, reading.story


def observations(data: xr.Dataset, options: ModelOptions) -> xr.Dataset:
    """Give `count` and `sd` by series and year, and `age_counts`, with no year skipped.

    The series are `escapement`; `harvest`, `run` or both in different years; and each index.
    """
    reading = _Reading(data, options)
    ages = _age_counts(data, reading)
    seen = data["year"].values
    step = 1 if (ages["age"] % 2).any() or ages.sizes["age"] > 1 else step_of(seen)
    series = dict(_series(data))
    counts = xr.concat([count for count, _ in series.values()], "series", coords="minimal")
    found = xr.Dataset(
        {
            "count": counts.reset_coords(drop=True),
            "sd": (("series", "year"), [reading.sd(*pair, name) for name, pair in series.items()]),
            "age_counts": ages.reset_coords(drop=True),
        },
        {"series": list(series)},
    )
    any_data = found["count"].notnull().any("series") | (found["age_counts"] > 0).any("age")
    first, last = seen[any_data.values][[0, -1]] if any_data.any() else seen[[0, 0]]
    found = found.reindex(year=np.arange(first, last + 1, step))
    found["age_counts"] = found["age_counts"].fillna(0)
    _check_enough(found, reading)
    return reading.story.attach(found)


def _series(data: xr.Dataset) -> Iterator[tuple[str, tuple[xr.DataArray, xr.DataArray | None]]]:
    """Yield counts with their CVs. A run is the sum of the other two, so two of three are used."""
    escapement = data["escapement"]
    run = data["run"]
    harvest = data.get("harvest", run * np.nan)
    if "harvest_cv" in data or "run_cv" not in data:
        harvest = harvest.fillna((run - escapement).clip(min=0))
    else:
        harvest = harvest.where(
            harvest.notnull() | (run > escapement) | (run + escapement).isnull(), 0
        )
    escapement_cv = data.get("escapement_cv", run * np.nan)
    # Where a run has a CV and its escapement has none, the escapement is the run less the catch.
    derived = escapement_cv.isnull() & data.get("run_cv", run * np.nan).notnull()
    escapement = escapement.where(~(derived & (harvest > 0)))
    yield "escapement", (escapement, escapement_cv)
    yield "harvest", (harvest, data.get("harvest_cv"))
    yield "run", (run.where((escapement + harvest).isnull()), data.get("run_cv"))
    for name in data["survey"].values if "index" in data else ():
        one = data.sel(survey=name, drop=True)
        yield f"index {name}", (one["index"], one["index_cv"])


def _age_counts(data: xr.Dataset, reading: _Reading) -> xr.DataArray:
    """Each year's effective sample by age, with rare ages at either end pooled."""
    if "age_shares" not in data:
        return xr.zeros_like(data["run"]).expand_dims(age=[int(data.attrs["return_age"])], axis=1)
    total = data["age_total"]
    assumed = reading.options.assumed_sample_size
    sampled = float(total.where(total > 0).median()) > 2 and float(total.max()) <= _LARGEST_SAMPLE
    size = data.get("sample_size", total if sampled and not assumed else total * np.nan)
    if "sample_size" not in data and sampled and not assumed:
        reading.notes.append("The sum of each year's ages was taken as its effective sample size.")
    blank = int((size.isnull() & (total > 0)).sum())
    if blank:
        reading.warnings.append(
            f"The ages have no effective sample size in {blank} years, where "
            f"{assumed or ASSUMED_SAMPLE:g} is assumed. Add a column sample_size, or choose "
            "another value with --assumed-sample-size."
        )
    if (size < 0).any():
        year = size["year"][size < 0].values[0]
        raise InputError(f"{reading.name}: the sample size of {year} is negative. Correct it.")
    counts = (data["age_shares"] * size.fillna(assumed or ASSUMED_SAMPLE)).fillna(0)
    if not counts.any():
        raise InputError(f"{reading.name} has no age sample above 0. Check its sample sizes.")
    ages = data["age"].values
    common = ages[(counts.sum("year") / counts.sum()).values >= RAREST_AGE]
    if ages[0] < common[0] or ages[-1] > common[-1]:
        reading.notes.append(
            f"Ages outside {common[0]} to {common[-1]}, each under {RAREST_AGE:.0%} of the fish, "
            "were pooled with the nearest of those."
        )
    kept = np.arange(common[0], common[-1] + 1)
    pooled = counts.transpose("year", "age").values @ (ages.clip(*kept[[0, -1]])[:, None] == kept)
    return xr.DataArray(pooled, {"year": data["year"].values, "age": kept})


def _check_enough(found: xr.Dataset, reading: _Reading) -> None:
    known = found["count"].notnull()
    span = int((found["year"] + found["age"][-1] <= found["year"][-1]).sum())
    if span < FEWEST_BROODS or int(known.any("series").sum()) < 2 * FEWEST_BROODS:
        raise InputError(
            f"{reading.name} has too few years: the model needs {2 * FEWEST_BROODS} with counts, "
            f"and {FEWEST_BROODS} broods that have returned in full. Add years of data."
        )
    for name, needed in (("escapement", ["escapement", "run"]), ("harvest", ["harvest", "run"])):
        if not known.sel(series=needed).any():
            raise InputError(
                f"{reading.name} has no {name} in any year, which leaves the size of the stock "
                f"unknown. Name its column with --column {name}=HEADER."
            )
    for name in found["series"].values[3:]:
        if not known.sel(series=name).any():
            raise InputError(f"{reading.name}: the {name} has no counts. Leave it out.")


def first_guesses(data: xr.Dataset, seen: xr.Dataset) -> xr.Dataset:
    """Fill the gaps in escapement, harvest and ages roughly, to give chains a place to start."""
    count = seen["count"].where(seen["count"] > 0)
    escapement, harvest, run = (count.isel(series=i, drop=True) for i in range(3))
    escapement = escapement.fillna((run - harvest).clip(min=0.05 * run)).fillna(run / 2)
    for i in range(3, count.sizes["series"]):
        index = count.isel(series=i, drop=True)
        ratio = (escapement / index).median().fillna(escapement.median() / index.median())
        escapement = escapement.fillna(index * ratio)
    escapement = escapement.fillna(escapement.median())
    harvest = harvest.fillna((run - escapement).clip(min=0.01 * run))
    harvest = harvest.fillna(escapement * (harvest / escapement).median().fillna(1))
    usual = seen["age_counts"].sum("year") + 1
    shares = seen["age_counts"] + 20 * usual / usual.sum()
    shares = (shares / shares.sum("age")).transpose("year", "age")
    years = seen["year"].values
    ages = seen["age"].values
    parents = years[years <= years[-1] - ages[0]]
    at_age = (escapement + harvest) * shares
    typical = at_age.median("year")
    returns = [at_age.sel(age=a).reindex(year=parents + a).fillna(typical.sel(age=a)) for a in ages]
    guess = xr.Dataset(
        {
            "escapement": escapement,
            "harvest": harvest,
            "shares": shares,
            "typical": typical,
            "spawners": ("brood_year", escapement.values[: parents.size]),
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
