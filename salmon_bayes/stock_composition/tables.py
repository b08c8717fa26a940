"""Read baselines and mixtures from tables or GENEPOP files."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError, some
from salmon_bayes.io import ocean_ages as ages
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.tables import Source, Table, read_table
from salmon_bayes.io.tables.numbers import is_blank
from salmon_bayes.stock_composition.columns import HAPLOTYPE, counted, named
from salmon_bayes.stock_composition.data import Groups, assemble, regroup
from salmon_bayes.stock_composition.genotype_files import (
    Fish,
    allele_name,
    of_columns,
    read_genepop,
)
from salmon_bayes.stock_composition.haplotypes import read_haplotypes

__all__ = ["read_data", "read_haplotypes"]

_COUNT = ("count", "counts", "n", "copies")
_FISH = ("fish", "fish_id", "id", "individual", "indiv")
_POPULATION = ("population", "pop", "stock", "source", "collection")


def read_data(
    baseline: Source,
    mixtures: Source | Sequence[Source] | Mapping[str, Source],
    *,
    groups: Groups | None = None,
    missing: Sequence[str] = (),
) -> xr.Dataset:
    """Read a baseline, and the mixtures to be assigned to it.

    Either may be a tidy table, as below; a table as rubias takes it, with `repunit`, `collection`,
    `indiv` and two columns a locus; or a GENEPOP file, in which a Pop is a population or mixture.

    Parameters
    ----------
    baseline
        Columns `population`, `locus`, `allele` and `count` (of gene copies), and perhaps `group`.
        With `fish` in place of `count`, a row has `allele_1` and `allele_2`, or one `allele`.
    mixtures
        Columns `mixture`, `fish`, `locus`, `allele_1` and `allele_2`; a missing locus is blank or
        has no row. `year` and `age` may stand in place of `mixture`, or beside it. For
        haplotypes, both tables have `haplotype` and no `locus`, and `count` may replace `fish`.
        Give several files as a list; or by name, to make each one mixture.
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
    counts, own, provenance = _baseline(baseline, missing)
    if isinstance(mixtures, Mapping):
        sources: list[tuple[str | None, Source]] = [*mixtures.items()]
    else:
        sources = [
            (None, m) for m in (mixtures if isinstance(mixtures, list | tuple) else [mixtures])
        ]
    if not sources:
        raise InputError("Give at least one file of mixtures.")
    parts = []
    strata = []
    several = len(sources) > 1
    for name, source in sources:
        genotypes, when, message = _mixture_file(source, missing, name, several)
        parts.append(genotypes)
        strata.append(when)
        provenance += message
    names = pd.Index([name for part in parts for name in part.index.unique(0)])
    if names.has_duplicates:
        raise InputError(
            f"More than one file has the mixture {some(names[names.duplicated()])}. Rename it, or "
            "give each file a name."
        )
    known = None if any(when is None for when in strata) else pd.concat(strata)
    return assemble(counts, pd.concat(parts).fillna(0), regroup(own, groups), provenance, known)


def _is_tidy(table: Table) -> bool:
    return table.find("locus", "marker", HAPLOTYPE, "allele") is not None


def _of_kind(source: Source, kind: str) -> Table:
    """Read a table. Of one that rubias would take, keep the `reference` or the `mixture` rows."""
    table = read_table(source)
    column = table.find("sample_type")
    if column is None:
        return table
    kinds = np.char.lower(table.text(column))
    table.refuse(~np.isin(kinds, ("reference", "mixture")), column, "is not reference or mixture.")
    if kind not in kinds:
        raise InputError(f"{table.name} has no row whose sample_type is {kind}. Check the file.")
    if (kinds != kind).any():
        table.note(f"The {kind} fish of {table.name} are those with that sample_type.")
    return table.take(np.flatnonzero(kinds == kind))


def _baseline(source: Source, missing: Sequence[str]) -> tuple[pd.DataFrame, pd.Series, Provenance]:
    """Gene copies by population, and each population's group."""
    genepop = read_genepop(source)
    if genepop:
        counts = genepop[0].copies.groupby(np.array(genepop[0].collection), sort=False).sum()
        return counts, counts.index.to_series(), genepop[1]
    known = _of_kind(source, "reference")
    populations = named(known, *_POPULATION)
    own = pd.Series(populations, populations)
    column = known.find("group", "reporting_group", "repunit")
    if column is not None:
        own = pd.Series(named(known, column), populations)
        first = own.groupby(level=0).transform("first")
        known.refuse(own != first, column, "puts its population in a second group. Keep one.")
    own = own[~own.index.duplicated()]
    if not _is_tidy(known):
        copies = _in_columns(known, populations, missing).copies
        return copies.groupby(np.array(populations), sort=False).sum(), own, known.accounted()
    copies = _copies(known, missing).assign(population=lambda t: np.array(populations)[t["row"]])
    column = known.find(*_FISH)
    if column is not None:
        known.text(column)
    elif known.find(*_COUNT) is not None:
        keys = zip(populations, _loci(known), *map(known.text, _allele_columns(known)), strict=True)
        known.unique(keys, known.column(*_COUNT), "Give each population one count of each allele.")
    if copies["allele"].str.fullmatch("0+").any():
        known.warn(f"'0' in {known.name} was read as an allele. If not, add missing = [\"0\"].")
    copies["count"] = _counts(known)[copies["row"]]
    return _spread(copies, ["population"], own.index), own, known.accounted()


