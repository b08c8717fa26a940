"""The scenarios' part of the MALBEC report."""

from functools import partial
from typing import Any

import pandas as pd

from salmon_bayes.errors import some
from salmon_bayes.inference.fit import Fit
from salmon_bayes.malbec import plots
from salmon_bayes.malbec.cycles import options_of
from salmon_bayes.malbec.scenarios.families import (
    CHANGED,
    FITTED,
    GROUP,
    NO_COMPETITION,
    saved_table,
    scenario_table,
)
from salmon_bayes.report.blocks import Block, Figure, Section, Table
from salmon_bayes.report.text import number


def _change(row: pd.Series) -> str:
    low, median, high = (row[f"relative_{q}"] - 1 for q in ("q2.5", "q50", "q97.5"))
    return "–" if pd.isna(median) else f"{median:+z.1%} ({low:+z.1%} to {high:+z.1%})"


def _millions(row: pd.Series) -> str:
    low, median, high = (number(row[q] / 1e6) for q in ("q2.5", "q50", "q97.5"))
    return f"{median} ({low} to {high})"


def _settings(keys: dict[str, Any]) -> str:
    return ", ".join(
        f"{key} ({_settings(value)})" if isinstance(value, dict) else f"{key} {value}"
        for key, value in keys.items()
    )


def answer(fit: Fit) -> str:
    """Say what the smallest hatchery output tried does to the focal stocks."""
    table = scenario_table(fit)
    record = fit.options[GROUP]
    rows = table[(table["family"] == "hatchery") & (table["competition"] == FITTED)]
    rows = rows[(rows["group"] == record["focus"]) & (rows["measure"] == "number")]
    if rows.empty:
        return ""
    return (
        f" With hatchery {rows.iloc[0]['label']}, the {record['focus']} run of "
        f"{record['first_year']}-{record['until']} changes by {_change(rows.iloc[0])}."
    )


def _changes(name: str, rows: pd.DataFrame, caption: str) -> Table:
    """Show each scenario's change in numbers by group, and in the wild biomass and catch."""
    wild = (rows["group"] == "wild") & rows["measure"].isin(["biomass", "catch", "catch_value"])
    rows = rows[(rows["measure"] == "number") | wild]
    heading = rows["group"] + ", " + rows["measure"].str.replace("_", " ")
    heading = heading.map(lambda text: text[0].upper() + text[1:])
    cells = rows.assign(heading=heading, text=rows.apply(_change, axis=1)).pivot_table(
        "text", ["label", "competition"], "heading", aggfunc="first", sort=False
    )
    frame = cells.reset_index().rename(columns={"label": "Scenario", "competition": "Competition"})
    if (frame["Competition"] == FITTED).all():
        frame = frame.drop(columns="Competition")
    return Table(name, frame, f"{caption} Change from no change, with 95% intervals.")


def sections(fit: Fit) -> list[Section]:
    """Lay out the baseline and the four families."""
    table = scenario_table(fit)
    record = fit.options[GROUP]
    family = dict(list(table.groupby("family")))
    hatcheries: list[Block] = []
    if "hatchery" in family:
        fitted = family["hatchery"].query("competition == @FITTED and size != 1")
        hatcheries = [
            Figure(
                "hatchery_scenarios",
                partial(plots.hatchery_scenarios, fit),
                "Wild runs against all hatcheries' output, as fitted and at other values of ρ, "
                "with 95% intervals; on the left, only that as fitted (the paper's figure 9). "
                "γ is as fitted unless it is stated.",
            ),
            _changes(
                "hatchery_scenarios",
                pd.concat([fitted, family["jurisdiction"]]),
                "Output scaled everywhere, or in one jurisdiction.",
            ),
        ]
    freshwater: list[Block] = [
        Figure(
            "capacity_losses",
            partial(plots.capacity_losses, fit),
            "Random wild stocks lose egg capacity (the paper's figures 10 and 11). Where a solid "
            "line lies beyond its dashed one, the sea makes up part of the loss. Lines are "
            "medians; the intervals are in scenarios.csv.",
        )
    ]
    if "freshwater" in family:
        spared = ", ".join(record["protected"]) or "nothing"
        caption = (
            f"Egg capacity scaled, with {spared} protected. The rows with {NO_COMPETITION} show "
            "the loss if the sea made none of it up."
        )
        freshwater.append(_changes("freshwater_scenarios", family["freshwater"], caption))
    others = table[table["family"].isin(["harvest", "custom"])]
    own = [
        f"“{name}”: {_settings(keys)}.{_stocks_changed(fit, name)}"
        for name, keys in record["custom"].items()
    ]
    caption = "Harvest rates on all wild stocks, and your own scenarios."
    policies: list[Block] = (
        [_changes("other_scenarios", others, caption), *own] if len(others) else []
    )
    parts: dict[str, list[Block]] = {
        f"Projection to {record['until']}": _baseline(fit, table),
        "Hatchery scenarios": hatcheries,
        "Freshwater scenarios": freshwater,
        "Harvest and other scenarios": policies,
    }
    return [Section(title, blocks) for title, blocks in parts.items() if blocks]


