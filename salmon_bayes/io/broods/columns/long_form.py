"""A table with a row for each year and age, spread out to a row a year."""

import re
from dataclasses import dataclass, replace

import numpy as np

from salmon_bayes.errors import InputError
from salmon_bayes.io.broods.applying.counts import cells_of, missing_codes
from salmon_bayes.io.broods.columns.blocks import Block, plausible_ages
from salmon_bayes.io.broods.columns.column_roles import ColumnRoles, column_roles_of
from salmon_bayes.io.broods.columns.names import FISH, TOTALS, YEARS, Name, Sense
from salmon_bayes.io.broods.columns.stocks import Stocks, codes_of, combined, filled_down, repeats
from salmon_bayes.io.broods.readings.reading import quoted
from salmon_bayes.io.provenance import ColumnUse, Provenance
from salmon_bayes.io.tables.headers import Header, Label, compact, split_header
from salmon_bayes.io.tables.numbers import Cell, is_blank, is_number
from salmon_bayes.io.tables.opening import table_of


@dataclass(frozen=True)
class LongForm:
    """The column of ages, and any others that divide an age further."""

    age: int
    further: tuple[int, ...]
    freshwater: int | None = None
    """A column of years in fresh water, if `age` has the years at sea."""


def long_form_of(column_roles: ColumnRoles) -> LongForm | None:
    """Find a column of ages that changes within a year."""
    table = column_roles.table
    ages = [name for name in column_roles.called("age") if name.label is None]
    if not ages:
        return None
    years = codes_of(table.cells(column_roles.year_columns()[0].columns[0]))

    def divides(name: Name) -> bool:
        cells = table.text(name.columns[0])
        labelled = sum(any(map(str.isdigit, cell)) for cell in cells) > 0.7 * len(cells)
        return (
            labelled and len(set(cells)) <= 40 and repeats(years, codes_of(cells)) < repeats(years)
        )

    found = [name for name in ages if name.given or divides(name)]
    if not found:
        return None
    found.sort(key=lambda n: (n.has("freshwater"), n.has("ocean"), not n.has("total")))
    others = [
        n for n in column_roles.names if n.has("age", "freshwater") and n.column.largest < 100
    ]
    further = {name.columns[0] for name in others if name.label is None} - {found[0].columns[0]}
    inland = [n.columns[0] for n in others if n.has("freshwater") and n.columns[0] in further]
    fresh = inland[0] if inland else None
    if fresh is not None and not _at_sea(column_roles, found[0], fresh):
        fresh = None
    return LongForm(found[0].columns[0], tuple(sorted(further)), fresh)


def _at_sea(column_roles: ColumnRoles, age: Name, freshwater: int) -> bool:
    """Whether an age and the freshwater age beside it are the halves of an age such as 1.3."""
    table = column_roles.table
    halves = [table.glance(column).values for column in (freshwater, age.columns[0])]
    total = halves[0] + halves[1] + 1
    if not np.isfinite(total).any() or (np.array(halves) % 1 > 0).any():
        return False
    dated = {name.columns[0] for name in column_roles.names if name.has("year")}
    years = [table.glance(column).values for column in dated]
    if len(years) == 2:
        return bool(np.mean(np.abs(years[0] - years[1]) == total) > 0.9)
    return _named_for_the_sea(column_roles, age)


def _named_for_the_sea(column_roles: ColumnRoles, age: Name) -> bool:
    return age.has("ocean") or compact(column_roles.table.headers[age.columns[0]]) == "oage"


def _steady(values: np.ndarray, groups: np.ndarray) -> tuple[float, np.ndarray]:
    """The share of years in which a column repeats one number, and the rows that differ."""
    size = groups.max() + 1
    seen = values > 0
    low = np.full(size, np.inf)
    high = np.zeros(size)
    np.fmin.at(low, groups, values)
    np.fmax.at(high, groups, values)
    telling = (np.bincount(groups, seen, size) > 0) & (np.bincount(groups, minlength=size) > 1)
    same = low == high
    return float(same[telling].mean()) if telling.any() else 1.0, (telling & ~same)[groups]


