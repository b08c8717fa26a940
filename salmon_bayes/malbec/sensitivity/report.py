"""The part of the MALBEC report that sets the accounts of change over time side by side."""

from functools import partial

import pandas as pd

from salmon_bayes.inference.fit import Fit
from salmon_bayes.malbec import plots
from salmon_bayes.malbec.scenarios import families
from salmon_bayes.malbec.sensitivity.alternatives import (
    GROUP,
    STRENGTHS,
    choice_table,
    gains_and_losses,
    shown_gains,
)
from salmon_bayes.report.blocks import Block, Figure, Section, Table

_SYMBOLS = {"rho": "ρ", "gamma": "γ"}


def _value(quantity: str, value: float) -> str:
    return f"{value:.2f}" if quantity in STRENGTHS else f"{value:+z.1%}"


def _cell(row: pd.Series) -> str:
    low, median, high = (_value(row["quantity"], row[name]) for name in families.QUANTILES)
    return f"{median} ({low} to {high})"


def _span(rows: pd.DataFrame) -> str:
    ends = (rows.loc[at] for at in (rows["q50"].idxmin(), rows["q50"].idxmax()))
    return " to ".join(f"{_value(end['quantity'], end['q50'])} ({end['choice']})" for end in ends)


def answer(fit: Fit) -> str:
    """Say how far the answer moves with the account of change over time."""
    if GROUP not in fit.tree.children:
        return (
            " This rests on one model of what else changed over time, and others can give "
            "a very different answer. Compare them before you use it."
        )
    table = choice_table(fit).dropna(subset="q50")
    split = table[table["disagree"]]
    names = [symbol for name, symbol in _SYMBOLS.items() if name in set(split["quantity"])]
    effects = [
        rows["quantity"][~rows["quantity"].isin(STRENGTHS)].nunique() for rows in (split, table)
    ]
    names += [f"{effects[0]} of the {effects[1]} scenarios"] * bool(effects[0])
    fits = f"{table['choice'].nunique()} models of what else changed over time"
    verdict = (
        f"The {fits} disagree on {' and on '.join(names)}, so these data do not settle "
        f"{'that' if len(names) == 1 else 'those'}."
        if names
        else f"The {fits} agree, within their intervals."
    )
    spans = [f"{s} runs from {_span(table[table['quantity'] == n])}" for n, s in _SYMBOLS.items()]
    focus = table[table["group"] == fit.options[families.GROUP]["focus"]]
    for name, rows in [*focus.groupby("quantity", sort=False)][:1]:
        low, high = (_value("", value) for value in rows["q50"].agg(["min", "max"]))
        spans.append(f"the effect of {name} on that run from {low} to {high}")
    return f" {verdict} Among their medians, {'; '.join(spans)}."


def blocks(fit: Fit) -> list[Block]:
    """The figure and tables that follow the answer."""
    if GROUP not in fit.tree.children:
        return []
    whole = choice_table(fit)
    table = whole.dropna(subset="q50")
    table["text"] = table.apply(_cell, axis=1)
    found: list[Block] = [
        Figure(
            "choices",
            partial(plots.choices, fit),
            "Medians and 95% intervals under each model of change over time. The first is the "
            "fit that the rest of this report describes.",
        ),
        Table("choices", whole, columns={}),
    ]
    for i, group in enumerate(name for name in table["group"].unique() if name):
        rows = table[table["group"].isin(["", group] if i == 0 else [group])]
        cells = rows.pivot_table("text", "quantity", "choice", aggfunc="first", sort=False)
        cells["Agree"] = ~rows.groupby("quantity")["disagree"].any()
        cells = cells.rename(index=_SYMBOLS).rename_axis("Quantity").reset_index()
        caption = (
            f"{'ρ and γ, and the' if i == 0 else 'The'} change that each scenario makes in the "
            f"{group} run, with 95% intervals. Models disagree if two have each a median outside "
            "the other's interval, and a scenario's medians are over 1 percentage point apart."
        )
        found.append(Table(f"choices_{'wild' if i == 0 else 'focus'}", cells, caption))
    return found


def _thousands(row: pd.Series) -> str:
    low, median, high = (f"{float(f'{row[name]:.3g}') / 1e3:+z,.0f}" for name in families.QUANTILES)
    return f"{median} ({low} to {high})"


def gains_section(fit: Fit) -> list[Section]:
    """Who gains and who loses, for the user's scenarios or else for one of the hatcheries'."""
    if families.GAINS not in fit.tree.children or shown_gains(fit).empty:
        return []
    found: list[Block] = [
        "Each scenario's difference from no change, by where the fish come from, which need not "
        "be where they are caught. Every scenario and measure is in gains_and_losses.csv.",
        Figure(
            "gains_and_losses",
            partial(plots.gains, fit),
            "Medians and 95% intervals of the change in the annual wild run, and in the catch of "
            "wild and hatchery fish together, under each model that was fitted.",
        ),
        Table("gains_and_losses", gains_and_losses(fit), columns={}),
    ]
    catches = shown_gains(fit).query("measure == 'catch'")
    for i, (scenario, rows) in enumerate(catches.groupby("scenario", sort=False), 1):
        cells = rows.assign(text=rows.apply(_thousands, axis=1)).pivot_table(
            "text", ["jurisdiction", "species"], "choice", aggfunc="first", sort=False
        )
        frame = cells.rename_axis(["Jurisdiction", "Species"]).reset_index()
        caption = (
            f"“{scenario}”: the change in the annual catch, in thousand fish, with 95% intervals."
        )
        found.append(Table(f"change_in_catch_{i}", frame, caption))
    return [Section("Who gains and who loses", found)]
