"""Where chains start, and what every sampler gives back."""

from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor
from pymc.initial_point import make_initial_point_expression
from pytensor.compile import Mode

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


class Run(NamedTuple):
    """Unconstrained draws by chain, draw and parameter, and the sampler's statistics."""

    points: np.ndarray
    statistics: dict[str, np.ndarray]


def jittered(start: np.ndarray, jitter: float, seed: int) -> np.ndarray:
    """Give one chain's start."""
    return start + jitter * np.random.default_rng(seed).uniform(-1, 1, start.size)


def initial_point(model: pm.Model) -> list[np.ndarray]:
    """Give each free variable's unconstrained start: its `initval`, `tag.start` or centre.

    It is evaluated in plain Python, as it is needed only once.
    """
    strategies = dict(model.rvs_to_initial_values)
    for rv in model.free_RVs:
        if strategies.get(rv) is None and (start := getattr(rv.tag, "start", None)) is not None:
            shape = [len(model.coords[dim]) for dim in model.named_vars_to_dims.get(rv.name, ())]
            strategies[rv] = np.full(shape, start, dtype=float)
    graphs = make_initial_point_expression(
        free_rvs=model.free_RVs,
        rvs_to_transforms=model.rvs_to_transforms,
        initval_strategies=strategies,
        return_transformed=True,
    )
    return pytensor.function([], graphs, mode=Mode("py", None))()
