"""A curve that is defined once, outside the package, gets all that a built-in one does."""

import pickle

import numpy as np
import pandas as pd
import pytest

import salmon_bayes as sb
from salmon_bayes import stock_recruit as sr
from salmon_bayes.stock_recruit import curves
from salmon_bayes.stock_recruit.reference_points import points_of

# Its parameter has the name of Schnute-Kronlund's, and must not be taken for that.
SHEPHERD = sr.Curve(
    name="shepherd",
    label="Shepherd",
    equation="ln α − ln(1 + (βS)^γ)",
    density_effect=lambda crowding, gamma: np.log1p(crowding**gamma),
    shape=[sb.Parameter("gamma", sb.Prior("Uniform", 1.05, 4), "Steepness of the fall", lower=0)],
)
TRUTH = {"ln_alpha": 1.5, "beta": 3e-5, "gamma": 2.5}


def plain(spawners, ln_alpha, beta, gamma):
    return np.exp(ln_alpha) * spawners / (1 + (beta * spawners) ** gamma)


@pytest.fixture(scope="module")
def table():
    spawners = np.random.default_rng(1).permutation(np.geomspace(5e3, 1.2e5, 60))
    recruits = plain(spawners, **TRUTH) * np.random.default_rng(2).lognormal(0, 0.15, 60)
    return pd.DataFrame({"year": 1950 + np.arange(60), "spawners": spawners, "recruits": recruits})


@pytest.fixture(scope="module")
def fit(table):
    return sr.fit(table, curve=SHEPHERD, seed=1)


def test_it_is_fitted(fit):
    assert fit.diagnostics.ok
    for name, truth in TRUTH.items():
        assert abs(fit.posterior[name].median() - truth) < 3.5 * fit.posterior[name].std()


def test_its_reference_points_and_profiles_match_brute_force(fit):
    grid, some = np.linspace(1, 2e5, 40_001)[:, None], fit.posterior.isel(chain=0, draw=slice(200))
    recruits = plain(grid, *(some[name].values for name in TRUTH))
    yields = recruits - grid
    np.testing.assert_allclose(some["s_msy"], grid[yields.argmax(0), 0], atol=5)
    np.testing.assert_allclose(some["s_max"], grid[recruits.argmax(0), 0], atol=5)
    np.testing.assert_allclose(some["s_eq"], grid[(yields < 0).argmax(0), 0], atol=5)
    at = plain(28_000, *(fit.posterior[name] for name in TRUTH)) - 28_000
    expected = float((at >= 0.9 * fit.posterior["msy"]).mean())
    assert sr.profiles(fit, [28_000])["optimal_yield_90"].item() == pytest.approx(expected)


def test_it_is_reported_and_saved(fit, tmp_path, monkeypatch):
    page = sb.write_report(fit, tmp_path).read_text("utf-8")
    for said in ("from a Shepherd curve", "ln α − ln(1 + (βS)^γ) + ε", "Steepness of the fall"):
        assert said in page
    assert "Schnute" not in page
    monkeypatch.setattr(curves, "_known", dict(curves.BUILT_IN))  # As in a new process.
    with pytest.raises(sb.InputError, match=r"'shepherd'.*register_curve"):
        sr.reference_points(sb.load(tmp_path / "fit.nc"))
    sr.register_curve(SHEPHERD)
    assert sr.reference_points(sb.load(tmp_path / "fit.nc")).equals(sr.reference_points(fit))


def test_it_is_compared_and_goes_to_other_processes(table, tmp_path):
    compared = sr.compare_curves(table, curve=SHEPHERD, seed=1, draws=500).set_index("curve")
    assert compared["weight"].idxmax() == "shepherd"
    both = pd.concat([table.assign(stock=name) for name in "AB"])
    rows = sr.batch(both, tmp_path, curve=SHEPHERD, workers=2, html=False, seed=1)
    assert rows["status"].tolist() == ["ok", "ok"]


def test_a_curve_with_depensation_has_its_peak_and_upper_equilibrium():
    dip = sr.Curve("dip", "Dip", "", lambda x: x + np.log1p(0.3 / x))
    found = points_of(curves.Curves(dip, np.array([2.0, 0.5]), np.ones(2)))
    x = np.linspace(1e-4, 3, 300_000)
    recruits = np.exp(2 - x) * x * x / (x + 0.3)
    assert found["s_msy"][0] == pytest.approx(best := x[np.argmax(recruits - x)], abs=1e-4)
    assert found["s_eq"][0] == pytest.approx(x[recruits > x][-1], abs=1e-4)
    assert found["s_gen"][0] == pytest.approx(x[recruits > best][0], abs=1e-4)
    assert [found[name][1] for name in ("s_msy", "msy", "s_eq", "s_gen")] == [0] * 4


def test_curves_that_cannot_serve_are_refused():
    endless = sr.Curve("endless", "Endless", "", lambda x: x / (1 + x))
    with pytest.raises(sb.InputError, match="no equilibrium"):
        points_of(curves.Curves(endless, np.array([2.0]), np.ones(1)))
    with pytest.raises(sb.InputError, match="built in"):
        sr.register_curve(sr.Curve("ricker", "Mine", "", np.sqrt))
    with pytest.raises(sb.InputError, match="cannot have the parameter 'sigma'"):
        sr.Curve("mine", "Mine", "", np.sqrt, [sb.Parameter("sigma", sb.Prior("Normal", 0, 1))])
    assert sr.register_curve(pickle.loads(pickle.dumps(curves.RICKER))) is curves.RICKER


def test_a_gamma_of_the_users_own_does_not_change_the_curve(ricker):
    more = ricker.extended(posterior={"gamma": ricker.posterior["sigma"]})
    assert sr.reference_points(more).equals(sr.reference_points(ricker))
