"""The harvest-strategy report."""

import math
from functools import partial
from typing import Any

import pandas as pd

from salmon_bayes.inference.fit import Fit
from salmon_bayes.report.blocks import Block, Document, Figure, Section, Table
from salmon_bayes.report.document import compose
from salmon_bayes.report.text import count, number, percent
from salmon_bayes.stock_recruit.harvest import plots
from salmon_bayes.stock_recruit.harvest.closed_loop import MOST_HARVEST_RATE
from salmon_bayes.stock_recruit.harvest.evaluation import decision_table, performance

_HEADINGS = {
    "rule": "Rule",
    "harvest_mean": "Mean harvest",
    "harvest_q2.5": "2.5%",
    "harvest_q97.5": "97.5%",
    "harvest_cv": "CV",
    "closed": "Years closed",
    "spawners_mean": "Mean spawners",
    "three_below": "3 years below",
    "below_s_gen": "Under S_gen",
    "above_80_s_msy": "Over 0.8 S_MSY",
}


def _answer(fit: Fit, overall: pd.DataFrame, decisions: pd.DataFrame) -> str:
    options = fit.options
    best = overall.iloc[overall["harvest_mean"].argmax()]
    which = f"Of the {len(overall)} rules tried, “{best['rule']}” gives the largest mean harvest,"
    if len(overall) == 1:
        which = f"The rule “{best['rule']}” gives a mean harvest of"
    text = (
        f"{which} "
        f"{number(best['harvest_mean'])} {options['units']} a year (95% of futures: "
        f"{number(best['harvest_q2.5'])} to {number(best['harvest_q97.5'])}). It closes the "
        f"fishery in {percent(best['closed'])} of years, and the chance that within "
        f"{options['years']} years escapement is below {count(options['goal'])} three years "
        f"running is {percent(best['three_below'])}."
    )
    if "below_s_gen" in best:
        text += (
            " In any one year, the chance of spawners under S_gen is "
            f"{percent(best['below_s_gen'])}, and of over 0.8 S_MSY "
            f"{percent(best['above_80_s_msy'])}."
        )
    if len(options["models"]) > 1 and decisions["worst_loss"].notna().any():
        safest = decisions["worst_loss"].idxmin()
        loss = f"{max(decisions['worst_loss'].min(), 0.01):.0%}"
        text += f" Whichever operating model is right, “{safest}” gives up at most {loss} of the "
        text += "best harvest."
    return text + _changes_assumed(options["models"])


def _changes_assumed(models: dict[str, Any]) -> str:
    said = ""
    for name, model in models.items():
        change, after = model.get("change", (0, 0))
        if change:
            whose = f"In “{name}”, productivity" if len(models) > 1 else "Productivity"
            when = f"after {after} years" if after else "from the start"
            said += f" {whose} is assumed to change by {math.expm1(change):+.0%} {when}."
    return said


def report(fit: Fit) -> Document:
    """Lay out the evaluation."""
    options = fit.options
    table = performance(fit)
    decisions = decision_table(fit)
    overall = table[table["model"] == table["model"].iloc[-1]]
    units = options["units"]
    trade_offs = Figure(
        "trade_offs",
        partial(plots.trade_offs, fit),
        "What each rule's harvest costs. Rules to the upper left are better.",
    )
    curves = Figure(
        "performance_curves",
        partial(plots.performance_curves, fit),
        "Mean harvest under fixed escapement goals, in simulated futures. A broad peak forgives "
        "a wrong goal.",
    )
    figures: list[Block] = (
        [curves, trade_offs] if (overall["kind"] == "escapement").sum() > 2 else [trade_offs]
    )
    models = pd.DataFrame(
        [
            (
                name,
                m["about"],
                ", ".join(f"{a}: {s:.0%}" for a, s in m["ages"].items()),
                options["weights"][name],
            )
            for name, m in options["models"].items()
        ],
        columns=["model", "about", "ages", "weight"],
    )
    return compose(
        fit,
        title=f"Harvest strategies: {fit.title}",
        answer=_answer(fit, overall, decisions),
        lead=figures[:1],
        sections=[
            Section(
                "Trade-offs",
                [
                    *figures[1:],
                    Table(
                        "performance_overall",
                        overall,
                        f"Each rule over the weighted operating models ({units}).",
                        {name: text for name, text in _HEADINGS.items() if name in overall},
                        dict.fromkeys(
                            ("closed", "three_below", "below_s_gen", "above_80_s_msy"), percent
                        ),
                    ),
                    Table("performance", table, columns={}),
                ],
            ),
            Section(
                "Decision table",
                [
                    Table(
                        "decision_table",
                        decisions.reset_index(),
                        f"Mean harvest ({units} a year) if each operating model is right, and the "
                        "largest share of a model's best harvest that the rule gives up.",
                        {"rule": "Rule"} | {n: n for n in decisions} | {"worst_loss": "Worst loss"},
                        {"worst_loss": percent},
                    )
                ],
            ),
        ],
        model=[
            Table(
                "operating_models",
                models,
                "Operating models.",
                {n: n.capitalize() for n in models},
                {"weight": "{:.0%}".format},
            )
        ],
        methods="Rules were evaluated in closed loop (Goodman 2004) on "
        f"{options['trajectories']:,} "
        "simulated trajectories for each operating model, with the same random numbers for every "
        f"rule (seed {options['seed']}). Each trajectory took one posterior draw, began from the "
        f"latest escapements, and was scored over {options['years']} years after "
        f"{options['burn_in']} that were discarded. Lognormal errors were assumed in assessing the "
        f"run (CV {options['assessment_cv']:g}) and in taking the harvest (CV "
        f"{options['implementation_cv']:g}), which could not exceed "
        f"{MOST_HARVEST_RATE:.0%} of the run.",
    )
