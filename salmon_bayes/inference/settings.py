"""The settings of the sampler."""

import secrets
import sys
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from salmon_bayes.errors import InputError, choose


def watched() -> bool:
    """Whether a person is likely to be waiting: in a terminal or a notebook."""
    return sys.stderr.isatty() or "ipykernel" in sys.modules


@dataclass(frozen=True)
class Sampler:
    """Settings for NUTS.

    Attributes
    ----------
    draws, tune, chains
        Kept and warm-up iterations of each chain, and the number of chains.
    seed
        One seed gives the same draws on one machine. If None, one is drawn and saved.
    target_accept, max_depth
        The acceptance rate that sets the step size, and the most doublings of a trajectory.
    low_rank
        Adapt to correlations between parameters, not only to their scales.
    lean
        With `low_rank`, adapt seldom and to strong correlations only: for a hundred parameters
        or more, adapting would otherwise take longer than sampling.
    jitter
        Chains start up to this far from the initial point, on the unconstrained scale.
    progress
        Show a progress bar. If None, it shows in a terminal or a notebook.
    """

    draws: int = 1000
    tune: int = 1000
    chains: int = 4
    seed: int | None = None
    target_accept: float = 0.9
    max_depth: int = 10
    low_rank: bool = False
    lean: bool = False
    jitter: float = 1.0
    progress: bool | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        for name, least in (("draws", 20), ("tune", 20), ("chains", 1), ("seed", 0)):
            value = getattr(self, name)
            if value is not None and not (
                isinstance(value, int | np.integer) and least <= value < 2**63
            ):
                raise InputError(f"{name} is {value!r}. Give a whole number of {least} or more.")
        if not 0 < self.target_accept < 1:
            raise InputError(f"target_accept is {self.target_accept}. Give one between 0 and 1.")

    def updated(self, **settings: Any) -> "Sampler":
        """Take the settings that are not None, and draw a seed if there is still none."""
        for name in settings:
            choose("option", name, vars(self))
        new = replace(self, **{k: v for k, v in settings.items() if v is not None})
        return new if new.seed is not None else replace(new, seed=secrets.randbelow(2**31))
