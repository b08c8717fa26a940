"""A fit's model built again, and further fits of it set side by side."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.diagnostics import Check, further_fits
from salmon_bayes.inference.fit import Fit, converged
from salmon_bayes.inference.parallel import run_all
from salmon_bayes.inference.priors import Overrides, Prior
from salmon_bayes.inference.reparameterizing import Builder, as_written
from salmon_bayes.inference.scripts import Script

if TYPE_CHECKING:
    import pymc as pm

_GIVEN = "given_priors"


def built(
    build: Builder,
    script: Script | None,
    data: xr.Dataset,
    needs: tuple[str, ...] = (),
    **keywords: Any,
) -> "pm.Model":
    """The model of the edited `script`; or, without one, of the analysis's own `build`."""
    if script is None:
        return build(data, **keywords)
    return script.build(data, needs=needs, **keywords)


def rebuilt(fit: Fit, build: Builder, **options: Any) -> "pm.Model":
    """The model of a fit, as its `model.py` writes it."""
    with as_written():
        return built(build, script_of(fit), fit.data, priors=priors_of(fit), **options)


def given_priors(priors: Overrides | None) -> dict[str, list[str]]:
    """The option by which a fit records which of its priors were given, and are no defaults."""
    return {_GIVEN: list(priors or ())}


def priors_of(fit: Fit) -> dict[str, Prior]:
    """The priors with which to build a fit's model again. An edited model sets its own defaults."""
    names = fit.options.get(_GIVEN, ()) if fit.script else fit.priors
    return {name: parameter.prior for name, parameter in fit.priors.items() if name in names}


def script_of(fit: Fit) -> Script | None:
    """The script that builds a fit's model again; None for the built-in model."""
    if fit.analysis == "custom-model":
        raise InputError(
            f"The fit '{fit.title}' was made by salmon_bayes.sample, from a model that may have "
            "been changed, so it cannot be fitted again. Use the analysis's own fit, and give your "
            "build_model as its script."
        )
    return fit.script


def further_quantities(model: "pm.Model", usual: "pm.Model") -> list[str]:
    """The variables that an edit has added to the `usual` model, for the summary."""
    scalars = [variable for variable in model.deterministics if variable.ndim == 0]
    tagged = [variable for variable in model.deterministics if hasattr(variable.tag, "parameter")]
    names = dict.fromkeys(variable.name for variable in (*model.free_RVs, *tagged, *scalars))
    return [name for name in names if name not in usual.named_vars and not name.endswith("_raw")]


def _rows(describe: Callable[[Fit], pd.DataFrame], fit: Fit) -> pd.DataFrame:
    return describe(fit).assign(converged=converged(fit))


def _refitted(describe: Callable[[Fit], pd.DataFrame], refit: Callable[[], Fit]) -> pd.DataFrame:
    return _rows(describe, refit())


def compare_refits(
    describe: Callable[[Fit], pd.DataFrame],
    main: tuple[str, Fit],
    refits: Mapping[str, Callable[[], Fit]],
    *,
    column: str = "run",
    workers: int = 1,
) -> pd.DataFrame:
    """One table of a named fit and its refits: `column`, what they `describe`, and `converged`."""
    name, fit = main
    further = run_all(partial(_refitted, describe), list(refits.values()), workers)
    tables = dict(zip([name, *refits], [_rows(describe, fit), *further], strict=True))
    return pd.concat(tables, names=[column]).reset_index(column).reset_index(drop=True)


def refits_check(*tables: pd.DataFrame) -> Check:
    """Fail unless every fit `converged`. The first column of each table names the fits."""
    failed = (table.iloc[:, 0][~table["converged"]].unique() for table in tables)
    return further_fits([name for names in failed for name in names])
