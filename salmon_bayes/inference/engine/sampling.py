"""Sample any PyMC model with NUTS, into a DataTree that ArviZ reads.

No way of sampling is trusted. Each is compared with a plain evaluation of the model, and the
next is tried if it fails.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import pymc as pm
import xarray as xr
from pymc.backends.arviz import find_observations

from salmon_bayes.errors import InputError
from salmon_bayes.inference.engine.evaluation import STABLE_PYTHON, Density, Evaluation
from salmon_bayes.inference.engine.fallback import run_public
from salmon_bayes.inference.engine.results import (
    Drawn,
    Groups,
    Mismatch,
    Run,
    engine_check,
    failure,
    labelled,
    near,
)
from salmon_bayes.inference.engine.self_check import Reference
from salmon_bayes.inference.settings import Sampler, watched

if TYPE_CHECKING:
    from salmon_bayes.inference.engine.compiling import Compiled


def draw(
    model: pm.Model, sampler: Sampler, *, log_likelihood: bool = False, failures: Sequence[str] = ()
) -> Drawn:
    """Run NUTS. `failures` say why other ways have been given up already."""
    _refuse_unless_continuous(model)
    reference = Reference(model, log_likelihood=log_likelihood)
    ways: dict[str, Callable[[Reference, Sampler], tuple[Run, Groups]]] = {
        "the fast path": _fast,
        "nutpie's public sampler": partial(_public, "nutpie", "NUMBA"),
        "PyMC's sampler": partial(_public, "pymc", None),
        "PyMC's sampler in plain Python": partial(_public, "pymc", STABLE_PYTHON),
    }
    if sampler.engine == "pymc":
        ways = {name: way for name, way in ways.items() if name.startswith("PyMC")}
    for name, way in ways.items():
        if failures and watched():
            print(f"{failures[-1]} Trying {name}, which is slower.", file=sys.stderr)
        try:
            run, groups = way(reference, sampler)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # A library whose private parts have changed may raise anything.
            failures = [*failures, failure(name, error)]
            continue
        named = to_datasets(model, groups | {"sample_stats": run.statistics})
        check = engine_check(name, failures, reference.unchecked)
        return Drawn(named, check, [rv.name for rv in model.free_RVs])
    raise InputError(f"The model cannot be sampled. {' '.join(failures)} Try model.debug().")


def checked_density(reference: Reference) -> Density:
    """The fast path if it agrees with a plain evaluation, and otherwise plain Python."""
    _refuse_unless_continuous(model := reference.plain.model)
    try:
        with proved(reference) as compiled:
            return compiled
    except (InputError, MemoryError):
        raise
    except Exception as error:
        print(failure("the fast path", error), file=sys.stderr)
        return Evaluation(model, STABLE_PYTHON)


def _refuse_unless_continuous(model: pm.Model) -> None:
    if not model.free_RVs:
        raise InputError("Every parameter of the model is fixed. Give at least one a prior.")
    discrete = [rv.name for rv in model.free_RVs if not rv.dtype.startswith("float")]
    if discrete:
        raise InputError(
            f"NUTS cannot sample the discrete parameter '{discrete[0]}'. Sum it out of the model."
        )


@contextmanager
def proved(reference: Reference) -> Iterator["Compiled"]:
    """Compile and check a model. Its code stays in the cache unless it proves wrong in use."""
    # Imported here, as it may be the import that a new version of a library breaks.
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

    with proved(reference) as compiled:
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
    groups = density.expand(run.points)
    at = run.checked
    for point, logp in zip(run.points[at], run.statistics["lp"][at], strict=True):
        reference.logp(point, logp)
    some = {group: {k: v[at] for k, v in arrays.items()} for group, arrays in groups.items()}
    reference.stored(run.points[at], some)
    return groups


def to_datasets(model: pm.Model, groups: Groups) -> dict[str, xr.Dataset]:
    """Label quantities whose first axes are chain and draw, and add the model's observations."""
    names = model.named_vars_to_dims, model.coords
    observed = labelled(find_observations(model), *names, drawn=False)
    return {group: labelled(arrays, *names) for group, arrays in groups.items()} | {
        "observed_data": observed
    }
