"""From a table of counts, in any of its layouts, to one entry for each day."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from salmon_bayes.errors import InputError, choose, some, unknown
from salmon_bayes.inseason import dates
from salmon_bayes.inseason.options import CountsReading
from salmon_bayes.io.broods.question import Choice, ask
from salmon_bayes.io.tables import Table, compact, read_table, scale_of

_ROLES = ("date", "year", "month", "day", "count", "total")
_STOCK_HEADERS = ("stock", "river", "location", "site", "weir", "project", "system", "dam")
_LABEL_HEADERS = (*_STOCK_HEADERS, "species", "season", "run")
_COUNT_HEADERS = ("count", "daily count", "daily", "counts", "passage", "cpue", "fish")
_STATUS_HEADERS = ("type", "status", "count type", "method", "flag")
_OF_TIME = re.compile(r"year|^yr$|date|day$|^doy$|^mon(th)?$|julian|week|^$")
_CUMULATIVE = re.compile(r"cum|ccpue|todate|ytd|running")
_YEAR = re.compile(r"\D{0,12}((?:19|20)\d\d)(?:\.0)?\D{0,12}")
_SUMMARY = re.compile(r"(?i)\s*(grand |season |sub)?(total|sum|mean|average)")
_HEADER_ROWS_TRIED = 8
_CODES = (-9, -99, -999, -9999)


@dataclass(frozen=True)
class Entries:
    """The cells that hold one run's counts."""

    table: Table
    frame: pd.DataFrame
    """`year`, `month`, `day`, `count`, whether it is `estimated`, and its `row` and `column`."""
    covariates: dict[str, np.ndarray]
    """Other daily counts, for each row of `frame`."""
    name: str
    cumulative: bool
    """Whether the header says that they are."""
    by_season: bool = False
    """Whether `year` is that in which a season began, and not the calendar's."""

    def refuse(self, entries: pd.DataFrame, problem: str) -> None:
        """Raise an error that names the cell of the first of these entries, if there are any."""
        if len(entries):
            column = int(entries["column"].iloc[0])
            rows = entries["row"][entries["column"] == column]
            self.table.refuse(np.isin(np.arange(len(self.table)), rows), column, problem)


def _year_columns(table: Table) -> dict[int, int]:
    found = {column: _YEAR.fullmatch(header) for column, header in enumerate(table.headers)}
    return {column: int(match[1]) for column, match in found.items() if match}


def _is_header(table: Table, reading: CountsReading) -> bool:
    """Whether the rows taken for the header name the days or the years, and hold no day's count."""
    if any(dates.is_date(part) for part in table.heads[0].parts):
        return False
    named = table.find("year", *dates.DATE_HEADERS, *reading.columns.values())
    return named is not None or len(_year_columns(table)) >= 2


def _opened(source: Any, reading: CountsReading) -> Table:
    """Open the table. A header of years looks like data, so a row is sought if need be."""

    def at(row: int | None) -> Table:
        header = (row, row) if row else None
        return read_table(source, sheet=reading.sheet, decimal=reading.decimal, header=header)

    if not reading.header_row:
        for row in (None, *range(1, _HEADER_ROWS_TRIED + 1)):
            with suppress(InputError):
                table = at(row)
                if _is_header(table, reading):
                    return table
    return at(reading.header_row)


def _with_values(table: Table, column: int, wanted: str) -> Table:
    texts = table.text(column)
    present = {compact(text): text for text in dict.fromkeys(texts)}
    values = [wanted] if compact(wanted) in present else wanted.split(",")
    for value in values:
        if compact(value) not in present:
            fault = unknown(f"'{table.headers[column]}'", value, present.values())
            raise InputError(f"{table.name}: {fault}")
    keys = set(map(compact, values))
    kept = {text for text in set(texts) if compact(text) in keys}
    table.note(f"Only the rows whose '{table.headers[column]}' is {wanted} were read.")
    return table.take(row for row, text in enumerate(texts) if text in kept)


