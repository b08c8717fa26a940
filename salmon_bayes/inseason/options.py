"""The choices in a projection, and in reading its counts."""

import datetime
import re
from pathlib import Path
from typing import Annotated, Any, Literal

import pydantic

from salmon_bayes.errors import InputError
from salmon_bayes.forecast.options import Goal
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.scripts import ModelScript
from salmon_bayes.io.broods import parse_years
from salmon_bayes.io.config import InputTable
from salmon_bayes.options import Flag, Flags

Model = Literal[
    "combined",
    "preseason",
    "average-timing",
    "regression",
    "fish-to-come",
    "timing-curve",
    "staton-catalano",
]


def _date(given: Any) -> datetime.date:
    if isinstance(given, datetime.date):
        return datetime.date(given.year, given.month, given.day)
    try:
        return datetime.datetime.strptime(str(given).strip(), "%Y-%m-%d").date()
    except ValueError:
        raise InputError(f"Cannot read the date '{given}'. Write it as 2024-06-15.") from None


def _season(given: Any) -> str:
    found = re.fullmatch(r"\s*(\d\d?-\d\d?)\s*:\s*(\d\d?-\d\d?)\s*", str(given))
    try:
        ends = [_date(f"2001-{end}") for end in (found.groups() if found else ("", ""))]
    except InputError:
        raise InputError(f"Cannot read '{given}'. Write months and days, as 06-01:09-30.") from None
    return f"{ends[0]:%m-%d}:{ends[1]:%m-%d}"


def _preseason(given: Any, info: pydantic.ValidationInfo) -> float | Path | Fit:
    if isinstance(given, Fit | Path):
        return given
    if not re.fullmatch(r"[-+]?(\d{1,3}(,\d{3})+|\d*\.?\d+([eE]\+?\d+)?)", str(given).strip()):
        return ((info.context or {}).get("folder") or Path()) / Path(str(given)).expanduser()
    number = float(str(given).replace(",", ""))
    if number <= 0:
        raise InputError(f"A forecast of {given} fish cannot be used. Give one above 0.")
    return number


class CountsReading(Flags):
    """How to read a table of daily counts. What is left out is worked out from the file."""

    purpose = "Reading the counts"
    date: Annotated[
        Annotated[datetime.date, pydantic.BeforeValidator(_date)] | None, Flag("YYYY-MM-DD")
    ] = None
    """The day to project from. Later counts are not used. By default, that of the last count."""
    totals: Annotated[InputTable | None, Flag("FILE")] = None
    """Past total runs by year, where the counts are only an index, such as a test fishery's."""
    species: Annotated[str | None, Flag("NAME")] = None
    """Which of several species to read, whether they are in rows or in columns."""
    where: Annotated[dict[str, str], Flag("HEADER=VALUE")] = pydantic.Field(default_factory=dict)
    """Keep only the rows with this value, as season=spring; or with any of several, as a,b."""
    columns: Annotated[dict[str, str], Flag("ROLE=HEADER", "--column")] = pydantic.Field(
        default_factory=dict
    )
    """The header of the date, year, month, day, count or total, where its name is unusual."""
    season: Annotated[
        Annotated[str, pydantic.BeforeValidator(_season)] | None, Flag("MM-DD:MM-DD")
    ] = None
    """The first and last days of the run. By default, the earliest and latest ever in the table."""
    counts_are: Literal["daily", "cumulative"] | None = None
    """Whether a count is of one day, or of the season so far."""
    absent: Literal["zero", "missed"] | None = None
    """Whether a day with no row, or an empty cell, had no fish or was not counted."""
    estimates: Literal["keep", "refill"] = "keep"
    """What to do with the rows that the table marks as estimated."""
    date_order: Literal["month-day", "day-month"] | None = None
    """How to read a date such as 6/7, where the column does not settle it."""
    covariates: Annotated[tuple[str, ...], Flag("HEADER", "--covariate")] = ()
    """For the regression: another daily count, such as jacks, whose total of the year before is
    used; or a column of the totals, on the row of the year that it predicts."""
    years: Annotated[
        Annotated[tuple[int, int], pydantic.BeforeValidator(parse_years)] | None, Flag("FIRST-LAST")
    ] = None
    """The past years to keep, as 1995-2024."""
    stock: Annotated[str | None, Flag("NAME")] = None
    """Which of several stocks to read; or a name for the only one."""
    sheet: Annotated[str | None, Flag("NAME")] = None
    """Which sheet of a workbook to read."""
    header_row: int | None = pydantic.Field(default=None, ge=1)
    """The row of the header, counted from 1."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the numbers do not settle it."""
    missing: Annotated[tuple[float | str, ...], Flag("CODE")] = ()
    """Codes that stand for a day not counted, such as -99."""


class ProjectionOptions(Flags):
    """The `[projection]` table."""

    purpose = "The projection"
    goal: Annotated[Goal | None, Flag("N|LOW-HIGH")] = None
    """The escapement goal, as 150000 or 150000-300000."""
    risk: float = pydantic.Field(default=0.1, ge=0.01, le=0.5)
    """The chance of missing the goal that is accepted in saying how many more can be taken."""
    harvest: float = pydantic.Field(default=0, ge=0)
    """Fish that the projected total includes, and that have been taken already."""
    preseason: Annotated[Any, pydantic.AfterValidator(_preseason), Flag("N|DIR")] = pydantic.Field(
        default=None, exclude=True
    )
    """The preseason forecast of the same total: a median, or the folder that `forecast` wrote. By
    default it comes from the recent runs."""
    preseason_cv: float | None = pydantic.Field(default=None, gt=0, le=3)
    """The CV of that median, as 0.3."""
    model: Model = "combined"
    """The model to publish."""
    index_break: int | None = None
    """The year from which the index caught a different share of the run."""
    scored_years: int = pydantic.Field(default=15, ge=3, le=200)
    """How many past years to score."""
    nuts: bool = False
    """Sample the timing curve with NUTS, in place of its quick approximation."""
    script: ModelScript = None
