"""The choices in pooling stocks."""

from typing import Annotated, Any, Literal

import pydantic

from salmon_bayes.inference.scripts import ModelScript
from salmon_bayes.io.config import InputTable
from salmon_bayes.options import Flag, Flags
from salmon_bayes.stock_recruit.options import priors_by_name


class PoolOptions(Flags):
    """What a pool adds to the options of a batch."""

    purpose = "Pooling the stocks"
    productivity: Literal["normal", "lognormal"] = "normal"
    """In a pool, how ln α varies among stocks. Lognormal holds every α above 1, and so hides any
    stock that cannot replace itself."""
    habitat: Annotated[InputTable, Flag("FILE")] = None
    """In a pool, a table of priors on S_max, with the columns stock and capacity, and perhaps sd
    (of ln S_max, by default 1) and most (by default 3 times the capacity)."""


class Pool(PoolOptions):
    """The `[pool]` table."""

    priors: Literal["default", "flat"] = "default"
    """The set of priors. Flat ones are those of McAllister and Challenger."""
    script: ModelScript = None


class PoolModel(Pool):
    """The same, with single priors."""

    prior: dict[str, Any] = pydantic.Field(default_factory=dict)
    """Priors that overrule the set, for mu, tau, sigma or sigma_year."""

    @pydantic.model_validator(mode="before")
    @classmethod
    def _priors_by_name(cls, given: Any) -> Any:
        return priors_by_name(given)
