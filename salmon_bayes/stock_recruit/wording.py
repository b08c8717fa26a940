"""The sentences of an escapement-goal report: its answer, notices and methods."""

from typing import Any

import numpy as np

from salmon_bayes.inference.fit import Fit
from salmon_bayes.io.years import step_of
from salmon_bayes.report.names import symbol
from salmon_bayes.report.text import count, estimate, number, percent
from salmon_bayes.stock_recruit import cycles
from salmon_bayes.stock_recruit.comparison import GROUP, comparison_table, label_of
from salmon_bayes.stock_recruit.data import escapements_fitted, spawner_units, stock_of
from salmon_bayes.stock_recruit.data_checks.ar1_refit import WITH_AR1
from salmon_bayes.stock_recruit.goals.history import Goal, current_goal
from salmon_bayes.stock_recruit.goals.ranges import (
    LEAST_SHARE,
    OUTLIER_REFITS,
    advise,
    implications,
)
from salmon_bayes.stock_recruit.goals.verdict import current_goal_serves, judged
from salmon_bayes.stock_recruit.habitat import SIZES
from salmon_bayes.stock_recruit.productivity import PROCESSES
from salmon_bayes.stock_recruit.reference_points import (
    curve_of,
    curves_of,
    describe_period,
    process_of,
    s_msy_of,
)
from salmon_bayes.stock_recruit.state_space import report as state_space

_DISAGREEMENT = 1.2


def answer(fit: Fit) -> str:
    """The decision, in a few sentences."""
    advice = advise(fit)
    current = current_goal(fit)
    units = spawner_units(fit.data)
    if fit.options.get("recommend"):
        said = [own_goal(fit), _achieved(advice.recommended)]
    elif advice.no_goal is not None:
        said = [f"These data cannot set a goal for {stock_of(fit)}: {advice.no_goal.reason}."]
        said += _instead(fit)
    elif current_goal_serves(fit):
        said = [
            f"The current escapement goal for {stock_of(fit)}, {current} {units}, does its job, so "
            "these data give no reason to change it.",
            f"A goal set afresh from them would be {_goal_in(advice.by_rule)}, which would serve "
            "too.",
            _s_msy(fit),
        ]
    else:
        instead = f", in place of the current goal of {current}" if current else ""
        said = [
            f"The recommended escapement goal for {stock_of(fit)} is {_goal_in(advice.by_rule)} "
            f"{units}{instead}.",
            _s_msy(fit),
        ]
        said += [] if WITH_AR1 in fit.tree.children else [_yield_at_ends(advice.by_rule) + "."]
    return " ".join([*said, *_with_ar1(fit)])


def own_goal(fit: Fit) -> str:
    """The analyst's recommendation, with its kind and its reason."""
    lower, upper = fit.options["recommend"]
    kind = f" ({fit.options['goal_type']})" if fit.options.get("goal_type") else ""
    current = current_goal(fit)
    goal = Goal(lower, upper or np.nan)
    change = ""
    if current:
        same = str(current) == str(goal)
        change = ", which is the current goal" if same else f", in place of the current {current}"
    reason = (fit.options.get("reason") or "").strip()
    reason += "." * (reason[-1:] not in ".?!")
    return (
        f"The recommended escapement goal{kind} for {stock_of(fit)} is {goal} "
        f"{spawner_units(fit.data)}{change}. {reason[:1].upper()}{reason[1:]}"
    ).strip()


def _goal_in(row: Any) -> Goal:
    return Goal(row["lower"], row["upper"])


def _span(lower: float, upper: float) -> str:
    return str(Goal(lower, upper))


def _s_msy(fit: Fit) -> str:
    period = describe_period(fit)
    return (
        "The escapement that gives the maximum sustained yield, S_MSY, is "
        f"{estimate(fit.posterior['s_msy'])}{f', for {period}' if period else ''}."
    )


def _yield_at_ends(goal: Any) -> str:
    said = f"The likely yield is {goal['share_of_msy_lower']:.0%} of the maximum at the lower end"
    return (
        said
        if np.isnan(goal["upper"])
        else f"{said} and {goal['share_of_msy_upper']:.0%} at the upper"
    )


def _achieved(goal: Any) -> str:
    return (
        f"{_yield_at_ends(goal)}, and the probability of overfishing at the lower end is "
        f"{percent(goal['overfishing_90_lower'])}."
    )


def _instead(fit: Fit) -> list[str]:
    """What the data do support, where they cannot place S_MSY."""
    rows = advise(fit).ranges.set_index("rule")
    said = []
    if "lower-bound" in rows.index:
        said.append(
            f"They do support a lower bound of {count(rows['lower']['lower-bound'])}, which S_MSY "
            "exceeds with a probability of at least 90%."
        )
    if "percentile" in rows.index:
        said.append(
            "If under 40% of the run is harvested, percentiles of the past escapements (Clark et "
            f"al. 2014) give {_goal_in(rows.loc['percentile'])}."
        )
    return said


