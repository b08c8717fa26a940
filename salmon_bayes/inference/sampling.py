"""Sample any PyMC model with nutpie's NUTS, into a DataTree that ArviZ reads."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import nutpie
import pyarrow
import pymc as pm
import xarray as xr
from nutpie import _lib
from nutpie.sample import CompiledModel
from pymc.backends.arviz import find_observations

from salmon_bayes.errors import InputError
from salmon_bayes.inference import machine_code
from salmon_bayes.inference.compiling import Compiled, compile_model
from salmon_bayes.inference.parallel import cores
from salmon_bayes.inference.settings import Sampler, watched

# nutpie's names for its statistics, and the names under which ArviZ looks for them.
_STATISTICS = {
    "diverging": "diverging",
    "depth": "tree_depth",
    "maxdepth_reached": "reached_max_treedepth",
    "energy": "energy",
    "logp": "lp",
    "step_size": "step_size",
    "n_steps": "n_steps",
    "mean_tree_accept": "acceptance_rate",
}
_LEAN = {
    "mass_matrix_update_freq": 1000,
    "early_mass_matrix_switch_freq": 25,
    "mass_matrix_switch_freq": 250,
}


@dataclass(frozen=True)
class _Target(CompiledModel):
    """Our compiled code, in the form that `nutpie.sample` takes."""

    compiled: Compiled
    sampler: Sampler

    @property
    def n_dim(self) -> int:
        return self.compiled.start.size

    def _start(self, seed: int) -> np.ndarray:
        rng = np.random.default_rng(seed)
        return self.compiled.start + self.sampler.jitter * rng.uniform(-1, 1, self.n_dim)

    def _make_sampler(self, settings: Any, init_mean: Any, threads: int, *rest: Any) -> Any:
        if self.sampler.low_rank and self.sampler.lean:
            chosen = settings.as_dict()["settings"]
            chosen["adapt_options"] |= _LEAN
            chosen["adapt_options"]["mass_matrix_options"]["eigval_cutoff"] = 3.0
            settings.update_settings(chosen)
        size, table = self.n_dim, self.compiled.table.ctypes.data
        copy = machine_code.address(machine_code.cached("copy", machine_code.compile_copy))
        sizes: dict[str, int] = {}
        variables = _lib.PyVariable.new_variables(["point"], ["float64"], [(size,)], sizes, {})
        model = _lib.PyMcModel(
            _lib.LogpFunc(machine_code.address(self.compiled.logp_code), table, self),
            _lib.ExpandFunc(size, size, copy, table, self),
            *(variables, size, sizes, {}, self._start, None),
        )
        return _lib.PySampler.from_pymc(settings, threads, model, *rest)


def draw(model: pm.Model, sampler: Sampler, *, log_likelihood: bool = False) -> xr.DataTree:
    """Run NUTS. The tree has the posterior, the sampler's statistics and the observations."""
    compiled = compile_model(model, log_likelihood=log_likelihood)
    points, statistics = _run(compiled, sampler)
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


def _run(compiled: Compiled, sampler: Sampler) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    running = nutpie.sample(
        _Target(None, compiled, sampler),
        draws=int(sampler.draws),
        tune=int(sampler.tune),
        chains=int(sampler.chains),
        cores=min(cores(), int(sampler.chains)),
        seed=int(sampler.seed or 0),
        target_accept=sampler.target_accept,
        maxdepth=sampler.max_depth,
        adaptation="low_rank" if sampler.low_rank else "diag",
        progress_bar=watched() if sampler.progress is None else sampler.progress,
        return_raw_trace=True,
        blocking=False,  # Blocking, nutpie answers Ctrl-C with the draws so far, as if done.
    )
    try:
        draws, stats = running.wait().get_arrow_trace()
    except RuntimeError as error:
        raise InputError(
            f"Sampling could not start or go on ({str(error).splitlines()[0]}). "
            "The priors may rule out the data: widen them, or use the default ones."
        ) from error
    except BaseException:
        running.cancel()
        raise

    def kept(chain: Any, name: str) -> Any:
        return pyarrow.array(chain.column(name))[-sampler.draws :]

    points = np.stack([kept(chain, "point").flatten().to_numpy() for chain in draws])
    return points.reshape(sampler.chains, sampler.draws, -1), {
        ours: np.stack([kept(chain, theirs).to_numpy(zero_copy_only=False) for chain in stats])
        for theirs, ours in _STATISTICS.items()
    }
