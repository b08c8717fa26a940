"""Figures of a MALBEC fit. Those that take `predicted` accept the result of `predict`."""

import textwrap

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from salmon_bayes.errors import InputError, choose
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import flat
from salmon_bayes.malbec import process, routes
from salmon_bayes.malbec.predictions import predict
from salmon_bayes.malbec.scenarios import families
from salmon_bayes.malbec.sensitivity.alternatives import choice_table, shown_gains
from salmon_bayes.malbec.stocks import in_line, is_wild
from salmon_bayes.report import style

PAPER = {"rho": (0.387, 0.707), "gamma": (0.411, 0.652)}
"""The range of the estimates in the paper's Table 2."""
_MOST_PANELS = 32
_DASHES = ("-", "--", "-.", ":")


def _observed(fit: Fit, chosen: np.ndarray) -> np.ndarray:
    """Total the runs in millions; NaN in a year when one of them is missing."""
    data = fit.data
    runs = np.where(in_line(data, data["year"].values), data["run"].values, 0)
    return runs[:, chosen].sum(axis=1) / 1e6


def _species(fit: Fit) -> dict[str, np.ndarray]:
    species = fit.data["species"].values
    each = {str(name).capitalize(): species == name for name in np.unique(species)}
    return each | ({"All species": species == species} if len(each) > 1 else {})


def _later(fit: Fit, predicted: xr.Dataset | None) -> xr.Dataset:
    """Leave out the first years, whose fish come from the spin-up."""
    whole = predict(fit) if predicted is None else predicted
    return whole.isel(year=slice(routes.oldest_age(fit.data), None))


@style.styled
def strengths(fit: Fit) -> Figure:
    """Draw the posteriors of ρ and γ beside the paper's estimates."""
    figure, axes = style.subplots(1, 2, height=2.6)
    for ax, name, label in zip(axes, PAPER, ("ρ, on survival", "γ, on growth"), strict=True):
        draws = flat(fit.posterior[name])
        ax.axvspan(*PAPER[name], color=style.ORANGE, alpha=0.3, lw=0, label="The paper's range")
        if np.ptp(draws):
            ax.hist(draws, 40, color=style.BLUE, alpha=0.8, label="Posterior")
        else:
            ax.axvline(draws[0], color=style.BLUE, linewidth=4, label="Held fixed")
        ax.set(xlabel=f"Density dependence {label}", yticks=[], xlim=(0, None))
        ax.spines["left"].set_visible(False)
    style.legend(figure, axes[0])
    return figure


@style.styled
def choices(fit: Fit) -> Figure:
    """Draw ρ, γ and the first scenario's effect under each account of change over time."""
    table = choice_table(fit).dropna(subset="q50")
    focus = table[table["group"] == fit.options[families.GROUP]["focus"]]
    panels = {
        "ρ, on survival": (table[table["quantity"] == "rho"], 1),
        "γ, on growth": (table[table["quantity"] == "gamma"], 1),
    }
    for name, rows in [*focus.groupby("quantity", sort=False)][:1]:
        panels[textwrap.fill(f"Change in {rows['group'].iloc[0]} (%), {name}", 28)] = rows, 100
    names = list(table["choice"].unique())
    figure, axes = style.subplots(1, len(panels), height=1.1 + 0.4 * len(names), sharey=True)
    for ax, (label, (rows, unit)) in zip(axes, panels.items(), strict=True):
        at = [names.index(name) for name in rows["choice"]]
        ax.axvline(0, color=style.GREY, linewidth=0.8)
        ax.hlines(at, unit * rows["q2.5"], unit * rows["q97.5"], color=style.BLUE)
        ax.plot(unit * rows["q50"], at, "o", color=style.BLUE)
        ax.set_xlabel(label)
    axes[0].set_yticks(range(len(names)), [name.replace(", ", ",\n") for name in names])
    axes[0].set_ylim(len(names) - 0.5, -0.5)
    return figure


