"""The curves, error models and reference points against independent arithmetic."""

from dataclasses import replace

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import stats

from salmon_bayes.stock_recruit.curves import density_effect, of_the_family
from salmon_bayes.stock_recruit.data_checks import residuals
from salmon_bayes.stock_recruit.goals.profiles import profiles_of, round_steps
from salmon_bayes.stock_recruit.goals.tiers import tier
from salmon_bayes.stock_recruit.productivity import PROCESSES
from salmon_bayes.stock_recruit.reference_points import points_of

gammas = st.one_of(st.sampled_from([0.0, 1.0, 1e-12, 1e-5, 1 - 1e-9]), st.floats(1e-9, 1))


def plain_recruits(s, ln_alpha, beta, gamma):
    fall = beta * s if gamma == 0 else np.log1p(gamma * beta * s) / gamma
    return s * np.exp(ln_alpha - fall)


@given(st.floats(0.05, 5), st.floats(-15, 2), gammas, st.booleans(), st.booleans())
@example(1.5, -10.0, 0.0, True, True)
@example(1.5, -10.0, 1.0, True, True)
@example(1.5, -10.0, 0.0, False, False)
@example(1.5, -10.0, 1.0, False, False)
def test_reference_points_match_brute_force(ln_alpha, ln_beta, gamma, estimated, searched):
    beta = np.exp(ln_beta)
    curves = of_the_family(
        np.array([ln_alpha]), np.array([beta]), np.array([gamma]) if estimated else gamma
    )
    if searched:  # As for a curve that comes with no closed forms.
        curves = replace(curves, kind=replace(curves.kind, closed_forms=None))
    found = {name: value.item() for name, value in points_of(curves).items()}
    s = np.geomspace(1e-4, 1e4, 400_001) / beta
    r = plain_recruits(s, ln_alpha, beta, gamma)
    best = np.argmax(r - s)
    expected = {
        "s_msy": s[best],
        "msy": r[best] - s[best],
        "u_msy": 1 - s[best] / r[best],
        "s_eq": s[np.argmax(r < s)],
        "s_gen": s[np.argmax(r >= s[best])],
    }
    if gamma < 0.999:
        expected["s_max"] = s[np.argmax(r)]
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=3e-4)
    assert curves.points["most"].item() == pytest.approx(r.max(), rel=3e-4)
    if not (searched and 0.999 < gamma < 1):  # A search cannot tell so flat a peak from none.
        assert ("s_max" in found) == (gamma < 1)
    at = found["s_msy"]
    assert found["msy"] == pytest.approx(beta * at**2 / (1 + (gamma - 1) * beta * at), rel=1e-6)


@pytest.mark.parametrize("gamma", [0.0, 1.0, np.array([0.3, 0.3])])
def test_no_surplus_gives_zeros(gamma):
    points = points_of(of_the_family(np.array([-0.5, 0.0]), np.full(2, 1e-4), gamma))
    for name in ("s_msy", "msy", "u_msy", "s_eq", "s_gen"):
        assert points[name].tolist() == [0, 0]


def test_ricker_limit_is_stable_in_value_and_gradient():
    gamma = pt.dscalar()
    effect = density_effect(2.0, gamma)
    evaluate = pytensor.function([gamma], [effect, pt.grad(effect, gamma)], mode="FAST_COMPILE")
    for value in (0, 1e-300, 1e-12, 4.9e-5, 5.1e-5):
        series = [2 - 2 * value + 8 / 3 * value**2, -2 + 16 / 3 * value]
        assert evaluate(value) == pytest.approx(series, rel=1e-7)


