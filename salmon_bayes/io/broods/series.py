"""The last stage: a Reading applied to one stock's rows. Nothing is guessed here."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from salmon_bayes.errors import InputError, some
from salmon_bayes.io.broods.applying import recruits
from salmon_bayes.io.broods.applying.ages import read_ages
from salmon_bayes.io.broods.applying.counts import Counts, at_the_ends, cells_of
from salmon_bayes.io.broods.applying.returns import returns_by_row
from salmon_bayes.io.broods.applying.rows import (
    FLAGGED,
    INCOMPLETE,
    flagged_off,
    in_year_order,
    not_asked_for,
)
from salmon_bayes.io.broods.columns.blocks import Age
from salmon_bayes.io.broods.columns.names import sense_of
from salmon_bayes.io.broods.notes import cautions
from salmon_bayes.io.broods.options import ReadOptions
from salmon_bayes.io.broods.readings.reading import Reading, quoted
from salmon_bayes.io.provenance import Provenance, Remark, Topic
from salmon_bayes.io.tables import Table
from salmon_bayes.io.tables.headers import split_header
from salmon_bayes.io.tables.numbers import parse, text_of

if TYPE_CHECKING:
    import xarray as xr

_IN_FISH = ("spawners", "recruits", "escapement", "run", "harvest", "recruits_at_age")
_COUNTED = ("spawners", "recruits", "run", "harvest")


@dataclass(frozen=True)
class Series:
    """One stock's numbers as plain arrays, so that `inspect` need not wait for xarray."""

    stock: str
    layout: str
    variables: Mapping[str, tuple[tuple[str, ...], np.ndarray]]
    coords: Mapping[str, Any]
    units: str
    provenance: Provenance
    classes: Mapping[Age, np.ndarray] = field(default_factory=dict)
    """The usable broods' recruits in each column of ages, as a brood table gave them."""
    attrs: Mapping[str, Any] = field(default_factory=dict)

    def __getitem__(self, name: str) -> np.ndarray:
        return self.variables[name][1] if name in self.variables else self.coords[name]

    def to_dataset(self) -> "xr.Dataset":
        """Give the Dataset that the models take."""
        dims = tuple((name, dims) for name, (dims, _) in self.variables.items())
        labels = tuple((name, tuple(np.asarray(v).tolist())) for name, v in self.coords.items())
        values = {name: values for name, (_, values) in self.variables.items()}
        data = _shell(dims, labels, self.units).copy(data=values)
        data.variables["stock"].values = np.array(self.stock)
        data.attrs = {"layout": self.layout, **self.attrs, "provenance": self.provenance.to_json()}
        return data


@lru_cache(maxsize=64)
def _shell(
    variables: tuple[tuple[str, tuple[str, ...]], ...],
    labels: tuple[tuple[str, tuple[Any, ...]], ...],
    units: str,
) -> "xr.Dataset":
    """Make a Dataset to be filled in. That is slow, and many stocks have the same years."""
    import xarray as xr

    coords = {name: np.array(values, None if values else np.int64) for name, values in labels}
    empty = {
        name: (
            dims,
            np.zeros([len(coords[d]) for d in dims]),
            {"units": units if name in _IN_FISH else "1"},
        )
        for name, dims in variables
    }
    return xr.Dataset(empty, coords | {"stock": ""})