def _with_ar1(fit: Fit) -> list[str]:
    if WITH_AR1 not in fit.tree.children:
        return []
    row = fit.tree[WITH_AR1].to_dataset().to_dataframe().iloc[0]
    goal = "no goal" if np.isnan(row["goal_lower"]) else _span(row["goal_lower"], row["goal_upper"])
    unsure = "" if row["converged"] else ", though that fit failed a convergence check"
    return [
        "Productivity has not been steady, and with autocorrelated, AR(1), errors to allow for "
        f"that the rule gives {goal}, with an S_MSY of {number(row['s_msy_q50'])}{unsure}."
    ]


def findings(fit: Fit) -> str:
    """What the decision rests on, and all that casts doubt on it."""
    advice = advise(fit)
    period = describe_period(fit)
    setting = f"a {curve_of(fit).label} curve on the {fit.options['basis']} basis"
    said = [f"These results are from {setting}{f', for {period}' if period else ''}."]
    if fit.options.get("recommend"):
        said += [_s_msy(fit), *_against_the_rule(fit)]
    elif advice.no_goal is not None:
        said.append(advice.no_goal.remedy)
    else:
        said += [_how_set(fit), _achieved(advice.by_rule)]
    if advice.recommended is not None:
        said += _beyond_the_data(fit, advice.recommended)
    return " ".join(
        [*said, *_by_state(fit), *cycles.answer(fit), *_other_curves(fit), *_doubts(fit)]
    )


def _how_set(fit: Fit) -> str:
    ranges = advise(fit).ranges.set_index("rule")
    if "eggers-narrowed" not in ranges.index:
        return "The range is 0.8 to 1.6 times S_MSY (Eggers 1993)."
    whole = ranges.loc["eggers"]
    kept = ranges.loc["eggers-narrowed"]
    reasons = []
    if kept["lower"] > whole["lower"]:
        reasons.append("to make overfishing less likely than not")
    if kept["upper"] < whole["upper"]:
        capped = kept["upper"] > 0.99 * escapements_fitted(fit).max()
        of_yield = f"to keep {LEAST_SHARE:.0%} of the maximum yield"
        reasons.append("to lie within the escapements seen" if capped else of_yield)
    return (
        f"The range is 0.8 to 1.6 times S_MSY (Eggers 1993), which is {_goal_in(whole)}, narrowed "
        f"{' and '.join(reasons)}."
    )


def _against_the_rule(fit: Fit) -> list[str]:
    """Set the analyst's goal beside the rule's, and beside a current goal that does its job."""
    advice = advise(fit)
    if advice.no_goal is not None:
        return [f"The standard rule sets no goal from these data: {advice.no_goal.reason}."]
    said = [
        f"The standard rule, which follows Eggers (1993), would give {_goal_in(advice.by_rule)}."
    ]
    assert advice.recommended is not None
    if judged(advice.recommended, float(fit.posterior["s_msy"].median())) != "does":
        said.append(
            "Judged by yield alone, the recommended goal falls short of this report's test: to "
            f"hold S_MSY, to keep {LEAST_SHARE:.0%} of the maximum yield at its ends, and to make "
            "overfishing less likely than not."
        )
    if current_goal_serves(fit) and str(current_goal(fit)) != str(_goal_in(advice.recommended)):
        said.append(
            "The current goal does its job as far as yield goes, so the change rests on the "
            "analyst's other reasons."
        )
    return said


def _beyond_the_data(fit: Fit, goal: Any) -> list[str]:
    seen = escapements_fitted(fit)
    return [
        f"The {end} end is an extrapolation beyond the observed escapements: it lies {edge} that "
        f"was fitted, {number(value)}."
        for beyond, end, edge, value in (
            (goal["lower"] < seen.min(), "lower", "below the smallest", seen.min()),
            (goal["upper"] > seen.max(), "upper", "above the largest", seen.max()),
        )
        if beyond
    ]


def _by_state(fit: Fit) -> list[str]:
    said = []
    for state in (name for name in process_of(fit).states if name != "recent"):
        found = implications(fit, state)
        goal = _span(found["goal_lower"], found["goal_upper"])
        said.append(
            f"In the {state} state of productivity, the rule gives "
            f"{'no goal' if np.isnan(found['goal_lower']) else goal}."
        )
    return said


def _other_curves(fit: Fit) -> list[str]:
    """Say what the curves that were compared would recommend, and whether they agree."""
    if GROUP not in fit.tree.children:
        return []
    table = comparison_table(fit).set_index("curve")
    own = table.loc[fit.options["curve"]]
    others = table.drop(fit.options["curve"])
    with np.errstate(all="ignore"):
        apart = np.abs(np.log(others["s_msy_q50"] / own["s_msy_q50"])) > np.log(_DISAGREEMENT)
    differ = (apart | (others["goal_lower"].isna() != np.isnan(own["goal_lower"]))).any()
    goals = " and ".join(
        f"{label_of(fit, str(curve))} gives "
        + (
            "no goal"
            if np.isnan(row["goal_lower"])
            else _span(row["goal_lower"], row["goal_upper"])
        )
        for curve, row in others.iterrows()
    )
    said = [
        f"{'The curves disagree' if differ else 'The other curves say much the same'}: {goals}."
    ]
    if others["weight"].notna().all():
        said.append(
            f"Those curves hold {percent(others['weight'].sum())} of the weight, by how well each "
            "curve predicts broods that are left out."
        )
    if differ and (
        weak := [label_of(fit, str(curve)) for curve in table.index[table["priors_decide"]]]
    ):
        said.append(f"The result for {' and '.join(weak)} moves with its priors.")
    return said


