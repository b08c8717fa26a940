"""Daily counts by year and day of the season, as they were known on one date."""

import datetime
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError, some
from salmon_bayes.inseason import dates
from salmon_bayes.inseason.layouts import Entries, entries_of
from salmon_bayes.inseason.options import CountsReading
from salmon_bayes.io.broods.question import Choice, ask
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import Table, read_table
from salmon_bayes.options import keywords

_YEAR = 365
_OFF_SEASON = 30
"""So many days with no rows in any year can divide a season that spans the New Year."""
_FEWEST_STEPS = 10
_FEW_FISH = 20
"""A day beside one with so few fish may well have had none."""
_TOTAL_HEADERS = ("total run", "total", "run size", "run", "n", "abundance", "return")


def _first_day(days: np.ndarray, season: str | None) -> int:
    """The day of the year on which a season's year begins: 1, unless it spans the New Year."""
    if season:
        first, last = _ends_of(season)
        return first if last > _YEAR else 1
    used = np.unique(days)
    gaps = np.diff(used, prepend=used[-1] - _YEAR)
    return int(used[gaps.argmax()]) if gaps[0] < _OFF_SEASON < gaps.max() else 1


def _ends_of(season: str) -> tuple[int, int]:
    first, last = (int(dates.day_of_year(*map(int, end.split("-")))) for end in season.split(":"))
    return first, last + _YEAR * (last < first)


def _dated(
    entries: Entries, reading: CountsReading
) -> tuple[pd.DataFrame, datetime.date, int, int]:
    """The entries up to the date, by `season` and `day`; then that date, its season and its day."""
    frame = entries.frame.assign(**{f"by {k}": v for k, v in entries.covariates.items()})
    days = dates.day_of_year(frame["month"].to_numpy(), frame["day"].to_numpy())
    first = _first_day(days, reading.season)
    winter = days < first
    calendar_year = frame["year"] + (winter & entries.by_season)
    frame = frame.assign(
        date=calendar_year * 10000 + frame["month"] * 100 + frame["day"],
        season=calendar_year - winter,
        day=days + _YEAR * winter,
    )
    repeated = frame[frame.duplicated("date")]
    entries.refuse(
        repeated,
        "is a second count of its day. Keep one row a day, or choose among rows with --where.",
    )
    counted = frame["date"][frame["count"].notna()]
    if counted.empty:
        raise InputError(
            f"{entries.table.name} has no counts. Name them with --column count=HEADER."
        )
    date = reading.date or datetime.datetime.strptime(str(counted.max()), "%Y%m%d").date()
    frame = frame[frame["date"] <= int(f"{date:%Y%m%d}")]
    day = int(dates.day_of_year(date.month, date.day))
    if day < first - _OFF_SEASON:
        return frame, date, date.year - 1, day + _YEAR
    return frame, date, date.year, day


def _within(frame: pd.DataFrame, year: int, reading: CountsReading, table: Table) -> pd.DataFrame:
    """Keep the years and the season that were asked for."""
    if reading.years:
        frame = frame[frame["season"].between(*reading.years) | (frame["season"] == year)]
    if reading.season:
        inside = frame["day"].between(*_ends_of(reading.season))
        if not inside.all():
            table.note(f"The {(~inside).sum():,} days outside the season given were not used.")
        frame = frame[inside]
    if not (frame["count"][frame["season"] < year] > 0).any():
        raise InputError(
            f"{table.name} has no fish counted before {year}, and a projection learns from past "
            "years. Add them, or give a later --date."
        )
    return frame.sort_values("date")


def _is_cumulative(entries: Entries, frame: pd.DataFrame, reading: CountsReading) -> bool:
    if reading.counts_are or entries.cumulative:
        return reading.counts_are != "daily"
    steps = frame.dropna(subset="count").groupby("season")["count"].diff().dropna()
    moves = steps[steps != 0]
    if (moves < 0).sum() > 0.1 * len(moves):
        return False
    if len(moves) < _FEWEST_STEPS:
        raise ask(
            f"{entries.table.name}: the counts never fall, but are too few to say why.",
            [
                Choice("Each is of one day.", {"counts_are": "daily"}),
                Choice("Each is of the season so far.", {"counts_are": "cumulative"}),
            ],
        )
    entries.table.warn("The counts rise through each season, so they are read as cumulative.")
    return True


