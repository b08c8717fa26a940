"""Fit the pool, and each stock alone to set beside it."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError, some
from salmon_bayes.inference.arrays import unit_free
from salmon_bayes.inference.diagnostics import verdict
from salmon_bayes.inference.fit import Fit, converged, sample
from salmon_bayes.inference.refitting import further_quantities
from salmon_bayes.inference.settings import Sampler, settled
from salmon_bayes.inference.summary import SAMPLE, by_chain, flat
from salmon_bayes.options import Nuts, keywords
from salmon_bayes.stock_recruit import habitat
from salmon_bayes.stock_recruit.curves import of_the_family
from salmon_bayes.stock_recruit.data import FEWEST_BROODS
from salmon_bayes.stock_recruit.fitting import fit_stock, sampler_for
from salmon_bayes.stock_recruit.hierarchical.data import pooled_data, require_pool
from salmon_bayes.stock_recruit.hierarchical.options import PoolModel
from salmon_bayes.stock_recruit.hierarchical.priors import parameters
from salmon_bayes.stock_recruit.options import GoalOptions, ModelOptions
from salmon_bayes.stock_recruit.reference_points import points_of

if TYPE_CHECKING:
    import pymc as pm

SAMPLER = Sampler(draws=1500, tune=600, target_accept=0.9, low_rank=True, lean=True, jitter=0.3)
# Near 0, a lognormal ln α has a long tail in its log. The usual steps diverge in one fit of six.
_CAREFUL = replace(SAMPLER, target_accept=0.97)
ALONE = "alone"
_SHARED = ("mu", "tau", "sigma_year", "sigma")
_NEEDS = (*_SHARED, "ln_alpha", "beta", "year_effect", "spawners", "recruits", "residual")
_COMPARED = ("ln_alpha", "s_msy")
_LEVELS = {"q2.5": 0.025, "q50": 0.5, "q97.5": 0.975}


@keywords
def build_model(stocks: Any, *, options: PoolModel) -> "pm.Model":
    """Build the PyMC model that `fit` samples, to change it or to sample it yourself.

    Parameters
    ----------
    stocks
        As for `fit`.
    """
    return _built(pooled_data(stocks, options.habitat), options)


def _built(data: xr.Dataset, options: PoolModel, *, readable: bool = False) -> "pm.Model":
    from salmon_bayes.stock_recruit.hierarchical import model, reparameterized

    arguments = data, parameters(options), options.productivity
    if options.script:
        return options.script.build(*arguments, needs=_NEEDS)
    return (model if readable else reparameterized).build_model(*arguments)


def model_of(fit: Fit) -> "pm.Model":
    """Build a pool's model again, in its readable form."""
    prior = {name: fit.priors[name].prior for name in _SHARED if name in fit.priors}
    options = PoolModel(productivity=fit.options["productivity"], prior=prior, script=fit.script)
    return _built(fit.data, options, readable=True)


@keywords
def fit(stocks: Any, *, alone: bool = True, options: PoolModel, nuts: Nuts) -> Fit:
    """Fit Ricker curves to many stocks at once, with shared productivity and year effects.

    Parameters
    ----------
    stocks
        A file or DataFrame with a column of stocks, or what `read_brood_tables` gives.
    alone
        Fit each stock by itself too, to show how far pooling moved it.

    Examples
    --------
    >>> import salmon_bayes as sb
    >>> fit = sb.stock_recruit.hierarchical.fit("bundled:pool_simulated.csv", seed=1)
    >>> len(sb.stock_recruit.hierarchical.trade_offs(fit, [0.3, 0.5]))
    2
    """
    data = pooled_data(stocks, options.habitat)
    nuts = nuts.model_copy(update={"seed": settled(nuts.seed)})
    model = _built(data, options)
    careful = options.script or options.productivity == "lognormal"
    found = sample(
        model,
        data,
        title=f"{data.sizes['stock']} stocks",
        analysis="pooled-stocks",
        options={"productivity": options.productivity, "priors": options.priors},
        quantities=["mu", "tau", "sigma_year", "ln_alpha", "sigma"],
        log_likelihood=False,
        sampler=(_CAREFUL if careful else SAMPLER).updated(nuts),
        script=options.script,
    )
    if options.script:
        found = _as_edited(found, model, options)
    else:
        found = _with_summed_out(found, nuts.seed)
    found = _with_reference_points(found)
    return _with_own_fits(found, options, nuts) if alone else found


def _as_edited(fit: Fit, model: "pm.Model", options: PoolModel) -> Fit:
    """Refuse an edited model whose curves are not Ricker's, and show what else it estimates."""
    from salmon_bayes.inference.evaluating import draws_of, evaluator

    spawners = model["spawners"].get_value()
    residual = evaluator(model, [model["residual"]], given=["spawners"])
    draw = draws_of(model, fit.posterior, 1)[0]
    moved = (
        residual(draw | {"spawners": 2 * spawners})[0] - residual(draw | {"spawners": spawners})[0]
    )
    stock = np.nonzero(fit.data["spawners"].transpose("stock", "brood_year").notnull().values)[0]
    ricker = flat(fit.posterior["beta"])[0][stock] * spawners - np.log(2)
    if moved.shape != ricker.shape or not np.allclose(moved, ricker, atol=1e-6):
        raise InputError(
            "In the edited model, ln(R/S) does not fall by beta × spawners. A pool's reference "
            "points are those of Ricker's curve, so keep that term, and add none that depends on "
            "the spawners. The escapement-goal template takes any curve."
        )
    usual = _built(fit.data, options.model_copy(update={"script": None}), readable=True)
    return fit.extended(quantities=further_quantities(model, usual))


