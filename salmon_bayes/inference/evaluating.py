"""Quantities of a PyMC model at a fit's draws, for results that must follow an edited model."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pytensor.compile import Mode
from pytensor.graph import graph_replace
from pytensor.graph.traversal import ancestors

from salmon_bayes.errors import InputError
from salmon_bayes.inference.summary import by_chain, flat

Draw = dict[str, np.ndarray]
_PYTHON = Mode("py", "fast_compile")


def named(name: str, tensor: Any) -> Any:
    """Name a tensor, for results to ask for. Unlike a Deterministic's, its draws are not stored."""
    tensor = pm.math.as_tensor(tensor).copy(name=name)
    vars(pm.modelcontext(None)).setdefault("unstored", {})[name] = tensor
    return tensor


def find(model: pm.Model, name: str) -> Any:
    """A variable of the model, or a tensor that it has `named`."""
    known = vars(model).get("unstored", {}) | dict(model.named_vars)
    if name in known:
        return known[name]
    for tensor in ancestors(model.observed_RVs):  # Those that `pm.do` has copied.
        if tensor.name == name:
            return tensor
    raise InputError(
        f"The model has no variable '{name}', which the results need. Keep that name, as "
        f'named("{name}", ...) in the template\'s model.py.'
    )


def store(model: pm.Model, dims: Mapping[str, tuple[str, ...]]) -> None:
    """Have the draws of these `named` tensors stored after all, with these dimensions."""
    for name, own in dims.items():
        if name not in model.named_vars:
            pm.Deterministic(name, find(model, name), model, own)


def free_variables(posterior: xr.Dataset, model: pm.Model) -> xr.Dataset:
    """Find the draws of the model's own variables, which NUTS may have sampled in other forms."""
    found = {}
    for name in (variable.name for variable in model.free_RVs):
        if name.removesuffix("_log_raw") in set(posterior) - {name}:
            found[name] = np.log(posterior[name.removesuffix("_log_raw")])
        elif name.removesuffix("_precision_raw") in set(posterior) - {name}:
            found[name] = posterior[name.removesuffix("_precision_raw")] ** -2
        elif name in posterior:
            found[name] = posterior[name]
        else:
            raise InputError(
                f"This fit has no draws of '{name}', which its model needs. It may be from an "
                "earlier release: fit it again."
            )
    return xr.Dataset(found)


def evenly(total: int, count: int | None) -> np.ndarray:
    """The positions of `count` evenly spaced draws, or of all."""
    if count is not None and count < 1:
        raise InputError(f"draws is {count}. Give 1 or more.")
    return np.linspace(0, total - 1, min(count or total, total)).round().astype(int)


def draws_of(model: pm.Model, posterior: xr.Dataset, count: int | None = None) -> list[Draw]:
    """The model's free variables, at evenly spaced draws or at all."""
    values = {str(name): flat(v) for name, v in free_variables(posterior, model).items()}
    chosen = evenly(posterior.sizes["chain"] * posterior.sizes["draw"], count)
    return [{name: array[i] for name, array in values.items()} for i in chosen]


def evaluator(
    model: pm.Model, outputs: Sequence[Any], given: Sequence[str] = (), *, compiled: bool = False
) -> Callable[[Mapping[str, Any]], list[np.ndarray]]:
    """A function from the values of the free variables, and of those `given`, to the `outputs`.

    Having it `compiled` takes some seconds, and pays for a loop that is run hundreds of times.
    """
    names = list(dict.fromkeys([*(variable.name for variable in model.free_RVs), *given]))
    inputs = {tensor: tensor.type(tensor.name) for tensor in (find(model, name) for name in names)}
    function = pytensor.function(
        list(inputs.values()),
        graph_replace(list(outputs), inputs, strict=False),
        mode="NUMBA" if compiled else _PYTHON,
        on_unused_input="ignore",
    )
    return lambda values: function(*(values[name] for name in names))


def replicates(
    model: pm.Model, name: str, posterior: xr.Dataset, rng: np.random.Generator
) -> np.ndarray:
    """An observed variable drawn again for each draw of the posterior."""
    inputs = {variable: variable.type() for variable in model.free_RVs}
    observed = graph_replace(model[name], inputs, strict=False)
    seed = int(rng.integers(2**31))
    function = pm.compile([*inputs.values()], observed, seed, _PYTHON, on_unused_input="ignore")
    return np.array([function(*draw.values()) for draw in draws_of(model, posterior)])


def log_likelihood(model: pm.Model, posterior: xr.Dataset, *, compiled: bool = False) -> xr.Dataset:
    """Each observation's log density, by draw.

    Where observations are correlated, leaving one out needs its density given the others
    (Bürkner et al. 2021). Their distribution's Op gives that as `pointwise`.
    """
    densities = []
    for variable in model.observed_RVs:
        op = variable.owner.op
        value = model.rvs_to_values[variable]
        if hasattr(op, "pointwise"):
            densities.append(op.pointwise(value, *op.dist_params(variable.owner)))
        else:
            densities.append(pm.logp(variable, value, warn_rvs=False))
    function = evaluator(model, densities, compiled=compiled)
    by_variable = zip(*map(function, draws_of(model, posterior)), strict=True)
    found = {}
    for variable, values in zip(model.observed_RVs, by_variable, strict=True):
        known = model.named_vars_to_dims.get(variable.name) or [None] * variable.ndim
        dims = [dim or f"{variable.name}_dim_{i}" for i, dim in enumerate(known[: values[0].ndim])]
        labels = {dim: list(model.coords[dim]) for dim in dims if model.coords.get(dim)}
        found[variable.name] = by_chain(np.array(values), posterior, *dims).assign_coords(labels)
    return xr.Dataset(found)
