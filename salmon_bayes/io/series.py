"""One stock's rows to its Dataset: which layout they have, and which broods can be used."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.io import cautions
from salmon_bayes.io.ages import Ages, incomplete_broods, read_ages, usual_shares
from salmon_bayes.io.numbers import is_blank
from salmon_bayes.io.roles import Roles, scale_of
from salmon_bayes.io.tables import Table, compact

if TYPE_CHECKING:
    from salmon_bayes.io.broods import ReadOptions

_YES = frozenset({"1", "1.0", "y", "yes", "t", "true", "x", "use"})
_NO = frozenset({"0", "0.0", "n", "no", "f", "false"})
_YEARS = ("brood_year", "year", "run_year")
_LARGEST = 1e12


def read_series(table: Table, roles: Roles, stock: str, options: "ReadOptions") -> xr.Dataset:
    """Read the rows of one stock."""
    if options.layout:
        _by_position(table, roles, options.layout)
    order = _YEARS[::-1] if options.layout == "run" else _YEARS
    year_role = next((r for pool in (roles.chosen, roles) for r in order if r in pool), "year")
    year_column = roles.pick(table, year_role)
    table, years = _in_year_order(table, roles, year_column)
    flagged = _flagged(table, roles)
    ages = None
    if options.layout != "escapement":
        taken = {c for found in roles.found.values() for c, _ in found}
        taken |= {table.column(name) for name in options.covariates}
        ages = read_ages(table, roles.prefixed("age"), taken)
    layout = options.layout or _layout(table, roles, year_role, ages)

    reasons = dict.fromkeys(np.flatnonzero(flagged).tolist(), "its use flag is off")
    reasons |= _not_asked_for(years, options)
    reader = _Columns(table, roles, flagged | np.isin(np.arange(len(table)), list(reasons)))
    spawners = reader.counts("spawners")
    annual: dict[str, Any] = {"escapement": np.where(flagged, np.nan, spawners)}
    annual |= reader.cvs({"escapement_cv": "spawners_cv"})
    at_age = None
    if layout == "brood":
        recruits, at_age, faults = _brood_recruits(reader, ages, options)
    elif layout == "run":
        annual |= _run_series(reader, spawners, ages, flagged)
        recruits, at_age, faults = _run_recruits(table, years, annual["run"], ages, options)
    else:
        recruits, faults = np.full(len(table), np.nan), {}

    covariates = {name: table.numbers(name) for name in options.covariates}
    needed = {"spawners": spawners} | ({} if layout == "escapement" else {"recruits": recruits})
    for name, values in (needed | covariates).items():
        for row in np.flatnonzero(np.isnan(values)).tolist():
            known = faults if name == "recruits" else {}
            reasons.setdefault(row, known.get(row, f"no value for {name}"))
    reasons = faults | reasons
    table.leave_out(reasons, years)
    usable = ~np.isin(np.arange(len(table)), list(reasons)) & (layout != "escapement")
    units = reader.units(options.units)
    table.note(
        f"Read as a{'n' if layout == 'escapement' else ''} {layout} table, with years from "
        f"'{table.headers[year_column]}', {reader.described()}."
    )

    shown = ~np.isin(np.arange(len(table)), list(_not_asked_for(years, options)))
    if layout == "brood":  # The history of escapements goes on past the last brood asked for.
        shown |= ~np.isin(np.arange(len(table)), list(_other_line(years, options)))
    data = xr.Dataset(
        {
            "spawners": ("brood_year", spawners[usable]),
            "recruits": ("brood_year", recruits[usable]),
        },
        {"brood_year": years[usable], "year": years[shown], "stock": stock},
        {"layout": layout},
    )
    for name, values in annual.items():
        data[name] = ("year", values[shown])
    if "escapement_cv" in annual:
        data["spawners_cv"] = ("brood_year", annual["escapement_cv"][usable])
    if ages is not None and layout != "escapement":
        data.coords["age"] = ages.ages
        if layout == "run":
            data["age_shares"] = (
                ("year", "age"),
                np.where(flagged[:, None], np.nan, ages.shares)[shown],
            )
    if at_age is not None and ages is not None:
        data["recruits_at_age"] = (("brood_year", "age"), at_age[usable])
    if covariates:
        data["covariates"] = (
            ("brood_year", "covariate"),
            np.stack([*covariates.values()], 1)[usable],
        )
        data.coords["covariate"] = list(covariates)
        if layout == "run":
            by_year = np.stack([*covariates.values()], 1)[shown]
            data["covariates_by_year"] = (("year", "covariate"), by_year)
    data.update(_indices(reader, shown))
    if options.return_age:
        data.attrs["return_age"] = options.return_age
    for name in ("spawners", "recruits", "escapement", "run", "harvest", "recruits_at_age"):
        if name in data:
            data[name].attrs["units"] = units
    for variable in data.data_vars.values():
        variable.attrs.setdefault("units", "1")
    species = table.text(roles.pick(table, "species"))[0] if "species" in roles else ""
    for warning in cautions.about(data, species):
        table.warn(warning)
    return table.provenance.attach(data)


def _by_position(table: Table, roles: Roles, layout: str) -> None:
    """ADF&G's Shiny app goes by the order of the first columns, whatever they are called."""
    wanted = ["year", "spawners", *{"brood": ["recruits"], "run": ["run"]}.get(layout, [])]
    known = {column for found in roles.found.values() for column, _ in found}
    for column, role in enumerate(wanted[: len(table.headers)]):
        others = _YEARS if role == "year" else [role] if role == "spawners" else [role, "harvest"]
        is_age = role != "year" and any(character.isdigit() for character in table.headers[column])
        if column not in known and not is_age and not any(name in roles for name in others):
            roles.found[role] = [(column, True)]
            table.warn(f"'{table.headers[column]}' was taken as {role}, by its position.")


