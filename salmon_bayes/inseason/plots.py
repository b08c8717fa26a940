"""Figures of a projection. Each returns a Matplotlib figure."""

import numpy as np

from salmon_bayes.inference.fit import Fit
from salmon_bayes.inseason import dates
from salmon_bayes.inseason.results import projections, table_of, totals
from salmon_bayes.report import style
from salmon_bayes.report.style import Axes, Figure

__all__ = ["counts", "history", "skill"]

_PAST_YEARS = 20
_COLOURS = {
    "average-timing": style.ORANGE,
    "regression": style.GREEN,
    "fish-to-come": style.SKY,
    "staton-catalano": style.SKY,
    "timing-curve": style.PURPLE,
    "preseason": style.GREY,
    "combined": style.BLUE,
}


def _dates_along(axes: Axes, first: int, last: int) -> None:
    step = max(1, int(np.ceil((last - first) / 7)))
    ticks = np.arange(first, last + 1, step)
    labels = (dates.label(day).split() for day in ticks.tolist())
    axes.set_xticks(ticks, [f"{day} {month[:3]}" for day, month in labels])
    axes.set_xlim(first - 1, last + 1)


def _goal(axes: Axes, fit: Fit) -> None:
    if fit.options["goal"]:
        harvest = fit.options["harvest"]
        label = "Goal, plus the harvest so far" if harvest else "Escapement goal"
        axes.axhspan(
            *np.add(fit.options["goal"], harvest), color=style.GREEN, alpha=0.25, label=label
        )


@style.styled
def counts(fit: Fit) -> Figure:
    """Draw this year's cumulative count against those of past years."""
    data = fit.data
    days = data["day"].values
    cumulative = data["count"].fillna(fit.tree["filled_days"]["q50"].values).cumsum("day")
    shown = totals(fit).query("well_counted")["year"]
    shown = shown[shown < data["year"].values[-1]][-_PAST_YEARS:]
    figure, axes = style.subplots(height=3.2)
    past = axes.plot(days, cumulative.sel(year=shown.to_numpy()).T, color="#BDBDBD", linewidth=0.9)
    for line in past[:1]:
        line.set_label(f"{shown.min()}-{shown.max()}")
    now = slice(data.attrs["elapsed"])
    label = str(data["year"].values[-1])
    axes.plot(days[now], cumulative[-1, now], color=style.RED, linewidth=2.2, label=label)
    missed = np.isnan(data["count"].values[-1, now])
    if missed.any():
        filled = cumulative.values[-1, now][missed]
        axes.plot(
            days[now][missed], filled, "o", color=style.INK, markersize=2.5, label="Filled in"
        )
    if "total" not in data:
        _goal(axes, fit)
    axes.set(ylabel="Index so far" if "total" in data else "Fish counted so far", ylim=(0, None))
    _dates_along(axes, days[0], days[-1])
    style.thousands(axes.yaxis, ticks=5)
    style.legend(figure, axes, columns=4)
    return figure


@style.styled
def history(fit: Fit) -> Figure:
    """Draw how this year's projection has moved."""
    table = table_of(fit, "by_date")
    days = table["day"]
    figure, axes = style.subplots(height=3.0)
    axes.fill_between(days, table["q5"], table["q95"], color=style.BLUE, alpha=0.2, linewidth=0)
    label = "Projection, with 90% interval"
    axes.plot(days, table["q50"], "o-", color=style.BLUE, markersize=3.5, label=label)
    axes.axhline(fit.options["preseason"], color=style.GREY, linestyle="--", label="Preseason")
    if "total" not in fit.data:
        axes.plot(days, table["counted"], color=style.RED, label="Counted")
    _goal(axes, fit)
    axes.set(ylabel="Total run (fish)", ylim=(0, None))
    _dates_along(axes, days.min(), days.max())
    style.thousands(axes.yaxis, ticks=5)
    style.legend(figure, axes, columns=4)
    return figure


@style.styled
def skill(fit: Fit) -> Figure:
    """Draw each model's past percent error on each date."""
    table = table_of(fit, "skill")
    chosen = projections(fit).query("chosen")["model"].item()
    figure, axes = style.subplots(height=3.0)
    for name, rows in table.groupby("model", sort=False):
        width = 2.4 if name == chosen else 1.1
        colour = _COLOURS[str(name)]
        axes.plot(rows["day"], 100 * rows["mape"], color=colour, linewidth=width, label=name)
    axes.axvline(fit.data.attrs["today"], color=style.INK, linestyle=":", label="This date")
    worst = 100 * np.nan_to_num(table["mape"][table["model"] == chosen]).max()
    axes.set(ylabel="Mean error (%)", ylim=(0, max(2.5 * worst, 10)))
    _dates_along(axes, table["day"].min(), table["day"].max())
    style.legend(figure, axes, columns=4)
    return figure
