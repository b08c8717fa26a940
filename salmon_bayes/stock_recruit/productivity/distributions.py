"""A productivity process as a PyMC distribution, with both its density and its simulation."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from salmon_bayes.stock_recruit.productivity.process import Named, Process, independent_density


def add_series(
    name: str, process: Process, arrays: Named, expected: Any, parameters: Named, observed: Any
) -> Any:
    """Add a variable by brood, which is `expected` plus the process's residuals."""
    import pymc as pm

    if process.log_density is independent_density:
        return pm.Normal(name, expected, parameters["sigma"], observed=observed, dims="brood_year")
    names = process.parameter_names

    def logp(value: Any, mean: Any, *given: Any) -> Any:
        scalars = dict(zip(names, (one.ravel()[0] for one in given), strict=True))
        return process.log_density(scalars, arrays, value - mean)

    def random(mean: np.ndarray, *given: np.ndarray, rng: np.random.Generator, size: Any) -> Any:
        named = dict(zip(names, given, strict=True))
        return mean + process.simulate(named, arrays, tuple(size or mean.shape), rng)

    return pm.CustomDist(
        name,
        expected,
        *(parameters[one] for one in names),
        logp=logp,
        random=random,
        observed=observed,
        dims="brood_year",
    )


def add_recruits(
    process: Process, arrays: Named, expected: Callable[[Any], Any], parameters: Named
) -> Any:
    """Add `recruits`, whose `expected` logs are a function of the recruits of earlier broods.

    Its density is that of its residuals, as each depends on no later brood. It is simulated by
    working out the expectation again and again, which settles at least one more brood each time.
    """
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt
    from pytensor.graph import graph_replace
    from pytensor.graph.traversal import ancestors

    from salmon_bayes.inference.transforms import LogOfSeries

    model = pm.modelcontext(None)
    broods = len(model.coords["brood_year"])
    series = pt.vector(shape=(broods,))
    names = process.parameter_names
    graphs = [expected(series), *(parameters[one] for one in names)]
    used = set(ancestors(graphs, blockers=model.free_RVs))
    inputs = [variable for variable in (*model.free_RVs, *model.data_vars) if variable in used]
    blanks = [variable.type() for variable in inputs]
    graphs = graph_replace(graphs, dict(zip(inputs, blanks, strict=True)))

    def logp(value: Any, _: Any, *given: Any) -> Any:
        pairs = zip([series, *blanks], [value, *given], strict=True)
        mean, *scalars = graph_replace(graphs, dict(pairs))
        named = dict(zip(names, scalars, strict=True))
        return (process.log_density(named, arrays, pt.log(value) - mean) - pt.log(value)).sum()

    @cache
    def function() -> Any:
        return pytensor.function([series, *blanks], graphs, mode="FAST_COMPILE")

    def random(start: np.ndarray, *given: np.ndarray, rng: np.random.Generator, size: Any) -> Any:
        _, *scalars = function()(start, *given)
        errors = process.simulate(dict(zip(names, scalars, strict=True)), arrays, (broods,), rng)
        value = start
        for _ in range(broods):
            last = value
            value = np.exp(function()(last, *given)[0] + errors)
            if np.array_equal(value, last, equal_nan=True):
                break
        return value

    axes = (",".join(f"d{i}_{axis}" for axis in range(one.ndim)) for i, one in enumerate(inputs))
    return pm.CustomDist(
        "recruits",
        np.ones(broods),
        *inputs,
        logp=logp,
        random=random,
        signature=f"(t),{','.join(f'({one})' for one in axes)}->(t)",
        default_transform=LogOfSeries(),
        dims="brood_year",
    )