def _in_year_order(table: Table, roles: Roles, column: int) -> tuple[Table, np.ndarray]:
    fish = [c for role in ("spawners", "recruits", "run") for c, _ in roles.found.get(role, [])]
    idle = {
        i: "no year and no counts"
        for i, (_, cells) in enumerate(table.rows)
        if all(is_blank(cells[c]) for c in (column, *fish))
    }
    table.leave_out(idle, [""] * len(table))
    table = table.take(i for i in range(len(table)) if i not in idle)
    years, off = table.years(column), _flagged(table, roles)
    repeats: dict[int, str] = {}
    seen = set(years[~off].tolist())
    for row in np.flatnonzero(off).tolist():
        if years[row] in seen:
            repeats[row] = "its use flag is off"
        seen.add(years[row])
    table.leave_out(repeats, years)
    kept = [row for row in range(len(table)) if row not in repeats]
    table, years = table.take(kept), years[kept]
    remedy = (
        "Keep one row a year; if these are two stocks, name their column: --column stock=HEADER."
    )
    table.unique(years.tolist(), column, remedy)
    order = np.argsort(years)
    return table.take(order.tolist()), years[order]


def _flagged(table: Table, roles: Roles) -> np.ndarray:
    if "use" not in roles:
        return np.zeros(len(table), bool)
    column = roles.pick(table, "use")
    flags = [flag.lower() for flag in table.text(column)]
    odd = [not is_blank(flag) and flag not in _YES | _NO for flag in flags]
    table.refuse(odd, column, "is not a use flag. Write 1 to use the row, or 0 to leave it out.")
    if not {"x", "use"}.isdisjoint(flags):  # Ticks mark the rows to use.
        return np.array([flag not in _YES for flag in flags])
    if any(map(is_blank, flags)):
        table.note(f"An empty '{table.headers[column]}' does not leave a row out; only 0 does.")
    return np.array([flag in _NO for flag in flags], bool)


def _other_line(years: np.ndarray, options: "ReadOptions") -> dict[int, str]:
    other = (years % 2 == 1) != (options.line == "odd") if options.line else []
    return dict.fromkeys(np.flatnonzero(other).tolist(), f"not of the {options.line}-year line")


def _not_asked_for(years: np.ndarray, options: "ReadOptions") -> dict[int, str]:
    first, last = options.years or (-9999, 9999)
    outside = np.flatnonzero((years < first) | (years > last)).tolist()
    return dict.fromkeys(outside, "outside the years asked for") | _other_line(years, options)


