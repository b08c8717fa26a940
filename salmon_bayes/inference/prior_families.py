"""A prior as data: read from text or from PyMC, checked, and evaluated without PyMC."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist
from typing import Any

import numpy as np

from salmon_bayes.errors import InputError, unknown
from salmon_bayes.inference.arrays import unit_free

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
