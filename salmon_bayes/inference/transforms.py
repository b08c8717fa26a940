"""Changes of variable that ease the work of NUTS, and leave the posterior as it is."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform


class LogOfSeries(Transform):
    """The logarithm, for a series whose density is one number and not one for each element."""

    name = "log"

    def forward(self, value: Any, *inputs: Any) -> Any:
        return pt.log(value)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return pt.exp(value)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return value.sum(axis=-1)


class SoftBounds(Transform):
    """Linear between the bounds, and logarithmic within about one unit of either.

    A log or logit transform gives such a posterior a long tail on one side and a wall on the
    other, which NUTS crosses slowly. This keeps it close to normal. The bounds are the last two
    arguments of the distribution; if it has no `lower`, that bound is 0.
    """

    name = "soft"
    ndim_supp = 0

    def __init__(self, has_lower: bool, has_upper: bool) -> None:
        self.has_lower = has_lower
        self.has_upper = has_upper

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


class SoftBoundsInPlace(SoftBounds):
    """The same, but equal to the parameter itself between the bounds, which may then move."""

    def forward(self, value: Any, *inputs: Any) -> Any:
        """Go from the parameter to the sampler's scale."""
        return super().forward(value, *inputs) + self._span(inputs)[0]

    def backward(self, value: Any, *inputs: Any) -> Any:
        """Go from the sampler's scale to the parameter."""
        return super().backward(value - self._span(inputs)[0], *inputs)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        """Give the log of the slope of `backward`."""
        return super().log_jac_det(value - self._span(inputs)[0], *inputs)


class SoftBoundsAboutZero(SoftBounds):
    """For a likelihood near Normal(0, 1), between two bounds that other parameters move.

    NUTS moves in the distance from the centre of that normal as the bounds cut it. So the
    posterior keeps its place and width when a bound sweeps over it.
    """

    def __init__(self) -> None:
        super().__init__(has_lower=True, has_upper=True)

    def _centre(self, inputs: tuple[Any, ...]) -> Any:
        lower, upper = inputs[-2:]
        inside = (lower + upper + pt.sqrt(lower**2 + 4) - pt.sqrt(upper**2 + 4)) / 2
        return super().forward(inside, *inputs)

    def forward(self, value: Any, *inputs: Any) -> Any:
        """Go to the sampler's scale. A start that lies outside the bounds goes to the centre."""
        inside = (inputs[-2] < value) & (value < inputs[-1])
        return pt.where(inside, super().forward(value, *inputs) - self._centre(inputs), 0)

    def backward(self, value: Any, *inputs: Any) -> Any:
        """Go from the sampler's scale to the parameter."""
        return super().backward(value + self._centre(inputs), *inputs)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        """Give the log of the slope of `backward`."""
        return super().log_jac_det(value + self._centre(inputs), *inputs)


class SoftCeiling(Transform):
    """Equal to the parameter until it is within about `reach` of the distribution's upper bound."""

    name = "ceiling"
    ndim_supp = 0

    def __init__(self, reach: float) -> None:
        self.reach = reach

    def forward(self, value: Any, *inputs: Any) -> Any:
        """Go from the parameter to the sampler's scale."""
        return value - self.reach * pt.log1mexp((value - inputs[-1]) / self.reach)

    def backward(self, value: Any, *inputs: Any) -> Any:
        """Go from the sampler's scale to the parameter."""
        return inputs[-1] - self.reach * pt.softplus((inputs[-1] - value) / self.reach)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        """Give the log of the slope of `backward`."""
        return -pt.softplus((value - inputs[-1]) / self.reach)


class SoftFloor(Transform):
    """For values above a fixed `floor`: a log below about `reach` from it, and linear beyond."""

    name = "floor"
    ndim_supp = 0

    def __init__(self, floor: Any, reach: Any) -> None:
        self.floor = floor
        self.reach = reach

    def forward(self, value: Any, *inputs: Any) -> Any:
        """Go from the parameter to the sampler's scale."""
        above = (value - self.floor) / self.reach
        return above + pt.log1mexp(-above)

    def backward(self, value: Any, *inputs: Any) -> Any:
        """Go from the sampler's scale to the parameter."""
        return self.floor + self.reach * pt.softplus(value)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        """Give the log of the slope of `backward`."""
        return pt.log(self.reach) - pt.softplus(-value)


