"""The hierarchical regression of Connors et al. (2020), eq. 1.

    ln(R/S) = alpha_i + beta_i S + sum over terms of effect_i x + residual

Residuals are AR(1) with correlation `phi` and marginal SD `sigma_i`. Each `alpha_i` is normal
within its group, and each `effect_i` within its ecosystem. With `year_effect`, a brood also has a
normal effect of its year, which the stocks of its ecosystem share.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from salmon_bayes.climate.design import Design, make_design
from salmon_bayes.climate.options import ModelOptions
from salmon_bayes.inference.autocorrelation import previous, residual_step
from salmon_bayes.inference.generative import as_written
from salmon_bayes.inference.priors import Overrides, Parameter, Prior, resolve
from salmon_bayes.inference.transforms import pooled_normal
from salmon_bayes.options import keywords

_WIDE, _SPREAD = Prior("Normal", 0, 5), Prior("HalfCauchy", 2.5)
_PER_SD = "ln(R/S) per SD"
PARAMETERS = (
    Parameter("mu_effect", _WIDE, "Mean effect of a term in an ecosystem", _PER_SD),
    Parameter("sd_effect", _SPREAD, "SD of that effect among stocks", _PER_SD, lower=0),
    Parameter("mu_alpha", _WIDE, "A group's mean ln(R/S) at mean spawners and covariates"),
    Parameter("sd_alpha", _SPREAD, "SD of that among stocks", lower=0),
    Parameter(
        "phi", Prior("TruncatedNormal", 0, 1, -1, 1), "Autocorrelation of residuals", "1", -1, 1
    ),
    Parameter("beta", _WIDE, "A stock's effect of spawners", _PER_SD),
    Parameter("sigma", _SPREAD, "A stock's marginal SD of residuals", lower=0),
)
SD_YEAR = Parameter("sd_year", _SPREAD, "SD of an ecosystem's year effects", lower=0)
OBSERVED = "ln_recruits_per_spawner"
_DIMS = {
    **dict.fromkeys(("mu_effect", "sd_effect"), ("ecosystem", "term")),
    **dict.fromkeys(("mu_alpha", "sd_alpha"), ("alpha_group",)),
    **dict.fromkeys(("beta", "sigma"), ("stock",)),
    "sd_year": ("ecosystem",),
}
_BY_YEAR = ("ecosystem", "brood_year")
# These shape the space in which NUTS moves, and have no effect on the posterior.
_USUAL_PHI, _EFFECT_SCALE, _ALPHA_SCALE, _YEAR_SCALE = 0.4, 0.03, 0.1, 0.05


@keywords
def build_model(
    data: xr.Dataset,
    *,
    options: ModelOptions,
    priors: Overrides | None = None,
    generative: bool = False,
) -> pm.Model:
    """Build the PyMC model that `fit` samples, to change it or to sample it yourself.

    Parameters
    ----------
    data
        A Dataset from `read_data` or `simulate`.
    priors
        As for `fit`.
    generative
        Give the same model in the form that simulates data, for PyMC's prior and posterior
        predictive sampling. It is slow to fit.
    """
    return (_generative if generative else regression)(make_design(data, options), priors)


def _coordinates(design: Design) -> dict[str, Any]:
    return {
        "stock": design.stocks,
        "term": design.terms,
        "ecosystem": list(design.ecosystem_of.categories),
        "alpha_group": list(design.alpha_group_of.categories),
    } | ({"brood_year": np.unique(design.brood_year)} if design.year_effect else {})


def parameters(design: Design, priors: Overrides | None) -> dict[str, Parameter]:
    """List the parameters, with their priors."""
    return resolve((*PARAMETERS, *[SD_YEAR] * design.year_effect), priors)


def _generative(design: Design, priors: Overrides | None) -> pm.Model:
    """Build the model as the paper writes it."""

    def simulate(mu: Any, carry: Any, sd: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
        residual = sd * rng.standard_normal((*(size or ()), mu.shape[-1]))
        for brood in range(1, mu.shape[-1]):
            residual[..., brood] += carry[..., brood] * residual[..., brood - 1]
        return mu + residual

    def density(value: Any, mu: Any, carry: Any, sd: Any) -> Any:
        return pm.logp(pm.Normal.dist(mu + carry * previous(value - mu), sd), value).sum(axis=-1)

    stock, ecosystem, group = design.stock, design.ecosystem_of.codes, design.alpha_group_of.codes
    with pm.Model(coords=_coordinates(design) | {"brood": design.labels}) as model:
        p = {
            name: as_written(one, _DIMS.get(name))
            for name, one in parameters(design, priors).items()
        }
        alpha = pm.Normal("alpha", p["mu_alpha"][group], p["sd_alpha"][group], dims="stock")
        effect = pm.Normal(
            "effect", p["mu_effect"][ecosystem], p["sd_effect"][ecosystem], dims=("stock", "term")
        )
        coefficients = pt.concatenate([alpha[:, None], p["beta"][:, None], effect], axis=1)
        carry, spread = residual_step(p["phi"], design.lag)
        mean = (design.predictors * coefficients[stock]).sum(axis=1)
        if design.year_effect:
            by_year = pm.Normal("year_effect", 0, p["sd_year"][:, None], dims=_BY_YEAR)
            mean += by_year.ravel()[design.year_cell]
        pm.CustomDist(
            OBSERVED,
            mean,
            carry,
            spread * p["sigma"][stock],
            random=simulate,
            logp=density,
            signature="(n),(n),(n)->(n)",
            observed=design.ln_recruits_per_spawner,
            dims="brood",
        )
    return model


def regression(design: Design, priors: Overrides | None) -> pm.Model:
    """Build the model in the form that NUTS samples quickly."""
    p = parameters(design, priors)
    with pm.Model(coords=_coordinates(design), check_bounds=False) as model:
        ecosystem = pm.Data("ecosystem_of", design.ecosystem_of.codes.astype(np.int64))
        group = pm.Data("alpha_group_of", design.alpha_group_of.codes.astype(np.int64))
        by_term = ("ecosystem", "term")
        mu_effect = p["mu_effect"].create(dims=by_term)
        sd_effect = p["sd_effect"].create(dims=by_term, scale=_EFFECT_SCALE, start=0.08, soft=True)
        mu_alpha = p["mu_alpha"].create(dims="alpha_group", start=1.0)
        sd_alpha = p["sd_alpha"].create(
            dims="alpha_group", scale=_ALPHA_SCALE, start=0.4, soft=True
        )
        phi = p["phi"].create()
        beta = p["beta"].create(dims="stock")
        sigma = p["sigma"].create(dims="stock", start=0.7)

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
            sd_year = p["sd_year"].create(dims="ecosystem", scale=_YEAR_SCALE, start=0.2, soft=True)
            density = _with_years(design, alpha, slopes, sigma, phi, sd_year)
        else:
            density = _log_likelihood(design, alpha, slopes, sigma, phi)
        pm.Potential("likelihood", density)
    return model


def _with_years(design: Design, alpha: Any, slopes: Any, sigma: Any, phi: Any, sd: Any) -> Any:
    """Add the year effects, and give the log density of the broods."""
    stock, cell = pm.Data("stock_of", design.stock), pm.Data("year_cell", design.year_cell)
    expected = alpha[stock] + (pm.Data("predictors", design.predictors[:, 1:]) * slopes[stock]).sum(
        1
    )
    left = pm.Data("response", design.ln_recruits_per_spawner) - expected

    # NUTS moves about the mean residual of a year, which follows the other parameters.
    shape = len(design.ecosystem_of.categories), len(np.unique(design.brood_year))
    count = np.bincount(design.year_cell, minlength=np.prod(shape)).reshape(shape)
    stocks = pm.Data("stocks_in_year", np.maximum(count, 1e-6))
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
    codes, shared = design.ecosystem_of.codes, {}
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
    before, width = previous(now.T).T, now.shape[1]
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
