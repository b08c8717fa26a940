"""How well each fish fits the baseline, to find those of another species or an absent stock."""

import numpy as np
import xarray as xr

from salmon_bayes.errors import some
from salmon_bayes.inference.diagnostics import Check, verdict
from salmon_bayes.stock_composition.genotypes import baseline_posterior, indicator

LEAST_SCORE = 0.01
"""A fish with a lower score fits no population. At most this share of the baseline's own do."""
_POWERS = -np.geomspace(0.003, 3, 40)


def fit_scores(data: xr.Dataset, weight: float) -> np.ndarray:
    """For each fish, at least the chance that its best population has so odd a genotype.

    A genotype is odd if it is improbable, or if it has few heterozygous loci, as another species
    has at markers chosen for this one. Each tail is bounded by Chernoff's inequality, at the loci
    at which the fish was typed, and the lesser is doubled. Alleles that the baseline lacks count
    as one more allele of their locus.
    """
    loci = indicator(data["locus_of"].values)
    copies = data["genotype"].values
    unseen = data["unseen"].values if "unseen" in data else np.zeros((len(copies), loci.shape[1]))
    lacking = np.broadcast_to(weight / loci.sum(axis=0), (data.sizes["population"], loci.shape[1]))
    alleles = np.hstack([baseline_posterior(data, weight), lacking])
    copies = np.hstack([copies, unseen]).astype(float)
    loci = np.vstack([loci, np.eye(loci.shape[1])])

    typed = copies @ loci
    totals = alleles @ loci
    heterozygous = ((typed == 2) & ((copies == 2) @ loci == 0)).sum(axis=1, keepdims=True)
    observed = heterozygous * np.log(2) + sum(
        (copies > k) @ np.log(alleles + k).T - (typed > k) @ np.log(totals + k).T for k in (0, 1)
    )
    bound = np.zeros(observed.shape)
    for power in _POWERS:
        s = 1 + power
        single = alleles**s @ loci
        unlike = 2.0**power * (single**2 - alleles ** (2 * s) @ loci).clip(0)
        alike = (alleles * (alleles + 1)) ** s @ loci
        haploid = np.log(single) - s * np.log(totals)
        diploid = np.log(unlike + alike) - s * np.log(totals * (totals + 1))
        moment = (typed == 1) @ haploid.T + (typed == 2) @ diploid.T
        bound = np.minimum(bound, moment - power * observed)
    homozygous = (alleles * (alleles + 1)) @ loci / (totals * (totals + 1))
    for power in 3 * _POWERS:
        moment = (typed == 2) @ np.log(homozygous + (1 - homozygous) * np.exp(power)).T
        bound = np.minimum(bound, moment - power * heterozygous)
    return np.minimum(2 * np.exp(bound.max(axis=1)), 1)


def foreign_check(data: xr.Dataset, scores: np.ndarray) -> Check:
    """Warn if more fish fit no population than chance explains, or if any is far from all."""
    named = scores < LEAST_SCORE
    count = len(scores)
    # By Simes's test, which allows for the number of fish.
    by_chance = bool((np.sort(scores) > LEAST_SCORE * np.arange(1, count + 1) / count).all())
    finding = f"All {count:,} fish fit some population of the baseline."
    if named.any():
        labels = zip(data["mixture_of"].values[named], data["fish_name"].values[named], strict=True)
        names = some(f"{fish} of {mixture}" for mixture, fish in labels)
        finding = (
            f"{named.sum():,} of {count:,} fish {'fits' if named.sum() == 1 else 'fit'} no "
            f"population of the baseline: {names}." + by_chance * " Chance can explain that."
        )
    return verdict(
        "foreign_fish",
        by_chance,
        finding,
        "They may be of another species or of a stock that the baseline lacks, or be mistyped. The "
        "model must still put them in some group. Check them, and see the shares without them.",
        int(named.sum()),
    )
