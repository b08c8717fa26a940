"""Sample a built-in model from its kept code, without importing PyMC, which takes seconds.

The code is made from the PyMC model the first time, and checked against it. On every fit it is
also checked against the model's equations in NumPy, with this fit's own data and priors.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from salmon_bayes.errors import InputError
from salmon_bayes.inference.engine.program import (
    Entry,
    Output,
    Program,
    make_table,
    stored,
    widened,
)
from salmon_bayes.inference.engine.results import (
    Dims,
    Drawn,
    Mismatch,
    Run,
    agree,
    engine_check,
    failure,
    labelled,
    near,
)
from salmon_bayes.inference.priors import Parameter
from salmon_bayes.inference.settings import Sampler

_STEP = 1e-4


@dataclass(frozen=True)
class Recipe:
    """A model that need not be built to be recognised."""

    kind: str | None
    """All that decides its graph, but for the names of its numbers; None if that is unknown."""
    numbers: Mapping[str, np.ndarray]
    """The value of each of its shared variables, by name."""
    coords: Mapping[str, np.ndarray]
    parameters: Sequence[Parameter]
    build: Callable[[], Any]
    """Gives the `pm.Model`."""
    plain: Callable[[Mapping[str, np.ndarray]], tuple[float, Mapping[str, np.ndarray]]]
    """From the parameters' values, gives the log-likelihood and the derived quantities."""


@dataclass(frozen=True)
class _Plan:
    """What is kept of a recipe's model."""

    logp_code: Entry
    expand_code: Entry
    start_code: Entry
    reads: list[str]
    shapes: list[tuple[int, ...]]
    outputs: list[Output]
    sampled: list[str]
    dims: Dims

    def bound(self, recipe: Recipe) -> Program:
        numbers = _numbers(recipe)
        data = [widened(numbers[name]) for name in self.reads]
        axes = [len(shape) for shape in self.shapes]
        parts = stored(self.start_code, axes, np.zeros((1, 1)), make_table([], data))
        if [part.shape[1:] for part in parts] != self.shapes:
            raise Mismatch("its parameters have other shapes")
        start = np.concatenate(parts, axis=None)
        table = make_table(self.shapes, data)
        return Program(start, data, table, self.logp_code, self.expand_code, self.outputs)


def _numbers(recipe: Recipe) -> dict[str, np.ndarray]:
    lengths = {dim: np.array(len(labels)) for dim, labels in recipe.coords.items()}
    return lengths | dict(recipe.numbers)


def _key(recipe: Recipe) -> str:
    numbers = sorted(
        (name, np.ndim(v), widened(v).dtype.kind) for name, v in _numbers(recipe).items()
    )
    priors = [(parameter.name, parameter.prior.family) for parameter in recipe.parameters]
    return f"recipe{recipe.kind}{numbers}{priors}"


def _plan(recipe: Recipe) -> _Plan:
    """Build and compile the model, and prove the code right against PyMC's own graphs."""
    from salmon_bayes.inference.engine.compiling import compile_start
    from salmon_bayes.inference.engine.sampling import proved
    from salmon_bayes.inference.engine.self_check import Reference
    from salmon_bayes.inference.engine.start import initial_point

    model = recipe.build()
    with proved(Reference(model)) as compiled:
        start_code, reads = compile_start(model)
    plan = _Plan(
        *(compiled.logp_code, compiled.expand_code, start_code, reads),
        [np.shape(value) for value in initial_point(model)],
        compiled.outputs,
        [rv.name for rv in model.free_RVs],
        dict(model.named_vars_to_dims),
    )
    program = plan.bound(recipe)
    same = map(np.array_equal, program.data, compiled.data)
    if not (all(same) and agree(program.start, compiled.start, 1)):
        raise Mismatch("its numbers differ from those of the model")
    return plan


def _check(recipe: Recipe, program: Program, point: np.ndarray, logp: float) -> None:
    """Require the priors, the likelihood and the change of variables to add up to `logp`."""
    steps = _STEP * np.eye(point.size)
    found = program.expand(np.vstack([point, point + steps, point - steps]))["posterior"]
    values = {name: rows[0] for name, rows in found.items()}
    free = [parameter for parameter in recipe.parameters if parameter.prior.family != "Fixed"]
    moved = np.hstack([found[p.name][1:].reshape(2 * point.size, -1) for p in free])
    slopes = (moved[: point.size] - moved[point.size :]) / (2 * _STEP)
    with np.errstate(all="ignore"):
        likelihood, derived = recipe.plain(values)
        prior = sum(p.prior.log_density(values[p.name]).sum() for p in free)
    fixed = {p.name: p.prior.values[0] for p in recipe.parameters if p not in free}
    for name, expected in (fixed | dict(derived)).items():
        if not agree(values[name], np.broadcast_to(expected, values[name].shape), 1e-7):
            raise Mismatch(f"its value of '{name}' differs from a plain evaluation of the model")
    if not agree(logp, prior + likelihood + np.linalg.slogdet(slopes)[1], 1, 1e-4):
        raise Mismatch("its log density differs from a plain evaluation of the model")


def _from_kept_code(recipe: Recipe, sampler: Sampler) -> Drawn:
    from salmon_bayes.inference.engine import cache
    from salmon_bayes.inference.engine.nuts import run_nuts

    plan = cache.find(key := _key(recipe)) or _plan(recipe)
    try:
        program = plan.bound(recipe)
        for point in near(program.start, 1):
            logp = program.logp_and_gradient(point)[0]
            if logp > -np.inf:
                _check(recipe, program, point, logp)
        run: Run = run_nuts(program, sampler)
        for point, logp in zip(
            run.points[run.checked], run.statistics["lp"][run.checked], strict=True
        ):
            _check(recipe, program, point, logp)
        groups = program.expand(run.points) | {"sample_stats": run.statistics}
    except Exception:
        cache.forget(key)
        raise
    cache.keep(key, plan)
    named = {group: labelled(arrays, plan.dims, recipe.coords) for group, arrays in groups.items()}
    return Drawn(named, engine_check("", []), plan.sampled)


def draw(recipe: Recipe, sampler: Sampler) -> Drawn:
    """Run NUTS on the kept code; or, if that fails its check, on the PyMC model itself."""
    failures = []
    if recipe.kind is not None and sampler.engine == "fast":
        try:
            return _from_kept_code(recipe, sampler)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # A library whose private parts have changed may raise anything.
            failures.append(failure("the code that was kept", error))
    from salmon_bayes.inference.engine import sampling

    return sampling.draw(recipe.build(), sampler, failures=failures)
