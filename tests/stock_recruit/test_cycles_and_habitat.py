"""Larkin, Saila-Lorda and priors from habitat: sections 2, 5 and 6 of the agency methods."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, minimize_scalar

import salmon_bayes as sb
from salmon_bayes.stock_recruit import cycles
from salmon_bayes.stock_recruit.curves import LARKIN, SAILA_LORDA, Curves, of_the_family
from salmon_bayes.stock_recruit.data import prepare
from salmon_bayes.stock_recruit.design import make_design
from salmon_bayes.stock_recruit.harvest.closed_loop import Simulation, draw_future, project
from salmon_bayes.stock_recruit.options import ModelOptions
from salmon_bayes.stock_recruit.terms import LAGS, typical_spawners

sr = sb.stock_recruit


@pytest.fixture(scope="module")
def quesnel(public):
    return sb.read_brood_table(public / "pacific_compilation.csv", stock="Quesnel-Sockeye")


def least_squares(data, curve, names):
    """Regress on the model's own equation, which is linear in these parameters."""
    options = ModelOptions(curve=curve)
    design = make_design(prepare(data, options), options, {}, "fish")
    x, base = design.arrays, dict.fromkeys(names, 0.0) | {"c": 1.0}

    def mean(p):
        return design.expected(x["spawners_scaled"], p | {"beta_scaled": p["beta"] * design.scale})

    columns = np.column_stack([mean(base | {name: base[name] + 1}) for name in names])
    sizes = np.abs(columns).max(axis=0)
    found, squares, *_ = np.linalg.lstsq(columns / sizes, x["observed"])
    return found / sizes + [base[name] for name in names], squares.item(), len(columns)


def test_kenai_brood_interaction(public):
    kenai = sb.read_brood_table(
        public / "agency-files/kenai_brood_with_ages.csv", years="1969-2012"
    )
    (ln_alpha, beta), _, broods = least_squares(kenai, "brood-interaction", ["ln_alpha", "beta"])
    assert (broods, round(ln_alpha, 4), f"{beta:.3e}") == (44, 1.6306, "3.399e-13")
    fixed = {"ln_alpha": f"Fixed({ln_alpha})", "beta": f"Fixed({beta})"}
    known = sr.fit(kenai, curve="brood-interaction", errors="iid", prior=fixed, draws=50, seed=1)
    assert float(known.posterior["s_msy"].median()) == pytest.approx(1_028_700, rel=1e-4)
    # With no noise, a stock held at S_MSY yields MSY; and one brood follows the year before.
    model = replace(sr.harvest.operating_model(known), sd=np.zeros(200))
    quiet = {"assessment_cv": 0, "implementation_cv": 0, "trajectories": 2, "seed": 1}
    tried = sr.harvest.evaluate(model, [sr.harvest.FixedEscapement(1_028_700)], **quiet)
    msy = 1_028_700 * np.expm1(ln_alpha - beta * 1_028_700**2)
    assert sr.harvest.performance(tried)["harvest_mean"][0] == pytest.approx(msy)
    above = model.curves.kind.terms.unsteady(model.curves, 1e6, np.array([4e5]))
    assert (model.curves.recruits(1e6) * np.exp(above))[0] == pytest.approx(
        1e6 * np.exp(ln_alpha - beta * 1e6 * 4e5)
    )


def test_quesnel_larkin(quesnel):
    (ln_alpha, *betas), squares, broods = least_squares(
        quesnel, "larkin", ["ln_alpha", "beta", *LAGS]
    )
    assert broods == 69 and round(ln_alpha, 4) == 2.6755
    assert np.round(np.array(betas) * 1e6, 4).tolist() == [0.7758, 0.7544, 0.8092, 1.1587]
    assert round(np.sqrt(squares / 64), 3) == 1.047
    _, ricker, _ = least_squares(
        quesnel.sel(brood_year=slice(1951, None)), "ricker", ["ln_alpha", "beta"]
    )
    assert round(69 * np.log(ricker / squares) - 6, 1) == 16.7
    curves = Curves(LARKIN, np.array([ln_alpha]), np.array([sum(betas)]), lags=np.c_[betas[1:]])
    assert curves.points["s_msy"].item() == pytest.approx(240_247, abs=1)
    own = cycles.one_year(curves, quesnel["escapement"].sel(year=[2019, 2018, 2017]).values)
    found = own.ln_alpha.round(3), own.points["s_msy"], own.points["s_gen"]
    assert np.ravel(found) == pytest.approx([2.326, 1_012_778, 107_499], rel=1e-5)


