"""The `regional-trends` analysis: fit each stock, then look at their residuals together."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pydantic
import xarray as xr

from salmon_bayes.errors import InputError, choose
from salmon_bayes.inference.diagnostics import worst_of
from salmon_bayes.inference.fit import Fit, assemble
from salmon_bayes.inference.parallel import run_all
from salmon_bayes.inference.settings import settled
from salmon_bayes.inference.summary import by_chain, flat
from salmon_bayes.io import config
from salmon_bayes.io.broods import BroodFile, read_brood_table, read_brood_tables
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.options import Nuts, keywords
from salmon_bayes.stock_recruit import api
from salmon_bayes.stock_recruit.data import FEWEST_BROODS, least_squares, units_of
from salmon_bayes.stock_recruit.options import CurveOptions, FitOptions, GoalOptions
from salmon_bayes.stock_recruit.reference_points import single_brood
from salmon_bayes.stock_recruit.regional.report import report
from salmon_bayes.stock_recruit.regional.trends import FEWEST_SHARED_YEARS, statistics

__all__ = ["Config", "fit", "report", "run"]

_OWN = ["ln_alpha", "beta", "sigma", "s_msy"]


def _fit_one(options: dict[str, Any], task: tuple[xr.Dataset, int]) -> Fit:
    return api.fit(task[0], **{"errors": "iid"} | options | {"seed": task[1]})


def _checked(stocks: Mapping[str, Any]) -> dict[str, xr.Dataset]:
    refused = [str(data) for data in stocks.values() if isinstance(data, InputError)]
    if refused:
        raise InputError("\n".join([*refused, "Correct that, or name only the other stocks."]))
    tables = {name: read_brood_table(data) for name, data in stocks.items()}
    if len(tables) < 2:
        raise InputError("Regional trends need two stocks or more. Give a file that has them.")
    shared = set.intersection(*(set(data["brood_year"].values) for data in tables.values()))
    if len(shared) < FEWEST_SHARED_YEARS:
        raise InputError(
            f"The stocks share {len(shared)} brood years, and {FEWEST_SHARED_YEARS} are needed. "
            "Name fewer stocks, or give a wider span of years."
        )
    if len({units_of(data) for data in tables.values()}) > 1:
        raise InputError("The stocks are counted in different units. Read them all in one.")
    return tables


@keywords
def fit(
    stocks: Mapping[str, Any],
    *,
    shift_year: int | None = None,
    model: FitOptions,
    goal: GoalOptions,
    nuts: Nuts,
) -> Fit:
    """Fit a curve to each stock, and find what their residuals have in common.

    Parameters
    ----------
    stocks
        Brood tables by name, as from `read_brood_tables`.
    shift_year
        Also fit each stock's broods before this year and from it on, apart.

    Returns
    -------
    Fit
        For `findings`, the plots and `salmon_bayes.write_report`. Its intervals hold the
        uncertainty in each curve and, by the Bayesian bootstrap over years, in the statistics.
    """
    tables = _checked(stocks)
    seed = settled(nuts.seed)
    parts = {(name, ""): data for name, data in tables.items()}
    notes = list(model.left_to_goal())
    for name, data in tables.items() if shift_year else ():
        early = data["brood_year"].values < (shift_year or 0)
        if min(early.sum(), (~early).sum()) < FEWEST_BROODS:
            notes.append(
                f"{name} has too few broods on one side of {shift_year} to fit both sides."
            )
        else:
            parts[name, "before"], parts[name, "after"] = (
                data.isel(brood_year=k) for k in (early, ~early)
            )
    work = partial(_fit_one, model.chosen() | goal.chosen() | nuts.chosen())
    jobs = [(data, seed + i) for i, data in enumerate(parts.values())]
    fits = dict(zip(parts, run_all(work, jobs), strict=True))

    posterior = _stack({name: _draws(name, fits) for name in tables})
    residual = flat(posterior["residual"].transpose(..., "stock", "brood_year"))
    years = posterior["brood_year"].values
    weights = np.random.default_rng(seed).exponential(size=(len(residual), years.size))
    derived = statistics(residual, years, weights)
    posterior = posterior.assign_coords(shape=derived["shape"], component=derived["component"])
    for key, values in derived.items():
        units = "1/year" if "trend" in str(key) else "1"
        posterior[key] = by_chain(values.values, posterior, *map(str, values.dims[1:]), units=units)
    points = statistics(residual.mean(0, keepdims=True), years, np.ones((1, years.size)))
    if "alpha_ratio" in posterior and model.curve.straight:
        ratios = np.array([[_least_squares_ratios(name, parts) for name in tables]])
        points["alpha_ratio"], points["beta_ratio"] = ((("draw", "stock"), r.T) for r in ratios.T)
    points = points.drop_vars("common_curve").assign_coords(stock=list(tables)).expand_dims("chain")

    provenance = sum(
        (_named(name, data) for name, data in tables.items()), Provenance(warnings=tuple(notes))
    )
    data = _stack(
        {name: one[["spawners", "recruits"]].drop_attrs(deep=False) for name, one in tables.items()}
    )
    first = next(iter(fits.values()))
    labels = {" ".join(key).strip(): one.diagnostics for key, one in fits.items()}
    return assemble(
        xr.DataTree.from_dict({"posterior": posterior, "point_estimates": points}),
        provenance.attach(data),
        title=", ".join(tables) if len(tables) < 5 else f"{len(tables)} stocks",
        analysis="regional-trends",
        quantities=[str(n) for n in posterior if n not in ("residual", "common_curve")],
        options={key: first.options[key] for key in ("curve", "equation", "errors", "priors")}
        | {"shift_year": shift_year},
        sampler=first.sampler,
    ).extended(checks=[c for c in worst_of(labels) if c.name != "residual_pattern"])


def _draws(name: str, fits: Mapping[tuple[str, str], Fit]) -> xr.Dataset:
    whole = fits[name, ""]
    draws = whole.posterior[[*_OWN, "residual"]]
    one_brood = single_brood(whole)["s_msy"]
    draws["s_msy_one_brood"] = by_chain(one_brood, draws, units=units_of(whole.data))
    for parameter in ("alpha", "beta") if any(side for _, side in fits) else ():
        ratio = draws["sigma"] * np.nan
        if (name, "before") in fits:
            ratio = (
                fits[name, "before"].posterior[parameter] / fits[name, "after"].posterior[parameter]
            )
        draws[f"{parameter}_ratio"] = ratio.assign_attrs(units="1")
    return draws


def _least_squares_ratios(name: str, parts: Mapping[tuple[str, str], xr.Dataset]) -> list[float]:
    """Give Ricker's α and β before, over those after."""
    if (name, "before") not in parts:
        return [np.nan, np.nan]
    sides = (parts[name, side] for side in ("before", "after"))
    before, after = (least_squares(d["spawners"].values, d["recruits"].values) for d in sides)
    return [np.exp(before[0] - after[0]), before[1] / after[1]]


