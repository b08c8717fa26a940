"""Each stock's metrics and status in each year."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError, some
from salmon_bayes.inference.arrays import unit_free
from salmon_bayes.inference.fit import Fit, per_fit
from salmon_bayes.io.years import step_of
from salmon_bayes.status import metrics, tree
from salmon_bayes.status.options import Rules

BENCHMARKS = "benchmarks"
COLOURS = ("red", "amber", "green")
_FEWEST_FOR_A_LINE = 4


def step_in(series: xr.Dataset) -> int:
    """Give 2 for a line of pinks, which has counts in odd years only or in even years only."""
    years = series["year"].values[np.isfinite(series["spawners"].values)]
    return step_of(years) if years.size >= _FEWEST_FOR_A_LINE else 1


def _years(series: xr.Dataset, step: int) -> np.ndarray:
    """A stock's years, up to the last that the table lists for it, with a count or without."""
    every = series["year"].values
    counted = every[series["spawners"].notnull() | series["trend"].notnull()].max(initial=every[0])
    listed = max(int(series.get("last_year", counted)), counted)
    return np.arange(listed - (listed - counted) % step, every[0] - 1, -step)[::-1]


def _rows(
    series: xr.Dataset, rules: Rules, drawn: np.ndarray, percentiles: bool
) -> Iterator[dict[str, Any]]:
    """Follow one stock. `drawn` has the two benchmarks, by draw if they come from a fit."""
    step = step_in(series)
    years = _years(series, step)
    generation = rules.generation or 1
    steps = max(generation // step, 1)
    window = -(-(rules.trend_generations * generation + rules.extra_years) // step)

    def counts(name: str, first: int | None) -> np.ndarray:
        return np.where(years >= (first or 0), series[name].sel(year=years).values, np.nan)

    spawners = counts("spawners", rules.abundance_from)
    trend = counts("trend", rules.trend_from)
    means = metrics.generation_means(spawners, steps)
    trend_means = metrics.generation_means(trend, steps)
    plain = metrics.floored(trend)
    smooth = metrics.generation_means(plain, steps)
    for_long_trend = smooth if rules.smooth_long_trend else plain
    for_change = smooth if rules.smooth_change else plain
    cyclic = rules.dominant_year is not None
    compared = (years - (rules.dominant_year or 0)) % (generation if cyclic else 1) == 0
    medians = np.median(drawn, axis=1)

    for end, year in enumerate(years, 1):
        mean = means[end - 1]
        line = spawners[:end][compared[:end]]
        ends = medians
        enough = np.isfinite(spawners[:end]).sum() >= metrics.LEAST_FOR_LONG_TREND
        if percentiles and enough and np.isfinite(line).any():
            ends = unit_free(np.nanpercentile(line, [25, 75]))
        long_trend = metrics.long_trend(for_long_trend[:end], steps, rules.long_trend_years)
        if trend_means[end - 1] == 0:
            long_trend *= 0
        needs_abundance = not rules.index or not np.isnan(ends[0])
        found = tree.Metrics(
            absolute=np.nan if rules.index else mean,
            relative=line[-1] if cyclic and line.size else np.nan if cyclic else mean,
            long_trend=np.nan if rules.skip_long_trend else long_trend,
            change=np.nan if rules.skip_change else metrics.change(for_change[:end], window),
            lower=ends[0],
            upper=ends[1],
            gap=bool(needs_abundance and np.isnan(mean) and np.isfinite(spawners[:end]).any()),
        )
        node = int(tree.node_of(found))
        status, confidence, _ = tree.NODES[node]
        last = slice(max(end - steps, 0), end)
        reason = tree.reason(node, found, cyclic)
        if status == tree.DEFICIENT:
            lacking = spawners if found.gap else trend
            reason = _why_deficient(years[last], lacking[last], found, rules) or reason
        elif zeros := years[last][(spawners[last] == 0) | (trend[last] == 0)].tolist():
            reason += f" There were no spawners in {some(zeros)}."
        row = {
            "year": year,
            "status": status,
            "confidence": confidence,
            "node": node,
            "generation_mean": mean,
            "long_trend": found.long_trend,
            "change": found.change,
            "spawners": spawners[end - 1],
            "lower": ends[0],
            "upper": ends[1],
            "reason": reason,
            "status_by_benchmarks": tree.colour(found.relative, *ends),
            "status_by_size": tree.colour(found.absolute, 1_000, 10_000),
            "status_by_long_trend": tree.colour(found.long_trend, 50, 75),
            "status_by_change": tree.colour(found.change, -25, -15),
        }
        if drawn.shape[1] > 1 and status != tree.DEFICIENT:
            nodes = tree.node_of(found._replace(lower=drawn[0], upper=drawn[1]))
            for name in COLOURS:
                own = [number for number, (colour, *_) in tree.NODES.items() if colour == name]
                row[f"p_{name}"] = np.isin(nodes, own).mean()
        yield row


def _why_deficient(years: np.ndarray, counts: np.ndarray, found: tree.Metrics, rules: Rules) -> str:
    """Name the last generation's missing years, and say what its other counts suggest."""
    known = counts[np.isfinite(counts)]
    if known.size == counts.size:
        if found.gap:
            return "There is not yet a whole generation of counts."
        return "No benchmarks or long-term trend are used for this stock." * rules.skip_long_trend
    said = f"There is no count for {some(years[np.isnan(counts)])}, in the last generation."
    if not known.size:
        return said
    mean = metrics.generation_means(known, known.size)[-1]
    said += f" Its other counts have a mean of {tree.fish(mean)}"
    partial = found._replace(absolute=np.nan if rules.index else mean, gap=False)
    if rules.dominant_year is None:
        partial = partial._replace(relative=mean)
    status = tree.NODES[int(tree.node_of(partial))][0]
    return said + ("." if status == tree.DEFICIENT else f", which alone would make it {status}.")


@per_fit
def _statuses(fit: Fit) -> pd.DataFrame:
    rows = []
    kept = fit.tree[BENCHMARKS].to_dataset()
    for stock, own in fit.options["stocks"].items():
        drawn = np.array([kept[end].sel(stock=stock).values for end in ("lower", "upper")])
        drawn = drawn if own["source"] == "fit" else drawn[:, :1]
        found = _rows(
            fit.data.sel(stock=stock), Rules(**own["rules"]), drawn, own["source"] == "percentiles"
        )
        rows += [{"stock": stock} | row for row in found]
    return pd.DataFrame(rows)


def statuses(fit: Fit) -> pd.DataFrame:
    """The table of status.csv.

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
