"""The choices in assessing status."""

import re
from os import PathLike
from typing import Annotated, Any, ClassVar, Literal

import pydantic

from salmon_bayes.io.broods import ReadOptions
from salmon_bayes.io.config import InputTable, find_file, path_of
from salmon_bayes.options import Flag, Flags
from salmon_bayes.stock_recruit.options import parse_range


def _benchmarks(given: Any, info: pydantic.ValidationInfo) -> Any:
    if isinstance(given, list | tuple | int | float):
        return parse_range(given, "benchmarks")
    if not isinstance(given, str | PathLike) or given == "percentiles":
        return given
    path = path_of(given, info)
    if re.fullmatch(r"[\d\s,.e–:-]*", str(given)) and not path.exists():
        return parse_range(given, "benchmarks")
    return path if path.is_dir() else find_file(str(given), info)


class SpawnerReading(ReadOptions):
    """A reading of spawners alone, in which 0 is a count like any other."""

    zero_spawners: ClassVar[bool] = True


class Rules(Flags):
    """What may differ from stock to stock."""

    purpose = "Status"
    generation: int | None = pydantic.Field(default=None, ge=1, le=12)
    """The years in a generation, which is the usual age at return."""
    index: bool = False
    """The counts are an index, and not all the spawners. The tests against 1,500 and 10,000 fish
    are then skipped."""
    smooth_long_trend: bool = False
    """Take the long-term trend from running generation means, as DFO does for sockeye."""
    smooth_change: bool = False
    """Take the recent change from running generation means."""
    extra_years: int = pydantic.Field(default=0, ge=0, le=20)
    """Years to add to the generations over which change is measured."""
    trend_generations: int = pydantic.Field(default=3, ge=1, le=20)
    """The generations over which change is measured."""
    long_trend_years: int = pydantic.Field(default=15, ge=2)
    """The fewest counts from which a long-term trend is worked out."""
    skip_long_trend: bool = False
    """Use no long-term trend. Without benchmarks, a stock is then data deficient."""
    skip_change: bool = False
    """Use no recent change."""
    abundance_from: int | None = None
    """The first year whose count is set against benchmarks."""
    trend_from: int | None = None
    """The first year whose count is used in trends."""
    dominant_year: int | None = None
    """For a cyclic stock, any year of its dominant line. The latest such year is then set against
    the benchmarks, which must be that line's."""


class StatusOptions(Rules):
    """The `[status]` table."""

    benchmarks: Annotated[Any, pydantic.BeforeValidator(_benchmarks), Flag("LOW-HIGH|FILE")] = None
    """The lower and upper benchmarks: as 2000-8000; from a fit.nc, or the folder of a batch; from a
    table, which may have a row for each cycle line; or `percentiles`, for the
    25th and 75th of the spawners so far."""
    benchmark_rule: Literal["s_gen", "s_max"] = "s_gen"
    """With a fit, whether the benchmarks are S_gen and 0.8 S_MSY, or 0.2 and 0.4 S_max."""
    settings: Annotated[InputTable, Flag("FILE")] = None
    """A table with a row a stock, and columns for any of generation, lower, upper and the other
    options. DFO's own file of settings is understood."""
    trend_column: Annotated[str | None, Flag("HEADER")] = None
    """A second series of spawners, for the trends alone."""
