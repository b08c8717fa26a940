"""Which stocks there are, the groups that they belong to, and their broods by age."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.climate.indices import AgeStructure, spans
from salmon_bayes.climate.options import EVERY_YEAR, DataOptions
from salmon_bayes.errors import InputError, some, unknown
from salmon_bayes.io import cautions
from salmon_bayes.io.broods import ReadOptions
from salmon_bayes.io.provenance import LeftOut, Provenance
from salmon_bayes.io.roles import Roles
from salmon_bayes.io.series import read_series
from salmon_bayes.io.tables import Table, read_table

ONE_GROUP = "All stocks"
_EUROPEAN = re.compile(r"(?i)(?:r|rec|recruits?|a|age|x)?[ ._-]*(\d)[.,](\d)")


@dataclass(frozen=True)
class Broods:
    """One stock's usable broods, their ages, and what a reader should know of them."""

    counts: xr.Dataset
    ages: AgeStructure
    cautions: str


def rows_by_key(table: Table, key: str) -> dict[str, list[int]]:
    """Group a table's rows by stock."""
    keys = table.text(key)
    table.refuse([not text for text in keys], key, "must name the stock. Fill it in.")
    rows: dict[str, list[int]] = {}
    for row, text in enumerate(keys):
        rows.setdefault(text, []).append(row)
    return rows


def read_all(options: DataOptions) -> tuple[pd.DataFrame, list[Broods], Provenance]:
    """Give the stocks, one a row and indexed by key, and the broods of each."""
    table = read_table(options.broods, decimal=options.decimal)
    rows = rows_by_key(table, options.key)
    if options.stocks is None:
        listing = table.take(found[0] for found in rows.values())
    else:
        listing = read_table(options.stocks, decimal=options.decimal)
    stocks = _describe(listing, options)
    story = table.provenance + listing.provenance
    if absent := [key for key in stocks.index if key not in rows]:
        raise InputError(
            f"{table.name} has no broods of {some(list(stocks['stock'][absent]))} ('{options.key}' "
            f"{some(absent)}), which {listing.name} lists. Add the broods, or remove the stock "
            "from the list."
        )
    if extra := [key for key in rows if key not in listing.text(options.key)]:
        unlisted = (
            f"{table.name} has broods of '{options.key}' {some(extra)}, which {listing.name} does "
            "not list. They were left out."
        )
        story += Provenance(warnings=(unlisted,))
    roles = Roles(table, options.columns | {"stock": options.key}, set())
    broods = []
    for key, stock in stocks.iterrows():
        found, said = _broods(table.take(rows[str(key)]), roles, stock, options)
        broods.append(found)
        story += said
    if doubtful := [name for name, b in zip(stocks["stock"], broods, strict=True) if b.cautions]:
        look = f"The counts of {some(doubtful)} deserve a second look: see the table of stocks."
        story += Provenance(warnings=(look,))
    return stocks, broods, story


def _describe(listing: Table, options: DataOptions) -> pd.DataFrame:
    listing.unique(rows_by_key(listing, options.key) and listing.text(options.key), options.key)
    table = listing
    for column, wanted in options.where.items():
        values, cells = [wanted] if isinstance(wanted, str) else wanted, table.text(column)
        for value in set(values) - set(cells):
            raise InputError(f"{table.name}: {unknown(column, value, sorted(set(cells)))}")
        table = table.take(i for i, cell in enumerate(cells) if cell in values)
        table.note(f"Only stocks whose '{column}' is {' or '.join(values)} were used.")

    def labels(chosen: str | None, usual: str) -> list[str]:
        column = table.find(usual) if chosen is None else table.column(chosen)
        if column is None:
            table.note(f"No column gives the {usual}, so all stocks are in one.")
            return [ONE_GROUP] * len(table)
        table.refuse([not cell for cell in table.text(column)], column, "needs a name. Fill it in.")
        return table.text(column)

    def numbers(*headers: str) -> np.ndarray:
        column = table.find(*headers)
        return np.full(len(table), np.nan) if column is None else table.numbers(column)

    name = options.name or options.key
    stocks = pd.DataFrame(
        {
            "stock": labels(name, "name"),
            "ecosystem": labels(options.ecosystem, "ecosystem"),
            "alpha_group": labels(options.alpha_group, "alpha_group"),
            "latitude": numbers("latitude", "lat"),
            "longitude": numbers("longitude", "lon", "long"),
            "first": numbers("first_brood", "yr_start"),
            "last": numbers("last_brood", "yr_end"),
        },
        index=table.text(options.key),
    )
    table.unique(stocks["stock"], name, "Give each stock its own name.")
    listing.record(table.provenance)
    return stocks.fillna({"first": EVERY_YEAR[0], "last": EVERY_YEAR[1]})


