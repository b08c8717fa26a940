"""Meet other programs half-way: know their names for Ricker parameters, and write theirs."""

import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError, choose
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import SAMPLE, flat, rows_of
from salmon_bayes.io.files import write_new
from salmon_bayes.io.provenance import Provenance, Remark, Topic
from salmon_bayes.io.tables import compact
from salmon_bayes.stock_recruit.curves import BEVERTON_HOLT, RICKER, Curve
from salmon_bayes.stock_recruit.reference_points import curves_of, projection_of

_NAMES = {
    "ln_alpha": ("lnalpha", "logalpha", "lalpha", "lna", "loga"),
    "ln_alpha_mean": ("lnalphac", "logalphac", "lnalphap", "lnalphaprime"),
    "alpha": ("alpha",),
    "beta": ("beta",),
    "ln_beta": ("lnbeta", "logbeta"),
    "sigma": ("sigmawhite", "sigmaw", "sigw", "sigma"),
    "phi": ("phi",),
}
_LEAST_S_MAX = 50


def curve_named_in(file: str) -> Curve:
    """Give the curve of a file of draws. ADF&G's Shiny app puts it in the file's name."""
    name = compact(file)
    if "deriso" in name or "schnute" in name:
        raise InputError(
            f"By its name, {file} holds a Deriso-Schnute curve, and only Ricker and Beverton-Holt "
            "draws can be read. If it holds one of those, rename the file."
        )
    return (
        BEVERTON_HOLT
        if "beverton" in name or re.search(r"(?<![a-z])bh(?![a-z])", file.lower())
        else RICKER
    )


def _without_the_walk(
    posterior: xr.Dataset, names: Mapping[str, str]
) -> tuple[xr.Dataset, Mapping[str, str], list[str]]:
    """Read the Shiny app's time-varying draws as the app does.

    There `lnalpha` is only where the walk starts, and `sigmaw` is the SD of its steps.
    """
    path = [name for name in posterior if re.fullmatch(r"lnalphai\d*", compact(str(name)))]
    if not path:
        return posterior, names, []
    renamed = {"sigmaw": "sigma_walk"}
    said = []
    if not names.keys() & {"ln_alpha", "alpha"}:
        by_year = np.concatenate([rows_of(posterior[name]) for name in path])
        posterior = posterior.assign(median_lnalphai=(SAMPLE, np.median(by_year, axis=0)))
        names = {**names, "ln_alpha": "median_lnalphai"}
        renamed["lnalpha"] = "ln_alpha_start"
        said.append(
            f"Productivity varies in these draws. As in ADF&G's app, ln α is each draw's median "
            f"over the {len(by_year)} years of 'lnalphai', so the results are for the long term."
        )
    kept = {
        old: new for old, new in renamed.items() if old in posterior and old not in names.values()
    }
    return posterior.rename(kept), names, said


def with_usual_names(
    posterior: xr.Dataset, names: Mapping[str, str], beta_scale: float, curve: Curve = RICKER
) -> tuple[xr.Dataset, Provenance]:
    """Add `ln_alpha`, `beta` and their kin, if the draws hold a curve under any name."""
    posterior, names, said = _without_the_walk(posterior, names)
    scalars = [str(name) for name, variable in posterior.items() if variable.ndim == 2]
    found = {choose("role", r, _NAMES): choose("parameter", n, scalars) for r, n in names.items()}
    for role, usual in _NAMES.items():
        known = [name for one in usual for name in scalars if compact(name) == one]
        if role not in found and (free := [name for name in known if name not in found.values()]):
            found[role] = free[0]
    if not ({"ln_alpha", "alpha"} & set(found) and {"beta", "ln_beta"} & set(found)):
        return posterior, Provenance()
    ours = {role: posterior[name] for role, name in found.items()}
    beta = (ours["beta"] if "beta" in ours else xr.ufuncs.exp(ours["ln_beta"])) * beta_scale
    limits = {"beta": beta > 0, "alpha": ours.get("alpha", beta) > 0}
    limits |= {"phi": abs(ours["phi"]) < 1} if "phi" in ours else {}
    for role, within in limits.items():
        if not within.all():
            raise InputError(
                f"{int((~within).sum()):,} draws of {role} lie outside the range of the "
                "model (α and β above 0, φ between -1 and 1). Check the sign, or name the right "
                f"parameter with --name {role}=NAME."
            )
    ln_alpha = ours["ln_alpha"] if "ln_alpha" in ours else xr.ufuncs.log(ours["alpha"])
    used = ", ".join(f"{role} from '{name}'" for role, name in found.items())
    warnings = [f"The draws are assumed to describe a {curve.label} curve, with {used}.", *said]
    s_max = float((1 / beta).median())
    if s_max < _LEAST_S_MAX:
        warnings.append(
            Remark(
                f"1/β is only {s_max:.3g} fish. If the model counted in thousands, give "
                "--beta-scale 0.001. ADF&G's Shiny app counts in the power of ten below the mean "
                "spawners: for a mean of 250,000, give --beta-scale 1e-5.",
                Topic.UNIT,
            )
        )
    rest = posterior.drop_vars(found.values())
    standard = xr.Dataset({"ln_alpha": ln_alpha} | ours | {"beta": beta})
    return standard.merge(rest.drop_vars(standard, errors="ignore")), Provenance(
        warnings=tuple(warnings)
    )


def export_draws(fit: Fit, path: str | PathLike[str], *, force: bool = False) -> None:
    """Write a Ricker fit's draws as the CSV that ADF&G's EGprocess takes.

    Parameters
    ----------
    fit
        Its `lnalpha` (median basis, for the fit's period), `beta`, `phi` and `sigma` are
        written. Without AR(1) errors, `phi` is 0.
    path, force
        The file, and whether to replace one that exists.
    """
    curves = curves_of(fit, "median")
    posterior = fit.posterior
    path = Path(path)
    if curves.kind != RICKER or curves.added or "sigma" not in posterior:
        raise InputError("EGprocess takes a Ricker curve with its sigma. Fit with --curve ricker.")
    phi = projection_of(fit).correlation
    columns = {"lnalpha": curves.ln_alpha, "beta": curves.beta, "phi": phi}
    table = pd.DataFrame(columns | {"sigma": flat(posterior["sigma"])})
    write_new(path, table.to_csv(index=False, lineterminator="\n").encode(), force=force)
