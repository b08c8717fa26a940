"""The `escapement-goal` and `state-space` analyses, as TOML files and commands run them."""

from typing import Any

import pydantic
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit
from salmon_bayes.io import config
from salmon_bayes.io.broods import BroodFile
from salmon_bayes.report.blocks import Report
from salmon_bayes.stock_recruit import api, percentile
from salmon_bayes.stock_recruit.options import GoalOptions, ModelOptions
from salmon_bayes.stock_recruit.report import goal_report


class Settings(config.Config):
    """How to fit a stock: the keys of the TOML file, but for `[data]`."""

    model: ModelOptions = ModelOptions()
    priors: dict[str, str] = pydantic.Field(default_factory=dict)
    goal: GoalOptions = GoalOptions()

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
    options = settings.model.model_dump(exclude_unset=True)
    options |= goal.model_dump(exclude_unset=True, exclude={"measurement_error", "proposed"})
    if data.attrs["layout"] == "escapement" and not options and not settings.priors:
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


def report(fit: Fit) -> Report:
    """Describe the goal."""
    return percentile.report(fit) if fit.options.get("method") == "percentile" else goal_report(fit)
