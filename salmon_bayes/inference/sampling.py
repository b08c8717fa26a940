"""Sample any PyMC model with NUTS, into a DataTree that ArviZ reads."""

from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.backends.arviz import find_observations

from salmon_bayes.inference.compiling import Compiled, compile_model
from salmon_bayes.inference.nuts import run_nuts
from salmon_bayes.inference.settings import Sampler


def draw(model: pm.Model, sampler: Sampler, *, log_likelihood: bool = False) -> xr.DataTree:
    """Run NUTS. The tree has the posterior, the sampler's statistics and the observations."""
    compiled = compile_model(model, log_likelihood=log_likelihood)
    points, statistics = run_nuts(compiled, sampler)
    tree = to_tree(model, compiled, points)
    tree["sample_stats"] = xr.Dataset(
        {name: (("chain", "draw"), values) for name, values in statistics.items()},
        coords={dim: tree["posterior"][dim] for dim in ("chain", "draw")},
    )
    return tree


def to_tree(model: pm.Model, compiled: Compiled, points: np.ndarray) -> xr.DataTree:
    """Label the model's quantities at unconstrained points of shape (chain, draw, parameter)."""
    samples = {"chain": np.arange(points.shape[0]), "draw": np.arange(points.shape[1])}
    groups = {
        group: _label(model, arrays, samples) for group, arrays in compiled.expand(points).items()
    }
    groups["observed_data"] = _label(model, find_observations(model), {})
    return xr.DataTree.from_dict(groups)


def _label(model: pm.Model, arrays: dict[str, np.ndarray], leading: dict[str, Any]) -> xr.Dataset:
    variables, coords = {}, dict(leading)
    for name, values in arrays.items():
        named = model.named_vars_to_dims.get(name, ())
        axes = range(np.ndim(values) - len(leading))
        dims = [named[i] if i < len(named) and named[i] else f"{name}_dim_{i}" for i in axes]
        variables[name] = ((*leading, *dims), values)
        coords |= {d: np.array(model.coords[d]) for d in dims if model.coords.get(d) is not None}
    return xr.Dataset(variables, coords=coords)
