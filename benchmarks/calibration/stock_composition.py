"""One replicate of simulation-based calibration for the many-to-many mixture model."""

import numpy as np

from salmon_bayes import Fit
from salmon_bayes import stock_composition as composition

GROUPS, MIXTURES = ("A", "B", "C", "D", "E", "F"), ("First", "Second")
HAPLOTYPES = 3


def replicate(seed: int) -> tuple[Fit, dict[str, float]]:
    """Draw shares and haplotype frequencies from the default priors, simulate, and fit.

    The reader sets aside a haplotype that the baseline lacks, which the simulator does not
    imitate. With three haplotypes and six populations that is rare.
    """
    rng = np.random.default_rng(seed)
    shares = rng.dirichlet(np.full(len(GROUPS), 1 / len(GROUPS)), len(MIXTURES))
    data = composition.simulate(
        dict(zip(MIXTURES, shares, strict=True)),
        groups=GROUPS,
        fish=40,
        populations=1,
        baseline_fish=30,
        loci=1,
        alleles=HAPLOTYPES,
        ploidy=1,
        divergence=None,
        missing=0,
        seed=int(rng.integers(2**31)),
    )
    fit = composition.fit(data, seed=seed)
    cells = ((0, 0), (0, 2), (0, 5), (1, 1), (1, 4))
    return fit, {f"share[{MIXTURES[m]}, {GROUPS[g]}]": float(shares[m, g]) for m, g in cells}
