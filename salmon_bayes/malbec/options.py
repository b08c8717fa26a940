"""The choices of a MALBEC fit, as keys of its TOML file."""

from typing import Annotated, Literal

import xarray as xr
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt

from salmon_bayes.errors import InputError
from salmon_bayes.io.config import InputFile, Section


class ModelOptions(Section):
    """The `[model]` table."""

    density: Literal["both", "survival", "growth", "none"] = "both"
    survival: Literal["constant", "prescribed", "estimated", "ricker"] | None = None
    capacity: Literal["constant", "prescribed", "estimated"] | None = None
    spawners: Literal["observed", "predicted"] = "observed"
    stock_effects: bool = True

    def settled(self, data: xr.Dataset) -> "ModelOptions":
        """Use the data's prescribed series, unless survival or capacity was chosen otherwise."""
        chosen = {}
        for key, series in (("survival", "alpha"), ("capacity", "omega")):
            chosen[key] = getattr(self, key) or ("prescribed" if series in data else "constant")
            if chosen[key] == "prescribed" and series not in data:
                raise InputError(
                    f"{key} = \"prescribed\" needs a `forcing` table with a column '{key}'."
                )
        return self.model_copy(update=chosen)


Factors = NonNegativeFloat | dict[str, NonNegativeFloat]
Share = Annotated[float, Field(ge=0, le=1)]
PRICES = {"pink": 0.8, "chum": 1.5, "sockeye": 3.0}


class Policy(Section):
    """What changes after the last year of data. `project` describes the keys."""

    hatchery: Factors = 1.0
    freshwater: Factors = 1.0
    protected: tuple[str, ...] = ()
    lost_stocks: NonNegativeInt = 0
    loss: Share = 0.0
    harvest_rate: Share | dict[str, Share] | None = None
    forcing: InputFile | None = None
    rho: NonNegativeFloat | None = None
    gamma: NonNegativeFloat | None = None


class ScenarioOptions(Section):
    """The `[scenarios]` table. `with_scenarios` describes the keys."""

    until: int = Field(default=2050, le=2500)
    draws: PositiveInt = 100
    prices: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    focus: tuple[str, ...] | None = None
    hatchery: tuple[NonNegativeFloat, ...] = Field(default=(0, 0.5, 1, 1.5, 2), min_length=1)
    rho: tuple[NonNegativeFloat, ...] = (0.25, 0.5, 1)
    freshwater: tuple[NonNegativeFloat, ...] = (0.25, 0.5, 0.75)
    protected: tuple[str, ...] = ()
    loss_rho: NonNegativeFloat = 0.34
    loss_gamma: NonNegativeFloat = 0.5
    harvest_rate: tuple[Share, ...] = (0.3, 0.5, 0.7)
    custom: dict[str, Policy] = Field(default_factory=dict)
