"""Each stock's metrics and status in each year."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.autocorrelation import step_of
from salmon_bayes.inference.fit import Fit, per_fit
from salmon_bayes.status import metrics, tree
from salmon_bayes.status.options import Rules

BENCHMARKS = "benchmarks"
COLOURS = ("red", "amber", "green")
_FEWEST_FOR_A_LINE = 4


def step_in(series: xr.Dataset) -> int:
    """Give 2 for a line of pinks, which has counts in odd years only or in even years only."""
    years = series["year"].values[np.isfinite(series["spawners"].values)]
    return step_of(years) if years.size >= _FEWEST_FOR_A_LINE else 1


def _rows(
    series: xr.Dataset, rules: Rules, drawn: np.ndarray, percentiles: bool
) -> Iterator[dict[str, Any]]:
    """Follow one stock. `drawn` has the two benchmarks, by draw if they come from a fit."""
    counted = series["year"].values[series["spawners"].notnull() | series["trend"].notnull()]
    step, generation = step_in(series), rules.generation or 1
    years = np.arange(
        counted.max(initial=series["year"].values[0]), series["year"].values[0] - 1, -step
    )[::-1]
    spawners, trend = (series[name].sel(year=years).values for name in ("spawners", "trend"))
    steps = generation // step
    means, smooth = (metrics.generation_means(values, steps) for values in (spawners, trend))
    medians = np.median(drawn, axis=1)
    for end, year in enumerate(years, 1):
        so_far, relative = spawners[:end], means[end - 1]
        if rules.dominant_year is not None:
            dominant = so_far[(years[:end] - rules.dominant_year) % generation == 0]
            relative = dominant[-1] if dominant.size else np.nan
        ends = medians
        if percentiles and np.isfinite(so_far).sum() >= metrics.LEAST_FOR_LONG_TREND:
            ends = np.nanpercentile(so_far, [25, 75])
        found = tree.Metrics(
            np.nan if rules.index else means[end - 1],
            relative,
            metrics.long_trend((smooth if rules.smooth_long_trend else trend)[:end], steps),
            metrics.change(
                (smooth if rules.smooth_change else trend)[:end],
                3 * steps + rules.extra_years // step,
            ),
            *ends,
        )
        node = int(tree.node_of(found))
        row = {"year": year, "status": tree.NODES[node][0], "confidence": tree.NODES[node][1]}
        row |= {"node": node, "generation_mean": means[end - 1], "long_trend": found.long_trend}
        row |= {"change": found.change, "spawners": so_far[-1], "lower": ends[0], "upper": ends[1]}
        row["reason"] = tree.reason(node, found, rules.dominant_year is not None)
        if (so_far[-steps:] == 0).any():
            row["reason"] += " But this generation has a year with no spawners."
        row |= {
            "status_by_benchmarks": tree.colour(relative, *ends),
            "status_by_size": tree.colour(found.absolute, 1_000, 10_000),
            "status_by_long_trend": tree.colour(found.long_trend, 50, 75),
            "status_by_change": tree.colour(found.change, -25, -15),
        }
        if drawn.shape[1] > 1 and row["status"] != tree.DEFICIENT:
            nodes = tree.node_of(found._replace(lower=drawn[0], upper=drawn[1]))
            for name in COLOURS:
                own = [number for number, (status, *_) in tree.NODES.items() if status == name]
                row[f"p_{name}"] = np.isin(nodes, own).mean()
        yield row


@per_fit
def _statuses(fit: Fit) -> pd.DataFrame:
    rows, kept = [], fit.tree[BENCHMARKS].to_dataset()
    for stock, own in fit.options["stocks"].items():
        drawn = np.array([kept[end].sel(stock=stock).values for end in ("lower", "upper")])
        drawn = drawn if own["source"] == "fit" else drawn[:, :1]
        found = _rows(
            fit.data.sel(stock=stock), Rules(**own["rules"]), drawn, own["source"] == "percentiles"
        )
        rows += [{"stock": stock} | row for row in found]
    return pd.DataFrame(rows)


def statuses(fit: Fit) -> pd.DataFrame:
    """Give the table of status.csv.

    Parameters
    ----------
    fit
        From `assess`.

    Returns
    -------
    pandas.DataFrame
        By `stock` and `year`: the `status`, its `confidence`, DFO's `node` and the `reason`; the
        `generation_mean`, `long_trend` (%) and `change` (%); the `lower` and `upper` benchmarks;
        and the status by each metric alone. With benchmarks from a fit, `p_red`, `p_amber` and
        `p_green` are the shares of its draws that give each status.
    """
    if fit.analysis != "status":
        raise InputError(f"The fit '{fit.title}' holds no statuses. Use status.assess.")
    return _statuses(fit).copy()