def test_profiles_match_a_loop_over_draws():
    rng = np.random.default_rng(1)
    draws = rng.normal(1, 0.8, 40), rng.lognormal(-9, 0.4, 40), rng.uniform(0, 0.9, 40)
    spawners, fine = np.linspace(0, 20_000, 11), np.geomspace(1, 1e6, 200_001)
    expected = np.zeros((3, spawners.size))
    for draw in zip(*draws, strict=True):
        curve, at = plain_recruits(fine, *draw), plain_recruits(spawners, *draw)
        expected[2] += at >= 0.8 * curve.max()
        if draw[0] > 0:
            enough = at - spawners >= 0.8 * (curve - fine).max()
            expected[0] += enough
            expected[1] += ~enough & (spawners < fine[np.argmax(curve - fine)])
    table = profiles_of(of_the_family(*draws), spawners)
    found = table[["optimal_yield_80", "overfishing_80", "optimal_recruitment_80"]].T
    np.testing.assert_allclose(found, expected / 40)


def test_grid_is_the_same_in_any_power_of_ten():
    np.testing.assert_allclose(round_steps(221_345.0) / 1000, round_steps(221.345))
    assert 40_000 in round_steps(221_345.0)


@pytest.mark.parametrize("years", [[1990, 1991, 1994, 1995, 1997], [1991, 1993, 1999, 2001, 2005]])
@pytest.mark.parametrize("errors", ["iid", "ar1", "random-walk"])
def test_leave_one_out_densities_are_those_of_the_joint_normal(errors, years):
    steps, r = np.array([0, 1, 4, 5, 7]), np.array([0.3, -0.2, 0.9, 0.4, -0.6])
    covariance = {
        "iid": 0.25 * np.eye(5),
        "ar1": 0.25 / (1 - 0.36) * (-0.6) ** np.abs(steps[:, None] - steps),
        "random-walk": 0.25 * np.eye(5) + 0.04 * np.minimum.outer(8 - steps, 8 - steps),
    }[errors]
    scalars = {"sigma": 0.5, "phi": -0.6, "sigma_walk": 0.2}
    model, p = PROCESSES[errors], {name: np.full((40_000, 1), v) for name, v in scalars.items()}
    x = model.arrays(np.array(years), None)
    simulated = model.simulate(p, x, (40_000, 5), np.random.default_rng(1))
    np.testing.assert_allclose(np.cov(simulated.T), covariance, atol=0.015)
    found = model.analyse(p, x, np.tile(r, (40_000, 1)), np.random.default_rng(1))
    joint = stats.multivariate_normal(cov=covariance).logpdf(r)
    assert model.log_density(scalars, x, r).sum() == pytest.approx(joint)
    for i in range(5):
        rest = np.arange(5) != i
        others = stats.multivariate_normal(cov=covariance[rest][:, rest]).logpdf(r[rest])
        assert found.log_density[0, i] == pytest.approx(joint - others)
    if errors == "random-walk":
        gain = (covariance - 0.25 * np.eye(5)) @ np.linalg.inv(covariance)
        np.testing.assert_allclose(found.hidden_change.mean(0), gain @ r, atol=0.01)
        np.testing.assert_allclose(np.cov(found.hidden_change.T), 0.25 * gain, atol=0.005)
    else:
        np.testing.assert_allclose(np.cov(found.replicated.T), covariance, atol=0.015)


def test_residual_checks_find_a_trend_and_an_outlier():
    rng, years = np.random.default_rng(1), np.arange(1980, 2020)
    spawners, noise = rng.uniform(1, 9, 40), np.tile([-1.0, 1.0, 0.5, -0.5], (500, 10))
    pattern, _ = residuals.checks(noise + np.linspace(-2, 2, 40), years, spawners, rng)
    assert "trend" in pattern.finding
    noise[:, 7] = 6
    pattern, predictive = residuals.checks(noise, years, spawners, rng)
    assert (pattern.status, predictive.status) == ("pass", "warn")
    assert "extreme" in predictive.finding


def test_percentile_tiers():
    assert [tier(9, "high"), tier(9, "low"), tier(7, "high")] == [(20, 60), (15, 65), (5, 65)]
