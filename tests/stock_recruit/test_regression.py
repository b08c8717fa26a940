"""The regression models: their densities, a known truth, and published results."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import salmon_bayes as sb
from salmon_bayes import stock_recruit as sr

ERRORS = ["iid", "ar1", "random-walk", "trend", "shift"]


def covers(fit, name, truth):
    low, high = np.quantile(fit.posterior[name], [0.001, 0.999])
    return low < truth < high


@pytest.mark.parametrize("errors", ERRORS)
def test_likelihood_is_the_joint_normal_with_gaps(errors):
    years = np.array([1990, 1991, 1992, 1995, 1996, 1998, 1999, 2000])
    rng = np.random.default_rng(2)
    s, r, sst = rng.uniform(1e3, 9e3, 8), rng.uniform(3e3, 2e4, 8), rng.normal(9, 2, 8)
    frame = pd.DataFrame({"brood_year": years, "spawners": s, "recruits": r, "sst": sst})
    values = {"ln_alpha": 1.2, "beta": 2e-4, "gamma": 0.4, "sigma": 0.5, "effect": 0.3}
    mean, covariance = 1.2 + 0.3 * stats.zscore(sst, ddof=1), 0.25 * np.eye(8)
    beta, options = 2e-4, {}
    if errors == "ar1":
        values["phi"], covariance = 0.6, 0.25 / 0.64 * 0.6 ** np.abs(years[:, None] - years)
    elif errors == "random-walk":
        values["sigma_walk"] = 0.2
        covariance += 0.04 * np.minimum.outer(2001 - years, 2001 - years)
    elif errors == "trend":
        values["trend"], mean = -0.05, mean - 0.05 * (years - 2000)
    elif errors == "shift":
        values |= {"shift": -0.4, "shift_ln_beta": 0.2}
        mean, beta = mean + 0.4 * (years < 1995), beta * np.exp(-0.2 * (years < 1995))
        options = {"shift_year": 1995, "shift_beta": True}
    model = sr.build_model(
        sb.read_brood_table(frame, covariates=["sst"]),
        curve="schnute-kronlund",
        errors=errors,
        prior={name: f"Fixed({value})" for name, value in values.items()},
        **options,
    )
    mean -= np.log(1 + 0.4 * beta * s) / 0.4
    expected = stats.multivariate_normal(mean, covariance).logpdf(np.log(r / s))
    assert model.logp().eval(mode="FAST_COMPILE") == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("options", "truth"),
    [
        ({}, {}),
        ({"errors": "ar1"}, {"phi": 0.6}),
        ({"errors": "random-walk"}, {"sigma_walk": 0.1}),
        ({"errors": "trend"}, {"trend": -0.01}),
        ({"errors": "shift"}, {"shift": -0.6}),
        ({"curve": "schnute-kronlund"}, {"gamma": 0.5}),
    ],
)
def test_a_known_truth_is_recovered(options, truth):
    truth = {"ln_alpha": 1.6, "beta": 2e-5, "sigma": 0.3} | truth
    spawners = np.random.default_rng(1).uniform(3e3, 2e5, 150)
    fit = sr.fit(sr.simulate(spawners=spawners, seed=1, **truth), seed=1, **options)
    assert fit.diagnostics.ok
    assert fit.provenance.simulated
    assert [name for name, value in truth.items() if not covers(fit, name, value)] == []
    assert fit.posterior["beta"].std() < 0.25 * truth["beta"]


@pytest.mark.parametrize(
    ("stock", "errors", "published", "profile"),
    [
        (
            "coghill",
            "iid",
            {"ln_alpha": (1.745, 1.301, 2.204), "s_msy": (55_863, 40_292, 100_453)}
            | {"beta": (1.4e-5,), "sigma": (1.07,)},
            {40_000: (0.717, 0.283), 60_000: (0.933, 0.034), 100_000: (0.177, 0.003)},
        ),
        (
            "chilkoot",
            "ar1",
            {"ln_alpha": (1.691, 0.792, 2.715), "s_msy": (52_419, 35_389, 123_855)}
            | {"beta": (1.429e-5,), "sigma": (0.777,), "phi": (0.549,)},
            {52_000: (0.878, 0.095)},
        ),
    ],
)
def test_adfg_results(public, command, tmp_path, stock, errors, published, profile):
    file, options = public / f"{stock}_sockeye.csv", f"--errors {errors} --priors flat --basis mean"
    status, *_ = command(
        "goal", file, *options.split(), "--seed=1", "--no-report", "--out", tmp_path
    )
    assert status == 0
    summary = pd.read_csv(tmp_path / "summary.csv", index_col="quantity")
    for name, (median, *ends) in published.items():
        assert summary.loc[name, "q50"] == pytest.approx(median, rel=0.03)
        assert summary.loc[name, ["q2.5", "q97.5"]].tolist()[: len(ends)] == pytest.approx(
            ends, rel=0.1
        )
    table = pd.read_csv(tmp_path / "profiles.csv", index_col="spawners")
    for spawners, expected in profile.items():
        found = table.loc[spawners, ["optimal_yield_90", "overfishing_90"]].tolist()
        assert found == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(
    ("curve", "medians"),
    [
        ("beverton-holt", {"ln_alpha": 3.399}),
        ("schnute-kronlund", {"ln_alpha": 3.157, "gamma": 0.863}),
    ],
)
def test_integration_values_and_the_warning_on_bounds(public, curve, medians):
    prior = {"ln_alpha": "Uniform(0,4)", "beta": "Uniform(0,5e-4)"}
    fit = sr.fit(public / "coghill_sockeye.csv", curve=curve, priors="flat", prior=prior, seed=1)
    assert fit.diagnostics.ok
    assert {n: float(fit.posterior[n].median()) for n in medians} == pytest.approx(
        medians, abs=0.05
    )
    assert fit.diagnostics["prior_bounds"].status == "warn"
    assert (
        "presses on a bound of its prior: ln_alpha at 4" in fit.diagnostics["prior_bounds"].finding
    )


@pytest.mark.parametrize("errors", ERRORS)
@pytest.mark.parametrize("stock", ["coghill", "chilkoot"])
def test_defaults_converge_on_real_stocks(public, stock, errors):
    checks = sr.fit(public / f"{stock}_sockeye.csv", errors=errors, seed=1).diagnostics
    assert checks["divergences"].value == 0
    assert checks.ok


def test_fish_and_thousands_give_the_same_goal(broods, ricker):
    frame = (broods[["spawners", "recruits"]] / 1000).to_dataframe()
    thousands = sr.fit(frame, seed=1)
    ends = ["lower", "upper"]
    np.testing.assert_allclose(sr.goal_ranges(thousands)[ends] * 1000, sr.goal_ranges(ricker)[ends])
    np.testing.assert_allclose(thousands.posterior["s_msy"] * 1000, ricker.posterior["s_msy"])


def test_one_seed_gives_the_same_draws(broods, ricker):
    assert sr.fit(broods, seed=1).posterior.equals(ricker.posterior)
    assert not sr.fit(broods, seed=2).posterior.equals(ricker.posterior)


@pytest.mark.ci
def test_goodmans_priors(broods):
    angled = sr.fit(broods, curve="beverton-holt", priors="goodman", seed=1)
    draws = angled.posterior
    assert angled.diagnostics.ok
    np.testing.assert_allclose(np.degrees(np.arctan(draws["alpha"])), draws["theta"])
    np.testing.assert_allclose(draws["alpha"] / draws["beta"], draws["r_sat"])
    shaped = sr.fit(broods, curve="schnute-kronlund", priors="goodman", seed=1)
    first = sr.fit(broods, priors="flat", seed=1, target_accept=0.98).posterior["ln_alpha"]
    expected = (float(first.mean()), float(first.std()))
    assert shaped.priors["ln_alpha"].prior.values == pytest.approx(expected, abs=1e-3)
    assert "uses the data twice" in " ".join(shaped.provenance.warnings)


def test_goal_ranges_follow_the_profile(ricker):
    ranges = sr.goal_ranges(ricker, (20_000, 30_000), probability=0.8).set_index("rule")
    lower, upper = ranges.loc["optimal-yield", ["lower", "upper"]]
    chance = sr.profiles(ricker, [lower - 500, lower, upper, upper + 500])["optimal_yield_90"]
    assert (chance >= 0.8).tolist() == [False, True, True, False]
    s_msy = ricker.posterior["s_msy"]
    assert ranges.loc["eggers", "upper"] == pytest.approx(1.6 * float(s_msy.median()), rel=0.005)
    inside = float(((s_msy > 20_000) & (s_msy < 30_000)).mean())
    assert ranges.loc["proposed", "s_msy_inside"] == pytest.approx(inside)


def test_mean_basis_adds_half_the_stationary_variance(broods):
    fit = sr.fit(broods, errors="ar1", basis="mean", seed=1)
    d = fit.posterior
    corrected = d["ln_alpha"] + d["sigma"] ** 2 / (2 * (1 - d["phi"] ** 2))
    np.testing.assert_allclose(d["s_eq"], corrected.clip(0, 100) / d["beta"])
    median = sr.reference_points(fit, "median").loc["s_eq", "q50"]
    assert median == pytest.approx(float((d["ln_alpha"] / d["beta"]).median()))


def test_periods_of_a_declining_stock():
    fit = sr.fit(sr.simulate(40, trend=-0.03, sigma=0.2, seed=1), errors="trend", seed=1)
    rates = [
        sr.reference_points(fit, period=p).loc["u_msy", "q50"]
        for p in ("recent", "long-term", "1985-1990")
    ]
    assert rates == sorted(rates)
    with pytest.raises(sb.InputError, match="No brood lies in the period"):
        sr.reference_points(fit, period="1900-1910")


def test_the_comparison_favours_the_true_curve(tmp_path):
    data = sr.simulate(spawners=np.linspace(5e3, 2.5e5, 40), sigma=0.3, seed=1)
    fit = sr.fit(data, compare=True, seed=1)
    page = sb.write_report(fit, tmp_path).read_text("utf-8")
    table = pd.read_csv(tmp_path / "curves.csv", index_col="curve")
    assert table["weight"].sum() == pytest.approx(1)
    assert table.loc["beverton-holt", "weight"] < 0.01
    assert fit.tree["curve_comparison"]["gamma"].median() < 0.1
    assert "Over-escapement" in page