def _daily(entries: Entries, frame: pd.DataFrame) -> pd.DataFrame:
    """The rise of a cumulative count, spread evenly over the days since the one before."""
    known = frame.dropna(subset="count")
    by_season = known.groupby("season")
    rise = by_season["count"].diff().fillna(known["count"])
    entries.refuse(
        known[rise < 0],
        "is less than the cumulative count before it. Correct it, or give --counts-are daily.",
    )
    span = by_season["day"].diff().fillna(1).clip(lower=1).astype(int)
    if (span > 1).any():
        entries.table.warn(
            f"The cumulative count skips days in {some(known['season'][span > 1].unique())}. Its "
            "rise is spread evenly over them, and no fish are added for any that were missed."
        )
    spread = known.assign(count=rise / span).loc[known.index.repeat(span)]
    return spread.assign(day=spread["day"] - spread.groupby(level=0).cumcount(ascending=False))


def _by_day(frame: pd.DataFrame, column: str, years: np.ndarray, days: np.ndarray) -> np.ndarray:
    known = frame.dropna(subset=column)
    places = (known["season"].to_numpy() - years[0], known["day"].to_numpy() - days[0])
    values = np.zeros((len(years), len(days)))
    seen = np.zeros(values.shape, bool)
    np.add.at(values, places, known[column].to_numpy(float))
    seen[places] = True
    return np.where(seen, values, np.nan)


def _with_absent_days(
    counts: np.ndarray, elapsed: int, table: Table, reading: CountsReading
) -> np.ndarray:
    """Settle whether the days with no count had no fish. A table with zeros would say so."""
    seen = np.isfinite(counts)
    if reading.absent == "zero":
        passed = np.repeat(seen.any(axis=1)[:, None], counts.shape[1], axis=1)
        passed[-1] = np.arange(counts.shape[1]) < elapsed
        table.note("In a year with counts, a day with none is taken to have had no fish.")
        return np.where(passed & ~seen, 0, counts)
    between = (seen.cumsum(axis=1) > 0) & (seen[:, ::-1].cumsum(axis=1)[:, ::-1] > 0) & ~seen
    unsettled = reading.absent is None and between.any() and not (counts == 0).any()
    beside = np.roll(between, 1, axis=1) | np.roll(between, -1, axis=1)
    if unsettled and (counts[beside] <= _FEW_FISH).any():
        raise ask(
            f"{table.name} has no count for {between.sum():,} of the days within its seasons, and "
            "never has a 0. Were there no fish on those days, or were they not counted?",
            [
                Choice("There were no fish.", {"absent": "zero"}),
                Choice("They were not counted, and should be filled.", {"absent": "missed"}),
            ],
        )
    if unsettled:
        table.warn(
            "Days with no count are taken to have been missed, as fish were plentiful on either "
            "side. If they had no fish, give --absent zero."
        )
    elif not seen[:-1].all():
        table.note("A day with no count is taken to have been missed, and a 0 to have had no fish.")
    return counts


def _without_estimates(frame: pd.DataFrame, table: Table, reading: CountsReading) -> pd.DataFrame:
    estimated = frame["estimated"] & frame["count"].notna()
    if not estimated.any():
        if reading.estimates == "refill":
            table.warn("No row is marked as estimated, so none was refilled.")
        return frame
    if reading.estimates == "refill":
        table.note(f"The {estimated.sum():,} days marked as estimated were filled anew.")
        return frame.assign(count=frame["count"].mask(estimated))
    table.warn(
        f"{estimated.sum():,} days are marked as estimated. They are taken as exact, though they "
        "may have been worked out after their season. --estimates refill fills them anew."
    )
    return frame


