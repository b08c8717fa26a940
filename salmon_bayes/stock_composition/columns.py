"""The columns of names and counts that every table of genetic data has."""

import numpy as np

from salmon_bayes.io.tables import Table

HAPLOTYPE = "haplotype"
_MOST_FISH = 1_000_000


def named(table: Table, *headers: str | int) -> list[str]:
    """Read a column in which every cell is a name."""
    column = table.column(*headers)
    table.refuse([not text for text in table.text(column)], column, "needs a name. Fill it in.")
    return table.text(column)


def counted(table: Table, column: int) -> np.ndarray:
    """Read a column in which every cell is a count."""
    values = table.numbers(column, required=True, dash=0.0)
    bad = (values < 0) | (values != np.round(values)) | (values > _MOST_FISH)
    table.refuse(bad, column, "is not a count. Give whole numbers, not frequencies.")
    return values.astype(int)