class TwoSteps(Transform):
    """For a Normal variable whose likelihood has a step, one unit wide, on each side of 0.

    The steps lie `reach` of the variable's SDs from 0, however many units that is. The sampler's
    scale is logarithmic in the distance from the nearer step, and is stretched further across the
    steps and beyond them, where the density falls fast.
    """

    name = "steps"
    ndim_supp = 0
    _BEYOND = 0.3

    def __init__(self, reach: Any) -> None:
        self.reach = reach

    def _slowed(self, value: Any, step: Any) -> tuple[Any, Any]:
        """Give a curve with a slope of 1 between the steps and less beyond, and that slope."""
        below = value + pt.arcsinh(2 * step)
        above = value - pt.arcsinh(2 * step)
        low = pt.sqrt(below**2 + 1)
        high = pt.sqrt(above**2 + 1)
        rest = (1 - self._BEYOND) / 2
        slope = self._BEYOND + rest * (below / low - above / high)
        return self._BEYOND * value + rest * (low - high), slope

    def forward(self, value: Any, *inputs: Any) -> Any:
        """Go from the parameter to the sampler's scale."""
        step = self.reach * inputs[-1]
        free = wanted = pt.arcsinh(value - step) + pt.arcsinh(value + step)
        for _ in range(6):  # Newton's method
            reached, slope = self._slowed(free, step)
            free = free + (wanted - reached) / slope
        return free

    def backward(self, value: Any, *inputs: Any) -> Any:
        """Go from the sampler's scale to the parameter."""
        step = self.reach * inputs[-1]
        half = self._slowed(value, step)[0] / 2
        return pt.tanh(half) * pt.sqrt(pt.cosh(half) ** 2 + step**2)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        """Give the log of the slope of `backward`."""
        step = self.reach * inputs[-1]
        x = self.backward(value, *inputs)
        nearness = (1 + (x - step) ** 2) ** -0.5 + (1 + (x + step) ** 2) ** -0.5
        return pt.log(self._slowed(value, step)[1] / nearness)


class Sinh(Transform):
    """For a posterior with a known centre and scale, and tails as heavy as a t distribution's.

    Far out in such a tail the density is nearly flat, and a chain that strays there stays.
    """

    name = "sinh"
    ndim_supp = 0

    def __init__(self, centre: Any, scale: Any) -> None:
        self.centre = centre
        self.scale = scale

    def forward(self, value: Any, *inputs: Any) -> Any:
        """Go from the parameter to the sampler's scale."""
        return pt.arcsinh((value - self.centre) / self.scale)

    def backward(self, value: Any, *inputs: Any) -> Any:
        """Go from the sampler's scale to the parameter."""
        return self.centre + self.scale * pt.sinh(value)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        """Give the log of the slope of `backward`."""
        return pt.log(self.scale * pt.cosh(value))


class Pooled(Transform):
    """For a Normal variable that the data alone would fix to within about `se`.

    NUTS moves in its distance from its mean, over the SD that prior and data together leave it.
    That is non-centred where the prior is tight, and centred where the data are. With a
    `rotation` of the last axis, along which the SD must be constant, `se` is by its columns.
    """

    name = "pooled"
    ndim_supp = 0

    def __init__(self, se: Any, rotation: Any = None) -> None:
        self.se = se
        self.rotation = rotation

    def _scale(self, inputs: tuple[Any, ...]) -> Any:
        return inputs[-1] * self.se / pt.sqrt(inputs[-1] ** 2 + self.se**2)

    def forward(self, value: Any, *inputs: Any) -> Any:
        """Go from the parameter to the sampler's scale."""
        distance = value - inputs[-2]
        if self.rotation is not None:
            distance = (distance[..., None] * self.rotation).sum(axis=-2)
        return distance / self._scale(inputs)

    def backward(self, value: Any, *inputs: Any) -> Any:
        """Go from the sampler's scale to the parameter."""
        distance = value * self._scale(inputs)
        if self.rotation is not None:
            distance = (distance[..., None, :] * self.rotation).sum(axis=-1)
        return inputs[-2] + distance

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        """The log of the slope of `backward`."""
        return pt.log(self._scale(inputs)) + pt.zeros_like(value)


def pooled_normal(
    name: str, prior: tuple[Any, Any], own: tuple[Any, Any], dims: tuple[str, ...] | None = None
) -> Any:
    """Add a variable whose prior is Normal(*prior), given its `own` rough estimate and its SE.

    NUTS moves in its distance, in SDs, from where the two would put it. That is non-centred
    where the prior is tight and centred where the data are, so neither case has a funnel. The
    prior is the same whatever `own` is.
    """
    (mu, sd) = prior
    (estimate, se) = own
    total = pt.sqrt(sd**2 + se**2)
    pull = sd * (estimate - mu) / (se * total)
    raw = pm.Normal(f"{name}_raw", -pull, total / se, dims=dims)
    return pm.Deterministic(name, mu + sd * (raw + pull) * se / total, dims=dims)