def _totals(reading: CountsReading, headers: list[str]) -> tuple[pd.DataFrame, Provenance]:
    """The `total` and any covariates of the table of totals, by year."""
    table = read_table(reading.totals, decimal=reading.decimal)
    year = table.column("year", "return year", "run year")
    years = table.years(year)
    table.unique(years.tolist(), year)
    covariates = {header: table.numbers(header) for header in headers}
    total = dates.column_of(table, reading, "total", *_TOTAL_HEADERS)
    if total is None and len(table.unread()) == 1:
        (total,) = table.unread()
    if total is None:
        raise InputError(
            f"{table.name} has no column that I know as the total run. Name it with --column "
            "total=HEADER."
        )
    totals = table.amounts(table.headers[total].lower(), table.reference(total))
    table.refuse(totals <= 0, total, "must be above 0. Leave it empty if it is unknown.")
    table.note(f"The totals are from '{table.headers[total]}'.")
    frame = pd.DataFrame(covariates, years).assign(**{"": totals})
    return frame, table.accounted(quietly=True)


def _last_years_logs(daily: np.ndarray) -> np.ndarray:
    """The log of a daily covariate's total in the year before each."""
    totals = np.where(np.isfinite(daily).any(axis=1), np.nansum(daily, axis=1), np.nan)
    return np.append(np.nan, np.log1p(totals[:-1]))


@keywords
def read_counts(source: Any, *, reading: CountsReading) -> xr.Dataset:
    """Read one run's daily counts, as far as a date.

    Parameters
    ----------
    source
        A file or a DataFrame: with a date and a count; a year, a day and a count; or a row for
        each day and a column for each year.

    Returns
    -------
    xarray.Dataset
        `count` by `year` and `day` of a common year, with NaN for a day not counted; and any
        `total` and `covariates` by year. The last year is the one to project.
    """
    if isinstance(source, xr.Dataset):
        if reading.chosen() or "elapsed" not in source.attrs:
            raise InputError("Give the file itself, or give these options to read_counts.")
        return source
    entries = entries_of(source, reading)
    table = entries.table
    frame, date, year, today = _dated(entries, reading)
    frame = _within(frame, year, reading, table)
    cumulative = _is_cumulative(entries, frame, reading)
    frame = _without_estimates(_daily(entries, frame) if cumulative else frame, table, reading)
    counted = frame.dropna(subset="count")
    first, last = _ends_of(reading.season) if reading.season else counted["day"].agg(["min", "max"])
    days = np.arange(first, last + 1)
    first_year = counted["season"].min()
    yearly = [header for header in reading.covariates if header not in entries.covariates]
    provenance = Provenance()
    if reading.totals is not None:
        totals, provenance = _totals(reading, yearly)
        first_year = min(first_year, max(totals.index.min(), (reading.years or [0])[0]))
    elif yearly:
        table.column(yearly[0])
    years = np.arange(first_year, year + 1)
    elapsed = int(np.sum(days <= today))
    counts = _with_absent_days(_by_day(counted, "count", years, days), elapsed, table, reading)
    without = years[:-1][(years[:-1] > counted["season"].min()) & ~(counts[:-1] > 0).any(axis=1)]
    if without.size:
        table.warn(
            f"No fish were counted in {some(without)}, so the projections pass over that time."
        )
    data = xr.Dataset(
        {"count": (("year", "day"), counts, {"units": "index" if provenance.sources else "fish"})},
        {"year": years, "day": days, "stock": entries.name},
        {"date": date.isoformat(), "today": today, "elapsed": elapsed},
    )
    covariates = {}
    for header in entries.covariates:
        daily = _by_day(counted, f"by {header}", years, days)
        if cumulative:
            daily = np.fmax.reduce(daily, axis=1)[:, None]
        covariates[f"last year's {header}"] = _last_years_logs(daily)
    if reading.totals is not None:
        totals = totals.reindex(years)
        data["total"] = ("year", totals.pop("").where(years < year).to_numpy(), {"units": "fish"})
        covariates |= {header: totals[header].to_numpy() for header in yearly}
    if covariates:
        data["covariates"] = ("year", "covariate"), np.column_stack(list(covariates.values()))
        data = data.assign_coords(covariate=list(covariates))
    return (table.accounted(quietly=True) + provenance).attach(data)
