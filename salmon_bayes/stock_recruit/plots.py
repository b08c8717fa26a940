"""Figures of a stock-recruit fit. Each returns a Matplotlib figure."""

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import SAMPLE, flat
from salmon_bayes.report import style
from salmon_bayes.report.style import Axes, Figure
from salmon_bayes.stock_recruit.curves import BUILT_IN
from salmon_bayes.stock_recruit.data import estimated_broods, units_of
from salmon_bayes.stock_recruit.goals.axes import LINES, mark_goals, reach_of_goals, spawners_label
from salmon_bayes.stock_recruit.goals.previous import previous_of
from salmon_bayes.stock_recruit.goals.profiles import KINDS, LEVELS, profiles_of
from salmon_bayes.stock_recruit.goals.ranges import advise
from salmon_bayes.stock_recruit.goals.review_plots import history, old_and_new, risk, targets
from salmon_bayes.stock_recruit.harvest_history import harvest_rates
from salmon_bayes.stock_recruit.reference_points import curve_of, curves_of
from salmon_bayes.stock_recruit.state_space.plots import hindcasts, maturity, runs

__all__ = [
    "counts",
    "curve",
    "escapements",
    "expected_yield",
    "hindcasts",
    "history",
    "kobe",
    "maturity",
    "old_and_new",
    "profiles",
    "residuals",
    "risk",
    "runs",
    "targets",
]

_DRAWN = 1000
_TITLES = {
    "optimal_yield": "Yield near its maximum",
    "overfishing": "Overfishing",
    "optimal_recruitment": "Recruits near their maximum",
}


def _goal(fit: Fit) -> tuple[float, float] | None:
    row = advise(fit).recommended
    return None if row is None else (row["lower"], row["upper"])


def _against_spawners(fit: Fit, replacement: float, label: str) -> Figure:
    """Draw recruits, less `replacement` times the spawners, with the curve's band."""
    (years, spawners, recruits) = estimated_broods(fit)
    old = previous_of(fit)
    grid = np.linspace(0, 1.08 * max(spawners.max(), reach_of_goals(fit)), 120)
    figure, axes = style.subplots(height=4.2)
    draws = curves_of(fit).thinned(_DRAWN).on_grid(grid) - replacement * grid
    name = f"{fit.options['basis'].capitalize()} curve, with 95% band"
    lines = style.band(axes, grid, draws, label=name)
    axes.plot(grid, (1 - replacement) * grid, "--", color=style.GREY, lw=1, label="Replacement")
    values = recruits - replacement * spawners
    dots = {"color": style.INK, "markersize": 3.5}
    known = np.isin(years, old.broods.get("brood_year", []) if old else [])
    if known.any():
        axes.plot(spawners[known], values[known], "o", mfc="white", label="Earlier brood", **dots)
    if not known.all():
        name = "New brood" if known.any() else "Brood"
        axes.plot(spawners[~known], values[~known], "o", label=name, **dots)
    top = 1.08 * max(values.max(), lines[1].max(), min(lines[2].max(), 2 * abs(values).max()))
    if old and old.curves:
        line = np.median(old.curves.thinned(_DRAWN).on_grid(grid), axis=0) - replacement * grid
        axes.plot(grid, line, "--", color=style.ORANGE, lw=1.8, label="Previous curve and S_MSY")
        axes.axvline(np.median(old.draws["s_msy"]), color=style.ORANGE, ls="--", lw=1)
        axes.axvline(float(fit.posterior["s_msy"].median()), color=style.BLUE, lw=1, label="S_MSY")
        top = max(top, 1.08 * line.max())
    axes.set_ylim(1.1 * min(values.min(), lines[1].min(), 0), top)
    axes.set_ylabel(f"{label} ({units_of(fit.data)})")
    mark_goals(axes, fit, grid[-1])
    style.thousands(axes.yaxis)
    style.legend(figure, axes, _columns(axes))
    if not replacement:
        style.label_points(axes, spawners, values, years)
    return figure


def _columns(axes: Axes) -> int:
    return 4 if len(axes.get_legend_handles_labels()[1]) <= 4 else 3


