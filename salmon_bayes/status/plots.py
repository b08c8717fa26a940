"""Figures of status. Each returns a Matplotlib figure."""

import numpy as np

from salmon_bayes.inference.fit import Fit
from salmon_bayes.report import style
from salmon_bayes.report.style import Figure
from salmon_bayes.status.table import statuses
from salmon_bayes.status.tree import DEFICIENT

__all__ = ["chart", "spawners"]

MOST_PANELS = 12
MOST_ROWS = 60
MOST_YEARS = 50
_LOOKS = {
    "red": ("#C0362C", "white"),
    "amber": ("#F2C14E", style.INK),
    "green": ("#7CCBA2", style.INK),
}


@style.styled
def chart(fit: Fit) -> Figure:
    """Draw each stock's status in each year, as a colour and a letter."""
    from matplotlib.patches import Patch

    table = statuses(fit)
    stocks = list(dict.fromkeys(table["stock"]))[:MOST_ROWS]
    last = table["year"].max()
    table = table[table["stock"].isin(stocks) & (table["year"] > last - MOST_YEARS)]
    figure, axes = style.subplots(height=1 + 0.24 * len(stocks))
    looks = _LOOKS | {DEFICIENT: ("#E8E8E8", style.INK)}
    for status, rows in table.groupby("status"):
        places = rows["stock"].map(stocks.index)
        (fill, ink) = looks[str(status)]
        axes.bar(rows["year"], 0.9, 0.94, places - 0.45, color=fill)
        if status != DEFICIENT:
            letter = {"ha": "center", "va": "center", "fontsize": 6, "color": ink}
            for year, place in zip(rows["year"], places, strict=True):
                axes.text(year, place, str(status)[0].upper(), letter, in_layout=False)
    axes.set_yticks(range(len(stocks)), [name[:30] for name in stocks], fontsize=8)
    axes.set(
        xlim=(table["year"].min() - 0.6, last + 0.6), ylim=(len(stocks) - 0.5, -0.5), xlabel="Year"
    )
    style.whole_years(axes)
    key = [Patch(color=fill, label=status.capitalize()) for status, (fill, _) in looks.items()]
    figure.legend(handles=key, loc="outside upper center", ncols=4)
    return figure


@style.styled
def spawners(fit: Fit) -> Figure:
    """Draw each stock's spawners and generation means against its benchmarks."""
    parts = list(statuses(fit).groupby("stock", sort=False))[:MOST_PANELS]
    figure, panels = style.panels(len(parts), 2, 1.8 if parts[1:] else 3)
    for axes, (stock, rows) in zip(panels, parts, strict=True):
        rows = rows[rows["spawners"].notna().cummax()].replace([0, np.inf], np.nan)
        axes.plot(rows["year"], rows["spawners"], "o", color=style.GREY, ms=2.5, label="Spawners")
        axes.plot(
            rows["year"], rows["generation_mean"], color=style.BLUE, label="Generation's mean"
        )
        for end, colour, line in (("lower", style.RED, "--"), ("upper", style.GREEN, "-.")):
            label = f"{end.capitalize()} benchmark"
            axes.plot(rows["year"], rows[end], line, color=colour, linewidth=1, label=label)
        axes.set_title(str(stock)[:45])
        style.whole_years(axes)
        if rows["spawners"].notna().any():
            style.log_scale(axes)
    figure.supylabel(f"Spawners ({fit.data['spawners'].units})", fontsize=9.5)
    style.legend(figure, panels[0], 4)
    return figure
