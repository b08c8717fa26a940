"""Ocean ages, as tables give them."""

import numpy as np

from salmon_bayes.io.tables import Table

HEADERS = ("ocean_age", "age")
_OLDEST = 12


def ocean_ages(table: Table, *, required: bool = True) -> np.ndarray:
    """Read winters at sea, written as 3 or as the European 0.3. NaN where blank."""
    column = table.column(*HEADERS)
    values = table.numbers(column, required=required)
    european = (values > 0) & (values < 1)
    ages = np.round(10 * values if european.any() else values, 6)
    table.refuse(
        ~np.isnan(ages) & ~np.isin(ages, np.arange(1, 10 if european.any() else _OLDEST + 1)),
        column,
        "is not an ocean age of 1 or more. Write winters at sea in one way throughout: as 1, 2, 3 "
        "or as 0.1, 0.2, 0.3.",
    )
    table.note(f"'{table.headers[column]}' of {table.name} is read as winters at sea.")
    return ages
