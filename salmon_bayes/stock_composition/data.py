"""A baseline and its mixtures as one Dataset of allele counts."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError, choose, some
from salmon_bayes.io.provenance import LeftOut, Provenance

Groups = Mapping[str, Sequence[str]]
"""The populations of each reporting group."""


def regroup(own: pd.Series, groups: Groups | None) -> pd.Series:
    """Each population's group, in the groups' order: from `groups`, or else its `own`."""
    if groups is None:
        return own
    found: dict[str, str] = {}
    for group, members in groups.items():
        if isinstance(members, str) or not members:
            raise InputError(f"Give the group '{group}' a list of one or more populations.")
        for population in members:
            if choose("population", population, own.index) in found:
                raise InputError(f"Population '{population}' is in the groups twice. Keep one.")
            found[population] = group
    rest = [population for population in own.index if population not in found]
    if rest:
        raise InputError(f"No reporting group has {some(rest)}. Put every population in one.")
    return pd.Series(found)


def assemble(
    baseline: pd.DataFrame,
    genotypes: pd.DataFrame,
    group_of: pd.Series,
    provenance: Provenance,
    strata: pd.DataFrame | None = None,
) -> xr.Dataset:
    """Join a baseline and genotypes, whose columns are (locus, allele) and cells gene copies.

    `genotypes` has a row for each (mixture, fish). `strata` gives mixtures their year and age.
    """
    if group_of.nunique() < 2:
        raise InputError("The baseline has one reporting group. Give two or more to tell apart.")
    empty = baseline.sum(axis=1) == 0
    if empty.any():
        raise InputError(f"The baseline has no alleles for {some(empty.index[empty])}. Remove it.")
    baseline = baseline.loc[group_of.index, baseline.sum() > 0]
    genotypes = genotypes.loc[:, genotypes.sum() > 0]
    provenance += _unseen(baseline, genotypes)
    mixtures = genotypes.index.unique(0)
    loci = baseline.columns.get_level_values(0)
    absent = genotypes.loc[:, ~genotypes.columns.isin(baseline.columns)]
    at_locus = np.asarray(absent.columns.get_level_values(0))[:, None] == np.asarray(loci.unique())
    unseen = absent.to_numpy(float) @ at_locus
    genotypes = genotypes.reindex(columns=baseline.columns, fill_value=0)
    blank = genotypes.sum(axis=1) == 0
    why = "no allele that the baseline has"
    provenance += Provenance(
        left_out=tuple(LeftOut("", f"{m}, fish {f}", why) for m, f in blank.index[blank])
    )
    genotypes = genotypes[~blank]
    lost = list(mixtures.difference(genotypes.index.unique(0)))
    if lost:
        raise InputError(
            f"No fish of mixture {some(lost)} has an allele that the baseline has. Check that "
            "both name their loci and alleles in the same way."
        )
    untyped = (baseline.T.groupby(loci).sum() == 0).any()
    if untyped.any():
        flat = f"{some(untyped.index[untyped])}: no data at some loci, so alleles there are equal."
        provenance += Provenance(warnings=(f"In the baseline, {flat}",))
    data = xr.Dataset(
        {
            "baseline": (("population", "allele"), baseline.to_numpy(np.int32)),
            "genotype": (("fish", "allele"), genotypes.to_numpy(np.int8)),
            "unseen": (("fish", "locus"), unseen[~blank].astype(np.int8)),
        },
        {
            "population": list(baseline.index),
            "group": list(group_of.unique()),
            "locus": list(loci.unique()),
            "mixture": list(mixtures),
            "group_of": ("population", list(group_of)),
            "locus_of": ("allele", list(loci)),
            "allele_name": ("allele", list(baseline.columns.get_level_values(1))),
            "mixture_of": ("fish", list(genotypes.index.get_level_values(0))),
            "fish_name": ("fish", list(genotypes.index.get_level_values(1))),
        },
    )
    for name, values in ({} if strata is None else strata.loc[mixtures]).items():
        data.coords[f"{name}_of"] = ("mixture", values.to_numpy(np.int64))
    for variable in data.data_vars.values():
        variable.attrs["units"] = "gene copies"
    return provenance.attach(data)


def _unseen(baseline: pd.DataFrame, genotypes: pd.DataFrame) -> Provenance:
    absent = genotypes.loc[:, ~genotypes.columns.isin(baseline.columns)]
    if not absent.size:
        return Provenance()
    names = some(f"{locus} {allele}" for locus, allele in absent.columns)
    copies = absent.to_numpy().sum()
    total = genotypes.to_numpy().sum()
    if copies > total / 4:
        raise InputError(
            f"{copies:,} of the mixtures' {total:,} gene copies are absent from the baseline "
            f"({names}). Check that both name their loci and alleles in the same way."
        )
    warning = (
        f"{absent.any(axis=1).sum():,} of {len(absent):,} fish carry an allele that is absent from "
        f"the baseline ({names}). Those gene copies were treated as missing, and a fish with no "
        "other was left out. Such fish may come from a population that the baseline lacks."
    )
    return Provenance(warnings=(warning,))
