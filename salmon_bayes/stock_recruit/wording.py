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
from salmon_bayes.stock_recruit.goals.ranges import OUTLIER_REFITS, advise
from salmon_bayes.stock_recruit.productivity import PROCESSES
from salmon_bayes.stock_recruit.reference_points import (
    curve_of,
    curves_of,
    describe_period,
    s_msy_of,
)
from salmon_bayes.stock_recruit.state_space import report as state_space

_DISAGREEMENT = 1.2


def answer(fit: Fit) -> str:
    """The recommended range, what it achieves, and all that casts doubt on it."""
    advice = advise(fit)
    options = fit.options
    period = describe_period(fit)
    setting = f"a {curve_of(fit).label} curve on the {options['basis']} basis"
    setting += f", for {period}" if period else ""
    if advice.no_goal is not None:
        said = [
            f"These data cannot set a goal for {stock_of(fit)}: {advice.no_goal.reason} "
            f"(from {setting}).",
            advice.no_goal.remedy,
        ]
    else:
        said = _goal(fit, advice.recommended, setting)
    return " ".join([*said, *cycles.answer(fit), *_other_curves(fit), *_doubts(fit)])


def _span(lower: float, upper: float) -> str:
    return f"{count(lower)} to {count(upper)}"


def _goal(fit: Fit, goal: Any, setting: str) -> list[str]:
    widened = ", with the upper end raised to give an even chance of holding S_MSY"
    shares = (f"{max(goal[f'share_of_msy_{end}'], 0):.0%}" for end in ("lower", "upper"))
    said = [
        f"The recommended escapement goal for {stock_of(fit)} is "
        f"{_span(goal['lower'], goal['upper'])} {spawner_units(fit.data)}.",
        "That is 0.8 to 1.6 times S_MSY, the escapement that gives the maximum sustained yield "
        f"(Eggers 1993){widened * (goal['rule'] == 'eggers-widened')}.",
        f"S_MSY is {estimate(fit.posterior['s_msy'])}, from {setting}.",
        "The likely yield is {} of the maximum at the lower end and {} at the upper.".format(
            *shares
        ),
        "At the lower end, the probability of losing over a tenth of the maximum to overfishing "
        f"is {percent(goal['overfishing_90_lower'])}.",
    ]
    seen = escapements_fitted(fit)
    for beyond, end, edge, value in (
        (goal["lower"] < seen.min(), "lower", "below the smallest", seen.min()),
        (goal["upper"] > seen.max(), "upper", "above the largest", seen.max()),
    ):
        if beyond:
            said.append(
                f"The {end} end is an extrapolation beyond the observed escapements: it lies "
                f"{edge} that was fitted, {number(value)}."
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
        said.append(f"The priors largely decide the result for {' and '.join(weak)}.")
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
    priors = "; ".join(f"{symbol(fit, p.name)} ~ {p.prior}" for p in fit.priors.values())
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
        f"The priors were {priors}.",
        "Reference points and profiles were computed for each posterior draw, on the "
        f"{basis if options['basis'] == 'mean' else 'median curve'}"
        f"{f', for {period}' if period else ''}.",
        "Overfishing is a yield under 90% of MSY with fewer spawners than S_MSY.",
        "The goal range is 0.8 to 1.6 times the posterior median of S_MSY (Eggers 1993), with its "
        "upper end raised if need be until it holds S_MSY with a probability of one half."
        if advise(fit).no_goal is None
        else "",
    ]
    return " ".join(filter(None, parts))


TERMS = {
    "Escapement, spawners (S)": "The fish that escape the fisheries and spawn",
    "Brood, recruits (R)": "The offspring of one year's spawners, and all of them that return",
    "Yield": "Recruits less the spawners that replace them: what can be harvested",
    "Overfishing": "A yield under 90% of MSY, because spawners are too few",
    "Residual": "How far a brood's ln(R/S) lies above or below the curve",
}
