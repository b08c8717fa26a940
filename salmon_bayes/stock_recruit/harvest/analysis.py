"""The `harvest-strategy` analysis, as a TOML file runs it."""

import math
from typing import Literal

import pydantic

from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit, load
from salmon_bayes.inference.settings import settled
from salmon_bayes.io import config
from salmon_bayes.io.broods import BroodFile
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.options import Options
from salmon_bayes.stock_recruit import api
from salmon_bayes.stock_recruit.harvest import rules
from salmon_bayes.stock_recruit.harvest.climate_index import fit_climate_index
from salmon_bayes.stock_recruit.harvest.closed_loop import Simulation
from salmon_bayes.stock_recruit.harvest.evaluation import escapement_rules, evaluate
from salmon_bayes.stock_recruit.harvest.operating import operating_model
from salmon_bayes.stock_recruit.harvest.report import report
from salmon_bayes.stock_recruit.options import FitOptions

__all__ = ["Config", "report", "run"]


class Model(FitOptions):
    """One of the `[models.NAME]` tables: a curve to fit, or a saved `fit`, and its future."""

    fit: config.InputFile | None = None
    """A saved fit, in place of a curve to fit."""
    period: str | None = None
    """If α varies, the productivity to simulate: recent, long-term or FIRST-LAST."""
    maturity: dict[int, float] | None = None
    """Shares by age at return, such as 4=0.3. By default they come from the data."""
    change: float = 0.0
    """A shift in ln α; -0.69 halves productivity."""
    change_after: int = pydantic.Field(default=0, ge=0)
    """The scored years before that shift comes."""
    drift: bool = False
    """Let a random walk in ln α go on, where the fit has one."""


class Climate(Options):
    """The `[climate]` table."""

    file: config.InputFile
    """A table of an annual index, whose persistence the simulated stock takes on."""
    column: str | None = None
    """The index's column, if there are several."""


class Hybrid(Options):
    """One hybrid rule."""

    floor: float
    """The escapement below which there is no fishing."""
    rate: float = 1.0
    """The greatest share of the whole run that is taken."""
    cap: float | None = None
    """The greatest harvest."""


class Sloped(Options):
    """One sloped rule."""

    lower: float
    """The run up to which the harvest rate is least."""
    upper: float
    """The run from which the harvest rate is greatest."""
    rate: float
    """The greatest harvest rate."""
    least_rate: float = 0.0
    """The harvest rate on the smallest runs."""


class Rules(Options):
    """The `[rules]` table. If it has no rule, a range of escapement goals is tried."""

    escapement: list[float] | None = None
    """Fixed escapement goals."""
    rate: tuple[float, ...] = ()
    """Fixed harvest rates, as shares of the run."""
    quota: tuple[float, ...] = ()
    """Fixed harvests."""
    hybrid: tuple[Hybrid, ...] = ()
    """Rules with a floor, a rate and a cap."""
    sloped: tuple[Sloped, ...] = ()
    """Rules whose harvest rate rises in a straight line between two benchmarks."""


class Config(config.Config):
    """The keys of the TOML file."""

    weights: dict[str, float] | Literal["loo"] | None = None
    """The weight of each operating model by name; or loo, to weigh them by how well they predict
    the broods. By default equal."""
    data: BroodFile | None = None
    models: dict[str, Model] = pydantic.Field(default_factory=lambda: {"Ricker": Model()})
    climate: Climate | None = None
    rules: Rules = Rules()
    simulation: Simulation = Simulation()


def run(settings: Config) -> Fit:
    """Fit or load each operating model, and evaluate the rules."""
    sampling = settings.sampling.model_dump()
    sampling["seed"] = settled(settings.sampling.seed)
    asked = settings.rules
    others: list[rules.Rule] = [
        *map(rules.FixedRate, asked.rate),
        *map(rules.FixedQuota, asked.quota),
    ]
    others += [
        rules.Hybrid(h.floor, h.rate, math.inf if h.cap is None else h.cap) for h in asked.hybrid
    ]
    others += [rules.Sloped(**rule.model_dump()) for rule in asked.sloped]
    index = settings.climate and fit_climate_index(
        settings.climate.file, settings.climate.column, **sampling
    )
    models = {}
    for name, model in settings.models.items():
        fitting = {k: v for k, v in model.chosen().items() if k in FitOptions.model_fields}
        if model.fit and fitting:
            raise InputError(
                f"models.{name} has a saved fit, so it takes no {', '.join(fitting)}. Keep one."
            )
        if model.fit:
            fit = load(model.fit)
        elif settings.data:
            data = Provenance(warnings=model.left_to_goal()).attach(settings.data.read())
            fit = api.fit(data, **{"errors": model.errors} | fitting | sampling)
        else:
            raise InputError(f'models.{name} has nothing to fit. Add [data], or fit = "fit.nc".')
        future = model.model_dump(include={"period", "maturity", "change", "change_after", "drift"})
        models[name] = operating_model(fit, climate=index or None, **future)
    goals = (
        escapement_rules(models)
        if asked.escapement is None and not others
        else map(rules.FixedEscapement, asked.escapement or ())
    )
    simulation = settings.simulation.model_dump()
    return evaluate(
        models, [*goals, *others], weights=settings.weights, seed=sampling["seed"], **simulation
    )
