"""The regression in forms that NUTS samples quickly. Each has the posterior of `model.py`.

`for_nuts` changes the variables of that model, edited or not. `regression` is the model with
constant effects written again, with its likelihood summed from cross-products.
"""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from salmon_bayes.climate.design import Design, make_design
from salmon_bayes.inference.autocorrelation import previous, residual_step
from salmon_bayes.inference.priors import Parameter
from salmon_bayes.inference.reparameterizing import (
    Builder,
    reparameterized_by,
    sampled_as,
    transform,
)
from salmon_bayes.inference.transforms import Pooled, pooled_normal

_BY_YEAR = ("ecosystem", "brood_year")
_USUAL_PHI = 0.4
_USUAL_SIGMA = 0.7
_SETTINGS: dict[str, dict[str, Any]] = {
    "sd_effect": {"scale": 0.03, "start": 0.08, "soft": True},
    "mu_alpha": {"start": 1.0},
    "sd_alpha": {"scale": 0.1, "start": 0.4, "soft": True},
    "sigma": {"start": _USUAL_SIGMA},
    "sd_year": {"scale": 0.05, "start": 0.2, "soft": True},
    "sd_drift": {"scale": 0.015, "start": 0.03, "soft": True},
}


def _created(parameter: Parameter, dims: Any = None) -> Any:
    return parameter.create(dims=dims, **_SETTINGS.get(parameter.name, {}))


@reparameterized_by
def for_nuts(build: Builder, data: xr.Dataset, **keywords: Any) -> pm.Model:
    """Build a model in which NUTS meets no funnel, however closely effects are pooled."""
    with sampled_as(dict.fromkeys(_SETTINGS, _created)):
        model = build(data, **keywords)
    design = make_design(data, keywords["options"])
    rough = _rough_fit(design)
    errors = {
        "effect": _USUAL_SIGMA * rough["rough_effect_se"],
        "alpha": _USUAL_SIGMA * rough["rough_alpha_se"],
        "year_effect": _USUAL_SIGMA / np.sqrt(_stocks_in_year(design)),
    }
    by_group = pd.Series(rough["mean_response"]).groupby(design.alpha_group)
    if by_group.std().min() > 2 * np.median(errors["alpha"]):  # Then it is best left centred.
        del errors["alpha"]
    for name, se in errors.items():
        if _has_shape(model, name, se.shape):
            transform(model, name, Pooled(se))
    if keywords["options"].drift:
        se, rotation = _rotated_steps(design)
        if _has_shape(model, "drift_step", se.shape):
            how = Pooled(se, rotation)
            transform(model, "drift_step", how)
    return model


def _has_shape(model: pm.Model, name: str, shape: tuple[int, ...]) -> bool:
    dims = model.named_vars_to_dims.get(name, ())
    return tuple(len(model.coords.get(dim) or ()) for dim in dims) == shape


def _stocks_in_year(design: Design) -> np.ndarray:
    shape = len(design.ecosystem_of.categories), len(np.unique(design.brood_year))
    count = np.bincount(design.year_cell, minlength=np.prod(shape)).reshape(shape)
    return np.maximum(count, 1e-6)


def _rotated_steps(design: Design) -> tuple[np.ndarray, np.ndarray]:
    """The SEs of the combinations of a walk's steps that the data fix separately, and those."""
    ecosystems, periods = design.period_shares.shape
    squares = np.zeros((ecosystems, periods, len(design.terms)))
    np.add.at(squares, (design.ecosystem[design.stock], design.period), design.term_values**2)
    after = design.steps_taken
    paths = after - (design.period_shares @ after)[:, None]
    information = np.einsum("ept,epa,epb->etab", squares, paths, paths, optimize=True)
    values, rotation = np.linalg.eigh(information / _USUAL_SIGMA**2)
    return (values.clip(0) + 0.01) ** -0.5, rotation


def regression(design: Design, prior: dict[str, Parameter]) -> pm.Model:
    """Build the model with constant effects, from its `parameters`."""
    coords = {name: labels for name, labels in design.coords.items() if name != "brood"}
    with pm.Model(coords=coords, check_bounds=False) as model:
        ecosystem = pm.Data("ecosystem_of", design.ecosystem)
        group = pm.Data("alpha_group_of", design.alpha_group)
        mu_effect = _created(prior["mu_effect"], ("ecosystem", "term"))
        sd_effect = _created(prior["sd_effect"], ("ecosystem", "term"))
        mu_alpha = _created(prior["mu_alpha"], "alpha_group")
        sd_alpha = _created(prior["sd_alpha"], "alpha_group")
        phi = _created(prior["phi"])
        beta = _created(prior["beta"], "stock")
        sigma = _created(prior["sigma"], "stock")

        rough = {name: pm.Data(name, values) for name, values in _rough_fit(design).items()}
        effect = pooled_normal(
            "effect",
            (mu_effect[ecosystem], sd_effect[ecosystem]),
            (rough["rough_effect"], sigma[:, None] * rough["rough_effect_se"]),
            ("stock", "term"),
        )
        slopes = pt.concatenate([beta[:, None], effect], axis=1)
        level = rough["mean_response"] - (rough["mean_predictors"] * slopes).sum(axis=1)
        alpha = pooled_normal(
            "alpha",
            (mu_alpha[group], sd_alpha[group]),
            (level, sigma * rough["rough_alpha_se"]),
            ("stock",),
        )
        if design.year_effect:
            sd_year = _created(prior["sd_year"], "ecosystem")
            density = _with_years(design, alpha, slopes, sigma, phi, sd_year)
        else:
            density = _log_likelihood(design, alpha, slopes, sigma, phi)
        pm.Potential("likelihood", density)
    return model


