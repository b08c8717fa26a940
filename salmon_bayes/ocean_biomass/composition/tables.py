"""Read baselines and mixtures from tidy tables, and haplotypes from a table of counts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.io import datasets
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import Source, Table, delimited, read_bytes, read_table, workbook
from salmon_bayes.io.tables.headers import Header
from salmon_bayes.io.tables.numbers import is_blank
from salmon_bayes.io.tables.opening import table_of
from salmon_bayes.ocean_biomass import ages
from salmon_bayes.ocean_biomass.composition.data import Groups, assemble, regroup

HAPLOTYPE = "haplotype"
_COUNT = ("count", "counts", "n", "copies")
_FISH = ("fish", "fish_id", "id", "individual")
_MOST_FISH = 1_000_000


def read_data(
    baseline: Source,
    mixtures: Source,
    *,
    groups: Groups | None = None,
    missing: Sequence[str] = (),
) -> xr.Dataset:
    """Read a baseline, and the mixtures to be assigned to it, from tidy tables.

    Parameters
    ----------
    baseline
        Columns `population`, `locus`, `allele` and `count` (of gene copies), and perhaps `group`.
        With `fish` in place of `count`, a row has `allele_1` and `allele_2`, or one `allele`.
    mixtures
        Columns `mixture`, `fish`, `locus`, `allele_1` and `allele_2`; a missing locus is blank or
        has no row. `year` and `age` may stand in place of `mixture`, or beside it. For
        haplotypes, both tables have `haplotype` and no `locus`, and `count` may replace `fish`.
    groups
        The populations of each reporting group. By default the `group` column; without one,
        each population is its own group.
    missing
        Codes, besides a blank and NA, for an allele that was not read, such as "0".

    Returns
    -------
    xarray.Dataset
        Gene copies in the `baseline`, by population and allele, and in each fish's `genotype`.
    """
    known, mixed = read_table(baseline), read_table(mixtures)
    populations = _names(known, "population", "pop", "stock", "source")
    own = pd.Series(populations, populations)
    if (column := known.find("group", "reporting_group", "repunit")) is not None:
        own = pd.Series(_names(known, column), populations)
        first = own.groupby(level=0).transform("first")
        known.refuse(own != first, column, "puts its population in a second group. Keep one.")
    copies = _copies(known, missing).assign(population=lambda t: np.array(populations)[t["row"]])
    if known.find(*_COUNT) is not None and known.find(*_FISH) is None:
        keys = zip(populations, _loci(known), *map(known.text, _allele_columns(known)), strict=True)
        known.unique(keys, known.column(*_COUNT), "Give each population one count of each allele.")
    if copies["allele"].str.fullmatch("0+").any():
        known.warn(f"'0' in {known.name} was read as an allele. If not, add missing = [\"0\"].")
    copies["count"] = _counts(known)[copies["row"]]
    counts = _spread(copies, ["population"], pd.Index(own.index.unique()))
    genotypes, strata = _genotypes(mixed, missing)
    group_of = regroup(own[~own.index.duplicated()], groups)
    return assemble(counts, genotypes, group_of, known.provenance + mixed.provenance, strata)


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
    names = _names(table, 0)
    table.unique(names, 0)
    mixed = [table.column(name) for name in ([mixtures] if isinstance(mixtures, str) else mixtures)]
    if not mixed:
        raise InputError("Name the column of at least one mixture.")
    columns = pd.MultiIndex.from_product([[HAPLOTYPE], names])
    filled = [c for c in range(1, len(table.headers)) if table.headers[c] or any(table.text(c))]
    counts = {table.headers[c]: _whole(table, table.column(table.headers[c])) for c in filled}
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
    content, story = read_bytes(path)
    if workbook.is_workbook(content):
        return None
    text, notes = delimited.decode(content, path.name)
    story += Provenance(notes=tuple(notes))
    lines = enumerate(text.replace('"', "").splitlines(), 1)
    rows = {number: line.split() for number, line in lines if line.strip()}
    headers = [HAPLOTYPE, *rows.pop(min(rows, default=0), [])]
    if not rows or any(len(cells) != len(headers) for cells in rows.values()):
        return None
    return table_of(
        path.name, [*map(Header.of, headers)], [(n, [*r]) for n, r in rows.items()], story
    )


def _names(table: Table, *headers: str | int) -> list[str]:
    column = table.column(*headers)
    table.refuse([not text for text in table.text(column)], column, "needs a name. Fill it in.")
    return table.text(column)


def _whole(table: Table, column: int) -> np.ndarray:
    values = table.numbers(column, required=True, dash=0.0)
    bad = (values < 0) | (values != np.round(values)) | (values > _MOST_FISH)
    table.refuse(bad, column, "is not a count. Give whole numbers, not frequencies.")
    return values.astype(int)


def _counts(table: Table) -> np.ndarray:
    if (column := table.find(*_COUNT)) is not None:
        return _whole(table, column)
    if table.find(*_FISH) is None:
        raise InputError(
            f"{table.name} needs a column 'count', or a column 'fish' if a row is one fish. Its "
            f"headers are {', '.join(table.headers)}."
        )
    return np.ones(len(table), int)


def _loci(table: Table) -> list[str]:
    if table.find("locus", "marker") is None and table.find(HAPLOTYPE) is not None:
        return [HAPLOTYPE] * len(table)
    return _names(table, "locus", "marker")


def _allele_columns(table: Table) -> list[int]:
    if table.find("allele_1") is not None:
        return [table.column("allele_1"), table.column("allele_2")]
    return [table.column("allele", HAPLOTYPE)]


def _copies(table: Table, missing: Sequence[str]) -> pd.DataFrame:
    """Give the `row`, `locus` and `allele` of each gene copy that was read."""
    found = [
        # Spreadsheets drop the zero of 098, so it must be the same allele as 98.
        (row, locus, str(int(allele)) if allele.isdecimal() else allele)
        for column in _allele_columns(table)
        for row, (locus, allele) in enumerate(zip(_loci(table), table.text(column), strict=True))
        if not is_blank(allele) and allele not in missing
    ]
    if not found:
        raise InputError(f"{table.name} has no alleles. Fill in its rows.")
    return pd.DataFrame(found, columns=["row", "locus", "allele"])


def _spread(copies: pd.DataFrame, keys: list[str], index: pd.Index) -> pd.DataFrame:
    wide = copies.pivot_table("count", keys, ["locus", "allele"], "sum", fill_value=0, sort=False)
    return wide.reindex(index, fill_value=0)


def _mixtures(table: Table) -> tuple[list[str], pd.DataFrame | None]:
    named = table.find("mixture", "collection")
    if table.find("year") is None or table.find(*ages.HEADERS) is None:
        if named is None:
            table.record(Provenance(notes=("No column names the mixture, so all fish are one.",)))
        return (["Mixture"] * len(table) if named is None else _names(table, named)), None
    try:
        strata = pd.DataFrame({"year": table.years("year"), "age": ages.ocean_ages(table)})
    except InputError:
        if named is None:
            raise
        return _names(table, named), None  # Only the biomass model needs them, and it will ask.
    strata = strata.astype(int)
    usual = [f"{year} age 0.{age}" for year, age in strata.itertuples(index=False)]
    names = usual if named is None else _names(table, named)
    distinct = strata.assign(mixture=names).drop_duplicates().set_index("mixture")
    return names, distinct if distinct.index.is_unique else None


def _genotypes(table: Table, missing: Sequence[str]) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    (mixtures, strata), loci = _mixtures(table), _loci(table)
    copies = _copies(table, missing)
    if table.find(*_FISH) is None and len(set(loci)) == 1:
        rows = np.repeat(np.arange(len(table)), _counts(table))
        fish = pd.DataFrame({"row": rows, "mixture": np.array(mixtures)[rows]})
        fish["fish"] = (fish.groupby("mixture").cumcount() + 1).astype(str)
    else:
        column = table.column(*_FISH)
        names = _names(table, column)
        table.refuse(_counts(table) != 1, column, "is one fish, with another count. Remove one.")
        fish = pd.DataFrame({"row": range(len(table)), "mixture": mixtures, "fish": names})
        pairs = len(_allele_columns(table)) == 2
        most = 1 if pairs or set(loci) == {HAPLOTYPE} else 2
        table.refuse(
            fish.assign(locus=loci).groupby(["mixture", "fish", "locus"]).cumcount() >= most,
            column,
            "has too many rows for one locus. Give each fish of a mixture its own name.",
        )
    index = pd.MultiIndex.from_frame(fish[["mixture", "fish"]]).unique()
    return _spread(fish.merge(copies).assign(count=1), ["mixture", "fish"], index), strata
