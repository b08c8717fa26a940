"""The life cycle of a fit, to be run on numbers: the built-in one, or that of an edited model."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from salmon_bayes.errors import InputError
from salmon_bayes.inference.evaluating import Draw, draws_of, evaluator, evenly, find
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.reparameterizing import BUILT_WITH
from salmon_bayes.inference.summary import flat
from salmon_bayes.malbec import process
from salmon_bayes.malbec.dynamics import kernel
from salmon_bayes.malbec.model import PRIORS
from salmon_bayes.malbec.options import ModelOptions
from salmon_bayes.malbec.reparameterized import COMPILED

DRIVERS = (
    *("fry_survival", "egg_capacity", "releases", "alpha"),
    *("per_capacity", "per_growth_capacity", "spawners", "escapement"),
)
"""What model.py names its `process.Inputs`. It leaves ρ and γ out of the two by capacity."""
OUTCOMES = ("returns", "biomass", "load")
_PARAMETERS = (*PRIORS, "ln_alpha_t", "ln_omega_t")
_WORTH_COMPILING = 300
Outcome = tuple[np.ndarray, np.ndarray, np.ndarray]


def options_of(fit: Fit) -> ModelOptions:
    """The options with which a fit was made."""
    fit.require("rho", "gamma", by="MALBEC")
    saved = fit.options if "density" in fit.options else fit.options.get(BUILT_WITH)
    if saved is None or "typical_run" not in fit.data:
        raise InputError(
            f"The fit '{fit.title}' does not record its stocks and options. Use malbec.fit, or "
            "sample(malbec.build_model(data), data)."
        )
    saved = {key: value for key, value in saved.items() if key in ModelOptions.model_fields}
    # A fit that does not name its weight errors was made before there was a choice.
    return ModelOptions.model_validate({"weight_errors": "independent"} | saved).settled(fit.data)


def setup_of(fit: Fit) -> dict[str, np.ndarray]:
    """The arrays of `process.prepare` for a fit."""
    options = options_of(fit)
    return process.prepare(fit.data, options)


def thin(fit: Fit, count: int | None) -> list[Draw]:
    """The usual parameters of evenly spaced draws, or of all."""
    values = {name: flat(fit.posterior[name]) for name in _PARAMETERS if name in fit.posterior}
    chosen = evenly(len(values["rho"]), count)
    return [{name: array[i] for name, array in values.items()} for i in chosen]


class LifeCycle(Protocol):
    """Eq. 1-7, and what drives them."""

    draws: list[Draw]

    def inputs(self, p: Draw) -> process.Inputs:
        """What drives the fitted years."""

    def runner(self, p: Draw, inputs: process.Inputs, start: int = 0) -> Callable[[], Outcome]:
        """A function that runs the inputs. Between calls, rows from `start` on may change."""


class _BuiltIn:
    def __init__(self, fit: Fit, count: int | None) -> None:
        self.setup = setup_of(fit)
        needed = ["ln_capacity"] + ["ln_level"] * options_of(fit).stock_effects
        needed += ["ln_hatchery_survival"] * bool(self.setup["levels"][1])
        fit.require(*needed, by="MALBEC")
        self.draws = thin(fit, count)

    def inputs(self, p: Draw) -> process.Inputs:
        return process.inputs(self.setup, p)

    def runner(self, p: Draw, inputs: process.Inputs, start: int = 0) -> Callable[[], Outcome]:
        arrays = (*inputs, *process.tables_of(self.setup))
        state = kernel.forward(arrays)
        returns, biomass, load = state[:3]
        size = process.size_factors(self.setup, p, returns, biomass)

        def run() -> Outcome:
            if start:  # The years before it are run only once.
                kernel.advance(start, arrays, state)
            return returns, biomass * size, load.reshape(len(returns), 2, -1)

        return run


class _Edited:
    def __init__(self, fit: Fit, count: int | None, runs: int) -> None:
        model = fit.model
        usual = thin(fit, count)
        given = [name for name in usual[0] if name in model.named_vars]
        own = draws_of(model, fit.posterior, count)
        self.draws = [free | p for free, p in zip(own, usual, strict=True)]
        self._inputs = evaluator(model, [find(model, name) for name in DRIVERS], given)
        outcomes = [find(model, name) for name in OUTCOMES]
        compiled = len(own) * runs > _WORTH_COMPILING
        self._run = evaluator(model, outcomes, [*given, *DRIVERS], compiled=compiled)

    def inputs(self, p: Draw) -> process.Inputs:
        return process.Inputs(*self._inputs(p))

    def runner(self, p: Draw, inputs: process.Inputs, start: int = 0) -> Callable[[], Outcome]:
        def run() -> Outcome:
            try:
                returns, biomass, load = self._run(p | dict(zip(DRIVERS, inputs, strict=True)))
            except (ValueError, IndexError, AssertionError) as error:
                raise _NOT_DRIVEN from error
            if len(returns) != len(inputs.releases):
                raise _NOT_DRIVEN
            return returns, biomass, load

        return run


_NOT_DRIVEN = InputError(
    "The edited life cycle cannot be carried into the future, as it uses a series that ends with "
    f"the data. Have that series act through one of its drivers: {', '.join(DRIVERS)}."
)


def is_built_in(fit: Fit) -> bool:
    """Whether a fit had the built-in life cycle. One that records no model is from a release."""
    released = fit.analysis == "malbec" and not fit.script and BUILT_WITH not in fit.options
    return released or bool(fit.options.get(COMPILED))


def life_cycle_of(fit: Fit, draws: int | None, runs: int = 1) -> LifeCycle:
    """The fit's own life cycle with evenly spaced draws, each to be run about `runs` times."""
    options_of(fit)
    if is_built_in(fit):
        return _BuiltIn(fit, draws)
    return _Edited(fit, draws, runs)
