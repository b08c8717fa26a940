"""The report of a goal from escapements alone."""

from functools import partial

import numpy as np
import pandas as pd

from salmon_bayes.inference.fit import Fit
from salmon_bayes.io.broods.notes.cautions import LOW_CONTRAST
from salmon_bayes.report.blocks import Answer, Document, Figure, Notice, Section, Table
from salmon_bayes.report.document import compose
from salmon_bayes.report.text import count, number, ordinal, percent
from salmon_bayes.stock_recruit import plots
from salmon_bayes.stock_recruit.data import spawner_units, stock_of
from salmon_bayes.stock_recruit.goals import review_plots, review_report
from salmon_bayes.stock_recruit.goals.history import current_goal
from salmon_bayes.stock_recruit.goals.options import EscapementOptions
from salmon_bayes.stock_recruit.goals.percentile import risks
from salmon_bayes.stock_recruit.goals.risk import SIGNIFICANT, Risks, durbin_watson
from salmon_bayes.stock_recruit.goals.tiers import (
    HIGH_CONTRAST,
    RESAMPLES,
    TIERS,
    advice_against,
    is_recommended,
)
from salmon_bayes.stock_recruit.report import counts_table
from salmon_bayes.stock_recruit.wording import own_goal

_RISKS = {"unneeded_action": "Unneeded action", "mistaken_inaction": "Mistaken inaction"}
_MOST_PHI = 0.9
_TERMS = {
    "Escapement": "The fish that escape the fisheries and spawn",
    "Percentile": "The count below which that share of past years fell",
    "Contrast": "The largest escapement divided by the smallest",
    "Unneeded action": "Concern is raised, though the stock has not changed",
    "Mistaken inaction": "The stock has dropped, and no concern is raised",
}
_ENDS = {"lower": "The goal's lower percentile", "upper": "The goal's upper percentile"}


def report(fit: Fit) -> Document:
    """Describe the percentile range, and the risks of a lower bound."""
    options = fit.options
    counts = fit.data["escapement"].dropna("year")
    model = risks(fit)
    lower, upper = options["range"]
    first, last = map(ordinal, options["percentiles"])
    notices = ["The percentile method assumes a harvest rate under 40%. It says nothing of yield."]
    if options.get("own_percentiles"):
        method = "as the analyst chose"
    else:
        method = "following the tiers of Clark et al. (2014)"
        if (
            options["measurement_error"] is None
            and not LOW_CONTRAST <= options["contrast"] <= HIGH_CONTRAST
        ):
            notices.append(
                "Measurement error is assumed high, as in aerial or foot surveys. For a weir or a "
                "tower, use --measurement-error low."
            )
    which = f"the {first} to {last} percentiles of {counts.size} escapements"
    span = f"{counts['year'].values[0]}-{counts['year'].values[-1]}"
    answer = (
        f"The recommended escapement goal for {stock_of(fit)} is {number(lower)} to "
        f"{number(upper)} {spawner_units(fit.data)}: {which}, of which the largest is "
        f"{count(round(options['contrast'], 1))} times the smallest."
    )
    against = advice_against(fit)
    if not is_recommended(fit):
        answer = (
            f"These counts cannot set a goal for {stock_of(fit)} by percentiles. Clark et al. "
            f"(2014) advise against that method here, as {against}. For information only, {which} "
            f"are {number(lower)} to {number(upper)} {spawner_units(fit.data)}."
        )
    elif against:
        notices.append(f"Clark et al. (2014) advise against percentiles here, as {against}.")
    label = "Recommended range" if is_recommended(fit) else "Percentile range, not recommended"
    findings = [_risk_answer(model).strip() if model else "", *review_report.answer(fit)]
    shaded = lower, upper
    if options.get("recommend"):
        shaded = options["recommend"][0], options["recommend"][1] or np.nan
        label = "Recommended range"
        answer = f"{own_goal(fit)} For comparison, {which} are {number(lower)} to {number(upper)}."
    elif current_goal(fit):
        answer += f" {findings.pop(1)}"
    drawn = partial(plots.escapements, fit, shaded, label)
    return compose(
        fit,
        title=f"Escapement goal: {stock_of(fit)}",
        answer=answer,
        notices=notices,
        lead=[
            Figure("escapements", drawn, "Escapements against the range."),
            _goals(fit, model),
        ],
        sections=[
            Section("Results", [*map(Answer, filter(None, findings))]),
            *review_report.sections(fit),
            _percentiles(fit),
            _risk(fit, model),
        ],
        data=[counts_table(fit.data)],
        methods=f"The range was set at {which} ({span}), {method}, with linear interpolation "
        f"between ranks. The uncertainty of each percentile comes from {RESAMPLES:,} draws of the "
        f"Bayesian bootstrap (seed {options['seed']}). {_risk_methods(fit, model) if model else ''}"
        + review_report.methods(fit),
        key=_ENDS,
        terms=_TERMS,
    )


