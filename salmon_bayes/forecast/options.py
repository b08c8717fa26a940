"""The choices in a forecast."""

from typing import Annotated, Any, ClassVar, Self

import pydantic

from salmon_bayes.errors import InputError, choose
from salmon_bayes.forecast.candidates import BY_AGE, COMBINED, MEANINGS, OF_OWN_PAST, SELECTED
from salmon_bayes.io.broods import ReadOptions
from salmon_bayes.io.config import InputTable
from salmon_bayes.options import Flag, Flags
from salmon_bayes.stock_recruit.options import parse_range

_MODELS = [name for name in MEANINGS if name not in (BY_AGE, SELECTED)]


class ReturnsReading(ReadOptions):
    """A reading of returns by age, in which 0 is a count like any other."""

    zero_spawners: ClassVar[bool] = True
    returns_only: ClassVar[bool] = True


def _goal(given: Any) -> tuple[float, float]:
    one = isinstance(given, int | float) or (isinstance(given, str) and not set(given) & set("-–:"))
    return parse_range(f"{given}-{given}" if one else given)


def _several(given: Any) -> Any:
    if isinstance(given, dict):
        return [f"{age}={value}" for age, value in given.items()]
    return [given] if isinstance(given, str) else given


Goal = Annotated[tuple[float, float], pydantic.BeforeValidator(_goal)]
"""An escapement goal: one number, or a range."""
_Texts = Annotated[tuple[str, ...], pydantic.BeforeValidator(_several)]


class ForecastOptions(Flags):
    """The `[forecast]` table."""

    purpose = "The forecast"
    goal: Annotated[Goal | None, Flag("N|LOW-HIGH")] = None
    """The escapement goal, as 150000 or 150000-300000, for the chance that the run exceeds it."""
    region: Annotated[str | None, Flag("NAME")] = None
    """A name for several stocks together, for the report's title. By default, their file's."""
    stock_goals: Annotated[dict[str, Goal], Flag("STOCK=LOW-HIGH", "--stock-goal")] = (
        pydantic.Field(default_factory=dict)
    )
    """The goal of one of a region's stocks."""
    model: Annotated[_Texts, Flag("NAME|AGE=NAME")] = ()
    """The model to publish, as log-log; or for one age, as 1.3=log-log. By default, combined."""
    interval: float = pydantic.Field(default=90, ge=50, le=99)
    """The percent interval to publish. The tables have the 90% interval too."""
    bias_correct: bool = False
    """Multiply the published regression's forecast and interval by exp(σ²/2), as ADF&G does for
    Southeast Alaska pinks."""
    series: Annotated[str | None, Flag("HEADER")] = None
    """Forecast this column of yearly runs or harvests, in a table with no ages. A covariate is then
    on the row of the year that it predicts."""
    age_covariates: Annotated[_Texts, Flag("AGE=HEADER", "--age-covariate")] = ()
    """A covariate of one age, or of `all`, as 1.2=Smolts. Add :log for its logarithm, and :+2 for
    the row two years after the brood's."""
    agency_forecasts: Annotated[InputTable | None, Flag("FILE")] = pydantic.Field(
        default=None, exclude=True
    )
    """Past forecasts to score beside these: year, forecast, and any stock and forecaster."""
    forecast_year: int | None = None
    """The year to forecast, from what was known before it. By default, the next one."""
    scored_years: int = pydantic.Field(default=15, ge=3, le=200)
    """How many past years to score."""
    seed: int | None = None
    """For the draws of the ages and stocks. The forecasts and intervals do not depend on it."""

    def _asked(self) -> list[tuple[str, str]]:
        parts = (text.rpartition("=") for text in self.model)
        return [(age.strip(), name.strip()) for age, _, name in parts]

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        chosen: dict[str, str] = {}
        for age, name in self._asked():
            if chosen.setdefault(age, choose("model", name, _MODELS)) != name:
                whose = f"age {age}" if age else "the run"
                raise InputError(f"--model names two models for {whose}. Keep one.")
        if self.bias_correct and not set(chosen.values()) - {COMBINED, "linear", *OF_OWN_PAST}:
            raise InputError(
                "--bias-correct is for one regression of logs, such as log-log or covariates. "
                "Name it with --model."
            )
        return self

    @property
    def models_by_age(self) -> dict[str, str]:
        """The models that were chosen for single ages."""
        return {age: name for age, name in self._asked() if age}

    def model_of(self, age: str | None) -> str:
        """The model asked for an age; with None, for the ages that have none of their own."""
        asked = dict(self._asked())
        return asked.get(age or "", asked.get("", COMBINED))
