"""Figures of the reconstructed runs."""

import numpy as np

from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import flat
from salmon_bayes.reconstruction import plots as reconstruction
from salmon_bayes.report import style
from salmon_bayes.report.style import Figure
from salmon_bayes.stock_recruit.data import units_of


def runs(fit: Fit) -> Figure:
    """Draw the estimated runs, escapements and harvest rates against the counts."""
    return reconstruction.runs(fit)


@style.styled
def maturity(fit: Fit) -> Figure:
    """Draw the share of each brood that returns at each age."""
    shares = fit.posterior["maturity"]
    figure, axes = style.subplots(height=3)
    for age, colour in zip(shares["age"].values, style.COLOURS * 3, strict=False):
        style.band(axes, shares["brood_year"], flat(shares.sel(age=age)), colour, f"Age {age}")
    axes.set(xlabel="Brood year", ylabel="Share of the brood", ylim=(0, 1))
    style.whole_years(axes)
    style.legend(figure, axes, 6)
    return figure


@style.styled
def hindcasts(fit: Fit) -> Figure:
    """Draw the forecasts of past runs against what came."""
    past = fit.tree["hindcasts"]
    figure, axes = style.subplots(height=3)
    bars = np.abs([past["q2.5"] - past["q50"], past["q97.5"] - past["q50"]])
    axes.errorbar(past["year"], past["q50"], bars, fmt="o", label="Forecast, 95% interval")
    axes.plot(past["year"], past["average"], "s", fillstyle="none", label="Five-year average")
    axes.plot(past["year"], past["run"], "x", color=style.INK, zorder=3, label="Observed run")
    axes.set(xlabel="Year", ylabel=f"Run ({units_of(fit.data)})", ylim=(0, None))
    style.thousands(axes.yaxis)
    style.whole_years(axes)
    style.legend(figure, axes)
    return figure
