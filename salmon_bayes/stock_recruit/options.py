"""The choices in a stock-recruit analysis, shared by Python, TOML files and the command line."""

import re
from typing import Annotated, Any, Literal, Self

import pydantic

from salmon_bayes.errors import InputError
from salmon_bayes.io.broods import parse_years
from salmon_bayes.io.config import Section

Basis = Literal["median", "mean"]
TIME_VARYING = ("random-walk", "trend", "shift")
_COUNT = r"\s*((?:\d{1,3}(?:,\d{3})+|\d+)(?:\.\d*)?(?:e\d{1,2})?)\s*"


def parse_range(given: Any) -> tuple[float, float]:
    """Read a range of escapements, as "40000-80000" or a pair."""
    text = "-".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
    match = re.fullmatch(f"{_COUNT}[-–:]{_COUNT}", text)
    low, high = (float(end.replace(",", "")) for end in match.groups()) if match else (0, 0)
    if not 0 < low <= high:
        raise InputError(f"Cannot read the goal '{text}'. Write low-high, as 40000-80000.")
    return low, high


class ModelOptions(Section):
    """The `[model]` table."""

    curve: Literal["ricker", "beverton-holt", "schnute-kronlund"] = "ricker"
    errors: Literal["iid", "ar1", "random-walk", "trend", "shift"] = "iid"
    priors: Literal["default", "flat", "goodman"] = "default"
    shift_year: int | None = None
    shift_beta: bool = False
    state_space: bool = False
    compare: bool = False
    assumed_cv: float | None = pydantic.Field(default=None, gt=0, le=3)
    assumed_sample_size: float | None = pydantic.Field(default=None, gt=0)
    hindcast: int = pydantic.Field(default=0, ge=0)

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.errors != "shift" and (self.shift_year is not None or self.shift_beta):
            raise InputError("A shift year or a shift in beta needs --errors shift. Add that.")
        if not self.state_space and (self.assumed_cv or self.assumed_sample_size or self.hindcast):
            raise InputError("Assumed errors and hindcasts need --state-space. Add that.")
        return self


class GoalOptions(Section):
    """The `[goal]` table."""

    basis: Basis = "median"
    period: str = "recent"
    probability: float = pydantic.Field(default=0.9, gt=0, lt=1)
    proposed: tuple[Annotated[tuple[float, float], pydantic.BeforeValidator(parse_range)], ...] = ()
    measurement_error: Literal["high", "low"] | None = None

    @pydantic.field_validator("proposed", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        pair = isinstance(given, list | tuple) and any(isinstance(v, int | float) for v in given)
        return [given] if pair or isinstance(given, str) else given

    @pydantic.field_validator("period", mode="before")
    @classmethod
    def _period(cls, given: Any) -> str:
        if given in ("recent", "long-term"):
            return given
        try:
            return "{}-{}".format(*parse_years(given))
        except InputError:
            raise InputError(
                f"Cannot read the period '{given}'. Write recent, long-term, or years as 2000-2010."
            ) from None
