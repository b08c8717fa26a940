"""Allele frequencies and genotypes as PyMC distributions: each density beside its simulation."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from salmon_bayes.stock_composition.design import Setup


def _frequencies(setup: Setup, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    drawn = rng.gamma(weights) + 1e-300
    return drawn / (drawn @ setup.loci @ setup.loci.T)


def log_frequencies(name: str, setup: Setup) -> Any:
    """Add the log allele frequencies: a Dirichlet for each population and locus."""
    return pm.CustomDist(
        name,
        setup.alleles,
        random=lambda weights, rng, size: np.log(_frequencies(setup, weights, rng)),
        logp=lambda value, weights: ((weights - 1) * value).sum(),
        signature="(p,a)->(p,a)",
        dims=("population", "allele"),
    )


def observe_genotypes(
    name: str, setup: Setup, origin: Any, log_frequency: Any, log_joint: Any
) -> Any:
    """Observe the gene copies of each fish.

    The density sums `log_joint`, which is that of the fish as observed, over populations. A
    simulated fish has a population drawn from `origin`, and is typed at the same loci.
    """
    typed = (setup.copies @ setup.loci).astype(int)

    def simulate(origin: Any, logs: Any, _: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
        population = rng.multinomial(1, origin / origin.sum(axis=1, keepdims=True)).argmax(axis=1)
        if setup.sampled:
            own = np.exp(logs.reshape(setup.alleles.shape)[population])
        else:
            own = _frequencies(setup, setup.alleles[population], rng)
        copies = np.zeros(own.shape)
        for count, locus in zip(typed.T, setup.loci.T > 0, strict=True):
            copies[:, locus] = rng.multinomial(count, own[:, locus] / own[:, locus].sum(1)[:, None])
        return copies

    def density(copies: Any, origin: Any, logs: Any, joint: Any) -> Any:
        offset = setup.offset[:, 0]  # Near each fish's greatest term, so that none underflows.
        return offset + pt.log(pt.exp(joint - offset[:, None]).sum(axis=1))

    return pm.CustomDist(
        name,
        origin,
        np.log(setup.alleles) if log_frequency is None else log_frequency,
        log_joint,
        random=simulate,
        logp=density,
        signature="(p),(q,a),(p)->(a)",
        observed=setup.copies,
        dims=("fish", "allele"),
    )