def read_series(table: Table, reading: Reading, stock: str, options: ReadOptions) -> Series:
    """Read the rows of one stock."""
    table, years, flagged = in_year_order(table, reading)
    outside, other_line = not_asked_for(years, options)
    counts = Counts(table, reading, flagged | outside | other_line, flagged)
    layout = reading.layout
    _say_what_changed_nothing(table, options)
    plain = options.zero_spawners and "spawners" in reading.roles
    spawners = counts.of("spawners") if plain else _spawners(counts, options.returns_only)
    if options.returns_only:
        return _for_a_forecast(counts, stock, years, spawners, ~(outside | other_line), options)
    if layout == "brood":
        found = recruits.of_broods(counts, years, options)
    elif layout == "run":
        found = recruits.of_runs(counts, years, spawners, options)
    else:
        found = recruits.Recruits(np.full(len(table), np.nan))
    if options.max_missing is not None and found.ages is None and layout != "run":
        table.note("There are no ages, so --max-missing has no brood to leave out.")
    codes = tuple(code for code in reading.missing if isinstance(code, str) or abs(code) > 50)
    covariates = {n: cells_of(table, table.column(n), codes).values for n in options.covariates}

    reasons = dict(found.faults)
    needed = {"spawners": spawners} | ({} if layout == "escapement" else {"recruits": found.values})
    for name, values in reversed((needed | covariates).items()):
        for row in np.flatnonzero(np.isnan(values)).tolist():
            if name != "recruits" or row not in found.faults:
                reasons[row] = Remark(f"no value for {name}", Topic.WHOLE_BROODS)
    for marked, reason in (
        (flagged_off(table, reading, "complete"), Remark(INCOMPLETE, Topic.WHOLE_BROODS)),
        (flagged, FLAGGED),
        (outside, "outside the years asked for"),
        (other_line, f"not of the {options.line}-year line"),
    ):
        reasons |= dict.fromkeys(marked.nonzero()[0].tolist(), reason)
    table.leave_out(reasons, years)
    usable = np.full(len(table), layout != "escapement")
    usable[list(reasons)] = False
    # The history of escapements goes on past the last brood asked for.
    shown = ~other_line if layout == "brood" else ~(outside | other_line)

    by_brood = {"spawners": spawners, "recruits": found.values}
    if options.zero_recruits is not None:
        by_brood |= _assumed_recruits(table, years, found.values, usable, options.zero_recruits)
    by_year = {"escapement": spawners, **found.annual}
    if "spawners_cv" in reading.roles:
        by_brood["spawners_cv"] = counts.other("spawners_cv")
    variables = {name: (("brood_year",), values[usable]) for name, values in by_brood.items()}
    coords: dict[str, Any] = {"brood_year": years[usable], "year": years[shown]}
    more: dict[str, tuple[tuple[str, ...], np.ndarray]] = {}
    for name, values in by_year.items():
        dims = ("year", "age")[: values.ndim]
        more[name] = dims, np.where(flagged, np.nan, values.T).T[shown]
    if "spawners_cv" in by_brood:
        more["escapement_cv"] = ("year",), by_brood["spawners_cv"][shown]
    if found.ages is not None and found.at_age is not None:
        coords["age"] = found.ages.ages
        more["recruits_at_age"] = ("brood_year", "age"), found.at_age[usable]
        if any(age.freshwater for age in found.ages.classes):
            later = years[usable, None] + found.ages.ages * (layout == "run")
            coords["freshwater_age"], shares = found.ages.by_freshwater_age(years, later)
            more["freshwater_share"] = ("brood_year", "age", "freshwater_age"), shares
    if covariates:
        stacked = np.stack([*covariates.values()], 1)
        coords["covariate"] = list(covariates)
        more["covariates"] = ("brood_year", "covariate"), stacked[usable]
        if layout == "run":
            more["covariates_by_year"] = ("year", "covariate"), stacked[shown]
    indices = _indices(counts)
    if indices:
        coords["survey"] = list(reading.under("index"))
        more |= {name: (("year", "survey"), values[shown]) for name, values in indices.items()}

    units = _units(counts, spawners, options)
    _say_what_was_read(table, reading)
    species = (
        table.take([0]).text(reading.roles["species"][0])
        if "species" in reading.roles and len(table)
        else ""
    )
    pink = "pink" in f"{species} {stock}".lower() or reading.return_age == 2
    counted = usable & (found.values > 0)
    said = cautions.about(
        years[shown], years[counted], spawners[counted], found.values[counted], pink
    )
    table.record(Provenance(warnings=tuple(said)))
    if layout != "escapement":
        lost = [why for row, why in reasons.items() if not counts.unused[row]]
        table.record(Provenance(warnings=tuple(cautions.about_rows_lost(lost, usable.sum()))))
    if any(_is_juvenile(table.headers[column]) for column in reading.roles.get("recruits", ())):
        table.warn(
            "The recruits are juveniles, so one does not replace a spawner. S_MSY, yields and any "
            "goal then mean nothing, unless the recruits are first multiplied by their survival."
        )
    attrs = {"return_age": reading.return_age} if reading.return_age else {}
    attrs |= {"female_spawners": 1} if _females_only(table, reading, options) else {}
    classes = found.ages.classes if found.ages and layout == "brood" else {}
    return Series(
        stock,
        layout,
        variables | more,
        coords,
        units,
        table.provenance,
        {age: values[usable] for age, values in classes.items()},
        attrs,
    )


