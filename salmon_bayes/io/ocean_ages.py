"""Winters at sea, as tables give them."""

import numpy as np

from salmon_bayes.io.tables import Table

HEADERS = ("ocean_age", "age")
_OLDEST = 12


def both_ages(table: Table, *, required: bool = True) -> tuple[np.ndarray | None, np.ndarray]:
    """Read winters in fresh water, if the table has them, and winters at sea. NaN where blank.

    An age is written as 3, for winters at sea, or in European notation as 0.3 or 1.2.
    """
    column = table.column(*HEADERS)
    values = table.numbers(column, required=required)
    european = bool((values % 1 > 0).any())
    ages = np.round(10 * (values % 1) if european else values, 6)
    possible = np.isin(ages, np.arange(1, _OLDEST + 1)) & (values > 0)
    table.refuse(
        ~np.isnan(ages) & ~possible,
        column,
        "is not an ocean age of 1 or more. Write winters at sea in one way throughout: as 1, 2, 3 "
        "or as 0.1, 0.2, 1.3.",
    )
    how = "winters in fresh water, and then at sea" if european else "winters at sea"
    table.note(f"'{table.headers[column]}' of {table.name} is read as {how}.")
    return np.floor(values) if european else None, ages


def ocean_ages(table: Table, *, required: bool = True) -> np.ndarray:
    """Read winters at sea."""
    return both_ages(table, required=required)[1]
