"""The choices in a forecast."""

from typing import Annotated, Any, ClassVar

import pydantic

from salmon_bayes.io.broods import ReadOptions
from salmon_bayes.options import Flag, Flags
from salmon_bayes.stock_recruit.options import parse_range


class ReturnsReading(ReadOptions):
    """A reading of returns by age, in which 0 is a count like any other."""

    zero_spawners: ClassVar[bool] = True
    returns_only: ClassVar[bool] = True


def _goal(given: Any) -> tuple[float, float]:
    one = isinstance(given, int | float) or (isinstance(given, str) and not set(given) & set("-–:"))
    return parse_range(f"{given}-{given}" if one else given)


class ForecastOptions(Flags):
    """The `[forecast]` table."""

    purpose = "The forecast"
    goal: Annotated[
        Annotated[tuple[float, float], pydantic.BeforeValidator(_goal)] | None, Flag("N|LOW-HIGH")
    ] = None
    """The escapement goal, as 150000 or 150000-300000, for the chance that the run exceeds it."""
    forecast_year: int | None = None
    """The year to forecast, from what was known before it. By default, the next one."""
    scored_years: int = pydantic.Field(default=15, ge=3, le=200)
    """How many past years to score."""
    seed: int | None = None
    """For summing the ages. One seed gives the same totals. By default a new one is drawn."""
