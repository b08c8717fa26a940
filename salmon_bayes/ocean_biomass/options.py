"""The choices in an ocean-biomass analysis, shared by Python and TOML files."""

from typing import Literal

import pydantic

from salmon_bayes.io.config import Section

Catch = Literal["lognormal", "negative-binomial"]


class SurveyOptions(Section):
    """The keys of `[data]` that are not files."""

    known_group: str
    total_area_km2: pydantic.PositiveFloat
    swept_area_km2: pydantic.PositiveFloat | None = None
    length_unit: Literal["mm", "cm"] | None = None
    class_width_mm: float = pydantic.Field(default=20, ge=2, le=100)
    length_at_age: dict[int, tuple[pydantic.PositiveFloat, pydantic.PositiveFloat]] | None = None
    weight_intercept: float | dict[int, float] | None = None
    weight_slope: float | None = None
    max_missing: float = pydantic.Field(default=0.25, ge=0, lt=1)


class ModelOptions(Section):
    """The `[model]` table."""

    catch: Catch = "lognormal"
    design_effect: float = pydantic.Field(default=1, ge=1)
