"""The choices in a climate and competition analysis, shared by Python and TOML files."""

from typing import Annotated, Any, Literal

import pandas as pd
import pydantic

from salmon_bayes.io.broods import parse_years
from salmon_bayes.io.config import InputFile, Section

Years = Annotated[tuple[int, int], pydantic.BeforeValidator(parse_years)]
Month = Annotated[int, pydantic.Field(ge=1, le=12)]
Months = Annotated[tuple[Month, ...], pydantic.Field(min_length=1)]
EVERY_YEAR = (0, 9999)


def _frame_or_file(given: Any, as_file: Any) -> Any:
    return given if isinstance(given, pd.DataFrame) else as_file(given)


Input = Annotated[InputFile, pydantic.WrapValidator(_frame_or_file)]
"""A file; or, from Python, a DataFrame."""


class Grid(Section):
    """How to average a gridded netCDF file around each stock's ocean entry."""

    months: Months | dict[str, Months]
    radius_km: float = pydantic.Field(default=400, gt=0)
    base_years: Years = (1950, 2010)
    variable: str = "sst"


class Covariate(Section):
    """One `[data.covariates.NAME]` table: an annual series, and when a brood meets it."""

    file: Input
    column: str | dict[str, str] | None = None
    sheet: str | None = None
    grid: Grid | None = None
    lag: int = pydantic.Field(default=0, ge=-20, le=20)
    relative_to: Literal["entry", "return", "brood"] = "entry"
    min_ocean_age: int = pydantic.Field(default=0, ge=0)
    units: str = "units"
    label: str | None = None
    instead_of: str | None = None
    hatchery_part_of: str | None = None


class DataOptions(Section):
    """The `[data]` table."""

    broods: Input
    covariates: dict[str, Covariate] = pydantic.Field(min_length=1)
    stocks: Input | None = None
    key: str = "stock"
    name: str | None = None
    ecosystem: str | None = None
    alpha_group: str | None = None
    where: dict[str, str | tuple[str, ...]] = pydantic.Field(default_factory=dict)
    years: Years | None = None
    columns: dict[str, str] = pydantic.Field(default_factory=dict)
    freshwater_age: int | None = pydantic.Field(default=None, ge=0, le=9)
    max_missing: float | None = pydantic.Field(default=None, ge=0, le=1)
    decimal: Literal[".", ","] | None = None


class ModelOptions(Section):
    """The `[model]` table. A sensitivity run overrules some of its keys."""

    terms: tuple[str, ...] | None = None
    brood_years: Years = EVERY_YEAR
    detrend: bool = False
    use: dict[str, str] = pydantic.Field(default_factory=dict)


class HatcheryOptions(Section):
    """The `[hatchery]` table."""

    years: Years | None = None
    output: tuple[pydantic.NonNegativeFloat, ...] | None = None
    warming: tuple[float, ...] = pydantic.Field(default=(0.0,), min_length=1)
    competitors: str = "competitors"
    climate: str = "sst"

    @pydantic.field_validator("output", "warming", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        return [given] if pd.api.types.is_number(given) else given
