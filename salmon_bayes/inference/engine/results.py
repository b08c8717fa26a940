"""What every way of sampling gives back, and how it is judged and labelled."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from salmon_bayes.inference.diagnostics import Check

Groups = dict[str, dict[str, np.ndarray]]
"""Stored quantities, by group of the tree and by name."""
Dims = Mapping[str, Sequence[str | None]]

# nutpie's names for its statistics, and the names under which ArviZ looks for them.
STATISTICS = {
    "diverging": "diverging",
    "depth": "tree_depth",
    "maxdepth_reached": "reached_max_treedepth",
    "energy": "energy",
    "logp": "lp",
    "step_size": "step_size",
    "n_steps": "n_steps",
    "mean_tree_accept": "acceptance_rate",
}
_CHECKED_DRAWS = 3
_REPORT = "Please report this, with the versions of the packages that the report lists."


class Mismatch(Exception):
    """Two evaluations of one model disagree. The text says in what."""


class Run(NamedTuple):
    """Unconstrained draws by chain, draw and parameter, and the sampler's statistics."""

    points: np.ndarray
    statistics: dict[str, np.ndarray]

    @property
    def checked(self) -> tuple[np.ndarray, ...]:
        """The chains and positions of the draws that are checked."""
        shape = self.points.shape[:2]
        return np.unravel_index(
            np.linspace(0, np.prod(shape) - 1, _CHECKED_DRAWS).astype(int), shape
        )


class Drawn(NamedTuple):
    """The groups of a tree, how they were checked, and the variables in which NUTS moved."""

    groups: dict[str, xr.Dataset]
    check: Check
    sampled: list[str]


def jittered(start: np.ndarray, jitter: float, seed: int) -> np.ndarray:
    """One chain's start."""
    return start + jitter * np.random.default_rng(seed).uniform(-1, 1, start.size)


def near(start: np.ndarray, count: int) -> np.ndarray:
    """Give points about the start. The start itself, all zeros and ties, would hide faults."""
    return start + np.random.default_rng(0).uniform(-0.3, 0.3, (count, start.size))


def agree(found: Any, expected: Any, floor: float, tolerance: float = 1e-5) -> bool:
    """Whether two evaluations are the same, but for rounding."""
    found = np.asarray(found)
    expected = np.asarray(expected)
    size = np.abs(expected[np.isfinite(expected)]).max(initial=0)
    return found.shape == expected.shape and np.allclose(
        found, expected, tolerance, tolerance * (1e-3 * size + floor), equal_nan=True
    )


def failure(way: str, error: Exception) -> str:
    """Say why a way of sampling was given up."""
    text = " ".join(str(error).split())[:160].rstrip(".")
    if not isinstance(error, Mismatch):
        text = f"it stopped with {type(error).__name__}, {text}"
    return f"{way[0].upper()}{way[1:]} was not used: {text}."


def engine_check(used: str, failures: Sequence[str], unchecked: str | None = None) -> Check:
    """Say which way the draws came, and whether they were proved right."""
    finding = " ".join([*failures, f"The draws are from {used}."]) + " " if failures else ""
    if unchecked is not None:
        finding += f"The computation could not be checked, for want of Python code for {unchecked}."
        return Check("engine", "warn", finding, "Give the Op a `perform` method.")
    finding += "The computed values agree with a separate, plain evaluation of the model."
    if failures:
        return Check("engine", "warn", finding, f"Only time was lost. {_REPORT}")
    return Check("engine", "pass", finding)


def labelled(
    arrays: Mapping[str, np.ndarray], dims: Dims, coords: Mapping[str, Any], *, drawn: bool = True
) -> xr.Dataset:
    """Name the axes of a model's quantities. If they are `drawn`, chain and draw come first."""
    sizes = next(iter(arrays.values())).shape[:2] if drawn else ()
    leading = {dim: np.arange(size) for dim, size in zip(("chain", "draw"), sizes, strict=False)}
    variables = {}
    labels = dict(leading)
    for name, values in arrays.items():
        named = dims.get(name, ())
        axes = range(np.ndim(values) - len(leading))
        own = [(i < len(named) and named[i]) or f"{name}_dim_{i}" for i in axes]
        variables[name] = ((*leading, *own), values)
        labels |= {dim: np.array(coords[dim]) for dim in own if coords.get(dim) is not None}
    return xr.Dataset(variables, coords=labels)