def _layout(table: Table, roles: Roles, year_role: str, ages: Ages | None) -> str:
    """Decide whether a row is a brood or a year's run, saying so if the headers leave doubt."""
    if "run" in roles.chosen or "harvest" in roles.chosen:
        return "brood" if "recruits" in roles.chosen else "run"
    if "recruits" in roles:
        header = table.headers[roles.found["recruits"][0][0]]
        returns = "rec" not in header.lower() and compact(header) != "r"
        if year_role == "run_year" and "recruits" not in roles.chosen:
            raise InputError(
                f"{table.name} is by run year, so '{header}' may be that year's run, or the "
                "return from that year's spawners. Say which with --layout run or --layout brood."
            )
        if returns and year_role != "brood_year" and "recruits" not in roles.chosen:
            table.warn(
                f"'{header}' was taken as the recruits from the spawners in its row. If it is "
                "the run in that calendar year, use --layout run."
            )
        return "brood"
    by_brood = year_role == "brood_year" or (ages is not None and ages.by_brood)
    counted = ages is not None and not ages.are_shares
    if "run" in roles or "harvest" in roles:
        if not by_brood:
            return "run"
        if not counted:
            raise InputError(
                f"{table.name} is by brood year but has a run or harvest and no recruits. Use "
                "--layout run if its rows are calendar years, or --column recruits=HEADER."
            )
    if counted:
        if not by_brood and year_role != "run_year":
            table.warn(
                "The age columns were taken as recruits from the spawners in their row. If they "
                "are the run in that calendar year, use --layout run."
            )
        return "run" if year_role == "run_year" else "brood"
    known = {column for found in roles.found.values() for column, _ in found}
    if unused := [repr(h) for c, h in enumerate(table.headers) if h and c not in known]:
        table.warn(
            f"No column of recruits was found, so only escapements were read. If one of "
            f"{', '.join(unused[:8])} holds recruits, name it with --column recruits=HEADER."
        )
    return "escapement"


class _Columns:
    """Reads a stock's counts by role, in one unit, and remembers which columns it used."""

    def __init__(self, table: Table, roles: Roles, unused: np.ndarray) -> None:
        self.table, self.roles, self.unused = table, roles, unused
        self.used: dict[str, int] = {}

    def counts(self, role: str, *, zero: Any = False) -> np.ndarray:
        """Read positive counts. `zero` marks the rows that may hold 0."""
        table = self.table
        column = self.used[role] = self.roles.pick(table, role)
        values = table.numbers(column, dash=0.0 if role == "harvest" else np.nan)
        values *= scale_of(table.headers[column])
        percents = [text.endswith("%") for text in table.text(column)]
        table.refuse(percents, column, f"is a percentage. Give {role} as numbers of fish.")
        bad = (values < 0) | ((values == 0) & ~np.asarray(zero))
        table.refuse(
            bad & ~self.unused,
            column,
            f"cannot be used: {role} must be {'0 or more' if zero is True else 'above 0'}. "
            "Correct it, or empty the cell to leave the year out.",
        )
        absurd = (values > _LARGEST) | ((values > 0) & (values < 1 / _LARGEST))
        table.refuse(absurd, column, "is no possible number of fish. Correct it.")
        return np.where(bad, np.nan, values)

    def cvs(self, names: Mapping[str, str]) -> dict[str, np.ndarray]:
        """Read the CVs that the table has, as fractions."""
        found = {}
        for name, role in names.items():
            if role in self.roles:
                column = self.used[role] = self.roles.pick(self.table, role)
                found[name] = self.table.numbers(column)
                self.table.refuse(found[name] < 0, column, "is negative. Give a CV such as 0.2.")
        return found

    def units(self, given: str | None) -> str:
        """Name the unit of the counts."""
        headers = [self.table.headers[column] for column in self.used.values()]
        for header in (scaled := [h for h in headers if scale_of(h) != 1]):
            self.table.warn(f"'{header}' was multiplied by {scale_of(header):,.0f} to give fish.")
        if not scaled and given is None:
            self.table.note("Counts are assumed to be in fish (--units gives another label).")
        return "fish" if scaled else given or "fish"

    def described(self) -> str:
        """List the columns used."""
        return ", ".join(f"{role} from '{self.table.headers[c]}'" for role, c in self.used.items())


Recruits = tuple[np.ndarray, np.ndarray | None, dict[int, str]]
"""By row: recruits, recruits at age, and the reasons why some broods cannot be used."""


def _brood_recruits(reader: _Columns, ages: Ages | None, options: "ReadOptions") -> Recruits:
    table = reader.table
    if ages is None:
        return reader.counts("recruits"), None, {}
    if "recruits" in reader.roles or ages.are_shares:
        recruits = reader.counts("recruits", zero=np.ones(len(table), bool))
        scale = scale_of(table.headers[reader.used["recruits"]])
        summed = np.zeros(len(table), bool)
        if not ages.are_shares:
            cautions.compare_totals(table, recruits, ages.totals * scale, reader.unused)
    else:
        recruits = ages.totals * scale_of(table.headers[ages.columns[0]])
        summed = np.ones(len(table), bool)
        table.note("Recruits are the sum over ages.")
    most = 0.05 if options.max_missing is None else options.max_missing
    faults = incomplete_broods(ages, recruits, summed, most)
    table.note(
        f"A brood is left out if the ages that it lacks usually make up more than {most:.0%} of "
        "a brood (--max-missing)."
    )
    kept = ~reader.unused & ~np.isin(np.arange(len(table)), list(faults))
    table.refuse(
        (recruits == 0) & kept,
        reader.used.get("recruits", ages.columns[0]),
        "leaves the brood with no recruits, and they must be above 0. Correct it, or empty the "
        "cells to leave the year out.",
    )
    return recruits, ages.shares * recruits[:, None], faults


