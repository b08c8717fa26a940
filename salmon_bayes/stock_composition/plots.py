"""Figures of a stock-composition fit. Each returns a matplotlib Figure."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from salmon_bayes.inference.fit import Fit
from salmon_bayes.report import style
from salmon_bayes.stock_composition import fitting

__all__ = ["origins", "shares"]

MOST_MIXTURES = 12


@style.styled
def shares(fit: Fit) -> Figure:
    """Draw the mean share of each group, with its 95% interval, for the first twelve mixtures."""
    mixtures = list(fitting.shares(fit).groupby("mixture", sort=False))[:MOST_MIXTURES]
    groups = fit.data["group"].values
    columns = min(len(mixtures), 4)
    height = min(0.6 + 0.26 * len(groups), 9)
    figure, axes = style.panels(len(mixtures), columns, height, sharex=True, sharey=True)
    for ax, (name, table) in zip(axes, mixtures, strict=True):
        ax.barh(range(len(groups)), table["mean"], 0.65, color=style.SKY)
        ax.hlines(range(len(groups)), table["q2.5"], table["q97.5"], color=style.INK)
        ax.set(title=name, ylim=(len(groups) - 0.5, -0.5))
        ax.set_yticks(range(len(groups)), groups)
        ax.locator_params(axis="x", nbins=8 // columns + 1, steps=[1, 2, 5, 10])
        ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    figure.set_layout_engine("constrained", wspace=0.08)
    figure.supxlabel("Share of the mixture", fontsize="medium")
    return figure


@style.styled
def origins(fit: Fit) -> Figure:
    """Draw how surely single fish are assigned, by their likeliest group."""
    table = fitting.origins(fit)
    groups = fit.data["group"].values
    figure, ax = style.subplots(height=min(1 + 0.4 * len(groups), 9))
    row = table["likeliest"].map(list(groups).index).to_numpy()
    scatter = np.random.default_rng(0).uniform(-0.3, 0.3, len(table))
    ax.plot(table["probability"], row + scatter, "o", color=style.BLUE, markersize=3, alpha=0.4)
    labels = [f"{group} ({(row == i).sum():,} fish)" for i, group in enumerate(groups)]
    ax.set_yticks(range(len(groups)), labels)
    ax.set(xlabel="Probability of the fish's likeliest group", xlim=(0, 1.02))
    ax.set_ylim(len(groups) - 0.5, -0.5)
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return figure
