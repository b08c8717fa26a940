"""Two hidden states of productivity."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import salmon_bayes as sb
from salmon_bayes import stock_recruit as sr
from salmon_bayes.stock_recruit.harvest.closed_loop import Simulation, draw_future
from salmon_bayes.stock_recruit.productivity import PROCESSES

REGIMES = PROCESSES["regimes"]
KNOWN = {"sigma": 0.4, "regime_gap": 1.1, "stay_low": 0.9, "stay_high": 0.7}
YEARS = np.array([1990, 1991, 1992, 1995, 1996, 1998, 1999])
RESIDUAL = np.array([0.9, 0.5, -0.4, 0.1, -0.6, 1.2, 0.3])
PATHS = np.array(list(product((0, 1), repeat=YEARS.size)))


def by_path():
    """Each path's probability, and each brood's density on it."""
    moves = np.array([[0.9, 0.1], [0.3, 0.7]])
    chance = np.array([0.75, 0.25])[PATHS[:, 0]]
    for brood, gap in enumerate(np.diff(YEARS)):
        chance = chance * np.linalg.matrix_power(moves, gap)[PATHS[:, brood], PATHS[:, brood + 1]]
    return chance, stats.norm(1.1 * (PATHS - 0.25), 0.4).pdf(RESIDUAL)


def test_the_likelihood_is_the_sum_over_all_paths():
    chance, density = by_path()
    found = REGIMES.log_density(KNOWN, REGIMES.arrays(YEARS, None), RESIDUAL).sum()
    assert found == pytest.approx(np.log(chance @ density.prod(axis=1)), abs=1e-12)


def test_states_and_left_out_broods_follow_from_the_same_sum():
    chance, density = by_path()
    weights = chance * density.prod(axis=1)
    weights /= weights.sum()
    columns = {name: np.full((40_000, 1), value) for name, value in KNOWN.items()}
    arrays, rng = REGIMES.arrays(YEARS, None), np.random.default_rng(1)
    found = REGIMES.analyse(columns, arrays, np.tile(RESIDUAL, (40_000, 1)), rng)
    np.testing.assert_allclose(found.derived["p_high"][0], weights @ PATHS)
    np.testing.assert_allclose(found.log_density[0], -np.log(weights @ (1 / density)))
    high = 1.0 * (found.hidden_change > 0)
    np.testing.assert_allclose(high.T @ high / len(high), (PATHS.T * weights) @ PATHS, atol=0.012)
    simulated = REGIMES.simulate(columns, arrays, (40_000, YEARS.size), rng)
    covariance = 0.16 * np.eye(7) + 1.21 * 0.75 * 0.25 * 0.6 ** abs(YEARS[:, None] - YEARS)
    np.testing.assert_allclose(np.cov(simulated.T), covariance, atol=0.015)


@pytest.fixture(scope="module")
def switched():
    rng = np.random.default_rng(1)
    high = np.repeat([1, 0, 1, 0], 15)
    spawners = rng.lognormal(10.3, 0.6, 60)
    recruits = spawners * np.exp(1 + 1.3 * high - 2e-5 * spawners + rng.normal(0, 0.25, 60))
    table = pd.DataFrame(
        {"brood_year": range(1950, 2010), "spawners": spawners, "recruits": recruits}
    )
    return high, sr.fit(table, errors="regimes", draws=1000, seed=1)


def test_known_states_are_recovered_with_a_goal_for_each(switched, tmp_path):
    high, fit = switched
    assert fit.diagnostics.ok and fit.diagnostics["engine"].status == "pass"
    for name, truth in {
        "ln_alpha_low": 1,
        "ln_alpha_high": 2.3,
        "beta": 2e-5,
        "sigma": 0.25,
    }.items():
        assert abs(fit.posterior[name].mean() - truth) < 3.5 * fit.posterior[name].std(), name
    sb.write_report(fit, tmp_path, html=False)
    assert (pd.read_csv(tmp_path / "regimes.csv")["p_high"].round() == high).mean() > 0.95
    goals = pd.read_csv(tmp_path / "goals_by_state.csv", index_col="state")["s_msy_q50"]
    assert goals.tolist() == pytest.approx([21_640, 38_920], rel=0.15)
    assert float(fit.posterior["s_msy"].median()) == pytest.approx(goals["low"], rel=0.01)


def test_a_simulated_future_switches_from_the_last_state(switched):
    _, fit = switched
    medians = fit.summary().set_index("quantity")["mean"]
    futures = [
        draw_future(sr.harvest.operating_model(fit, period=period), Simulation(), 1).ln_alpha
        for period in (None, "low")
    ]
    assert futures[0][0].mean() == pytest.approx(medians["ln_alpha_low"], abs=0.05)
    assert futures[0][-20:].mean() == pytest.approx(medians["ln_alpha"], abs=0.06)
    assert futures[1][-20:].mean() == pytest.approx(medians["ln_alpha_low"], abs=0.05)


def test_other_fits_have_no_states(ricker):
    with pytest.raises(sb.InputError, match="no high state"):
        sr.reference_points(ricker, period="high")