def _with_summed_out(fit: Fit, seed: int | None) -> Fit:
    """Add β and the year effects, and the other variables that `model.py` samples."""
    from salmon_bayes.stock_recruit.hierarchical import reparameterized

    data = fit.data
    posterior = fit.posterior
    arrays = reparameterized.arrays(data)
    ln_alpha = flat(posterior["ln_alpha"])
    beta_scaled = flat(posterior["beta_scaled"])
    sigma = flat(posterior["sigma"])
    sigma_year = flat(posterior["sigma_year"])[:, None]
    rng = np.random.default_rng(seed)
    effects = []
    for part in np.array_split(np.arange(len(sigma)), max(1, len(sigma) // 100)):
        residual = reparameterized.residuals(arrays, ln_alpha[part], beta_scaled[part])
        mean, precision = reparameterized.year_effects(
            arrays, residual, sigma[part], sigma_year[part]
        )
        effects.append(rng.normal(mean, precision**-0.5))
    year = by_chain(np.concatenate(effects), posterior, "brood_year")
    year = year.assign_coords(brood_year=data["brood_year"])
    beta = beta_scaled / data["spawners"].max("brood_year").values
    derived = {"beta": by_chain(beta, posterior, "stock"), "year_effect": year}
    derived["year_effect_raw"] = year / posterior["sigma_year"].clip(min=1e-12)
    if "capacity" in data:
        known = np.isfinite(data["capacity"].values)
        derived["ln_beta_habitat_raw"] = by_chain(np.log(beta[:, known]), posterior, "with_habitat")
        if not known.all():
            derived["beta_weak_raw"] = by_chain(beta[:, ~known], posterior, "without_habitat")
    return fit.extended(posterior=derived)


def _with_reference_points(fit: Fit) -> Fit:
    posterior = fit.posterior
    units = fit.data["spawners"].units
    curves = of_the_family(flat(posterior["ln_alpha"]), flat(posterior["beta"]))
    derived = {"beta": posterior["beta"].assign_attrs(units=f"1/{units}")} | {
        name: by_chain(values, posterior, "stock", units="1" if name == "u_msy" else units)
        for name, values in points_of(curves).items()
    }
    return fit.extended(posterior=derived, quantities=["beta", "s_msy", "u_msy", "s_gen", "s_max"])


def _by_itself(data: xr.Dataset, model: ModelOptions, sampler: Sampler) -> dict[str, Any]:
    broods = data[["spawners", "recruits"]].dropna("brood_year")
    broods["escapement"] = broods["spawners"].rename(brood_year="year")
    broods.attrs = {"layout": "brood", "provenance": "{}"}
    prior = {}
    if "capacity" in data and np.isfinite(data["capacity"]):
        numbers = (float(data[f"capacity{part}"]) for part in ("", "_sd", "_most"))
        prior["s_max"] = habitat.lake_prior(*numbers)
    if broods.sizes["brood_year"] < FEWEST_BROODS or np.ptp(unit_free(broods["spawners"])) == 0:
        return {"converged": True}
    own = fit_stock(broods, model, GoalOptions(), prior, sampler)
    return {"converged": converged(own)} | {
        f"{name}_{level}": float(own.posterior[name].quantile(share))
        for name in _COMPARED
        for level, share in _LEVELS.items()
    }


def _with_own_fits(fit: Fit, options: PoolModel, nuts: Nuts) -> Fit:
    model = ModelOptions(priors=options.priors)
    stocks = fit.data["stock"].values
    sampler = replace(sampler_for(model, nuts), progress=False)
    table = pd.DataFrame([_by_itself(fit.data.sel(stock=s), model, sampler) for s in stocks])
    failed = stocks[~table.pop("converged").to_numpy(bool)]
    check = verdict(
        "fits_alone",
        not failed.size,
        f"Stocks whose fit alone did not converge: {some(failed) or 'none'}.",
        "Their pooled results stand, but how far they moved is only rough.",
    )
    return fit.extended(groups={ALONE: table} if len(table.columns) else {}, checks=[check])


def movement(fit: Fit) -> pd.DataFrame:
    """The table of movement.csv: how far pooling moved each stock from its own fit.

    Returns
    -------
    pandas.DataFrame
        By `stock` and `quantity` (`ln_alpha`, `s_msy`): the median and 95% interval `alone` and
        `pooled`, and `moved_in_sd`, the change in the median in SDs of the fit alone. A stock of
        under five broods has no fit alone.
    """
    require_pool(fit)
    own = fit.tree[ALONE].to_dataset() if ALONE in fit.tree.children else xr.Dataset()
    parts = []
    for name in _COMPARED:
        table = pd.DataFrame({"stock": fit.data["stock"].values, "quantity": name})
        table["broods"] = fit.data["spawners"].count("brood_year").values
        for level, share in _LEVELS.items():
            table[f"alone_{level}"] = own[f"{name}_{level}"].values if own else np.nan
            table[f"pooled_{level}"] = fit.posterior[name].quantile(share, SAMPLE).values
        width = (table["alone_q97.5"] - table["alone_q2.5"]) / 3.92
        moved = (table["pooled_q50"] - table["alone_q50"]) / width.where(width > 0)
        parts.append(table.assign(moved_in_sd=moved))
    return pd.concat(parts, ignore_index=True)
