"""Figures that any fit has."""

import numpy as np
from matplotlib.figure import Figure

from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import elements
from salmon_bayes.report import style

_MOST_PANELS = 18


@style.styled
def priors_and_posteriors(fit: Fit) -> Figure:
    """Draw each parameter's posterior over its prior; of a vector, the first three elements."""
    shown = [
        (quantity, draws.ravel(), parameter)
        for parameter in fit.priors.values()
        if parameter.prior.family != "Fixed"
        for quantity, draws in list(elements(fit.posterior[parameter.name]))[:3]
    ][:_MOST_PANELS]
    figure, axes = style.panels(len(shown), height=1.8)
    for ax, (quantity, draws, parameter) in zip(axes, shown, strict=True):
        low, high = np.quantile(draws, [0.002, 0.99])
        margin = 0.3 * (high - low) or 1.0
        least, most = parameter.prior.support
        edges = np.linspace(max(low - margin, least), min(high + margin, most), 41)
        heights = np.histogram(draws, edges)[0] / draws.size / np.diff(edges)
        ax.stairs(heights, edges, fill=True, color=style.BLUE, alpha=0.55, label="Posterior")
        grid = np.linspace(edges[0], edges[-1], 202)[1:-1]
        ax.plot(grid, parameter.prior.scipy().pdf(grid), color=style.RED, label="Prior")
        units = "" if parameter.units == "1" else f" ({parameter.units})"
        ax.set(xlabel=quantity + units, yticks=[], ylim=(0, 1.25 * heights.max() or 1))
        ax.spines["left"].set_visible(False)
        ax.locator_params(axis="x", nbins=3)
        ax.xaxis.set_major_formatter(lambda x, _: f"{x:,.0f}" if abs(x) >= 1e3 else f"{x:.3g}")
    style.legend(figure, axes[0])
    return figure
