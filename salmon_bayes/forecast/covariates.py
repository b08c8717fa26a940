"""Covariates that are chosen for single ages, such as a brood's smolts."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.io.provenance import Provenance

EVERY_AGE = "all"
_FORM = re.compile(r"\s*([^=]+?)\s*=\s*(.+?)((?::log|:[+-]\d+)*)\s*")


class AgeCovariate(NamedTuple):
    """A column that predicts one age."""

    age: str
    header: str
    log: bool = False
    shift: int = 0
    """The years from the brood's row to the row that is used."""

    @property
    def label(self) -> str:
        """Its name in the results."""
        name = f"ln {self.header}" if self.log else self.header
        return f"{name} (brood year {self.shift:+})" if self.shift else name


def parse(text: str) -> AgeCovariate:
    """Read AGE=HEADER, with any :log and :+2 after it."""
    found = _FORM.fullmatch(text)
    if not found:
        raise InputError(f"Cannot read --age-covariate '{text}'. Write AGE=HEADER, as 1.2=Smolts.")
    changes = found[3].split(":")[1:]
    shift = sum(int(change) for change in changes if change != "log")
    return AgeCovariate(found[1], found[2], "log" in changes, shift)


def _values(data: xr.Dataset, covariate: AgeCovariate) -> np.ndarray:
    source = Provenance.of(data).sources[0]
    if "covariates" not in data or covariate.header not in data["covariate"]:
        raise InputError(f"'{covariate.header}' was not read from {source}. Give the file itself.")
    column = data["covariates"].sel(covariate=covariate.header)
    if covariate.log and (column <= 0).any():
        year = int(column["brood_year"][column <= 0][0])
        raise InputError(
            f"{source}, column '{covariate.header}': the value for brood year {year} is not above "
            "0, and has no logarithm. Correct it, empty it, or leave out :log."
        )
    values = column.reindex(brood_year=data["brood_year"].values + covariate.shift).values
    return np.log(values) if covariate.log else values


def by_age(data: xr.Dataset, chosen: Sequence[AgeCovariate]) -> xr.Dataset:
    """Add the chosen covariates, and `covariate_used`, which says which ages each is for."""
    if not chosen:
        return data
    ages = data["age"].values
    broods = data["brood_year"].values
    reach = max(abs(one.shift) for one in chosen)
    data = data.reindex(brood_year=np.arange(broods.min() - reach, broods.max() + reach + 1))
    read = data["covariate"].values.tolist() if "covariates" in data else []
    headers = {one.header for one in chosen}
    plain = [AgeCovariate(EVERY_AGE, header) for header in read if header not in headers]
    values = {}
    used: dict[str, np.ndarray] = {}
    for one in (*plain, *chosen):
        mine = (ages == one.age) | (one.age == EVERY_AGE)
        if (one.shift > data["total_age"].values[mine]).any():
            raise InputError(
                f"'{one.header}' is taken from a year after the fish came back. Give "
                "--age-covariate a shift of no more than their age."
            )
        values[one.label] = _values(data, one)
        used[one.label] = used.get(one.label, False) | mine
    return data.drop_dims("covariate").assign(
        covariates=(("brood_year", "covariate"), np.column_stack(list(values.values()))),
        covariate_used=(("covariate", "age"), np.array(list(used.values()), float)),
        covariate=list(values),
    )
