"""A river's counts, read into one Dataset: a `count` and a `count_cv` by series and year."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError, some, unknown
from salmon_bayes.io.broods import ReadOptions
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.run_tables import run_table_beside
from salmon_bayes.io.tables import read_table
from salmon_bayes.options import keywords
from salmon_bayes.reconstruction import ages
from salmon_bayes.reconstruction.columns import ERRORS, Column, Joined, join
from salmon_bayes.reconstruction.options import RiverOptions
from salmon_bayes.reconstruction.series import (
    Series,
    as_dataset,
    independent_counts,
    of_kind,
    rough_run,
)

_COUNTS = ("escapement", "run", "harvest", "run_after", "index")
_ROLES = (
    "year",
    "effort",
    *_COUNTS,
    *(f"{count}_{kind}" for count in _COUNTS for kind in ERRORS),
    *ages.ROLES,
    *ages.SIZE_ROLES,
)
_UNUSED = ("layout", "max_missing", "zero_recruits", "last_row", "by_stock", "guess")
_MANY_ZEROS = 0.25


@keywords
def read_counts(source: Any, *, river: RiverOptions, reading: ReadOptions) -> xr.Dataset:
    """Read a river's counts, for `reconstruction.fit` or a state-space `stock_recruit.fit`.

    Parameters
    ----------
    source
        A file or a DataFrame with a row a year.

    Examples
    --------
    >>> import salmon_bayes as sb
    >>> river = "bundled:river_simulated.csv"
    >>> counts = sb.reconstruction.read_counts(river, indices=["weir_*", "aerial_*"])
    >>> counts.sizes["year"]
    35
    """
    if isinstance(source, xr.Dataset):
        if river.for_river() or reading.given():
            raise InputError("These counts have been read already. Give the options with the file.")
        return source
    reading = reading.resolved()
    reading.refuse_any(_UNUSED, "A reconstruction reads one table of counts by calendar year")
    reading = reading.model_copy(update={"columns": _roles(reading.columns)})
    first = read_table(
        run_table_beside(source),
        sheet=reading.sheet,
        decimal=reading.decimal,
        header=reading.header_row,
    )
    further = [read_table(one, decimal=reading.decimal) for one in river.with_tables]
    table = join([first, *further], reading)
    indices = [*_indices(table, river)]
    taken = {column for _, columns in indices for column in columns}
    taken |= {c for header in reading.columns.values() for c in _named(table, header, reading)}
    by_age = ages.age_columns(table, taken)
    taken |= {column for columns in by_age.values() for _, column in columns}
    series = independent_counts([*_absolute(table, taken)], first.name)
    series += _with_breaks(table, [one for one, _ in indices], river)
    data = as_dataset(series, table.years, reading.units or "fish")
    if by_age:
        guess = rough_run(series)
        samples = ages.read_samples(table, by_age)
        fisheries = zip(of_kind(series, "harvest"), guess.harvests, strict=True)
        caught = sum(harvest.fished * fish for harvest, fish in fisheries)
        rate = caught / (caught + guess.escapement)
        data = data.merge(ages.ages_of_the_run(table, samples, rate))
    if reading.covariates:
        values = [table.numbers(table.named(h)[0], signed=True) for h in reading.covariates]
        data["covariates_by_year"] = xr.DataArray(
            np.column_stack(values), {"year": table.years, "covariate": list(reading.covariates)}
        )
        data["covariates"] = ("brood_year", "covariate"), np.empty((0, len(values)))
    data.coords["stock"] = reading.stock or _name(source, first.name)
    data.attrs = {"layout": "run", "exact_harvest": 1}
    given = {
        "unmeasured_harvest": river.unmeasured_harvest,
        "return_age": reading.return_age,
        "female_spawners": int(bool(reading.female_spawners)),
    }
    data.attrs |= {name: value for name, value in given.items() if value}
    return Provenance.joined(one.accounted() for one in table.tables).attach(data)


def describes_a_river(reading: ReadOptions, state_space: bool) -> bool:
    """Whether columns are named in roles that only a river's counts have."""
    kinds = [role.partition(".") for role in reading.resolved().columns]
    of_rivers = ("effort", "run_after", "harvest_sample_size", "escapement_sample_size")
    return any(
        kind in of_rivers
        or kind.endswith(("_se", "_sd"))
        or (kind == "harvest" and name and state_space)
        for kind, _, name in kinds
    )


def _name(source: Any, table_name: str) -> str:
    return Path(table_name.split(",")[0]).stem if isinstance(source, str | Path) else "The river"


def _roles(given: dict[str, str]) -> dict[str, str]:
    roles = {re.sub("^spawners", "escapement", role): header for role, header in given.items()}
    for role in roles:
        if role.partition(".")[0] not in _ROLES:
            raise unknown("role for a column of a river's counts", role, _ROLES)
    return roles


def _named(table: Joined, header: str, reading: ReadOptions) -> list[Column]:
    skipped = header.casefold() == "none" or header == reading.columns.get("year")
    return [] if skipped else table.named(header)


