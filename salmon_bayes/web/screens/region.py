"""The index of a region's batch, from which any stock can be opened."""

from functools import partial
from typing import Any

import pandas as pd
from shiny import render, req, ui

from salmon_bayes.report.blocks import Answer, Block, Notice
from salmon_bayes.report.text import count
from salmon_bayes.stock_recruit.batch.index import answer_of
from salmon_bayes.stock_recruit.goals.history import Goal
from salmon_bayes.web import work
from salmon_bayes.web.project import Entry
from salmon_bayes.web.screens import forms
from salmon_bayes.web.visitor import Visitor

_HEADINGS = ("Stock", "Status", "Broods", "Goal", "Warnings", "")


def layout() -> Any:
    """Lay out this part of the results."""
    return ui.output_ui("region")


def _row(entry: Entry, place: int, row: pd.Series) -> Any:
    has_goal = row["status"] == "ok" and pd.notna(row["goal_lower"])
    goal = str(Goal(row["goal_lower"], row["goal_upper"])) if has_goal else "none"
    said = " ".join(text for text in row[["reason", "warnings"]] if isinstance(text, str))
    named = {"aria-label": f"Open {row['stock']}"}
    opens = forms.button(
        "open_stock", f"{entry.number}-{place}", named, "Open", look="btn btn-sm btn-default"
    )
    cells = [
        row["stock"],
        row["status"],
        "" if pd.isna(row["broods"]) else count(row["broods"]),
        goal,
        forms.folded("Read them", said, is_open=row["status"] != "ok") if said else "none",
        opens if isinstance(row["folder"], str) else None,
    ]
    return ui.tags.tr(*map(ui.tags.td, cells))


def serve(visitor: Visitor) -> None:
    """List the stocks of the chosen batch."""

    @render.ui
    def region() -> Any:
        entry = forms.needed(visitor.chosen())
        req(entry.kind == "batch")
        table, simulated = work.index_of(entry)
        top: list[Block] = [
            Notice("simulated", "These goals are no basis for management.")
        ] * simulated
        head = ui.tags.thead(ui.tags.tr(*(ui.tags.th(text, scope="col") for text in _HEADINGS)))
        rows = [_row(entry, place, row) for place, (_, row) in enumerate(table.iterrows())]
        return ui.TagList(
            forms.shown([*top, Answer(answer_of(table))]),
            ui.div(ui.tags.table(head, ui.tags.tbody(*rows)), class_="rows index"),
        )

    @visitor.on("open_stock")
    def _open(value: str) -> None:
        batch, place = map(int, value.split("-"))
        entry = visitor.project.fits[batch]
        row = work.index_of(entry)[0].iloc[place]
        content = entry.content
        content["data"]["stock"] = row["stock"]
        path = entry.folder / work.RESULTS / row["folder"] / "fit.nc"
        visitor.desk.make(f"Opening {row['stock']}", partial(work.opened, path=path), content)
