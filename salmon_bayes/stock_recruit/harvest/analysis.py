"""The `harvest-strategy` analysis, as a TOML file runs it."""

import math
from typing import Literal

import pydantic

from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit, load
from salmon_bayes.inference.settings import Sampler
from salmon_bayes.io import config
from salmon_bayes.io.broods import BroodFile
from salmon_bayes.stock_recruit import api
from salmon_bayes.stock_recruit.harvest import rules
from salmon_bayes.stock_recruit.harvest.climate_index import fit_climate_index
from salmon_bayes.stock_recruit.harvest.closed_loop import Simulation
from salmon_bayes.stock_recruit.harvest.evaluation import escapement_rules, evaluate
from salmon_bayes.stock_recruit.harvest.operating import operating_model
from salmon_bayes.stock_recruit.harvest.report import report
from salmon_bayes.stock_recruit.options import ModelOptions

__all__ = ["Config", "report", "run"]


class Model(ModelOptions):
    """One of the `[models.NAME]` tables: a curve to fit, or a saved `fit`, and its future."""

    fit: config.InputFile | None = None
    prior: dict[str, str] = pydantic.Field(default_factory=dict)
    period: str | None = None
    maturity: dict[int, float] | None = None
    change: float = 0.0
    change_after: int = pydantic.Field(default=0, ge=0)
    drift: bool = False


class Climate(config.Section):
    """The `[climate]` table."""

    file: config.InputFile
    column: str | None = None


class Hybrid(config.Section):
    """One hybrid rule."""

    floor: float
    rate: float = 1.0
    cap: float | None = None


class Rules(config.Section):
    """The `[rules]` table. Without `escapement`, a range of goals is tried."""

    escapement: list[float] | None = None
    rate: tuple[float, ...] = ()
    quota: tuple[float, ...] = ()
    hybrid: tuple[Hybrid, ...] = ()


class Config(config.Config):
    """The keys of the TOML file."""

    weights: dict[str, float] | Literal["loo"] | None = None
    data: BroodFile | None = None
    models: dict[str, Model] = pydantic.Field(default_factory=lambda: {"Ricker": Model()})
    climate: Climate | None = None
    rules: Rules = Rules()
    simulation: Simulation = Simulation()


def run(settings: Config) -> Fit:
    """Fit or load each operating model, and evaluate the rules."""
    sampling = settings.sampling.model_dump()
    sampling["seed"] = Sampler().updated(seed=settings.sampling.seed).seed
    asked = settings.rules
    others: list[rules.Rule] = [
        *map(rules.FixedRate, asked.rate),
        *map(rules.FixedQuota, asked.quota),
    ]
    others += [
        rules.Hybrid(h.floor, h.rate, math.inf if h.cap is None else h.cap) for h in asked.hybrid
    ]
    index = settings.climate and fit_climate_index(
        settings.climate.file, settings.climate.column, **sampling
    )
    models = {}
    for name, model in settings.models.items():
        fitting = model.model_dump(
            include={*ModelOptions.model_fields, "prior"}, exclude_unset=True
        )
        if model.fit and fitting:
            raise InputError(
                f"models.{name} has a saved fit, so it takes no {', '.join(fitting)}. Keep one."
            )
        if model.fit:
            fit = load(model.fit)
        elif settings.data:
            fit = api.fit(settings.data.read(), **fitting, **sampling)
        else:
            raise InputError(f'models.{name} has nothing to fit. Add [data], or fit = "fit.nc".')
        future = model.model_dump(include={"period", "maturity", "change", "change_after", "drift"})
        models[name] = operating_model(fit, climate=index or None, **future)
    goals = (
        escapement_rules(models)
        if asked.escapement is None
        else map(rules.FixedEscapement, asked.escapement)
    )
    simulation = settings.simulation.model_dump()
    return evaluate(
        models, [*goals, *others], weights=settings.weights, seed=sampling["seed"], **simulation
    )
