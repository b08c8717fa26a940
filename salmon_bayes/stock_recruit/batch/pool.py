"""The pool of a batch: one model across its stocks, written beside their own results."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from salmon_bayes.errors import InputError, some
from salmon_bayes.io.files import write_new
from salmon_bayes.report.formats import Formats
from salmon_bayes.report.results import write_results
from salmon_bayes.report.writers.console import warnings_of
from salmon_bayes.spelling import flag_of
from salmon_bayes.stock_recruit import hierarchical
from salmon_bayes.stock_recruit.analysis import Settings
from salmon_bayes.stock_recruit.hierarchical.analysis import report
from salmon_bayes.stock_recruit.hierarchical.data import pooled_data
from salmon_bayes.stock_recruit.hierarchical.options import PoolModel, PoolOptions
from salmon_bayes.stock_recruit.hierarchical.priors import parameters
from salmon_bayes.stock_recruit.options import ModelOptions

FOLDER = "pool"
_ONLY_OF_A_POOL = ("mu", "tau", "sigma_year")


def planned(
    stocks: Mapping[str, xr.Dataset | InputError], settings: Settings, options: PoolOptions
) -> tuple[xr.Dataset, PoolModel, Settings]:
    """Check all before any fit. Give the pool's data and model, and the settings of the rest."""
    usual = ModelOptions(priors="flat" if settings.model.priors == "flat" else "default")
    other = [key for key, value in settings.model if value != getattr(usual, key)]
    other = other + ["basis"] * (settings.goal.basis != "median")
    if other:
        raise InputError(
            "A pool is of Ricker curves on the median basis, with independent errors and shared "
            f"year effects. Leave out {some(map(flag_of, other))}, or --pool."
        )
    model = PoolModel(priors=usual.priors, prior=settings.priors, **options.chosen())  # type: ignore[arg-type]
    parameters(model)
    own = {name: prior for name, prior in settings.priors.items() if name not in _ONLY_OF_A_POOL}
    data = pooled_data(stocks, options.habitat)
    return (
        data,
        model.model_copy(update={"habitat": None}),
        settings.model_copy(update={"priors": own}),
    )


def run(
    data: xr.Dataset, model: PoolModel, settings: Settings, out: Path, formats: Formats
) -> dict[str, Any]:
    """Fit the pool, write it in its own folder, and put its trade-offs at the top of the batch.

    Returns whether the fit is `ok`, its `answer` and its `warnings`.
    """
    fit = hierarchical.fit(data, **model.chosen(), **settings.sampling.chosen())
    write_results(fit, document := report(fit), out / FOLDER, force=True, formats=formats)
    write_new(out / "trade_offs.csv", (out / FOLDER / "trade_offs.csv").read_bytes(), force=True)
    return {"ok": fit.diagnostics.ok, "answer": document.answer, "warnings": warnings_of(document)}
