"""The report of a projection: the total, the goal, and how well the method has done by date."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from salmon_bayes.inference.fit import Fit
from salmon_bayes.inseason import plots, results, wording
from salmon_bayes.report.blocks import Block, Document, Figure, Notice, Section, Table
from salmon_bayes.report.document import compose
from salmon_bayes.report.text import count, counted, percent

_INTERVAL = {"q5": "5%", "q95": "95%"}
_FORMATS = {
    **dict.fromkeys(("mape", "coverage", "weight", "share_filled", "cv"), "{:.0%}".format),
    "log_error": "{:.2f}".format,
    "escapement": count,
    "counted": counted,
    "probability": percent,
}
_TERMS = {
    "MAPE": "The mean absolute percent error of the projections on this date of past years",
    "Log error": "The mean absolute log of projection over actual",
    "Coverage": "The share of past runs that fell within the 90% interval",
    "CV": "The standard deviation over the mean",
}


def _lead(fit: Fit) -> Iterator[Block]:
    chances = results.goal_chances(fit)
    columns = {"escapement": "Bound", "probability": "Chance of reaching it"}
    columns["can_be_taken"] = f"Can be taken at a risk of {100 * fit.options['risk']:g}%"
    caption = "Each bound of the goal (fish)."
    yield Table("goal", chances, caption, columns if len(chances) else {}, _FORMATS)
    caption = "This year's count against past years, with missed days filled in."
    yield Figure("counts", partial(plots.counts, fit), caption)
    caption = "How the projection has moved. Each date uses only the counts up to it."
    yield Figure("history", partial(plots.history, fit), caption)
    yield Table("by_date", results.table_of(fit, "by_date"), caption, {})


def _models(fit: Fit) -> Iterator[Block]:
    yield Table(
        "projection",
        results.projections(fit),
        "The total (fish) by each model, and its scores on this date of past years.",
        {"model": "Model", "q50": "Projection"}
        | _INTERVAL
        | {"weight": "Weight", "scored_years": "Years", "mape": "MAPE"}
        | {"log_error": "Log error", "coverage": "Coverage"},
        _FORMATS,
    )
    past = results.retrospective(fit)
    caption = "The past error on each date. Each year uses only the years before it."
    if len(past):
        yield Figure("skill", partial(plots.skill, fit), caption)
    yield Table("skill", results.table_of(fit, "skill"), caption, {})
    yield Table("retrospective", past, "Every past projection on this date.", {})


def _totals(fit: Fit) -> Iterator[Block]:
    totals = results.totals(fit)
    columns = {"year": "Year", "counted": "Counted", "days_missed": "Days missed", "q50": "Total"}
    columns |= _INTERVAL | {"cv": "CV", "share_filled": "Filled in"}
    if not totals["days_missed"].any():
        columns = {"year": "Year", "counted": "Counted"}
    caption = (
        "Each finished season. The CV is that of the filling alone: counts are taken as exact."
    )
    yield from filter(None, [wording.poorly_counted(fit)])
    yield Table("totals", totals, caption, columns, _FORMATS)
    yield Table("gaps", results.gaps(fit), "The fish of each run of missed days.", {})
    yield Table("filled_days", results.filled_days(fit), "The fish of each missed day.", {})
    if "total" not in fit.data:
        yield Table("escapements", results.escapements(fit), "The totals, for a goal.", {})


def report(fit: Fit) -> Document:
    """Lay out the projection, and how well its method has done."""
    models = results.projections(fit)["model"]
    document = compose(
        fit,
        title=f"Projection on {wording.day_of(fit)}: {fit.title}",
        answer=[wording.projection(fit), wording.goal(fit), wording.record(fit)],
        notices=wording.notices(fit),
        lead=list(_lead(fit)),
        sections=[
            Section("How well each model has done", list(_models(fit))),
            Section("Yearly totals, with missed days filled", list(_totals(fit))),
        ],
        methods=wording.methods(fit),
        key={"run": "This year's total"},
        terms=_TERMS | {name: wording.MEANINGS[name] for name in models},
    )
    first = [Notice("first", text) for text in wording.beyond_experience(fit)]
    return replace(document, opening=[*first, *document.opening])
