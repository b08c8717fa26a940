"""The options of a MALBEC fit, as keys of its TOML file."""

from typing import Annotated, Literal

import xarray as xr
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from salmon_bayes.errors import InputError
from salmon_bayes.inference.scripts import ModelScript
from salmon_bayes.io.config import InputFile
from salmon_bayes.options import Options

ACTS_ON = {"rho": "survival", "gamma": "growth"}
"""The `density` that has each strength alone."""


class ModelOptions(Options):
    """The keys of `[model]` that `build_model` takes."""

    density: Literal["both", "survival", "growth", "none"] = "both"
    """What the feeding load acts on."""
    survival: Literal["constant", "prescribed", "estimated", "ricker", "shift"] | None = None
    """How α varies: not at all, by the data's forcing series, as a random walk for each species, as
    in each stock's random-walk Ricker fit, or by a step for each species at each of `shift_years`.
    By default prescribed if there is a series."""
    shift_years: tuple[int, ...] = Field(default=(1976,), min_length=1)
    """The first brood year of each new regime. The 1976 brood of pink and chum went to sea in
    1977."""
    capacity: Literal["constant", "prescribed", "estimated"] | None = None
    """How ω varies. Estimated, it is one random walk for all habitats after the fry stage."""
    capacity_acts_on: Literal["survival", "both"] = "survival"
    """Whether ω at sea acts on survival alone, as in the paper's equations, or on growth too, as in
    its text."""
    weight_errors: Literal["shared", "independent"] = "shared"
    """Whether errors in mean weight are shared among the stocks of a species and carry over from
    year to year, or are independent, as in the paper."""
    spawners: Literal["observed", "predicted"] = "observed"
    """Whether observed spawners drive each brood, or predicted returns less observed harvest."""
    stock_effects: bool = True
    """Estimate each stock's productivity and size. If false, as in the paper, the life history is
    taken as exact, and any error in it passes into ρ and γ."""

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


class FitOptions(ModelOptions):
    """The `[model]` table."""

    script: ModelScript = None

    @property
    def model(self) -> ModelOptions:
        """The options without the script."""
        return ModelOptions(**self.model_dump())


Factors = NonNegativeFloat | dict[str, NonNegativeFloat]
Share = Annotated[float, Field(ge=0, le=1)]
PRICES = {"pink": 0.8, "chum": 1.5, "sockeye": 3.0}


class Policy(Options):
    """What changes after the last year of data."""

    hatchery: Factors = 1.0
    """A multiplier of releases: one number, or numbers by name. A name is a species,
    jurisdiction, region or stock, or several in a row, as Alaska pink, for the stocks that are all
    of them."""
    freshwater: Factors = 1.0
    """A multiplier of egg capacity, given likewise."""
    protected: tuple[str, ...] = ()
    """The names of the wild stocks spared by `freshwater` and `loss`."""
    lost_stocks: NonNegativeInt = 0
    """In each draw, this many wild stocks at random lose capacity."""
    loss: Share = 0.0
    """The share of their capacity that they lose."""
    harvest_rate: Share | dict[str, Share] | None = None
    """The share of each wild run that is caught."""
    marine_capacity: PositiveFloat | dict[str, PositiveFloat] = 1.0
    """A multiplier of the capacity of the habitats after the fry stage: one number, or numbers by
    habitat. It acts as ω does, and so on growth only if capacity_acts_on is both."""
    start: int | None = None
    """The first year of the changes above; by default the first after the data."""
    phase_in: PositiveInt = 1
    """The years over which they come in, by equal steps."""
    forcing: InputFile | None = None
    """A forcing table with every future year. It multiplies the recent means."""
    rho: NonNegativeFloat | None = None
    """A value to use in place of the posterior's."""
    gamma: NonNegativeFloat | None = None
    """A value to use in place of the posterior's."""


class ScenarioOptions(Options):
    """The `[scenarios]` table."""

    until: int = Field(default=2050, le=2500)
    """The last year to project."""
    draws: PositiveInt = 100
    """How many draws of the posterior to use."""
    prices: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    """Per kg, by species. The assumed ones are US$0.80 for pink, 1.50 for chum and 3 for
    sockeye."""
    focus: tuple[str, ...] | None = None
    """The names that pick the wild stocks to follow; by default Alaska and chum."""
    hatchery: tuple[NonNegativeFloat, ...] = Field(default=(0, 0.5, 1, 1.5, 2), min_length=1)
    """Multipliers of all hatchery output."""
    rho: tuple[NonNegativeFloat, ...] = (0.25, 0.5, 1)
    """Values of ρ at which to try each of them."""
    freshwater: tuple[NonNegativeFloat, ...] = (0.25, 0.5, 0.75)
    """Multipliers of egg capacity."""
    protected: tuple[str, ...] = ()
    """The names of places that those spare."""
    loss_rho: NonNegativeFloat = 0.34
    """The ρ at which random stocks lose capacity."""
    loss_gamma: NonNegativeFloat = 0.5
    """The γ at which they do."""
    harvest_rate: tuple[Share, ...] = (0.3, 0.5, 0.7)
    """Harvest rates to try on all wild stocks."""
    custom: dict[str, Policy] = Field(default_factory=dict)
    """Your own scenarios by name, each with the keys of a policy."""


Choice = Literal["constant", "shift", "drift", "capacity", "recent", "weights"]


class ChoiceOptions(Options):
    """The keys of `[compare]` that name further fits."""

    choices: tuple[Choice, ...] | None = None
    """The other models under which to fit ρ and γ and run the scenarios: a steady ocean, a regime
    shift, drifting survival, drifting capacity, only the years after the last shift, and the other
    kind of `weight_errors`. By default all that the data allow, unless `method` is none."""