def _read(table: Joined, kind: str, part: str, columns: list[Column], role: str = "") -> Series:
    """Read one series with its errors. `part` is the name of its fishery, or of an index."""
    role = role or kind
    index = role == "index"
    count = table.total(columns, fish=not index)
    suffix = f".{part}" if part else ""
    roles = table.options.columns
    errors = [
        (error, column)
        for error in ERRORS
        for column in _named(table, roles.get(f"{role}_{error}{suffix}", "none"), table.options)
    ]
    if not errors and len(columns) == 1:
        errors = [*table.errors_of(columns[0])]
    cv = np.full(count.size, np.nan)
    for error, column in errors:
        cv = np.where(np.isnan(cv), table.cv(error, column, columns[0], count), cv)
    headers = " + ".join(f"'{column.header}'" for column in columns)
    if kind != "harvest":
        table.refuse(
            (count == 0) & ~(count > 0).any(),
            columns[0],
            "is all that the column holds, which says nothing of the fish. Leave the column out.",
        )
        if (count == 0).sum() > _MANY_ZEROS * np.isfinite(count).sum():
            table.tables[columns[0].table].warn(
                f"{headers} is 0 in {(count == 0).sum()} years, which is read as a count of very "
                "few fish. If no count was made in those years, give --missing 0."
            )
    if not index:
        beside = f", with errors from '{errors[0][1].header}'" if errors else ""
        table.tables[columns[0].table].note(
            f"The {kind} {part}".strip() + f" is {headers}{beside}."
        )
    return Series(kind, part, count, cv)


def _absolute(table: Joined, taken: set[Column]) -> Iterator[Series]:
    """The escapement, each fishery's harvest in order, the run, and counts between fisheries."""
    roles = table.options.columns

    def columns_of(role: str) -> list[Column]:
        if role in roles:
            return _named(table, roles[role], table.options)
        return table.plain(role, taken)

    def under(role: str) -> dict[str, str]:
        parts = (given.partition(".") for given in roles)
        return {name: roles[kind + dot + name] for kind, dot, name in parts if kind == role}

    fisheries = {name: table.named(header) for name, header in under("harvest").items() if name}
    if fisheries and "harvest" in roles:
        raise InputError("Name each fishery as harvest.NAME, or give one harvest, but not both.")
    fisheries = fisheries or {"": columns_of("harvest")}
    for role in ("effort", "run_after", *(f"harvest_{error}" for error in ERRORS)):
        for name in under(role):
            if not fisheries.get(name):
                raise InputError(
                    f"The column {role}.{name}".rstrip(".")
                    + " belongs to no fishery. Name its "
                    f"harvest with --column harvest.{name}".rstrip(".")
                    + "=HEADER."
                )
    counted = {role: columns_of(role) for role in ("escapement", "run")}
    found = {role: _read(table, role, "", columns) for role, columns in counted.items() if columns}
    caught = np.zeros(table.years.size)
    for name, columns in fisheries.items():
        if not columns:
            continue
        harvest = _read(table, "harvest", name, columns)
        caught += np.nan_to_num(harvest.count)
        if name in under("effort"):
            harvest = harvest.with_effort(
                table.total(table.named(under("effort")[name]), fish=False)
            )
            table.refuse(
                (harvest.effort == 0) & (harvest.count > 0),
                columns[0],
                "was caught with an effort of 0. Correct one of them, or empty the effort's cell.",
            )
        yield harvest
        if name in under("run_after"):
            yield _read(
                table, "run after", name, table.named(under("run_after")[name]), "run_after"
            )
    if "run" in found:
        table.refuse(
            caught > found["run"].count,
            counted["run"][0],
            "is less than that year's harvest, but the run includes the harvest. Correct one of "
            "them; or, if these fish were counted above a fishery, name them as run_after.NAME.",
        )
    yield from found.values()


def _indices(table: Joined, river: RiverOptions) -> Iterator[tuple[Series, list[Column]]]:
    groups = [("index", p, table.matching(p, "--indices")) for p in river.indices]
    groups += [("run index", p, table.matching(p, "--run-indices")) for p in river.run_indices]
    seen: dict[Column, str] = {}
    for kind, pattern, columns in groups:
        for column in columns:
            if column in seen:
                raise InputError(
                    f"{table.name}: the column '{column.header}' is matched by both "
                    f"'{seen[column]}' and '{pattern}'. Give each index to one group."
                )
            seen[column] = pattern
            yield _read(table, kind, column.header, [column], "index").in_group(pattern), [column]
    for role, header in table.options.columns.items():
        kind, _, name = role.partition(".")
        if kind == "index":
            columns = table.named(header)
            yield _read(table, kind, name or header, columns).in_group(name or header), columns


def _with_breaks(table: Joined, indices: list[Series], river: RiverOptions) -> list[Series]:
    """Split each index whose catchability changes into one series a period."""
    names = [index.part for index in indices]
    breaks: dict[str, set[int]] = {name: set() for name in names}
    for pattern, years in river.index_break.items():
        matched = [pattern]
        if pattern not in names:
            matched = [column.header for column in table.matching(pattern, "--index-break")]
        for name in matched:
            if name not in names:
                raise InputError(
                    f"--index-break names '{name}', which is no index. Add --indices {name}. "
                    f"The indices are: {some(names) or 'none'}."
                )
            breaks[name] |= set(years)
    found = []
    for index in indices:
        years = tuple(sorted(breaks[index.part]))
        periods = np.searchsorted(years, table.years, side="right")
        labels = [f" before {year}" for year in years[:1]] + [f" from {year}" for year in years]
        for period, label in enumerate(labels or [""]):
            part = index.only(periods == period, index.part + label)
            if label and not (part.count > 0).any():
                raise InputError(
                    f"{table.name}: '{index.part}' has no count{label}. Give --index-break a year "
                    "that has counts on both sides."
                )
            found.append(part)
    return found
