"""The `climate-competition` analysis, as a TOML file runs it."""

from typing import Any

import pydantic
import pymc as pm
import xarray as xr

from salmon_bayes.climate import data, variants
from salmon_bayes.climate.design import long_enough, make_design, options_of
from salmon_bayes.climate.fitting import fit_options, sampler_for
from salmon_bayes.climate.hatchery import scenarios, with_scenarios
from salmon_bayes.climate.model import build_model
from salmon_bayes.climate.options import DataOptions, FitOptions, HatcheryOptions, ModelOptions
from salmon_bayes.climate.report import COMPARISON, SENSITIVITY, climate_report
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.refitting import rebuilt, refits_check
from salmon_bayes.io import config
from salmon_bayes.io.files import bundled
from salmon_bayes.options import Options, validate
from salmon_bayes.report.blocks import Document


class Sensitivity(Options):
    """The `[sensitivity]` table."""

    paper: bool = False
    """Repeat the sensitivity runs of Connors et al. (2020)."""
    both_models: bool = True
    """Fit with and without `year_effect`, and report both."""
    runs: dict[str, ModelOptions] = pydantic.Field(default_factory=dict)
    """Further fits by name, each with the keys of `[model]` that it changes."""
    compare: tuple[tuple[str, ...], ...] = ()
    """Sets of terms to rank by leave-one-out cross-validation."""


class Config(config.Config):
    """The keys of the TOML file."""

    data: DataOptions
    model: FitOptions = FitOptions()
    priors: config.Priors
    hatchery: HatcheryOptions | None = None
    sensitivity: Sensitivity = Sensitivity()


def run(settings: Config) -> Fit:
    """Read the stocks, check everything that is asked for, and then fit."""
    model = settings.model.model
    asked = settings.sensitivity
    stocks = long_enough(data.read(settings.data), model)
    design = make_design(stocks, model)
    options: dict[str, Any] = {}
    if settings.hatchery is not None:
        scenarios(stocks, model, design, settings.hatchery)
        options["hatchery"] = settings.hatchery.model_dump()
    runs = variants.paper_runs(stocks, model) if asked.paper else {}
    runs |= {name: run.model_dump(exclude_unset=True) for name, run in asked.runs.items()}
    variants.checked(stocks, model, runs | variants.term_runs(asked.compare))

    sampler = sampler_for(settings.model).updated(settings.sampling)
    fit = fit_options(stocks, model, settings.priors, sampler, settings.model.script)
    tables = {}
    if runs:
        tables[SENSITIVITY] = variants.sensitivity(fit, runs)
    if asked.compare:
        tables[COMPARISON] = variants.compare_terms(fit, asked.compare)
    checks = [refits_check(*tables.values())] if tables else []
    fit = variants.with_both_models(fit) if asked.both_models else fit
    return with_scenarios(fit.extended(groups=tables, options=options, checks=checks))


def report(fit: Fit) -> Document:
    """Describe the effects."""
    return climate_report(fit)


def model_of(fit: Fit) -> pm.Model:
    """The fit's model, as model.py writes it."""
    return rebuilt(fit, build_model, **options_of(fit).model_dump())


def paper_data() -> xr.Dataset:
    """Read the 47 sockeye stocks of Connors et al. (2020), downloading four files the first time.

    The paper fits them with ``brood_years="1975-"``.
    """
    path = bundled("models") / "climate-competition" / "published.toml"
    return data.read(validate(Config, config.read_toml(path), path).data)