def _labels(table: Table, column: int) -> list[str]:
    """The values of a column of words; none if it holds numbers."""
    if np.isfinite(table.glance(column).values).any():
        return []
    texts = dict.fromkeys(table.text(column))
    return list({compact(text): text for text in texts}.values())


def _one_run(table: Table, reading: CountsReading) -> tuple[Table, str]:
    """Keep the rows that were asked for, ask about any other label, and name the run."""
    wanted = {table.column(header): value for header, value in reading.where.items()}
    species = table.find("species")
    stock = table.find(*_STOCK_HEADERS)
    if reading.species and species is not None:
        wanted[species] = reading.species
    if reading.stock and stock is not None and len(_labels(table, stock)) > 1:
        wanted[stock] = reading.stock
    for column, value in wanted.items():
        table = _with_values(table, column, value)
    names = {}
    found = [table.find(header) for header in _LABEL_HEADERS]
    for column in dict.fromkeys(place for place in found if place is not None):
        labels = _labels(table, column)
        if not labels:
            continue
        if len(labels) > 1 and column not in wanted:
            raise _which(table, column, labels, column == species)
        names[column] = " and ".join(labels)
    if reading.stock:
        return table, reading.stock
    place = names.pop(stock, "") if stock is not None else ""
    words = [
        place or table.provenance.sources[0].rsplit(".", 1)[0].replace("_", " "),
        *names.values(),
    ]
    if reading.species and species is None:
        words.append(reading.species)
    name = " ".join(words) if place else ", ".join(words)
    return table, name[:1].upper() + name[1:]


def _which(table: Table, column: int, labels: list[str], is_species: bool) -> InputError:
    header = table.headers[column]
    if "" in labels:
        table.refuse([not text for text in table.text(column)], column, "needs a name. Fill it in.")
    choices = [
        Choice(label, {"species": label} if is_species else {"where": {header: label}})
        for label in labels[:30]
    ]
    return ask(f"{table.name} has {len(labels)} values of '{header}'. Which is wanted?", choices)


def _count_column(table: Table, reading: CountsReading) -> int:
    if "count" in reading.columns:
        return table.column(reading.columns["count"])
    named = {table.find(header) for header in (*reading.covariates, *reading.columns.values())}
    numeric = [
        column
        for column, header in enumerate(table.headers)
        if column not in named
        and (_CUMULATIVE.search(compact(header)) or not _OF_TIME.search(compact(header)))
        and np.isfinite(table.glance(column).values).any()
    ]
    if reading.species and table.find("species") is None:
        own = [c for c in numeric if compact(reading.species) in compact(table.headers[c])]
        if not own:
            headers = (table.headers[column] for column in numeric)
            raise InputError(f"{table.name}: {unknown('species', reading.species, headers)}")
        numeric = own
    usual = table.find(*_COUNT_HEADERS)
    if usual in numeric:
        return usual
    daily = [c for c in numeric if not _CUMULATIVE.search(compact(table.headers[c]))]
    if len(numeric) == 1 or (len(daily) == 1 and len(numeric) == 2):
        return (daily or numeric)[0]
    if not numeric:
        raise InputError(f"{table.name} has no counts. Name them with --column count=HEADER.")
    raise ask(
        f"{table.name} has {len(numeric)} columns of numbers. Which has the counts?",
        [Choice(table.headers[c], {"columns": {"count": table.reference(c)}}) for c in numeric],
    )


def _without_negatives(table: Table, column: int, values: np.ndarray) -> np.ndarray:
    """Take a few small counts below 0 for net passage downstream. Others may be codes."""
    below = values < 0
    if not below.any():
        return values
    slight = -values[below].sum() < 0.005 * values[values > 0].sum() and below.mean() < 0.02
    problem = "is below 0. Correct it; or, if it marks a day not counted, give it as --missing."
    table.refuse(np.isin(values, _CODES) if slight else below, column, problem)
    table.warn(
        f"'{table.headers[column]}' is a little below 0 in row "
        f"{table.listed(np.flatnonzero(below))}. That is taken for fish moving downstream, and "
        "is counted as 0."
    )
    return np.where(below, 0, values)


