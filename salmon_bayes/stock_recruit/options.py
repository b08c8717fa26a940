"""The choices in a stock-recruit analysis, shared by Python, TOML files and the command line."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, cast

import pydantic

from salmon_bayes.errors import InputError, choose
from salmon_bayes.inference.scripts import ModelScript
from salmon_bayes.io.broods import parse_years
from salmon_bayes.options import Flag, Flags
from salmon_bayes.stock_recruit.curves import BUILT_IN, Curve, curve_named
from salmon_bayes.stock_recruit.productivity import PROCESSES, Process

Basis = Literal["median", "mean"]
COUNT = r"\s*((?:\d{1,3}(?:,\d{3})+|\d+)(?:\.\d*)?(?:e\d{1,2})?)\s*"


def parse_range(given: Any, what: str = "goal") -> tuple[float, float]:
    """Read a range of escapements, as "40000-80000" or a pair."""
    text = "-".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
    match = re.fullmatch(f"{COUNT}[-–:]{COUNT}", text)
    low, high = (float(end.replace(",", "")) for end in match.groups()) if match else (0, 0)
    if not 0 < low <= high:
        raise InputError(f"Cannot read the {what} '{text}'. Write low-high, as 40000-80000.")
    return low, high


Range = Annotated[tuple[float, float], pydantic.BeforeValidator(lambda given: parse_range(given))]


_STATES = (state for process in PROCESSES.values() for state in process.states)
_PERIODS = tuple(dict.fromkeys(["recent", "long-term", *_STATES]))


def _errors(name: Any) -> str:
    return choose("value", name, PROCESSES)


def priors_by_name(given: Any) -> Any:
    """Take `priors` that are given by parameter, as in every other analysis, for single priors."""
    if not (isinstance(given, dict) and isinstance(given.get("priors"), Mapping)):
        return given
    return given | {"priors": "default", "prior": {**given["priors"], **given.get("prior", {})}}


class CurveOptions(Flags):
    """Which curve is fitted, and with which set of priors."""

    purpose = "The model"
    curve: Annotated[
        Curve,
        pydantic.PlainValidator(curve_named),
        pydantic.PlainSerializer(lambda curve: curve.name),
        Flag(choices=tuple(BUILT_IN)),
    ] = pydantic.Field(default=cast(Curve, "ricker"), validate_default=True)
    """The stock-recruit curve. With Ricker, recruits fall when spawners are very many; with
    Beverton-Holt they level off; Schnute-Kronlund lies between. Larkin is for cyclic stocks,
    Saila-Lorda lets very few spawners do badly, and in a brood interaction the young of two years
    compete. From Python it may be a Curve of your own."""
    priors: Literal["default", "flat", "goodman"] = "default"
    """What is believed before the data are seen. The default priors are weak; flat ones are like
    ADF&G's; goodman ones are those of Goodman (2004)."""


class ModelOptions(CurveOptions):
    """The `[model]` table."""

    errors: Annotated[str, pydantic.PlainValidator(_errors), Flag(choices=tuple(PROCESSES))] = "iid"
    """How broods depart from the curve: each on its own (iid), or each like the last (ar1). The
    others let productivity change with time; with regimes, between a low and a high state."""
    shift_year: int | None = None
    """With shift errors, the first brood after the shift. By default the middle one."""
    shift_beta: bool = False
    """With shift errors, let β shift too."""
    state_space: bool = False
    """Allow for error in the counts: by age for a run table, and from the CVs of spawners for a
    brood table."""
    compare: bool = False
    """Fit the Ricker, Beverton-Holt and Schnute-Kronlund curves too, and compare them."""
    lake_capacity: float | None = pydantic.Field(default=None, gt=0)
    """The spawners whose young the stock's lakes can rear, as a prior on S_max."""
    lake_sd: float = pydantic.Field(default=1.0, gt=0, le=5)
    """The SD of ln S_max about that capacity."""
    lake_cut: float = pydantic.Field(default=3.0, gt=1)
    """The most that S_max can be, as a multiple of that capacity."""
    watershed: Annotated[dict[str, float], Flag("TYPE=KM2")] = pydantic.Field(default_factory=dict)
    """For Chinook, the accessible area as a prior on S_MSY: stream=KM2 if the young spend a year
    in fresh water, and otherwise ocean=KM2."""
    assumed_cv: float | None = pydantic.Field(default=None, gt=0, le=3)
    """In the state-space model, the CV of counts that have none; by default 0.2."""
    assumed_sample_size: float | None = pydantic.Field(default=None, gt=0)
    """In the state-space model, the size of age samples that have none; by default 100."""
    age_drift: bool = False
    """In the state-space model, let the usual ages at return drift over the years."""
    hindcast: int = pydantic.Field(default=0, ge=0)
    """In the state-space model, test the forecast on this many of the last runs."""

    script: ModelScript = None

    @property
    def process(self) -> Process:
        """The record that `errors` names."""
        return PROCESSES[self.errors]

    def left_to_goal(self) -> tuple[str, ...]:
        """Warn of each option whose result only the goal report shows, for other analyses."""
        return tuple(
            f"This analysis does not show the result of {key}. Use the goal command to see it."
            for key in ("compare", "hindcast")
            if getattr(self, key)
        )

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.errors != "shift" and (self.shift_year is not None or self.shift_beta):
            raise InputError("A shift year or a shift in beta needs --errors shift. Add that.")
        if not self.state_space and (self.assumed_cv or self.assumed_sample_size or self.hindcast):
            raise InputError("Assumed errors and hindcasts need --state-space. Add that.")
        if self.age_drift and not self.state_space:
            raise InputError("--age-drift needs --state-space. Add that.")
        if not self.lake_capacity and (self.lake_sd, self.lake_cut) != (1, 3):
            raise InputError("--lake-sd and --lake-cut need --lake-capacity. Add that.")
        if self.curve.terms and self.state_space:
            raise InputError(
                f"The state-space model has no {self.curve.label} curve, as its further terms take "
                "the spawners as counted. Leave out --state-space."
            )
        if self.curve.terms and self.shift_beta:
            raise InputError(
                f"In a {self.curve.label} curve β is only part of the density dependence, so a "
                "shift in it alone has no clear meaning. Leave out --shift-beta."
            )
        return self


