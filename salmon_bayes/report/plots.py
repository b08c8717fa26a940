"""Figures that any fit has."""

import textwrap

import numpy as np

from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import elements
from salmon_bayes.report import style
from salmon_bayes.report.names import symbol
from salmon_bayes.report.style import Figure

_MOST_PANELS = 18


def _histograms(fit: Fit, names: list[str], priors: bool) -> Figure:
    """Draw a panel a quantity; of a vector, the first three elements."""
    shown = [
        (name, quantity, draws.ravel())
        for name in names
        for quantity, draws in list(elements(fit.posterior[name]))[:3]
        if np.isfinite(draws).all()
    ][:_MOST_PANELS]
    figure, axes = style.panels(len(shown), height=1.7)
    for ax, (name, quantity, draws) in zip(axes, shown, strict=True):
        low, high = np.quantile(draws, [0.002, 0.99])
        margin = 0.3 * (high - low) or 1.0
        least, most = fit.priors[name].prior.support if priors else (draws.min(), np.inf)
        edges = np.linspace(max(low - margin, least), min(high + margin, most), 41)
        heights = np.histogram(draws, edges)[0] / draws.size / np.diff(edges)
        ax.stairs(heights, edges, fill=True, color=style.BLUE, alpha=0.55, label="Posterior")
        if priors:
            grid = np.linspace(edges[0], edges[-1], 202)[1:-1]
            ax.plot(
                grid,
                np.exp(fit.priors[name].prior.log_density(grid)),
                color=style.RED,
                label="Prior",
            )
        else:
            ends = np.quantile(draws, [0.025, 0.5, 0.975])
            ax.plot(
                ends,
                [0.05 * heights.max()] * 3,
                "|-",
                color=style.INK,
                label="Median and 95% interval",
            )
        units = fit.posterior[name].attrs.get("units", "1")
        label = symbol(fit, name) + quantity.removeprefix(name)
        label += "" if units == "1" else f" ({units})"
        ax.set(xlabel=textwrap.fill(label, 32), yticks=[], ylim=(0, 1.25 * heights.max() or 1))
        ax.spines["left"].set_visible(False)
        ax.locator_params(axis="x", nbins=3)
        ax.xaxis.set_major_formatter(lambda x, _: f"{x:,.0f}" if abs(x) >= 1e3 else f"{x:.3g}")
    style.legend(figure, axes[0])
    return figure


@style.styled
def priors_and_posteriors(fit: Fit) -> Figure:
    """Draw each parameter's posterior over its prior."""
    return _histograms(
        fit, [p.name for p in fit.priors.values() if p.prior.family != "Fixed"], True
    )


@style.styled
def posteriors(fit: Fit) -> Figure:
    """Draw the posterior of each quantity in the summary."""
    return _histograms(fit, fit.quantities, False)
