"""Two hidden states of ln α, low and high, between which the stock switches as a Markov chain.

The high state lies `regime_gap` above the low one, which orders them. `ln_alpha` is their mean in
the long run, which the data fix even if they show only one state. The states are summed out of
the likelihood by the forward algorithm (Zucchini et al. 2016), and drawn afterwards.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.inference.arrays import Numeric, accumulate, namespace
from salmon_bayes.inference.autocorrelation import lags_of, previous
from salmon_bayes.inference.priors import Parameter, Prior
from salmon_bayes.inference.summary import SAMPLE
from salmon_bayes.report.blocks import Table
from salmon_bayes.report.text import percent
from salmon_bayes.stock_recruit.productivity.process import (
    Choice,
    Generator,
    Named,
    Process,
    Projection,
    Residuals,
    Shape,
    independent_errors,
    normal_log_density,
)


class _Chain(NamedTuple):
    """The Markov chain of the states."""

    share_high: Numeric
    """Of broods, in the long run."""
    persistence: Numeric
    """The correlation of the states of two broods running."""
    gap: Numeric

    def change(self, high: Numeric) -> Numeric:
        """How far ln α lies above its long-run mean, in the high state (1) or the low (0)."""
        return self.gap * (high - self.share_high)

    def carry(self, lags: Numeric) -> Numeric:
        """The correlation of states so many steps apart. A lag of 0 starts the series."""
        return (lags > 0) * self.persistence ** namespace(lags).maximum(lags, 1)


def _chain(parameters: Named | xr.Dataset) -> _Chain:
    rise = 1 - parameters["stay_low"]
    fall = 1 - parameters["stay_high"]
    return _Chain(rise / (rise + fall), 1 - rise - fall, parameters["regime_gap"])


def _carried(high: Numeric, carry: Numeric, share_high: Numeric) -> Numeric:
    """The probability of the high state in a brood, from that in the one before."""
    return share_high + carry * (high - share_high)


def _logit(probability: Numeric) -> Numeric:
    return namespace(probability).log(probability / (1 - probability))


def _expit(log_odds: Numeric) -> Numeric:
    return (1 + namespace(log_odds).tanh(log_odds / 2)) / 2


def _forward_step(carry: Numeric, evidence: Numeric, share_high: Numeric, high: Numeric) -> Numeric:
    return _expit(_logit(_carried(high, carry, share_high)) + evidence)


def _forward(chain: _Chain, lags: Numeric, evidence: Numeric) -> tuple[Numeric, Numeric]:
    """Each brood's probability of the high state, before and after its own `evidence` is seen."""
    carry = chain.carry(lags)
    after = accumulate(_forward_step, carry, evidence, chain.share_high + 0 * evidence)
    return _carried(previous(after), carry, chain.share_high), after


def _by_state(parameters: Named, residual: Numeric) -> tuple[Numeric, Numeric]:
    """Each residual's log density in the low state, and in the high."""
    chain = _chain(parameters)
    low = normal_log_density(residual - chain.change(0), parameters["sigma"])
    high = normal_log_density(residual - chain.change(1), parameters["sigma"])
    return low, high


def _mixed(p_high: Numeric, low: Numeric, high: Numeric) -> Numeric:
    xp = namespace(p_high)
    larger = xp.maximum(low, high)
    return larger + xp.log(p_high * xp.exp(high - larger) + (1 - p_high) * xp.exp(low - larger))


def _log_density(parameters: Named, arrays: Named, residual: Numeric) -> Numeric:
    low, high = _by_state(parameters, residual)
    before, _ = _forward(_chain(parameters), arrays["lags"], high - low)
    return _mixed(before, low, high)


def _draw_states(chain: _Chain, lags: np.ndarray, uniform: np.ndarray, last: Numeric) -> np.ndarray:
    """Run the chain on from the state `last`, with a `uniform` number for each brood."""

    def step(carry: Numeric, chance: Numeric, share_high: Numeric, high: Numeric) -> Numeric:
        return 1.0 * (chance < _carried(high, carry, share_high))

    return accumulate(step, chain.carry(lags), uniform, chain.share_high + 0 * uniform, first=last)


