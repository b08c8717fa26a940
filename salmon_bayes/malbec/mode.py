"""The maximum a posteriori (MAP) fit, for a quick look."""

from collections.abc import Callable, Sequence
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
from salmon_bayes.inference.priors import Overrides, Prior
from salmon_bayes.malbec import predictions, process
from salmon_bayes.malbec.fitting import egg_capacity
from salmon_bayes.malbec.model import WALK_STEPS, life_cycle_model, only, parameters, usual_value
from salmon_bayes.malbec.options import ModelOptions
from salmon_bayes.options import keywords

# In units of each parameter's conditional SD.
_MOST_SLOPE = 0.02
Jacobian = Callable[[np.ndarray], list[Any]]


@keywords
def find_map(
    data: xr.Dataset, *, options: ModelOptions, priors: Overrides | None = None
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
    data: xr.Dataset, options: ModelOptions, priors: Overrides | None, densities: Sequence[str]
) -> list[xr.Dataset]:
    """Find the mode under each of these `densities`, which `options` must allow."""
    chosen, priors = options.settled(data), dict(priors or {})
    for name, parameter in parameters(data, chosen, priors).items():
        if name in WALK_STEPS:
            priors[name] = Prior("Fixed", usual_value(parameter.prior))
    model = life_cycle_model(data, options, priors, for_nuts=False)
    reference, jacobian, results = Reference(model), _log_jacobian(model), []
    setup, observed = process.prepare(data, chosen), predictions.observations(data)
    for density in densities:
        with only(model, density):
            found = _mode(model, checked_density(reference), jacobian)
        working = [name for name in found if str(name).endswith(("_raw", "_free", "_waves"))]
        values = {name: variable.values for name, variable in found.items()}
        scores = predictions.log_likelihood(setup, values, observed, joint=True)
        cost = -sum(score.sum() for score in scores.values())
        more = {"capacity": egg_capacity(data, found), "negative_log_likelihood": cost}
        results.append(found.drop_vars(working).assign(more))
    return results


def _mode(model: pm.Model, compiled: Density, jacobian: Jacobian) -> xr.Dataset:
    """Maximise a model's density on the scale of its priors."""

    def cost(step: np.ndarray, origin: np.ndarray, scale: np.ndarray) -> tuple[float, np.ndarray]:
        point = origin + step * scale
        (logp, gradient), (extra, slope) = compiled.logp_and_gradient(point), jacobian(point)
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
    """Give the term that the sampler's transforms add to the density, with its gradient."""
    terms = [
        transform.log_jac_det(model.rvs_to_values[rv], *rv.owner.inputs).sum()
        for rv in model.free_RVs
        if (transform := model.rvs_to_transforms[rv]) is not None
    ]
    total = model.replace_rvs_by_values([sum(terms, pm.math.constant(0.0))])[0]
    values, sizes = model.value_vars, model.eval_rv_shapes()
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
