"""Priors as data: parsed from text, checked, saved with the fit, and turned into PyMC."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from statistics import NormalDist
from typing import Any

import numpy as np

from salmon_bayes.errors import InputError, unknown
from salmon_bayes.inference.arrays import unit_free
from salmon_bayes.inference.reparameterizing import forms, sampled_as

_ARGUMENTS = {
    "Normal": ("mu", "sigma"),
    "TruncatedNormal": ("mu", "sigma", "lower", "upper"),
    "HalfNormal": ("sigma",),
    "LogNormal": ("mu", "sigma"),
    "TruncatedLogNormal": ("mu", "sigma", "upper"),
    "PrecisionGamma": ("alpha", "beta"),
    "StudentT": ("nu", "mu", "sigma"),
    "HalfCauchy": ("beta",),
    "Exponential": ("lam",),
    "Gamma": ("alpha", "beta"),
    "Beta": ("alpha", "beta"),
    "Uniform": ("lower", "upper"),
    "LogUniform": ("lower", "upper"),
    "Fixed": ("value",),
}
_ROOT_2_PI = math.sqrt(2 * math.pi)
_POSITIVE = ("sigma", "nu", "lam", "alpha", "beta")
_ON_POSITIVES: tuple[str, ...] = ("HalfNormal", "LogNormal", "HalfCauchy", "Exponential", "Gamma")
_ON_POSITIVES += ("TruncatedLogNormal", "PrecisionGamma")


@dataclass(frozen=True)
class Prior:
    """A distribution, named and parameterised as in PyMC, such as `Prior("Normal", 1, 2)`.

    `Fixed(value)` holds a parameter constant. `LogUniform` is uniform in the logarithm.
    `PrecisionGamma` is for an SD whose 1/SD² has that Gamma distribution, as in JAGS.
    """

    family: str
    values: tuple[float, ...]

    def __init__(self, family: str, *values: float) -> None:
        if family not in _ARGUMENTS:
            raise unknown("distribution", family, _ARGUMENTS)
        object.__setattr__(self, "family", family)
        object.__setattr__(self, "values", tuple(float(value) for value in values))
        names = _ARGUMENTS[family]
        if len(values) != len(names):
            raise InputError(f"{self} needs these numbers: {family}({', '.join(names)}).")
        for name, value in self.arguments.items():
            open_end = family == "TruncatedNormal" and name in ("lower", "upper")
            if math.isnan(value) or (math.isinf(value) and not open_end):
                raise InputError(f"In {self}, {name} must be a finite number.")
            if value <= 0 and (name in _POSITIVE or family == "LogUniform"):
                raise InputError(f"In {self}, {name} must be above 0.")
        if "upper" in names and self.arguments.get("lower", 0) >= self.arguments["upper"]:
            raise InputError(f"In {self}, lower must be below upper. Swap them.")

    @classmethod
    def parse(cls, text: str) -> "Prior":
        """Read text such as `Uniform(0, 5e-4)` or `Normal(mu=1, sigma=2)`. Nothing is evaluated."""
        match = re.fullmatch(r"\s*(\w+)\s*\(([^()]*)\)\s*", text)
        if not match:
            raise InputError(f"Cannot read the prior '{text}'. Write it like Normal(1, 0.5).")
        family = {name.lower(): name for name in _ARGUMENTS}.get(match[1].lower())
        if family is None:
            raise unknown("distribution", match[1], _ARGUMENTS)
        names = _ARGUMENTS[family]
        usage = InputError(
            f"Cannot read the prior '{text}'. Write {family}({', '.join(names)}) "
            "with a plain number for each, such as 0.5 or 5e-4, and no thousands separator."
        )
        found: dict[str, float] = {}
        for position, part in enumerate(match[2].split(",")):
            name, _, number = (piece.strip() for piece in part.rpartition("="))
            name = name or (names[position] if position < len(names) else "")
            if name not in names or name in found:
                raise usage
            try:
                found[name] = float(number)
            except ValueError:
                raise usage from None
        if family == "TruncatedNormal":
            found = {"lower": -math.inf, "upper": math.inf} | found
        if len(found) != len(names):
            raise usage
        return cls(family, *(found[name] for name in names))

    @classmethod
    def of(cls, given: Any) -> "Prior":
        """Take a prior as text, or as a PyMC distribution such as `pm.Normal.dist(1, 2)`."""
        if isinstance(given, Prior):
            return given
        if hasattr(given, "owner"):
            return cls(*_from_pymc(given))
        return cls.parse(str(given))

    def __str__(self) -> str:
        return self.text()

    def text(self, digits: int = 4) -> str:
        """Write the prior as `parse` reads it. Seventeen digits lose nothing."""
        return f"{self.family}({', '.join(f'{value:.{digits}g}' for value in self.values)})"

    @property
    def arguments(self) -> dict[str, float]:
        """The numbers by name."""
        return dict(zip(_ARGUMENTS[self.family], self.values, strict=True))

    @property
    def support(self) -> tuple[float, float]:
        """The least and greatest values allowed."""
        if self.family == "Fixed":
            return self.values[0], self.values[0]
        if self.family == "Beta":
            return 0.0, 1.0
        lower = 0.0 if self.family in _ON_POSITIVES else -math.inf
        return self.arguments.get("lower", lower), self.arguments.get("upper", math.inf)

    def scipy(self) -> Any:
        """The same distribution as a frozen `scipy.stats` one. `Fixed` has none."""
        from scipy import stats

        makers: dict[str, Any] = {
            "Normal": stats.norm,
            "TruncatedNormal": lambda m, s, a, b: stats.truncnorm((a - m) / s, (b - m) / s, m, s),
            "HalfNormal": lambda s: stats.halfnorm(scale=s),
            "LogNormal": lambda m, s: stats.lognorm(s, scale=math.exp(m)),
            "TruncatedLogNormal": lambda m, s, top: _CutAt(stats.lognorm(s, 0, math.exp(m)), top),
            "PrecisionGamma": lambda shape, rate: stats.gengamma(shape, -2, scale=rate**0.5),
            "StudentT": stats.t,
            "HalfCauchy": lambda s: stats.halfcauchy(scale=s),
            "Exponential": lambda rate: stats.expon(scale=1 / rate),
            "Gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
            "Beta": stats.beta,
            "Uniform": lambda a, b: stats.uniform(a, b - a),
            "LogUniform": stats.loguniform,
        }
        return makers[self.family](*self.values)

    def _cut_normal(self) -> tuple[float, float, float, float] | None:
        """Give mu, sigma, and the mass below and within the support, for a plain enough normal.

        The default priors are such, and so a fit need not wait for SciPy to load.
        """
        if self.family not in ("Normal", "HalfNormal", "TruncatedNormal"):
            return None
        normal = NormalDist(self.arguments.get("mu", 0), self.arguments["sigma"])
        below, upto = map(normal.cdf, self.support)
        return (normal.mean, normal.stdev, below, upto - below) if upto - below > 1e-3 else None

    def log_density(self, values: np.ndarray) -> np.ndarray:
        """Give the log of the density."""
        low, high = self.support
        if self.family == "LogNormal" and np.all(np.greater(values, 0)):
            logs = np.log(values)
            return Prior("Normal", *self.values).log_density(logs) - logs
        if self.family == "Uniform":
            density = np.full(np.shape(values), -math.log(high - low))
        elif cut := self._cut_normal():
            mu, sigma, _, mass = cut
            density = -(((values - mu) / sigma) ** 2) / 2 - math.log(sigma * mass * _ROOT_2_PI)
        else:
            return _frozen(self).logpdf(values)
        return np.where((low <= values) & (values <= high), density, -np.inf)

    def cdf(self, values: np.ndarray) -> np.ndarray:
        """The probability of each value or less."""
        if self.family == "Uniform":
            return np.interp(values, self.support, (0, 1))
        if self.family == "LogNormal" and np.all(np.greater(values, 0)):
            return Prior("Normal", *self.values).cdf(np.log(values))
        cut = self._cut_normal()
        if not cut:
            return _frozen(self).cdf(values)
        mu, sigma, below, mass = cut
        return np.clip((np.vectorize(NormalDist(mu, sigma).cdf)(values) - below) / mass, 0, 1)

    def times(self, factor: float) -> "Prior":
        """Give the prior of the parameter multiplied by `factor`. A Beta cannot be rescaled."""
        given = self.arguments
        if self.family in ("LogNormal", "TruncatedLogNormal"):
            given["mu"] += math.log(factor)
            given |= {"upper": given["upper"] * factor} if "upper" in given else {}
        elif self.family == "PrecisionGamma":
            given["beta"] *= factor**2
        elif self.family in ("Exponential", "Gamma"):
            given[_ARGUMENTS[self.family][-1]] /= factor
        else:
            given = {name: v if name == "nu" else v * factor for name, v in given.items()}
        return Prior(self.family, *unit_free(list(given.values())))


def _from_pymc(distribution: Any) -> tuple[Any, ...]:
    """Give the family and the numbers of a PyMC distribution."""
    from pytensor.graph.traversal import ancestors

    node = distribution.owner
    kind = type(getattr(node, "op", None)).__name__.removesuffix("RV").removeprefix("PyMC")
    family = {"t": "StudentT"}.get(kind.lower(), kind)
    refusal = InputError(
        f"The PyMC distribution {distribution} cannot be a prior here. Give one of "
        f"{', '.join(_ARGUMENTS)}, with plain numbers; for any other, edit the template's model.py."
    )
    if family not in _ARGUMENTS:
        raise refusal
    arguments = node.op.dist_params(node)
    random = any(hasattr(v.owner.op, "dist_params") for v in ancestors(arguments) if v.owner)
    values = [argument.eval(mode="FAST_COMPILE") for argument in arguments]
    if random or any(value.size != 1 for value in values):
        raise refusal
    numbers = [value.item() for value in values]
    if family == "HalfNormal":  # PyTensor's has a location first.
        numbers = numbers[-1:]
    if family in ("Exponential", "Gamma"):  # PyTensor's have a scale, and not a rate.
        numbers[-1] = 1 / numbers[-1]
    return family, *numbers


@dataclass(frozen=True)
class _CutAt:
    """A frozen SciPy distribution without its values above `top`."""

    whole: Any
    top: float

    def logpdf(self, values: Any) -> Any:
        inside = self.whole.logpdf(values) - self.whole.logcdf(self.top)
        return np.where(np.less_equal(values, self.top), inside, -np.inf)

    def cdf(self, values: Any) -> Any:
        return np.minimum(self.whole.cdf(values) / self.whole.cdf(self.top), 1)

    def ppf(self, shares: Any) -> Any:
        return self.whole.ppf(np.multiply(shares, self.whole.cdf(self.top)))

    def rvs(self, size: Any = None, random_state: Any = None) -> Any:
        return self.ppf(np.random.default_rng(random_state).random(size))


_frozen = lru_cache(maxsize=64)(Prior.scipy)  # SciPy takes milliseconds to make each.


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
