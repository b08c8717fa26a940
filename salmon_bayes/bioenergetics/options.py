"""The options of a bioenergetics fit."""

import pydantic

from salmon_bayes.inference.scripts import ModelScript
from salmon_bayes.options import Options


class ModelOptions(Options):
    """The `[model]` table."""

    regime: str | None = None
    """The column of temperatures; by default the first."""
    threshold: pydantic.PositiveFloat = 0.05
    """The report gives the probability that less than this percentage of the standing crop is eaten
    in a day."""
    releases: tuple[pydantic.NonNegativeFloat, ...] = pydantic.Field(
        default=(0, 0.5, 1, 2), min_length=1
    )
    """Multipliers of hatchery releases, for the report's what-if."""
    script: ModelScript = None
