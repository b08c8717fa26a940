"""Errors in mean weight that the stocks of a species share, and that last beyond a year.

A stock's residuals are first-order autoregressive, with a correlation `weight_phi` from one year to
the next. What is new in a year has the correlation `weight_shared` between any two stocks of one
species. With both at 0 the errors are independent, as in the paper.
"""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.tensor import as_tensor
from pytensor.tensor.random.op import RandomVariable

from salmon_bayes.inference.arrays import Numeric, namespace
from salmon_bayes.inference.autocorrelation import residual_step


class Links(NamedTuple):
    """How the fitted weights, in order of year, are related."""

    before: Numeric
    """The position of the same stock's last weight; for its first, that weight's own."""
    gap: Numeric
    """The position in `gaps` of the years since then."""
    gaps: Numeric
    block: Numeric
    """The position in `block_size` of the weight's species and year."""
    block_size: Numeric


def links(data: xr.Dataset, year: np.ndarray, stock: np.ndarray) -> Links:
    """Relate the weights of these years and stocks, given by position."""
    order = np.lexsort((year, stock))
    before = np.arange(len(year))
    same = np.diff(stock[order]) == 0
    before[order[1:][same]] = order[:-1][same]
    gaps, gap = np.unique(year - year[before], return_inverse=True)
    species = np.unique(data["species"].values, return_inverse=True)[1][stock]
    block = np.unique(species * data.sizes["year"] + year, return_inverse=True)[1]
    return Links(before, gap, gaps, block, np.bincount(block).astype(float))


def sums(index: Numeric, values: Numeric, like: Numeric) -> Numeric:
    """Add values up by their `index`, into a vector as long as `like`."""
    xp = namespace(values)
    return (
        np.bincount(index, values, len(like))
        if xp is np
        else xp.zeros_like(like)[index].inc(values)
    )


def log_density(
    residual: Numeric, sigma: Numeric, phi: Numeric, shared: Numeric, x: Links
) -> Numeric:
    """The joint log density of the residuals."""
    xp = namespace(residual)
    (carry, spread) = residual_step(phi, x.gaps)
    n = x.block_size
    new = (residual - carry[x.gap] * residual[x.before]) * (1 / spread)[x.gap]
    together = 1 + (n - 1) * shared
    squares = (new**2).sum() - (shared / together * sums(x.block, new, n) ** 2).sum()
    volume = ((n - 1) * xp.log1p(-shared) + xp.log(together)).sum() / 2
    volume += xp.log(spread)[x.gap].sum() + n.sum() * xp.log(sigma * np.sqrt(2 * np.pi))
    return -squares / (2 * sigma**2 * (1 - shared)) - volume


def whitened(residual: np.ndarray, phi: float, shared: float, x: Links) -> np.ndarray:
    """Independent values with the residuals' SD."""
    (carry, spread) = residual_step(phi, x.gaps)
    n = x.block_size
    new = (residual - carry[x.gap] * residual[x.before]) / spread[x.gap]
    mean = (sums(x.block, new, n) / n)[x.block]
    return (new - mean) / np.sqrt(1 - shared) + mean / np.sqrt(1 + (n - 1) * shared)[x.block]


def given_the_rest(
    residual: np.ndarray, sigma: float, phi: float, shared: float, x: Links
) -> np.ndarray:
    """Each residual's log density given all the others, for LOO (Bürkner et al. 2021)."""
    carry, spread = (values[x.gap] for values in residual_step(phi, x.gaps))
    new = (residual - carry * residual[x.before]) / spread
    common = (shared / (1 + (x.block_size - 1) * shared))[x.block]
    scale = sigma**2 * (1 - shared) * spread
    pull = (new - common * sums(x.block, new, x.block_size)[x.block]) / scale
    precision = (1 - common) / (scale * spread)
    pull = pull - sums(x.before, carry * pull, pull)
    precision = precision + sums(x.before, carry**2 * precision, pull)
    return (namespace(residual).log(precision / (2 * np.pi)) - pull**2 / precision) / 2


def draw(rng: np.random.Generator, sigma: float, phi: float, shared: float, x: Links) -> np.ndarray:
    """Simulate residuals."""
    carry, spread = (values[x.gap] for values in residual_step(phi, x.gaps))
    common = rng.normal(0, np.sqrt(shared), len(x.block_size))[x.block]
    residual = sigma * spread * rng.normal(common, np.sqrt(1 - shared))
    for i in np.flatnonzero(carry):
        residual[i] += carry[i] * residual[x.before[i]]
    return residual


class _Weights(RandomVariable):
    name = "weights"
    signature = "(n),(),(),(),(n),(n),(g),(n),(b)->(n)"
    dtype = "float64"
    _print_name = ("LogWeights", "\\operatorname{LogWeights}")

    @staticmethod
    def pointwise(value: Any, mu: Any, sigma: Any, phi: Any, shared: Any, *x: Any) -> Any:
        return given_the_rest(value - mu, sigma, phi, shared, Links(*x))

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, *given: Any) -> np.ndarray:
        mu, sigma, phi, shared, *x = given[:-1]
        linked = Links(*map(np.ravel, x))
        size = given[-1] or ()
        numbers = sigma.item(), phi.item(), shared.item()
        drawn = [draw(rng, *numbers, linked) for _ in range(int(np.prod(size)))]
        return mu + np.reshape(drawn, (*size, -1))


class LogWeights(pm.Continuous):
    """The distribution of the log mean weights: `mu`, `sigma`, `phi`, `shared`, and the `Links`."""

    rv_op = _Weights()

    @classmethod
    def dist(cls, *given: Any, **more: Any) -> Any:
        """Make the distribution, outside any model."""
        return super().dist([as_tensor(value) for value in given], **more)

    def logp(value: Any, mu: Any, sigma: Any, phi: Any, shared: Any, *x: Any) -> Any:
        """The joint log density."""
        return log_density(value - mu, sigma, phi, shared, Links(*x))
