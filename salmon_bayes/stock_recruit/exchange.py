"""Meet other programs half-way: know their names for Ricker parameters, and write theirs."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError, choose
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import flat
from salmon_bayes.io.files import write_new
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import compact
from salmon_bayes.stock_recruit.curves import RICKER
from salmon_bayes.stock_recruit.reference_points import curves_of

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


def with_ricker_names(
    posterior: xr.Dataset, names: Mapping[str, str], beta_scale: float
) -> tuple[xr.Dataset, Provenance]:
    """Add `ln_alpha`, `beta` and their kin, if the draws hold a Ricker curve under any name."""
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
                f"{int((~within).sum()):,} draws of {role} lie outside the range of a Ricker "
                "model (α and β above 0, φ between -1 and 1). Check the sign, or name the right "
                f"parameter with --name {role}=NAME."
            )
    ln_alpha = ours["ln_alpha"] if "ln_alpha" in ours else xr.ufuncs.log(ours["alpha"])
    used = ", ".join(f"{role} from '{name}'" for role, name in found.items())
    warnings = [f"The draws are assumed to describe a Ricker curve, with {used}."]
    if (s_max := float((1 / beta).median())) < _LEAST_S_MAX:
        warnings.append(
            f"β puts the peak of recruitment at {s_max:.3g} fish. If the model counted in "
            "thousands, give --beta-scale 0.001; and likewise for other units."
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
    curves, posterior, path = curves_of(fit, "median"), fit.posterior, Path(path)
    if curves.kind != RICKER or "sigma" not in posterior:
        raise InputError("EGprocess takes a Ricker curve with its sigma. Fit with --curve ricker.")
    phi = flat(posterior["phi"]) if "phi" in posterior else 0.0
    columns = {"lnalpha": curves.ln_alpha, "beta": curves.beta, "phi": phi}
    table = pd.DataFrame(columns | {"sigma": flat(posterior["sigma"])})
    write_new(path, table.to_csv(index=False, lineterminator="\n").encode(), force=force)
