"""The sentences of a projection's report."""

import numpy as np
import pandas as pd

from salmon_bayes.errors import some
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inseason import dates, results
from salmon_bayes.inseason.past import MOST_FILLED
from salmon_bayes.report.text import count, counted, number, percent

MEANINGS = {
    "preseason": "The preseason forecast, whatever has been counted",
    "average-timing": "The count so far, over the mean share of the run that the last ten years "
    "had by this date",
    "regression": "A regression of the total on the count so far, the recent runs and any "
    "covariates",
    "fish-to-come": "A regression of the fish still to come on the same, and on the last three "
    "days' count",
    "timing-curve": "A curve for each year, whose size, midpoint, spread and skew are like those "
    "of the other years",
    "staton-catalano": "Last year's run, updated by a regression on the index (Staton and Catalano "
    "2019)",
    "combined": "The others, weighted by how well each projected the earlier years on this date",
}
_FEWEST_YEARS = 5
_NOTABLE_SHARE = 0.05
_MOST_SDS_APART = 2.5


def day_of(fit: Fit) -> str:
    """The date of the projection, as 5 June 2024."""
    date = pd.Timestamp(fit.data.attrs["date"])
    return f"{date.day} {date.month_name()} {date.year}"


def _chosen(fit: Fit) -> pd.Series:
    return results.projections(fit).query("chosen").iloc[0]


def projection(fit: Fit) -> str:
    """The count, and the projected total."""
    row = _chosen(fit)
    so_far = counted(results.counted(fit))
    share = percent(fit.options["usual_share"])
    if "total" in fit.data:
        said = f"By {day_of(fit)}, the index stood at {so_far}. On average, {share} of its sum"
    else:
        said = f"By {day_of(fit)}, {so_far} fish had been counted. On average, {share} of the run"
    said += (
        f" has come by this date. The total is projected at {_not_under(fit, row['q50'])} fish, "
    )
    said += f"with a 90% interval of {_not_under(fit, row['q5'])} to {_not_under(fit, row['q95'])}."
    if row["model"] != "combined":
        said += f" The analyst chose the {row['model']} model."
    return said


def _not_under(fit: Fit, total: float) -> str:
    """A total in round figures, unless rounding would put it under the count."""
    rounded = round(float(number(total).replace(",", "")))
    return f"{round(total) if rounded < results.counted(fit) <= total else rounded:,}"


def goal(fit: Fit) -> str:
    """The chance of each bound of the goal, and the fish that can be taken."""
    table = results.goal_chances(fit)
    if table.empty:
        return ""
    lower = table.iloc[0]
    harvest = fit.options["harvest"]
    is_count = "total" not in fit.data
    bound = f"the {'lower bound' if len(table) > 1 else 'goal'} of {count(lower['escapement'])}"
    said = [f"The {count(harvest)} fish that were taken are left out of the escapement."] * bool(
        harvest
    )
    if is_count and results.counted(fit) - harvest >= lower["escapement"]:
        said.append(f"The count has already reached {bound}.")
    else:
        said.append(f"The chance of reaching {bound} is {percent(lower['probability'])}.")
    for _, upper in table[1:].iterrows():
        said.append(
            f"The chance of passing the upper bound of {count(upper['escapement'])} is "
            f"{percent(upper['probability'])}."
        )
    risk = f"At a risk of {100 * lower['risk']:g}% of falling short"
    if lower["can_be_taken"] < 1:
        return " ".join([*said, f"{risk}, no more fish can be taken."])
    beyond = ", beyond the usual fishing below the counting site" * is_count
    return " ".join([*said, f"{risk}, {number(lower['can_be_taken'])} more can be taken{beyond}."])


def record(fit: Fit) -> str:
    """The preseason forecast, and how the method has done on this date."""
    row = _chosen(fit)
    source = "" if fit.options["preseason_given"] else ", from the recent runs,"
    said = f"The preseason forecast{source} was {number(fit.options['preseason'])}."
    years = row["scored_years"]
    is_over = fit.data.attrs["elapsed"] == fit.data.sizes["day"] and "total" not in fit.data
    if not years or is_over:
        return said
    said += (
        f" On this date of {years} past year{'s' * bool(years > 1)}, this method would have been "
        f"off by {row['mape']:.0%} on average"
    )
    plain = results.projections(fit).query("model == 'average-timing' and not chosen")
    if len(plain) and plain["scored_years"].item() == years:
        said += f", against {plain['mape'].item():.0%} for average timing"
    said += f". Its 90% intervals would have held {round(row['coverage'] * years)} of them."
    return said + " Those years started from the recent runs." * fit.options["preseason_given"]


