"""Figures of a forecast. Each returns a Matplotlib figure."""

import numpy as np
import pandas as pd

from salmon_bayes.forecast.fitting import COMBINED, TOTAL, forecasts, retrospective
from salmon_bayes.inference.fit import Fit, per_fit
from salmon_bayes.report import style
from salmon_bayes.report.style import Axes, Figure

__all__ = ["ages", "exceedance", "runs"]

_MOST_AGES, _MOST_YEARS = 6, 35


@per_fit
def _combined(fit: Fit) -> list[pd.DataFrame]:
    """Give the past and the coming combined forecasts, which every panel needs."""
    return [t[t["model"] == COMBINED] for t in (retrospective(fit), forecasts(fit))]


def _against_the_past(axes: Axes, fit: Fit, age: str) -> None:
    seen = fit.data["run"] if age == TOTAL else fit.data["returns"].sel(age=age)
    past, coming = (t[t["age"] == age] for t in _combined(fit))
    seen = seen[-_MOST_YEARS:]
    past = past[past["year"] >= int(seen["year"][0])]
    axes.bar(seen["year"], seen, 0.75, color="#C8C8C8", label="Came back")
    for rows, centre, colour, label in (
        (past, "forecast", style.BLUE, "Forecast at the time, with 90% interval"),
        (coming, "q50", style.RED, f"Forecast for {fit.options['forecast_year']}"),
    ):
        axes.vlines(rows["year"], rows["q5"], rows["q95"], color=colour, linewidth=1.2)
        axes.plot(rows["year"], rows[centre], "o", color=colour, markersize=3.5, label=label)
    largest = float(seen.max())
    axes.set_ylim(
        0, 1.05 * np.clip(np.max([*past["q95"], *coming["q95"], 0]), largest, 2 * largest)
    )
    style.thousands(axes.yaxis, ticks=5)
    style.whole_years(axes)


@style.styled
def runs(fit: Fit) -> Figure:
    """Draw past runs, the forecasts that would have been made of them, and the new one."""
    figure, axes = style.subplots(height=3.4)
    _against_the_past(axes, fit, TOTAL)
    axes.set(xlabel="Year of return", ylabel=f"Run ({fit.data['run'].units})")
    style.legend(figure, axes)
    return figure


@style.styled
def ages(fit: Fit) -> Figure:
    """Draw the past returns and the forecasts of the commonest ages."""
    sizes = fit.data["returns"].mean("year").to_series()
    shown = sizes.index[sizes.rank(method="first", ascending=False) <= _MOST_AGES]
    figure, panels = style.panels(len(shown), 2, 1.8)
    for axes, age in zip(panels, shown, strict=True):
        _against_the_past(axes, fit, age)
        axes.set_title(f"Age {age}")
        axes.locator_params("x", nbins=5)
    figure.supylabel(f"Return ({fit.data['run'].units})", fontsize=9.5)
    style.legend(figure, panels[0])
    return figure


@style.styled
def exceedance(fit: Fit) -> Figure:
    """Draw the chance that the run exceeds each size."""
    draws, (figure, axes) = np.sort(fit.posterior["run"].values.ravel()), style.subplots(height=2.6)
    axes.plot(draws, 1 - np.arange(draws.size) / draws.size, color=style.BLUE)
    if goal := fit.options["goal"]:
        axes.axvspan(*goal, color=style.GREEN, alpha=0.3, label="Escapement goal")
        axes.legend(loc="upper right")
    top = max(np.quantile(draws, 0.99), 1.1 * (goal or [0])[-1])
    axes.set(xlabel=f"Run ({fit.data['run'].units})", ylabel="Chance of a larger run")
    axes.set(xlim=(0, top), ylim=(0, 1.02))
    axes.grid(axis="y", color="#E6E6E6")
    style.thousands(axes.xaxis)
    return figure
