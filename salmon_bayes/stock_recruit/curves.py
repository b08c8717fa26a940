"""Stock-recruit curves. Each is one record: ln(R/S) = ln α − density_effect(βS).

Three of those built in are the family (1/γ) ln(1 + γβS) of Goodman (2004): Ricker is the limit
γ → 0, Beverton-Holt is γ = 1, and Schnute-Kronlund estimates γ. The others are Ricker's
regression with the changes of `terms.py`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from salmon_bayes.errors import InputError, choose
from salmon_bayes.inference.arrays import Numeric, namespace
from salmon_bayes.inference.priors import Parameter, Prior
from salmon_bayes.stock_recruit import solving
from salmon_bayes.stock_recruit.added_term import AddedTerm
from salmon_bayes.stock_recruit.terms import INTERACTION, LAGGED, POWER, Terms

_TAKEN = ("ln_alpha", "alpha", "beta", "sigma", "phi", "sigma_walk", "trend", "shift", "effect")
_TAKEN_TOO = ("s_msy", "msy", "u_msy", "s_eq", "s_gen", "s_max", "residual", "offset", "level")


@dataclass(frozen=True)
class Curve:
    """A stock-recruit curve, to give as the `curve` of `fit`.

    Attributes
    ----------
    name
        What options call it.
    label
        What reports call it.
    equation
        The right side of ln(R/S) = ..., as text for the report.
    density_effect
        How far ln(R/S) lies below ln α, as a function of βS and, by name, of the `shape`. It is
        given NumPy arrays and PyTensor tensors, and NumPy's `exp`, `log` and `log1p` take both.
    shape
        Further parameters, with their priors. They have no units.
    crowding
        The default prior of β times the largest number of spawners.
    straight
        Whether ln(R/S) is a straight line in S, which makes for easier sampling.
    closed_forms
        Gives, by name, any reference points that need no root finder. They are in units of 1/β,
        and it takes ln α and the `shape`.
    terms
        For a built-in curve that is fitted as Ricker's regression with further terms.
    """

    name: str
    label: str
    equation: str
    density_effect: Callable[..., Numeric] = field(compare=False)
    shape: tuple[Parameter, ...] = ()
    crowding: Prior = field(default_factory=lambda: Prior("HalfNormal", 5))
    straight: bool = False
    closed_forms: Callable[..., solving.Points] | None = field(default=None, compare=False)
    terms: Terms | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "shape", tuple(self.shape))
        for parameter in self.shape:
            if parameter.name in (*_TAKEN, *_TAKEN_TOO) or parameter.units != "1":
                raise InputError(
                    f"The curve '{self.name}' cannot have the parameter '{parameter.name}'. Give "
                    "it a name that the model does not use, and no units: write it in terms of βS."
                )

    def __reduce_ex__(self, protocol: Any) -> Any:
        """Send a built-in curve to another process by its name."""
        built_in = BUILT_IN.get(self.name) is self
        return (curve_named, (self.name,)) if built_in else super().__reduce_ex__(protocol)

    def effect(self, crowding: Numeric, values: Mapping[str, Numeric]) -> Numeric:
        """The density effect at βS, taking the shape from the values of all parameters."""
        return self.density_effect(crowding, **{p.name: values[p.name] for p in self.shape})


def density_effect(beta_spawners: Numeric, gamma: Numeric) -> Numeric:
    """Give (1/γ) ln(1 + γx) at x = βS, stable in value and gradient as γ goes to 0."""
    xp = namespace(beta_spawners, gamma)
    if isinstance(gamma, float) and gamma in (0, 1):
        return xp.log1p(beta_spawners) if gamma else beta_spawners
    z = gamma * beta_spawners
    small = z < 1e-4
    safe = xp.where(small, 1.0, z)
    return beta_spawners * xp.where(
        small, 1 - z * (1 / 2 - z * (1 / 3 - z / 4)), xp.log1p(safe) / safe
    )


def ln_recruits_per_spawner(
    spawners: Numeric, ln_alpha: Numeric, beta: Numeric, gamma: Numeric = 0.0
) -> Numeric:
    """Give ln(R/S) on a built-in curve, for arrays or tensors.

    Parameters
    ----------
    spawners, ln_alpha, beta
        S, ln α and β, with β per unit of S.
    gamma
        0 for Ricker, 1 for Beverton-Holt, or anything between.
    """
    return ln_alpha - density_effect(beta * spawners, gamma)


def _power_effect(beta_spawners: np.ndarray, c: np.ndarray) -> np.ndarray:
    return beta_spawners - (c - 1) * np.log(np.maximum(beta_spawners, 1e-100))


def _saila_lorda_points(ln_alpha: np.ndarray, c: np.ndarray) -> solving.Points:
    return {"s_max": c, "most": np.exp(c * (np.log(c) - 1))}


def _ricker_points(ln_alpha: np.ndarray) -> solving.Points:
    s_msy = 1 - solving.lambert_w(np.exp(1 - ln_alpha))
    s_gen = -solving.lambert_w(-s_msy * np.exp(-ln_alpha))
    return {"s_msy": s_msy, "s_gen": s_gen, "s_eq": ln_alpha, "s_max": 1.0, "most": np.exp(-1)}


def _beverton_holt_points(ln_alpha: np.ndarray) -> solving.Points:
    s_msy = np.expm1(ln_alpha / 2)
    s_eq = np.expm1(ln_alpha)
    points = {"s_msy": s_msy, "s_gen": s_msy / (1 + s_eq - s_msy), "s_eq": s_eq}
    return points | {"s_max": np.inf, "most": 1.0, "level": 1.0}


def _schnute_kronlund_points(ln_alpha: np.ndarray, gamma: np.ndarray) -> solving.Points:
    def minus_log_slope(x: np.ndarray) -> np.ndarray:  # Goodman (2004), eq. 15.
        return (1 + gamma) * density_effect(x, gamma) - np.log1p((gamma - 1) * x) - ln_alpha

    s_eq = np.where(gamma > 0, np.expm1(gamma * ln_alpha) / gamma, ln_alpha)
    s_max = 1 / (1 - gamma)
    s_msy = solving.root(minus_log_slope, np.minimum(ln_alpha, 1) / 4, np.minimum(s_eq, s_max))
    most = np.where(gamma < 1, s_max * np.exp(-density_effect(s_max, gamma)), 1.0)
    return {"s_msy": s_msy, "s_eq": s_eq, "s_max": s_max, "most": most, "level": 1 / gamma}


# Away from Ricker, βS can be large: the curve may level off below the smallest escapement.
_WIDE = Prior("HalfCauchy", 10)
RICKER = Curve(
    "ricker",
    "Ricker",
    "ln α − βS",
    partial(density_effect, gamma=0.0),
    straight=True,
    closed_forms=_ricker_points,
)
BEVERTON_HOLT = Curve(
    "beverton-holt",
    "Beverton-Holt",
    "ln α − ln(1 + βS)",
    partial(density_effect, gamma=1.0),
    crowding=_WIDE,
    closed_forms=_beverton_holt_points,
)
SCHNUTE_KRONLUND = Curve(
    "schnute-kronlund",
    "Schnute-Kronlund",
    "ln α − (1/γ) ln(1 + γβS)",
    density_effect,
    (
        Parameter(
            "gamma", Prior("Uniform", 0, 1), "Shape: 0 is Ricker, 1 is Beverton-Holt", "1", 0, 1
        ),
    ),
    crowding=_WIDE,
    closed_forms=_schnute_kronlund_points,
)
LARKIN = replace(
    RICKER,
    name="larkin",
    label="Larkin",
    equation="ln α − βS − β₁S₋₁ − β₂S₋₂ − β₃S₋₃",
    terms=LAGGED,
)
_C = Prior("LogNormal", 0, 0.4)
SAILA_LORDA = Curve(
    "saila-lorda",
    "Saila-Lorda",
    "ln α − βS + (c − 1) ln(S/S̄)",
    _power_effect,
    (Parameter("c", _C, "Power of spawners: 1 is Ricker, and above 1 is depensation", "1", 0),),
    straight=True,
    closed_forms=_saila_lorda_points,
    terms=POWER,
)
BROOD_INTERACTION = Curve(
    "brood-interaction",
    "brood-interaction",
    "ln α − βS·S₋₁",
    np.square,
    straight=True,
    terms=INTERACTION,
)
FAMILY = {curve.name: curve for curve in (RICKER, BEVERTON_HOLT, SCHNUTE_KRONLUND)}
BUILT_IN = FAMILY | {curve.name: curve for curve in (LARKIN, SAILA_LORDA, BROOD_INTERACTION)}
_known = dict(BUILT_IN)


def register_curve(curve: Curve) -> Curve:
    """Make your own curve known by its name, so that a saved fit of it can be reported.

    Fitting a curve registers it too.
    """
    if curve.name not in BUILT_IN:
        _known[curve.name] = curve
    elif curve != BUILT_IN[curve.name]:
        raise InputError(f"The curve '{curve.name}' is built in. Give yours another name.")
    return _known[curve.name]


def curve_named(given: Any) -> Curve:
    """Find a curve by its name, or take it as it is."""
    return (
        register_curve(given)
        if isinstance(given, Curve)
        else _known[choose("value", given, _known)]
    )


def recorded(options: Mapping[str, Any]) -> Curve:
    """Give the curve that a fit's options name."""
    curve = _known.get(name := options["curve"])
    if curve is None or options.get("equation", curve.equation) != curve.equation:
        raise InputError(
            f"This fit is of the curve '{name}', ln(R/S) = {options.get('equation', '?')}, which "
            "is not known here. In Python, give its Curve to stock_recruit.register_curve first."
        )
    return curve


