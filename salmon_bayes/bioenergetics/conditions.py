"""Read temperature, diet and energy densities, as Fish Bioenergetics 4.0 keeps them."""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr

from salmon_bayes.bioenergetics.species import Species, read_species
from salmon_bayes.bioenergetics.wisconsin import COLDEST
from salmon_bayes.errors import InputError, choose
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import Source, Table, read_table

_ROUNDING = 0.005
_MOST_DAYS = 36_500


def read_conditions(
    temperature: Source,
    diet: Source,
    prey_energy: Source,
    *,
    indigestible: Source | None = None,
    predator_energy: Source | None = None,
    species: Species | None = None,
    days: tuple[int, int] | None = None,
) -> xr.Dataset:
    """Read what the fish experience, and interpolate it to every day.

    Each table has a column `day`, and must cover all the days.

    Parameters
    ----------
    temperature
        °C. Further columns are other regimes, to compare with the first.
    diet, prey_energy, indigestible
        A column a prey: shares by weight, J per g wet, and the share that cannot be digested
        (needed for egestion equation 3).
    predator_energy
        J per g wet, to one day past the last. Needed if the species has PREDEDEQ = 1.
    species
        From `read_species`; by default juvenile chum.
    days
        The first and last day. By default those of `temperature`.
    """
    s = read_species() if species is None else dict(species)
    heat = read_table(temperature)
    food = read_table(diet)
    first, last = days or (_days(heat)[0], _days(heat)[-1])
    if not 0 <= last - first <= _MOST_DAYS:
        raise InputError(f"The days run from {first} to {last}. Give 1 to {_MOST_DAYS:,} days.")
    day = np.arange(int(first), int(last) + 1)
    energy = read_table(prey_energy)
    regimes = _names(heat)
    prey = _prey(food, energy)
    shares = _shares(food, prey)
    eaten = [name for name, column in zip(prey, shares.T, strict=True) if column.any()]
    values: dict[str, tuple[tuple[str, ...], np.ndarray, str]] = {
        "temperature": (("day", "regime"), _temperatures(heat, s, day), "°C"),
        "diet": (("day", "prey"), _daily(food, shares[:, shares.any(axis=0)], day), "1"),
        "prey_energy": (("day", "prey"), _daily(energy, _energies(energy, eaten), day), "J/g"),
    }
    tables = [heat, food, energy]
    lost = np.zeros(len(day))
    body = np.zeros(len(day) + 1)
    if indigestible is not None:
        table = read_table(indigestible)
        tables.append(table)
        each = _daily(table, _within(table, eaten, 0, 1, "a share from 0 to 1"), day)
        lost = (values["diet"][1] * each).sum(axis=1)
    elif s["EGEQ"] == 3:
        raise InputError("Egestion equation 3 needs each prey's `indigestible` share. Give it.")
    if s["PREDEDEQ"] == 1:
        if predator_energy is None:
            raise InputError("The species has PREDEDEQ = 1, so give its `predator_energy` by day.")
        table = read_table(predator_energy)
        tables.append(table)
        body = _body_energy(table, day)
    elif predator_energy is not None:
        heat.warn("predator_energy is not used: with PREDEDEQ = 2 it follows from weight.")
    values |= {
        "indigestible": (("day",), lost, "1"),
        "energy": (("day",), body[:-1], "J/g"),
        "next_energy": (("day",), body[1:], "J/g"),
    }
    for table in tables:
        for name in set(prey) - set(eaten):  # Accounted for: it is in no day's diet.
            column = table.find(name)
            if column is not None:
                table.text(column)
        if "assumed" in table.name.lower():
            table.warn(f"The values in {table.name} are assumed, not measured.")
    conditions = xr.Dataset(
        {name: (dims, array, {"units": units}) for name, (dims, array, units) in values.items()},
        {"day": day, "regime": regimes, "prey": eaten},
        {"species": json.dumps(s)},
    )
    return Provenance.joined(table.accounted() for table in tables).attach(conditions)


def species_of(conditions: xr.Dataset) -> Species:
    """The constants that were read with the conditions."""
    return json.loads(conditions.attrs["species"])


def temperatures(conditions: xr.Dataset, regime: str | None) -> np.ndarray:
    """The daily temperatures of a regime, by default the first."""
    names = conditions["regime"].values.tolist()
    chosen = choose("temperature regime", names[0] if regime is None else regime, names)
    return conditions["temperature"].sel(regime=chosen).values