def _counts(table: Table, column: int, reading: CountsReading) -> np.ndarray:
    codes = [code if isinstance(code, str) else f"{code:g}" for code in reading.missing]
    values = table.numbers(column, unknown=np.isin(table.text(column), codes))
    values = _without_negatives(table, column, values)
    factor = scale_of(table.headers[column])
    if factor != 1:
        table.warn(f"'{table.headers[column]}' was multiplied by {factor:,.0f} to give fish.")
    return values * factor


def _estimated(table: Table) -> np.ndarray:
    status = table.find(*_STATUS_HEADERS)
    if status is None:
        return np.zeros(len(table), bool)
    return np.array([text.lower().startswith(("estim", "interp")) for text in table.text(status)])


def _without_summaries(table: Table) -> Table:
    texts = [str(cell) for cell in table.cells(0)]
    summaries = [row for row, text in enumerate(texts) if _SUMMARY.match(text)]
    table.leave_out(dict.fromkeys(summaries, "a summary of other rows"), texts)
    return table.take(np.setdiff1d(np.arange(len(table)), summaries))


def _long(table: Table, name: str, reading: CountsReading) -> Entries:
    when = dates.dates_of(table, reading)
    column = _count_column(table, reading)
    table.note(f"The counts are from '{table.headers[column]}'.")
    frame = pd.DataFrame(when._asdict()).assign(
        count=_counts(table, column, reading),
        estimated=_estimated(table),
        row=np.arange(len(table)),
        column=column,
    )
    daily = [header for header in reading.covariates if table.find(header) is not None]
    covariates = {header: _counts(table, table.column(header), reading) for header in daily}
    cumulative = bool(_CUMULATIVE.search(compact(table.headers[column])))
    return Entries(table, frame, covariates, name, cumulative)


def _wide(table: Table, name: str, reading: CountsReading) -> Entries:
    """A row for each day, and a column for each year."""
    years = _year_columns(table)
    repeated = [year for year in set(years.values()) if list(years.values()).count(year) > 1]
    if repeated:
        raise InputError(f"{table.name} has two columns for {some(repeated)}. Keep one.")
    date = dates.date_column(table, reading)
    day = dates.column_of(table, reading, "day", "doy", "yday", "day of year", "julian day", "day")
    written = None if date is None else dates.written_dates(table, date, reading.date_order)
    parts = []
    for column, year in years.items():
        own = np.full(len(table), year)
        if written:
            when = written._replace(year=own)
        elif day is not None:
            when = dates.numbered_days(table, day, own)
        else:
            raise InputError(f"{table.name} has no dates. Name them with --column date=HEADER.")
        counts = _counts(table, column, reading)
        rows = np.arange(len(table))
        parts.append(pd.DataFrame(when._asdict()).assign(count=counts, row=rows, column=column))
    frame = pd.concat(parts, ignore_index=True).assign(estimated=False)
    table.note("The table has a row for each day, and a column for each year.")
    cumulative = all(_CUMULATIVE.search(compact(table.headers[column])) for column in years)
    return Entries(table, frame, {}, name, cumulative, by_season=True)


def entries_of(source: Any, reading: CountsReading) -> Entries:
    """Read the counts of one run."""
    for role in reading.columns:
        choose("role of a column", role, _ROLES)
    table, name = _one_run(_without_summaries(_opened(source, reading)), reading)
    if not len(table):
        raise InputError(f"{table.name} has no rows of counts. Put them under the header.")
    is_wide = len(_year_columns(table)) >= 2 and "count" not in reading.columns
    found = (_wide if is_wide else _long)(table, name, reading)
    return replace(found, name="The run") if name.startswith("A DataFrame") else found