def _broods(
    table: Table, roles: Roles, stock: pd.Series, options: DataOptions
) -> tuple[Broods, Provenance]:
    name, (first, last) = stock["stock"], options.years or EVERY_YEAR
    span = int(max(first, stock["first"])), int(min(last, stock["last"]))
    none = InputError(
        f"{table.name} has no usable brood of {name} in the years asked for. Widen the years, or "
        "remove the stock from the list."
    )
    if span[0] > span[1]:
        raise none
    reading = ReadOptions(layout="brood", years=span, max_missing=options.max_missing)
    counts = read_series(table, roles, name, reading)
    if not counts.sizes["brood_year"]:
        raise none
    said = Provenance.of(counts)
    species = table.text(roles.pick(table, "species"))[0] if "species" in roles else ""
    own = list(cautions.about(counts, species))
    ages, assumed = _ages(table, roles, counts, options.freshwater_age)
    story = replace(
        said,
        notes=tuple(note for note in said.notes if not note.startswith("Ages ")),
        warnings=tuple(warning for warning in said.warnings if warning not in own),
        left_out=tuple(_merged(said.left_out, name)),
    )
    return Broods(counts, ages, " ".join(own)), story + assumed


def _year_column(table: Table, roles: Roles) -> int:
    role = next((role for role in ("brood_year", "year", "run_year") if role in roles), "year")
    return roles.pick(table, role)


def _merged(left_out: tuple[LeftOut, ...], stock: str) -> Iterator[LeftOut]:
    """Give one line for all of a stock's rows that share a reason."""
    for reason in dict.fromkeys(row.reason for row in left_out):
        rows = [row for row in left_out if row.reason == reason]
        if all(row.label.isdigit() for row in rows):
            years = spans(int(row.label) for row in rows)
            yield LeftOut(spans(int(row.row) for row in rows), f"{stock} {years}", reason)
        else:
            yield from rows


def _ages(
    table: Table, roles: Roles, counts: xr.Dataset, freshwater_age: int | None
) -> tuple[AgeStructure, Provenance]:
    broods, stock = counts["brood_year"].values, counts["stock"].item()
    unused = {left.row for left in Provenance.of(counts).left_out}
    matches = (_EUROPEAN.fullmatch(parts[-1] if parts else "") for parts in table.header_parts)
    classes = {column: (int(m[1]), int(m[2])) for column, m in enumerate(matches) if m}
    years = table.numbers(_year_column(table, roles))
    position = {years[i]: i for i, (row, _) in enumerate(table.rows) if str(row) not in unused}
    used = table.take(position[brood] for brood in broods)
    fish = np.nan_to_num([used.numbers(column) for column in classes]).reshape(-1, len(used)).T
    aged = fish.sum(axis=1) > 0
    if not aged.any():
        if freshwater_age is None:
            raise InputError(
                f"{table.name} has no recruits of {stock} by freshwater and ocean age, in columns "
                "such as R1.2. Add them; or, if all fish go to sea at one age, give "
                "freshwater_age under [data] (0 for pink and chum)."
            )
        ones = np.ones((len(broods), 1))
        ages = AgeStructure(broods, np.array([freshwater_age]), np.array([np.nan]), ones)
        assumed = f"Stocks without ages are assumed to have a freshwater age of {freshwater_age}."
        return ages, Provenance(warnings=(assumed,))
    shares = fish / np.where(aged, fish.sum(axis=1), 1)[:, None]
    shares[~aged] = shares[aged].mean(axis=0)
    freshwater, ocean = np.array(list(classes.values())).T
    ages = AgeStructure(broods, freshwater, ocean.astype(float), shares)
    if aged.all():
        return ages, Provenance()
    assumed = f"{stock} has no ages for brood {spans(broods[~aged])}; its mean ages are assumed."
    return ages, Provenance(warnings=(assumed,))
