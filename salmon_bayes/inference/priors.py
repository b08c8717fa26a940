"""A model's parameters: each takes a prior, is added to a PyMC model, and is saved with a fit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from salmon_bayes.errors import InputError, unknown
from salmon_bayes.inference.arrays import unit_free
from salmon_bayes.inference.prior_families import Prior as Prior  # Models import both from here.
from salmon_bayes.inference.reparameterizing import forms, sampled_as


@dataclass(frozen=True)
class Parameter:
    """A model's parameter: its prior, the values it can logically take, and what it means."""

    name: str
    prior: Prior
    meaning: str = ""
    units: str = "1"
    lower: float = -math.inf
    upper: float = math.inf
    assumed: bool = False
    """No data bear on it, by the model's design, so its posterior is meant to be its prior."""

    def with_prior(self, prior: Prior | str) -> "Parameter":
        """Take another prior. A Normal is cut to the parameter's range; others must fit in it."""
        prior = Prior.of(prior)
        low, high = prior.support
        if low < self.lower or high > self.upper:
            cut = max(low, self.lower), min(high, self.upper)
            if prior.family not in ("Normal", "TruncatedNormal") or cut[0] >= cut[1]:
                raise InputError(
                    f"The prior {prior} allows values that {self.name} cannot take. Choose one "
                    f"that stays within {self.lower:g} to {self.upper:g}, such as {self.prior}."
                )
            prior = Prior("TruncatedNormal", *prior.values[:2], *cut)
        return replace(self, prior=prior)

    def _as_sampled(self, scale: float | None) -> tuple[str, Prior]:
        if scale is None or self.prior.family in ("Beta", "Fixed"):
            return self.name, self.prior
        return f"{self.name}_raw", self.prior.times(1 / scale)

    def _numbers(self, scale: float | None = None, start: float | None = None) -> dict[str, float]:
        """Give the arguments of the compiled code, so that another prior needs no compiling."""
        name, prior = self._as_sampled(scale)
        numbers = {key: value for key, value in prior.arguments.items() if math.isfinite(value)}
        if start is not None:
            start = start if name == self.name else float(unit_free(start / (scale or 1)))
            if prior.support[0] < start < prior.support[1]:
                numbers["start"] = start
        return numbers | {"unit": scale or 1.0}

    def create(
        self,
        *,
        dims: str | tuple[str, ...] | None = None,
        scale: float | None = None,
        start: float | None = None,
        soft: bool = False,
        transform: Any = None,
        along: Any = None,
    ) -> Any:
        """Add the parameter to the PyMC model in context, and return its tensor.

        Parameters
        ----------
        dims
            Dimensions of the model, for a vector whose elements share the prior.
        scale
            A typical size. NUTS then samples `NAME_raw`, the parameter in units of it.
            The returned tensor has that as `tag.scaled`.
        start
            Where chains start, if the prior allows it; otherwise at the prior's centre.
        soft
            For a posterior that may lean on a bound, with a `scale` of about its SD.
            Like the next two, it changes how NUTS moves, and not the posterior.
        transform
            A PyMC transform that suits the prior's support, in place of the usual one.
        along
            A curve, set by other parameters, that the posterior follows. With a Normal prior,
            or in logs a LogNormal one, NUTS samples the distance from that curve.
        """
        import pymc as pm
        import pytensor

        from salmon_bayes.inference.transforms import SoftBounds, SoftCeiling

        form = (forms.get() or {}).get(self.name)
        if form is not None:
            with sampled_as(None):
                return form(self, dims)
        name, prior = self._as_sampled(scale)
        numbers = {
            key: pytensor.shared(np.float64(value), f"{self.name}.{key}")
            for key, value in self._numbers(scale, start).items()
        }
        for number in numbers.values():
            number.tag.parameter = self  # `pm.do` keeps these tags, and drops a Deterministic's.
        unit = numbers.pop("unit")
        first = numbers.pop("start", None)
        low = prior.support[0]
        if prior.family == "Fixed":
            lengths = pm.modelcontext(None).dim_lengths
            shape = [lengths[d] for d in ((dims,) if isinstance(dims, str) else dims or ())]
            variable = pm.Deterministic(name, pm.math.full(shape, numbers["value"]), dims=dims)
        elif prior.family == "LogUniform":
            ends = [pm.math.log(end) for end in numbers.values()]
            log = pm.Uniform(f"{self.name}_log_raw", *ends, dims=dims)
            log.tag.start = None if first is None else pm.math.log(first)
            variable = pm.Deterministic(name, pm.math.exp(log), dims=dims)
        elif prior.family == "TruncatedLogNormal":
            numbers["upper"] = pm.math.log(numbers["upper"])
            log = pm.TruncatedNormal(
                f"{self.name}_log_raw", **numbers, dims=dims, default_transform=SoftCeiling(0.2)
            )
            log.tag.start = numbers["upper"] - 1 if first is None else pm.math.log(first)
            variable = pm.Deterministic(name, pm.math.exp(log), dims=dims)
        elif prior.family == "PrecisionGamma":
            precision = pm.Gamma(f"{self.name}_precision_raw", **numbers, dims=dims)
            precision.tag.start = 1.0 if first is None else first**-2
            variable = pm.Deterministic(name, precision**-0.5, dims=dims)
        elif along is not None and prior.family in ("Normal", "LogNormal"):
            off = pm.Normal(f"{name}_off_raw", numbers["mu"] - along, numbers["sigma"], dims=dims)
            value = along + off if prior.family == "Normal" else pm.math.exp(along + off)
            variable = pm.Deterministic(name, value, dims=dims)
        else:
            if soft and math.isfinite(low) and prior.family not in ("LogNormal", "Beta"):
                transform = SoftBounds("lower" in numbers, "upper" in numbers)
            if transform is not None:
                numbers["default_transform"] = transform
            variable = getattr(pm, prior.family)(name, **numbers, dims=dims)
            variable.tag.start = first  # Not PyMC's initval, which `pm.do` refuses.
        scaled = variable if name != self.name else variable / unit
        if name != self.name:
            variable = pm.Deterministic(self.name, variable * unit, dims=dims)
        variable.tag.parameter = self
        variable.tag.scaled = scaled
        return variable

    def to_json(self) -> dict[str, str]:
        """The parameter as plain text, for a saved fit."""
        return {k: str(v) for k, v in vars(self).items()} | {"prior": self.prior.text(17)}

    @classmethod
    def from_json(cls, saved: Mapping[str, str]) -> "Parameter":
        """Read what `to_json` wrote."""
        ends = float(saved["lower"]), float(saved["upper"])
        prior = Prior.parse(saved["prior"])
        assumed = saved.get("assumed") == "True"
        return cls(saved["name"], prior, saved["meaning"], saved["units"], *ends, assumed)


