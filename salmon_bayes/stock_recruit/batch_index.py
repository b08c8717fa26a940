"""A batch's summary: one row a stock, and the page that lists them."""

from typing import Any

import numpy as np
import pandas as pd

from salmon_bayes.inference.fit import Fit
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.report.blocks import Document
from salmon_bayes.report.text import count, number
from salmon_bayes.report.writers.html import template
from salmon_bayes.stock_recruit.analysis import Settings
from salmon_bayes.stock_recruit.goals.ranges import advise

_ESTIMATES = [
    "s_msy_q2.5",
    "s_msy_q50",
    "s_msy_q97.5",
    "u_msy_q50",
    "ln_alpha_q50",
    "beta_q50",
    "sigma_q50",
]
COLUMNS = [
    *("stock", "status", "broods", "goal_rule", "goal_lower", "goal_upper", *_ESTIMATES),
    *("r_hat", "ess_bulk", "divergences", "reason", "warnings", "folder", "answer"),
]


def row_of(fit: Fit, report: Document) -> dict[str, Any]:
    """Sum up one stock."""
    checks, summary = fit.diagnostics, fit.summary().set_index("quantity")
    warnings = [notice.text for notice in report.notices if notice.level in ("first", "care")]
    row: dict[str, Any] = {
        "status": "ok" if checks.ok else "failed check",
        "answer": report.answer,
        "broods": fit.data.sizes["brood_year"],
        "reason": " ".join(check.finding for check in checks.with_status("fail")),
    } | {check.name: check.value for check in checks if check.name in COLUMNS}
    if "range" in fit.options:
        goal = ["percentile", *fit.options["range"]]
    else:
        best = advise(fit).recommended
        goal = (
            ["none", np.nan, np.nan] if best is None else best[["rule", "lower", "upper"]].tolist()
        )
        warnings = [report.answer, *warnings] if best is None else warnings
        row |= {name: float(summary.at[*name.rsplit("_", 1)]) for name in _ESTIMATES}
    return row | dict(zip(COLUMNS[3:6], goal, strict=True)) | {"warnings": " ".join(warnings)}


def index_page(table: pd.DataFrame, story: Provenance, settings: Settings, html: bool) -> str:
    """Write index.html."""
    return template("batch.html").render(
        rows=table.astype(object).where(table.notna(), None).to_dict("records"),
        statuses=table["status"].value_counts().to_dict(),
        story=story,
        settings=settings,
        page="report.html" if html else "summary.csv",
        number=number,
        count=count,
    )
