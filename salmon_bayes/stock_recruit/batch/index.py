"""A batch's summary: one row a stock, and the page that lists them."""

from typing import Any

import numpy as np
import pandas as pd

from salmon_bayes.inference.fit import Fit
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.report.blocks import SUMMARY, Answer, Block, Document, Notice, Section, Table
from salmon_bayes.report.formats import FILES, Formats, main_file
from salmon_bayes.report.results import written
from salmon_bayes.report.text import count, number, to_csv
from salmon_bayes.report.writers.html import template, views
from salmon_bayes.stock_recruit.analysis import Settings
from salmon_bayes.stock_recruit.goals import history
from salmon_bayes.stock_recruit.goals.previous import previous_of
from salmon_bayes.stock_recruit.goals.ranges import advise
from salmon_bayes.stock_recruit.goals.tiers import is_recommended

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
    *("current_lower", "current_upper", "years_with_goal", "years_below", "last_below"),
    "previous_s_msy_q50",
]


def row_of(fit: Fit, report: Document) -> dict[str, Any]:
    """Sum up one stock."""
    checks = fit.diagnostics
    summary = fit.summary().set_index("quantity")
    warnings = [notice.text for notice in report.notices if notice.level in ("first", "care")]
    row: dict[str, Any] = {
        "status": "ok" if checks.ok else "failed check",
        "answer": report.answer,
        "broods": fit.data.sizes["brood_year"],
        "reason": " ".join(check.finding for check in checks.with_status("fail")),
    } | {check.name: check.value for check in checks if check.name in COLUMNS}
    if "range" in fit.options:
        advised = is_recommended(fit)
        goal = ["percentile", *fit.options["range"]] if advised else ["none", np.nan, np.nan]
        warnings = warnings if advised else [report.answer, *warnings]
    else:
        best = advise(fit).recommended
        goal = (
            ["none", np.nan, np.nan] if best is None else best[["rule", "lower", "upper"]].tolist()
        )
        warnings = [report.answer, *warnings] if best is None else warnings
        row |= {name: float(summary.at[*name.rsplit("_", 1)]) for name in _ESTIMATES}
    row |= dict(zip(COLUMNS[3:6], goal, strict=True)) | {"warnings": " ".join(warnings)}
    return row | _review_of(fit)


def _review_of(fit: Fit) -> dict[str, Any]:
    row: dict[str, Any] = {}
    current = history.current_goal(fit)
    if current:
        row |= {"current_lower": float(current.lower), "current_upper": float(current.upper)}
    if history.GROUP in fit.tree.children and len(past := history.goal_history(fit)):
        missed = past["year"][past["outcome"] == "below"].tolist()
        row |= {"years_with_goal": len(past), "years_below": len(missed)}
        row |= {"last_below": max(missed, default=None)}
    old = previous_of(fit)
    if old and old.curves:
        row["previous_s_msy_q50"] = float(np.median(old.draws["s_msy"]))
    return row


def index_files(
    table: pd.DataFrame, story: Provenance, settings: Settings, formats: Formats
) -> dict[str, bytes]:
    """Make summary.csv and index.html; and the same list for Word and Excel, if asked for."""
    document = _document(table, story, settings)
    page = template("batch.html").render(
        title=document.title,
        opening=views(document.opening, {}),
        rows=table.astype(object).where(table.notna(), None).to_dict("records"),
        pooled="pool" in table.attrs,
        credits=story.credits,
        page=main_file(formats),
        number=number,
        count=count,
    )
    files = {"summary.csv": to_csv(table).encode(), "index.html": page.encode()}
    return files | {FILES[name]: written(name, document, {}) for name in formats if name != "html"}


def _document(table: pd.DataFrame, story: Provenance, settings: Settings) -> Document:
    statuses = table["status"].value_counts()
    model = settings.model
    failed = "That holds for each stock whose status is 'failed check', and not for the others."
    opening: list[Block] = [
        *[Notice("failed", failed)] * ("failed check" in statuses),
        *[Notice("simulated", "These goals are no basis for management.")] * story.simulated,
        Answer(" ".join(f"{str(name).capitalize()}: {n}." for name, n in statuses.items())),
        f"Read from {'; '.join(story.sources)}. Curve: {model.curve.name}; errors: {model.errors}; "
        f"priors: {model.priors}; basis: {settings.goal.basis}; seed {settings.sampling.seed}. "
        "Counts are in the file's units. summary.csv has more columns, and each stock's own "
        "report has its warnings.",
    ]
    pool = table.attrs.get("pool")
    if pool:
        opening += [Notice("failed", "That holds for the pool.")] * (not pool["ok"])
        opening += [
            Answer(pool["answer"]),
            "Below is each stock alone. The folder pool has the rest.",
        ]
    headings = {"stock": "Stock", "status": "Status", "broods": "Broods"}
    headings |= {"goal_lower": "Goal, lower", "goal_upper": "Goal, upper", "s_msy_q50": "S_MSY"}
    headings |= {"s_msy_q2.5": "2.5%", "s_msy_q97.5": "97.5%", "reason": "Notes"}
    caption = "Each stock's recommended goal, and its S_MSY with a 95% interval."
    stocks: list[Block] = [Table(SUMMARY, table, caption, headings, {"broods": count})]
    sections = [Section("Stocks", stocks + [f"Credit: {credit}" for credit in story.credits])]
    return Document(f"Escapement goals for {len(table)} stocks", opening, sections)
