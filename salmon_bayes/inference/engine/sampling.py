"""Sample any PyMC model with NUTS, into a DataTree that ArviZ reads.

No way of sampling is trusted. Each is compared with a plain evaluation of the model, and the
next is tried if it fails.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pymc as pm
import xarray as xr
from pymc.backends.arviz import find_observations

from salmon_bayes.errors import InputError
from salmon_bayes.inference.diagnostics import Check
from salmon_bayes.inference.engine.evaluation import STABLE_PYTHON, Density, Evaluation, Groups
from salmon_bayes.inference.engine.fallback import run_public
from salmon_bayes.inference.engine.self_check import Mismatch, Reference, near
from salmon_bayes.inference.engine.start import Run
from salmon_bayes.inference.settings import Sampler, watched

if TYPE_CHECKING:
    from salmon_bayes.inference.engine.compiling import Compiled

_CHECKED_DRAWS = 3
_REPORT = "Please report this, with the versions of the packages that the report lists."


def draw(
    model: pm.Model, sampler: Sampler, *, log_likelihood: bool = False
) -> tuple[xr.DataTree, Check]:
    """Run NUTS. Give the draws, statistics and observations, and say how they were checked."""
    _refuse_unless_continuous(model)
    reference = Reference(model, log_likelihood=log_likelihood)
    ways: dict[str, Callable[[Reference, Sampler], tuple[Run, Groups]]] = {
        "the fast path": _fast,
        "nutpie's public sampler": partial(_public, "nutpie", "NUMBA"),
        "PyMC's sampler": partial(_public, "pymc", None),
        "PyMC's sampler in plain Python": partial(_public, "pymc", STABLE_PYTHON),
    }
    failures: list[str] = []
    for name, way in ways.items():
        if failures and watched():
            print(f"{failures[-1]} Trying {name}, which is slower.", file=sys.stderr)
        try:
            run, groups = way(reference, sampler)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # A library whose private parts have changed may raise anything.
            failures.append(f"{name[0].upper()}{name[1:]} was not used: {_reason(error)}.")
            continue
        tree = to_tree(model, groups)
        tree["sample_stats"] = xr.Dataset(
            {name: (("chain", "draw"), values) for name, values in run.statistics.items()},
            coords={dim: tree["posterior"][dim] for dim in ("chain", "draw")},
        )
        return tree, _check(name, failures, reference.unchecked)
    raise InputError(f"The model cannot be sampled. {' '.join(failures)} Try model.debug().")


def checked_density(model: pm.Model) -> Density:
    """Give the fast path if it agrees with a plain evaluation, and otherwise plain Python."""
    _refuse_unless_continuous(model)
    try:
        with _proved(Reference(model)) as compiled:
            return compiled
    except (InputError, MemoryError):
        raise
    except Exception as error:
        print(f"The fast path was not used: {_reason(error)}.", file=sys.stderr)
        return Evaluation(model, STABLE_PYTHON)


def _refuse_unless_continuous(model: pm.Model) -> None:
    if not model.free_RVs:
        raise InputError("Every parameter of the model is fixed. Give at least one a prior.")
    if discrete := [rv.name for rv in model.free_RVs if not rv.dtype.startswith("float")]:
        raise InputError(
            f"NUTS cannot sample the discrete parameter '{discrete[0]}'. Sum it out of the model."
        )


@contextmanager
def _proved(reference: Reference) -> Iterator["Compiled"]:
    """Compile and check a model. Its code stays in the cache unless it proves wrong in use."""
    # Imported here, as it may be the import that a new version of Numba breaks.
    from salmon_bayes.inference.engine.compiling import compile_model

    compiled = compile_model(reference.plain.model, log_likelihood=reference.plain.log_likelihood)
    try:
        points = near(compiled.start, 3 if compiled.fresh else 1)
        reference.density(compiled, points, gradient=compiled.fresh)
        if reference.unchecked is None:
            compiled.keep()
        yield compiled
    except Mismatch:
        compiled.forget()
        raise


def _fast(reference: Reference, sampler: Sampler) -> tuple[Run, Groups]:
    from salmon_bayes.inference.engine.nuts import run_nuts

    with _proved(reference) as compiled:
        run = run_nuts(compiled, sampler)
        if compiled.fresh:
            last = run.points[-1, -1]
            reference.gradient(last, compiled.logp_and_gradient(last)[1])
        return run, _expanded(reference, compiled, run)


def _public(
    library: Literal["nutpie", "pymc"], mode: Any, reference: Reference, sampler: Sampler
) -> tuple[Run, Groups]:
    plain = reference.plain
    evaluation = Evaluation(plain.model, mode, log_likelihood=plain.log_likelihood)
    run = run_public(evaluation, sampler, library)
    return run, _expanded(reference, evaluation, run)


def _expanded(reference: Reference, density: Density, run: Run) -> Groups:
    """Compute the stored quantities. Check them, and the density that NUTS saw, at some draws."""
    groups, shape = density.expand(run.points), run.points.shape[:2]
    at = np.unravel_index(np.linspace(0, np.prod(shape) - 1, _CHECKED_DRAWS).astype(int), shape)
    for point, logp in zip(run.points[at], run.statistics["lp"][at], strict=True):
        reference.logp(point, logp)
    some = {group: {k: v[at] for k, v in arrays.items()} for group, arrays in groups.items()}
    reference.stored(run.points[at], some)
    return groups


def _reason(error: Exception) -> str:
    text = " ".join(str(error).split())[:160].rstrip(".")
    return (
        text if isinstance(error, Mismatch) else f"it stopped with {type(error).__name__}, {text}"
    )


def _check(used: str, failures: list[str], unchecked: str | None) -> Check:
    finding = " ".join([*failures, f"The draws are from {used}."]) + " " if failures else ""
    if unchecked is not None:
        finding += f"The computation could not be checked, for want of Python code for {unchecked}."
        return Check("engine", "warn", finding, "Give the Op a `perform` method.")
    finding += "The computed values agree with a separate, plain evaluation of the model."
    if failures:
        return Check("engine", "warn", finding, f"Only time was lost. {_REPORT}")
    return Check("engine", "pass", finding)


def to_tree(model: pm.Model, groups: Groups) -> xr.DataTree:
    """Label the model's stored quantities, whose first axes are chain and draw."""
    chains, draws = next(iter(groups["posterior"].values())).shape[:2]
    samples = {"chain": np.arange(chains), "draw": np.arange(draws)}
    labelled = {group: _label(model, arrays, samples) for group, arrays in groups.items()}
    labelled["observed_data"] = _label(model, find_observations(model), {})
    return xr.DataTree.from_dict(labelled)


def _label(model: pm.Model, arrays: dict[str, np.ndarray], leading: dict[str, Any]) -> xr.Dataset:
    variables, coords = {}, dict(leading)
    for name, values in arrays.items():
        named = model.named_vars_to_dims.get(name, ())
        axes = range(np.ndim(values) - len(leading))
        dims = [named[i] if i < len(named) and named[i] else f"{name}_dim_{i}" for i in axes]
        variables[name] = ((*leading, *dims), values)
        coords |= {d: np.array(model.coords[d]) for d in dims if model.coords.get(d) is not None}
    return xr.Dataset(variables, coords=coords)