def _with_years(design: Design, alpha: Any, slopes: Any, sigma: Any, phi: Any, sd: Any) -> Any:
    """Add the year effects, and give the log density of the broods."""
    stock = pm.Data("stock_of", design.stock)
    cell = pm.Data("year_cell", design.year_cell)
    expected = alpha[stock] + (pm.Data("predictors", design.predictors[:, 1:]) * slopes[stock]).sum(
        1
    )
    left = pm.Data("response", design.ln_recruits_per_spawner) - expected

    # NUTS moves about the mean residual of a year, which follows the other parameters.
    stocks = pm.Data("stocks_in_year", _stocks_in_year(design))
    mean = pt.zeros_like(stocks).ravel()[cell].inc(left).reshape(stocks.shape) / stocks
    own = mean, pt.sqrt((sigma**2).mean() / stocks)
    left -= pooled_normal("year_effect", (0, sd[:, None]), own, _BY_YEAR).ravel()[cell]

    lags, which = np.unique(design.lag, return_inverse=True)
    carry, spread = residual_step(phi, pm.Data("lags", lags.astype(np.int64)))
    lag = pm.Data("lag_of", which)
    new = (left - carry[lag] * previous(left)) * (1 / spread)[lag] * (1 / sigma)[stock]
    return -(
        (new**2).sum() / 2 + (pt.log(spread)[lag] + pt.log(np.sqrt(2 * np.pi) * sigma)[stock]).sum()
    )


def _columns(design: Design) -> np.ndarray:
    return np.column_stack([design.ln_recruits_per_spawner, design.predictors])


def _rough_fit(design: Design) -> dict[str, np.ndarray]:
    """Estimate each stock's coefficients by least squares, with standard errors in sigmas."""
    carry, spread = residual_step(_USUAL_PHI, design.lag)
    columns = _columns(design).T
    white = ((columns - carry * previous(columns)) / spread).T
    stocks = [white[design.stock == i] for i in range(len(design.stocks))]
    rest = [np.delete(w - w[:, 1:3] @ np.linalg.lstsq(w[:, 1:3], w)[0], [1, 2], 1) for w in stocks]
    codes = design.ecosystem_of.codes
    shared = {}
    for code in set(codes):
        rows = np.vstack([rest[i] for i in np.flatnonzero(codes == code)])
        shared[code] = np.linalg.lstsq(rows[:, 1:], rows[:, 0])[0]
    information = np.array([(r[:, 1:] ** 2).sum(axis=0) for r in rest]) + 1e-3
    score = [(r[:, 0] - r[:, 1:] @ shared[c]) @ r[:, 1:] for r, c in zip(rest, codes, strict=True)]
    sums = np.array([w[:, 1] @ w for w in stocks])
    return {
        "rough_effect": np.array([shared[code] for code in codes]) + np.array(score) / information,
        "rough_effect_se": information**-0.5,
        "mean_response": sums[:, 0] / sums[:, 1],
        "mean_predictors": sums[:, 2:] / sums[:, 1:2],
        "rough_alpha_se": sums[:, 1] ** -0.5,
    }


def _log_likelihood(design: Design, alpha: Any, slopes: Any, sigma: Any, phi: Any) -> Any:
    """Sum the AR(1) log density from cross-products, at a cost that more years do not raise.

    A residual is `columns @ (1, -coefficients)`. So the squares of `residual - carry * previous`
    need, for each stock and lag, only the sums of the products of the columns with themselves
    and with the row before.
    """
    lags, which = np.unique(design.lag, return_inverse=True)
    now = _columns(design)
    before = previous(now.T).T
    width = now.shape[1]
    products = np.zeros((3, lags.size, len(design.stocks), width, width))
    for sums, (a, b) in zip(products, ((now, now), (now, before), (before, before)), strict=True):
        np.add.at(sums, (which, design.stock), a[:, :, None] * b[:, None, :])
    products = products + products.swapaxes(-1, -2)
    table = pm.Data("cross_products", products.reshape(3 * lags.size, -1) / 2)
    broods_at_lag = pm.Data("broods_at_lag", np.bincount(which).astype(float))
    broods = pm.Data("broods", np.bincount(design.stock).astype(float))

    carry, spread = residual_step(phi, pm.Data("lags", lags.astype(np.int64)))
    weights = pt.concatenate([spread**-2, -2 * carry / spread**2, (carry / spread) ** 2])
    signed = pt.concatenate([pt.ones_like(alpha)[:, None], -alpha[:, None], -slopes], axis=1)
    matrices = (weights @ table).reshape((signed.shape[0], signed.shape[1], signed.shape[1]))
    squares = ((matrices * signed[:, None, :]).sum(axis=2) * signed).sum(axis=1)
    by_stock = squares / (2 * sigma**2) + broods * pt.log(np.sqrt(2 * np.pi) * sigma)
    return -by_stock.sum() - (broods_at_lag * pt.log(spread)).sum()