Overrides = Mapping[str, Prior | str]
"""Priors by parameter name: as text, as `Prior` objects or as PyMC distributions."""


def resolve(defaults: Sequence[Parameter], overrides: Overrides | None) -> dict[str, Parameter]:
    """Apply the user's priors to a model's parameters, refusing names that it does not have."""
    parameters = {parameter.name: parameter for parameter in defaults}
    if overrides is not None and not isinstance(overrides, Mapping):
        example = next(iter(parameters.values()))
        raise InputError(
            f"This analysis has no set of priors named {overrides!r}. Give priors by parameter, "
            f'as {{"{example.name}": "{example.prior}"}}.'
        )
    for name, prior in (overrides or {}).items():
        if name not in parameters:
            raise unknown("prior name for this model", name, parameters)
        parameters[name] = parameters[name].with_prior(prior)
    return parameters


def numbers_of(parameter: Parameter, scale: float | None, start: float | None) -> dict[str, Any]:
    """The shared variables that `Parameter.create` would make, by name."""
    numbers = parameter._numbers(scale, start)
    return {f"{parameter.name}.{key}": np.float64(value) for key, value in numbers.items()}


def parameters_of(model: Any) -> list[Parameter]:
    """List the parameters that `Parameter.create` added to a model."""
    from pytensor.graph.traversal import ancestors

    variables = [*model.named_vars.values()]
    tags = (getattr(var.tag, "parameter", None) for var in (*variables, *ancestors(variables)))
    tagged = {tag.name: tag for tag in tags if tag is not None}
    return [tagged[name] for name in model.named_vars if name in tagged]
