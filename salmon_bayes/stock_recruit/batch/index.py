"""A batch's summary: one row a stock, and the page that lists them."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from salmon_bayes.inference.fit import Fit
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.report.blocks import Answer, Block, Document, Notice, Section
from salmon_bayes.report.formats import Formats, main_file
from salmon_bayes.report.results import for_excel
from salmon_bayes.report.text import count, number, to_csv
from salmon_bayes.report.writers.html import template, views
from salmon_bayes.stock_recruit.analysis import Settings
from salmon_bayes.stock_recruit.batch.regional_report import Rows, page_of, regional_files
from salmon_bayes.stock_recruit.data_checks.ar1_refit import WITH_AR1
from salmon_bayes.stock_recruit.goals import history
from salmon_bayes.stock_recruit.goals.previous import previous_of
from salmon_bayes.stock_recruit.goals.ranges import advise
from salmon_bayes.stock_recruit.goals.tiers import is_recommended
from salmon_bayes.stock_recruit.goals.verdict import current_goal_serves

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
    *("previous_s_msy_q50", "ar1_goal_lower", "ar1_goal_upper"),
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
    advice = "Set no goal from these data" if goal[0] == "none" else "Adopt this goal"
    if current_goal_serves(fit):
        advice = "Keep the current goal"
    elif goal[0] != "none" and history.current_goal(fit):
        advice = "Compare with the current goal" if goal[0] == "percentile" else "Change the goal"
    if warnings and goal[0] != "none":
        advice += ", but read its warnings"
    if WITH_AR1 in fit.tree.children:
        serial = fit.tree[WITH_AR1]
        row |= {f"ar1_{name}": serial[name].item() for name in ("goal_lower", "goal_upper")}
    return row | _review_of(fit) | {"advice": advice, "page": page_of(report)}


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
    table: pd.DataFrame,
    rows: Rows,
    provenance: Provenance,
    settings: Settings,
    out: Path,
    formats: Formats,
) -> dict[str, bytes]:
    """Make summary.csv and index.html; and, if reports are wanted, the regional ones."""
    document = _document(table, provenance, settings)
    page = template("batch.html").render(
        title=document.title,
        opening=views(document.opening, {}),
        rows=table.astype(object).where(table.notna(), None).to_dict("records"),
        pooled="pool" in table.attrs,
        credits=provenance.credits,
        page=main_file(formats),
        number=number,
        count=count,
    )
    files = {"summary.csv": to_csv(table).encode(), "index.html": page.encode()}
    files |= for_excel(files)
    return files | (regional_files(document, table, rows, out, formats) if formats else {})


def _document(table: pd.DataFrame, provenance: Provenance, settings: Settings) -> Document:
    statuses = table["status"].value_counts()
    model = settings.model
    failed = "That holds for each stock whose status is 'failed check', and not for the others."
    opening: list[Block] = [
        *[Notice("failed", failed)] * ("failed check" in statuses),
        *[Notice("simulated", "These goals are no basis for management.")] * provenance.simulated,
        Answer(answer_of(table)),
        f"The data are from {'; '.join(provenance.sources)}, and counts are in its units. Any "
        f"curves are {model.curve.label} curves, on the {settings.goal.basis} basis, with "
        f"{model.priors} priors. Each stock's own report has its full methods, warnings and "
        "checks.",
    ]
    pool = table.attrs.get("pool")
    if pool:
        opening += [Notice("failed", "That holds for the pool.")] * (not pool["ok"])
        opening += [
            Answer(pool["answer"]),
            "Below is each stock alone. The folder pool has the rest.",
        ]
    sections = [Section("Data", [f"Credit: {credit}" for credit in provenance.credits])]
    return Document(f"Escapement goals for {len(table)} stocks", opening, sections)


def answer_of(table: pd.DataFrame) -> str:
    """Count the stocks that have a goal, and those that have none."""
    sound = table["status"] == "ok"
    with_goal = int((sound & table["goal_lower"].notna()).sum())
    others = {
        "The data cannot set one for {}.": sound.sum() - with_goal,
        "The fit failed a convergence check for {}.": (table["status"] == "failed check").sum(),
        "There is no result for {}.": table["status"].isin(["refused", "error"]).sum(),
    }
    said = [f"These data give an escapement goal for {with_goal} of the {len(table)} stocks."]
    return " ".join([*said, *(text.format(many) for text, many in others.items() if many)])