def _simulate(parameters: Named, arrays: Named, shape: Shape, rng: Generator) -> np.ndarray:
    chain = _chain(parameters)
    high = _draw_states(chain, arrays["lags"], rng.random(shape), 0.0)
    return chain.change(high) + independent_errors(parameters, arrays, shape, rng)


def _analyse(parameters: Named, arrays: Named, residual: np.ndarray, rng: Generator) -> Residuals:
    chain = _chain(parameters)
    low, high = _by_state(parameters, residual)
    evidence = high - low
    from_earlier, _ = _forward(chain, arrays["lags"], evidence)
    # A chain of two states is the same backwards in time.
    backward = _forward(chain, np.append(0, arrays["lags"][:0:-1]), evidence[:, ::-1])
    from_later = _logit(backward[0][:, ::-1]) - _logit(chain.share_high)
    from_the_others = _logit(from_earlier) + from_later

    def draw(
        carry: Numeric, onward: Numeric, uniform: Numeric, share: Numeric, last: Numeric
    ) -> Numeric:
        return 1.0 * (uniform < _forward_step(carry, onward, share, last))

    state = accumulate(
        draw,
        chain.carry(arrays["lags"]),
        evidence + from_later,
        rng.random(residual.shape),
        chain.share_high + 0 * residual,
    )
    change = chain.change(state)
    return Residuals(
        (residual - change) / parameters["sigma"],
        _mixed(_expit(from_the_others), low, high),
        change + independent_errors(parameters, arrays, residual.shape, rng),
        change,
        {"p_high": _expit(from_the_others + evidence)},
    )


def _switches(
    chain: _Chain, last: np.ndarray, draws: np.ndarray, steps: int, rng: Generator
) -> np.ndarray:
    chain = _Chain(*(values[draws, None] for values in chain))
    high = _draw_states(chain, np.ones(steps), rng.random((draws.size, steps)), last[draws])
    return (chain.gap * (high - last[draws, None])).T


def _project(draws: xr.Dataset) -> Projection:
    chain = _chain({name: draws[name].values for name in PROCESS.parameter_names})
    last = 1.0 * (_last_brood(draws) > draws["ln_alpha"]).values
    return Projection(draws["sigma"].values, changes=partial(_switches, chain, last))


def _last_brood(posterior: xr.Dataset) -> xr.DataArray:
    return posterior["ln_alpha_t"].isel(brood_year=-1, drop=True)


def _tables(posterior: xr.Dataset) -> list[Table]:
    chances = posterior["p_high"].mean(SAMPLE)
    return [
        Table(
            "regimes",
            pd.DataFrame({"brood_year": chances["brood_year"].values, "p_high": chances.values}),
            "The probability that each brood was in the state of high productivity.",
            {"brood_year": "Brood year", "p_high": "High state"},
            {"p_high": percent},
        )
    ]


def _stays(state: str) -> Choice:
    meaning = f"Probability that the {state} state lasts another brood"
    return Choice(Parameter(f"stay_{state}", Prior("Beta", 10, 2), meaning, "1", 0, 1), (0.5, 1))


_GAP = Parameter(
    "regime_gap", Prior("HalfNormal", 1), "ln α in the high state, less the low", lower=0
)
PROCESS = Process(
    "regimes",
    "independent normal errors and two hidden states of ln α that follow a Markov chain "
    "(Zucchini et al. 2016)",
    # If the data show one state, a wide gap lies on a thin ridge, which its log would bend.
    (Choice(_GAP, (0, 5), step=0.2), _stays("low"), _stays("high")),
    arrays=lambda years, _: {"lags": lags_of(years)},
    log_density=_log_density,
    simulate=_simulate,
    analyse=_analyse,
    project=_project,
    states={
        "recent": _last_brood,
        "low": lambda posterior: posterior["ln_alpha"] + _chain(posterior).change(0),
        "high": lambda posterior: posterior["ln_alpha"] + _chain(posterior).change(1),
    },
    tables=_tables,
    recent="the state of productivity of the last brood, {last}",
    ln_alpha_meaning="Log of recruits per spawner when spawners are few, over both states",
    fewest_draws=4000,
    least_target_accept=0.98,
)
