"""Normal errors that are first-order autoregressive within each of several series."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor.random.op import RandomVariable

from salmon_bayes.inference.arrays import Numeric, namespace
from salmon_bayes.inference.autocorrelation import previous, residual_step


def given_neighbours(residual: Numeric, carry: Numeric, sd: Numeric) -> Numeric:
    """Each residual's log density given those before and after it, along the last axis.

    That is what leaving one out needs (Bürkner et al. 2021). `carry` is the share of the last
    residual that carries over, and `sd` the SD of the rest.
    """
    xp = namespace(residual, carry, sd)

    def following(values: Numeric) -> Numeric:
        return previous(values[..., ::-1])[..., ::-1]

    pull = (residual - carry * previous(residual)) / sd**2
    pull = pull - following(carry * pull)
    precision = 1 / sd**2 + following((carry / sd) ** 2)
    return (xp.log(precision / (2 * np.pi)) - pull**2 / precision) / 2


def draw_residuals(
    rng: np.random.Generator, sigma: Any, phi: float, lag: np.ndarray, size: tuple[int, ...] = ()
) -> np.ndarray:
    """Simulate residuals whose marginal SD is `sigma`."""
    carry, spread = residual_step(phi, lag)
    residual = rng.normal(0, spread * sigma, (*size, lag.size))
    for row in np.flatnonzero(carry):
        residual[..., row] += carry[row] * residual[..., row - 1]
    return residual


class AR1NormalRV(RandomVariable):
    """The Op of `AR1Normal`."""

    name = "ar1_normal"
    signature = "(n),(n),(),(n)->(n)"
    dtype = "float64"
    _print_name = ("AR1Normal", "\\operatorname{AR1Normal}")

    @classmethod
    def rng_fn(cls, rng: Any, mu: Any, sigma: Any, phi: Any, lag: Any, size: Any) -> np.ndarray:
        """Simulate."""
        return mu + draw_residuals(rng, sigma, phi.item(), np.ravel(lag), tuple(size or ()))

    @staticmethod
    def pointwise(value: Any, mu: Any, sigma: Any, phi: Any, lag: Any) -> Any:
        """Each value's log density given the others."""
        carry, spread = residual_step(phi, lag)
        return given_neighbours(value - mu, carry, spread * sigma)


class AR1Normal(pm.Continuous):
    """Values about `mu` with the marginal SD `sigma`, and the correlation `phi` a step apart.

    `lag` counts the steps from the value before, and is 0 where a series starts.
    """

    rv_op = AR1NormalRV()

    @classmethod
    def dist(cls, mu: Any, sigma: Any, phi: Any, lag: Any, **more: Any) -> Any:
        """Make the distribution, outside any model."""
        return super().dist([pt.as_tensor(value) for value in (mu, sigma, phi, lag)], **more)

    def logp(value: Any, mu: Any, sigma: Any, phi: Any, lag: Any) -> Any:
        """The joint log density."""
        # A power is slow, so that of each lag is worked out once.
        carry, spread = residual_step(phi, pt.arange(lag.astype(float).max().astype("int64") + 1))
        residual = value - mu
        sd = spread[lag] * sigma
        new = (residual - carry[lag] * previous(residual)) / sd
        return -(new**2 / 2 + pt.log(np.sqrt(2 * np.pi) * sd)).sum()
