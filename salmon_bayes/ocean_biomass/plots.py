"""Figures of an ocean-biomass fit. Each returns a matplotlib Figure."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import SAMPLE, flat
from salmon_bayes.ocean_biomass import equations as eq
from salmon_bayes.ocean_biomass.abundance import catchable_draws, checked
from salmon_bayes.ocean_biomass.data import sampled_by_year
from salmon_bayes.report import style

__all__ = ["abundance", "biomass", "catches", "lengths", "mortality", "returns", "sensitivity"]

_AGE = "Ocean age (winters at sea)"
_HATCHES = ("", "///")


def _stack(ax: Any, x: Any, layers: Any, labels: Any, width: float = 0.7, first: int = 0) -> None:
    bottom = np.zeros(len(x))
    count = len(style.COLOURS)
    for i, (heights, label) in enumerate(zip(np.nan_to_num(layers), labels, strict=True), first):
        look = {"color": style.COLOURS[i % count], "hatch": _HATCHES[i // count % 2]}
        ax.bar(x, heights, width, bottom, label=label, edgecolor="white", linewidth=0.4, **look)
        bottom = bottom + heights
    ax.use_sticky_edges = False


def _by_year(fit: Fit, **shared: Any) -> tuple[Figure, list[Any]]:
    years = checked(fit).data["year"].values
    figure, axes = style.panels(len(years), 2 if len(years) < 5 else 3, 2.6, **shared)
    for ax, year in zip(axes, years, strict=True):
        ax.set_title(str(year))
    return figure, axes


def _by_age_and_group(fit: Fit, name: str, unit: float, label: str) -> Figure:
    figure, axes = _by_year(fit, sharey=True)
    ages = fit.data["age"].values
    for y, ax in enumerate(axes):
        draws = fit.posterior[name].isel(year=y) / unit
        _stack(ax, ages, draws.mean(SAMPLE).values.T, draws["group"].values)
        ends = np.quantile(flat(draws.sum("group")), [0.025, 0.975], axis=0)
        ax.vlines(ages, *ends, color=style.INK, label="95% interval of the total")
        ax.set_xticks(ages)
        style.thousands(ax.yaxis)
    axes[0].set_ylim(bottom=0)
    figure.supxlabel(_AGE, fontsize="medium")
    figure.supylabel(label, fontsize="medium")
    style.legend(figure, axes[0], 4)
    return figure


@style.styled
def biomass(fit: Fit) -> Figure:
    """Draw biomass by year, age and origin."""
    return _by_age_and_group(fit, "biomass", 1e3, "Biomass (thousand t)")


@style.styled
def abundance(fit: Fit) -> Figure:
    """Draw abundance by year, age and origin: the paper's figure 4."""
    return _by_age_and_group(fit, "abundance", 1e6, "Immature fish (millions)")


@style.styled
def returns(fit: Fit) -> Figure:
    """Draw the known group's returns by year and age: the paper's figure 2."""
    fish = checked(fit).data["returns_by_year"] / 1e6
    figure, ax = style.subplots(height=3.0)
    labels = [f"Age {age}" for age in fish["return_age"].values]
    _stack(ax, fish["return_year"].values, fish.values.T, labels, first=1)
    ax.set(xlabel="Year of return", ylabel="Returns (millions)", ylim=(0, None))
    style.whole_years(ax)
    style.legend(figure, ax, 6)
    return figure


@style.styled
def lengths(fit: Fit) -> Figure:
    """Draw the ages and lengths sampled (the paper's figure 3), with the model's fit to them."""
    figure, axes = _by_year(fit, sharex=True, sharey=True)
    seen = sampled_by_year(fit.data).values
    length = fit.data["length"].values
    width = float(fit.data["class_width"])
    expected = catchable_draws(fit).sum(axis=2)
    rng = np.random.default_rng(0)
    labels = [f"Age {age}" for age in fit.data["age"].values]
    for y, ax in enumerate(axes):
        _stack(ax, length, seen[y], labels, width)
        shares = expected[:, y] / expected[:, y].sum(axis=1, keepdims=True)
        ends = np.quantile(rng.multinomial(seen[y].sum(), shares), [0.025, 0.975], axis=0)
        ax.vlines(length, *ends, color=style.INK, linewidth=0.8)
        mean = seen[y].sum() * shares.mean(axis=0)
        ax.plot(length, mean, "o", color=style.INK, markersize=2.5, label="Model")
    filled = length[seen.any(axis=(0, 1))]
    axes[0].set(xlim=(filled[0] - 2.5 * width, filled[-1] + 2.5 * width), ylim=(0, None))
    figure.supxlabel("Fork length (mm)", fontsize="medium")
    figure.supylabel("Fish sampled", fontsize="medium")
    style.legend(figure, axes[0], 6)
    return figure


