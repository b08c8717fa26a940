"""A brood table made ready for a model, and the few facts that models take from it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError, choose, some
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import flat
from salmon_bayes.io.broods import read_brood_table
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.years import step_of
from salmon_bayes.reconstruction.river import name_of
from salmon_bayes.reconstruction.series import series_of
from salmon_bayes.report.text import readable
from salmon_bayes.stock_recruit.curves import LARKIN
from salmon_bayes.stock_recruit.options import ModelOptions
from salmon_bayes.stock_recruit.terms import LAGS, earlier_spawners

FEWEST_BROODS = 5
FEWEST_IN_PERIOD = 3


def units_of(data: xr.Dataset) -> str:
    """Give the unit of the counts."""
    return str(data["escapement"].attrs.get("units", "fish")) if "escapement" in data else "fish"


def spawner_units(data: xr.Dataset) -> str:
    """Give the unit of the spawners, and so of a goal."""
    units = units_of(data)
    if not data.attrs.get("female_spawners"):
        return units
    return "female spawners" if units == "fish" else f"{units} of female spawners"


def stock_of(fit: Fit) -> str:
    """Name the stock for a sentence: as it was given, unless it reads like a file's name."""
    return readable(fit.title)


def is_percentile(fit: Fit) -> bool:
    """Whether a fit is of escapements alone, and so has no curve."""
    return fit.options.get("method") == "percentile"


def prepare(source: Any, options: ModelOptions) -> xr.Dataset:
    """Read the broods if need be, and refuse those to which this model cannot be fitted."""
    data = read_brood_table(source)
    if data.attrs.get("layout") == "escapement":
        raise InputError(
            f"{name_of(data)} has escapements but no recruits, so no curve can be fitted. Name "
            "the recruits with --column recruits=HEADER, or leave out the model's options to use "
            "the percentile method (percentile_goal in Python)."
        )
    if "count" in data and not options.state_space:
        raise InputError(
            f"{name_of(data)}: indices, fisheries and joined tables need --state-space. Add that."
        )
    if options.state_space and data.attrs["layout"] == "run":
        return data  # Broods need not be complete; the state-space model has its own checks.
    if options.curve.terms and options.curve.terms.lags:
        data = _with_lags(data, options.curve.label, options.curve.terms.lags)
    needed = FEWEST_BROODS + data.sizes.get("covariate", 0) + len(LAGS) * (options.curve == LARKIN)
    broods = data.sizes["brood_year"]
    if broods < needed:
        raise InputError(
            f"{name_of(data)} has too few usable broods: {broods}, where at least {needed} are "
            "needed. Add years of data; `salmon-bayes inspect` shows the rows left out and why."
        )
    if np.ptp(data["spawners"].values) == 0:
        raise InputError(
            f"{name_of(data)} has the same spawners in every year, which shows nothing of the "
            "curve. Check the column, or name another with --column spawners=HEADER."
        )
    for name in data["covariate"].values if "covariates" in data else ():
        if np.ptp(data["covariates"].sel(covariate=name).values) == 0:
            raise InputError(f"{name_of(data)}: the covariate '{name}' is constant. Leave it out.")
    shift_year(data["brood_year"].values, options)
    return data


def _with_lags(data: xr.Dataset, label: str, lags: int) -> xr.Dataset:
    """Keep the broods that have the escapements of the years before."""
    before = "the year before" if lags == 1 else f"all {lags} years before"
    years = data["brood_year"].values
    if years.size and step_of(data["escapement"].dropna("year")["year"].values) == 2:
        raise InputError(
            f"{name_of(data)} has counts in every other year only, as a line of pinks does. "
            f"The {label} curve needs the spawners of {before}. Use --curve ricker."
        )
    known = np.isfinite(earlier_spawners(data, years, lags)).all(axis=0)
    if known.all():
        return data
    said = (
        f"The {label} curve needs the escapements of {before} each brood, so these "
        f"broods are left out: {some(years[~known], 20)}."
    )
    return Provenance(warnings=(said,)).attach(data.isel(brood_year=known))


