"""Figures of a harvest-strategy evaluation."""

from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import SAMPLE
from salmon_bayes.report import style
from salmon_bayes.report.style import Figure
from salmon_bayes.stock_recruit.harvest.evaluation import WEIGHTED, performance

__all__ = ["performance_curves", "trade_offs"]

_KINDS = {
    "escapement": ("Fixed escapement", "o"),
    "rate": ("Fixed rate", "s"),
    "quota": ("Fixed quota", "^"),
    "hybrid": ("Hybrid", "D"),
    "sloped": ("Sloped", "v"),
    "custom": ("Your own", "*"),
}
_COSTS = {
    "harvest_cv": "Year-to-year CV of harvest",
    "closed": "Share of years closed",
    "three_below": "Chance of 3 years running below the goal",
    "below_s_gen": "Share of years under S_gen",
}


@style.styled
def performance_curves(fit: Fit) -> Figure:
    """Draw mean harvest against the escapement goal for each operating model (Goodman's fig. 6)."""
    table = performance(fit).query("kind == 'escapement'")
    units = fit.options["units"]
    medians = fit.posterior[["s_msy", "msy"]].median(SAMPLE)
    figure, axes = style.subplots()
    looks = zip(style.COLOURS * 9, ("-", "--", "-.") * 21, strict=True)
    for (name, rows), (colour, line) in zip(
        table.groupby("model", sort=False), looks, strict=False
    ):
        rows = rows.sort_values("setting")
        mixed = name == WEIGHTED
        look = (
            {"color": style.INK, "linestyle": ":"}
            if mixed
            else {"color": colour, "linestyle": line}
        )
        axes.plot(
            rows["setting"], rows["harvest_mean"], marker=".", markersize=3, label=name, **look
        )
        if not mixed:
            at = medians.sel(model=name)
            axes.plot(at["s_msy"], at["msy"], "+", color=colour, markersize=12, markeredgewidth=2)
    axes.plot([], [], "+", color=style.GREY, markersize=9, label="S_MSY and MSY, without noise")
    axes.set(xlabel=f"Escapement goal ({units})", ylabel=f"Mean harvest ({units} a year)")
    axes.set(xlim=(0, None), ylim=(0, None))
    style.thousands(axes.xaxis, axes.yaxis)
    style.legend(figure, axes)
    return figure


@style.styled
def trade_offs(fit: Fit) -> Figure:
    """Draw each rule's mean harvest against its costs, over the weighted operating models."""
    table = performance(fit)
    table = table[table["model"] == table["model"].iloc[-1]]
    costs = {cost: label for cost, label in _COSTS.items() if cost in table}
    figure, panels = style.panels(len(costs), 2, 2.6)
    for axes, (cost, label) in zip(panels, costs.items(), strict=True):
        for (kind, (name, marker)), colour in zip(_KINDS.items(), style.COLOURS, strict=False):
            rows = table[table["kind"] == kind].sort_values("setting")
            if len(rows):
                line = "-" if kind in ("escapement", "rate", "quota") else ""
                look = {"color": colour, "markersize": 4, "linewidth": 0.8, "label": name}
                axes.plot(rows[cost], rows["harvest_mean"], marker + line, **look)
        axes.set(xlabel=label, ylabel=f"Mean harvest ({fit.options['units']})", ylim=(0, None))
        style.thousands(axes.yaxis, ticks=5)
    style.legend(figure, panels[0], 5)
    return figure