def _goals(fit: Fit, model: Risks | None) -> Table:
    counts = fit.data["escapement"].dropna("year")
    current = current_goal(fit)
    rows = [("percentile", *fit.options["range"])]
    rows += [("proposed", *ends) for ends in fit.options["proposed"]]
    own = fit.options.get("recommend")
    rows += [("analyst", own[0], own[1] or np.nan)] if own else []
    goals = pd.DataFrame(rows + ([("current", *current)] if current else []))
    goals = goals.set_axis(["rule", "lower", "upper"], axis="columns")
    goals.insert(
        1,
        "recommended",
        goals["rule"] == ("analyst" if own else "percentile" * is_recommended(fit)),
    )
    goals["share_below"] = [float((counts < end).mean()) for end in goals["lower"]]
    goals["share_above"] = [float((counts > end).mean()) for end in goals["upper"]]
    shares = {"share_below": "Years below", "share_above": "Years above"}
    caption = "Goal ranges, and the share of past escapements outside each."
    if model:
        goals[list(_RISKS)] = model.table(goals["lower"])[list(_RISKS)]
        shares = shares | _RISKS
        caption = f"{caption} The risks are those of the lower bound."
    headings = {"rule": "Range", "lower": "Lower", "upper": "Upper"} | shares
    formats = {
        "rule": lambda rule: "Recommended" if rule == "analyst" else rule.capitalize()
    } | dict.fromkeys(shares, percent)
    return Table("goals", goals, caption, headings, formats)


def _percentiles(fit: Fit) -> Section:
    counts = fit.data["escapement"].dropna("year")
    used = tuple(fit.options["percentiles"])
    rows = [
        (*levels, when, *np.percentile(counts, levels), levels == used)
        for levels, when in (TIERS | {used: TIERS.get(used, "Chosen by the analyst")}).items()
    ]
    headings = {"from_percentile": "From", "to_percentile": "To", "applies": "Applies to"}
    headings |= {"lower": "Lower", "upper": "Upper", "used": "Used"}
    return Section(
        "The percentile method",
        [
            "Percentiles stand in for the escapements that give the most yield. That holds for a "
            "stock that has been fished lightly, at under 40% of the run, and counted in the same "
            "way for many years. In a stock that was fished harder, past escapements were too low, "
            "and so are their percentiles.",
            Table(
                "tiers",
                pd.DataFrame(rows, columns=list(headings)),
                f"Each tier of percentiles, and the range it gives ({spawner_units(fit.data)}).",
                headings,
                dict.fromkeys(("from_percentile", "to_percentile"), ordinal),
            ),
        ],
    )


def _rule(model: Risks) -> str:
    return "one year" if model.concern_years == 1 else f"{model.concern_years} years running"


def _risk_answer(model: Risks) -> str:
    return (
        f" If the goal is to be a lower bound alone, {number(model.crossing)} balances two risks "
        f"at {percent(float(model.unneeded_action(model.crossing)))} each: falling below it for "
        f"{_rule(model)} by chance, and not doing so after a drop of {count(100 * model.drop)}%."
    )