def test_quesnel_saila_lorda(quesnel):
    (ln_alpha, beta, c), _, broods = least_squares(
        quesnel, "saila-lorda", ["ln_alpha", "beta", "c"]
    )
    a = ln_alpha - (c - 1) * np.log(typical_spawners(quesnel))
    assert (broods, round(a, 3), round(c, 3), round(beta * 1e7, 2)) == (72, 3.189, 0.883, 3.31)


@pytest.mark.parametrize("c", [0.7, 1.0, 1.6])
def test_saila_lorda_points_against_scipy(c):
    beta, a = 2e-5, 2 - (c - 1) * np.log(2e4)

    def recruits(s):
        return np.exp(a) * s**c * np.exp(-beta * s)

    curves = Curves(
        SAILA_LORDA, np.array([a - (c - 1) * np.log(beta)]), np.array([beta]), {"c": np.array([c])}
    )
    s_msy = minimize_scalar(lambda s: s - recruits(s), bounds=(5e3, 2e5)).x
    expected = {"s_msy": s_msy, "s_max": c / beta, "most": recruits(c / beta)}
    expected["s_eq"] = brentq(lambda s: recruits(s) - s, s_msy, 1e7)
    expected["s_gen"] = brentq(lambda s: recruits(s) - s_msy, 1e-9, s_msy)
    assert {n: curves.points[n].item() for n in expected} == pytest.approx(expected, rel=1e-4)
    lower = brentq(lambda s: recruits(s) - s, 1, s_msy) if c > 1 else 0
    assert cycles.thresholds(curves).item() == pytest.approx(lower) and curves.recruits(0.0) == 0


@pytest.fixture(scope="module")
def larkin():
    spawners = np.random.default_rng(101).lognormal(10, 0.8, 120)
    data = sr.simulate(
        spawners=spawners, sigma=0.15, ln_alpha=2.2, beta_lags=[1e-5, 0, 5e-6], seed=1
    )
    table = data[["spawners", "recruits"]].to_dataframe().reset_index()
    return sr.fit(table[table["brood_year"] != 2030], curve="larkin", seed=1)


def test_larkin_recovers_a_truth_across_a_gap(larkin):
    summary = larkin.summary().set_index("quantity")
    truth = pd.Series({"ln_alpha": 2.2, "beta": 2e-5, "beta_lag1": 1e-5, "beta_lag3": 5e-6})
    assert larkin.diagnostics.ok and ((summary["q50"] - truth).abs() / summary["sd"]).max() < 3.5
    assert "left out: 1985, 1986, 1987, 2031, 2032, 2033" in repr(larkin)
    lines = sr.cycle_lines(larkin).query("quantity == 's_msy'")
    assert lines["year"].tolist() == [2102, 2103, 2104, 2105]


def test_harvest_strategies_carry_the_lags(larkin):
    stock = sr.harvest.operating_model(larkin, maturity={4: 1})
    stock = replace(stock, sd=0 * stock.sd)
    settings = Simulation(trajectories=1, burn_in=0, years=9, assessment_cv=0, implementation_cv=0)
    future = draw_future(stock, settings, 1)
    _, spawners = project(future, sr.harvest.FixedRate(0.4))
    curves, series = future.model.curves, larkin.data["escapement"].values[-7:].tolist()
    betas = [curves.beta.item() - curves.lags.sum(), *curves.lags.ravel()]
    for _ in range(9):
        parents = series[-4:-8:-1]
        series.append(0.6 * parents[0] * np.exp(curves.ln_alpha.item() - np.dot(betas, parents)))
    np.testing.assert_allclose(spawners.ravel(), series[7:])


def test_depensation_is_found_and_its_threshold_recovered(tmp_path):
    spawners = np.random.default_rng(102).lognormal(9, 1.3, 80)
    fit = sr.fit(
        sr.simulate(spawners=spawners, c=1.6, sigma=0.2, seed=2), curve="saila-lorda", seed=1
    )
    typical = np.exp(np.log(spawners).mean())
    truth = brentq(lambda s: 1.6 + 0.6 * np.log(s / typical) - 2e-5 * s, 1, typical)
    found = sr.depensation(fit).set_index("quantity")
    assert found["q50"]["threshold"] == pytest.approx(truth, rel=0.25) and fit.diagnostics.ok
    assert "than a few more would, is >99%" in repr(fit)
    assert sb.write_report(fit, tmp_path, html=False).with_name("depensation.csv").exists()


