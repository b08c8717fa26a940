"""Figures of regional trends."""

import numpy as np

from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import SAMPLE, flat
from salmon_bayes.report import style
from salmon_bayes.report.style import Figure

__all__ = ["by_stock", "overlay"]

_MOST_NAMED = 6


@style.styled
def overlay(fit: Fit) -> Figure:
    """Draw every stock's residuals with the common trends (Goodman's figs. 41 and 42)."""
    posterior = fit.posterior
    years = posterior["brood_year"]
    medians = posterior["residual"].median(SAMPLE)
    figure, axes = style.subplots(height=4)
    few = posterior.sizes["stock"] <= _MOST_NAMED
    for i, name in enumerate(posterior["stock"].values):
        own = medians.sel(stock=name).dropna("brood_year")
        look = {"marker": "os^vDP"[i], "label": name} if few else {"color": style.SKY}
        axes.plot(own["brood_year"], own, linewidth=0.8, markersize=3.5, **look)
    curves = posterior["common_curve"]
    style.band(axes, years, flat(curves.sel(shape="linear")), style.INK, "Linear trend, 95% band")
    bent = curves.sel(shape="quadratic").median(SAMPLE)
    axes.plot(years, bent, "--", color=style.INK, label="Quadratic trend")
    axes.set(xlabel="Brood year", ylabel="Residual in ln(R/S)")
    style.whole_years(axes)
    style.legend(figure, axes)
    return figure


@style.styled
def by_stock(fit: Fit) -> Figure:
    """Draw each stock's trend, S_MSY and loading, and the change in α if it was fitted."""
    posterior = fit.posterior
    shown = {
        "Trend in residuals (a year)": (posterior["stock_trend"], 0),
        "Loading on the first component": (posterior["first_loading"].sel(shape="linear"), 0),
    }
    if "alpha_ratio" in posterior:
        year = fit.options["shift_year"]
        shown[f"α before {year}, over α after"] = (posterior["alpha_ratio"], 1)
        shown[f"β before {year}, over β after"] = (posterior["beta_ratio"], 1)
    names = posterior["stock"].values
    figure, panels = style.panels(len(shown), 2, 0.9 + 0.25 * names.size, sharey=True)
    for axes, (label, (draws, none)) in zip(panels, shown.items(), strict=True):
        low, median, high = np.quantile(flat(draws), [0.025, 0.5, 0.975], axis=0)
        axes.errorbar(median, range(names.size), xerr=[median - low, high - median], fmt="o")
        axes.axvline(none, color=style.GREY, linewidth=1)
        axes.set(
            xlabel=label, yticks=range(names.size), yticklabels=names, ylim=(names.size - 0.5, -0.5)
        )
        if none:
            style.log_scale(axes, "x")
    return figure
