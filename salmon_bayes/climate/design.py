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
from salmon_bayes.inference.reparameterizing import BUILT_WITH
from salmon_bayes.io.provenance import Provenance

FEWEST_BROODS = 6
SPAWNERS = "spawners"
LEAST_ERA = 5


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
    starts: tuple[int, ...] = ()
    """If effects change over time, the first brood year of each period: an era, or a year."""
    covariates: tuple[str, ...] = ()
    """The covariates in the terms. Unlike the columns of `scale`, they leave out spawners."""

    @property
    def spawners(self) -> np.ndarray:
        """Each row's spawners, in SDs."""
        return self.predictors[:, 1].copy()

    @property
    def term_values(self) -> np.ndarray:
        """Each row's terms, in SDs."""
        return self.predictors[:, 2:].copy()

    @property
    def ecosystem(self) -> np.ndarray:
        """Each stock's position among the ecosystems."""
        return self.ecosystem_of.codes.astype(np.int64)

    @property
    def alpha_group(self) -> np.ndarray:
        """Each stock's position among the groups that share productivity."""
        return self.alpha_group_of.codes.astype(np.int64)

    @property
    def year(self) -> np.ndarray:
        """Each row's position among the brood years."""
        return np.unique(self.brood_year, return_inverse=True)[1]

    @property
    def year_cell(self) -> np.ndarray:
        """Each row's position in a flattened table of ecosystems by brood years."""
        return self.ecosystem[self.stock] * (self.year.max() + 1) + self.year

    @property
    def period(self) -> np.ndarray:
        """Each row's position among the periods."""
        return np.searchsorted(self.starts, self.brood_year, side="right") - 1

    @property
    def steps_taken(self) -> np.ndarray:
        """By period and step: 1 for each step that has been taken by then."""
        return np.tri(len(self.starts), len(self.starts) - 1, -1)

    @property
    def period_broods(self) -> np.ndarray:
        """The number of rows, by ecosystem and period."""
        count = np.zeros((len(self.ecosystem_of.categories), len(self.starts)), int)
        np.add.at(count, (self.ecosystem[self.stock], self.period), 1)
        return count

    @property
    def period_shares(self) -> np.ndarray:
        """The share of an ecosystem's rows in each period."""
        return self.period_broods / self.period_broods.sum(axis=1, keepdims=True)

    @property
    def coords(self) -> dict[str, Any]:
        """The labels of the model's dimensions."""
        coords = {
            "brood": self.labels,
            "stock": self.stocks,
            "term": self.terms,
            "ecosystem": list(self.ecosystem_of.categories),
            "alpha_group": list(self.alpha_group_of.categories),
        }
        if self.year_effect:
            coords["brood_year"] = np.unique(self.brood_year)
        if self.starts:
            coords |= {"period": self.starts, "step": self.starts[1:]}
        return coords

    def frame(self) -> pd.DataFrame:
        """The rows as a table."""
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
    if SPAWNERS in options.terms and SPAWNERS not in names:
        raise InputError("Spawners are in every model. Name them only in a product of terms.")
    names.append(SPAWNERS)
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
    terms = terms_of(data, options)
    years = data["brood_year"].values
    names = list(dict.fromkeys(name for term in terms for name in term.split(":")))
    with_spawners = SPAWNERS in names and SPAWNERS not in data["covariate"].values
    if with_spawners:
        names.remove(SPAWNERS)
    for name, other in options.use.items():
        choose("covariate of the model", name, names)
        choose("covariate", other, map(str, data["covariate"].values))
    rate = (data["recruits"] / data["spawners"]).values
    usable = ~np.isnan(rate)
    fitted = usable & (years >= options.brood_years[0]) & (years <= options.brood_years[1])
    stocks = data["stock"].values.astype(str)
    bad = fitted & ~(np.isfinite(rate) & (rate > 0))
    if bad.any():
        raise InputError(f"{stocks[bad.any(axis=1)][0]} has a count of 0 or less. Correct it.")

    def standard(values: xr.DataArray, name: str, detrend: bool) -> tuple[Any, Any, np.ndarray]:
        table = pd.DataFrame(np.where(usable, values, np.nan).T, years, stocks)
        gaps = list(stocks[(usable & table.isna().to_numpy().T).any(axis=1)])
        if gaps:
            raise InputError(f"'{name}' is missing for broods of {some(gaps)}. Fill it in.")
        centred = standardise(table, detrend)
        still = centred.where(fitted.T).std() <= 1e-9 * table.abs().max()
        flat = list(stocks[still.to_numpy()])
        if flat:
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
    spawners = standard(data["spawners"], SPAWNERS, False)
    if with_spawners:
        found[SPAWNERS] = spawners
    values = term_values(terms, {name: parts[2] for name, parts in found.items()})
    predictors = unit_free(np.column_stack([np.ones(stock.size), spawners[2], values]))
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
        starts=_starts(years[column], options),
        covariates=tuple(names),
    )


def _starts(years: np.ndarray, options: ModelOptions) -> tuple[int, ...]:
    first = int(years.min())
    last = int(years.max())
    if options.drift:
        spacing = int(np.gcd.reduce(years - first))
        return tuple(range(first, last + 1, spacing))
    if not options.eras:
        return ()
    starts = (first, *options.eras)
    for start, end in zip(starts, (*options.eras, last + 1), strict=True):
        if np.unique(years[(start <= years) & (years < end)]).size < LEAST_ERA:
            raise InputError(
                f"eras is {list(options.eras)}, and the broods fitted are {first} to {last}. Give "
                f"years that leave at least {LEAST_ERA} brood years in each era."
            )
    return starts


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
    """The options with which a fit was made."""
    fit.require("mu_effect", "effect", by="the climate analysis")
    saved = fit.options.get("model") or fit.options.get(BUILT_WITH)
    if saved is None or "brood_index" not in fit.data:
        raise InputError(
            f"The fit '{fit.title}' does not record its stocks and terms. Use climate.fit, or "
            "sample(climate.build_model(data), data)."
        )
    return ModelOptions(**saved | {"terms": fit.posterior["term"].values.tolist()})


def design_of(fit: Fit) -> Design:
    """The rows to which a fit was made."""
    return make_design(fit.data, options_of(fit))
