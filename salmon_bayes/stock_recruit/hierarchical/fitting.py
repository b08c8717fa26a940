"""Fit the pool, and each stock alone to set beside it."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import some
from salmon_bayes.inference.arrays import unit_free
from salmon_bayes.inference.diagnostics import verdict
from salmon_bayes.inference.fit import Fit, converged, sample
from salmon_bayes.inference.settings import Sampler, settled
from salmon_bayes.inference.summary import SAMPLE, by_chain, flat
from salmon_bayes.options import Nuts, keywords
from salmon_bayes.stock_recruit import habitat
from salmon_bayes.stock_recruit.curves import of_the_family
from salmon_bayes.stock_recruit.data import FEWEST_BROODS
from salmon_bayes.stock_recruit.fitting import fit_stock, sampler_for
from salmon_bayes.stock_recruit.hierarchical import model as equations
from salmon_bayes.stock_recruit.hierarchical.data import pooled_data, require_pool
from salmon_bayes.stock_recruit.hierarchical.options import PoolModel
from salmon_bayes.stock_recruit.options import GoalOptions, ModelOptions
from salmon_bayes.stock_recruit.reference_points import points_of

if TYPE_CHECKING:
    import pymc as pm

SAMPLER = Sampler(draws=1500, tune=600, target_accept=0.9, low_rank=True, lean=True, jitter=0.3)
# Near 0, a lognormal ln α has a long tail in its log. The usual steps diverge in one fit of six.
_CAREFUL = replace(SAMPLER, target_accept=0.97)
ALONE = "alone"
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
    return equations.build(pooled_data(stocks, options.habitat), options)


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
    found = sample(
        equations.build(data, options),
        data,
        title=f"{data.sizes['stock']} stocks",
        analysis="pooled-stocks",
        options={"productivity": options.productivity, "priors": options.priors},
        quantities=["mu", "tau", "sigma_year", "ln_alpha", "sigma"],
        log_likelihood=False,
        sampler=(SAMPLER if options.productivity == "normal" else _CAREFUL).updated(nuts),
    )
    found = _with_results(found, nuts.seed)
    return _with_own_fits(found, options, nuts) if alone else found


def _with_results(fit: Fit, seed: int | None) -> Fit:
    """Add β, the reference points and the year effects."""
    data = fit.data
    posterior = fit.posterior
    x = equations.arrays(fit.data)
    p = {name: flat(posterior[name]) for name in ("ln_alpha", "crowding", "sigma", "sigma_year")}
    beta = p["crowding"] / data["spawners"].max("brood_year").values
    units = data["spawners"].units
    rng = np.random.default_rng(seed)
    effects = []
    for part in np.array_split(np.arange(len(beta)), max(1, len(beta) // 100)):
        residual = equations.residuals(x, p["ln_alpha"][part], p["crowding"][part])
        mean, precision = equations.year_effects(
            x, residual, p["sigma"][part], p["sigma_year"][part, None]
        )
        effects.append(rng.normal(mean, precision**-0.5))
    derived = {"beta": by_chain(beta, posterior, "stock", units=f"1/{units}")} | {
        name: by_chain(values, posterior, "stock", units="1" if name == "u_msy" else units)
        for name, values in points_of(of_the_family(p["ln_alpha"], beta)).items()
    }
    year = by_chain(np.concatenate(effects), posterior, "brood_year")
    return fit.extended(
        posterior=derived | {"year_effect": year.assign_coords(brood_year=data["brood_year"])},
        quantities=["beta", "s_msy", "u_msy", "s_gen", "s_max"],
    )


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