def _run_series(
    reader: _Columns, spawners: np.ndarray, ages: Ages | None, flagged: np.ndarray
) -> dict[str, np.ndarray]:
    """Read the run and the harvest, working out the one from the other where it is absent."""
    table, roles = reader.table, reader.roles
    series = reader.cvs({"run_cv": "run_cv", "harvest_cv": "harvest_cv"})
    if "harvest" in roles:
        series["harvest"] = reader.counts("harvest", zero=True)
    if "run" in roles or ("recruits" in roles and "harvest" not in roles):
        role = "run" if "run" in roles else "recruits"
        run = reader.counts(role)
        reader.used["run"] = reader.used.pop(role)
    elif "harvest" in roles:
        run = spawners + series["harvest"]
        table.note("The run is escapement plus harvest.")
    elif ages is not None and not ages.are_shares:
        run = np.where(ages.totals > 0, ages.totals, np.nan)
        table.note("The run is the sum over ages.")
    else:
        run = reader.counts("run")
    if (short := np.flatnonzero(run < 0.99 * spawners)).size:
        table.warn(
            f"The run is below the escapement in row {cautions.rows(table, short)}, which cannot "
            "be. If the column holds recruits by brood year, use --layout brood."
        )
    series["run"] = run
    if ages is not None:
        series["age_total"] = ages.totals
        if ages.are_shares:
            cautions.check_shares(table, ages.totals)
    if "sample_size" in roles:
        series["sample_size"] = table.numbers(roles.pick(table, "sample_size"))
    return {name: np.where(flagged, np.nan, values) for name, values in series.items()}


def _run_recruits(
    table: Table, years: np.ndarray, run: np.ndarray, ages: Ages | None, options: "ReadOptions"
) -> Recruits:
    """Send each year's run back to its broods."""
    if ages is not None:
        returning, shares = ages.ages, ages.shares
        table.note(
            "Each year's ages were rescaled to sum to 1, and the run sent back to its broods."
        )
    elif options.return_age:
        returning, shares = np.array([options.return_age]), np.ones((len(table), 1))
        table.note(f"All fish are assumed to return at age {options.return_age}.")
    else:
        raise InputError(
            f"{table.name} has runs but no ages, so they cannot be sent back to their broods. Add "
            "age columns; or give --return-age if all fish return at one age (2 for pinks); or "
            "use --layout escapement for a goal from escapements alone."
        )
    rows = np.minimum(np.searchsorted(years, years[:, None] + returning), len(years) - 1)
    found = years[rows] == years[:, None] + returning
    at_age = np.where(found, run[rows] * shares[rows, np.arange(len(returning))], np.nan)
    usual, most = usual_shares(shares), options.max_missing or 0.0
    recruits, faults = np.nansum(at_age, axis=1), {}
    for row, absent in enumerate(np.isnan(at_age)):
        if absent.all() or usual[absent].sum() > most:
            which = ", ".join(map(str, years[row] + returning[absent]))
            faults[row] = f"incomplete: no run with ages in {which}"
        elif recruits[row] == 0:
            faults[row] = "no fish of this brood are in the age samples"
    table.note(
        f"A brood is left out if the ages that it lacks usually make up more than {most:.0%} of "
        "a run (--max-missing)."
    )
    return recruits, np.nan_to_num(at_age), faults


def _indices(reader: _Columns, shown: np.ndarray) -> xr.Dataset:
    """Read further escapement indices, for the state-space model."""
    names, with_cv = list(reader.roles.prefixed("index")), reader.roles.prefixed("index_cv")
    if orphans := set(with_cv) - set(names):
        name = orphans.pop()
        raise InputError(f"index_cv.{name} has no index. Add --column index.{name}=HEADER.")
    if not names:
        return xr.Dataset()
    blank = np.full(len(shown), np.nan)
    counts = [np.where(reader.unused, np.nan, reader.counts(f"index.{name}")) for name in names]
    cvs = [reader.cvs({"cv": f"index_cv.{name}"}).get("cv", blank) for name in names]
    dims = ("year", "survey")
    return xr.Dataset(
        {"index": (dims, np.stack(counts, 1)[shown]), "index_cv": (dims, np.stack(cvs, 1)[shown])},
        {"survey": names},
    )
