"""Which stocks there are, the groups that they belong to, and their broods by age."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.climate.indices import AgeStructure, spans
from salmon_bayes.climate.options import EVERY_YEAR, Covariate, DataOptions
from salmon_bayes.errors import InputError, some, unknown
from salmon_bayes.io.broods import ReadOptions
from salmon_bayes.io.broods.notes.account import LEFT_OUT
from salmon_bayes.io.broods.reader import Reader
from salmon_bayes.io.broods.series import Series
from salmon_bayes.io.provenance import LeftOut, Provenance, Topic
from salmon_bayes.io.tables import Table, read_table

ONE_GROUP = "All stocks"
BROOD_YEAR = ("brood_year", "by", "broodyr", "year", "yr")
_AT_ENTRY = re.compile(r"(?i)(?:ocean|entry|entry_age)[_. ](\d)")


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
    """The stocks, one a row and indexed by key, and the broods of each."""
    table = read_table(options.broods, decimal=options.decimal)
    rows = rows_by_key(table, options.key)
    if options.stocks is None:
        listing = table.take(found[0] for found in rows.values())
    else:
        listing = read_table(options.stocks, decimal=options.decimal)
    stocks = _describe(listing, options)
    provenance = table.provenance + (
        listing.accounted(quietly=True) if options.stocks is not None else listing.provenance
    )
    absent = [key for key in stocks.index if key not in rows]
    if absent:
        raise InputError(
            f"{table.name} has no broods of {some(list(stocks['stock'][absent]))} ('{options.key}' "
            f"{some(absent)}), which {listing.name} lists. Add the broods, or remove the stock "
            "from the list."
        )
    extra = [key for key in rows if key not in listing.text(options.key)]
    if extra:
        unlisted = (
            f"{table.name} has broods of '{options.key}' {some(extra)}, which {listing.name} does "
            "not list. They were left out."
        )
        provenance += Provenance(warnings=(unlisted,))
    columns = options.columns | {"stock": options.key}
    reader = Reader(
        table, ReadOptions(layout="brood", columns=columns, max_missing=options.max_missing)
    )
    at_entry = _shares_at_entry(table, options)
    broods = []
    for key, stock in stocks.iterrows():
        found, message = _broods(reader, str(key), stock, options, at_entry.iloc[rows[str(key)]])
        broods.append(found)
        provenance += message
    unused = dict.fromkeys(c.column for c in provenance.columns if c.use == LEFT_OUT)
    named: set[str | None] = {c.column for c in provenance.columns if c.use != LEFT_OUT}
    named |= {options.name, options.ecosystem, options.alpha_group}
    named |= {str(spec.column or name) for name, spec in options.covariates.items()}
    unused = {c: None for c in unused if c not in named and not _AT_ENTRY.fullmatch(c)}
    if unused:
        provenance += Provenance(notes=(f"Columns not used in {table.name}: {', '.join(unused)}.",))
    doubtful = [name for name, b in zip(stocks["stock"], broods, strict=True) if b.cautions]
    if doubtful:
        look = f"The counts of {some(doubtful)} deserve a second look: see the table of stocks."
        provenance += Provenance(warnings=(look,))
    return stocks, broods, replace(provenance, columns=())


def _describe(listing: Table, options: DataOptions) -> pd.DataFrame:
    listing.unique(rows_by_key(listing, options.key) and listing.text(options.key), options.key)
    table = listing
    for column, wanted in options.where.items():
        values = [wanted] if isinstance(wanted, str) else wanted
        cells = table.text(column)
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

    name = options.name or options.key
    numbers = table.optional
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
    reader: Reader, key: str, stock: pd.Series, options: DataOptions, at_entry: pd.DataFrame
) -> tuple[Broods, Provenance]:
    name = stock["stock"]
    (first, last) = options.years or EVERY_YEAR
    span = int(max(first, stock["first"])), int(min(last, stock["last"]))
    none = InputError(
        f"{reader.table.name} has no usable brood of {name} in the years asked for. Widen the "
        "years, or remove the stock from the list."
    )
    if span[0] > span[1]:
        raise none
    series = replace(reader.read(key, years=span), stock=name)
    if not series["brood_year"].size:
        raise none
    ages, assumed = _ages(reader.table.name, series, options, at_entry)
    provenance = series.provenance.without(Topic.AGES, Topic.FEW_BROODS, Topic.WEAK_DATA)
    own = [warning for warning in series.provenance.warnings if warning not in provenance.warnings]
    provenance = replace(provenance, left_out=tuple(_merged(provenance.left_out, name)))
    return Broods(series.to_dataset(), ages, " ".join(own)), provenance + assumed


def _needs_ages(covariate: Covariate) -> bool:
    return covariate.relative_to != "brood" or covariate.min_ocean_age > 1


def _merged(left_out: tuple[LeftOut, ...], stock: str) -> Iterator[LeftOut]:
    """One line for all of a stock's rows that share a reason."""
    for reason in dict.fromkeys(row.reason for row in left_out):
        rows = [row for row in left_out if row.reason == reason]
        if all(row.label.isdigit() for row in rows):
            years = spans(int(row.label) for row in rows)
            yield LeftOut(spans(int(row.row) for row in rows), f"{stock} {years}", reason)
        else:
            yield from rows