@style.styled
def counts(data: xr.Dataset) -> Figure:
    """Draw a table as it was read: escapements by year, and any recruits against spawners."""
    broods = bool(data.sizes["brood_year"])
    units = units_of(data)
    figure, panels = style.panels(1 + broods, 2, 2.4)
    figure.set_figwidth(6)
    panels[0].bar(data["year"], data["escapement"], color=style.BLUE, width=0.75)
    panels[0].set(xlabel="Year", ylabel=f"Escapement ({units})")
    style.whole_years(panels[0])
    panels[0].locator_params("x", nbins=4)
    if broods:
        panels[1].plot(data["spawners"], data["recruits"], "o", color=style.INK, markersize=3)
        panels[1].axline((0, 0), slope=1, color=style.GREY, linestyle="--", linewidth=1)
        panels[1].set(xlabel=f"Spawners ({units})", ylabel=f"Recruits ({units})")
        panels[1].set(xlim=(0, None), ylim=(0, None))
        style.thousands(panels[1].xaxis, ticks=2)
    style.thousands(*(axes.yaxis for axes in panels), ticks=4)
    return figure


@style.styled
def curve(fit: Fit) -> Figure:
    """Draw the curve with its band, and the broods labelled by year."""
    return _against_spawners(fit, 0, "Recruits")


@style.styled
def expected_yield(fit: Fit) -> Figure:
    """Draw recruits less spawners, against spawners."""
    return _against_spawners(fit, 1, "Yield")


@style.styled
def profiles(fit: Fit, kinds: tuple[str, ...] = KINDS) -> Figure:
    """Draw the probability profiles, one panel a kind."""
    table = advise(fit).profiles
    old = previous_of(fit)
    before = profiles_of(old.curves, table["spawners"].to_numpy()) if old and old.curves else None
    figure, panels = style.panels(len(kinds), 1, 2.7 if len(kinds) == 1 else 2.1, sharex=True)
    for axes, kind in zip(panels, kinds, strict=True):
        for level in LEVELS[::-1]:
            shares = table[f"{kind}_{level}"]
            label = f"{level}% of the maximum"
            axes.plot(table["spawners"], shares, LINES[level], color=style.BLUE, label=label)
        if before is not None:
            shares = before[f"{kind}_90"]
            label = "90%, previous analysis"
            axes.plot(table["spawners"], shares, "-.", color=style.ORANGE, label=label)
        mark_goals(axes, fit, table["spawners"].max())
        axes.set(title=_TITLES[kind], ylabel="Probability", ylim=(0, 1.02))
        axes.grid(axis="y", color="#E6E6E6")
        axes.label_outer()
    style.legend(figure, panels[0], _columns(panels[0]))
    return figure


@style.styled
def residuals(fit: Fit) -> Figure:
    """Draw the residuals through time, under ln α if that varies."""
    posterior = fit.posterior
    years = posterior["brood_year"].values
    varying = "ln_alpha_t" in posterior
    figure, panels = style.panels(1 + varying, 1, 2.4, sharex=True)
    if varying:
        style.band(panels[0], years, flat(posterior["ln_alpha_t"])[::4])
        panels[0].set_ylabel("Productivity, ln α")
    panels[-1].axhline(0, color=style.GREY, linewidth=1)
    style.whiskers(panels[-1], years, flat(posterior["residual"])[::4])
    panels[-1].set(xlabel="Brood year", ylabel="Residual in ln(R/S)")
    style.whole_years(panels[-1])
    return figure


@style.styled
def predictive(fit: Fit) -> Figure:
    """Draw each brood's recruits against those that the fit would simulate for it."""
    years, spawners, recruits = estimated_broods(fit)
    (rates,) = fit.tree["posterior_predictive"].data_vars.values()
    figure, axes = style.subplots(height=3)
    label = "Simulated from the fit: median and 95% interval"
    style.whiskers(axes, years, spawners * np.exp(flat(rates)[::4]), label=label)
    axes.plot(years, recruits, "x", color=style.RED, markersize=5, label="In the data")
    axes.set(xlabel="Brood year", ylabel=f"Recruits ({units_of(fit.data)})")
    style.log_scale(axes)
    style.whole_years(axes)
    style.legend(figure, axes)
    return figure


