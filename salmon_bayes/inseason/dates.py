"""The dates of a table of counts, however they are written."""

import calendar
import datetime
import re
from typing import NamedTuple

import numpy as np

from salmon_bayes.errors import InputError
from salmon_bayes.inseason.options import CountsReading
from salmon_bayes.io.broods.question import Choice, ask
from salmon_bayes.io.tables import Table

DATE_HEADERS = ("date", "count date", "sample date", "survey date")
_YEAR_HEADERS = ("year", "yr", "run year", "return year", "count year")
_DAY_OF_YEAR_HEADERS = ("doy", "yday", "day of year", "julian", "julian day", "julian date", "jday")
_DAY_HEADERS = ("mday", "day of month", "day")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME = re.compile(r"[ T]\d\d?:\d\d.*$")
_DAYS_IN = np.array([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_DAYS_BEFORE = _DAYS_IN.cumsum()
_EXCEL_DAY_0 = datetime.date(1899, 12, 30)
_EXCEL_DAYS = (25_000, 60_000)


class Dates(NamedTuple):
    """The year, month and day of each row. The year is 0 where the table gives none."""

    year: np.ndarray
    month: np.ndarray
    day: np.ndarray


def day_of_year(month: np.ndarray | int, day: np.ndarray | int) -> np.ndarray:
    """The day of a common year, from 1. So 29 February is 1 March."""
    return _DAYS_BEFORE[np.asarray(month) - 1] + day


def label(day: int) -> str:
    """A day of a common year, or of the one after it, as 5 June."""
    date = datetime.date(2001, 1, 1) + datetime.timedelta(int(day) - 1)
    return f"{date.day} {calendar.month_name[date.month]}"


def date_of(year: int, day: int) -> str:
    """A day of a season that began in `year`, as 2024-06-05."""
    date = datetime.date(2001, 1, 1) + datetime.timedelta(int(day) - 1)
    return f"{year + date.year - 2001}-{date:%m-%d}"


def _full_year(year: int) -> int:
    this_year = datetime.date.today().year
    return year if year >= 100 else this_year + 1 - (this_year + 1 - year) % 100


def _parts(text: str) -> tuple[int, int, int, bool] | None:
    """A date's year (or 0), its other two numbers, and whether the month is surely the first."""
    words = re.findall(r"\d+|[a-z]{3,}", _TIME.sub("", text).lower())
    months = [_MONTHS.index(word[:3]) + 1 for word in words if word[:3] in _MONTHS]
    numbers = [int(word) for word in words if word.isdigit()]
    if len(months) == 1 and len(numbers) in (1, 2):
        day, *year = sorted(numbers) if numbers[0] > 31 else numbers
        return _full_year(year[0]) if year else 0, months[0], day, True
    if len(numbers) == 1 and _EXCEL_DAYS[0] < numbers[0] < _EXCEL_DAYS[1]:
        date = _EXCEL_DAY_0 + datetime.timedelta(numbers[0])
        return date.year, date.month, date.day, True
    if len(numbers) == 1 and 18000101 < numbers[0] < 22000101:
        return numbers[0] // 10000, numbers[0] // 100 % 100, numbers[0] % 100, True
    if len(numbers) == 3 and numbers[0] > 31:
        return _full_year(numbers[0]), numbers[1], numbers[2], True
    if len(numbers) in (2, 3):
        return _full_year(numbers[2]) if numbers[2:] else 0, numbers[0], numbers[1], False
    return None


def is_date(text: str) -> bool:
    """Whether some text reads as a date, with or without its year."""
    return _parts(text) is not None


def _month_first(table: Table, column: int, parts: np.ndarray, order: str | None) -> bool:
    """Whether dates such as 6/7 have the month first. One number over 12 settles the column."""
    if order:
        return order == "month-day"
    unsure = parts[parts[:, 3] == 0]
    day_first = np.sum(unsure[:, 1] > 12)
    month_first = np.sum(unsure[:, 2] > 12)
    if day_first or month_first:
        order = "month, then day" if month_first >= day_first else "day, then month"
        table.note(f"The dates in '{table.headers[column]}' are {order}, as some are over 12.")
        return bool(month_first >= day_first)
    if (unsure[:, 1] == unsure[:, 2]).all():
        return True
    row = int(np.argmax((parts[:, 3] == 0) & (parts[:, 1] != parts[:, 2])))
    first, second = parts[row, 1:3]
    raise ask(
        f"{table.where(row, column)}: which day is '{table.text(column)[row]}'? No date in the "
        "column settles it.",
        [
            Choice(f"{second} {calendar.month_name[first]}.", {"date_order": "month-day"}),
            Choice(f"{first} {calendar.month_name[second]}.", {"date_order": "day-month"}),
        ],
    )


def written_dates(table: Table, column: int, order: str | None) -> Dates:
    """Read a column of dates, with or without their years."""
    texts = table.text(column)
    parsed = {text: _parts(text) for text in set(texts)}
    problem = "is not a date. Write it as 2024-06-15, or delete the row."
    table.refuse([parsed[text] is None for text in texts], column, problem)
    parts = np.array([parsed[text] for text in texts], int)
    swapped = (parts[:, 3] == 0) & (not _month_first(table, column, parts, order))
    month = np.where(swapped, parts[:, 2], parts[:, 1])
    day = np.where(swapped, parts[:, 1], parts[:, 2])
    return _checked(table, column, Dates(parts[:, 0], month, day))


def _checked(table: Table, column: int, dates: Dates) -> Dates:
    year, month, day = dates
    longest = _DAYS_IN[month.clip(1, 12)] + ((month == 2) & (year % 4 == 0))
    bad = (month < 1) | (month > 12) | (day < 1) | (day > longest)
    table.refuse(bad, column, "is no day of the calendar, as the other rows are read. Correct it.")
    return dates


def numbered_days(table: Table, column: int, years: np.ndarray) -> Dates:
    """Read a column of days of the year."""
    days = table.whole(column)
    table.refuse((days < 1) | (days > 366), column, "is not a day of the year, from 1 to 366.")
    table.note(f"'{table.headers[column]}' is read as the day of the year.")
    dates = (years - 1970).astype("datetime64[Y]").astype("datetime64[D]") + (days - 1)
    months = dates.astype("datetime64[M]")
    since_1970 = months.astype(int)
    return Dates(since_1970 // 12 + 1970, since_1970 % 12 + 1, (dates - months).astype(int) + 1)


def column_of(table: Table, reading: CountsReading, role: str, *usual: str) -> int | None:
    """The column that was named for a role, or else the first with a usual header."""
    return table.column(reading.columns[role]) if role in reading.columns else table.find(*usual)


def date_column(table: Table, reading: CountsReading) -> int | None:
    """The column of dates: by its header, or else the first that holds nothing but dates."""
    column = column_of(table, reading, "date", *DATE_HEADERS)
    if column is not None:
        return column
    for column in range(len(table.headers)):
        cells = table.cells(column)[:50]
        written = np.isnan(table.glance(column).values[:50]).all()
        if written and all(is_date(str(cell)) for cell in cells):
            return column
    return None


def _months(table: Table, column: int) -> np.ndarray:
    names = [text[:3].lower() for text in table.text(column)]
    if all(name in _MONTHS for name in names):
        return np.array([_MONTHS.index(name) + 1 for name in names])
    return table.whole(column)


def dates_of(table: Table, reading: CountsReading) -> Dates:
    """Each row's date: from a year, month and day; from a date; or from a year and its day."""
    year = column_of(table, reading, "year", *_YEAR_HEADERS)
    month = column_of(table, reading, "month", "month", "mon")
    day = column_of(table, reading, "day", *_DAY_HEADERS)
    if year is not None and month is not None and day is not None and "date" not in reading.columns:
        dates = Dates(table.years(year), _months(table, month), table.whole(day))
        return _checked(table, day, dates)
    date = None if "day" in reading.columns else date_column(table, reading)
    if date is not None:
        return _with_years(table, date, year, written_dates(table, date, reading.date_order))
    day = column_of(table, reading, "day", *_DAY_OF_YEAR_HEADERS, "day")
    if year is None or day is None:
        raise InputError(
            f"{table.name} has no column that I know as the date. Name it with --column "
            "date=HEADER; or a year and its day, with --column year=HEADER --column day=HEADER."
        )
    return numbered_days(table, day, table.years(year))


def _with_years(table: Table, date: int, year: int | None, dates: Dates) -> Dates:
    if year is None:
        problem = "has no year. Write it as 2024-06-15, or add a column of years."
        table.refuse(dates.year == 0, date, problem)
        far = np.abs(dates.year - np.median(dates.year)) > 100
        table.refuse(far, date, "is a century from the other dates. Correct it.")
        return dates
    years = table.years(year)
    if dates.year[0] and (dates.year == dates.year[0]).all() and np.ptp(years) > 1:
        table.note(f"The years are from '{table.headers[year]}', as the dates all have one year.")
        return dates._replace(year=years)
    next_winter = (dates.year == years + 1) & (dates.month <= 6)
    differs = (dates.year != 0) & (dates.year != years) & ~next_winter
    table.refuse(
        differs, date, f"is not in its row's '{table.headers[year]}'. Correct one of them."
    )
    return dates._replace(year=np.where(dates.year == 0, years, dates.year))
