"""Baselines and mixtures of known composition."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.stock_composition.tables import read_data


def simulate(
    shares: Mapping[str, Sequence[float]] | None = None,
    *,
    groups: Sequence[str] = ("Japan", "Russia", "North America"),
    fish: int = 120,
    populations: int = 3,
    baseline_fish: int = 80,
    loci: int = 8,
    alleles: int = 6,
    ploidy: int = 2,
    divergence: float | None = 0.07,
    missing: float = 0.03,
    seed: int | None = None,
    foreign: int = 0,
    foreign_divergence: float | None = None,
) -> xr.Dataset:
    """Simulate a baseline and mixtures, as `read_data` would give them.

    Parameters
    ----------
    shares
        By mixture, the true share of each of the `groups`. By default, one of 0.5, 0.3 and 0.2.
    fish, populations, baseline_fish
        Fish in each mixture, populations in each group, and fish typed in each population.
    loci, alleles, ploidy
        The markers. One locus with a ploidy of 1 gives haplotypes.
    divergence
        The share of genetic variation that lies among groups (F_ST). Populations within a group
        differ by a fifth of it. If None, each population's frequencies come from the model's
        prior.
    missing
        The share of a mixture's loci that were not read.
    seed
        For the random numbers.
    foreign, foreign_divergence
        How many of each mixture's fish, the last, are from a population that the baseline lacks;
        and its F_ST from the baseline's mean. If that is None they are another species, whose
        frequencies come from the model's prior. Their `true_group` is "foreign".

    Returns
    -------
    xarray.Dataset
        With the `true_share` of each group, and each fish's `true_group`, besides.
    """
    truth = pd.DataFrame(dict(shares or {"Mixture": (0.5, 0.3, 0.2)})).T
    if (
        truth.shape[1] != len(groups)
        or not np.allclose(truth.sum(axis=1), 1)
        or truth.min().min() < 0
    ):
        raise InputError(f"Give each mixture {len(groups)} shares, one a group, that sum to 1.")
    if ploidy not in (1, 2) or not (divergence is None or 0 < divergence < 1):
        raise InputError("Give a ploidy of 1 or 2, and a divergence between 0 and 1.")
    rng = np.random.default_rng(seed)
    frequency = _frequencies((len(groups), populations, loci, alleles), divergence, rng)
    names = [f"{group} {i + 1}" for group in groups for i in range(populations)]
    index = pd.MultiIndex.from_product(
        [names, [f"L{i + 1}" for i in range(loci)], range(1, alleles + 1)],
        names=["population", "locus", "allele"],
    )
    counts = rng.multinomial(ploidy * baseline_fish, frequency).ravel()
    baseline = pd.DataFrame({"group": np.repeat(groups, counts.size // len(groups))}, index)

    if not (0 <= foreign < fish and (foreign_divergence is None or 0 < foreign_divergence < 1)):
        raise InputError("Give fewer foreign fish than fish, and a divergence between 0 and 1.")
    tables = []
    origin: dict[tuple[object, str], str] = {}
    for mixture, share in truth.iterrows():
        group = rng.choice(len(groups), fish, p=share / share.sum())
        own = frequency[group, rng.integers(populations, size=fish)]
        if foreign:
            weights = np.full((loci, alleles), 1 / alleles)
            if foreign_divergence is not None:
                weights = frequency.mean(axis=(0, 1)) * (1 / foreign_divergence - 1)
            own[-foreign:] = _dirichlet(weights, weights.shape, rng)
            group[-foreign:] = len(groups)
        typed = pd.MultiIndex.from_product(
            [[mixture], range(1, fish + 1), index.unique("locus")],
            names=["mixture", "fish", "locus"],
        )
        columns = ["allele"] if ploidy == 1 else ["allele_1", "allele_2"]
        drawn = {name: rng.multinomial(1, own).argmax(axis=-1).ravel() + 1 for name in columns}
        tables.append(pd.DataFrame(drawn, typed)[rng.random(len(typed)) >= missing])
        origin |= {(mixture, str(i + 1)): [*groups, "foreign"][g] for i, g in enumerate(group)}
    data = read_data(baseline.assign(count=counts), pd.concat(tables))
    kept = zip(data["mixture_of"].values, data["fish_name"].values, strict=True)
    data = data.assign(
        true_share=(("mixture", "group"), truth.to_numpy(float), {"units": "1"}),
        true_group=("fish", [origin[key] for key in kept], {"units": "1"}),
    )
    provenance = Provenance(
        ("stock_composition.simulate",), True, warnings=Provenance.of(data).warnings
    )
    return provenance.attach(data.drop_attrs(deep=False))


def _frequencies(
    shape: tuple[int, int, int, int], divergence: float | None, rng: np.random.Generator
) -> np.ndarray:
    """Let groups drift from a common stock, and populations from their group."""
    dirichlet = partial(_dirichlet, rng=rng)
    if divergence is None:
        return dirichlet(np.array(1 / shape[-1]), shape)
    common = dirichlet(np.array(2.0), shape[2:])
    by_group = dirichlet(common * (1 / divergence - 1), (shape[0], 1, *shape[2:]))
    return dirichlet(by_group * (5 / divergence - 1), shape)


def _dirichlet(weights: np.ndarray, size: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    gamma = rng.gamma(np.broadcast_to(weights, size)) + 1e-300
    return gamma / gamma.sum(axis=-1, keepdims=True)
