"""How much of the answer comes from the priors and not from the data."""

from collections.abc import Container, Iterable

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import some
from salmon_bayes.inference.diagnostics import Check, verdict
from salmon_bayes.inference.priors import Parameter
from salmon_bayes.inference.summary import elements

# A normal posterior cut off about 1.7 SD from its centre has this share of draws by the cut.
MAX_SHARE_AT_BOUND = 0.05
MAX_SHIFT = 0.3
_LONG_VECTOR = 6


def _sampled(parameters: Iterable[Parameter], posterior: xr.Dataset) -> list[Parameter]:
    return [p for p in parameters if p.prior.family != "Fixed" and p.name in posterior]


def pressed_bounds(parameter: Parameter, draws: np.ndarray) -> list[float]:
    """List the prior's bounds at which draws pile up, leaving aside the logical ones."""
    low, high = parameter.prior.support
    ends = [end for end, limit in ((low, parameter.lower), (high, parameter.upper)) if end != limit]
    scale = np.log if parameter.prior.family == "LogUniform" else np.asarray
    values = scale(draws)
    margin = 0.1 * np.ptp(np.quantile(values, [0.025, 0.975]))
    near = [np.mean(np.abs(values - scale(end)) < margin) for end in ends]
    return [end for end, share in zip(ends, near, strict=True) if share > MAX_SHARE_AT_BOUND]


def _repeats_prior(parameter: Parameter, draws: np.ndarray) -> bool:
    """Whether the quartiles of the posterior are nearly those of the prior."""
    levels = np.array([0.25, 0.5, 0.75])
    reached = parameter.prior.cdf(np.quantile(draws, levels))
    return bool(np.abs(reached - levels).max() < 0.08)


def _weights(log_prior: np.ndarray) -> np.ndarray:
    """The draws' weights with the prior at half and at double strength."""
    log_ratio = np.outer([-0.5, 1.0], log_prior)
    ratio = np.exp(log_ratio - log_ratio.max(axis=1, keepdims=True))
    # Truncated importance sampling (Ionides 2008) keeps one draw from taking all the weight.
    return np.minimum(ratio, ratio.mean(axis=1, keepdims=True) * np.sqrt(log_prior.size))


def sensitivity(
    posterior: xr.Dataset, parameters: Iterable[Parameter], names: Iterable[str]
) -> pd.DataFrame:
    """Give each median with the priors at half and at double strength, by reweighting draws.

    Reweighting by many priors at once is mere noise, so those of a long vector count only for
    their own element. Other long vectors, which may derive from them, are left out.
    """
    common = np.zeros(posterior.sizes["chain"] * posterior.sizes["draw"])
    own: dict[str, np.ndarray] = {}
    for parameter in _sampled(parameters, posterior):
        parts = dict(elements(posterior[parameter.name]))
        density = parameter.prior.log_density(np.reshape([*parts.values()], (len(parts), -1)))
        density = np.where(np.isfinite(density), density, np.nanmedian(density))
        if len(parts) > _LONG_VECTOR:
            own.update(zip(parts, density, strict=True))
        else:
            common += density.sum(axis=0)
    rows = []
    usual = _weights(common)
    for name in names:
        for quantity, draws in elements(posterior[name]):
            untested = (
                own and quantity not in own and posterior[name].size > _LONG_VECTOR * draws.size
            )
            if untested or not np.isfinite(draws).all():
                continue
            order = np.argsort(draws, axis=None)
            ranked = draws.ravel()[order]
            weights = _weights(common + own[quantity]) if quantity in own else usual
            reached = weights[:, order].cumsum(axis=1)
            moved = ranked[(reached < reached[:, -1:] / 2).sum(axis=1)]
            low, median, high = np.quantile(ranked, [0.16, 0.5, 0.84])
            shift = np.abs(moved - median).max() / (high - low) * 2 if high > low else 0.0
            rows.append([quantity, median, *moved, shift])
    return pd.DataFrame(rows, columns=["quantity", "q50", "weaker", "stronger", "shift_in_sd"])


def prior_checks(
    posterior: xr.Dataset,
    parameters: Iterable[Parameter],
    nuisance: Container[str] = (),
    decisive: Iterable[str] = (),
) -> list[Check]:
    """Warn of a posterior that presses on a bound, repeats its prior, or moves with it.

    A `nuisance` parameter may lean on its prior, so long as the others do not move. Where the
    answer rests on a few `decisive` quantities, only their movement counts.
    """
    sampled = _sampled(parameters, posterior)
    if not sampled:
        return []
    pressed = []
    repeated = []
    judged = [p.name for p in sampled if p.name not in nuisance] or [p.name for p in sampled]
    for parameter in (p for p in sampled if not p.assumed):
        for quantity, draws in elements(posterior[parameter.name]):
            pressed += [f"{quantity} at {end:.4g}" for end in pressed_bounds(parameter, draws)]
            repeated += (
                [quantity] if parameter.name in judged and _repeats_prior(parameter, draws) else []
            )
    shifts = sensitivity(posterior, sampled, [name for name in decisive if name in posterior])
    shifts = shifts if len(shifts) else sensitivity(posterior, sampled, judged)
    shift = shifts.set_index("quantity")["shift_in_sd"]
    return [
        verdict(
            "prior_bounds",
            not pressed,
            f"The posterior presses on a bound of its prior: {some(pressed)}."
            if pressed
            else "No posterior presses on a bound of its prior.",
            "Other bounds would give other results. Justify them from outside these data, "
            "or use a model that the data can determine.",
        ),
        verdict(
            "prior_repeated",
            not repeated,
            f"The data say little about {some(repeated)}: the posterior repeats the prior."
            if repeated
            else "The data moved every estimated parameter away from its prior.",
            "Treat that as an assumption, and be ready to defend its prior.",
        ),
        verdict(
            "prior_sensitivity",
            shift.max() <= MAX_SHIFT,
            f"Halving or doubling the priors' weight moves a median by up to {shift.max():.2f} "
            f"posterior SD, for {shift.idxmax()} (limit {MAX_SHIFT}).",
            "That estimate depends on the priors. Fit again with others that you could defend, "
            "and report both.",
            shift.max(),
        ),
    ]
