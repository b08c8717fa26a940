"""The rows of the regression: standardised within stock, and only then cut to the years."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.climate.options import ModelOptions
from salmon_bayes.errors import InputError, choose, some
from salmon_bayes.inference.arrays import unit_free
from salmon_bayes.inference.fit import Fit
from salmon_bayes.io.provenance import Provenance

FEWEST_BROODS = 6


@dataclass(frozen=True)
class Design:
    """A row a brood, in order of stock and then year."""

    stocks: np.ndarray
    ecosystem_of: pd.Categorical
    alpha_group_of: pd.Categorical
    terms: tuple[str, ...]
    stock: np.ndarray
    """Each row's position in `stocks`."""
    brood_year: np.ndarray
    lag: np.ndarray
    """Steps since the stock's last brood; 0 for its first."""
    step: int
    """Years in a step: 2 if every stock is a line of pink salmon."""
    ln_recruits_per_spawner: np.ndarray
    predictors: np.ndarray
    """Row by coefficient: 1, spawners, and the terms."""
    centre: pd.DataFrame
    scale: pd.DataFrame
    """The mean and SD of each covariate, by stock, in its own units."""
    year_effect: bool = False

    @property
    def year_cell(self) -> np.ndarray:
        """Each row's position in a flattened table of ecosystems by brood years."""
        years, year = np.unique(self.brood_year, return_inverse=True)
        return self.ecosystem_of.codes.astype(np.int64)[self.stock] * len(years) + year

    def frame(self) -> pd.DataFrame:
        """Give the rows as a table."""
        first = {
            "stock": self.stocks[self.stock],
            "ecosystem": np.asarray(self.ecosystem_of)[self.stock],
            "brood_year": self.brood_year,
            "ln_recruits_per_spawner": self.ln_recruits_per_spawner,
        }
        names = [f"{name}_in_sd" for name in ("spawners", *self.terms)]
        return pd.DataFrame(first | dict(zip(names, self.predictors[:, 1:].T, strict=True)))

    @property
    def labels(self) -> list[str]:
        """Each brood's stock and year."""
        return [f"{s} {y}" for s, y in zip(self.stocks[self.stock], self.brood_year, strict=True)]


def term_values(terms: tuple[str, ...], covariates: Mapping[Any, Any]) -> np.ndarray:
    """Multiply out terms such as `sst:competitors`, along a new last axis."""
    return np.stack([np.prod([covariates[c] for c in t.split(":")], axis=0) for t in terms], -1)


def standardise(values: pd.DataFrame, detrend: bool = False) -> pd.DataFrame:
    """Centre each stock's column, by brood year, on its mean or on its straight-line trend."""
    centred = values - values.mean()
    if not detrend:
        return centred
    time = (values * 0).add(values.index.to_numpy(), axis=0)
    time -= time.mean()
    return centred - time * (time * centred).sum() / (time**2).sum()


def terms_of(data: xr.Dataset, options: ModelOptions) -> tuple[str, ...]:
    """Check the terms. By default they are the main covariates and the product of each pair."""
    names = [str(name) for name in data["covariate"].values]
    if options.terms is None:
        spare = (data["instead_of"].values != "") | (data["hatchery_part_of"].values != "")
        main = [name for name, is_spare in zip(names, spare, strict=True) if not is_spare]
        return (*main, *map(":".join, combinations(main, 2)))
    parts = [[choose("covariate", c.strip(), names) for c in t.split(":")] for t in options.terms]
    if not parts or len({tuple(sorted(part)) for part in parts}) < len(parts):
        raise InputError(f"The terms are {list(options.terms)}. Give one or more, each once.")
    return tuple(map(":".join, parts))


def long_enough(data: xr.Dataset, options: ModelOptions) -> xr.Dataset:
    """Leave out, with a warning, the stocks that have too few broods in the years to fit."""
    if not isinstance(data, xr.Dataset) or "brood_index" not in data:
        raise InputError("Give the Dataset that climate.read_data or climate.simulate returns.")
    data = data.sortby("brood_year").transpose("stock", "brood_year", ...)
    rate = (data["recruits"] / data["spawners"]).sel(brood_year=slice(*options.brood_years))
    kept = (rate.count("brood_year") >= FEWEST_BROODS).values
    if not kept.any():
        raise InputError(f"No stock has {FEWEST_BROODS} broods in the years to fit. Widen them.")
    if kept.all():
        return data
    short = (
        f"Left out, for having under {FEWEST_BROODS} broods in the years fitted: "
        f"{', '.join(data['stock'].values[~kept])}."
    )
    return Provenance(warnings=(short,)).attach(data.isel(stock=kept))