def _shares_at_entry(table: Table, options: DataOptions) -> pd.DataFrame:
    """Each row's shares by winters in fresh water, by brood year; no columns if it has none."""
    headers = enumerate(map(_AT_ENTRY.fullmatch, table.headers))
    columns = {int(match[1]): column for column, match in headers if match}
    if not columns:
        return pd.DataFrame(index=range(len(table)))
    shares = pd.DataFrame({age: table.numbers(column) for age, column in columns.items()})
    total = shares.sum(axis=1)
    wrong = (shares < 0).any(axis=1) | ((total > 0) & (abs(total - 1) > 0.05))
    table.refuse(
        wrong,
        min(columns.values()),
        "begins shares by age at ocean entry that do not add up to 1. Correct them.",
    )
    year = options.columns.get("brood_year") or table.column(*BROOD_YEAR)
    return shares.set_axis(table.glance(table.column(year)).values)


def _ages(
    file: str, series: Series, options: DataOptions, at_entry: pd.DataFrame
) -> tuple[AgeStructure, Provenance]:
    broods = series["brood_year"]
    stock = series.stock
    classes = {age: fish for age, fish in series.classes.items() if age.freshwater is not None}
    fish = np.nan_to_num([*classes.values()]).reshape(-1, len(broods)).T
    aged = fish.sum(axis=1) > 0
    freshwater = np.array([age.freshwater for age in classes])
    ocean = np.array([age.total for age in classes]) - freshwater - 1
    if not aged.any() and at_entry.columns.size:
        own = at_entry[at_entry.index.isin(broods) & ~at_entry.index.duplicated()]
        fish = own.reindex(broods).fillna(0).to_numpy()
        aged = fish.sum(axis=1) > 0
        freshwater = at_entry.columns.to_numpy()
        ocean = np.full(len(freshwater), np.nan)
    freshwater_age = options.freshwater_age
    if not aged.any() and not any(map(_needs_ages, options.covariates.values())):
        return AgeStructure(
            broods, np.array([0]), np.array([np.nan]), np.ones((len(broods), 1))
        ), Provenance()
    if not aged.any():
        if freshwater_age is None:
            raise InputError(
                f"{file} has no recruits of {stock} by freshwater and ocean age, in columns "
                "such as R1.2, nor shares by winters in fresh water, in columns such as ocean_1. "
                "Add either; or, if all fish go to sea at one age, give freshwater_age under "
                "[data] (0 for pink and chum)."
            )
        ones = np.ones((len(broods), 1))
        ages = AgeStructure(broods, np.array([freshwater_age]), np.array([np.nan]), ones)
        assumed = f"Stocks without ages are assumed to have a freshwater age of {freshwater_age}."
        return ages, Provenance(warnings=(assumed,))
    shares = fish / np.where(aged, fish.sum(axis=1), 1)[:, None]
    shares[~aged] = shares[aged].mean(axis=0)
    ages = AgeStructure(broods, freshwater, ocean.astype(float), shares)
    if aged.all():
        return ages, Provenance()
    assumed = f"{stock} has no ages for brood {spans(broods[~aged])}; its mean ages are assumed."
    return ages, Provenance(warnings=(assumed,))
