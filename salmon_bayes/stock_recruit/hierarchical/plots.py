"""Figures of pooled stocks. Each returns a Matplotlib figure."""

import numpy as np

from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import flat
from salmon_bayes.report import style
from salmon_bayes.report.style import Figure
from salmon_bayes.stock_recruit.hierarchical import fitting
from salmon_bayes.stock_recruit.hierarchical.trade_offs import HARMS, trade_offs

MOST_STOCKS = 45


@style.styled
def harvest(fit: Fit) -> Figure:
    """Draw the total harvest, and the share of stocks harmed, against the harvest rate."""
    table = trade_offs(fit)
    (figure, (above, below)) = style.panels(2, 1, 2.3, sharex=True)
    rates = 100 * table["harvest_rate"]
    above.fill_between(rates, table["harvest_q2.5"], table["harvest_q97.5"], alpha=0.2, lw=0)
    above.plot(rates, table["harvest_q50"], color=style.BLUE)
    above.set(ylabel=f"Harvest ({fit.data['spawners'].units})")
    above.set_ylim(0, min(table["harvest_q97.5"].max(), 3 * table["harvest_q50"].max()) * 1.05 or 1)
    style.thousands(above.yaxis, ticks=5)
    looks = (
        ("Overfished", style.ORANGE, "-"),
        ("Below S_gen", style.RED, "--"),
        ("Extirpated", style.INK, ":"),
    )
    for name, (label, colour, line) in zip(HARMS, looks, strict=True):
        below.plot(rates, 100 * table[f"{name}_share"], line, color=colour, label=label)
    below.set(
        xlabel="Harvest rate (% of the run)", ylabel="Stocks (%)", xlim=(0, 95), ylim=(0, 101)
    )
    below.legend(loc="upper left")
    return figure


@style.styled
def movement(fit: Fit) -> Figure:
    """Draw each stock's estimates alone and pooled, with the shortest series first."""
    table = fitting.movement(fit).sort_values("broods", kind="stable")
    count = min(fit.data.sizes["stock"], MOST_STOCKS)
    figure, panels = style.panels(2, 2, 0.8 + 0.19 * count, sharey=True)
    for axes, name in zip(panels, ("ln_alpha", "s_msy"), strict=True):
        rows = table[table["quantity"] == name][:count]
        for side, colour, mark, shift in (
            ("alone", style.GREY, "s", -0.17),
            ("pooled", style.BLUE, "o", 0.17),
        ):
            low, median, high = (rows[f"{side}_{level}"] for level in ("q2.5", "q50", "q97.5"))
            axes.hlines(np.arange(count) + shift, low, high, color=colour, linewidth=1)
            axes.plot(
                median, np.arange(count) + shift, mark, color=colour, ms=3, label=side.capitalize()
            )
    labels = [f"{stock[:28]} ({broods})" for stock, broods in rows[["stock", "broods"]].values]
    panels[0].set(xlabel="Productivity, ln α", ylim=(count - 0.4, -0.6))
    panels[0].set_yticks(range(count), labels, fontsize=8)
    positive = rows["pooled_q50"][rows["pooled_q50"] > 0]
    if positive.size:
        panels[1].set_xlim(positive.min() / 5, positive.max() * 5)
        style.log_scale(panels[1], "x")
        panels[1].locator_params("x", subs=(1,), numticks=4)
    panels[1].set(xlabel=f"S_MSY ({fit.data['spawners'].units})")
    style.legend(figure, panels[0])
    return figure


@style.styled
def year_effects(fit: Fit) -> Figure:
    """Draw the effect that all stocks share in each brood year."""
    effects = fit.posterior["year_effect"]
    (figure, axes) = style.subplots(height=2.6)
    axes.axhline(0, color=style.GREY, linewidth=1)
    style.whiskers(axes, effects["brood_year"], flat(effects))
    axes.set(xlabel="Brood year", ylabel="Shared effect on ln(R/S)")
    style.whole_years(axes)
    return figure
