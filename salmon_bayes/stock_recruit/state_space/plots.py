"""Figures of the reconstructed runs."""

import numpy as np

from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import flat
from salmon_bayes.report import style
from salmon_bayes.report.style import Figure
from salmon_bayes.stock_recruit.data import units_of
from salmon_bayes.stock_recruit.state_space.forecast import next_year


@style.styled
def runs(fit: Fit) -> Figure:
    """Draw the estimated escapements, runs and harvest rates against the counts."""
    posterior = fit.posterior
    data = fit.data
    units = units_of(fit.data)
    figure, panels = style.panels(3, 1, 2.1, sharex=True)
    counted = {"escapement": data["escapement"], "run": data["run"]}
    counted["harvest_rate"] = 1 - data["escapement"] / data["run"]
    labels = (f"Escapement ({units})", f"Run ({units})", "Harvest rate")
    for axes, (name, counts), label in zip(panels, counted.items(), labels, strict=True):
        style.band(axes, posterior["year"], flat(posterior[name]), label="Estimate, 95% band")
        axes.plot(counts["year"], counts, "o", color=style.INK, markersize=3, label="Count")
        axes.set(ylabel=label, ylim=(0, None))
    for name, marker in zip(posterior.coords.get("survey", []), "s^vDPX" * 9, strict=False):
        scaled = (
            data["index"].sel(survey=name) / posterior["catchability"].sel(survey=name).median()
        )
        label = f"Index {name.item()}, rescaled"
        panels[0].plot(scaled["year"], scaled, marker, markersize=4, fillstyle="none", label=label)
    style.whiskers(panels[1], [next_year(fit)], flat(posterior["next_run"])[:, None], style.RED)
    panels[0].plot([], [], "o", color=style.RED, markersize=3.5, label="Forecast")
    panels[-1].set_xlabel("Year")
    style.thousands(panels[0].yaxis, panels[1].yaxis, ticks=4)
    style.whole_years(panels[-1])
    style.legend(figure, panels[0])
    return figure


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