def _stack(parts: Mapping[str, xr.Dataset]) -> xr.Dataset:
    plain = [part.drop_vars("stock", errors="ignore") for part in parts.values()]
    return xr.concat(plain, "stock", join="outer").assign_coords(stock=list(parts))


def _named(name: str, data: xr.Dataset) -> Provenance:
    provenance = Provenance.of(data)
    rows = tuple(row._replace(label=f"{name} {row.label}") for row in provenance.left_out)
    warnings = tuple(f"{name}: {text}" for text in provenance.warnings)
    return Provenance(
        provenance.sources,
        provenance.simulated,
        provenance.credits,
        provenance.notes,
        warnings,
        rows,
    )


class Stocks(BroodFile):
    """The `[data]` table. Without `stocks`, all those in the file are used."""

    stocks: list[str] | None = None
    """The stocks to use; by default all."""


class Model(CurveOptions):
    """The `[model]` table."""

    shift_year: int | None = None
    """Also fit each stock's broods before this year and from it on, apart."""


class Config(config.Config):
    """The keys of the TOML file."""

    data: Stocks
    model: Model = pydantic.Field(default_factory=Model)


def run(settings: Config) -> Fit:
    """Read the stocks and fit them."""
    tables = read_brood_tables(settings.data.file, **settings.data.options)
    names = [choose("stock", name, tables) for name in settings.data.stocks or tables]
    options = settings.model.chosen() | settings.sampling.model_dump()
    return fit({name: tables[name] for name in names}, **options)
