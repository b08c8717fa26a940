"""A transform for parameters whose posterior is like a normal cut off at a bound."""

from typing import Any

import pytensor.tensor as pt
from pymc.logprob.transforms import Transform


class SoftBounds(Transform):
    """Linear between the bounds, and logarithmic within about one unit of either.

    A log or logit transform gives such a posterior a long tail on one side and a wall on the
    other, which NUTS crosses slowly. This keeps it close to normal. The bounds are the last two
    arguments of the distribution; if it has no `lower`, that bound is 0.
    """

    name = "soft"
    ndim_supp = 0

    def __init__(self, has_lower: bool, has_upper: bool) -> None:
        self.has_lower, self.has_upper = has_lower, has_upper

    def _span(self, inputs: tuple[Any, ...]) -> tuple[Any, Any]:
        lower = inputs[-2] if self.has_lower else 0.0
        return lower, inputs[-1] - lower if self.has_upper else None

    def forward(self, value: Any, *inputs: Any) -> Any:
        """Go from the parameter to the sampler's scale."""
        lower, width = self._span(inputs)
        free = value - lower + pt.log1mexp(lower - value)
        return free if width is None else free - pt.log1mexp(value - lower - width)

    def backward(self, value: Any, *inputs: Any) -> Any:
        """Go from the sampler's scale to the parameter."""
        lower, width = self._span(inputs)
        return lower + pt.softplus(value) - (0.0 if width is None else pt.softplus(value - width))

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        """Give the log of the slope of `backward`."""
        _, width = self._span(inputs)
        slope = -pt.softplus(-value)
        return slope if width is None else slope - pt.softplus(value - width) + pt.log1mexp(-width)
