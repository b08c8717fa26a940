"""Prove a way of evaluating a model right, against plain Python."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.type import RandomType

from salmon_bayes.inference.engine.evaluation import (
    PLAIN_PYTHON,
    STABLE_PYTHON,
    Density,
    Evaluation,
)
from salmon_bayes.inference.engine.results import Groups, Mismatch, agree

_TOLERANCE = {"float64": 1e-5, "float32": 1e-2}


class Reference:
    """What a model's numbers must be."""

    def __init__(self, model: pm.Model, *, log_likelihood: bool = False) -> None:
        self.plain = Evaluation(model, PLAIN_PYTHON, log_likelihood=log_likelihood)
        self.unchecked: str | None = None
        """Why plain Python cannot evaluate the model, if it has turned out so."""
        self._tolerance = max(_TOLERANCE.get(var.dtype, 1e-2) for var in model.value_vars)

    @cached_property
    def _stable(self) -> Evaluation:
        return Evaluation(self.plain.model, STABLE_PYTHON, log_likelihood=self.plain.log_likelihood)

    def _agree(self, found: Any, expected: Any, floor: float) -> bool:
        return agree(found, expected, floor, self._tolerance)

    def _require(self, differs: Callable[[Evaluation], str | None]) -> None:
        """Raise unless the plain or the stable evaluation agrees: the first may lose digits."""
        try:
            what = differs(self.plain) and differs(self._stable)
        except NotImplementedError as error:  # An Op with no Python version.
            self.unchecked = str(error).splitlines()[0][:200] if str(error) else "an Op"
            return
        if what:
            raise Mismatch(f"its {what} differs from a plain evaluation of the model")

    def logp(self, point: np.ndarray, found: float) -> None:
        """Check a log density."""
        self._require(lambda e: None if self._agree(found, e.logp(point), 1) else "log density")

    def gradient(self, point: np.ndarray, found: np.ndarray) -> None:
        """Check a gradient."""
        self._require(
            lambda e: None if self._agree(found, e.logp_and_gradient(point)[1], 1) else "gradient"
        )

    def stored(self, points: np.ndarray, found: Groups) -> None:
        """Check every stored quantity but those that draw random numbers of their own."""

        def differs(evaluation: Evaluation) -> str | None:
            expected = evaluation.expand(points)
            for (group, name), graph in evaluation.stored.items():
                if not self._agree(found[group][name], expected[group][name], 1e-7) and not any(
                    isinstance(var.type, RandomType) for var in ancestors([graph])
                ):
                    return f"value of '{name}'"
            return None

        self._require(differs)

    def density(self, density: Density, points: np.ndarray, *, gradient: bool) -> None:
        """Check all that a density gives at some points."""
        possible = np.zeros(len(points), bool)
        for i, point in enumerate(points):
            logp, slope = density.logp_and_gradient(point)
            possible[i] = logp > -np.inf
            if possible[i]:
                self.logp(point, logp)
            if gradient or not possible[i]:  # An undefined gradient, too, rules a point out.
                self.gradient(point, slope)
        if possible.any():
            self.stored(points[possible], density.expand(points[possible]))
