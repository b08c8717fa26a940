"""The probability of a fish's genotype in each population, less a constant for the fish."""

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.inference.arrays import Numeric, namespace


def indicator(labels: np.ndarray) -> np.ndarray:
    """A matrix with a row a label and a column a distinct label, in order of appearance."""
    codes, distinct = pd.factorize(labels)
    return np.eye(len(distinct))[codes]


def baseline_posterior(data: xr.Dataset, weight: float) -> np.ndarray:
    """Dirichlet parameters by population and allele: the counts, and `weight` a locus."""
    loci = indicator(data["locus_of"].values)
    return data["baseline"].values + weight / (loci @ loci.sum(axis=0))


def integrated_log_likelihood(data: xr.Dataset, weight: float) -> np.ndarray:
    """Integrate allele frequencies out, one fish at a time (Rannala and Mountain 1997).

    A first gene copy has the probability a / A, for a Dirichlet parameter a and its locus's sum
    A. A second has a / (A + 1), or (a + 1) / (A + 1) if it is the same allele.
    """
    loci = indicator(data["locus_of"].values)
    copies = data["genotype"].values
    alleles = baseline_posterior(data, weight)
    first, second = (
        (copies > k) @ np.log(alleles + k).T - (copies @ loci > k) @ np.log(alleles @ loci + k).T
        for k in (0, 1)
    )
    return first + second


def likelihood_given(log_frequency: Numeric, copies: Numeric, offset: Numeric) -> Numeric:
    """The likelihood by fish and population, if allele frequencies were known."""
    return namespace(log_frequency).exp(copies @ log_frequency.swapaxes(-1, -2) - offset)
