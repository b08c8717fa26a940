"""What the past says of a forecast's method."""

import pandas as pd

from salmon_bayes.errors import some
from salmon_bayes.forecast.candidates import FALLBACK
from salmon_bayes.inference.diagnostics import Check, verdict
from salmon_bayes.report.text import number, percent

_ENOUGH_YEARS = 10
_FEWEST_YEARS = 5
_LEAST_COVERAGE = 0.7


def of_total(by_model: pd.DataFrame) -> list[Check]:
    """The checks of a total, from its rows of forecast.csv."""
    own = by_model[by_model["chosen"]].iloc[0]
    years = int(own["scored_years"])
    checks = [
        verdict(
            "years_scored",
            years >= _ENOUGH_YEARS,
            f"The method was scored on {years} past runs.",
            "That is too few to say how good it is, and its interval rests partly on assumed "
            "errors.",
        )
    ]
    if years < _FEWEST_YEARS:
        return checks
    plain = by_model.set_index("model")["mae"][FALLBACK]
    checks.append(
        verdict(
            "interval_coverage",
            own["coverage"] >= _LEAST_COVERAGE,
            f"The 90% intervals held {percent(own['coverage'])} of the past runs.",
            "The run may well fall outside the interval.",
        )
    )
    if pd.notna(plain):
        checks.append(
            verdict(
                "beats_the_mean",
                not own["mae"] > 1.1 * plain + 1e-6 * own["q50"],
                f"The mean absolute error was {number(own['mae'])}, against {number(plain)} for "
                "the five-year mean.",
                "Here the five-year mean has done better. Give it some weight.",
            )
        )
    return checks


def of_stocks(chosen: pd.DataFrame) -> list[Check]:
    """The checks of a region's stocks, from the chosen row of each one's total."""
    short = chosen["stock"][chosen["scored_years"] < _ENOUGH_YEARS]
    tested = chosen[chosen["scored_years"] >= _FEWEST_YEARS]
    narrow = tested["stock"][tested["coverage"] < _LEAST_COVERAGE]
    return [
        verdict(
            "years_scored_by_stock",
            short.empty,
            f"Fewer than ten past runs were scored for {some(short) or 'none of the stocks'}.",
            "Those intervals rest partly on assumed errors.",
        ),
        verdict(
            "interval_coverage_by_stock",
            narrow.empty,
            "The 90% intervals held under 70% of past runs for "
            f"{some(narrow) or 'none of the stocks'}.",
            "Those runs may well fall outside their intervals.",
        ),
    ]
