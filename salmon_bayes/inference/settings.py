"""The settings of the sampler."""

import secrets
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace

import numpy as np

from salmon_bayes.errors import InputError
from salmon_bayes.options import Sampling

watcher: ContextVar[Callable[[float], None] | None] = ContextVar("watcher", default=None)


@contextmanager
def watching(note: Callable[[float], None]) -> Iterator[None]:
    """In place of a progress bar, give `note` the share of the draws that are done."""
    token = watcher.set(note)
    try:
        yield
    finally:
        watcher.reset(token)


def in_notebook() -> bool:
    """Whether a Jupyter kernel runs this. Other libraries import ipykernel without starting one."""
    get_shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)
    return hasattr(get_shell(), "kernel")


def watched() -> bool:
    """Whether a person is likely to be waiting: in a terminal or a notebook."""
    return sys.stderr.isatty() or in_notebook()


@dataclass(frozen=True)
class Sampler:
    """Settings for NUTS, as a fit used them. `options.Nuts` describes each."""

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
    engine: str = "fast"

    def __post_init__(self) -> None:
        for name, least in (("draws", 20), ("tune", 20), ("chains", 1), ("seed", 0)):
            value = getattr(self, name)
            if value is not None and not (
                isinstance(value, int | np.integer) and least <= value < 2**63
            ):
                raise InputError(f"--{name} is {value!r}. Give a whole number of {least} or more.")
        if not 0 < self.target_accept < 1:
            raise InputError(f"--target-accept is {self.target_accept}. Give one between 0 and 1.")

    def updated(self, settings: Sampling) -> "Sampler":
        """Take the settings that are not None, and draw a seed if there is still none."""
        new = replace(self, **settings.model_dump(exclude_none=True))
        return replace(new, seed=settled(new.seed))


def settled(seed: int | None) -> int:
    """The seed, checked; or a new one."""
    return secrets.randbelow(2**31) if seed is None else int(Sampler(seed=seed).seed or 0)