def _say_what_changed_nothing(table: Table, options: ReadOptions) -> None:
    """Note the options that are for cells which this stock does not have."""
    columns = range(len(table.heads))
    if options.decimal and not any(map(table.store.has_marks, columns)):
        table.note("No number is written with a point or a comma, so --decimal changed nothing.")
    for code in options.missing:
        value: Any = (parse(code, ".") or [str(code).casefold()])[0]
        as_text = (text_of(cell).casefold() for column in columns for cell in table.cells(column))
        if (
            not any((table.glance(c).values == value).any() for c in columns)
            and value not in as_text
        ):
            table.note(f"No cell holds {text_of(code)}, so that --missing code changed nothing.")


def _assumed_recruits(
    table: Table, years: np.ndarray, found: np.ndarray, usable: np.ndarray, instead: float
) -> dict[str, np.ndarray]:
    """Give broods that had no recruits the user's number, and mark them."""
    failed = usable & (found == 0)
    if not failed.any():
        table.note("No complete brood is without recruits, so --zero-recruits changed nothing.")
        return {}
    table.warn(
        f"Brood {some(years[failed], len(years))} had no recruits, and is assumed to have had "
        f"{instead:,.10g}. The smaller that number, the more such a brood weighs."
    )
    return {"recruits": np.where(failed, instead, found), "recruits_assumed": 1.0 * failed}


def _females_only(table: Table, reading: Reading, options: ReadOptions) -> bool:
    """Whether the spawners are females, by the user's word or by their header."""
    female = options.female_spawners
    if female is None:
        columns = reading.roles.get("spawners", ())
        female = bool(columns) and all(_says_female(table.headers[column]) for column in columns)
    if female:
        table.warn(
            "The spawners are females only, so any goal is in females too. If the recruits are of "
            "both sexes, one recruit does not replace one spawner: yields and harvest rates are "
            "then overstated, and S_MSY somewhat too. Count both alike if you can."
        )
    return female


@lru_cache(maxsize=64)
def _is_juvenile(header: str) -> bool:
    return "juvenile" in sense_of(split_header(header)[0]).known


@lru_cache(maxsize=64)
def _says_female(header: str) -> bool:
    sense = sense_of(split_header(header)[0])
    return "female" in sense.known and {"male", "males"}.isdisjoint(sense.words)


def _for_a_forecast(
    counts: Counts,
    stock: str,
    years: np.ndarray,
    spawners: np.ndarray,
    kept: np.ndarray,
    options: ReadOptions,
) -> Series:
    """Keep every row's returns, whether or not its brood is whole or is flagged for a curve."""
    table = counts.table
    layout = counts.reading.layout
    classes = {age: fish[kept] for age, fish in returns_by_row(counts, spawners).items()}
    if counts.flagged.any():
        table.note("Use flags were passed over, as they mark broods that are not complete.")
    table.leave_out(
        dict.fromkeys(np.flatnonzero(~kept).tolist(), "not among the years asked for"), years
    )
    codes = tuple(
        code for code in counts.reading.missing if isinstance(code, str) or abs(code) > 50
    )
    covariates = [cells_of(table, table.column(name), codes).values for name in options.covariates]
    units = _units(counts, np.concatenate([spawners, *classes.values()]), options)
    years = years[kept]
    spawners = spawners[kept]
    if not years.size:
        raise InputError(f"{table.name} has no row in the years asked for. Give other --years.")
    recruits = sum(  # By which rival readings are told apart.
        np.interp(years + age.total * (layout != "brood"), years, np.nan_to_num(fish), 0, 0)
        for age, fish in classes.items()
    ) + np.zeros(years.size)
    whole = (recruits > 0) & ((spawners > 0) | ~(spawners > 0).any())
    variables: dict[str, Any] = {"escapement": (("year",), spawners)}
    variables |= {
        n: (("brood_year",), v[whole]) for n, v in (("spawners", spawners), ("recruits", recruits))
    }
    if covariates:
        variables["covariates"] = ("year", "covariate"), np.column_stack(covariates)[kept]
    coords = {"year": years, "brood_year": years[whole], "covariate": list(options.covariates)}
    _say_what_was_read(table, counts.reading)
    return Series(stock, layout, variables, coords, units, table.provenance, classes)


