"""The options of an ocean-biomass analysis, shared by Python and TOML files."""

from typing import Literal

import pydantic

from salmon_bayes.inference.scripts import ModelScript
from salmon_bayes.options import Options

Catch = Literal["lognormal", "negative-binomial"]


class SurveyOptions(Options):
    """The keys of `[data]` that are not files."""

    known_group: str
    """The group whose returns are known."""
    total_area_km2: pydantic.PositiveFloat
    """The area that the survey stands for, and in which all of the known group are."""
    swept_area_km2: pydantic.PositiveFloat | None = None
    """The area of one tow, if `tows` does not have it."""
    length_unit: Literal["mm", "cm"] | None = None
    """The unit of the lengths; by default mm, unless the header says cm."""
    class_width_mm: float = pydantic.Field(default=20, ge=2, le=100)
    """The width of a class of lengths."""
    length_at_age: dict[int, tuple[pydantic.PositiveFloat, pydantic.PositiveFloat]] | None = None
    """By age, the prior mean and SD of length in mm. By default the paper's, for chum."""
    weight_intercept: float | dict[int, float] | None = None
    """In ln(g) = intercept + slope × ln(mm). It may be by year. By default it is fitted."""
    weight_slope: float | None = None
    """The slope of that line."""
    freshwater_age: int | None = pydantic.Field(default=None, ge=0, le=9)
    """The known group's winters in fresh water, if its ages do not give them. By default 0."""
    max_missing: float = pydantic.Field(default=0.25, ge=0, lt=1)
    """The most of a cohort that may be predicted because it has not yet returned."""


class ModelOptions(Options):
    """The keys of `[model]` that `build_model` takes."""

    catch: Catch = "lognormal"
    """The error of a tow's catch. Only the negative binomial can take empty tows."""
    design_effect: float = pydantic.Field(default=1, ge=1)
    """How many sampled fish are worth one independent fish, as those of a tow are alike."""


class FitOptions(ModelOptions):
    """The `[model]` table."""

    script: ModelScript = None
