"""The escapement-goal report."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.inference.fit import Fit
from salmon_bayes.report.blocks import (
    INTERVAL_COLUMNS,
    Answer,
    Block,
    Document,
    Figure,
    Section,
    Table,
)
from salmon_bayes.report.document import compose
from salmon_bayes.report.text import count, counted, estimate, number, percent
from salmon_bayes.stock_recruit import cycles, plots, wording
from salmon_bayes.stock_recruit.comparison import GROUP, comparison_table, label_of
from salmon_bayes.stock_recruit.data import broods_fitted, spawner_units, stock_of, units_of
from salmon_bayes.stock_recruit.data_checks import habitat_check
from salmon_bayes.stock_recruit.data_checks.ar1_refit import WITH_AR1
from salmon_bayes.stock_recruit.goals import review_report, verdict
from salmon_bayes.stock_recruit.goals.history import Goal
from salmon_bayes.stock_recruit.goals.ranges import (
    OUTLIER_REFITS,
    advise,
    chance_headings,
    evaluate,
    implications,
    options_of,
)
from salmon_bayes.stock_recruit.harvest_history import harvest_rates
from salmon_bayes.stock_recruit.reference_points import (
    MEANINGS,
    curves_of,
    describe_period,
    process_of,
    reference_points,
    single_brood,
)
from salmon_bayes.stock_recruit.state_space import report as state_space

_RULES = {
    "optimal-yield": "Optimal yield",
    "eggers": "0.8 to 1.6 S_MSY",
    "eggers-narrowed": "The same, narrowed",
    "lower-bound": "A lower bound",
    "percentile": "Percentiles",
    "analyst": "The analyst's",
    "proposed": "Proposed",
}
_OTHER_MEANINGS = {
    "alpha": "Recruits per spawner when spawners are few",
    "usual_maturity": "The usual share of a brood that returns at each age",
    "recent_maturity": "The same, for the latest brood",
    "next_run": "The forecast of next year's run",
}
_ONE_BROOD = {
    "s_msy": "S_MSY of one brood",
    "recruits_at_s_msy": "Recruits from S_MSY",
    "recruits_at_s_eq": "Recruits from S_eq",
    "recruits_at_2_s_eq": "Recruits from twice S_eq",
}


def goal_report(fit: Fit) -> Document:
    """Lay out the report of a fitted curve."""
    lead: list[Block] = [
        Figure(
            "goal",
            partial(plots.profiles, fit, ("optimal_yield",)),
            "The probability that each escapement sustains a yield near the maximum (MSY).",
        ),
        _goals_in_brief(fit),
    ]
    findings = [wording.findings(fit), *review_report.answer(fit)]
    results = Section("Results", [*map(Answer, filter(None, findings)), _goals(fit)])
    sections = [results, *review_report.sections(fit), _curve(fit), _reference_points(fit)]
    sections += [*cycles.sections(fit), *habitat_check.sections(fit), _history(fit)]
    if fit.options["state_space"]:
        sections += state_space.sections(fit)
    if GROUP in fit.tree.children:
        sections.append(_comparison(fit))
    for name in (OUTLIER_REFITS, WITH_AR1):  # The answer says the same in words.
        if name in fit.tree.children:
            lead.append(Table(name, fit.tree[name].to_dataset().to_dataframe(), columns={}))
    return compose(
        fit,
        title=f"Escapement goal: {stock_of(fit)}",
        answer=wording.answer(fit),
        notices=wording.notices(fit),
        lead=lead,
        sections=sections,
        data=_data(fit),
        methods=f"{wording.methods(fit)} {review_report.methods(fit)}".strip(),
        key=MEANINGS | _OTHER_MEANINGS,
        terms=wording.TERMS,
        unshown=() if state_space.forecast_is_wanted(fit) else ("next_run",),
    )


def _data(fit: Fit) -> list[Block]:
    """Describe and tabulate the data that were fitted."""
    broods = broods_fitted(fit)
    years = broods["brood_year"].values
    spawners = broods["spawners"].values
    estimated = "run" in fit.posterior
    said = (
        f"The {years.size} broods that have returned, {years[0]}-{years[-1]}, had "
        f"{'an estimated ' * estimated}{counted(spawners.min())} to {counted(spawners.max())} "
        f"spawners, a contrast of {number(spawners.max() / spawners.min())}."
    )
    if not estimated:
        return [said, counts_table(fit.data)]
    return [said, *state_space.data_blocks(fit), replace(counts_table(fit.data), columns={})]


def _goals_in_brief(fit: Fit) -> Table:
    """The small table of the first page."""
    labels = verdict.goal_labels(fit)
    goals = [(labels[name], goal) for name, goal in verdict.goals_in_view(fit)]
    offered = advise(fit).ranges.query("rule in ('lower-bound', 'percentile')")
    goals += [
        (_RULES[row["rule"]], Goal(row["lower"], row["upper"])) for _, row in offered.iterrows()
    ]
    headings = {"rule": "Goal", "range": f"Escapement ({spawner_units(fit.data)})"}
    headings |= {
        "share_of_msy_lower": "Yield at lower end",
        "share_of_msy_upper": "Yield at upper end",
    }
    headings |= {
        "overfishing_90_lower": "Chance of overfishing",
        "s_msy_inside": "Chance that it holds S_MSY",
    }
    level = options_of(fit).level
    chosen = {} if level == 90 else {f"optimal_yield_{level}_mean": f"Chance of {level}% of MSY"}
    headings |= chosen
    rows = [
        evaluate(curves_of(fit), label, *goal, level) | {"range": str(goal)}
        for label, goal in goals
    ]
    return Table(
        "goals_in_brief",
        pd.DataFrame(rows, columns=list(headings)),
        "The likely yield, as a share of the maximum, at each end of a goal for escapement: the "
        "fish that escape the fisheries and spawn. Overfishing is a yield under 90% of the "
        "maximum, for want of spawners, at the lower end.",
        headings if rows else {},
        dict.fromkeys(("share_of_msy_lower", "share_of_msy_upper"), "{:.0%}".format)
        | dict.fromkeys(("overfishing_90_lower", "s_msy_inside", *chosen), percent),
    )


def counts_table(data: xr.Dataset) -> Table:
    """List the complete broods; or, where there are no recruits, the escapements."""
    headings = {"brood_year": "Brood year", "spawners": "Spawners", "recruits": "Recruits"}
    assumed = " but for the recruits assumed in place of 0" * ("recruits_assumed" in data)
    name = "broods"
    caption = f"The complete broods, as counted{assumed}"
    if data.attrs.get("layout") == "escapement":
        headings = {"year": "Year", "escapement": "Escapement"}
        name = "escapements"
        caption = "The escapements"
    _, *counts = headings
    frame = data[counts].reset_coords(drop=True).to_dataframe().dropna().reset_index()
    return Table(
        name, frame, f"{caption} ({units_of(data)}).", headings, dict.fromkeys(counts, counted)
    )


def _goals(fit: Fit) -> Table:
    advice = advise(fit)
    level = options_of(fit).level
    chances = chance_headings(level)
    caption = (
        f"Goal ranges ({spawner_units(fit.data)}), their probabilities and their median yield."
        if advice.recommended is not None
        else f"Ranges ({spawner_units(fit.data)}), for information only: none is recommended."
    )
    if (advice.ranges["rule"] == "optimal-yield").any():
        caption += (
            f" Throughout the optimal-yield range, the chance of {level}% of MSY is at least "
            f"{percent(fit.options['probability'])}; poor data make that range narrow."
        )
    headings = {"rule": "Range", "lower": "Lower", "upper": "Upper"}
    return Table(
        "goals",
        advice.ranges,
        caption,
        headings | chances | {"yield_q50": "Yield"} if len(advice.ranges) else {},
        {"rule": _RULES.__getitem__, "lower": count, "upper": count}
        | dict.fromkeys(chances, percent),
    )


def _curve(fit: Fit) -> Section:
    return Section(
        "Curve, yield and profiles",
        [
            Figure(
                "curve",
                partial(plots.curve, fit),
                "Recruits against spawners, with brood years where there is room. The band is "
                "uncertainty in the curve; single broods scatter more widely.",
            ),
            Figure(
                "yield",
                partial(plots.expected_yield, fit),
                "Expected yield: recruits less the spawners that replace them.",
            ),
            Figure(
                "profiles",
                partial(plots.profiles, fit),
                "Probability profiles. Overfishing is a yield below the given share of MSY "
                "because spawners are too few.",
            ),
            Table("profiles", advise(fit).profiles, "The profiles at each escapement.", columns={}),
        ],
    )


def _reference_points(fit: Fit) -> Section:
    chosen = fit.options["basis"]
    bases = [chosen, "mean" if chosen == "median" else "median"]
    table = pd.concat([reference_points(fit, basis) for basis in bases]).reset_index()
    columns = {"quantity": "Quantity", "meaning": "Meaning", "basis": "Basis"} | INTERVAL_COLUMNS
    period = describe_period(fit)
    blocks: list[Block] = [
        "The median basis describes a typical brood. The mean basis allows for occasional large "
        f"ones, and gives higher values. The goal above is on the {chosen} basis. "
        + wording.no_surplus(fit),
        Table(
            "reference_points",
            table.assign(meaning=table["quantity"].map(MEANINGS)),
            f"Reference points ({units_of(fit.data)}; U_MSY is a share), with 95% intervals"
            + (f", for {period}." if period else "."),
            columns,
        ),
    ]
    if period:
        blocks += _by_state(fit)
        other = "long-term" if fit.options["period"] == "recent" else "recent"
        blocks.append(
            Table(
                "reference_points_other_period",
                reference_points(fit, period=other).reset_index().assign(period=other),
                f"For comparison, {describe_period(fit, other)}.",
                {"quantity": "Quantity", "basis": "Basis"} | INTERVAL_COLUMNS,
            )
        )
    one = pd.DataFrame(
        [(name, *np.quantile(d, [0.025, 0.5, 0.975])) for name, d in single_brood(fit).items()],
        columns=["quantity", "q2.5", "q50", "q97.5"],
    )
    caption = (
        "For a single brood, whose own good or bad fortune adds to the uncertainty in the curve."
    )
    shown = {"quantity": "Quantity"} | INTERVAL_COLUMNS
    blocks.append(Table("single_brood", one, caption, shown, {"quantity": _ONE_BROOD.__getitem__}))
    return Section("Reference points", blocks)


def _by_state(fit: Fit) -> list[Block]:
    """The goal for each state of a process that has states, and the process's own tables."""
    process = process_of(fit)
    rows = [
        {"state": state} | implications(fit, state) for state in process.states if state != "recent"
    ]
    if not rows:
        return []
    headings = {
        "state": "State",
        "s_msy_q50": "S_MSY",
        "s_msy_q2.5": "2.5%",
        "s_msy_q97.5": "97.5%",
    }
    headings |= {"goal_lower": "Goal, lower", "goal_upper": "Goal, upper"}
    caption = f"The goal if a state of productivity were to last ({spawner_units(fit.data)})."
    goals = Table(
        "goals_by_state", pd.DataFrame(rows), caption, headings, {"state": str.capitalize}
    )
    return [goals, *process.tables(fit.posterior)]