def spread_out(column_roles: ColumnRoles, form: LongForm, stocks: Stocks) -> ColumnRoles:
    """Give a survey of the table with a row a year, and a block for each count by age."""
    stock = np.zeros(len(column_roles.table), np.int64)
    for code, own in enumerate(stocks.rows.values()):
        stock[own] = code
    labels, kept = _labels(column_roles, form)
    table = column_roles.table.take(kept)
    counts = [c for n in column_roles.names if _counts_fish(n, column_roles) for c in n.columns]
    if not counts and column_roles.options.returns_only:  # As in ForecastR's Average_Terminal_Run.
        averages = [n for n in column_roles.names if n.sense.words[:1] == ("average",)]
        counts = [name.columns[0] for name in averages if name.column.numeric][:1]
        column_roles = replace(
            column_roles, names=[_as_returns(n, counts) for n in column_roles.names]
        )
    codes = missing_codes(table, counts, column_roles.options)
    values = {column: cells_of(table, column, codes).values for column in counts}
    year, groups = _years(replace(column_roles, table=table), stock[kept], values)
    ages = codes_of(labels)
    first = np.unique(groups, return_index=True)[1]
    classes = combined(ages, *(codes_of(table.cells(column)) for column in form.further))
    table.unique(combined(groups, classes).tolist(), form.age, "Give each year and age one row.")

    heads = list(table.heads)
    blocks = []
    columns = [_one_a_year(table.cells(column), groups) for column in range(len(heads))]
    for column in stocks.columns:  # A row may leave its stock to be read from the one above.
        names = filled_down(column_roles.table, column)
        columns[column] = [names[row] for row in kept[first]]
    for column, found in values.items():
        share, differs = _steady(found, groups)
        problem = "differs from the other rows of its year, though most years repeat one number."
        table.refuse(differs & (share > 0.5), column, f"{problem} Correct it.")
        if share > 0.5:
            columns[column] = _one_a_year(_as_cells(found), groups)
            continue
        unused = np.bincount(classes, ~np.isnan(found)) == 0  # Such a class has no fish.
        found = np.where(unused[classes], 0, found)
        wide, total = _by_age(found, groups, ages, year.measure == "brood_year")
        blocks.append(_block(column_roles, form, column, len(heads), labels, wide))
        heads += [Header.of(f"{table.headers[column]} at age {a}") for a in dict.fromkeys(labels)]
        columns[column] = _as_cells(total)
        columns += map(_as_cells, wide.T)

    _say(replace(column_roles, table=table), form, year, columns)
    rows = [(table.row_number(row), cells) for row, *cells in zip(first, *columns, strict=True)]
    marks = table.store.decimal, table.store.separator
    wide_table = table_of(table.name, heads, sorted(rows), table.provenance, *marks)
    stated = {
        role: header for role, header in column_roles.options.columns.items() if role not in YEARS
    }
    stated |= {year.measure: table.reference(year.columns[0]), "age": table.reference(form.age)}
    options = column_roles.options.model_copy(update={"columns": stated})
    spread = column_roles_of(replace(wide_table, place=table.place), options)
    added = range(len(table.heads), len(heads))
    return replace(
        spread,
        names=[replace(n, measure="") if n.columns[0] in added else n for n in spread.names],
        blocks=blocks,
        implied=frozenset(stated.keys() - column_roles.options.columns.keys()),
    )


def _as_returns(name: Name, columns: list[int]) -> Name:
    return replace(name, sense=Sense()) if name.columns[0] in columns else name


def _say(column_roles: ColumnRoles, form: LongForm, year: Name, columns: list[list[Cell]]) -> None:
    """Account for the columns that are no longer there once each year has one row."""
    table = column_roles.table
    table.note(
        f"The table has a row for each {quoted(table, year.columns)} and "
        f"{quoted(table, [form.age])}, and was spread out to a row a year. Row numbers are those "
        "of each year's first row."
    )
    uses = [ColumnUse(table.headers[form.age], "age", "It changes within each year.")]
    if form.freshwater is not None:
        why = "With the years at sea beside it, it gives ages such as 1.3."
        uses.append(ColumnUse(table.headers[form.freshwater], "freshwater age", why))
    for name in column_roles.names[: len(table.heads)]:
        (column,) = name.columns
        is_age = column in (form.age, form.freshwater)
        if name.column.numeric and not is_age and set(columns[column]) == {""}:
            why = (
                "Its classes were summed within each age."
                if column in form.further
                else "It changes within a year, and is no count of fish."
            )
            uses.append(ColumnUse(table.headers[column], "left out", why))
    table.record(Provenance(columns=tuple(uses)))


def _counts_fish(name: Name, column_roles: ColumnRoles) -> bool:
    named = name.columns[0] in column_roles.given.get("ages", ())
    free = (
        column_roles.options.guess is not False
        and not name.measure
        and not name.has("other", "derived", "bound")
    )
    counted = named or name.measure in FISH | TOTALS or (free and name.has("share", *FISH))
    return counted and name.column.numeric


