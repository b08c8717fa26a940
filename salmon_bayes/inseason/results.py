"""What a projection's fit holds, as tables."""

import numpy as np
import pandas as pd

from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inseason import dates


def table_of(fit: Fit, name: str) -> pd.DataFrame:
    """One of the tables that a projection keeps."""
    if fit.analysis != "inseason":
        raise InputError(f"The fit '{fit.title}' is no projection from counts. Use inseason.fit.")
    return pd.DataFrame({key: column.values for key, column in fit.tree[name].data_vars.items()})


def projections(fit: Fit) -> pd.DataFrame:
    """The table of projection.csv.

    Returns
    -------
    pandas.DataFrame
        By `model`: whether it is `chosen`; the total's median `q50` and 90% interval; its `weight`
        in the combined projection; and its scores on this date of past years.
    """
    return table_of(fit, "projection").astype({"chosen": bool})


def retrospective(fit: Fit) -> pd.DataFrame:
    """The table of retrospective.csv: this date's projections of past years, from earlier ones."""
    return table_of(fit, "retrospective")


def gaps(fit: Fit) -> pd.DataFrame:
    """The table of gaps.csv: the fish of each run of missed days, with a 90% interval."""
    return table_of(fit, "gaps")


def totals(fit: Fit) -> pd.DataFrame:
    """The table of totals.csv: each finished season's count with its gaps filled, and its `cv`."""
    return table_of(fit, "totals").astype({"well_counted": bool})


def escapements(fit: Fit) -> pd.DataFrame:
    """The totals as `reconstruct` and `goal` read them. A poorly counted year is left empty."""
    table = totals(fit)
    columns = {"escapement": table["q50"].round(), "escapement_cv": table["cv"].round(4)}
    return table[["year"]].join(pd.DataFrame(columns)[table["well_counted"]])


def filled_days(fit: Fit) -> pd.DataFrame:
    """The table of filled_days.csv: the fish of each missed day, with a 90% interval."""
    table = fit.tree["filled_days"].to_dataset().to_dataframe().dropna().reset_index()
    table.insert(1, "date", [*map(dates.date_of, table["year"], table["day"])])
    return table.drop(columns="day")


def counted(fit: Fit) -> float:
    """This year's count so far."""
    return float(np.nansum(fit.data["count"][-1]))


def goal_chances(fit: Fit) -> pd.DataFrame:
    """For each bound of the goal: the chance of reaching it, and the fish that can be taken.

    Those are the fish over the bound in a run so low that the `risk` is the chance of a lower one.
    Fish that were counted have passed, and cannot be taken.
    """
    run = fit.posterior["run"].values.ravel()
    harvest = fit.options["harvest"]
    low_run = np.quantile(run, fit.options["risk"])
    passed = 0 if "total" in fit.data else counted(fit)
    rows = [
        (bound, np.mean(run - harvest >= bound), max(low_run - max(harvest + bound, passed), 0))
        for bound in dict.fromkeys(fit.options["goal"] or ())
    ]
    table = pd.DataFrame(rows, columns=["escapement", "probability", "can_be_taken"])
    return table.assign(risk=fit.options["risk"])
