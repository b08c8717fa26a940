"""Where chains start."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_expression
from pytensor.compile import Mode
from pytensor.graph import Variable


def initial_graphs(model: pm.Model) -> list[Variable]:
    """Each free variable's unconstrained start: its `initval`, `tag.start` or centre."""
    strategies = dict(model.rvs_to_initial_values)
    for rv in model.free_RVs:
        if strategies.get(rv) is None and (start := getattr(rv.tag, "start", None)) is not None:
            shape = [model.dim_lengths[dim] for dim in model.named_vars_to_dims.get(rv.name, ())]
            strategies[rv] = pt.zeros(shape) + pt.as_tensor(start).astype("float64")
    return make_initial_point_expression(
        free_rvs=model.free_RVs,
        rvs_to_transforms=model.rvs_to_transforms,
        initval_strategies=strategies,
        return_transformed=True,
    )


def initial_point(model: pm.Model) -> list[np.ndarray]:
    """Evaluate the start in plain Python, as it is needed only once."""
    return pytensor.function([], initial_graphs(model), mode=Mode("py", None))()