def shift_year(years: np.ndarray, options: ModelOptions) -> int | None:
    """The first brood after any shift: the one asked for, or else the middle one."""
    if options.errors != "shift":
        return None
    year = int(years[years.size // 2]) if options.shift_year is None else options.shift_year
    if min((years < year).sum(), (years >= year).sum()) < FEWEST_IN_PERIOD:
        raise InputError(
            f"A shift in {year} leaves fewer than {FEWEST_IN_PERIOD} broods on one side; the "
            f"broods run from {years[0]} to {years[-1]}. Give another --shift-year, or more data."
        )
    return year


def standardised_covariates(data: xr.Dataset) -> np.ndarray:
    """The covariates in SDs from their means, by brood and covariate."""
    values = data["covariates"].transpose("brood_year", "covariate").values
    return (values - values.mean(axis=0)) / values.std(axis=0, ddof=1)


def covariates_in_sd(fit: Fit, values: Mapping[str, float]) -> np.ndarray:
    """Put stated covariates on the scale of a fit's `effect`. Those not stated are 0."""
    if "effect" not in fit.posterior:
        raise InputError(
            f"The fit '{fit.title}' has no covariates. Fit it with --covariate HEADER."
        )
    seen = fit.data["covariates"].transpose("brood_year", "covariate").to_pandas()
    if "run" in fit.posterior:
        seen = fit.data["covariates_by_year"].to_pandas().loc[fit.posterior["brood_year"].values]
    stated = seen.mean()
    for name, value in values.items():
        stated[choose("covariate", name, seen.columns)] = value
    if not np.isfinite(stated).all():
        raise InputError(f"The covariates {dict(values)} must be finite numbers.")
    return ((stated - seen.mean()) / seen.std()).to_numpy()


def least_squares(spawners: np.ndarray, recruits: np.ndarray) -> tuple[float, float, float]:
    """Give ln α, β and σ of the Ricker regression."""
    x = spawners / spawners.max()
    y = np.log(recruits / spawners)
    slope, intercept = np.polyfit(x, y, 1)
    return intercept, -slope / spawners.max(), float(np.std(y - intercept - slope * x, ddof=2))


def estimated_broods(fit: Fit) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give years, spawners and recruits: as estimated, if the model allows for error in them."""
    posterior = fit.posterior
    spawners, recruits = (
        np.median(flat(posterior[name]), axis=0) if name in posterior else fit.data[name].values
        for name in ("spawners", "recruits")
    )
    return posterior["brood_year"].values, spawners, recruits


def broods_fitted(fit: Fit) -> xr.Dataset:
    """The broods as they were read; or, from a model of ages, those that have returned."""
    if "run" not in fit.posterior:
        return fit.data
    years, spawners, recruits = estimated_broods(fit)
    broods = fit.data.drop_dims("brood_year").assign_coords(brood_year=years)
    broods = broods.drop_vars("count", errors="ignore")
    for name, values in (("spawners", spawners), ("recruits", recruits)):
        broods[name] = ("brood_year", [float(f"{value:.3g}") for value in values])
    if "covariates_by_year" in broods:
        by_brood = broods["covariates_by_year"].sel(year=broods["brood_year"])
        broods["covariates"] = by_brood.drop_vars("year")
    last = int(fit.posterior["year"][-1] - fit.posterior["age"].max())
    return broods.sel(brood_year=slice(last))


def escapements_fitted(fit: Fit) -> np.ndarray:
    """The spawners to which a curve was fitted; none for draws that came without data."""
    if "spawners" in fit.posterior:
        return np.median(flat(fit.posterior["spawners"]), axis=0)
    return fit.data["spawners"].values if "spawners" in fit.data else np.empty(0)


def escapements_seen(fit: Fit) -> np.ndarray:
    """Every escapement, with those whose broods have not yet returned."""
    if "escapement" in fit.posterior:
        return np.median(flat(fit.posterior["escapement"]), axis=0)
    counts = fit.data["escapement"].values
    return counts[counts > 0]


def informed_broods(fit: Fit) -> int | None:
    """Count the broods whose returns were seen; None for draws that came without data."""
    if "brood_year" not in fit.data.sizes:
        return None
    if "run" not in fit.posterior:
        return fit.data.sizes["brood_year"]
    years = fit.posterior["year"].values
    counts = [one.count for one in series_of(fit.data, years) if one.kind != "harvest"]
    counted = np.isfinite(counts).sum(axis=0)
    returned = years <= years[-1] - int(fit.posterior["age"].max())
    return max(int((np.asarray(counted)[returned] > 0).sum()), fit.data.sizes["brood_year"])
