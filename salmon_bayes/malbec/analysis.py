"""The `malbec` analysis, as TOML files run it."""

from typing import Annotated, Literal

import pydantic
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit
from salmon_bayes.io import config
from salmon_bayes.io.broods import parse_years
from salmon_bayes.io.config import InputFile
from salmon_bayes.malbec import choices, data, fitting, hypotheses, regional, scenarios, stocks
from salmon_bayes.malbec.capacity import scale_capacity
from salmon_bayes.malbec.model import WALK_STEPS
from salmon_bayes.malbec.options import ChoiceOptions, ModelOptions, ScenarioOptions
from salmon_bayes.malbec.report import HYPOTHESES, malbec_report
from salmon_bayes.options import Nuts, Options
from salmon_bayes.report.blocks import Document


class Data(Options):
    """The `[data]` table: your own `series`, or the public `regional` workbook."""

    series: InputFile | None = None
    """Your table of runs, spawners, releases and weights, by stock and year."""
    regional: InputFile | None = None
    """The public workbook of regional abundance, in place of `series`."""
    stocks: InputFile | None = None
    """A table of the stocks and their routes."""
    habitats: InputFile | None = None
    """A table of the habitats and their capacities."""
    life_history: InputFile | None = None
    """A table of each species' survival, weight and maturity by stage."""
    spawners: InputFile | None = None
    """With `regional`, a table of spawners."""
    forcing: InputFile | None = None
    """A table of prescribed changes in survival and capacity."""
    harvest_rate: float | dict[str, float] | None = None
    """An assumed harvest rate, for stocks that have no spawners."""
    years: Annotated[tuple[int, int], pydantic.BeforeValidator(parse_years)] | None = None
    """The years to use, as 1977-2015."""
    scale_capacity: bool = False
    """Scale the habitats' capacities to these stocks, so that a few can compete as the whole
    ocean's do."""

    @pydantic.model_validator(mode="after")
    def _one_source(self) -> "Data":
        if (self.series is None) == (self.regional is None):
            raise InputError("Give one of `series` (your table) and `regional` (the workbook).")
        if self.regional and self.stocks:
            raise InputError("The regional workbook has its own stocks. Remove `stocks`.")
        if self.series and self.spawners:
            raise InputError("Remove `spawners`, and make it a column of `series`.")
        return self

    def read(self) -> xr.Dataset:
        """Read and check every file."""
        given = {key: value for key, value in self if value is not None}
        del given["scale_capacity"]
        if self.regional:
            read = regional.read_regional(given.pop("regional"), **given)
        else:
            tables = {k: given.pop(k) for k in ("stocks", "habitats", "life_history") if k in given}
            read = data.read_data(stocks=stocks.read_stocks(**tables), **given)
        return scale_capacity(read) if self.scale_capacity else read


class Compare(ChoiceOptions):
    """The `[compare]` table."""

    method: Literal["map", "loo", "none"] = "map"
    """How to compare the hypotheses: at the mode, by leave-one-out cross-validation, or not at
    all."""


class Config(config.Config):
    """The keys of the TOML file."""

    data: Data
    model: ModelOptions = ModelOptions()
    priors: config.Priors
    compare: Compare = Compare()
    scenarios: ScenarioOptions = ScenarioOptions()


def run(settings: Config) -> Fit:
    """Fit the model, compare the hypotheses, and run the scenarios under each choice."""
    dataset = settings.data.read()
    plan = scenarios.make_plan(dataset, settings.scenarios)
    asked = settings.compare.choices
    asked = () if asked is None and settings.compare.method == "none" else asked
    further = choices.variants(dataset, settings.model, asked)
    options = settings.model.model_dump() | settings.sampling.model_dump()
    fit = fitting.fit(dataset, priors=settings.priors, **options)
    if (method := settings.compare.method) != "none":
        options["seed"] = fit.sampler and fit.sampler.seed
        steps = [name for name in WALK_STEPS if method == "map" and name in fit.posterior]
        priors = settings.priors | {n: f"Fixed({float(fit.posterior[n].median())})" for n in steps}
        table = hypotheses.compare_hypotheses(dataset, method=method, priors=priors, **options)
        fit = fit.extended(groups={HYPOTHESES: table.rename_axis("hypothesis").to_xarray()})
    nuts = Nuts(**settings.sampling.model_dump())
    return choices.carry_out(scenarios.carry_out(fit, plan), further, settings.scenarios, nuts)


def report(fit: Fit) -> Document:
    """Describe the fit and its scenarios."""
    return malbec_report(fit)
