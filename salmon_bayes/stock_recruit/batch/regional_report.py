"""One Word report and one workbook for all the stocks of a batch."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from salmon_bayes.report import prose, references
from salmon_bayes.report.blocks import (
    SUMMARY,
    Answer,
    Block,
    Document,
    Figure,
    Notice,
    Section,
    Table,
)
from salmon_bayes.report.formats import FILES, Formats, word_template_of
from salmon_bayes.report.results import written
from salmon_bayes.report.text import number
from salmon_bayes.stock_recruit.goals.history import Goal

Rows = Mapping[str, Mapping[str, Any]]
_FIGURES = ("goal", "curve", "history", "escapements")
_MOST_FIGURES = 2


def page_of(report: Document) -> dict[str, Any]:
    """What the regional report takes from one stock's own, as JSON can hold it."""
    printed = report.printed()
    table = next((b for b in printed.opening if isinstance(b, Table) and not b.hidden), None)
    captions = {figure.name: figure.caption for figure in printed.blocks(Figure)}
    methods = next(section for section in printed.sections if section.title == "Methods")
    return {
        "answers": [answer.text for answer in printed.blocks(Answer)],
        "notices": [(notice.level, notice.text) for notice in printed.notices],
        "figures": [(name, captions[name]) for name in _FIGURES if name in captions][
            :_MOST_FIGURES
        ],
        "table": table and table.shown()._asdict(),
        "methods": methods.blocks[0],
    }


def _goal(lower: float, upper: float) -> str:
    return "none" if pd.isna(lower) else str(Goal(lower, np.nan if pd.isna(upper) else upper))


def _all_goals(table: pd.DataFrame, rows: Rows) -> Table:
    goals = pd.DataFrame({"stock": table["stock"], "broods": table["broods"]})
    if table["current_lower"].notna().any():
        goals["current_goal"] = [*map(_goal, table["current_lower"], table["current_upper"])]
    goals["new_goal"] = [*map(_goal, table["goal_lower"], table["goal_upper"])]
    if table["previous_s_msy_q50"].notna().any():
        goals["previous_s_msy"] = table["previous_s_msy_q50"].astype(float)
    goals["s_msy"] = table["s_msy_q50"].astype(float)
    goals["advice"] = [
        rows.get(stock, {}).get("advice", "") if status == "ok" else status.capitalize()
        for stock, status in zip(table["stock"], table["status"], strict=True)
    ]
    headings = {"stock": "Stock", "broods": "Broods", "current_goal": "Current goal"}
    headings |= {"new_goal": "Goal from these data", "previous_s_msy": "Previous S_MSY"}
    headings |= {"s_msy": "S_MSY", "advice": "Advice"}
    return Table(
        "goals",
        goals,
        "Every stock's goal, and S_MSY, the escapement that gives the maximum sustained yield.",
        {name: heading for name, heading in headings.items() if name in goals},
        {"broods": "{:.0f}".format, "s_msy": number},
    )


def _stock(name: str, row: Mapping[str, Any], out: Path, images: dict[str, bytes]) -> Section:
    page = row.get("page")
    if not page:
        said = row.get("answer") or f"This stock has no result. {row.get('reason', '')}"
        return Section(name, [prose.without_options(said)])
    notices = [Notice(level, text) for level, text in page["notices"]]
    figures: list[Block] = []
    for figure, caption in page["figures"]:
        path = out / row["folder"] / "figures" / f"{figure}.png"
        if path.is_file():
            images[f"{name}/{figure}"] = path.read_bytes()
            figures.append(Figure(f"{name}/{figure}", _drawn_already, caption))
    decision, *findings = page["answers"]
    blocks: list[Block] = [*(n for n in notices if n.level == "failed"), Answer(decision)]
    blocks += figures[:1]
    if page["table"]:
        frame = pd.DataFrame(page["table"]["rows"], columns=page["table"]["headings"])
        blocks.append(Table("goals_in_brief", frame, page["table"]["caption"]))
    blocks += [*findings, *(n for n in notices if n.level in ("first", "care")), *figures[1:]]
    return Section(name, blocks, new_page=True)


def _drawn_already() -> Any:
    raise NotImplementedError("The figure is read from its stock's folder.")


def _gathered(name: str, rows: Rows, out: Path, caption: str) -> list[Table]:
    """One table of every stock's own table of this name."""
    paths = {
        stock: out / row["folder"] / f"{name}.csv" for stock, row in rows.items() if "folder" in row
    }
    parts = {stock: pd.read_csv(path) for stock, path in paths.items() if path.is_file()}
    parts = {stock: part.dropna(axis=1, how="all") for stock, part in parts.items() if len(part)}
    if not parts:
        return []
    return [Table(f"all_{name}", pd.concat(parts, names=["stock"]).reset_index(level=0), caption)]


def regional_files(
    overview: Document, table: pd.DataFrame, rows: Rows, out: Path, formats: Formats
) -> dict[str, bytes]:
    """Make report.docx and results.xlsx. The `overview` has the opening and the credits."""
    images: dict[str, bytes] = {}
    stocks = [_stock(name, rows.get(name, {}), out, images) for name in table["stock"]]
    pages = [row["page"] for row in rows.values() if row.get("page")]
    methods = [f"Every stock was treated as this one was. {page['methods']}" for page in pages[:1]]
    cited = " ".join(text for page in pages for text in (page["methods"], *page["answers"]))
    closing = [
        Section("Methods", methods, new_page=True),
        Section("References", references.cited_in(cited)),
        *overview.sections,
    ]
    opening = [*overview.opening, _all_goals(table, rows)]
    report = Document(overview.title, opening, [*stocks, *closing])
    sheets = [
        Table(SUMMARY, table, "Every stock's estimates, checks and warnings."),
        *_gathered("goals", rows, out, "Every range of every stock, with its probabilities."),
        *_gathered("reference_points", rows, out, "Every stock's reference points."),
    ]
    return {
        FILES["docx"]: written("docx", report, images, template=word_template_of(formats)),
        FILES["xlsx"]: written("xlsx", Document(overview.title, opening, []), {}, sheets),
    }
