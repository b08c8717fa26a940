"""The ages of each year's run: from one sample, or from the harvest's and the escapement's."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.io.broods.columns.blocks import stated_age
from salmon_bayes.io.tables.headers import split_header
from salmon_bayes.reconstruction.columns import Column, Joined

ROLES = {"age": "run", "harvest_age": "harvest", "escapement_age": "escapement"}
SIZE_ROLES = {
    "sample_size": "run",
    "harvest_sample_size": "harvest",
    "escapement_sample_size": "escapement",
}
_OF_AGES = {"age", "share", "harvest", "spawners", "run", "return", "total"}
_STAND_IN_SAMPLE = 10
_USUAL_SAMPLE = 100
_LARGEST_SAMPLE = 1000


class Sample(NamedTuple):
    """Fish or shares by year and total age, and the number that was aged, if that is given."""

    by_age: xr.DataArray
    size: np.ndarray | None


def _part(column: Column) -> str:
    words = {word.casefold() for word in split_header(column.header)[0]}
    if "harvest" in column.sense.known or "h" in words:
        return "harvest"
    return "escapement" if "spawners" in column.sense.known or "e" in words else "run"


def age_columns(table: Joined, taken: set[Column]) -> dict[str, list[tuple[int, Column]]]:
    """The columns of each total age, by the part of the run that was sampled."""
    notation = table.options.age_notation
    found: dict[Any, list[Any]] = defaultdict(list)
    for role, header in table.options.columns.items():
        kind, _, age = role.partition(".")
        if kind in ROLES:
            total = stated_age(age, notation).total
            found[ROLES[kind]] += [(total, column) for column in table.named(header)]
    if found:
        return found
    for column in table.columns:
        labels = split_header(column.header)[1]
        sense = column.sense
        if (
            len(labels) == 1
            and column not in taken
            and not sense.unknown
            and sense.known <= _OF_AGES
        ):
            if len(labels[0].first) > 1 and not notation:
                raise InputError(
                    f"{table.name}: cannot tell the age in '{column.header}'. Give --age-notation."
                )
            found[_part(column)].append((stated_age(str(labels[0]), notation).total, column))
    return found


def _size_column(table: Joined, part: str) -> Column | None:
    for role, header in table.options.columns.items():
        if SIZE_ROLES.get(role) == part:
            return table.named(header)[0]
    for column in table.columns:
        words, labels = split_header(column.header)
        lower = {word.casefold() for word in words}
        counted = "sample_size" in column.sense.known or ("n" in lower and len(lower) <= 2)
        if (counted or {"sample", "size"} <= lower) and not labels and _part(column) == part:
            return column
    return None


def read_samples(table: Joined, found: dict[str, list[tuple[int, Column]]]) -> dict[str, Sample]:
    """Read the ages of each part of the run that has some."""
    every = [age for columns in found.values() for age, _ in columns]
    ages = np.arange(min(every), max(every) + 1)
    samples = {}
    for part, columns in found.items():
        by_age = np.zeros((table.years.size, ages.size))
        for age, column in columns:
            by_age[:, age - ages[0]] += np.nan_to_num(table.numbers(column))
        size = _size_column(table, part)
        labelled = xr.DataArray(by_age, {"year": table.years, "age": ages})
        samples[part] = Sample(labelled, table.numbers(size) if size else None)
        first, last = (column.header for _, column in (columns[0], columns[-1]))
        table.tables[columns[0][1].table].note(
            f"The ages of the {part} are from '{first}' to '{last}', as total ages {ages[0]} to "
            f"{ages[-1]}."
        )
    return samples


def ages_of_the_run(table: Joined, samples: dict[str, Sample], harvested: np.ndarray) -> xr.Dataset:
    """`age_shares`, `age_total` and any `sample_size`. `harvested` is each run's rough rate."""
    if "run" in samples or len(samples) == 1:
        part = "run" if "run" in samples else next(iter(samples))
        if part != "run":
            table.tables[0].warn(
                f"The ages of the {part} are assumed to be those of the whole run."
            )
        elif len(samples) > 1:
            table.tables[0].note("The run has ages of its own, so those of its parts are not used.")
        by_age, size = samples[part]
        aged = by_age.sum("age")
        ages = xr.Dataset({"age_shares": by_age / aged.where(aged > 0), "age_total": aged})
        return ages if size is None else ages.assign(sample_size=("year", size))
    shares = []
    sizes = []
    for part in ("harvest", "escapement"):
        total = samples[part].by_age.sum("age").values
        size = samples[part].size
        if size is None:
            usual = np.median(total[total > 0]) > 2 and total.max() <= _LARGEST_SAMPLE
            size = total if usual else np.full(total.size, _USUAL_SAMPLE)
            table.tables[0].warn(
                f"The ages of the {part} have no sample size, so "
                f"{'their sum' if usual else _USUAL_SAMPLE} is assumed. Name one with --column "
                f"{part}_sample_size=HEADER."
            )
        shares.append(samples[part].by_age.values / np.where(total > 0, total, np.nan)[:, None])
        sizes.append(np.where((total > 0) & (size > 0), size, np.nan))
    unsampled = np.isnan(sizes)
    filled = np.where(unsampled[..., None], shares[::-1], shares)
    weights = np.array([harvested, 1 - harvested])
    combined = (weights[..., None] * filled).sum(axis=0)
    effective = 1 / (weights**2 / np.where(unsampled, _STAND_IN_SAMPLE, sizes)).sum(axis=0)
    sampled = ~unsampled.all(axis=0)
    table.tables[0].note(
        "The ages of the harvest and the escapement were weighed by a first estimate of each. "
        f"Where only one was sampled, it is assumed to be worth {_STAND_IN_SAMPLE} fish of the "
        "other."
    )
    return xr.Dataset(
        {
            "age_shares": samples["harvest"].by_age.copy(
                data=np.where(sampled[:, None], combined, np.nan)
            ),
            "age_total": ("year", 1.0 * sampled),
            "sample_size": ("year", np.where(sampled, effective, np.nan)),
        }
    )
