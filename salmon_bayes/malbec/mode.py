"""The maximum a posteriori (MAP) fit, for a quick look."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pytensor.compile import Mode
from scipy.optimize import minimize

from salmon_bayes.errors import InputError
from salmon_bayes.inference.engine.evaluation import Density
from salmon_bayes.inference.engine.sampling import checked_density, to_datasets
from salmon_bayes.inference.engine.self_check import Reference
from salmon_bayes.inference.evaluating import evaluator
from salmon_bayes.inference.priors import Overrides, Prior, parameters_of
from salmon_bayes.inference.refitting import built
from salmon_bayes.malbec import design
from salmon_bayes.malbec.fitting import egg_capacity
from salmon_bayes.malbec.model import build_model, parameters
from salmon_bayes.malbec.options import FitOptions
from salmon_bayes.malbec.reparameterized import WALK_STEPS, compiled_model, only, usual_value
from salmon_bayes.options import keywords

# In units of each parameter's conditional SD.
_MOST_SLOPE = 0.02
Jacobian = Callable[[np.ndarray], list[Any]]


@keywords
def find_map(
    data: xr.Dataset, *, options: FitOptions, priors: Overrides | None = None
) -> xr.Dataset:
    """Find the parameters of highest posterior density. There are no intervals.

    The SD of a random walk is held at its prior's median: its joint mode with the walk is at 0.

    Parameters
    ----------
    data, priors
        As for `fit`.

    Returns
    -------
    xarray.Dataset
        `rho`, `gamma`, `capacity`, the other parameters, and the `negative_log_likelihood` of
        the log runs and log weights.
    """
    return modes(data, options, priors, [options.density])[0]


def modes(
    data: xr.Dataset, options: FitOptions, priors: Overrides | None, densities: Sequence[str]
) -> list[xr.Dataset]:
    """Find the mode under each of these `densities`, which `options` must allow."""
    design.check(data)
    chosen = options.model.settled(data)
    priors = dict(priors or {})
    edited = partial(built, build_model, options.script, data, **chosen.model_dump())
    if options.script:
        stated = parameters_of(edited(priors=priors))
    else:
        stated = list(parameters(data, chosen, priors).values())
    priors |= {p.name: Prior("Fixed", usual_value(p.prior)) for p in stated if p.name in WALK_STEPS}
    if options.script:
        model = edited(priors=priors)
    else:
        model = compiled_model(data, chosen, parameters(data, chosen, priors), for_mode=True)
    reference = Reference(model)
    jacobian = _log_jacobian(model)
    densities_of = [
        pm.logp(rv, model.rvs_to_values[rv], warn_rvs=False).sum() for rv in model.observed_RVs
    ]
    log_likelihood = evaluator(model, densities_of)
    results = []
    for density in densities:
        with only(model, density):
            found = _mode(model, checked_density(reference), jacobian)
            cost = -sum(log_likelihood({str(name): v.values for name, v in found.items()}))
        working = [n for n in found if str(n).endswith(("_raw", "_free", "_waves", "_steps"))]
        more = {"capacity": egg_capacity(data, found), "negative_log_likelihood": cost}
        results.append(found.drop_vars(working).assign(more))
    return results


def _mode(model: pm.Model, compiled: Density, jacobian: Jacobian) -> xr.Dataset:
    """Maximise a model's density on the scale of its priors."""

    def cost(step: np.ndarray, origin: np.ndarray, scale: np.ndarray) -> tuple[float, np.ndarray]:
        point = origin + step * scale
        (logp, gradient) = compiled.logp_and_gradient(point)
        (extra, slope) = jacobian(point)
        return (extra - logp, (slope - gradient) * scale) if np.isfinite(logp) else (1e30, 0 * step)

    point = compiled.start
    for _ in range(6):
        centre = compiled.logp_and_gradient(point)[1]
        nudged = (compiled.logp_and_gradient(point + 1e-4 * unit)[1] for unit in np.eye(point.size))
        curvature = np.array([centre[i] - gradient[i] for i, gradient in enumerate(nudged)]) / 1e-4
        scale = 1 / np.sqrt(np.maximum(np.abs(curvature), 0.1))
        limits = {"maxiter": 500, "maxcor": 30, "ftol": 1e-14, "gtol": _MOST_SLOPE / 20}
        result = minimize(cost, 0 * point, (point, scale), "L-BFGS-B", True, options=limits)
        point = point + result.x * scale
        if result.fun < 1e30 and np.abs(result.jac).max() < _MOST_SLOPE:
            posterior = to_datasets(model, compiled.expand(point[None, None]))["posterior"]
            return posterior.isel(chain=0, draw=0, drop=True)
    raise InputError("The search for the mode did not settle. Use firmer priors, or sample.")


def _log_jacobian(model: pm.Model) -> Jacobian:
    """The term that the sampler's transforms add to the density, with its gradient."""
    terms = [
        model.rvs_to_transforms[rv].log_jac_det(model.rvs_to_values[rv], *rv.owner.inputs).sum()
        for rv in model.free_RVs
        if model.rvs_to_transforms[rv] is not None
    ]
    total = model.replace_rvs_by_values([sum(terms, pm.math.constant(0.0))])[0]
    values = model.value_vars
    sizes = model.eval_rv_shapes()
    shapes = [sizes[value.name] for value in values]
    slopes = pytensor.grad(total, values, disconnected_inputs="ignore")
    function = pytensor.function(
        values, [total, *slopes], mode=Mode("py", None), on_unused_input="ignore"
    )
    cuts = np.cumsum([np.prod(shape, dtype=int) for shape in shapes])[:-1]

    def evaluate(point: np.ndarray) -> list[Any]:
        parts = map(np.reshape, np.split(point, cuts), shapes)
        with np.errstate(all="ignore"):
            value, *gradients = function(*parts)
        return [float(value), np.concatenate([np.ravel(part) for part in gradients])]

    return evaluate
