"""Figures of a bioenergetics fit. Bands and bars are 95% intervals."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from salmon_bayes.bioenergetics import cases, uncertainty
from salmon_bayes.bioenergetics.consumption import outcomes
from salmon_bayes.bioenergetics.fitting import parameter_draws
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import flat
from salmon_bayes.report import style

LAYER_NAMES = {"upper": "Upper layer", "column": "Whole column"}
_MARKERS = "os^Dv<>"


def period_names(data: xr.Dataset) -> list[str]:
    """Name each period by its days."""
    ends = data["period"].values
    return [f"{a}–{b}" for a, b in zip(["entry", *(ends[:-1] + 1)], ends, strict=True)]


def _side_by_side(ax: Axes, labels: Any, series: Mapping[Any, np.ndarray], first: int = 0) -> None:
    """Draw each series of draws (draw by label) as medians with intervals."""
    x = np.arange(len(labels))
    for i, (name, draws) in enumerate(series.items()):
        at = x + (i - (len(series) - 1) / 2) * 0.6 / len(series)
        look = (first + i) % 7
        style.whiskers(ax, at, draws, style.COLOURS[look], str(name))
        ax.lines[-1].set(marker=_MARKERS[look], markersize=4.5)
    ax.set_xticks(x, labels, fontsize=8)
    ax.set_xlim(-0.5, len(labels) - 0.5)


def _each(values: xr.DataArray, dim: str) -> dict[str, np.ndarray]:
    return {name: flat(values.sel({dim: name})) for name in values[dim].values.tolist()}


def _by_origin(fit: Fit) -> dict[str, np.ndarray]:
    eaten = flat(fit.posterior["consumption"])
    origin = fit.data["origin"].values
    return {
        o.capitalize(): eaten[..., origin == o].sum(-1) for o in ("wild", "hatchery") if o in origin
    }


@style.styled
def cohorts(fit: Fit) -> Figure:
    """Draw numbers and biomass at low and high littoral mortality (the paper's figure 2)."""
    draws = parameter_draws(fit, 300)
    rates = cases.mortalities(fit)
    figure, axes = style.subplots(2, len(rates), 4.8, sharex=True, sharey="row", squeeze=False)
    for column, rate in zip(axes.T, rates, strict=True):
        held = draws | {"littoral_mortality": np.full(len(draws["p"]), rate)}
        found = outcomes(fit.data, fit.options["regime"], held)
        for i, stock in enumerate(found["stock"].values):
            own = found.sel(stock=stock, day=slice(fit.data["entry_day"].values[i], None))
            for ax, values in zip(column, (own["number"] / 1e6, own["biomass"]), strict=True):
                style.band(ax, own["day"], values, style.COLOURS[i % 7], stock)
                ax.lines[-1].set_linestyle(("-", "--", "-.", ":")[i % 4])
        column[0].set_title(f"Littoral mortality of {rate:.2g} a day")
        column[1].set_xlabel("Day of the year")
    style.log_scale(axes[0, 0])
    style.thousands(axes[1, 0].yaxis)
    axes[0, 0].set_ylabel("Fish alive (millions)")
    axes[1, 0].set_ylabel("Biomass (t)")
    style.legend(figure, axes[0, 0], 4)
    return figure


@style.styled
def season(fit: Fit, points: pd.DataFrame | None = None) -> Figure:
    """Draw the season's consumption in each case, and its posterior (the paper's figure 3)."""
    points = cases.point_table(fit) if points is None else points
    figure, ax = style.subplots(height=3.2)
    x = np.arange(len(points) + 1)
    for i, (origin, draws) in enumerate(_by_origin(fit).items()):
        low, median, high = np.quantile(draws.sum(axis=1), [0.025, 0.5, 0.975])
        heights = [*points[f"{origin.lower()}_consumption"], median]
        at = x + 0.36 * (i - 0.5)
        ax.bar(at, heights, 0.34, color=style.COLOURS[i], label=origin)
        ax.vlines(at[-1], low, high, color=style.INK)
    labels = [
        f"Mortality {row.littoral_mortality:.2g},\n{row.regime}" for row in points.itertuples()
    ]
    ax.set_xticks(x, [*labels, "Posterior"], fontsize=8.5)
    ax.set_ylabel("Zooplankton eaten (t)")
    style.thousands(ax.yaxis)
    style.legend(figure, ax)
    return figure


@style.styled
def periods(fit: Fit) -> Figure:
    """Draw wild and hatchery consumption by period (the paper's figure 4)."""
    figure, ax = style.subplots(height=2.9)
    _side_by_side(ax, period_names(fit.data), _by_origin(fit))
    ax.set(xlabel="Days of the year", ylabel="Zooplankton eaten (t)", ylim=(0, None))
    style.thousands(ax.yaxis)
    style.legend(figure, ax)
    return figure


@style.styled
def stocks(fit: Fit) -> Figure:
    """Draw each stock's ration and consumption, and the hatcheries' share (figure 5)."""
    figure, axes = style.subplots(3, 1, 6, sharex=True, height_ratios=[3, 3, 2])
    names = period_names(fit.data)
    eaten = _by_origin(fit)
    axes[0].axhline(1, color=style.GREY, linewidth=0.8)
    _side_by_side(axes[0], names, _each(fit.posterior["p"], "stock"))
    _side_by_side(axes[1], names, _each(fit.posterior["consumption"], "stock"))
    style.whiskers(
        axes[2], range(len(names)), 100 * eaten.get("Hatchery", 0) / sum(eaten.values()), style.INK
    )
    axes[0].set(ylabel="Share of maximum ration, p", ylim=(0, None))
    axes[1].set_ylabel("Zooplankton eaten (t)")
    axes[2].set(ylabel="Hatchery share (%)", xlabel="Days of the year", ylim=(0, 102))
    style.log_scale(axes[1])
    style.legend(figure, axes[0], 4)
    return figure


@style.styled
def share_eaten(fit: Fit) -> Figure:
    """Draw the percentage of the standing crop eaten in a day (the paper's figure 6b)."""
    uncertainty.chances(fit)
    figure, ax = style.subplots(height=3)
    layers = _each(fit.posterior["percent_eaten"], "layer")
    _side_by_side(ax, fit.data["survey"].values, {LAYER_NAMES[k]: v for k, v in layers.items()})
    limit = fit.options["threshold"]
    ax.axhline(limit, color=style.INK, linestyle="--", linewidth=1, label=f"{limit:g}%")
    ax.set_ylabel("Standing crop eaten in a day (%)")
    style.log_scale(ax)
    style.legend(figure, ax)
    return figure


@style.styled
def standing_crop(fit: Fit) -> Figure:
    """Draw the zooplankton and the density of fish at each survey (the paper's figure 6a)."""
    uncertainty.chances(fit)
    figure, (crop, fish) = style.subplots(1, 2, height=2.9)
    layers = _each(fit.posterior["crop"], "layer")
    surveys = fit.data["survey"].values
    _side_by_side(crop, surveys, {LAYER_NAMES[name]: draws for name, draws in layers.items()})
    _side_by_side(fish, surveys, {"Fish": flat(fit.posterior["density"])}, first=2)
    crop.set_ylabel("Zooplankton (g/m²)")
    fish.set_ylabel("Juveniles (fish/km²)")
    style.log_scale(crop)
    style.log_scale(fish)
    style.legend(figure, crop)
    return figure


@style.styled
def daily(fit: Fit) -> Figure:
    """Draw each stock's daily consumption at each survey (the paper's figure 7)."""
    uncertainty.chances(fit)
    figure, ax = style.subplots(height=2.9)
    _side_by_side(ax, fit.data["survey"].values, _each(fit.posterior["daily_by_group"], "group"))
    ax.set(ylabel="Zooplankton eaten (g/km² a day)", ylim=(0, None))
    style.thousands(ax.yaxis)
    style.legend(figure, ax, 4)
    return figure


@style.styled
def drivers(fit: Fit) -> Figure:
    """Draw the share of each result's uncertainty that each input explains."""
    results = uncertainty.drivers(fit).groupby("result", sort=False)
    figure, axes = style.panels(len(results), 3, 1.9, sharex=True)
    for ax, (result, rows) in zip(axes, results, strict=True):
        ax.barh(rows["input"], 100 * rows["share"], color=style.BLUE)
        ax.set_title(str(result), fontsize=9)
        ax.tick_params(labelsize=8, labelbottom=True)
        ax.invert_yaxis()
    figure.supxlabel("Share of the variance explained (%)", fontsize=9.5)
    return figure