def _doubts(fit: Fit) -> list[str]:
    """Those doubts about the counts on which the goal turns."""
    if OUTLIER_REFITS not in fit.tree.children:
        return []
    table = fit.tree[OUTLIER_REFITS].to_dataset().to_dataframe()
    return table.loc[table["matters"].astype(bool), "finding"].tolist()


def no_surplus(fit: Fit) -> str:
    """Count the draws with α ≤ 1."""
    failing = s_msy_of(curves_of(fit)) == 0
    if not failing.any():
        return "Every draw has α above 1, and so a surplus to harvest."
    return (
        f"In {failing.sum():,} of {failing.size:,} draws ({percent(failing.mean())}), α is 1 or "
        "less and the stock has no surplus. They are kept, with S_MSY, MSY and S_eq of 0."
    )


def notices(fit: Fit) -> list[str]:
    """List what the reader must know before the answer."""
    found = [no_surplus(fit)] if np.mean(s_msy_of(curves_of(fit)) == 0) >= 0.025 else []
    if PROCESSES[fit.options["errors"]].recent and advise(fit).recommended is not None:
        found.append(
            "Productivity varies in this model, and S_MSY falls when productivity does. A lower "
            "goal for a declining stock is a choice for managers: compare the long-term values."
        )
    return found


def methods(fit: Fit) -> str:
    """Describe the data, model, priors and goal, for an agency report."""
    options = fit.options
    years = fit.posterior["brood_year"].values
    shifted = "α and β" if options["shift_beta"] else "α"
    errors = PROCESSES[options["errors"]].description.format(shifted=shifted, **options)
    names = fit.quantities[: fit.quantities.index("s_msy")]
    of_curve = [
        fit.priors[name]
        for name in dict.fromkeys([*names, *SIZES, "theta", "r_sat"])
        if name in fit.priors
    ]
    priors = "; ".join(f"{symbol(fit, p.name)} ~ {p.prior}" for p in of_curve)
    parts = [
        f"A {curve_of(fit).label} curve, ln(R/S) = {curve_of(fit).equation} + ε, with "
        f"{errors}, was fitted to spawners (S) and recruits (R) of {years.size} broods of "
        f"{stock_of(fit)}, {years[0]}-{years[-1]}.",
        "Spawners were counted as females only." if fit.data.attrs.get("female_spawners") else "",
        "S̄ is the geometric mean of the spawners." * ("S̄" in curve_of(fit).equation),
        "S₋₁ to S₋₃ are the spawners of one to three years before." * ("beta_lag1" in fit.priors),
        "S₋₁ is the spawners of the year before." * curve_of(fit).equation.endswith("S·S₋₁"),
        "One time step is two years." if step_of(years) == 2 else "",
        state_space.methods(fit)
        if options["state_space"]
        else "Spawners were taken as known without error.",
    ]
    if "covariates" in fit.data:
        parts.append(
            f"Standardised covariates ({', '.join(fit.data['covariate'].values)}) were added to "
            "ln α; reference points are for their means."
        )
    correction = PROCESSES[options["errors"]].mean_correction
    basis = f"mean curve, with {correction} added to ln α"
    period = describe_period(fit)
    parts += [
        f"The priors were {priors}; the appendix lists them all.",
        "The same curve was fitted with AR(1) errors too." * (WITH_AR1 in fit.tree.children),
        "Reference points and profiles were computed for each posterior draw, on the "
        f"{basis if options['basis'] == 'mean' else 'median curve'}"
        f"{f', for {period}' if period else ''}.",
        "Overfishing is a yield under 90% of MSY with fewer spawners than S_MSY.",
        "The standard rule takes 0.8 to 1.6 times the posterior median of S_MSY (Eggers 1993). Its "
        f"ends are drawn in, if need be, until each keeps {LEAST_SHARE:.0%} of MSY, overfishing is "
        "less likely than not, and the upper end lies within the escapements seen."
        if advise(fit).no_goal is None
        else "",
    ]
    return " ".join(filter(None, parts))


TERMS = {
    "Escapement, spawners (S)": "The fish that escape the fisheries and spawn",
    "Brood, recruits (R)": "The offspring of one year's spawners, and all of them that return",
    "Yield": "Recruits less the spawners that replace them: what can be harvested",
    "Overfishing": "A yield under 90% of MSY, because spawners are too few",
    "Contrast": "The largest escapement divided by the smallest",
    "Residual": "How far a brood's ln(R/S) lies above or below the curve",
}