def _history(fit: Fit) -> Section:
    blocks: list[Block] = [
        Figure(
            "residuals",
            partial(plots.residuals, fit),
            "How far each brood did better or worse than the curve: medians and 95% intervals.",
        ),
        Figure(
            "escapements",
            partial(plots.escapements, fit, label=verdict.goal_labels(fit)["recommended"]),
            "Escapements through time, with any goal that these data give.",
        ),
    ]
    rates, _, how = harvest_rates(fit)
    if rates.size and advise(fit).recommended is not None:
        caption = f"Kobe plot, against the posterior medians of S_MSY and U_MSY. {how}"
        blocks.append(Figure("kobe", partial(plots.kobe, fit), caption))
    if "posterior_predictive" in fit.tree.children:
        caption = "Posterior predictive check. About one brood in twenty should miss its interval."
        blocks.append(Figure("predictive", partial(plots.predictive, fit), caption))
    return Section("The stock through time", blocks)


def _comparison(fit: Fit) -> Section:
    table = comparison_table(fit)
    group = fit.tree[GROUP]
    ranking = "The broods of a state-space model are estimates, so the curves cannot be ranked. "
    if "elpd" in table:
        clear = (table["elpd_diff"] < -np.maximum(2 * table["se_diff"], 2)).any()
        ranking = (
            f"{label_of(fit, table['curve'][table['elpd'].idxmax()])} predicts left-out broods best"
        )
        ranking += ". " if clear else ", but by too little to choose a curve on that ground. "
    columns = {"curve": "Curve", "s_msy_q50": "S_MSY", "s_msy_q2.5": "2.5%", "s_msy_q97.5": "97.5%"}
    columns |= {"goal_lower": "Goal, lower", "goal_upper": "Goal, upper", "weight": "Weight"}
    return Section(
        "The curves compared",
        [
            ranking
            + "Over-escapement, in which more spawners give fewer recruits, is strongest at γ = 0 "
            f"and absent at γ = 1. Here γ is {estimate(group['gamma'], 2)}, and the probability "
            "that recruits decline within the escapements seen is "
            f"{percent(float(group['decline_seen']))}.",
            Table(
                "curves",
                table,
                f"What each curve implies ({units_of(fit.data)}).",
                columns | {"priors_decide": "Moves with its priors"},
                {"curve": partial(label_of, fit), "weight": percent},
            ),
            Figure(
                "curves",
                partial(plots.comparison, fit),
                "The curves, their yield profiles, and γ of the Schnute-Kronlund curve.",
            ),
        ],
    )
