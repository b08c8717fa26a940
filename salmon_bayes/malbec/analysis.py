"""The `malbec` analysis, as TOML files run it."""

from typing import Annotated, Literal

import pydantic
import pymc as pm
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.refitting import rebuilt
from salmon_bayes.io import config
from salmon_bayes.io.broods import parse_years
from salmon_bayes.io.config import InputFile
from salmon_bayes.malbec import data, fitting, regional, stocks
from salmon_bayes.malbec.capacity import scale_capacity
from salmon_bayes.malbec.cycles import is_built_in, options_of
from salmon_bayes.malbec.model import build_model
from salmon_bayes.malbec.options import ChoiceOptions, FitOptions, ScenarioOptions
from salmon_bayes.malbec.reparameterized import WALK_STEPS
from salmon_bayes.malbec.report import HYPOTHESES, malbec_report
from salmon_bayes.malbec.scenarios import families
from salmon_bayes.malbec.sensitivity import alternatives, hypotheses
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
    weights: InputFile | None = None
    """With `regional`, a table of mean weights to fit in place of the workbook's."""
    release_totals: InputFile | None = None
    """A table of releases by year and species, jurisdiction or region, for hatcheries that have
    only runs."""
    fitted: Literal["all", "paper"] = "all"
    """Whose runs and weights to fit: every stock's, or only those marked fitted_in_paper, as 29 of
    the paper's are."""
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
        if self.regional and self.fitted != "all":
            raise InputError("The regional workbook's stocks are not the paper's. Remove `fitted`.")
        for key in ("spawners", "weights"):
            if self.series and getattr(self, key):
                raise InputError(f"Remove `{key}`, and make it a column of `series`.")
        return self

    def read(self) -> xr.Dataset:
        """Read and check every file."""
        given = {key: value for key, value in self if value is not None}
        del given["scale_capacity"]
        if self.regional:
            del given["fitted"]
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
    weights: InputFile | None = None
    """With `regional`, other mean weights with which to fit the main model again."""


class Config(config.Config):
    """The keys of the TOML file."""

    data: Data
    model: FitOptions = FitOptions()
    priors: config.Priors
    compare: Compare = Compare()
    scenarios: ScenarioOptions = ScenarioOptions()


def run(settings: Config) -> Fit:
    """Fit the model, compare the hypotheses, and run the scenarios under each choice."""
    dataset = settings.data.read()
    plan = families.make_plan(dataset, settings.scenarios)
    compare = settings.compare
    model = settings.model.model
    asked = () if compare.choices is None and compare.method == "none" else compare.choices
    further = alternatives.variants(dataset, model, asked)
    if compare.weights:
        if not settings.data.regional:
            raise InputError("`weights` under [compare] is for the regional workbook. Remove it.")
        reweighed = settings.data.model_copy(update={"weights": compare.weights}).read()
        variant = reweighed, model.settled(reweighed)
        further[alternatives.name_of(*variant)] = variant
    options = settings.model.chosen() | settings.sampling.model_dump()
    fit = fitting.fit(dataset, priors=settings.priors, **options)
    method = compare.method
    if method != "none":
        options["seed"] = fit.sampler and fit.sampler.seed
        steps = [name for name in WALK_STEPS if method == "map" and name in fit.posterior]
        priors = settings.priors | {n: f"Fixed({float(fit.posterior[n].median())})" for n in steps}
        table = hypotheses.compare_hypotheses(dataset, method=method, priors=priors, **options)
        fit = fit.extended(groups={HYPOTHESES: table.rename_axis("hypothesis").to_xarray()})
    fit = families.run_scenarios(fit, plan)
    nuts = Nuts(**settings.sampling.model_dump())
    return alternatives.fit_variants(fit, further, settings.scenarios, nuts)


def report(fit: Fit) -> Document:
    """Describe the fit and its scenarios."""
    return malbec_report(fit)


def model_of(fit: Fit) -> pm.Model:
    """The fit's model, as model.py writes it."""
    if not (fit.script or is_built_in(fit)):
        raise InputError(
            f"The fit '{fit.title}' is of a life cycle that it does not keep. Fit it again with "
            "malbec.fit, and give your build_model as its script."
        )
    return rebuilt(fit, build_model, **options_of(fit).model_dump())