def _labels(column_roles: ColumnRoles, form: LongForm) -> tuple[list[Label], np.ndarray]:
    """Read each row's age, leaving out rows of totals."""
    table = column_roles.table
    column = form.age
    texts = column_roles.table.text(column)
    if not (column_roles.table.glance(column).values % 1 > 0).any():  # 4.0 is then a total age.
        whole = column_roles.table.glance(column).values.tolist()
        texts = [
            text if n != n or text[0] == "0" else f"{n:.0f}"
            for text, n in zip(texts, whole, strict=True)
        ]
    if form.freshwater is not None:
        years_inland = table.glance(form.freshwater).values
        lacking = np.isnan(years_inland) & np.isfinite(table.glance(column).values)
        table.refuse(lacking, form.freshwater, "is not a freshwater age. Fill it in.")
        texts = [
            f"{inland:.0f}.{text}" if np.isfinite(inland) else text
            for inland, text in zip(years_inland, texts, strict=True)
        ]
    found = {text: split_header(text)[1] for text in set(texts)}
    totals = {
        i: "a summary of other rows" for i, t in enumerate(texts) if re.search("(?i)total|all", t)
    }
    years = table.cells(column_roles.year_columns()[0].columns[0])
    totals |= {
        i: "no year and no age" for i, t in enumerate(texts) if not t and not is_number(years[i])
    }
    table.leave_out(totals, texts)
    bad = [len(found[text]) != 1 and row not in totals for row, text in enumerate(texts)]
    table.refuse(bad, column, "is not an age. Write it as 5, 1.3 or 5_2.")
    kept = np.array([row for row in range(len(texts)) if row not in totals], dtype=np.int64)
    return [found[texts[row]][0] for row in kept], kept


def _years(
    column_roles: ColumnRoles, stock: np.ndarray, values: dict[int, np.ndarray]
) -> tuple[Name, np.ndarray]:
    """Choose the year within which the spawners repeat; if they go by age, the calendar year."""
    table = column_roles.table
    spawners = next(
        (n.columns[0] for n in column_roles.called("spawners") if n.columns[0] in values), None
    )
    if spawners is None and not column_roles.options.returns_only:
        raise column_roles.lacks("spawners")
    years = sorted(column_roles.year_columns(), key=lambda name: -YEARS.index(name.measure))
    grouped = [(y, combined(stock, codes_of(table.cells(y.columns[0])))) for y in years]
    if spawners is None:
        return grouped[-1]
    for year, groups in grouped:
        if _steady(values[spawners], groups)[0] > 0.5:
            return year, groups
    if years[0].measure == "brood_year":
        raise InputError(
            f"{table.name}: {quoted(table, [spawners])} differs by age within a brood year, so it "
            "is not that brood's spawners. Add a column of return years, or give the spawners of "
            "each brood year on all its rows."
        )
    return grouped[0]


def _by_age(
    values: np.ndarray, groups: np.ndarray, ages: np.ndarray, by_brood: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Give counts by year and age, and each year's sum.

    An age with no row has not returned, in a brood. In a year's run it had no fish.
    """
    wide = np.zeros((groups.max() + 1, ages.max() + 1))
    listed = wide.astype(bool)
    np.add.at(wide, (groups, ages), values)
    listed[groups, ages] = True
    if not by_brood:
        return wide, wide.sum(axis=1)
    wide[~listed] = np.nan
    return wide, np.where(np.isnan(wide).all(axis=1), np.nan, np.nansum(wide, axis=1))


def _as_cells(values: np.ndarray) -> list[Cell]:
    return ["" if np.isnan(value) else float(value) for value in values]


def _one_a_year(cells: list[Cell], groups: np.ndarray) -> list[Cell]:
    """Each year's one value; none at all, if the column changes within years."""
    found: list[Cell] = [""] * (groups.max() + 1)
    for group, cell in zip(groups.tolist(), cells, strict=True):
        if not is_blank(cell) and not is_blank(found[group]) and found[group] != cell:
            return [""] * len(found)
        found[group] = cell if is_blank(found[group]) else found[group]
    return found


def _block(
    column_roles: ColumnRoles,
    form: LongForm,
    of: int,
    start: int,
    labels: list[Label],
    wide: np.ndarray,
) -> Block:
    distinct = list(dict.fromkeys(labels))
    weights = np.nansum(wide.clip(0), axis=0) + 1e-9
    ages = plausible_ages(distinct, weights / weights.sum(), column_roles.options.age_notation)
    if not ages:
        raise InputError(
            f"{column_roles.table.name}: the ages in {quoted(column_roles.table, [form.age])} "
            "are in no one "
            "notation that I know. Write them all as 5, as 1.3 or as 5_2, or give --age-notation."
        )
    young = (
        weights[[age.total < 2 for age in next(iter(ages.values()))]].sum() > 0.1 * weights.sum()
    )
    named = column_roles.names[form.age]
    at_sea = young or named.has("freshwater") or _named_for_the_sea(column_roles, named)
    columns = tuple((start + i,) for i in range(len(distinct)))
    stated = column_roles.options.age_notation is not None or form.freshwater is not None
    since_birth = not at_sea or stated
    return Block(columns, ages, column_roles.names[of].sense.known, since_birth=since_birth, of=of)
