"""Each stock's predicted runs beside those seen, and what each hatchery's releases return."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from salmon_bayes.errors import some
from salmon_bayes.inference.diagnostics import Check, verdict
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import interval
from salmon_bayes.malbec import process, routes
from salmon_bayes.malbec.cycles import setup_of, thin
from salmon_bayes.malbec.gaps import of_assumed_broods
from salmon_bayes.malbec.stocks import is_wild

RECENT_YEARS = 10
_MOST_FACTOR = 1.5
_SIGNIFICANCE = 0.01


def _periods(data: xr.Dataset) -> dict[str, xr.DataArray]:
    """The runs to compare, in all the years fitted and in the last ten."""
    guessed = of_assumed_broods(data) & ~data["worked_back"].values
    seen = data["run"].where((data["run"] > 0) & ~guessed)
    years = data["year"].values[routes.oldest_age(data) :]
    spans = (years, years[-RECENT_YEARS:])
    return {f"{span[0]}-{span[-1]}": seen.sel(year=span) for span in spans}


def runs_by_stock(fit: Fit, predicted: xr.Dataset) -> pd.DataFrame:
    """By `years` and `stock`, the mean run `observed`, and that predicted with its scatter."""
    tables = []
    for period, seen in _periods(fit.data).items():
        table = interval(predicted["replicated_run"].where(seen.notnull()).mean("year"))
        table.insert(0, "years", period)
        table.insert(2, "observed", seen.mean("year").values)
        tables.append(table.dropna(subset="observed"))
    return pd.concat(tables, ignore_index=True)


def totals_check(fit: Fit, predicted: xr.Dataset) -> Check:
    """Warn of each stock whose runs are far from those predicted, by more than chance allows."""
    data = fit.data
    median = predicted["run"].median("sample")
    sds = np.mean([process.run_sds(p) for p in thin(fit, 20)], axis=0)
    sd = sds.take(setup_of(fit)["error"], mode="clip")
    periods = _periods(data)
    least = stats.norm.isf(_SIGNIFICANCE / (2 * len(periods) * data.sizes["stock"]))
    far = {}
    for period, seen in periods.items():
        expected = median.where(seen.notnull())
        misses = xr.ufuncs.log(seen / expected.where(expected > 0))
        z = misses.mean("year") * np.sqrt(misses.count("year")) / sd
        observed = seen.mean("year").values
        mean = expected.mean("year").values
        apart = (observed > _MOST_FACTOR * mean) | (mean > _MOST_FACTOR * observed)
        large = abs(misses.mean("year").values) > np.log(_MOST_FACTOR)
        for i in np.flatnonzero(apart & ((large & (abs(z.values) > least)) | (mean == 0))):
            text = f"{period}: {mean[i]:,.0f} predicted, {observed[i]:,.0f} seen"
            far[i] = (abs(observed[i] - mean[i]), f"{data['stock'].values[i]} ({text})")
    worst = [text for _, text in sorted(far.values(), reverse=True)]
    finding = f"No stock's mean run is clearly off by over a factor of {_MOST_FACTOR}."
    if far:
        finding = (
            f"The mean runs of {len(far)} of {data.sizes['stock']} stocks are clearly off by over "
            f"a factor of {_MOST_FACTOR}: {some(worst, 4)}."
        )
    return verdict(
        "run_totals",
        not far,
        finding,
        "Scenarios start from the predicted runs, so their numbers for these stocks are off too. "
        "Check the stocks' spawners and releases, or let survival change over time. Every stock "
        "is in runs_by_stock.csv.",
        len(far),
    )


def hatchery_table(fit: Fit, predicted: xr.Dataset) -> pd.DataFrame:
    """Each hatchery over the last ten years: releases, runs, and the share of fry that return."""
    data = fit.data
    recent = {"year": slice(-RECENT_YEARS, None)}
    behind = data["releases"].copy(data=routes.share_from(data, data["releases"].values))
    behind = behind.where(behind > 0).isel(recent)
    returned = predicted["run"].where(behind.notnull()).mean("year")
    basis = np.select(
        [
            process.fitted(data, "run").any(axis=0),
            np.broadcast_to(data.get("has_release_total", False), data.sizes["stock"]),
            data["worked_back"].values,
        ],
        ["estimated", "from release totals", "assumed; releases worked back"],
        "assumed",
    )
    table = interval(returned / behind.mean("year")).assign(
        survival=basis,
        releases=behind.mean("year").values,
        observed=data["run"].where(behind.notnull()).mean("year").values,
        predicted=predicted["replicated_run"]
        .where(behind.notnull())
        .mean(("year", "sample"))
        .values,
    )
    return table[~is_wild(data)].dropna(subset="releases")