def _spawners(counts: Counts, optional: bool) -> np.ndarray:
    """Read the spawners. A 0 is no count before counting began, and wherever fish came of it."""
    table = counts.table
    roles = counts.reading.roles
    if "spawners" not in roles:
        ages = read_ages(counts, "escapement_age")
        if ages is None and optional:
            table.note("There are no spawners.")
            return np.full(len(table), np.nan)
        if ages is None:
            raise InputError(
                f"{table.name} has no spawners. Name them with --column spawners=HEADER."
            )
        total = recruits.summed_ages(counts, ages, "escapement_age")
        return np.where((total > 0) & ~ages.broken.any(axis=1), total, np.nan)
    values = counts.of("spawners")
    zero = values == 0
    if not zero.any():
        return values
    others = [
        c
        for role, found in roles.items()
        if role.partition(".")[0] in ("recruits", "run", "harvest", "age")
        for c in found
    ]
    fish = np.any([table.glance(column).values > 0 for column in others] or [~zero], axis=0)
    a_code = counts.reading.layout == "brood" and (zero & fish).sum() > 1
    before, after = at_the_ends(values)
    no_count = before | a_code | (~fish & (after | bool(others)))
    return counts.positive(values, "spawners", roles["spawners"][0], no_count)


def _indices(counts: Counts) -> dict[str, np.ndarray]:
    """Read further escapement indices, for the state-space model."""
    names = counts.reading.under("index")
    with_cv = counts.reading.under("index_cv")
    for name in with_cv.keys() - names.keys():
        raise InputError(f"index_cv.{name} has no index. Add --column index.{name}=HEADER.")
    if not names:
        return {}
    blank = np.full(len(counts.table), np.nan)
    found = []
    for name, columns in names.items():
        values = counts.positive(counts.of(f"index.{name}"), f"index.{name}", columns[0], np.False_)
        found.append(np.where(counts.unused, np.nan, values))
    cvs = [counts.other(f"index_cv.{name}") if name in with_cv else blank for name in names]
    return {"index": np.stack(found, 1), "index_cv": np.stack(cvs, 1)}


def _units(counts: Counts, spawners: np.ndarray, options: ReadOptions) -> str:
    """Name the unit of the counts."""
    table = counts.table
    reading = counts.reading
    columns = [c for role in _COUNTED for c in reading.roles.get(role, ())]
    if not reading.roles.keys() & {"recruits", "run", "harvest"}:
        columns += next(iter(reading.under("age").values()), ())
    scaled = [column for column in columns if counts.scale(column) != 1]
    if scaled and options.units not in (None, "fish"):
        raise InputError(
            f"{table.name}: {quoted(table, scaled[:1])} is multiplied by "
            f"{counts.scale(scaled[0]):,.0f} to give fish, so it cannot be labelled "
            f"'{options.units}'. Leave out --units, or keep the numbers as they are with --scale 1."
        )
    for column in scaled:
        factor = f"{counts.scale(column):,.10g}"
        said = f"{quoted(table, [column])} was multiplied by {factor} to give fish."
        (table.note if options.scale else table.warn)(said)
    if not scaled and options.units is None and options.scale is None:
        table.note("Counts are assumed to be in fish (--units gives another label).")
        table.record(Provenance(warnings=tuple(cautions.about_the_unit(spawners))))
    return options.units or "fish"


def _say_what_was_read(table: Table, reading: Reading) -> None:
    named = (*_COUNTED, "spawners_cv", "run_cv", "harvest_cv")
    roles = [r for r in named if r in reading.roles] + [
        r for r in reading.roles if r.startswith("index")
    ]

    used = "".join(f", {role} from {quoted(table, reading.roles[role])}" for role in roles)
    kind = "an escapement" if reading.layout == "escapement" else f"a {reading.layout}"
    table.note(f"Read as {kind} table, with years from {quoted(table, [reading.year])}{used}.")
