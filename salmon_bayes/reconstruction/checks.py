"""How well each series of counts agrees with the reconstructed runs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import some
from salmon_bayes.inference.diagnostics import verdict
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import flat
from salmon_bayes.reconstruction.river import River
from salmon_bayes.reconstruction.series import INDICES, Series, of_kind

INDEX_FIT = "index_fit"
_FALSE_ALARMS = 0.05  # Of each check, shared among the series.
_FEWEST_FOR_DRIFT = 6


def fitted(posterior: xr.Dataset, series: Series) -> tuple[np.ndarray, np.ndarray]:
    """What a series should have counted, and the SD of its log, by draw and year."""
    true = flat(posterior["escapement"])
    if series.kind.startswith("run"):
        true = flat(posterior["run"] * (1 - posterior.get("unmeasured_rate", 0)))
    if series.kind not in INDICES:
        return true, series.ln_sd * np.ones_like(true)
    catchability = flat(posterior["catchability"].sel(survey=series.part))
    group_sd = flat(posterior["index_sd"].sel(index_group=series.group))
    return catchability[:, None] * true, np.hypot(group_sd[:, None], series.ln_sd)


def _rows(posterior: xr.Dataset, river: River) -> Iterator[dict[str, object]]:
    """Posterior predictive p-values of each series's spread and trend."""
    from scipy.special import chdtrc, ndtr

    for series in of_kind(river.series, "escapement", "run", *INDICES):
        made = series.count > 0
        if not made.any():
            continue
        expected, sd = fitted(posterior, series)
        residual = np.log(series.count[made] / expected[:, made])
        standard = residual / sd[:, made]
        time = river.years[made] - river.years[made].mean()
        slope = np.nan
        p_drift = np.nan
        if made.sum() >= _FEWEST_FOR_DRIFT:
            slope = np.median(residual @ time) / (time @ time)
            spread = np.maximum(standard.std(axis=1), 1)  # A noisy series does not thereby drift.
            rising = ndtr(standard @ time / np.sqrt(time @ time) / spread).mean()
            p_drift = 2 * min(rising, 1 - rising)
        yield {
            "series": series.part or series.kind,
            "group": series.group,
            "years": int(made.sum()),
            "scatter": np.median(np.sqrt((residual**2).mean(axis=1))),
            "expected_scatter": np.median(np.sqrt((sd[:, made] ** 2).mean(axis=1))),
            "p_scatter": chdtrc(made.sum(), (standard**2).sum(axis=1)).mean(),
            "drift_per_decade": np.expm1(10 * slope),
            "p_drift": p_drift,
        }


def with_index_checks(fit: Fit, river: River) -> Fit:
    """Add the table of each series's fit, and warn of any that fits badly or drifts."""
    if river.indices and not {"catchability", "index_sd"} <= set(fit.posterior):
        return fit  # An edited model may observe its indices in another way.
    table = pd.DataFrame(_rows(fit.posterior.thin(draw=4), river))
    limit = _FALSE_ALARMS / len(table)
    noisy = table[table["p_scatter"] < limit]
    drifting = table[table["p_drift"] < limit]
    scatters = some(
        f"{row.series} ({row.scatter:.2f}, where {row.expected_scatter:.2f} is expected)"
        for row in noisy.itertuples()
    )
    drifts = some(f"{r.series} ({r.drift_per_decade:+.0%} a decade)" for r in drifting.itertuples())
    checks = [
        verdict(
            "index_fit",
            noisy.empty,
            f"Some counts scatter about the runs more than their errors allow: {scatters}."
            if scatters
            else "Every series of counts agrees with the runs, within its errors.",
            "Check those counts and their CVs, or give such an index a group of its own.",
            table["p_scatter"].min(),
        ),
        verdict(
            "index_drift",
            drifting.empty,
            f"Some counts drift against the runs: {drifts}."
            if drifts
            else "No series of counts drifts against the runs.",
            "If the method or the share of the fish that it sees has changed, give the year with "
            "--index-break.",
            table["p_drift"].min(),
        ),
    ]
    return fit.extended(groups={INDEX_FIT: table}, checks=checks)
