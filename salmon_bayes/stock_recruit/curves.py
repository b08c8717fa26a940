"""The family of curves: ln(R/S) = ln α − (1/γ) ln(1 + γβS) (Goodman 2004).

Ricker is the limit γ → 0, Beverton-Holt is γ = 1, and Schnute-Kronlund estimates γ.
"""

from dataclasses import dataclass

import numpy as np

from salmon_bayes.inference.arrays import Numeric, namespace

NAMES = {
    "ricker": "Ricker",
    "beverton-holt": "Beverton-Holt",
    "schnute-kronlund": "Schnute-Kronlund",
}
FIXED_GAMMA = {"ricker": 0.0, "beverton-holt": 1.0}


def density_effect(crowding: Numeric, gamma: Numeric) -> Numeric:
    """Give (1/γ) ln(1 + γx) at x = βS, stable in value and gradient as γ goes to 0."""
    xp = namespace(crowding, gamma)
    if isinstance(gamma, float) and gamma in (0, 1):
        return xp.log1p(crowding) if gamma else crowding
    z = gamma * crowding
    small = z < 1e-4
    safe = xp.where(small, 1.0, z)
    return crowding * xp.where(small, 1 - z * (1 / 2 - z * (1 / 3 - z / 4)), xp.log1p(safe) / safe)


def ln_recruits_per_spawner(
    spawners: Numeric, ln_alpha: Numeric, beta: Numeric, gamma: Numeric = 0.0
) -> Numeric:
    """Give ln(R/S) on the curve, for arrays or tensors.

    Parameters
    ----------
    spawners, ln_alpha, beta
        S, ln α and β, with β per unit of S.
    gamma
        0 for Ricker, 1 for Beverton-Holt, or anything between.
    """
    return ln_alpha - density_effect(beta * spawners, gamma)


@dataclass(frozen=True)
class Curves:
    """One curve a posterior draw. `gamma` is one number if the family fixes it."""

    ln_alpha: np.ndarray
    beta: np.ndarray
    gamma: Numeric = 0.0

    def recruits(self, spawners: Numeric) -> np.ndarray:
        """Give R. The last axis of `spawners` is the draw, or has length 1."""
        rate = ln_recruits_per_spawner(spawners, self.ln_alpha, self.beta, self.gamma)
        return spawners * np.exp(rate)

    def on_grid(self, spawners: np.ndarray) -> np.ndarray:
        """Give R by draw and by number of spawners."""
        return self.recruits(np.asarray(spawners, dtype=float)[:, None]).T

    def thinned(self, most: int) -> "Curves":
        """Keep at most this many evenly spaced draws."""
        every = slice(None, None, -(-self.beta.size // most))
        gamma = self.gamma[every] if np.ndim(self.gamma) else self.gamma
        return Curves(self.ln_alpha[every], self.beta[every], gamma)
