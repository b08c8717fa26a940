"""The options of a climate and competition analysis, shared by Python and TOML files."""

from typing import Annotated, Any, Literal

import pandas as pd
import pydantic

from salmon_bayes.errors import InputError
from salmon_bayes.inference.scripts import ModelScript
from salmon_bayes.io.broods import parse_years
from salmon_bayes.io.config import InputFile
from salmon_bayes.options import Options

Years = Annotated[tuple[int, int], pydantic.BeforeValidator(parse_years)]
Month = Annotated[int, pydantic.Field(ge=1, le=12)]
Months = Annotated[tuple[Month, ...], pydantic.Field(min_length=1)]
EVERY_YEAR = (0, 9999)


def _frame_or_file(given: Any, as_file: Any) -> Any:
    return given if isinstance(given, pd.DataFrame) else as_file(given)


Input = Annotated[InputFile, pydantic.WrapValidator(_frame_or_file)]
"""A file; or, from Python, a DataFrame."""


class Grid(Options):
    """How to average a gridded netCDF file around each stock's ocean entry."""

    months: Months | dict[str, Months]
    """The months to average, as numbers: one list, or a list for each ecosystem."""
    radius_km: float = pydantic.Field(default=400, gt=0)
    """How far from the point of entry the cells may lie."""
    base_years: Years = (1950, 2010)
    """The years from whose mean the anomalies are taken."""
    variable: str = "sst"
    """The variable of the file."""
    allow_partial: bool = False
    """Accept a grid that ends within a stock's circle, as when all that it lacks is land."""


class Covariate(Options):
    """One `[data.covariates.NAME]` table: an annual series, and when a brood meets it."""

    file: Input
    """A table with a row a year, or a gridded netCDF file."""
    column: str | dict[str, str] | None = None
    """The column of values: one for all stocks, or one for each ecosystem."""
    sheet: str | None = None
    """Which sheet of a workbook to read."""
    grid: Grid | None = None
    lag: int = pydantic.Field(default=0, ge=-20, le=20)
    """The years after the one named by `relative_to` at which a brood meets the series."""
    relative_to: Literal["entry", "return", "brood"] = "entry"
    """The year that the lag counts from: of ocean entry, of return, or of the brood. For an index
    that is already by brood year, give brood."""
    min_ocean_age: int = pydantic.Field(default=0, ge=0)
    """Only fish that spend this many winters at sea meet the series."""
    units: str = "units"
    """What the values are in, for labels."""
    label: str | None = None
    """What to call the series in the report."""
    instead_of: str | None = None
    """The covariate that this one replaces in a sensitivity run."""
    hatchery_part_of: str | None = None
    """The covariate of which this one is the hatchery part."""


class DataOptions(Options):
    """The `[data]` table."""

    broods: Input
    """A table with a row a stock and brood year: spawners, and recruits by European age (R1.2) or
    in total."""
    covariates: dict[str, Covariate] = pydantic.Field(min_length=1)
    """By name, each annual series and when a brood meets it."""
    stocks: Input | None = None
    """A table of the stocks to use, with their groups and ocean entry. By default, all."""
    key: str = "stock"
    """The column that identifies a stock in every file."""
    name: str | None = None
    """The column of the names to show."""
    ecosystem: str | None = None
    """The column of the groups within which effects are pooled."""
    alpha_group: str | None = None
    """The column of the groups within which α is pooled."""
    where: dict[str, str | tuple[str, ...]] = pydantic.Field(default_factory=dict)
    """Keep the stocks that have these values, by column."""
    years: Years | None = None
    """The brood years to read. Covariates are standardised over all of them."""
    columns: dict[str, str] = pydantic.Field(default_factory=dict)
    """The header of each role, as for a brood table."""
    freshwater_age: int | None = pydantic.Field(default=None, ge=0, le=9)
    """The winters in fresh water of stocks that have no European ages."""
    max_missing: float | None = pydantic.Field(default=None, ge=0, le=1)
    """As for a brood table."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the numbers do not settle it."""


class ModelOptions(Options):
    """The keys of `[model]` that `build_model` takes, and that a sensitivity run may change."""

    terms: tuple[str, ...] | None = None
    """Covariates and their products, such as sst, sst:competitors and spawners:competitors. By
    default, every main covariate and the product of each pair."""
    brood_years: Years = EVERY_YEAR
    """The broods to fit, as 1975-; by default all. Covariates are standardised before this cut."""
    detrend: bool = False
    """Take each stock's straight-line trend out of the covariates."""
    use: dict[str, str] = pydantic.Field(default_factory=dict)
    """For a covariate in `terms`, another to use in its place."""
    year_effect: bool = False
    """Add an effect of each brood year, which an ecosystem's stocks share. The paper has none."""
    eras: tuple[int, ...] = ()
    """The first brood year of each new era, as [1976, 1989]. An ecosystem then has its own effects
    in each era."""
    drift: bool = False
    """Let each ecosystem's effects follow a random walk from one brood year to the next."""

    @pydantic.model_validator(mode="after")
    def _one_kind_of_change(self) -> "ModelOptions":
        if self.eras and self.drift:
            raise InputError("Effects can change by `eras` or by `drift`. Choose one.")
        if list(self.eras) != sorted(set(self.eras)):
            raise InputError(f"eras is {list(self.eras)}. Give each year once, the earliest first.")
        return self


class FitOptions(ModelOptions):
    """The `[model]` table."""

    script: ModelScript = None

    @property
    def model(self) -> ModelOptions:
        """The options without the script."""
        return ModelOptions(**self.model_dump())


class HatcheryOptions(Options):
    """The `[hatchery]` table."""

    years: Years | None = None
    """Calendar years, as 2005-2015, whose mean sets every covariate. By default, the mean
    conditions of the broods."""
    output: tuple[pydantic.NonNegativeFloat, ...] | None = None
    """Hatchery adults a year, in the units of the competitors: one level or several. By default,
    the mean over `years` of the covariate that is their `hatchery_part_of`."""
    warming: tuple[float, ...] = pydantic.Field(default=(0.0,), min_length=1)
    """What to add to the climate of `years`, in its units: one level or several. By default 0."""
    competitors: str = "competitors"
    """The name of the covariate that counts competitors."""
    climate: str = "sst"
    """The name of the covariate of climate."""

    @pydantic.field_validator("output", "warming", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        return [given] if pd.api.types.is_number(given) else given