@style.styled
def abundance(fit: Fit) -> Figure:
    """Draw the observed wild and hatchery runs by species (the paper's figure 3)."""
    groups = _species(fit)
    wild = is_wild(fit.data)
    years = fit.data["year"].values
    figure, axes = style.panels(len(groups), 2, 2.1, sharex=True)
    for ax, (name, chosen) in zip(axes, groups.items(), strict=True):
        ax.plot(years, _observed(fit, chosen), color=style.GREY, linewidth=2.6, label="Both")
        ax.plot(years, _observed(fit, chosen & wild), color=style.BLUE, lw=1.2, label="Wild")
        ax.plot(years, _observed(fit, chosen & ~wild), "--", color=style.RED, label="Hatchery")
        ax.set(title=name, ylim=(0, None))
        style.whole_years(ax)
    figure.supylabel("Run (millions of fish)", fontsize=9.5)
    style.legend(figure, axes[0])
    return figure


@style.styled
def totals(fit: Fit, predicted: xr.Dataset | None = None) -> Figure:
    """Draw observed against predicted totals by species and origin (the paper's figure 8)."""
    later = _later(fit, predicted)
    groups = _species(fit)
    wild = is_wild(fit.data)
    origins = {"wild": wild} | ({} if wild.all() else {"hatchery": ~wild, "both": wild | ~wild})
    figure, axes = style.panels(len(groups) * len(origins), len(origins), 1.7, sharex=True)
    cases = [(f"{g}, {o}", a & b) for g, a in groups.items() for o, b in origins.items()]
    for ax, (title, chosen) in zip(axes, cases, strict=True):
        draws = later["replicated_run"].values[..., chosen].sum(axis=-1) / 1e6
        style.band(ax, later["year"], draws, label="Predicted, with 95% interval")
        seen = _observed(fit, chosen)
        ax.plot(fit.data["year"], seen, ".", color=style.INK, markersize=3, label="Observed")
        ax.set(title=title, ylim=(0, None))
        ax.locator_params(axis="x", nbins=4, integer=True)
    figure.supylabel("Run (millions of fish)", fontsize=9.5)
    style.legend(figure, axes[0])
    return figure


@style.styled
def stock_runs(fit: Fit, species: str, predicted: xr.Dataset | None = None) -> Figure:
    """Draw the fit to one species' largest wild stocks (the paper's figures 6 and 7)."""
    data = fit.data
    later = _later(fit, predicted)
    choose("species", species, np.unique(data["species"].values[is_wild(data)]))
    stocks = np.flatnonzero(is_wild(data) & (data["species"].values == species))
    stocks = np.sort(stocks[np.argsort(-data["typical_run"].values[stocks])[:_MOST_PANELS]])
    figure, axes = style.panels(len(stocks), 4, 1.2, sharex=True)
    active = in_line(data, later["year"].values)
    for ax, i in zip(axes, stocks, strict=True):
        own = later["replicated_run"].isel(stock=i, year=active[:, i])
        style.band(ax, own["year"], own / 1e6, label="Predicted, with 95% interval")
        seen = data["run"].values[:, i] / 1e6
        ax.plot(data["year"], seen, ".", color=style.INK, markersize=2.5, label="Observed")
        name = str(data["stock"].values[i]).removesuffix(" wild")
        ax.set_title(textwrap.fill(name, 26), fontsize=7.5)
        ax.set_ylim(0)
        ax.locator_params(axis="x", nbins=3, integer=True)
        ax.tick_params(labelsize=7, labelbottom=ax in axes[-4:])
    figure.supylabel("Run (millions of fish)", fontsize=9.5)
    style.legend(figure, axes[0])
    return figure


