"""The arrays that the mixture model needs, worked out once."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.priors import Parameter
from salmon_bayes.stock_composition import genotypes
from salmon_bayes.stock_composition.options import ModelOptions

MOST_FREQUENCIES = 5000


@dataclass(frozen=True)
class Setup:
    """What the model and the origins of fish both need. A source is a group or a population."""

    parameters: dict[str, Parameter]
    sampled: bool
    mixture: np.ndarray
    """Each fish's position among the mixtures."""
    weights: np.ndarray
    """Population by source: what each population is of its source."""
    groups: np.ndarray
    """Source by group: 1 where it belongs."""
    likelihood: np.ndarray
    """Fish by population, with frequencies integrated out, over exp(offset)."""
    offset: np.ndarray
    log_genotype: np.ndarray
    """The same in logs, with its offset."""
    copies: np.ndarray
    alleles: np.ndarray
    loci: np.ndarray
    """Genotypes, the baseline's Dirichlet parameters and each allele's locus, after alleles
    that no fish of a mixture has are lumped by locus, which leaves the posterior as it is."""
    coords: dict[str, Any]

    @property
    def concentration(self) -> np.ndarray:
        """The Dirichlet prior of the sources: `share_weight`, split equally among groups."""
        weight = self.parameters["share_weight"].prior.values[0]
        return weight * (self.groups / self.groups.sum(axis=0)).mean(axis=1)


def set_up(data: xr.Dataset, options: ModelOptions, parameters: dict[str, Parameter]) -> Setup:
    """Check the options against the data, and compute the likelihood of every fish."""
    if not isinstance(data, xr.Dataset) or "genotype" not in data:
        raise InputError("Give the Dataset that composition.read_data or read_bayes returns.")
    for name in ("share_weight", "allele_weight"):
        if parameters[name].prior.family != "Fixed":
            raise InputError(f"{name} is a constant of the prior. Write it like Fixed(1).")
    weight = parameters["allele_weight"].prior.values[0]
    log = genotypes.integrated_log_likelihood(data, weight)
    offset = log.max(axis=1, keepdims=True)
    members = (data["group_of"].values[:, None] == data["group"].values).astype(float)
    if not members.any(axis=0).all() or not members.any(axis=1).all():
        raise InputError("Each group needs a population, and each population a group. Read again.")
    equal = options.within_groups == "equal"

    copies = data["genotype"].values
    locus = pd.factorize(data["locus_of"].values)[0]
    lumps = genotypes.indicator(np.where(copies.any(axis=0), np.arange(locus.size), -1 - locus))
    alleles = genotypes.baseline_posterior(data, weight) @ lumps
    sampled = options.baseline == "sampled" if options.baseline else locus.max() == 0
    if sampled and alleles.size > MOST_FREQUENCIES:
        raise InputError(
            f"The baseline has {alleles.size:,} frequencies to sample, and the limit is "
            f'{MOST_FREQUENCIES:,}. Use baseline = "integrated".'
        )
    coords = {name: data[name].values for name in ("mixture", "group", "population")}
    one_each = len(members) == data.sizes["group"]
    sources = coords["group" if equal or one_each else "population"]
    return Setup(
        parameters=parameters,
        sampled=bool(sampled),
        mixture=pd.Index(data["mixture"].values).get_indexer(data["mixture_of"].values),
        weights=members / members.sum(axis=0) if equal else np.eye(len(members)),
        groups=np.eye(members.shape[1]) if equal else members,
        likelihood=np.exp(log - offset),
        offset=offset,
        log_genotype=log,
        copies=copies @ lumps,
        alleles=alleles,
        loci=genotypes.indicator(locus[lumps.argmax(axis=0)]),
        coords=coords
        | {"source": sources, "allele": range(alleles.shape[1]), "fish": range(len(copies))},
    )
