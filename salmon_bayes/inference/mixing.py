"""R-hat and effective sample sizes (Vehtari et al. 2021), for many quantities at once.

The tests hold these equal to ArviZ's, whose import alone takes longer than a whole fit.
Draws come by quantity, chain and draw.
"""

from functools import lru_cache
from statistics import NormalDist

import numpy as np


def _halves(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[2] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)


@lru_cache(maxsize=4)
def _scores(count: int) -> np.ndarray:
    """The normal scores of the ranks 1, 1.5, 2 and so on."""
    shares = (np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4)
    return np.array([*map(NormalDist().inv_cdf, shares.tolist())])


def _normalised(draws: np.ndarray) -> np.ndarray:
    """Replace draws by the normal scores of their ranks. Ties share the mean of their ranks."""
    rows = draws.reshape(len(draws), -1)
    found = np.empty(rows.shape)
    for row, scores in zip(rows, found, strict=True):
        order = row.argsort()
        edges = np.flatnonzero(np.diff(row[order], prepend=-np.inf, append=np.inf))
        scores[order] = np.repeat(_scores(row.size)[edges[:-1] + edges[1:] - 1], np.diff(edges))
    return found.reshape(draws.shape)


def _r_hat(draws: np.ndarray) -> np.ndarray:
    ratio = draws.mean(axis=2).var(axis=1, ddof=1) / draws.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt(ratio + 1 - 1 / draws.shape[2])


def _ess(draws: np.ndarray) -> np.ndarray:
    """Sum autocorrelations in pairs for as long as they are positive (Geyer 1992)."""
    (count, chains, length) = draws.shape
    rows = np.arange(len(draws))
    means = draws.mean(axis=2)
    padded = 1 << (2 * length - 1).bit_length()
    spectrum = np.fft.rfft(draws - means[..., None], padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = np.fft.irfft(power, padded)[:, :length] / length
    within = covariance[:, :1] * length / (length - 1)
    rho = 1 - (within - covariance) / (covariance[:, :1] + means.var(axis=1, ddof=1)[:, None])
    rho[:, 0] = 1
    pairs = rho[:, : 2 * max((length - 1) // 2, 1)].reshape(count, -1, 2).sum(axis=2)
    last = np.where((pairs <= 0).any(axis=1), (pairs <= 0).argmax(axis=1), pairs.shape[1] - 1)
    kept = np.minimum.accumulate(pairs, axis=1) * (np.arange(pairs.shape[1]) < last[:, None])
    even = rho[rows, 2 * last]
    time = 2 * kept.sum(axis=1) - 1 + even * ((even > 0) | (pairs[rows, last] >= 0))
    total = chains * length
    constant = np.ptp(draws, axis=(1, 2)) < np.finfo(float).resolution
    return np.where(constant, total, total / np.maximum(time, 1 / np.log10(total)))


def ess_of_mean(draws: np.ndarray) -> np.ndarray:
    """The effective sample size of each mean."""
    with np.errstate(all="ignore"):
        return _ess(_halves(draws.astype(float)))


def mixing(draws: np.ndarray) -> np.ndarray:
    """Each quantity's bulk ESS, R-hat and tail ESS. One chain's R-hat compares its parts."""
    split = _halves(draws)
    normal = _normalised(split)
    parts = split if draws.shape[1] > 1 else _halves(split)
    folded = np.abs(parts - np.median(parts, axis=(1, 2), keepdims=True))
    ends = np.quantile(draws, [0.05, 0.95], axis=(1, 2), keepdims=True)
    with np.errstate(all="ignore"):
        bulk = _r_hat(normal if parts is split else _normalised(parts))
        tails = np.minimum(*(_ess((split <= end).astype(float)) for end in ends))
        return np.column_stack([_ess(normal), np.fmax(bulk, _r_hat(_normalised(folded))), tails])