@dataclass(frozen=True, eq=False)
class Curves:
    """One curve a posterior draw."""

    kind: Curve
    ln_alpha: np.ndarray
    beta: np.ndarray
    shape: Mapping[str, np.ndarray] = field(default_factory=dict)
    lags: np.ndarray | None = None
    """Of Larkin's curve, the part of `beta` that is due to each earlier year, by lag and draw."""
    added: AddedTerm | None = None
    """What an edited model adds to ln(R/S)."""

    def _effect(self, beta_spawners: np.ndarray) -> np.ndarray:
        effect = self.kind.effect(beta_spawners, self.shape)
        return effect if self.added is None else effect - self.added.at(beta_spawners / self.beta)

    def recruits(self, spawners: Numeric) -> np.ndarray:
        """Give R. The last axis of `spawners` is the draw, or has length 1."""
        with np.errstate(divide="ignore"):
            effect = self._effect(self.beta * spawners)
        return spawners * np.exp(self.ln_alpha - effect)

    def on_grid(self, spawners: np.ndarray) -> np.ndarray:
        """Give R by draw and by number of spawners."""
        return self.recruits(np.asarray(spawners, dtype=float)[:, None]).T

    def taken(self, which: Any) -> "Curves":
        """Keep some of the draws."""
        shape = {name: values[which] for name, values in self.shape.items()}
        lags = None if self.lags is None else self.lags[:, which]
        added = self.added and self.added.taken(which)
        return Curves(self.kind, self.ln_alpha[which], self.beta[which], shape, lags, added)

    def thinned(self, most: int) -> "Curves":
        """Keep at most this many evenly spaced draws."""
        return self.taken(slice(None, None, -(-self.beta.size // most)))

    @cached_property
    def points(self) -> dict[str, np.ndarray]:
        """The reference points of `solving.py`, in spawners; and the `most` recruits."""
        known = None if self.added else self.kind.closed_forms
        found = solving.solve(
            self.ln_alpha,
            self._effect,
            known and partial(known, **self.shape),
        )
        points = {name: values / self.beta for name, values in found.items()}
        return points | {"most": points["most"] * np.exp(self.ln_alpha)}


def of_the_family(ln_alpha: Any, beta: Any, gamma: Any = 0.0) -> Curves:
    """Give built-in curves by their γ."""
    ln_alpha, beta = np.atleast_1d(ln_alpha, beta)
    if not np.ndim(gamma) and gamma in (0, 1):
        return Curves(BEVERTON_HOLT if gamma else RICKER, ln_alpha, beta)
    return Curves(SCHNUTE_KRONLUND, ln_alpha, beta, {"gamma": np.broadcast_to(gamma, beta.shape)})
