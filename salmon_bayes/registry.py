"""Every analysis, as one `Analysis` record.

The commands, the templates, the options page and the web page's forms are made from these
records. Reading them imports no analysis, so that `--help` and `new` stay quick.
"""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, cast

from salmon_bayes.errors import unknown

if TYPE_CHECKING:
    import pymc as pm

    from salmon_bayes.inference.fit import Fit
    from salmon_bayes.io.config import Config
    from salmon_bayes.report.blocks import Document

RECONSTRUCT = "Reconstruct runs"
SET_GOALS = "Set or review a goal"
FORECAST = "Forecast, and manage in season"
ASSESS = "Assess status and trends"
OCEAN = "Study the ocean"
OWN_MODEL = "Write a model of your own"
TASKS = (RECONSTRUCT, SET_GOALS, FORECAST, ASSESS, OCEAN, OWN_MODEL)

BROODS = "bundled:brood_table_simulated.csv"


class Steps(Protocol):
    """What the `analysis.py` of each analysis defines."""

    @property
    def Config(self) -> type["Config"]:
        """The keys of its TOML file."""

    def run(self, settings: Any) -> "Fit":
        """Read the inputs that a `Config` names, and fit them."""

    def report(self, fit: "Fit") -> "Document":
        """Describe a fit, from the fit alone, so that a saved one gives all of it again."""

    def model_of(self, fit: "Fit") -> "pm.Model":
        """Build the fit's `model.py` again. Only an analysis with a `model_file` needs this."""


@dataclass(frozen=True)
class Input:
    """A table that an analysis reads."""

    key: str
    """Where its TOML file names the table, as `data.file`."""
    label: str
    required: bool = True


@dataclass(frozen=True)
class Command:
    """A command of `salmon-bayes`."""

    name: str
    function: str
    """Its module and function within `salmon_bayes.cli`."""
    purpose: str
    example: str = ""


@dataclass(frozen=True)
class Analysis:
    """An analysis. Its template is the folder of `models/` that has its name."""

    name: str
    title: str
    task: str
    """The part of the year's work that it serves: one of `TASKS`."""
    module: str
    """The module of the package that defines its `Steps`."""
    inputs: tuple[Input, ...]
    model_file: str | None = None
    """Its PyMC model, within the package. `salmon-bayes new` copies this for the user to edit."""
    commands: tuple[Command, ...] = ()
    """Those that it has beside `salmon-bayes run`."""
    asks: tuple[str, ...] = ()
    """The keys that the web page puts first, with those that its template sets."""

    @property
    def steps(self) -> Steps:
        """Its `Config`, `run` and `report`."""
        return cast(Steps, import_module(f"salmon_bayes.{self.module}"))

    @property
    def model_path(self) -> Path | None:
        """Where its `model_file` is installed."""
        return Path(__file__).parent / self.model_file if self.model_file else None


_BROOD_TABLE = Input("data.file", "Spawners and recruits, or runs and ages")
_MANY_STOCKS = Input("data.file", "Spawners and recruits of several stocks")

