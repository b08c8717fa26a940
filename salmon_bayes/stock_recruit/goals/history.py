"""Past goals, and how the escapements of their years stood against them."""

import re
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError, some
from salmon_bayes.inference.fit import Fit
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import Source, Table, compact, read_table
from salmon_bayes.report.text import count, number

GROUP = "goal_history"
OPEN = 9999
"""The last year of a goal that has not ended."""
_STOCK = ("stock", "system", "population", "river")
_FIRST = ("year", "yr", "years", "first year", "start year", "start", "from", "year established")
_LAST = ("last year", "end year", "end", "to", "until", "through")
_LOWER = ("lower", "lb", "lower bound", "lower goal", "goal lower", "low", "minimum", "min")
_UPPER = ("upper", "ub", "upper bound", "upper goal", "goal upper", "high", "maximum", "max")
_STILL = "present|current|now|ongoing"
_SPAN = re.compile(rf"(?i)(\d{{4}})(?:\.0)?(\s*(?:-|–|—|to)\s*(?:(\d{{4}})|{_STILL})?)?")
_YEARS_AHEAD = 5
_SUSPECT = 8
_IMPOSSIBLE = 100


class Goal(NamedTuple):
    """A range of escapements. `upper` is NaN if there is only a lower bound."""

    lower: float
    upper: float

    def __str__(self) -> str:
        if np.isnan(self.upper):
            return f"at least {count(self.lower)}"
        return f"{count(self.lower)} to {count(self.upper)}"


def read_goals(source: Source, stock: str, *, among_many: bool = False) -> xr.Dataset:
    """Read a stock's goals in order of time, each with its `first` and `last` year.

    `among_many` is for a batch, whose table must name its stocks and need not hold every one.
    """
    table = _of_stock(read_table(source), stock, among_many)
    when = table.column(*_FIRST)
    first, last = _spans(table, when)
    too_late = first > date.today().year + _YEARS_AHEAD
    table.refuse(too_late, when, "is far in the future. Give the year in which the goal began.")
    lower, upper = _bounds(table)
    table.unique(first, when, "Keep one goal for each year.")
    order = np.argsort(first)
    following = np.empty(len(table))
    following[order] = np.append(first[order], OPEN + 1)[1:]
    for row in np.flatnonzero(last >= following)[:1]:
        later = int(np.flatnonzero(first == following[row])[0])
        raise InputError(
            f"{table.where(later, when)}: this goal begins in {first[later]}, while that of row "
            f"{table.row_number(row)} still holds. End the earlier goal in {first[later] - 1}, or "
            "give only the year in which each begins."
        )
    if (order != np.arange(len(table))).any():
        table.note(f"The goals of {table.name} were put in order of their years.")
    none = np.flatnonzero(np.isnan(lower))
    if none.size:
        table.warn(
            f"{table.name} gives no bounds from {some(first[none])}, so the stock is taken to "
            "have had no goal then."
        )
    columns = {"first": first, "last": np.fmin(last, following - 1).astype(int)}
    columns |= {"lower": lower, "upper": upper}
    kept = order[~np.isnan(lower[order])]
    goals = xr.Dataset({name: ("row", values[kept]) for name, values in columns.items()})
    return table.accounted().attach(goals)


def _of_stock(table: Table, stock: str, among_many: bool) -> Table:
    column = table.find(*_STOCK)
    if column is None:
        if among_many:
            raise InputError(f"{table.name} does not say whose goals it holds. Add a column stock.")
        return table
    names = table.text(column)
    if len(set(names) - {""}) > 1 or among_many:
        table.refuse([not name for name in names], column, "must name a stock. Fill it in.")
    alike = [row for row, name in enumerate(names) if compact(name) == compact(stock)]
    own = [row for row in alike if names[row] == stock] or alike
    others = [row for row in alike if row not in own]
    if others:
        table.warn(
            f"{table.name}, row {table.listed(others)}: '{names[others[0]]}' is taken to be "
            f"another stock than '{stock}'. If they are one, spell them alike."
        )
    known = some(dict.fromkeys(map(repr, filter(None, names))))
    if not among_many and len(set(names) - {""}) < 2:
        if known and not own:
            table.warn(f"The goals in {table.name} are those of {known}, and this is '{stock}'.")
        return table
    if not own:
        said = f"{table.name} has no goals for '{stock}', only for {known}."
        if not among_many:
            raise InputError(f"{said} Give the stock the same name in both files, or use --stock.")
        table.warn(said)
    return table.take(own)