def make_design(data: xr.Dataset, options: ModelOptions) -> Design:
    """Build the regression's rows from a Dataset that `read_data` or `simulate` gave."""
    data = long_enough(data, options)
    terms, years = terms_of(data, options), data["brood_year"].values
    names = list(dict.fromkeys(name for term in terms for name in term.split(":")))
    for name, other in options.use.items():
        choose("covariate of the model", name, names)
        choose("covariate", other, map(str, data["covariate"].values))
    rate = (data["recruits"] / data["spawners"]).values
    usable = ~np.isnan(rate)
    fitted = usable & (years >= options.brood_years[0]) & (years <= options.brood_years[1])
    stocks = data["stock"].values.astype(str)
    if (bad := fitted & ~(np.isfinite(rate) & (rate > 0))).any():
        raise InputError(f"{stocks[bad.any(axis=1)][0]} has a count of 0 or less. Correct it.")

    def standard(values: xr.DataArray, name: str, detrend: bool) -> tuple[Any, Any, np.ndarray]:
        table = pd.DataFrame(np.where(usable, values, np.nan).T, years, stocks)
        if gaps := list(stocks[(usable & table.isna().to_numpy().T).any(axis=1)]):
            raise InputError(f"'{name}' is missing for broods of {some(gaps)}. Fill it in.")
        centred = standardise(table, detrend)
        still = centred.where(fitted.T).std() <= 1e-9 * table.abs().max()
        if flat := list(stocks[still.to_numpy()]):
            raise InputError(
                f"'{name}' is constant{' once detrended' if detrend else ''} over the broods of "
                f"{some(flat)}, so its effect cannot be estimated. Check that column, or remove "
                "the covariate or the stock."
            )
        return table.mean(), centred.std(), (centred / centred.std()).to_numpy().T[fitted]

    found = {}
    for name in names:
        source = options.use.get(name, name)
        annual = data["annual"].sel(covariate=source)
        # Changing ages would make an index vary even if its series did not.
        varies = annual.max("year") > annual.min("year")
        index = data["brood_index"].sel(covariate=source) * varies
        found[name] = standard(index, source, options.detrend)
    stock, column = np.nonzero(fitted)
    gap = np.where(np.diff(stock, prepend=-1) == 0, np.diff(years[column], prepend=0), 0)
    step = int(np.gcd.reduce(gap))
    spawners = standard(data["spawners"], "spawners", False)[2]
    values = term_values(terms, {name: parts[2] for name, parts in found.items()})
    predictors = unit_free(np.column_stack([np.ones(stock.size), spawners, values]))
    if np.linalg.matrix_rank(predictors, tol=1e-6) < predictors.shape[1]:
        raise InputError(
            f"One of the terms {', '.join(terms)} repeats the others, so their effects cannot be "
            "told apart. Check the covariates' columns, or remove one."
        )
    return Design(
        stocks=stocks,
        ecosystem_of=_groups(data, "ecosystem"),
        alpha_group_of=_groups(data, "alpha_group"),
        terms=terms,
        stock=stock,
        brood_year=years[column],
        lag=gap // step,
        step=step,
        ln_recruits_per_spawner=unit_free(np.log(rate[fitted])),
        predictors=predictors,
        centre=pd.DataFrame({name: parts[0] for name, parts in found.items()}),
        scale=pd.DataFrame({name: parts[1] for name, parts in found.items()}),
        year_effect=options.year_effect,
    )


def _groups(data: xr.Dataset, kind: str) -> pd.Categorical:
    labels = data[f"{kind}_of"].values.astype(str)
    groups = pd.Categorical(labels, list(dict.fromkeys(labels)))
    for name, size in groups.value_counts().items():
        if size == 1:
            raise InputError(
                f"The {kind} '{name}' has one stock, {data['stock'].values[labels == name][0]}, "
                "so the spread among its stocks cannot be estimated. Put that stock in another "
                f"{kind}, or remove it from the list."
            )
    return groups


def options_of(fit: Fit) -> ModelOptions:
    """Give the options with which a fit was made."""
    if fit.analysis != "climate-competition":
        raise InputError(f"This is a fit of {fit.analysis}. Give one that climate.fit returned.")
    return ModelOptions(**fit.options["model"])


def design_of(fit: Fit) -> Design:
    """Give the rows to which a fit was made."""
    return make_design(fit.data, options_of(fit))
