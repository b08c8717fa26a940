"""Benchmarks from stock-recruit fits, a pair for each posterior draw."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError, some
from salmon_bayes.inference.fit import Fit, load
from salmon_bayes.inference.summary import flat
from salmon_bayes.io.tables import compact
from salmon_bayes.stock_recruit import reference_draws

DRAWS = 4000
_NEEDED = ("s_gen", "s_msy", "s_max")


def fits_in(given: Any) -> dict[str, Fit] | None:
    """The fits that `--benchmarks` names, by stock; None if it names something else."""
    if isinstance(given, Mapping):
        return dict(given)
    if isinstance(given, Path) and given.is_dir():
        whole = [file for file in (given / "fit.nc", given / "pool" / "fit.nc") if file.is_file()]
        # A stock's row.json shows that its fit is of the latest batch in that folder.
        rows = sorted(given.glob("stocks/*/row.json"))
        files = whole[:1] or [file for row in rows if (file := row.with_name("fit.nc")).is_file()]
        if not files:
            raise InputError(f"{given} holds no fit.nc. Give the folder of a goal or of a batch.")
        fits = [fit for fit in map(load, files) if len(files) == 1 or "ln_alpha" in fit.posterior]
    elif isinstance(given, Fit) or (isinstance(given, Path) and given.suffix.lower() == ".nc"):
        fits = [given if isinstance(given, Fit) else load(given)]
    else:
        return None
    return {name: fit for fit in fits for name in _stocks_of(fit)}


def _stocks_of(fit: Fit) -> list[str]:
    pooled = fit.analysis == "pooled-stocks"
    return fit.data["stock"].values.tolist() if pooled else [fit.title]


def matched(fits: dict[str, Fit], stocks: list[str]) -> dict[str, str]:
    """Give, for each stock that has a fit, the name under which that fit is kept."""
    if len(fits) == 1 == len(stocks):
        return {stocks[0]: next(iter(fits))}
    known = {compact(name): name for name in fits}
    found = {s: s if s in fits else known[compact(s)] for s in stocks if compact(s) in known}
    if not found:
        raise InputError(
            f"The fits are of {some(fits)}, and the spawners of {some(stocks)}. Give each stock "
            "the same name in both, or choose one with --stock."
        )
    return found


def check_counts(fit: Fit, name: str, spawners: xr.DataArray, females: bool) -> list[str]:
    """Refuse a fit whose spawners are not like these, as its benchmarks would not apply."""
    stock = spawners["stock"].item()
    if "spawners" not in fit.data:
        return [f"The fit for {stock} has no counts, so it is assumed to be in the same units."]
    theirs = (
        fit.data["spawners"].sel(stock=name) if "stock" in fit.data.dims else fit.data["spawners"]
    )
    ratio = (
        spawners.where(spawners > 0).reset_coords(drop=True)
        / theirs.rename(brood_year="year").reset_coords(drop=True)
    ).dropna("year")
    apart = float(np.median(np.abs(np.log(ratio)))) if ratio.size else 0.0
    if apart > np.log(1.5) or bool(fit.data.attrs.get("female_spawners")) != females:
        raise InputError(
            f"The fit of '{name}' has other spawners than {stock} has here, so it is of another "
            "stock, in other units, or of females only. Fit these same counts."
        )
    if not ratio.size or apart > 0.05:
        return [f"The fit of '{name}' does not have the same spawners as {stock} has here."]
    return []


def draws_of(fit: Fit, name: str, rule: str) -> np.ndarray:
    """The lower and upper benchmarks by draw. With no surplus, no stock is large enough."""
    pooled = fit.analysis == "pooled-stocks"
    points = fit.posterior.sel(stock=name) if pooled else reference_draws(fit)
    if rule == "s_max" and "s_max" not in points:
        raise InputError(f"The curve of '{name}' has no S_max. Use --benchmark-rule s_gen.")
    p = {key: flat(points[key]) for key in _NEEDED if key in points}
    pair = (
        (p["s_gen"], 0.8 * p["s_msy"]) if rule == "s_gen" else (0.2 * p["s_max"], 0.4 * p["s_max"])
    )
    size = p["s_msy"].size
    return np.where(p["s_msy"] > 0, pair, np.inf)[:, np.arange(DRAWS) * size // DRAWS]