_ANALYSES = (
    Analysis(
        name="run-reconstruction",
        title="Runs from indices, harvests and a few counts",
        task=RECONSTRUCT,
        module="reconstruction.analysis",
        asks=("data.stock", "data.indices", "data.run_indices", "data.with_tables"),
        inputs=(Input("data.file", "Counts, indices and harvests, by year"),),
        model_file="reconstruction/model.py",
        commands=(
            Command(
                "reconstruct",
                "reconstructing.reconstruct",
                "Estimate each year's run and escapement from weirs, surveys and harvests.",
                'bundled:river_simulated.csv --indices "weir_*" --indices "aerial_*" --out results',
            ),
        ),
    ),
    Analysis(
        name="escapement-goal",
        title="An escapement goal",
        task=SET_GOALS,
        module="stock_recruit.analysis",
        inputs=(_BROOD_TABLE,),
        model_file="stock_recruit/model.py",
        commands=(
            Command(
                "goal",
                "goals.goal",
                "Fit one stock, and write its escapement-goal report.",
                f"{BROODS} --errors ar1 --out results",
            ),
            Command(
                "batch",
                "goals.batch",
                "Set a goal for every stock of a file, going on from any finished.",
                "bundled:region_simulated.csv --out results",
            ),
        ),
    ),
    Analysis(
        name="goal-review",
        title="A review of the goal in force",
        task=SET_GOALS,
        module="stock_recruit.analysis",
        inputs=(_BROOD_TABLE, Input("review.history", "Past goals", required=False)),
        model_file="stock_recruit/model.py",
    ),
    Analysis(
        name="state-space",
        title="A goal from counts that have error",
        asks=("data.stock", "data.indices", "model.age_drift"),
        task=SET_GOALS,
        module="stock_recruit.analysis",
        inputs=(Input("data.file", "Escapements, harvests and ages, by year"),),
        model_file="stock_recruit/state_space/model.py",
    ),
    Analysis(
        name="pooled-stocks",
        title="Goals for many stocks, fitted together",
        task=SET_GOALS,
        module="stock_recruit.hierarchical.analysis",
        inputs=(_MANY_STOCKS,),
        model_file="stock_recruit/hierarchical/model.py",
    ),
    Analysis(
        name="harvest-strategy",
        title="Harvest rules, tried by simulation",
        task=SET_GOALS,
        module="stock_recruit.harvest.analysis",
        inputs=(_BROOD_TABLE,),
    ),
    Analysis(
        name="forecast",
        title="Next year's run",
        task=FORECAST,
        module="forecast.analysis",
        asks=("data.stock", "forecast.goal", "forecast.model", "forecast.interval"),
        inputs=(
            Input("data.file", "Returns at age"),
            Input("forecast.agency_forecasts", "The agency's past forecasts", required=False),
        ),
        commands=(
            Command(
                "forecast",
                "forecasts.forecast",
                "Forecast next year's run of a stock, or of a region's stocks.",
                "bundled:returns_simulated.csv --goal 150000 --out results",
            ),
        ),
    ),
    Analysis(
        name="inseason",
        title="This year's run, from daily counts",
        task=FORECAST,
        module="inseason.analysis",
        asks=("data.stock", "data.species", "projection.preseason", "projection.harvest"),
        inputs=(
            Input("data.file", "Daily counts, of this year and past years"),
            Input("data.totals", "Past total runs, if the counts are an index", required=False),
        ),
        model_file="inseason/model.py",
        commands=(
            Command(
                "inseason",
                "forecasts.inseason",
                "Project this year's run from daily counts, and fill missed days.",
                "bundled:daily_counts_simulated.csv --date 2024-07-12 --goal 40000 --out results",
            ),
        ),
    ),
    Analysis(
        name="status",
        title="Status under the Wild Salmon Policy",
        task=ASSESS,
        module="status.analysis",
        asks=("data.stock", "status.index", "status.settings"),
        inputs=(Input("data.file", "Spawners by year"),),
        commands=(
            Command(
                "status",
                "decisions.status",
                "Give each stock its Wild Salmon Policy status, year by year.",
                f"{BROODS} --generation 5 --benchmarks 10000-25000 --out results",
            ),
        ),
    ),
    Analysis(
        name="regional-trends",
        title="Trends that a region's stocks share",
        task=ASSESS,
        module="stock_recruit.regional.analysis",
        inputs=(_MANY_STOCKS,),
    ),
    Analysis(
        name="climate-competition",
        title="Effects of climate and competitors",
        task=OCEAN,
        module="climate.analysis",
        inputs=(
            Input("data.broods", "Spawners and recruits, by stock"),
            Input("data.stocks", "The stocks and their ecosystems", required=False),
            Input("data.covariates.sst.file", "Sea temperatures, by year", required=False),
            Input("data.covariates.competitors.file", "Competitors, by year", required=False),
            Input("data.covariates.hatchery.file", "Their hatchery part, by year", required=False),
        ),
        model_file="climate/model.py",
    ),
    Analysis(
        name="malbec",
        title="MALBEC, and hatchery and harvest policies",
        task=OCEAN,
        module="malbec.analysis",
        inputs=(
            Input("data.series", "Runs, spawners, releases and weights"),
            Input("data.stocks", "The stocks and their routes", required=False),
            Input("data.habitats", "Habitats and their capacities", required=False),
            Input("data.life_history", "Life histories", required=False),
            Input("data.release_totals", "Releases by species or region", required=False),
            Input("data.forcing", "Changes in survival and capacity", required=False),
        ),
        model_file="malbec/model.py",
    ),
    Analysis(
        name="ocean-biomass",
        title="Abundance and biomass at sea",
        task=OCEAN,
        module="ocean_biomass.analysis",
        inputs=(
            Input("data.returns", "Returns of the known group, by age"),
            Input("data.tows", "The catch of each tow"),
            Input("data.samples", "Ages and lengths"),
            Input("data.composition", "Stock composition"),
            Input("data.releases", "Releases of the known group", required=False),
        ),
        model_file="ocean_biomass/model.py",
    ),
    Analysis(
        name="stock-composition",
        title="The stocks in a genetic mixture",
        task=OCEAN,
        module="stock_composition.analysis",
        inputs=(
            Input("data.baseline", "The genetic baseline"),
            Input("data.mixtures", "Genotypes of the mixtures"),
        ),
        model_file="stock_composition/model.py",
    ),
    Analysis(
        name="bioenergetics",
        title="What juvenile chum eat",
        task=OCEAN,
        module="bioenergetics.analysis",
        inputs=(
            Input("data.species", "Physiological parameters"),
            Input("data.temperature", "Temperatures, by day"),
            Input("data.diet", "Diet, by day"),
            Input("data.prey_energy", "Energy of the prey"),
            Input("data.stocks", "The stocks and their entry to the sea"),
            Input("data.weights", "Mean weights"),
            Input("data.indigestible", "Indigestible shares of the prey", required=False),
            Input("data.predator_energy", "Energy of the fish", required=False),
            Input("data.surveys", "Catches and zooplankton", required=False),
        ),
        model_file="bioenergetics/model.py",
    ),
    Analysis(
        name="custom-model",
        title="A PyMC script of your own",
        task=OWN_MODEL,
        module="custom",
        inputs=(_BROOD_TABLE,),
    ),
)
ANALYSES = {analysis.name: analysis for analysis in _ANALYSES}


def analysis_named(name: Any) -> Analysis:
    """Find an analysis by the name that its TOML file gives."""
    if not isinstance(name, str) or name not in ANALYSES:
        raise unknown("analysis", name, ANALYSES)
    return ANALYSES[name]
