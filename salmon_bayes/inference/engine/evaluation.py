"""A model's log density and stored quantities, from PyMC's own graphs and by public means."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.compile import Mode
from pytensor.graph import Variable

from salmon_bayes.errors import InputError
from salmon_bayes.inference.engine.results import Groups
from salmon_bayes.inference.engine.start import initial_point

PLAIN_PYTHON = Mode("py", None)
"""Each operation by NumPy, as it was written: nothing is compiled or rearranged."""
STABLE_PYTHON = Mode("py", "fast_compile").including("canonicalize", "stabilize")
"""The same, but with forms such as log(1 + x) rewritten so that they keep their digits."""
CANNOT_COMPUTE = (
    "A pm.Deterministic of the model cannot be computed at one of the draws. "
    "Check its shapes and indices with model.debug()."
)


class Density(Protocol):
    """A model that can be evaluated at points, which are flat and unconstrained."""

    @property
    def start(self) -> np.ndarray:
        """Where chains start."""

    def logp_and_gradient(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """Evaluate the log density, Jacobian included; -inf where it is undefined."""

    def expand(self, points: np.ndarray) -> Groups:
        """Compute the stored quantities at points on the last axis."""


class Evaluation:
    """A `Density` in one of PyTensor's modes. Each function is made when it is first used."""

    def __init__(self, model: pm.Model, mode: Any, *, log_likelihood: bool = False) -> None:
        self.model = model
        self.mode = mode
        self.log_likelihood = log_likelihood
        self.values = initial_point(model)
        self.start = np.concatenate([np.ravel(value) for value in self.values]).astype(float)

    def split(self, point: np.ndarray) -> list[np.ndarray]:
        """Cut a point into the values of the model's free variables."""
        parts = np.split(point, np.cumsum([np.size(value) for value in self.values])[:-1])
        pairs = zip(parts, self.values, self.model.value_vars, strict=True)
        return [part.reshape(np.shape(value)).astype(var.dtype) for part, value, var in pairs]

    @cached_property
    def _terms(self) -> dict[str, Variable]:
        factors = [*self.model.basic_RVs, *self.model.potentials]
        terms = self.model.logp(factors, sum=False)
        return {factor.name: term for factor, term in zip(factors, terms, strict=True)}

    @cached_property
    def _total(self) -> Variable:
        return pt.add(*(term.sum() for term in self._terms.values()))

    @cached_property
    def stored(self) -> dict[tuple[str, str], Variable]:
        """The graph of each stored quantity, by its group and name."""
        named = [*self.model.free_RVs, *self.model.deterministics]
        graphs = zip(named, self.model.replace_rvs_by_values(named), strict=True)
        scored = self.model.observed_RVs if self.log_likelihood else []
        return {("posterior", var.name): graph for var, graph in graphs} | {
            ("log_likelihood", rv.name): self._terms[rv.name] for rv in scored
        }

    def _function(self, outputs: Sequence[Variable]) -> Any:
        with self.model:  # Which says whether parameters out of bounds are checked.
            return pm.compile(
                self.model.value_vars, outputs, mode=self.mode, on_unused_input="ignore"
            )

    @cached_property
    def _logp(self) -> Any:
        return self._function([self._total])

    @cached_property
    def _gradient(self) -> Any:
        return self._function(gradient_of(self._total, self.model))

    @cached_property
    def _expand(self) -> Any:
        return self._function([*self.stored.values()])

    @cached_property
    def _constrain(self) -> Any:
        graphs = self.model.replace_rvs_by_values(self.model.free_RVs)
        return pm.compile(self.model.value_vars, graphs, mode=PLAIN_PYTHON)

    def constrained(self, point: np.ndarray) -> dict[str, np.ndarray]:
        """Give the free variables at a point, by name and on their own scales."""
        names = [rv.name for rv in self.model.free_RVs]
        return dict(zip(names, self._constrain(*self.split(point)), strict=True))

    def logp(self, point: np.ndarray) -> float:
        """Evaluate the log density alone."""
        try:
            with np.errstate(all="ignore"):
                logp = float(self._logp(*self.split(point))[0])
        except (ValueError, AssertionError, IndexError):  # A parameter is out of its bounds.
            return -np.inf
        return logp if np.isfinite(logp) else -np.inf

    def logp_and_gradient(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """As for `Density`."""
        logp = self.logp(point)
        if logp > -np.inf:
            with np.errstate(all="ignore"):
                parts = self._gradient(*self.split(point))
            if np.isfinite(gradient := np.concatenate([np.ravel(part) for part in parts])).all():
                return logp, gradient
        return -np.inf, np.zeros(point.size)

    def expand(self, points: np.ndarray) -> Groups:
        """As for `Density`."""
        try:
            with np.errstate(all="ignore"):
                rows = [
                    self._expand(*self.split(row)) for row in points.reshape(-1, self.start.size)
                ]
            columns = [np.array(column, dtype=float) for column in zip(*rows, strict=True)]
        except (ValueError, AssertionError, IndexError) as error:
            raise InputError(CANNOT_COMPUTE) from error
        groups: Groups = {}
        for (group, name), column in zip(self.stored, columns, strict=True):
            groups.setdefault(group, {})[name] = column.reshape(
                points.shape[:-1] + column.shape[1:]
            )
        return groups


def gradient_of(logp: Variable, model: pm.Model) -> list[Variable]:
    """Differentiate a log density by each free variable."""
    try:
        return pt.grad(logp, model.value_vars, disconnected_inputs="ignore")
    except (NotImplementedError, TypeError) as error:
        raise InputError(
            "NUTS needs the gradient of the log density, and part of this model has none "
            f"({str(error).strip()[:200] or type(error).__name__}). Write that part with pm.math."
        ) from error
