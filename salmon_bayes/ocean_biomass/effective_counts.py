"""Multinomial counts by age and length, which may be effective counts and so not whole."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor.random.op import RandomVariable


class EffectiveMultinomialRV(RandomVariable):
    """The Op of `EffectiveMultinomial`."""

    name = "effective_multinomial"
    signature = "(),(a,l)->(a,l)"
    dtype = "float64"
    _print_name = ("Multinomial", "\\operatorname{Multinomial}")

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, n: Any, p: Any, size: Any) -> np.ndarray:
        """Simulate whole fish, and scale them to the totals."""
        fish = np.ceil(n - 1e-9).astype(int)
        shares = p.reshape(*p.shape[:-2], -1)
        drawn = rng.multinomial(fish, shares / shares.sum(axis=-1, keepdims=True), size)
        scaled = drawn * np.expand_dims(n / np.maximum(fish, 1), -1)
        return scaled.reshape(*drawn.shape[:-1], *p.shape[-2:])


class EffectiveMultinomial(pm.Continuous):
    """A table of `n` fish in all, with the probabilities `p` on its last two axes."""

    rv_op = EffectiveMultinomialRV()

    @classmethod
    def dist(cls, n: Any, p: Any, **more: Any) -> Any:
        """Make the distribution, outside any model."""
        return super().dist([pt.as_tensor(n), pt.as_tensor(p)], **more)

    def logp(value: Any, n: Any, p: Any) -> Any:
        """The log density, less the multinomial coefficient, which no parameter changes."""
        return (value * pt.log(p)).sum(axis=(-2, -1))