def _stocks_changed(fit: Fit, scenario: str) -> str:
    if CHANGED not in fit.tree.children:
        return ""
    rows = saved_table(fit, CHANGED).query("scenario == @scenario")
    if rows.empty:
        return " It changes no stock's releases, capacity or harvest."
    sentences = []
    for lever, own in rows.groupby("lever", sort=False):
        shown = (
            own["stock"]
            if lever == "forcing"
            else own["stock"] + own["value"].map(" ({:g})".format)
        )
        verb = "may act" if lever == "loss" else "acts"
        count = f"{len(own)} stock" + "s" * (len(own) > 1)
        sentences.append(f" The key {lever} {verb} on {count}: {some(shown, 12)}.")
    if "marine_capacity" in set(rows["lever"]) and options_of(fit).capacity_acts_on != "both":
        sentences.append(" Marine capacity acts on survival alone, and so does little if ρ is low.")
    return "".join(sentences)


def _baseline(fit: Fit, table: pd.DataFrame) -> list[Block]:
    details = scenario_table(fit, details=True)
    record = fit.options[GROUP]
    species = details[details["by"] == "species"]
    cells = species.assign(text=species.apply(_millions, axis=1)).pivot_table(
        "text", ["label", "name", "origin"], "measure", aggfunc="first", sort=False
    )
    columns = {"label": "Scenario", "name": "Species", "origin": "Origin"}
    columns |= {
        "number": "Million fish",
        "biomass": "Thousand t",
        "value": "Value of the run, millions",
    }
    if "catch" in cells:
        columns |= {"catch": "Catch, million fish", "catch_value": "Value of the catch, millions"}
    prices = ", ".join(f"{name} {price or 'none'}" for name, price in record["prices"].items())
    return [
        "Releases, harvest rates, survival and capacities stay at their means over the last ten "
        "years of data, but for what a scenario changes. Results are averaged over "
        f"{record['first_year']}-{record['until']}. Wild runs are medians, which lie below means. "
        f"Intervals, from {record['draws']} posterior draws, show uncertainty in the parameters "
        "and leave out future climate and the scatter of single years. The catch is the "
        "harvested share of a wild run, and all of a hatchery's, with no allowance for "
        f"broodstock or strays. Values are at these assumed prices per kg: {prices}. The stocks "
        "that each scenario changes are in scenario_stocks.csv.",
        Figure("futures", partial(plots.futures, fit), "Projected runs, with 95% intervals."),
        Table(
            "projection_by_species",
            cells.reset_index(),
            "Annual runs with 95% intervals. scenario_details.csv has each region and stock.",
            columns,
        ),
        Table("scenarios", table, columns={}),
        Table("scenario_details", details, columns={}),
        *(
            Table(name, saved_table(fit, name), columns={})
            for name in {CHANGED} & {*fit.tree.children}
        ),
    ]