class FitOptions(ModelOptions):
    """The model, with single priors beside it."""

    prior: Annotated[dict[str, Any], Flag("NAME=PRIOR")] = pydantic.Field(default_factory=dict)
    """Priors that overrule the set, by parameter and in your units, such as
    beta=Uniform(0, 5e-4)."""

    @pydantic.model_validator(mode="before")
    @classmethod
    def _priors_by_name(cls, given: Any) -> Any:
        return priors_by_name(given)

    def split(self) -> tuple[ModelOptions, Mapping[str, Any]]:
        """Give the model and the single priors apart."""
        return ModelOptions(**{k: v for k, v in self.chosen().items() if k != "prior"}), self.prior


def _own_goal(given: Any) -> tuple[float, float | None]:
    """Read LOW-HIGH, or LOW alone for a lower bound."""
    ends = [end for end in given if end is not None] if isinstance(given, list | tuple) else [given]
    alone = re.fullmatch(f"{COUNT}[-–]?", str(ends[0])) if len(ends) == 1 else None
    if alone and float(alone[1].replace(",", "")) > 0:
        return float(alone[1].replace(",", "")), None
    return parse_range(given, "recommended goal")


class Recommendation(Flags):
    """The analyst's own goal."""

    purpose = "Your recommendation"
    recommend: Annotated[
        Annotated[tuple[float, float | None], pydantic.BeforeValidator(_own_goal)] | None,
        Flag("LOW-HIGH"),
    ] = None
    """The goal that you recommend, as 40000-80000; or one number, for a lower bound. The report
    then leads with it."""
    goal_type: Annotated[str | None, Flag("TYPE")] = None
    """What your agency calls that kind of goal, such as BEG or SEG."""
    reason: Annotated[str | None, Flag("TEXT")] = None
    """Why you recommend it, in a sentence or two."""

    @pydantic.model_validator(mode="after")
    def _has_a_goal(self) -> Self:
        if (self.goal_type or self.reason) and self.recommend is None:
            raise InputError("--goal-type and --reason describe your own goal. Add --recommend.")
        return self

    @property
    def own_goal(self) -> dict[str, Any]:
        """These three options, if a goal is recommended."""
        found = {name: getattr(self, name) for name in Recommendation.model_fields}
        return found if self.recommend else {}


class GoalOptions(Recommendation):
    """The `[goal]` table."""

    purpose = "The goal"
    basis: Basis = "median"
    """Whether reference points describe a typical brood (median), or the average one (mean), which
    gives higher goals."""
    period: Annotated[str, Flag("PERIOD", choices=_PERIODS)] = "recent"
    """If α varies, the productivity to use: recent, long-term, or brood years as 2000-2010.
    With regimes, also low or high."""
    share_of_msy: float = pydantic.Field(default=0.9, ge=0.01, le=0.99, multiple_of=0.01)
    """The share of the maximum yield that counts as optimal, in the tables of goals."""
    probability: float = pydantic.Field(default=0.9, gt=0, lt=1)
    """The chance of that yield that the optimal-yield range must reach throughout; and likewise
    for the range of each target."""
    proposed: Annotated[tuple[Range, ...], Flag("LOW-HIGH", "--goal")] = ()
    """Ranges of escapement to evaluate, as 40000-80000."""
    next_run: bool = False
    """With a state-space model, put its forecast of next year's run in the report."""
    measurement_error: Literal["high", "low"] | None = None
    """For the percentile method: high for aerial and foot surveys, and low for weirs and towers.
    By default it is assumed high."""

    @property
    def level(self) -> int:
        """The share of MSY, as a percentage."""
        return round(100 * self.share_of_msy)

    @pydantic.field_validator("proposed", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        pair = isinstance(given, list | tuple) and any(isinstance(v, int | float) for v in given)
        return [given] if pair or isinstance(given, str) else given

    @pydantic.field_validator("period", mode="before")
    @classmethod
    def _period(cls, given: Any) -> str:
        if given in _PERIODS:
            return given
        try:
            return "{}-{}".format(*parse_years(given))
        except InputError:
            raise InputError(
                f"Cannot read the period '{given}'. Write recent, long-term, or years as 2000-2010."
            ) from None