def _days(table: Table) -> np.ndarray:
    day = table.numbers("day", required=True)
    table.refuse(np.r_[False, np.diff(day) <= 0], "day", "is not after the day above. Sort them.")
    return day


def _names(table: Table) -> list[str]:
    """Name the columns of values. One that has no number in it, or dates the rows, is none."""
    dating = {table.column("day"), *map(table.find, ("date", "year", "month"))}
    names = [
        name
        for i, name in enumerate(table.headers)
        if name and i not in dating and not np.isnan(table.glance(i).values).all()
    ]
    if not names:
        raise InputError(f"{table.name} has only its days. Add a column of values.")
    return names


def _prey(diet: Table, energy: Table) -> list[str]:
    """Name the prey. Columns with no energy density are none, if the rest make a whole diet."""
    names = _names(diet)
    known = [name for name in names if energy.find(name) is not None]
    total = sum(diet.glance(diet.column(name)).values for name in known)
    return known if np.all(np.abs(total - 1) <= _ROUNDING + 1e-9) else names


def _daily(table: Table, values: np.ndarray, day: np.ndarray) -> np.ndarray:
    known = _days(table)
    if known[0] > day[0] or known[-1] < day[-1]:
        raise InputError(
            f"{table.name} covers days {known[0]:g} to {known[-1]:g}, and days {day[0]} to "
            f"{day[-1]} are needed. Add a row; to hold a value, repeat it."
        )
    return np.column_stack([np.interp(day, known, column) for column in values.T])


def _within(table: Table, names: Sequence[str], low: float, high: float, kind: str) -> np.ndarray:
    columns = [table.numbers(name, required=True) for name in names]
    for name, values in zip(names, columns, strict=True):
        table.refuse((values < low) | (values > high), name, f"is not {kind}. Check its units.")
    return np.column_stack(columns)


def _shares(table: Table, prey: list[str]) -> np.ndarray:
    shares = _within(table, prey, 0, 1, "a share from 0 to 1")
    total = shares.sum(axis=1)
    wrong = np.abs(total - 1) > _ROUNDING + 1e-9
    problem = f"has diet shares that sum to {total[wrong.argmax()]:.4g}. Make them sum to 1."
    table.refuse(wrong, "day", problem)
    if np.abs(total - 1).max() > 1e-9:
        table.note(f"Diet shares within {_ROUNDING} of summing to 1 were scaled to do so.")
    return shares / total[:, None]


def _energies(table: Table, prey: list[str]) -> np.ndarray:
    for name in prey:
        if table.find(name) is None:
            raise InputError(
                f"{table.name} has no energy density for '{name}', which is in the diet. Add a "
                "column with that heading, in J per g of wet weight."
            )
        problem = "is no energy density, yet the prey is eaten. Give J per g of wet weight."
        table.refuse(~(table.numbers(name) > 0), name, problem)
    return _within(table, prey, 50, 40_000, "an energy density in J per g")


def _body_energy(table: Table, day: np.ndarray) -> np.ndarray:
    names = _names(table)
    if len(names) > 1:
        raise InputError(f"{table.name} has {len(names)} columns of values. Keep one.")
    values = _within(table, names, 500, 40_000, "an energy density in J per g")
    end = _days(table)[-1]
    if end == day[-1]:
        table.note(f"The predator's energy density on day {end:g} is held to the end of that day.")
    return _daily(table, values, np.r_[day, min(day[-1] + 1, max(end, day[-1]))])[:, 0]


def _temperatures(table: Table, s: Species, day: np.ndarray) -> np.ndarray:
    values = _within(table, _names(table), -2, 45, "a water temperature in °C")
    lethal = min(s["LETHAL"], s.get("RTM", np.inf))
    too_warm = {2: s.get("CTM"), 3: s.get("CTL")}.get(int(s["CEQ"])) or np.inf
    daily = _daily(table, values, day)
    names = _names(table)
    if len(names) > 1:
        table.note(f"These columns of {table.name} are regimes of temperature: {', '.join(names)}.")
    for name, column, used in zip(names, values.T, daily.T, strict=True):
        if used.max() >= lethal:
            problem = (
                f"°C is lethal: this species dies at {lethal:g} °C. Correct it, or end sooner."
            )
            table.refuse(column >= lethal, name, problem)
        if used.max() >= too_warm:
            table.warn(f"'{name}' passes {too_warm:g} °C, above which feeding all but stops.")
        if used.min() < COLDEST and (s["EGEQ"] > 1 or s["EXEQ"] > 1):
            table.warn(f"For waste, temperatures below {COLDEST} °C are taken as {COLDEST} °C.")
    return daily
