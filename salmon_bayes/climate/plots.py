"""Figures of a climate and competition fit. Each returns a matplotlib Figure."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter1d

from salmon_bayes.climate.design import design_of, options_of
from salmon_bayes.climate.effects import COMBINED, describe, effect_draws, label, percent_change
from salmon_bayes.climate.effects import effects_over_time as by_period
from salmon_bayes.climate.hatchery import asked_and_curve
from salmon_bayes.climate.options import HatcheryOptions
from salmon_bayes.climate.residuals import mean_residuals
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import flat
from salmon_bayes.options import keywords
from salmon_bayes.report import style

__all__ = [
    "covariates",
    "effects",
    "effects_over_time",
    "hatchery",
    "residuals",
    "sensitivity",
    "stock_effects",
]

_COLOURS = (style.GREEN, style.ORANGE, style.BLUE, style.PURPLE, style.RED, style.SKY, style.INK)
_MARKERS = "os^Dv<>P"
_LINES = ("-", "--", "-.", ":")
_CHANGE = "Change in recruits per spawner (%)"


def _colour(position: int) -> str:
    return _COLOURS[position % len(_COLOURS)]


def _point(position: int) -> dict[str, Any]:
    return {"color": _colour(position), "marker": _MARKERS[position % len(_MARKERS)], "ls": ""}


def _ecosystems(fit: Fit) -> list[tuple[int, str, np.ndarray]]:
    """List each ecosystem's position, name and stocks."""
    names = fit.posterior["ecosystem"].values
    of = fit.data["ecosystem_of"].values
    return [(i, str(name), np.flatnonzero(of == name)) for i, name in enumerate(names)]


def _density(draws: np.ndarray, edges: np.ndarray) -> np.ndarray:
    width = edges[1] - edges[0]
    heights = np.histogram(draws, edges)[0] / draws.size / width
    return gaussian_filter1d(heights, max(1.5 * draws.std() * draws.size**-0.2 / width, 0.5))


@style.styled
def effects(fit: Fit) -> Figure:
    """Draw the posterior of each effect, by ecosystem (bold) and stock: the paper's figure 2."""
    means, stocks = (percent_change(effect_draws(fit, by)) for by in ("ecosystem", "stock"))
    terms = [str(term) for term in means["term"].values]
    terms = terms if len(terms) > 2 else terms[:1]
    figure, axes = style.panels(len(terms), columns=2, height=2.3)
    least, most = np.quantile(stocks.sel(term=terms), [0.001, 0.997])
    edges = np.linspace(least, most, 301)
    middles = (edges[1:] + edges[:-1]) / 2
    for ax, term in zip(axes, terms, strict=True):
        mean = flat(means.sel(term=term))
        own = flat(stocks.sel(term=term))
        for i, name, members in _ecosystems(fit):
            for stock in members:
                ax.plot(middles, _density(own[:, stock], edges), c=_colour(i), lw=0.5, alpha=0.35)
            bold: dict[str, Any] = {"lw": 2.2, "ls": _LINES[i % 4], "label": name, "zorder": 3}
            ax.plot(middles, _density(mean[:, i], edges), c=_colour(i), **bold)
        ax.axvline(0, color=style.GREY, linewidth=0.8)
        ax.set(title=label(fit, term), yticks=[], ylim=(0, None))
        ax.spines["left"].set_visible(False)
    figure.supxlabel(f"{_CHANGE} for a rise of 1 SD", fontsize="medium")
    style.legend(figure, axes[0], 4)
    return figure