@style.styled
def catches(fit: Fit) -> Figure:
    """Draw each year's catches from least to most, against surveys drawn from the model."""
    figure, axes = _by_year(fit, sharey=True)
    again = flat(fit.tree["posterior_predictive"].to_dataset()["catch"])
    for ax, year in zip(axes, fit.data["year"].values, strict=True):
        tows = fit.data["year_of"].values == year
        rank = np.arange(1, tows.sum() + 1)
        style.band(ax, rank, np.sort(again[:, tows], axis=1), label="Model")
        seen = np.sort(fit.data["catch"].values[tows])
        ax.plot(rank, seen, "o", color=style.INK, markersize=3, label="Caught")
        style.whole_years(ax)
    axes[0].set_yscale("symlog", linthresh=1)  # Logarithmic, with room for an empty tow.
    axes[0].yaxis.set_major_formatter(lambda value, _: f"{value:,.0f}")
    axes[0].set_ylim(bottom=max(axes[0].get_ylim()[0], -0.2))
    figure.supxlabel("Tows, from the smallest catch to the largest", fontsize="medium")
    figure.supylabel("Fish in a tow (log scale)", fontsize="medium")
    style.legend(figure, axes[0])
    return figure


@style.styled
def mortality(fit: Fit) -> Figure:
    """Draw mortality at age against its prior, and the trawl's selectivity."""
    figure, (left, right) = style.subplots(1, 2, 3.0)
    ages = checked(fit).data["age"].values
    prior = fit.priors["mortality"].prior if "mortality" in fit.priors else None
    if prior is not None and prior.family != "Fixed":
        left.axhspan(*prior.scipy().ppf([0.025, 0.975]), color="#E8E8E8", label="Prior")
    style.whiskers(left, ages, flat(fit.posterior["mortality"]), label="Posterior")
    left.set(xlabel=_AGE, ylabel="Mortality (per year)", xticks=ages, ylim=(0, None))
    if "selectivity" in fit.posterior:
        style.band(right, fit.data["length"], flat(fit.posterior["selectivity"]))
    else:
        middle, sd = (flat(fit.posterior[n])[:, None] for n in ("selection_length", "selection_sd"))
        reach = 4 * np.median(sd) + 4 * middle.std() + 10
        length = np.linspace(middle.mean() - reach, middle.mean() + reach, 120)
        style.band(right, length, eq.selectivity(length, middle, sd))
    right.set(xlabel="Fork length (mm)", ylabel="Share that the trawl can take")
    style.legend(figure, left)
    return figure


@style.styled
def sensitivity(table: pd.DataFrame) -> Figure:
    """Draw the table of `selectivity_sensitivity`: mortality and biomass, run by run."""
    figure, axes = style.subplots(1, 2, 3.2, width_ratios=[3, 2])
    runs = list(table.groupby("run", sort=False))
    shown = (
        ("mortality", 1, _AGE, "Mortality (per year)"),
        ("total_biomass", 1e3, "Year", "Biomass (thousand t)"),
    )
    for ax, (name, unit, across, up) in zip(axes, shown, strict=True):
        for i, (run, rows) in enumerate(runs):
            own = rows[rows["quantity"].str.startswith(f"{name}[")]
            x = np.arange(len(own)) + 0.6 * ((i + 0.5) / len(runs) - 0.5)
            colour = style.COLOURS[i % len(style.COLOURS)]
            label = textwrap.fill(str(run) + " (not converged)" * (not own["converged"].all()), 20)
            ax.vlines(x, own["q2.5"] / unit, own["q97.5"] / unit, color=colour)
            ax.plot(x, own["q50"] / unit, "os^Dv"[i % 5], color=colour, markersize=4, label=label)
        ax.set_xticks(range(len(own)), own["quantity"].str[len(name) + 1 : -1])
        ax.set(xlabel=across, ylabel=up, ylim=(0, None), xlim=(-0.5, len(own) - 0.5))
    style.legend(figure, axes[0], 4)
    return figure