def _in_columns(table: Table, collections: list[str], missing: Sequence[str]) -> Fish:
    copies = of_columns(table, missing)
    column = table.find(*_FISH)
    if column is None:
        return Fish(collections, [f"row {table.row_number(i)}" for i in range(len(table))], copies)
    names = named(table, column)
    table.unique(zip(collections, names, strict=True), column, "Give each fish one row.")
    return Fish(collections, names, copies)


def _mixture_file(
    source: Source, missing: Sequence[str], name: str | None, several: bool
) -> tuple[pd.DataFrame, pd.DataFrame | None, Provenance]:
    """Gene copies by mixture and fish, and each mixture's year and age if it has them."""
    genepop = read_genepop(source)
    if genepop:
        (fish, provenance) = genepop
        strata = None
    else:
        table = _of_kind(source, "mixture")
        mixtures, strata = _mixtures(table, table.name if several else "Mixture")
        column = table.find("repunit")
        if column is not None and not all(map(is_blank, table.text(column))):
            table.warn(f"'repunit' in {table.name} is not used: these fish are to be assigned.")
        fish = (_tidy if _is_tidy(table) else _in_columns)(table, mixtures, missing)
        provenance = table.accounted()
    if name is not None:
        fish = Fish([name] * len(fish.name), fish.name, fish.copies)
        strata = None
    index = pd.MultiIndex.from_arrays([fish.collection, fish.name], names=["mixture", "fish"])
    return fish.copies.set_axis(index), strata, provenance


def _counts(table: Table) -> np.ndarray:
    column = table.find(*_COUNT)
    if column is not None:
        return counted(table, column)
    if table.find(*_FISH) is None:
        raise InputError(
            f"{table.name} needs a column 'count', or a column 'fish' if a row is one fish. Its "
            f"headers are {', '.join(table.headers)}."
        )
    return np.ones(len(table), int)


def _loci(table: Table) -> list[str]:
    if table.find("locus", "marker") is None and table.find(HAPLOTYPE) is not None:
        return [HAPLOTYPE] * len(table)
    return named(table, "locus", "marker")


def _allele_columns(table: Table) -> list[int]:
    if table.find("allele_1") is not None:
        return [table.column("allele_1"), table.column("allele_2")]
    return [table.column("allele", HAPLOTYPE)]


def _copies(table: Table, missing: Sequence[str]) -> pd.DataFrame:
    """The `row`, `locus` and `allele` of each gene copy that was read."""
    found = [
        (row, locus, allele_name(allele))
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


def _mixtures(table: Table, otherwise: str) -> tuple[list[str], pd.DataFrame | None]:
    column = table.find("mixture", "collection")
    if table.find("year") is None or table.find(*ages.HEADERS) is None:
        if column is None:
            table.record(Provenance(notes=("No column names the mixture, so all fish are one.",)))
        return ([otherwise] * len(table) if column is None else named(table, column)), None
    try:
        strata = pd.DataFrame({"year": table.years("year"), "age": ages.ocean_ages(table)})
    except InputError:
        if column is None:
            raise
        return named(table, column), None  # Only the biomass model needs them, and it will ask.
    strata = strata.astype(int)
    usual = [f"{year} age 0.{age}" for year, age in strata.itertuples(index=False)]
    names = usual if column is None else named(table, column)
    distinct = strata.assign(mixture=names).drop_duplicates().set_index("mixture")
    return names, distinct if distinct.index.is_unique else None


def _tidy(table: Table, mixtures: list[str], missing: Sequence[str]) -> Fish:
    loci = _loci(table)
    copies = _copies(table, missing)
    if table.find(*_FISH) is None and len(set(loci)) == 1:
        rows = np.repeat(np.arange(len(table)), _counts(table))
        fish = pd.DataFrame({"row": rows, "mixture": np.array(mixtures)[rows]})
        fish["fish"] = (fish.groupby("mixture").cumcount() + 1).astype(str)
    else:
        column = table.column(*_FISH)
        names = named(table, column)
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
    wide = _spread(fish.merge(copies).assign(count=1), ["mixture", "fish"], index)
    return Fish([*index.get_level_values(0)], [*index.get_level_values(1)], wide)
