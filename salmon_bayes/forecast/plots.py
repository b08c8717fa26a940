"""Figures of a forecast. Each returns a Matplotlib figure."""

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError, choose
from salmon_bayes.forecast.history import TOTAL
from salmon_bayes.forecast.published import beside_the_agency, published
from salmon_bayes.inference.fit import Fit
from salmon_bayes.report import style
from salmon_bayes.report.style import Axes, Figure

__all__ = ["ages", "exceedance", "runs", "stocks"]

_MOST_AGES = 6
_MOST_STOCKS = 12
_MOST_YEARS = 35


def _data_of(fit: Fit, stock: str | None) -> tuple[str, xr.Dataset]:
    """A stock's name and returns; by default those of the whole."""
    own = published(fit)
    stock = choose("stock", stock or own.whole, own.runs["stock"])
    if not own.regional:
        return stock, fit.data
    if stock == TOTAL:
        return stock, fit.data[["run"]].sum("stock", skipna=False)
    return stock, fit.data.sel(stock=stock)


def _against_the_past(axes: Axes, fit: Fit, stock: str, age: str, seen: xr.DataArray) -> None:
    own = published(fit)
    seen = seen[-_MOST_YEARS:]
    coming = own.rows(own.coming, stock, age)
    past = own.rows(own.past, stock, age)
    past = past[past["year"] >= int(seen["year"][0])]
    axes.bar(seen["year"], seen, 0.75, color="#C8C8C8", label="Actual")
    for rows, centre, colour, label in (
        (past, "forecast", style.BLUE, f"This method, with {own.interval:g}% interval"),
        (coming, "q50", style.RED, f"Forecast for {fit.options['forecast_year']}"),
    ):
        axes.vlines(rows["year"], rows[own.low], rows[own.high], color=colour, linewidth=1.2)
        axes.plot(rows["year"], rows[centre], "o", color=colour, markersize=3.5, label=label)
    largest = float(np.nan_to_num(seen).max())
    top = max(largest, min(np.nan_to_num(past[own.high].max()), 2 * largest), *coming[own.high])
    axes.set_ylim(0, 1.05 * top or 1)
    style.thousands(axes.yaxis, ticks=5)
    style.whole_years(axes)


def _label(fit: Fit) -> str:
    own = published(fit)
    return f"{own.quantity.capitalize()} ({own.units})"


@style.styled
def runs(fit: Fit, stock: str | None = None, *, height: float = 3.4) -> Figure:
    """Draw past runs, the forecasts that would have been made of them, and the new one.

    Parameters
    ----------
    fit
        A forecast.
    stock
        One of a region's stocks, in place of its total.
    height
        In inches.
    """
    stock, data = _data_of(fit, stock)
    figure, axes = style.subplots(height=height)
    _against_the_past(axes, fit, stock, TOTAL, data["run"])
    pairs = beside_the_agency(fit)
    if pairs is not None:
        by_forecaster = pairs[pairs["stock"] == stock].groupby("forecaster")
        for (name, rows), marker in zip(by_forecaster, "x+1", strict=False):
            axes.plot(rows["year"], rows["forecast"], marker, color=style.INK, label=name)
    axes.set(xlabel="Year of return", ylabel=_label(fit))
    style.legend(figure, axes, columns=4)
    return figure


def _panels(fit: Fit, series: dict[str, tuple[str, str, xr.DataArray]], label: str) -> Figure:
    figure, panels = style.panels(len(series), 2, 1.8)
    for axes, (title, one) in zip(panels, series.items(), strict=True):
        _against_the_past(axes, fit, *one)
        axes.set_title(title)
        axes.locator_params("x", nbins=5)
    figure.supylabel(label, fontsize=9.5)
    style.legend(figure, panels[0])
    return figure


def _largest(values: xr.DataArray, most: int) -> list[str]:
    sizes = values[..., -_MOST_YEARS:].mean("year").to_series().dropna()
    return sizes.index[sizes.rank(method="first", ascending=False) <= most].tolist()


@style.styled
def ages(fit: Fit, stock: str | None = None) -> Figure:
    """Draw the past returns and the forecasts of the commonest ages, of one `stock` if several."""
    stock, data = _data_of(fit, stock)
    if "returns" not in data:
        raise InputError("A region's ages are forecast stock by stock. Name one as `stock`.")
    returns = data["returns"].transpose("age", "year")
    series = {f"Age {a}": (stock, a, returns.sel(age=a)) for a in _largest(returns, _MOST_AGES)}
    return _panels(fit, series, f"Return ({published(fit).units})")


@style.styled
def stocks(fit: Fit) -> Figure:
    """Draw the past runs and the forecasts of a region's largest stocks."""
    if not published(fit).regional:
        return runs(fit)
    run = fit.data["run"].transpose("stock", "year")
    series = {name: (name, TOTAL, run.sel(stock=name)) for name in _largest(run, _MOST_STOCKS)}
    return _panels(fit, series, _label(fit))


@style.styled
def exceedance(fit: Fit) -> Figure:
    """Draw the chance that the run exceeds each size."""
    draws = np.sort(fit.posterior["run"].values.ravel())
    figure, axes = style.subplots(height=2.6)
    axes.plot(draws, 1 - np.arange(draws.size) / draws.size, color=style.BLUE)
    goal = fit.options["goal"]
    if goal:
        axes.axvspan(*goal, color=style.GREEN, alpha=0.3, label="Escapement goal")
        axes.legend(loc="upper right")
    top = max(np.quantile(draws, 0.99), 1.1 * (goal or [0])[-1])
    axes.set(xlabel=_label(fit), ylabel=f"Chance of a larger {published(fit).quantity}")
    axes.set(xlim=(0, top), ylim=(0, 1.02))
    axes.grid(axis="y", color="#E6E6E6")
    style.thousands(axes.xaxis)
    return figure
