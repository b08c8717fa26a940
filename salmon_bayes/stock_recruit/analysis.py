"""The `escapement-goal` and `state-space` analyses, as TOML files and commands run them."""

from typing import Any

import pydantic
import xarray as xr

from salmon_bayes.errors import InputError, some
from salmon_bayes.inference.fit import Fit
from salmon_bayes.io import config
from salmon_bayes.io.broods import BroodFile
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.options import Sampling
from salmon_bayes.report.blocks import Document
from salmon_bayes.spelling import flag_of
from salmon_bayes.stock_recruit import api
from salmon_bayes.stock_recruit.goals import percentile
from salmon_bayes.stock_recruit.options import FitOptions, GoalOptions, ModelOptions
from salmon_bayes.stock_recruit.report import goal_report


class Settings(config.Config):
    """How to fit a stock: the keys of the TOML file, but for `[data]`."""

    model: ModelOptions = ModelOptions()
    priors: config.Priors
    goal: GoalOptions = GoalOptions()

    @classmethod
    def of(cls, given: FitOptions, goal: GoalOptions, sampling: Sampling) -> "Settings":
        """Gather flags or keywords."""
        model, prior = given.split()
        priors = {name: p if isinstance(p, str) else p.text(17) for name, p in prior.items()}
        return cls(
            analysis="escapement-goal", model=model, priors=priors, goal=goal, sampling=sampling
        )

    @pydantic.model_validator(mode="before")
    @classmethod
    def _state_space(cls, given: Any) -> Any:
        model = given.get("model", {})
        if given.get("analysis") == "state-space" and isinstance(model, dict):
            return given | {"model": {"state_space": True} | model}
        return given


class Config(Settings):
    """The keys of the TOML file."""

    data: BroodFile


def run(settings: Config) -> Fit:
    """Read the stock and fit it."""
    return fit_data(settings.data.read(), settings)


def fit_data(data: xr.Dataset, settings: Settings, progress: bool | None = None) -> Fit:
    """Fit a curve; or, with escapements alone and no curve asked for, take percentiles."""
    goal = settings.goal
    options = settings.model.chosen()
    options |= goal.model_dump(exclude_unset=True, exclude={"measurement_error", "proposed"})
    if data.attrs["layout"] == "escapement" and not options and not settings.priors:
        if unused := [flag_of(key) for key, value in settings.sampling if value and key != "seed"]:
            said = f"The percentile method has no sampler, so it takes no notice of {some(unused)}."
            data = Provenance(warnings=(said,)).attach(data)
        return percentile.percentile_goal(
            data,
            measurement_error=goal.measurement_error,
            proposed=goal.proposed,
            seed=settings.sampling.seed,
        )
    if goal.measurement_error and data.attrs["layout"] != "escapement":
        raise InputError(
            "--measurement-error belongs to the percentile method. Add --layout escapement to use "
            "that, or --state-space to allow for error in the counts."
        )
    options |= settings.sampling.model_dump() | {"progress": progress}
    return api.fit(data, prior=settings.priors, proposed=goal.proposed, **options)


def report(fit: Fit) -> Document:
    """Describe the goal."""
    return percentile.report(fit) if fit.options.get("method") == "percentile" else goal_report(fit)
