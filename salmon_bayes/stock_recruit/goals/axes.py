"""The axis of spawners that the figures of a goal share, with each goal marked on it."""

import numpy as np

from salmon_bayes.inference.fit import Fit
from salmon_bayes.report import style
from salmon_bayes.report.style import Axes
from salmon_bayes.stock_recruit.data import units_of
from salmon_bayes.stock_recruit.goals.verdict import goal_labels, goals_in_view

LINES = {70: ":", 80: "--", 90: "-"}
"""The line of each share of the maximum."""


def spawners_label(fit: Fit) -> str:
    """Name the spawners, with their unit."""
    spawners = "Female spawners" if fit.data.attrs.get("female_spawners") else "Spawners"
    return f"{spawners} ({units_of(fit.data)})"


def reach_of_goals(fit: Fit) -> float:
    """The largest bound that a figure must show."""
    return max((np.fmax(*goal) for _, goal in goals_in_view(fit)), default=0)


def mark_goals(axes: Axes, fit: Fit, top: float) -> None:
    """Shade the recommended range and the current goal, and draw proposed ones as bars."""
    top = max(top, 1.05 * reach_of_goals(fit))
    labels = goal_labels(fit)
    bars: list[str] = []
    for name, (lower, upper) in goals_in_view(fit):
        if name == "recommended":
            axes.axvspan(
                lower, np.fmin(upper, top), color=style.GREEN, alpha=0.16, lw=0, label=labels[name]
            )
        elif name == "current":
            span = axes.axvspan(lower, np.fmin(upper, top), lw=0, label="Current goal", zorder=0)
            span.set(facecolor="#F2F2F2", edgecolor="#C4C4C4", hatch="//")
        else:
            level = 0.985 - 0.035 * len(bars)
            label = None if name in bars else labels[name]
            colour = style.PURPLE if name == "proposed" else style.GREY
            axes.axvspan(lower, upper, level - 0.02, level, color=colour, label=label)
            bars.append(name)
    axes.set(xlabel=spawners_label(fit), xlim=(0, top))
    style.thousands(axes.xaxis)
