"""The `climate-competition` analysis, as a TOML file runs it."""

from typing import Any

import pydantic
import xarray as xr

from salmon_bayes.climate import data, variants
from salmon_bayes.climate.design import long_enough, make_design
from salmon_bayes.climate.fitting import SAMPLER, fit_options
from salmon_bayes.climate.hatchery import scenarios
from salmon_bayes.climate.options import DataOptions, HatcheryOptions, ModelOptions
from salmon_bayes.climate.report import COMPARISON, SENSITIVITY, climate_report
from salmon_bayes.inference.diagnostics import further_fits
from salmon_bayes.inference.fit import Fit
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
    model: ModelOptions = ModelOptions()
    priors: config.Priors
    hatchery: HatcheryOptions | None = None
    sensitivity: Sensitivity = Sensitivity()


def run(settings: Config) -> Fit:
    """Read the stocks, check everything that is asked for, and then fit."""
    model, asked = settings.model, settings.sensitivity
    stocks = long_enough(data.read(settings.data), model)
    design = make_design(stocks, model)
    options: dict[str, Any] = {}
    if settings.hatchery is not None:
        scenarios(stocks, model, design, settings.hatchery)
        options["hatchery"] = settings.hatchery.model_dump()
    runs = variants.paper_runs(stocks, model) if asked.paper else {}
    runs |= {name: run.model_dump(exclude_unset=True) for name, run in asked.runs.items()}
    variants.checked(stocks, model, runs | variants.term_runs(asked.compare))

    sampler = SAMPLER.updated(settings.sampling)
    fit = fit_options(stocks, model, settings.priors, sampler)
    tables = {}
    if runs:
        tables[SENSITIVITY] = variants.sensitivity(fit, runs)
    if asked.compare:
        tables[COMPARISON] = variants.compare_terms(fit, asked.compare)
    failed = [name for t in tables.values() for name in t.iloc[:, 0][~t["converged"]].unique()]
    check = further_fits(failed)
    fit = variants.with_both_models(fit) if asked.both_models else fit
    return fit.extended(groups=tables, options=options, checks=[check] if tables else [])


def report(fit: Fit) -> Document:
    """Describe the effects."""
    return climate_report(fit)


def paper_data() -> xr.Dataset:
    """Read the 47 sockeye stocks of Connors et al. (2020), downloading four files the first time.

    The paper fits them with ``brood_years="1975-"``.
    """
    path = bundled("models") / "climate-competition" / "published.toml"
    return data.read(validate(Config, config.read_toml(path), path).data)
