"""The one-page release: the forecast, its range, the surplus, and how earlier forecasts did."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from salmon_bayes.forecast import plots, wording
from salmon_bayes.forecast.history import TOTAL
from salmon_bayes.forecast.published import published, surplus
from salmon_bayes.inference.fit import Fit
from salmon_bayes.report.blocks import Answer, Block, Document, Figure, Notice, Table
from salmon_bayes.report.text import number

_MOST_ROWS = 10
_MOST_AGES = 5
_ROOM_FOR_NOTICES = 650
_ROOM_OF_A_ROW = 45
"""In characters. Any more are only counted, so that the release stays on one page."""


def _notices(notices: Sequence[Notice], room: int) -> list[Notice]:
    shown: list[Notice] = []
    for notice in notices:
        if sum(len(one.text) for one in (*shown, notice)) <= room:
            shown.append(notice)
    more = len(notices) - len(shown)
    if not more:
        return shown
    cautions = "one more caution" if more == 1 else f"{more} more cautions"
    said = f"The full report has {cautions if shown else cautions.replace('more ', '')}."
    return [*shown, Notice("care", said)]


def _largest(rows: pd.DataFrame, label: str, most: int) -> pd.DataFrame:
    """The largest parts, and one row for all the others."""
    if len(rows) <= most:
        return rows
    kept = rows["q50"].rank(method="first", ascending=False) < most
    others = pd.DataFrame({label: ["Others"], "q50": [rows["q50"][~kept].sum()]})
    return pd.concat([rows[kept], others])


def _parts(fit: Fit) -> list[Table]:
    own = published(fit)
    label = "stock" if own.regional else "age"
    rows = own.runs if own.regional else own.coming
    parts = _largest(rows[rows[label] != TOTAL], label, _MOST_ROWS if own.regional else _MOST_AGES)
    if len(parts) < 2:
        return []
    frame = pd.concat([parts, rows[rows[label] == TOTAL].assign(**{label: "Total"})])
    columns = {label: label.capitalize(), "q50": "Forecast", own.low: "From", own.high: "To"}
    caption = f"The forecast by {label} ({own.units}), with {own.interval:g}% intervals."
    if fit.options.get("stock_goals"):
        lowest = surplus(fit).drop_duplicates("stock").set_index("stock")["q50"]
        frame["surplus"] = frame["stock"].map(lowest.rename({TOTAL: "Total"}))
        columns["surplus"] = "Surplus over the lower goal"
    columns["mape"] = "Past error"
    return [Table("parts", frame, caption, columns, {"mape": "{:.0%}".format})]


def _last_year(fit: Fit) -> str:
    own = published(fit)
    past = own.rows(own.past, own.whole)
    if past.empty:
        return ""
    last = past.iloc[-1]
    return (
        f"For {last['year']} it would have forecast {number(last['forecast'])}, and the "
        f"{own.quantity} was {number(last['actual'])}."
    )


def release(fit: Fit, notices: Sequence[Notice]) -> Document:
    """Lay out the release, with as many of the report's `notices` as there is room for."""
    past = " ".join(filter(None, [wording.choice(fit), wording.record(fit), _last_year(fit)]))
    parts = _parts(fit)
    rows = sum(len(table.frame) for table in parts)
    blocks: list[Block] = [
        Answer(wording.forecast(fit)),
        *_notices(notices, _ROOM_FOR_NOTICES - _ROOM_OF_A_ROW * rows),
        *parts,
        Figure(
            "release",
            partial(plots.runs, fit, height=2.2),
            "How this method would have done, each year from the years before it alone.",
        ),
        past or "There are too few years to say how well this method does.",
    ]
    return Document(wording.title(fit), blocks, ())