@style.styled
def weights(fit: Fit, predicted: xr.Dataset | None = None) -> Figure:
    """Draw observed and predicted mean weights, as departures from each stock's own mean."""
    data = fit.data
    later = _later(fit, predicted)
    seen = data["weight"].where(process.fitted(data, "weight")).sel(year=later["year"])
    expected = (later["biomass"] / later["run"].where(later["run"] > 0)).where(seen > 0)
    species = data["species"].values
    weighed = np.unique(species[(seen > 0).any("year").values])
    figure, axes = style.panels(len(weighed), 3, 2.3, sharey=True)
    for ax, name in zip(axes, weighed, strict=True):
        logs = (xr.ufuncs.log(values.isel(stock=species == name)) for values in (seen, expected))
        points, draws = (100 * np.expm1((x - x.mean("year")).mean("stock")) for x in logs)
        style.band(ax, later["year"], draws, label="Predicted mean, with 95% interval")
        ax.plot(later["year"], points, ".", color=style.INK, markersize=3, label="Observed")
        ax.set_title(str(name).capitalize())
        ax.locator_params(axis="x", nbins=4, integer=True)
    axes[0].set_ylabel("Departure from mean weight (%)")
    style.legend(figure, axes[0])
    return figure


@style.styled
def feeding_load(fit: Fit, predicted: xr.Dataset | None = None) -> Figure:
    """Draw η/C in the twelve most loaded habitats and seasons."""
    share = _later(fit, predicted)["load"] / fit.data["capacity"]
    means = share.mean(("sample", "year")).to_series().nlargest(12)
    places = means[means > 0].index
    figure, axes = style.panels(len(places), 3, 1.5, sharex=True, sharey=True)
    for ax, (season, habitat) in zip(axes, places, strict=True):
        style.band(ax, share["year"], share.sel(season=season, habitat=habitat))
        ax.set_title(f"{habitat}, {season}", fontsize=9)
        ax.locator_params(axis="x", nbins=4, integer=True)
    axes[0].set_ylim(0)
    figure.supylabel("Feeding load over capacity (η/C)", fontsize=9.5)
    return figure


@style.styled
def anomalies(fit: Fit) -> Figure:
    """Draw the estimated multipliers of survival and of marine capacity."""
    posterior = fit.posterior
    series = {}
    for name in posterior["species"].values if "ln_alpha_t" in posterior else ():
        series[f"Survival α, {name} broods"] = posterior["ln_alpha_t"].sel(species=name)
    if "ln_omega_t" in posterior:
        series["Marine capacity ω"] = posterior["ln_omega_t"]
    if not series:
        raise InputError('Nothing was estimated by year. Fit with survival="estimated".')
    figure, axes = style.panels(len(series), 3, 2.1, sharey=True)
    for ax, (title, values) in zip(axes, series.items(), strict=True):
        ax.axhline(1, color=style.GREY, linewidth=0.8)
        style.band(ax, values["year"], np.exp(flat(values)))
        ax.set_title(title)
        ax.locator_params(axis="x", nbins=4, integer=True)
    axes[0].set_ylabel("Multiplier")
    return figure


@style.styled
def hatchery_scenarios(fit: Fit) -> Figure:
    """Draw the focal wild stocks against hatchery output, across ρ (the paper's figure 9)."""
    table = families.scenario_table(fit).query("family == 'hatchery' and measure == 'number'")
    focus = fit.options[families.GROUP]["focus"]
    figure, axes = style.subplots(1, 2, height=3.3)
    lines = table[table["group"] == focus].groupby("competition", sort=False)
    for i, (name, rows) in enumerate(lines):
        colour, dash = (style.INK, "-") if i == 0 else (style.COLOURS[(i - 1) % 6], _DASHES[i % 4])
        for ax, prefix, unit in zip(axes, ("", "relative_"), (1e6, 0.01), strict=True):
            low, median, high = (rows[prefix + q] / unit for q in families.QUANTILES)
            if prefix or i == 0:
                ax.fill_between(rows["size"], low, high, color=colour, alpha=0.13, linewidth=0)
            ax.plot(rows["size"], median, dash, color=colour, label=name)
            ax.set_xlabel("Hatchery output, as a multiple of today's")
    axes[0].set(title=focus[0].upper() + focus[1:], ylabel="Run (millions of fish)")
    axes[1].set_ylabel("Run (% of that with no change)")
    style.legend(figure, axes[0], 5)
    return figure