def _spans(table: Table, when: int) -> tuple[np.ndarray, np.ndarray]:
    """Each row's first year, and its last: NaN if unstated, and OPEN if it still holds."""
    spans = [_SPAN.fullmatch(text) for text in table.text(when)]
    table.refuse(
        [not span for span in spans], when, "is not a year. Write it as 1984, or as 1984-2000."
    )
    first = np.array([int(span[1]) for span in spans if span], dtype=int)
    last = np.array([float(span[3] or OPEN) if span[2] else np.nan for span in spans if span])
    end = table.find(*_LAST)
    if end is not None:
        still = np.array([bool(re.fullmatch(f"(?i){_STILL}", text)) for text in table.text(end)])
        given = np.where(still, OPEN, table.numbers(end, unknown=still.astype(bool)))
        table.refuse(given % 1 > 0, end, "is not a year. Write it as 2000.")
        table.refuse(np.abs(given - last) > 0, end, "is not the end that the years give. Mend one.")
        last = np.fmin(last, given)
    table.refuse(last < first, when if end is None else end, "ends before it begins. Correct it.")
    return first, last


def _bounds(table: Table) -> tuple[np.ndarray, np.ndarray]:
    lower = table.amounts(*_LOWER)
    upper = table.amounts(*_UPPER)
    low = table.find_amount(*_LOWER)
    if low is None:
        low = table.column(*_LOWER)
    table.refuse(lower <= 0, low, "must be above 0. Correct it.")
    table.refuse(np.isnan(lower) & ~np.isnan(upper), low, "must hold the lower bound. Fill it in.")
    high = table.find_amount(*_UPPER)
    if high is None:
        table.warn(f"{table.name} has no column upper, so each goal is taken as a lower bound.")
    else:
        remedy = "Correct it, or leave it empty if the goal has no upper bound."
        table.refuse(upper < lower, high, f"is below the lower bound. {remedy}")
    return lower, upper


def checked_against(goals: xr.Dataset, data: xr.Dataset) -> xr.Dataset:
    """Refuse goals that cannot be in the units of the escapements, and warn of other doubts."""
    name = Provenance.of(goals).sources[0]
    said = []
    if not goals.sizes["row"]:
        return goals
    if "escapement" not in data:
        said.append(f"These draws came without escapements, so {name} gives only the current goal.")
        return Provenance(warnings=tuple(said)).attach(goals)
    usual = float(data["escapement"].median())
    apart = np.abs(np.log(goals["lower"].values / usual))
    row = goals.isel(row=apart.argmax())
    far = (
        f"The goal from {int(row['first'])} in {name} begins at {count(float(row['lower']))}, but "
        f"the typical escapement is {number(usual)}."
    )
    if apart.max() > np.log(_IMPOSSIBLE):
        raise InputError(
            f"{far} Give both in one unit, or state the multiple in the header, as in "
            "'lower (thousands)'."
        )
    if apart.max() > np.log(_SUSPECT):
        said.append(f"{far} Check that both are of one stock, and in one unit.")
    if data.attrs["layout"] != "brood" and re.search(
        "(?m)^years = ", data.attrs.get("reading", "")
    ):
        said.append(
            f"Only the years that were read (--years) are set against the goals, and they end in "
            f"{int(data['year'].max())}. Any later miss is not counted."
        )
    return Provenance(warnings=tuple(said)).attach(goals)


def goals_of(fit: Fit) -> pd.DataFrame:
    """Give the goals that a fit keeps; none if it was given no history."""
    if GROUP not in fit.tree.children:
        return pd.DataFrame(columns=["first", "last", "lower", "upper"])
    return fit.tree[GROUP].to_dataset().to_dataframe()


def current_goal(fit: Fit) -> Goal | None:
    """The latest goal, unless it ended before the last year of data."""
    if GROUP not in fit.tree.children:
        return None
    goals = goals_of(fit)
    latest = int(fit.data["year"].max()) if "year" in fit.data else 0
    if goals.empty or goals["last"].iloc[-1] < latest:
        return None
    return Goal(*goals[["lower", "upper"]].iloc[-1])


def by_year(fit: Fit) -> pd.DataFrame:
    """Give every year of the data with its count and its goal, either of which may be missing."""
    counts = fit.data["escapement"].to_series() if "escapement" in fit.data else pd.Series([])
    table = pd.DataFrame({"year": counts.index, "escapement": counts.to_numpy(float)})
    table[["lower", "upper"]] = np.nan
    for first, last, *bounds in goals_of(fit)[["first", "last", "lower", "upper"]].to_numpy():
        table.loc[table["year"].between(first, last), ["lower", "upper"]] = bounds
    return table


def goal_history(fit: Fit) -> pd.DataFrame:
    """The table of history.csv.

    Parameters
    ----------
    fit
        A fit that was given a `history`, by `fit`, `percentile_goal` or `review`.

    Returns
    -------
    pandas.DataFrame
        Each `year` that has both a goal and a count: the `escapement`, the goal's `lower` and
        `upper` bounds, and the `outcome`, which is below, within or above. A bound is within.
    """
    if GROUP not in fit.tree.children:
        raise InputError(f"The fit '{fit.title}' has no goals. Give them to `review` as `history`.")
    table = by_year(fit).dropna(subset=["escapement", "lower"]).reset_index(drop=True)
    seen = table["escapement"]  # The margins are for a bound such as 1.1 thousand.
    outside = [seen < table["lower"] * (1 - 1e-12), seen > table["upper"] * (1 + 1e-12)]
    return table.assign(outcome=np.select(outside, ["below", "above"], "within"))
