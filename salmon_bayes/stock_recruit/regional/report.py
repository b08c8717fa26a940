"""The regional-trends report."""

from functools import partial

import pandas as pd

from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import interval
from salmon_bayes.report.blocks import INTERVAL_COLUMNS, Document, Figure, Section, Table
from salmon_bayes.report.document import compose
from salmon_bayes.report.text import estimate, percent
from salmon_bayes.stock_recruit.curves import recorded
from salmon_bayes.stock_recruit.regional import plots
from salmon_bayes.stock_recruit.regional.trends import findings

_BY_STOCK = {
    "s_msy": "S_MSY",
    "s_msy_one_brood": "S_MSY of one brood",
    "alpha_ratio": "α before, over α after",
    "beta_ratio": "β before, over β after",
}


def report(fit: Fit) -> Document:
    """Lay out what the stocks have in common."""
    posterior = fit.posterior
    options = fit.options
    count = posterior.sizes["stock"]
    trend = posterior["common_trend"]
    linear = posterior.sel(shape="linear")
    years = posterior["brood_year"].values
    shared = int(fit.data["spawners"].notnull().all("stock").sum())
    stocks = pd.concat(
        {n: interval(posterior[n]) for n in _BY_STOCK if n in posterior}, names=["quantity"]
    )
    split = (
        f" Each stock's broods before {options['shift_year']} and from then on were fitted apart."
    )
    common = float(linear["eigenvalue"].sel(component=1).median()) / count
    return compose(
        fit,
        title=f"Regional trends: {fit.title}",
        answer=f"Over broods {years[0]}-{years[-1]}, the stocks' ln(R/S) changed by "
        f"{estimate(trend, 2)} a year; the probability of a decline is "
        f"{percent(float((trend < 0).mean()))}. That trend explains "
        f"{percent(float(linear['r2'].median()))} of the variance in their residuals. Of what "
        f"remains, one common pattern holds {percent(common)}, "
        f"where unrelated stocks would give somewhat over {percent(1 / count)}.",
        lead=[
            Figure(
                "overlay",
                partial(plots.overlay, fit),
                "Each stock's median residuals from its own curve, and the trends fitted to all.",
            )
        ],
        sections=[
            Section(
                "Trends and principal components",
                [
                    Table(
                        "findings",
                        findings(fit).reset_index(),
                        "Trends in ln(R/S) a year; the share of variance explained by the common "
                        "trend (r2); and the principal components of what each trend leaves. "
                        "Loadings of one sign mean that the stocks move together.",
                        {"quantity": "Quantity", "estimate": "Point estimate"} | INTERVAL_COLUMNS,
                    ),
                    Table("residuals", interval(posterior["residual"]).dropna(), columns={}),
                ],
            ),
            Section(
                "Stock by stock",
                [
                    Figure("by_stock", partial(plots.by_stock, fit), "Medians and 95% intervals."),
                    Table(
                        "stocks",
                        stocks.reset_index(level=0),
                        f"S_MSY is in {posterior['s_msy'].attrs['units']}, on the median basis. "
                        "For one brood it includes that brood's own luck.",
                        {"quantity": "Quantity", "stock": "Stock"} | INTERVAL_COLUMNS,
                        {"quantity": _BY_STOCK.__getitem__},
                    ),
                ],
            ),
        ],
        methods=f"Following Goodman (2004), a {recorded(options).label} curve with "
        f"{options.get('errors', 'iid').replace('iid', 'independent')} errors and "
        f"{options['priors']} priors was fitted to each of {count} stocks. For each "
        "posterior draw, linear and quadratic trends were fitted to the pooled residuals, and "
        f"principal components taken of the correlations of what remained in the {shared} years "
        "that all stocks share. Years were reweighted in each draw (the Bayesian bootstrap), "
        "which "
        "allows for correlation between stocks but not between years."
        + (split if options["shift_year"] else ""),
    )