def beyond_experience(fit: Fit) -> list[str]:
    """What must be read before the answer: too few years, or a count unlike any before."""
    options = fit.options
    years = options["past_years"]
    said = []
    if years < _FEWEST_YEARS:
        said.append(
            f"Only {years} past year{'s' * (years > 1)} can be learned from. That is too few to "
            "know the run's timing, and the interval rests mostly on assumed errors."
        )
    least, most = (options[f"{end}_so_far"] for end in ("least", "most"))
    noise = 1e-3 * options["recent_runs"] * ("total" not in fit.data)
    if most > noise or options["so_far"] > noise:  # Before the run, all years are alike.
        side = "above" if options["so_far"] > most else "below" if options["so_far"] < least else ""
        said += [
            f"The count so far is {side} that of every past year on this date, which ranged from "
            f"{number(least)} to {number(most)}. It is outside all past experience, so the "
            "projection may be further off than its interval says."
        ] * bool(side)
    return said


def _of_missed_days(fit: Fit) -> list[str]:
    elapsed = fit.data.attrs["elapsed"]
    seen = np.isfinite(fit.data["count"].values[-1, :elapsed])
    year = fit.data["year"].values[-1]
    if not seen.any():
        return [
            f"The table has no count for {year} by this date, so this rests on past years alone."
        ]
    said = []
    filled = fit.options["so_far"] - results.counted(fit)
    if not seen[-1] and (
        elapsed < fit.data.sizes["day"] or filled > _NOTABLE_SHARE * fit.options["so_far"]
    ):
        last = fit.data["day"].values[np.flatnonzero(seen)[-1]]
        said.append(
            f"The last count is that of {dates.label(last)}. The days since were filled in."
        )
    if filled > max(_NOTABLE_SHARE * fit.options["so_far"], 1):
        said.append(
            f"This year, {(~seen).sum()} of the season's days so far were not counted. About "
            f"{number(filled)} were added for them, which is "
            f"{filled / fit.options['so_far']:.0%} of the count so far."
        )
    return said


def _of_the_preseason(fit: Fit) -> list[str]:
    options = fit.options
    if not options["preseason_given"]:
        return []
    said = []
    if options["cv_assumed"]:
        cv = np.sqrt(np.expm1(options["preseason_sd"] ** 2))
        said.append(
            f"The preseason forecast came with no CV. It is assumed to be {cv:.2f}, like that of a "
            "forecast from the recent runs."
        )
    if abs(np.log(_chosen(fit)["q50"] / options["preseason"])) > (
        _MOST_SDS_APART * options["preseason_sd"]
    ):
        said.append("The counts are at odds with the preseason forecast, which may be well off.")
    if not 0.5 < options["preseason"] / options["recent_runs"] < 2:
        said.append(
            f"The preseason forecast is far from the recent runs, of about "
            f"{number(options['recent_runs'])}. It must be of the same total as they are: a "
            "forecast of the whole run is too high for a weir above the fishery."
        )
    if "covariates" in fit.data:
        said.append("If the preseason forecast used the same covariates, they are counted twice.")
    return said


def notices(fit: Fit) -> list[str]:
    """What else bears on the answer."""
    data = fit.data
    said = _of_missed_days(fit) + _of_the_preseason(fit)
    if "covariates" in data:
        unknown = data["covariate"].values[np.isnan(data["covariates"].values[-1])]
        said += [f"There is no value of {some(unknown)}, so it was not used."] * bool(unknown.size)
    if "total" in data:
        last = data["total"].dropna("year")["year"].values[-1]
        if last < data["year"].values[-1] - 1:
            said.append(f"The totals end in {last}, so no later run informs the projection.")
    if fit.script:
        said.append(
            "The edited timing curve gave today's projection and the filled days. Its weight, its "
            "interval and all past scores are those of the built-in curve."
        )
    return said


def poorly_counted(fit: Fit) -> str:
    """Which years were too poorly counted to use."""
    years = results.totals(fit).query("not well_counted")["year"]
    return (
        f"In {some(years, 20)}, over {MOST_FILLED:.0%} of the fish had to be filled in. Such a "
        "year informs only the timing curve, and its total is not passed on as an escapement."
    ) * bool(len(years))


def methods(fit: Fit) -> str:
    """The paragraph of methods."""
    years = fit.data["count"].dropna("year", how="all")["year"].values
    days = fit.data["day"].values
    solved = (
        "sampled for this date, and approximated for the others"
        if fit.sampler
        else "fitted by Laplace's approximation and expectation-maximisation"
    )
    return (
        f"The total was projected from the daily counts of {years[0]}-{years[-1]}, over a season "
        f"from {dates.label(days[0])} to {dates.label(days[-1])}, by each of the models in the "
        "key. Missed days were filled from a hierarchical timing curve with autocorrelated "
        f"lognormal errors, {solved}. The models' log medians of the fish not yet counted were "
        "averaged, with weights from their recent errors on the same date. The interval is "
        "Student's t with the variance of that average's own recent errors. Each past year was "
        "projected from the years before it alone. Projections are medians, with 90% intervals."
    )