@pytest.mark.ci
@pytest.mark.parametrize("errors", ["ar1", "random-walk", "trend", "shift"])
@pytest.mark.parametrize("curve", ["larkin", "saila-lorda"])
def test_each_error_model_on_quesnel(quesnel, curve, errors):
    fit = sr.fit(quesnel, curve=curve, errors=errors, draws=1500, seed=1)
    assert fit.diagnostics["r_hat"].status == fit.diagnostics["engine"].status == "pass"
    assert len(sr.harvest.performance(sr.harvest.evaluate(fit, trajectories=20, seed=1)))


@pytest.mark.ci
def test_curves_are_compared_on_the_same_broods(quesnel):
    table = sr.compare_curves(quesnel, curve="larkin", seed=1).set_index("curve")
    assert table["elpd"].idxmax() == "larkin" and len(table) == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"curve": "larkin", "state_space": True}, "take the spawners as counted"),
        ({"curve": "saila-lorda", "errors": "shift", "shift_beta": True}, "no clear meaning"),
        ({"curve": "beverton-holt", "lake_capacity": 5e4}, "for one Ricker curve"),
        ({"lake_capacity": 5e4, "prior": {"beta": "HalfNormal(1e-4)"}}, "each set the size"),
        ({"watershed": {"lake": 100}}, "Choose from: stream, ocean"),
        ({"lake_sd": 0.3}, "need `lake_capacity`"),
    ],
)
def test_combinations_without_meaning(broods, options, message):
    with pytest.raises(sb.InputError, match=message):
        sr.fit(broods, **options)


def test_larkin_refuses_a_line_of_pinks(broods):
    with pytest.raises(sb.InputError, match="every other year"):
        sr.fit(sb.read_brood_table(broods, line="odd"), curve="larkin")


def test_published_s_gen():
    points = of_the_family(1.3, 5e-4).points
    assert [points[name].item() for name in ("s_msy", "s_gen")] == pytest.approx(
        [1069.54, 346.65], abs=0.005
    )


@pytest.mark.parametrize(
    ("kind", "area", "means", "prior"),
    [
        ("stream", 16_615, [17_900, 46_400], [15_426, 0.584]),
        ("ocean", 3_173, [15_300, 42_700], [14_257, 0.409]),
    ],
)
def test_nass_and_wannock(kind, area, means, prior):
    found = sr.watershed_points(kind, area)
    assert found["mean"].tolist() == pytest.approx(means, rel=0.01)
    assert found.loc["s_msy"].tolist()[:2] == pytest.approx(prior, rel=0.002)


@pytest.mark.parametrize(
    ("options", "s_msy", "tolerance", "conflict"),
    [
        ({"prior": {"s_max": "Uniform(0, 58904)"}}, 7_583, 0.04, False),
        ({"lake_capacity": 39_269}, 7_744, 0.03, False),
        ({"lake_capacity": 39_269, "lake_sd": 0.3, "lake_cut": 5}, 16_050, 0.03, True),
        ({"prior": {"beta": "Uniform(0, 0.01)"}}, 6_520, 0.03, False),
    ],
)
@pytest.mark.ci
def test_kwinageese(public, options, s_msy, tolerance, conflict, tmp_path):
    broods = sb.read_brood_table(
        public / "skeena_nass_sockeye.csv", stock="Kwinageese", years="1982-2013"
    )
    prior = {"ln_alpha": "Uniform(-10, 10)", "sigma": "PrecisionGamma(0.001, 0.01)"}
    fit = sr.fit(
        broods, seed=1, draws=20_000, **options | {"prior": prior | options.get("prior", {})}
    )
    assert float(fit.posterior["s_msy"].median()) == pytest.approx(s_msy, rel=tolerance)
    assert ("conflicts with the broods" in repr(fit)) == conflict
    if s_msy == 7_583:
        assert float(fit.posterior["s_gen"].median()) == pytest.approx(1_899, rel=0.04)
        status = sb.status.statuses(
            sb.status.assess(broods, generation=4, benchmarks=fit)
        ).set_index("year")
        rows = status.loc[[2015, 2019]]
        assert rows["generation_mean"].round().tolist() == [1_458, 3_975]
        assert rows["status"].tolist() == ["red", "amber"] and rows["p_red"][2015] == 1


def test_a_watershed_is_a_prior_on_s_msy(broods, tmp_path):
    fit = sr.fit(broods, watershed={"ocean": 100}, seed=1)
    np.testing.assert_allclose(fit.posterior["s_msy"], fit.posterior["median_s_msy"])
    assert "conflicts with the broods" in repr(fit) and "is an extrapolation" in repr(fit)
    assert sb.write_report(fit, tmp_path).with_name("habitat_prior.csv").exists()
