"""A Reading applied for a forecast, which wants every return by age and no whole broods."""

import numpy as np

from salmon_bayes.errors import InputError
from salmon_bayes.io.broods.applying.ages import Ages, read_ages, usual_ratio
from salmon_bayes.io.broods.applying.counts import Counts
from salmon_bayes.io.broods.columns.blocks import Age


def returns_by_row(counts: Counts, spawners: np.ndarray) -> dict[Age, np.ndarray]:
    """The fish of each age class in each row; NaN where they are unknown."""
    table = counts.table
    reading = counts.reading
    ages = read_ages(counts)
    role = "recruits" if reading.layout == "brood" else "run"
    total = counts.of(role) if role in reading.roles else None
    if total is None and role == "run" and "harvest" in reading.roles:
        total = spawners + counts.of("harvest")
        table.note("The run is escapement plus harvest.")
    if (
        ages is None
        and (left := read_ages(counts, "escapement_age"))
        and (caught := read_ages(counts, "harvest_age"))
        and not (left.whole or caught.whole)
    ):
        table.note("Each age's return is its escapement plus its harvest.")
        none = np.zeros(len(table))
        names = dict.fromkeys([*left.classes, *caught.classes])
        ages = Ages.of({a: left.classes.get(a, none) + caught.classes.get(a, none) for a in names})
    if ages is None and reading.return_age and total is not None:
        table.note(f"All fish are assumed to return at age {reading.return_age}.")
        return {Age(reading.return_age, None, str(reading.return_age)): total}
    if ages is None:
        raise InputError(
            f"{table.name} has no returns by age. Add a column for each age, or name one of them "
            "with --column ages=HEADER; or give --return-age if all fish return at one age."
        )
    if total is None and ages.whole:
        raise InputError(
            f"{table.name}: the ages are shares, and no column gives their total. Name it with "
            f"--column {role}=HEADER."
        )
    first = next(iter((reading.under("age") or reading.under("escapement_age")).values()))[0]
    size: float | np.ndarray = counts.scale(first)
    if total is not None and (unit := None if ages.whole else usual_ratio(total, ages.totals)):
        size = unit
    elif total is not None and (ages.whole or role == "run"):
        size = total / np.where(ages.totals > 0, ages.totals, np.nan)
        table.note(f"Each row's ages were taken as shares of its {role}.")
    elif total is not None and (total > 0).any():
        table.warn("The ages do not add up to the recruits. Only the ages given are forecast.")
    return {age: values * size for age, values in ages.classes.items()}