@style.styled
def escapements(
    fit: Fit, goal: tuple[float, float] | None = None, label: str = "Recommended range"
) -> Figure:
    """Draw the history of escapements against a range, by default the recommended one."""
    counts = fit.data["escapement"]
    goal = goal or _goal(fit)
    if "escapement" in fit.posterior:
        counts = fit.posterior["escapement"].median(SAMPLE)
    figure, axes = style.subplots(height=3)
    axes.bar(counts["year"], counts, color=style.BLUE, width=0.75, label="Escapement")
    if goal and np.isnan(goal[1]):
        axes.axhline(goal[0], color=style.GREEN, linewidth=2, label="Lower bound")
    elif goal:
        axes.axhspan(*goal, color=style.GREEN, alpha=0.25, linewidth=0, label=label)
    axes.set(xlabel="Year", ylabel=spawners_label(fit))
    style.thousands(axes.yaxis)
    style.whole_years(axes)
    style.legend(figure, axes)
    return figure


@style.styled
def kobe(fit: Fit) -> Figure:
    """Draw each year's escapement and harvest rate, relative to those at MSY."""
    rates, spawners, _ = harvest_rates(fit)
    if not rates.size:
        raise InputError(
            f"The table of {fit.title} gives no harvest, which a Kobe plot needs. Add a column "
            "of harvests or of runs, by calendar year."
        )
    s_msy, u_msy = (float(fit.posterior[name].median()) for name in ("s_msy", "u_msy"))
    years = rates["year"].values
    x = spawners.sel(year=years).values / s_msy
    y = rates.values / u_msy
    right = 1.08 * max(x.max(), 2)
    top = 1.15 * max(y.max(), 1.3)
    figure, axes = style.subplots(height=4.2)
    axes.fill_between(
        [0, 1], 1, top, color=style.RED, alpha=0.15, lw=0, label="Few spawners, fished hard"
    )
    axes.fill_between(
        [1, right], -1, 1, color=style.SKY, alpha=0.2, lw=0, label="Many spawners, fished lightly"
    )
    axes.axhline(1, color=style.GREY, linewidth=1)
    axes.axvline(1, color=style.GREY, linewidth=1)
    axes.plot(x, y, "-", color=style.GREY, linewidth=0.5, alpha=0.6)
    axes.plot(x, y, "o", color=style.INK, markersize=3.5)
    axes.plot(x[-1], y[-1], "D", color=style.RED, label=f"Last year, {years[-1]}")
    axes.set(xlabel="Spawners / S_MSY", ylabel="Harvest rate / U_MSY")
    axes.set(xlim=(0, right), ylim=(-0.04 * top, top))
    style.legend(figure, axes)
    style.label_points(axes, x[::-1], y[::-1], years[::-1])
    return figure


@style.styled
def comparison(fit: Fit) -> Figure:
    """Draw the three curves, their yield profiles, and the posterior of γ."""
    group = fit.tree["curve_comparison"]
    (_, spawners, recruits) = estimated_broods(fit)
    figure, (left, right, below) = style.panels(3, 2, 2.6)
    left.plot(spawners, recruits, "o", color=style.GREY, markersize=3)
    for name, line in zip(group.to_dataset()["curve"].values, ("-", "--", "-.", ":"), strict=False):
        label = (BUILT_IN.get(name) or curve_of(fit)).label
        left.plot(group["spawners"], group["recruits"].sel(curve=name), line, label=label)
        right.plot(group["spawners"], group["optimal_yield_90"].sel(curve=name), line)
    units = units_of(fit.data)
    left.set(xlabel=spawners_label(fit), ylabel=f"Recruits ({units})")
    right.set(xlabel=spawners_label(fit), ylabel="Probability of 90% of MSY", ylim=(0, 1))
    style.thousands(left.yaxis)
    style.thousands(left.xaxis, right.xaxis, ticks=4)
    below.hist(group["gamma"], np.linspace(0, 1, 21), density=True, color=style.GREEN, alpha=0.7)
    below.set(xlabel="γ (0 is Ricker, 1 is Beverton-Holt)", ylabel="Posterior density")
    style.legend(figure, left)
    return figure