def _risk(fit: Fit, model: Risks | None) -> Section:
    title = "The risks of a lower bound"
    if model is None:
        return Section(title, ["The escapements are all the same, so no risk can be worked out."])
    chosen = fit.options.get("risk", EscapementOptions().risk)
    units = spawner_units(fit.data)
    bounds = {
        "The two risks are equal": model.crossing,
        f"Unneeded action is {count(100 * chosen)}%": model.where(
            lambda bound: model.unneeded_action(bound) - chosen
        ),
        f"Mistaken inaction is {count(100 * chosen)}%": model.where(
            lambda bound: model.mistaken_inaction(bound) - chosen
        ),
    }
    table = model.table(list(bounds.values())).assign(condition=list(bounds))
    return Section(
        title,
        [
            "This method suits a stock that no fishery aims at, and whose escapements vary about a "
            f"steady level. Concern is raised by {_rule(model)} below the bound (--concern-years). "
            "A high bound raises it when nothing has changed. A low one fails to raise it after a "
            f"drop of {count(100 * model.drop)}% (--drop). Both of those numbers, and the risk "
            "that can be borne (--risk), are for managers to choose.",
            *(Notice("care", text) for text in _doubts(fit, model)),
            Figure(
                "risk",
                partial(review_plots.risk, fit),
                "The chance of each mistake, against the lower bound of the goal.",
            ),
            Table(
                "risk_bounds",
                table,
                f"Lower bounds ({units}), and their risks.",
                {"condition": "Where", "threshold": "Lower bound"} | _RISKS,
                dict.fromkeys(_RISKS, percent),
            ),
            Table("risk", model.table(), "Both risks at each lower bound.", columns={}),
        ],
    )


def _doubts(fit: Fit, model: Risks) -> list[str]:
    """Test what the risks assume: lognormal counts, a steady level, and the chosen errors."""
    from scipy import stats

    counts = fit.data["escapement"].dropna("year")
    x = np.log(counts.values)
    years = counts["year"].values
    said = []
    p = stats.shapiro(x).pvalue
    if p < SIGNIFICANT:
        said.append(
            "The risks take the escapements to be lognormal, and they do not look so (Shapiro-Wilk "
            f"test, p = {number(p, 1)}). Treat the risks as rough."
        )
    line = stats.linregress(years, x)
    rest = x - line.intercept - line.slope * years
    alike = float(np.clip(rest[1:] @ rest[:-1] / (rest @ rest or 1), 0, _MOST_PHI))
    worth = (1 - alike) / (1 + alike)  # Of one year, when each is like the last.
    needed = stats.t.ppf(1 - SIGNIFICANT / 2, max(x.size * worth - 2, 1)) * line.stderr
    if abs(line.slope) * np.sqrt(worth) > needed or (model.phi or 0) > _MOST_PHI:
        said.append(
            "The risks take the stock to vary about a steady level, but its escapements drift, by "
            f"{np.expm1(line.slope):+.1%} a year on average. Use only years like the present "
            "(--years)."
        )
    if model.phi is None and durbin_watson(x)[1] < SIGNIFICANT:
        said.append(
            "The years were taken as independent, but each is like the last, so runs below a "
            "bound are more likely than shown. Use --errors ar1."
        )
    return said


def _risk_methods(fit: Fit, model: Risks) -> str:
    statistic, p = durbin_watson(np.log(fit.data["escapement"].dropna("year").values))
    errors = f"independent, with mean {model.mean:.3f} and SD {model.sd:.3f}"
    if model.phi is not None:
        errors = (
            f"a first-order autoregression, with mean {model.mean:.3f}, innovation SD "
            f"{model.sd:.3f} and φ = {model.phi:.3f} by maximum likelihood"
        )
    return (
        f"Risks follow Bernard et al. (2009), for concern after {_rule(model)} below the bound "
        f"and a drop of {count(100 * model.drop)}%. The Durbin-Watson statistic of ln escapement "
        f"was {statistic:.2f} (one-sided p {'< 0.001' if p < 0.001 else f'= {p:.3f}'}). Ln "
        f"escapement was modelled as {errors}, and new years with Student's t on {model.df} "
        "degrees of freedom. The risks were calculated, and not simulated. "
    )