@style.styled
def capacity_losses(fit: Fit) -> Figure:
    """Draw wild biomass and numbers as stocks lose capacity (the paper's figures 10 and 11)."""
    table = families.scenario_table(fit).query("family == 'loss' and group == 'wild'")
    figure, axes = style.subplots(1, 2, height=3.5, sharey=True)
    for ax, measure in zip(axes, ("biomass", "number"), strict=True):
        for name, rows in table[table["measure"] == measure].groupby("competition", sort=False):
            grid = rows.pivot(index="stocks", columns="size", values="relative_q50")
            values = 100 * np.pad(grid.to_numpy(), ((1, 0), (1, 0)), constant_values=1)
            alone = name == families.NO_COMPETITION
            colour, dash = (style.GREY, "--") if alone else (style.BLUE, "-")
            places = 100 * np.r_[0, grid.columns], np.r_[0, grid.index]
            levels = [40, 60, 70, 80, 90]
            lines = ax.contour(*places, values, levels, colors=colour, linestyles=dash)
            if not alone:
                ax.clabel(lines, fmt="%d%%", fontsize=8)
            ax.plot([], [], dash, color=colour, label=name)
        ax.set(title=f"Wild {measure}, % of that with no loss", xlabel="Egg capacity lost (%)")
    axes[0].set_ylabel("Wild stocks that lose it")
    style.legend(figure, axes[0])
    return figure


@style.styled
def futures(fit: Fit) -> Figure:
    """Draw the projected runs with no change and under your own scenarios."""
    paths = families.results_of(fit)["paths"] / 1e6
    figure, axes = style.panels(paths.sizes["group"], 3, 2.7)
    for ax, group in zip(axes, paths["group"].values, strict=True):
        for i, name in enumerate(paths["named"].values):
            low, median, high = paths.sel(group=group, named=name).values
            colour = style.COLOURS[i % 6]
            ax.fill_between(paths["year"], low, high, color=colour, alpha=0.2, linewidth=0)
            ax.plot(paths["year"], median, _DASHES[i % 4], color=colour, label=name)
        ax.set(title=group[0].upper() + group[1:], ylim=(0, None))
        ax.locator_params(axis="x", nbins=4, integer=True)
    axes[0].set_ylabel("Run (millions of fish)")
    style.legend(figure, axes[0])
    return figure


@style.styled
def gains(fit: Fit) -> Figure:
    """Draw who gains and who loses by your scenarios, under each model that was fitted."""
    table = shown_gains(fit)
    table = table[table["species"] != families.ALL]
    place = table["jurisdiction"] + " " + table["species"]
    places = list(place.unique())
    models = list(table["choice"].unique())
    names = table["scenario"].unique()
    each = 0.8 + len(places) * (0.14 + 0.035 * len(models))
    figure, grid = style.subplots(
        len(names), 2, 0.7 + each * len(names), sharey=True, squeeze=False
    )
    titles = {"number": "wild run", "catch": "catch"}
    for axes, scenario in zip(grid, names, strict=True):
        for ax, (measure, title) in zip(axes, titles.items(), strict=True):
            own = table[(table["scenario"] == scenario) & (table["measure"] == measure)]
            for i, model in enumerate(models):
                rows = own[own["choice"] == model]
                y = place[rows.index].map(places.index) + 0.8 * ((i + 0.5) / len(models) - 0.5)
                colour = style.COLOURS[i % len(style.COLOURS)]
                ax.hlines(y, rows["q2.5"] / 1e6, rows["q97.5"] / 1e6, color=colour, linewidth=1)
                ax.plot(rows["q50"] / 1e6, y, "os^Dv<>"[i % 7], color=colour, ms=3, label=model)
            for row in range(0, len(places), 2):
                ax.axhspan(row - 0.5, row + 0.5, color="#F2F2F2", zorder=0)
            ax.axvline(0, color=style.GREY, linewidth=0.8)
            ax.set_title(f"{textwrap.fill(scenario, 30)}:\n{title}")
    grid[0, 0].set_yticks(range(len(places)), places, fontsize=8)
    grid[0, 0].set_ylim(len(places) - 0.5, -0.5)
    for ax in grid[-1]:
        ax.set_xlabel("Change (million fish a year)")
    style.legend(figure, grid[0, 0], 2)
    return figure
