"""Figures of a reconstruction or a state-space fit. Each returns a Matplotlib figure."""

import textwrap

import numpy as np

from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import flat
from salmon_bayes.reconstruction.checks import fitted
from salmon_bayes.reconstruction.fitting import WITHOUT_GROUPS, river_in
from salmon_bayes.report import style
from salmon_bayes.report.style import Figure

__all__ = ["indices", "runs", "without_groups"]


@style.styled
def runs(fit: Fit) -> Figure:
    """Draw the estimated runs, escapements and harvest rates, against the counts of them."""
    posterior = fit.posterior.thin(draw=2)
    data = fit.data
    units = data["escapement"].attrs.get("units", "fish")
    figure, panels = style.panels(3, 1, 1.75, sharex=True)
    counted = {"run": data["run"], "escapement": data["escapement"]}
    counted["harvest_rate"] = 1 - data["escapement"] / data["run"]
    labels = (f"Run ({units})", f"Escapement ({units})", "Harvest rate")
    for axes, (name, counts), label in zip(panels, counted.items(), labels, strict=True):
        style.band(axes, posterior["year"], flat(posterior[name]), label="Estimate, 95% band")
        axes.plot(counts["year"], counts, "o", color=style.INK, markersize=3, label="Count")
        axes.set(ylabel=label, ylim=(0, None))
    panels[-1].set_xlabel("Year")
    style.thousands(panels[0].yaxis, panels[1].yaxis, ticks=4)
    style.whole_years(panels[-1])
    style.legend(figure, panels[0])
    return figure


@style.styled
def indices(fit: Fit) -> Figure:
    """Draw each index against what the reconstructed runs say that it should have counted."""
    fit.require("catchability", "index_sd", by="a figure of the indices")
    river = river_in(fit)
    posterior = fit.posterior.thin(draw=5)
    count = len(river.indices)
    figure, panels = style.panels(count, 3 if count <= 12 else 4, 2.2 if count <= 3 else 1.35)
    for axes, index in zip(panels, river.indices, strict=True):
        made = np.flatnonzero(np.isfinite(index.count))
        span = slice(made[0], made[-1] + 1)
        expected, _ = fitted(posterior, index)
        style.band(axes, river.years[span], expected[:, span], label="Fitted, 95% band")
        axes.plot(river.years, index.count, "o", color=style.INK, markersize=2.5, label="Count")
        axes.set_title(textwrap.fill(index.part.replace("_", " "), 18), fontsize=8)
        axes.set_ylim(0, None)
        axes.tick_params(labelsize=7.5)
        style.thousands(axes.yaxis, ticks=3)
        style.whole_years(axes)
        axes.locator_params("x", nbins=3)
    style.legend(figure, panels[0])
    return figure


@style.styled
def without_groups(fit: Fit) -> Figure:
    """Draw how far each year's run moves when a group of indices is left out."""
    if WITHOUT_GROUPS not in fit.tree.children:
        raise InputError(f"The fit '{fit.title}' was not made again without its groups of indices.")
    table = fit.tree[WITHOUT_GROUPS].to_dataset().to_dataframe()
    figure, axes = style.subplots(height=3)
    axes.axhline(0, color=style.GREY, linewidth=1)
    for (group, rows), marker in zip(
        table.groupby("without", sort=False), "os^vD" * 9, strict=False
    ):
        axes.plot(
            rows["year"], 100 * rows["change"], marker + "-", ms=3, lw=1, label=f"Without {group}"
        )
    axes.set(xlabel="Year", ylabel="Change in the run (%)")
    style.whole_years(axes)
    style.legend(figure, axes)
    return figure