@style.styled
def effects_over_time(fit: Fit) -> Figure:
    """Draw each ecosystem's effects era by era or year by year, with their 95% intervals."""
    table = by_period(fit)
    terms = table["covariate"].unique()
    ecosystems = _ecosystems(fit)
    figure, grid = style.subplots(
        len(terms),
        len(ecosystems),
        0.7 + 1.6 * len(terms),
        sharex=True,
        sharey="row",
        squeeze=False,
    )
    for axes, term in zip(grid, terms, strict=True):
        axes[0].set_ylabel(textwrap.fill(label(fit, term), 18))
        for i, name, _ in ecosystems:
            own = table[(table["covariate"] == term) & (table["ecosystem"] == name)]
            axes[i].axhline(0, color=style.GREY, linewidth=0.8)
            eras = [own] if options_of(fit).drift else [own.loc[[row, row]] for row in own.index]
            for rows in eras:
                years = np.r_[rows["first_brood"].iloc[:-1], rows["last_brood"].iloc[-1]]
                band: dict[str, Any] = {"color": _colour(i), "alpha": 0.25, "linewidth": 0}
                axes[i].fill_between(years, rows["q2.5"], rows["q97.5"], **band)
                axes[i].plot(years, rows["mean"], color=_colour(i))
            axes[i].locator_params(axis="x", nbins=4, integer=True, steps=[1, 2, 5, 10])
            grid[0, i].set_title(textwrap.fill(name, 66 // len(ecosystems)))
    figure.supxlabel("Brood year", fontsize="medium")
    figure.supylabel("Effect on ln(R/S) per SD", fontsize="medium")
    return figure


@style.styled
def stock_effects(fit: Fit) -> Figure:
    """Draw each stock's effects, from south to north if the latitudes are known."""
    draws = percent_change(effect_draws(fit, "stock")).drop_sel(term=COMBINED)
    latitude = fit.data["latitude"].values
    names = fit.data["stock"].values
    placed = bool(np.isfinite(latitude).all())
    order = np.argsort(latitude if placed else design_of(fit).ecosystem_of.codes, kind="stable")
    row = np.argsort(order)
    height = min(1.3 + 0.15 * len(names), 9.3)
    figure, grid = style.subplots(1, draws.sizes["term"], height, sharey=True, squeeze=False)
    for ax, term in zip(grid[0], draws["term"].values, strict=True):
        low, mid, high = np.quantile(flat(draws.sel(term=term)), [0.025, 0.5, 0.975], axis=0)
        for i, name, members in _ecosystems(fit):
            ax.hlines(row[members], low[members], high[members], color=_colour(i), linewidth=1)
            ax.plot(mid[members], row[members], markersize=4, label=name, **_point(i))
        ax.axvline(0, color=style.GREY, linewidth=0.8)
        ax.set(title=textwrap.fill(label(fit, term), 20), ylim=(-1, len(names)))
    ticks = [f"{names[i]}, {latitude[i]:.1f}°" if placed else names[i] for i in order]
    grid[0, 0].set_yticks(range(len(names)), ticks, fontsize=min(7.5, 480 / len(names)))
    grid[0, 0].set_ylabel("Stock, and latitude of ocean entry" if placed else "Stock")
    figure.supxlabel(f"{_CHANGE} for a rise of 1 SD", fontsize="medium")
    style.legend(figure, grid[0, 0], 4)
    return figure


def _series(fit: Fit, rows: list[tuple[str, xr.DataArray, list[xr.DataArray]]]) -> Figure:
    """Draw rows of series by brood year: each stock thin, its ecosystem's mean bold."""
    ecosystems = _ecosystems(fit)
    first = options_of(fit).brood_years[0]
    figure, grid = style.subplots(
        len(rows), len(ecosystems), 0.7 + 1.6 * len(rows), sharex=True, sharey="row", squeeze=False
    )
    for axes, (title, values, dashed) in zip(grid, rows, strict=True):
        axes[0].set_ylabel(title)
        for i, name, members in ecosystems:
            ax = axes[i]
            own = values.isel(stock=members).dropna("brood_year", how="all")
            ax.plot(own["brood_year"], own.T, color=_colour(i), linewidth=0.5, alpha=0.35)
            ax.plot(own["brood_year"], own.mean("stock"), color=style.INK, linewidth=1.3)
            for part in dashed:
                mean = part.isel(stock=members).mean("stock").dropna("brood_year")
                ax.plot(mean["brood_year"], mean, "--", color=style.INK, linewidth=1.1)
            if first > values["brood_year"].min():
                ax.axvline(first, color=style.GREY, linestyle=":")
            ax.locator_params(axis="x", nbins=4, integer=True, steps=[1, 2, 5, 10])
            grid[0, i].set_title(textwrap.fill(name, 66 // len(ecosystems)))
    figure.supxlabel("Brood year", fontsize="medium")
    return figure


@style.styled
def covariates(fit: Fit) -> Figure:
    """Draw age at ocean entry and each covariate's brood index: the paper's figure 1b."""
    data = fit.data
    rows = []
    if data["freshwater_age_1"].max() > 0:
        rows.append(("Share that went\nto sea at age 1", data["freshwater_age_1"], list[Any]()))
    for name in design_of(fit).covariates:
        source = options_of(fit).use.get(name, name)
        index = data["brood_index"]
        parts = data["covariate"].values[data["hatchery_part_of"].values == source]
        title = (
            f"{textwrap.fill(describe(fit, name), 20)}\n({describe(fit, name, 'covariate_units')})"
        )
        rows.append((title, index.sel(covariate=source), [index.sel(covariate=p) for p in parts]))
    return _series(fit, rows)


@style.styled
def residuals(fit: Fit) -> Figure:
    """Draw what the model leaves unexplained, by stock and as each ecosystem's mean."""
    table = mean_residuals(fit)
    values = xr.DataArray(table.to_numpy().T, {"brood_year": table.index}, ("stock", "brood_year"))
    figure = _series(fit, [("Residual in ln(R/S)", values, [])])
    for ax in figure.axes:
        ax.axhline(0, color=style.GREY, linewidth=0.8)
    return figure


@keywords
@style.styled
def hatchery(fit: Fit, *, options: HatcheryOptions) -> Figure:
    """Draw the effect of hatchery output, from none to twice the most asked for."""
    scenario = options.chosen()
    asked, table = asked_and_curve(fit, scenario)
    ecosystems = _ecosystems(fit)
    figure, axes = style.panels(len(ecosystems), height=2.7, sharey=True)
    names = {"competitors": "competitors", "climate": "sst"} | fit.options.get("hatchery", {})
    units = {
        role: describe(fit, (names | scenario)[role], "covariate_units")
        for role in ("competitors", "climate")
        if role == "competitors" or table["warming"].any()
    }
    for ax, (i, name, _) in zip(axes, ecosystems, strict=True):
        own = table[table["ecosystem"] == name]
        for j, (warming, part) in enumerate(own.groupby("warming", sort=False)):
            text = f"{warming:+g} {units['climate']}" if warming else "No added warming"
            levels = part["output"]
            low = part["total_q2.5"]
            high = part["total_q97.5"]
            ax.fill_between(levels, low, high, color=_colour(i), alpha=0.2, linewidth=0)
            ax.plot(levels, part["total_change"], _LINES[j % 4], color=style.INK, label=text)
        for output in asked["output"][asked["ecosystem"] == name].unique():
            ax.axvline(output, color=style.GREY, linestyle=":")
        ax.axhline(0, color=style.GREY, linewidth=0.8)
        ax.set_title(name)
    figure.supxlabel(f"Hatchery output ({units['competitors']} a year)", fontsize="medium")
    figure.supylabel(_CHANGE, fontsize="medium")
    style.legend(figure, axes[0], 4)
    return figure


@style.styled
def sensitivity(table: pd.DataFrame) -> Figure:
    """Draw the table of `climate.sensitivity`: ecosystem effects, run by run."""
    table = table[table["covariate"] != COMBINED]
    runs, terms, ecosystems = (list(table[c].unique()) for c in ("run", "covariate", "ecosystem"))
    height = 1.3 + len(runs) * (0.15 + 0.11 * len(ecosystems))
    figure, grid = style.subplots(1, len(terms), height, sharey=True, squeeze=False)
    for ax, term in zip(grid[0], terms, strict=True):
        for i, ecosystem in enumerate(ecosystems):
            part = table[(table["covariate"] == term) & (table["ecosystem"] == ecosystem)]
            y = part["run"].map(runs.index) + 0.7 * ((i + 0.5) / len(ecosystems) - 0.5)
            ax.hlines(y, part["q2.5"], part["q97.5"], color=_colour(i), linewidth=1.2)
            ax.plot(part["mean"], y, markersize=4, label=ecosystem, **_point(i))
        for row in range(0, len(runs), 2):
            ax.axhspan(row - 0.5, row + 0.5, color="#F2F2F2", zorder=0)
        ax.axvline(0, color=style.GREY, linewidth=0.8)
        ax.set(title=term, ylim=(len(runs) - 0.5, -0.5))
    failed = set(table["run"][~table["converged"].astype(bool)])
    ticks = [textwrap.fill(run + " (not converged)" * (run in failed), 24) for run in runs]
    grid[0, 0].set_yticks(range(len(runs)), ticks)
    figure.supxlabel("Effect on ln(R/S) per SD", fontsize="medium")
    style.legend(figure, grid[0, 0], 4)
    return figure
