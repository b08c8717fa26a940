"""What a fit publishes: its chosen forecasts, their past, and the surplus over a goal."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from salmon_bayes.forecast import agency, scoring
from salmon_bayes.forecast.fitting import forecasts, retrospective, table_of
from salmon_bayes.forecast.history import TOTAL
from salmon_bayes.inference.fit import Fit, per_fit


@dataclass(frozen=True)
class Published:
    """The chosen rows of a fit's tables. They have a `stock` even where there is only one."""

    coming: pd.DataFrame
    past: pd.DataFrame
    whole: str
    """The stock; or `total`, for a region."""
    interval: float
    low: str
    high: str
    """The columns that hold the ends of the interval."""
    units: str
    quantity: str
    """What is forecast: a run, or a harvest."""

    @property
    def regional(self) -> bool:
        """Whether several stocks were forecast."""
        return self.coming["stock"].nunique() > 1

    @property
    def runs(self) -> pd.DataFrame:
        """The coming run of each stock, and of any region."""
        return self.coming[self.coming["age"] == TOTAL]

    @property
    def headline(self) -> pd.Series:
        """The coming run of the whole."""
        return self.runs[self.runs["stock"] == self.whole].iloc[0]

    def rows(self, table: pd.DataFrame, stock: str, age: str = TOTAL) -> pd.DataFrame:
        """The rows of `coming` or `past` for one series."""
        return table[(table["stock"] == stock) & (table["age"] == age)]


@per_fit
def published(fit: Fit) -> Published:
    """Pick out what a fit publishes."""
    coming = forecasts(fit).query("chosen")
    past = retrospective(fit)
    whole = TOTAL
    if "stock" not in coming:
        whole = fit.title
        coming = coming.assign(stock=whole)
        past = past.assign(stock=whole)
    interval = fit.options.get("interval", 90)
    low, high = scoring.tails(interval)
    return Published(
        coming=coming,
        past=past.merge(coming[["stock", "age", "model"]]),
        whole=whole,
        interval=interval,
        low=low,
        high=high,
        units=fit.data["run"].units,
        quantity=fit.data.attrs.get("quantity", "run"),
    )


def surplus(fit: Fit) -> pd.DataFrame:
    """The chance that a run exceeds each bound of its goal, and the fish left over that bound."""
    own = published(fit)
    goals = {own.whole: fit.options["goal"] or ()} | fit.options.get("stock_goals", {})
    ends = list(dict.fromkeys(["q5", "q50", "q95", own.low, own.high]))
    rows = []
    for stock, goal in goals.items():
        draws = fit.posterior["run"]
        if stock != own.whole:
            draws = fit.posterior["run_of_stock"].sel(stock=stock)
        quantiles = own.rows(own.coming, stock)[ends].to_numpy(float)[0]
        for bound in dict.fromkeys(goal):
            chance = np.mean(draws.values > bound)
            rows.append((stock, bound, chance, *np.maximum(quantiles - bound, 0)))
    table = pd.DataFrame(rows, columns=["stock", "escapement", "probability", *ends])
    return table if own.regional else table.drop(columns="stock")


def beside_the_agency(fit: Fit) -> pd.DataFrame | None:
    """The agency's past forecasts beside the published method's, if any were given."""
    if "agency" not in fit.tree.children:
        return None
    past = published(fit).past
    return agency.side_by_side(table_of(fit, "agency"), past[past["age"] == TOTAL])
