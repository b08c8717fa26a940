"""Read haplotypes from a table of counts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.io import datasets
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import Source, Table, delimited, read_bytes, read_table, workbook
from salmon_bayes.io.tables.headers import Header
from salmon_bayes.io.tables.opening import table_of
from salmon_bayes.stock_composition.columns import HAPLOTYPE, counted, named
from salmon_bayes.stock_composition.data import Groups, assemble, regroup


def read_haplotypes(
    source: Source, mixtures: str | Sequence[str], *, groups: Groups | None = None
) -> xr.Dataset:
    """Read a table with a row a haplotype and a column a sample, as mixstock keeps them.

    Parameters
    ----------
    source
        The haplotypes' names, and then the counts in each population and each mixture.
    mixtures
        The headers of the mixtures. Every other column is a population.
    groups
        As for `read_data`.
    """
    table = _with_row_names(source) or read_table(source)
    names = named(table, 0)
    table.unique(names, 0)
    mixed = [table.column(name) for name in ([mixtures] if isinstance(mixtures, str) else mixtures)]
    if not mixed:
        raise InputError("Name the column of at least one mixture.")
    columns = pd.MultiIndex.from_product([[HAPLOTYPE], names])
    filled = [c for c in range(1, len(table.headers)) if table.headers[c] or any(table.text(c))]
    counts = {table.headers[c]: counted(table, table.column(table.headers[c])) for c in filled}
    genotypes = []
    for name in dict.fromkeys(table.headers[column] for column in mixed):
        fish = np.repeat(np.eye(len(names), dtype=int), counts.pop(name), axis=0)
        if not len(fish):
            raise InputError(f"{table.name}: the mixture '{name}' has no fish. Leave it out.")
        index = pd.MultiIndex.from_product([[name], [str(i + 1) for i in range(len(fish))]])
        genotypes.append(pd.DataFrame(fish, index, columns))
    baseline = pd.DataFrame(counts, columns).T
    group_of = regroup(baseline.index.to_series(), groups)
    return assemble(baseline, pd.concat(genotypes), group_of, table.provenance)


def _with_row_names(source: Source) -> Table | None:
    """Read R's layout, in which spaces divide the cells and the first column has no header."""
    if isinstance(source, pd.DataFrame):
        return None if source.index.dtype.kind == "i" else read_table(source.rename_axis(HAPLOTYPE))
    path = datasets.locate(source)
    content, provenance = read_bytes(path)
    if workbook.is_workbook(content):
        return None
    text, notes = delimited.decode(content, path.name)
    provenance += Provenance(notes=tuple(notes))
    lines = enumerate(text.replace('"', "").splitlines(), 1)
    rows = {number: line.split() for number, line in lines if line.strip()}
    headers = [HAPLOTYPE, *rows.pop(min(rows, default=0), [])]
    if not rows or any(len(cells) != len(headers) for cells in rows.values()):
        return None
    return table_of(
        path.name, [*map(Header.of, headers)], [(n, [*r]) for n, r in rows.items()], provenance
    )
