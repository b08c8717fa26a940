"""The `escapement-goal`, `goal-review` and `state-space` analyses, for files and commands."""

from typing import Any

import pydantic
import xarray as xr

from salmon_bayes.errors import InputError, some
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.priors import Prior
from salmon_bayes.io import config
from salmon_bayes.io.broods import ReadOptions, read_brood_table
from salmon_bayes.io.broods.question import Question
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.reconstruction.analysis import RiverFile
from salmon_bayes.reconstruction.data import describes_a_river, read_counts
from salmon_bayes.reconstruction.options import RiverOptions
from salmon_bayes.report.blocks import Document
from salmon_bayes.spelling import flag_of
from salmon_bayes.stock_recruit import api
from salmon_bayes.stock_recruit.data import is_percentile
from salmon_bayes.stock_recruit.fitting import model_of
from salmon_bayes.stock_recruit.goals import percentile_report
from salmon_bayes.stock_recruit.goals.options import EscapementOptions, ReviewOptions
from salmon_bayes.stock_recruit.goals.percentile import RISK_ERRORS, percentile_goal
from salmon_bayes.stock_recruit.goals.review import with_recommendation, with_review
from salmon_bayes.stock_recruit.options import FitOptions, GoalOptions, ModelOptions, Recommendation
from salmon_bayes.stock_recruit.report import goal_report

__all__ = ["Config", "Settings", "fit_data", "model_of", "report", "run"]


_OF_ANY_METHOD = {"measurement_error", "proposed", *Recommendation.model_fields}


class Settings(config.Config):
    """How to fit a stock: the keys of the TOML file, but for `[data]`."""

    model: ModelOptions = ModelOptions()
    priors: config.Priors
    goal: GoalOptions = GoalOptions()
    review: ReviewOptions = ReviewOptions()
    escapement_only: EscapementOptions = EscapementOptions()

    @classmethod
    def of(cls, given: FitOptions, **tables: Any) -> "Settings":
        """Gather flags or keywords, with the other `tables` by their keys."""
        model, prior = given.split()
        priors = {
            name: p if isinstance(p, str) else Prior.of(p).text(17) for name, p in prior.items()
        }
        return cls(analysis="escapement-goal", model=model, priors=priors, **tables)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _state_space(cls, given: Any) -> Any:
        model = given.get("model", {})
        if given.get("analysis") == "state-space" and isinstance(model, dict):
            return given | {"model": {"state_space": True} | model}
        return given


class Config(Settings):
    """The keys of the TOML file."""

    data: RiverFile


def run(settings: Config) -> Fit:
    """Read the stock and fit it."""
    return fit_data(
        read_stock(settings.data.file, settings.data, settings.data, settings.model), settings
    )


def read_stock(
    source: Any, reading: ReadOptions, river: RiverOptions, model: ModelOptions
) -> xr.Dataset:
    """Read a brood or run table; or, where only a reconstruction can use them, a river's counts."""
    if river.for_river() or describes_a_river(reading, model.state_space):
        return read_counts(source, **reading.given(), **river.for_river())
    try:
        return read_brood_table(source, **reading.given())
    except InputError as refusal:
        indexed = any(role.startswith("index.") for role in reading.columns)
        if not model.state_space or (isinstance(refusal, Question) and not indexed):
            raise
        try:  # A table of runs alone has no spawners, which the reader of broods needs.
            counts = read_counts(source, **reading.given())
        except InputError:
            raise refusal from None
        if counts["escapement"].notnull().any() or counts["run"].isnull().all():
            raise
        return counts


def fit_data(data: xr.Dataset, settings: Settings, *, in_batch: bool = False) -> Fit:
    """Fit a curve; or, with escapements alone and no curve asked for, take percentiles."""
    goal = settings.goal
    alone = settings.escapement_only.chosen()
    options = settings.model.chosen()
    options |= goal.model_dump(exclude_unset=True, exclude=_OF_ANY_METHOD)
    options = {key: value for key, value in options.items() if value is not None}
    for_a_curve = options.keys() - {"errors"} or settings.model.errors not in RISK_ERRORS
    alone |= {"measurement_error": goal.measurement_error} if goal.measurement_error else {}
    if data.attrs["layout"] == "escapement" and not for_a_curve and not settings.priors:
        unused = [flag_of(key) for key, value in settings.sampling if value and key != "seed"]
        if unused:
            said = f"The percentile method has no sampler, so it takes no notice of {some(unused)}."
            data = Provenance(warnings=(said,)).attach(data)
        seed = settings.sampling.seed
        fit = percentile_goal(data, proposed=goal.proposed, seed=seed, **alone, **options)
    elif alone and data.attrs["layout"] != "escapement":
        raise InputError(
            f"{flag_of(next(iter(alone)))} belongs to the percentile method and the risk analysis. "
            "Add --layout escapement to use those"
            + ", or --state-space to allow for error in the counts" * bool(goal.measurement_error)
            + "."
        )
    else:
        options |= settings.sampling.model_dump() | {"progress": False if in_batch else None}
        fit = api.fit(data, prior=settings.priors, proposed=goal.proposed, **options)
    return with_review(with_recommendation(fit, goal), settings.review, among_many=in_batch)


def report(fit: Fit) -> Document:
    """Describe the goal."""
    return percentile_report.report(fit) if is_percentile(fit) else goal_report(fit)
