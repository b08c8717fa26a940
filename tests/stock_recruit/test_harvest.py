"""The closed loop against theory and a plain loop, and the climate index."""

import numpy as np
import pandas as pd
import pytest

import salmon_bayes as sb
from benchmarks.harvest_loop import plain_scores
from salmon_bayes.stock_recruit import harvest
from salmon_bayes.stock_recruit.harvest.closed_loop import Simulation, draw_future, score

CALM = {"assessment_cv": 0, "implementation_cv": 0, "trajectories": 1, "seed": 1}


@pytest.mark.parametrize("gamma", [0, 0.5, 1])
def test_without_noise_the_best_goal_is_s_msy_and_gives_msy(gamma):
    stock = harvest.known_stock(1.5, 1e-4, gamma=gamma)
    fit = harvest.evaluate(
        stock, [harvest.FixedEscapement(g) for g in range(2000, 16_000, 10)], **CALM
    )
    table = harvest.performance(fit)
    best = table.loc[table["harvest_mean"].idxmax()]
    assert best["setting"] == pytest.approx(fit.posterior["s_msy"].item(), abs=10)
    assert best["harvest_mean"] == pytest.approx(fit.posterior["msy"].item(), rel=1e-5)


def test_a_fixed_rate_settles_where_theory_says():
    stock, rule = harvest.known_stock(1.5, 1e-4), [harvest.FixedRate(0.4)]
    row = harvest.performance(harvest.evaluate(stock, rule, burn_in=200, **CALM)).iloc[0]
    assert row["spawners_mean"] == pytest.approx((1.5 + np.log(0.6)) / 1e-4)
    assert row["harvest_mean"] == pytest.approx(row["spawners_mean"] * 0.4 / 0.6)


def test_rules():
    runs = np.array([50.0, 150, 400, 1000])
    assert harvest.Hybrid(100, 0.5, 300)(runs).tolist() == [0, 50, 200, 300]
    assert harvest.FixedQuota(70)(runs).tolist() == [70] * 4
    with pytest.raises(sb.InputError, match="share from 0 to 1"):
        harvest.FixedRate(40)
    with pytest.raises(sb.InputError, match="negative or not a number"):
        harvest.evaluate(harvest.known_stock(1.5, 1e-4), [lambda run: run - 1e9], **CALM)


def test_the_fast_loop_matches_a_plain_one(ricker):
    model = harvest.operating_model(ricker, maturity={3: 0.2, 5: 0.8}, change=-0.5, change_after=9)
    future = draw_future(model, Simulation(trajectories=20), 1)
    goals = [15_000.0, 60_000.0]
    np.testing.assert_allclose(
        score(future, map(harvest.FixedEscapement, goals), 25_000)[:, :5],
        plain_scores(future, goals, 25_000),
    )


def test_the_future_has_the_stated_errors_and_shift():
    stock = harvest.known_stock(1.5, 1e-4, sigma=0.4, phi=0.6)
    future = draw_future(stock, Simulation(trajectories=4000), 1)
    luck = future.ln_alpha - 1.5
    assert luck.std(axis=1)[[0, -1]] == pytest.approx([0.5, 0.5], abs=0.02)
    assert np.mean(luck[1:] * luck[:-1]) / 0.25 == pytest.approx(0.6, abs=0.01)
    assert [future.assessed.mean(), future.assessed.std(), future.achieved.std()] == pytest.approx(
        [1, 0.15, 0.1], abs=0.002
    )


def test_common_random_numbers_weights_and_a_shift(ricker):
    models = {"same": ricker, "halved": harvest.operating_model(ricker, change=np.log(0.5))}
    rules = {
        "built in": harvest.FixedRate(0.5),
        "mine": lambda run: run / 2,
        "light": harvest.FixedRate(0.1),
    }
    fit = harvest.evaluate(
        models, rules, weights={"same": 3, "halved": 1}, trajectories=200, seed=1
    )
    table = harvest.decision_table(fit)
    assert table.loc["mine"].equals(table.loc["built in"])
    assert (table["halved"] < 0.7 * table["same"]).all()
    np.testing.assert_allclose(table["weighted"], 0.75 * table["same"] + 0.25 * table["halved"])
    assert table.loc["light", "worst_loss"] == pytest.approx(
        1 - table.loc["light", "same"] / table["same"].max()
    )
    assert "assumed to return at age 4" in " ".join(fit.provenance.warnings)


def test_a_climate_index_is_recovered_and_drives_the_stock(ricker):
    rng, values = np.random.default_rng(1), [3.0]
    for _ in range(599):
        values.append(3 + 0.7 * (values[-1] - 3) + rng.normal(0, 0.5))
    frame = pd.DataFrame({"year": np.arange(1400, 2000), "index": values}).sample(
        450, random_state=1
    )
    index = harvest.fit_climate_index(frame, seed=1)
    assert index.diagnostics.ok
    for name, truth in {"phi": 0.7, "mean": 3, "sigma": 0.5}.items():
        assert abs(index.posterior[name].mean() - truth) < 3 * index.posterior[name].std()
    driven = harvest.operating_model(ricker, climate=index)
    assert driven.phi.mean() == pytest.approx(float(index.posterior["phi"].mean()))
    np.testing.assert_array_equal(driven.sd, harvest.operating_model(ricker).sd)


def test_persistence_of_the_tree_ring_pdo(public):
    index = harvest.fit_climate_index(public / "pdo_tree_rings.csv", seed=1)
    assert index.diagnostics.ok
    assert float(index.posterior["phi"].median()) == pytest.approx(0.85, abs=0.01)


def test_ricker_and_beverton_holt_curves_on_a_real_stock(public):
    fit = sb.run("models/harvest-strategy/published.toml")
    lines = {
        line.get_label(): line.get_xydata()
        for line in harvest.plots.performance_curves(fit).axes[0].lines
    }
    ricker, flatter = (lines[name][:, 1] for name in ("Ricker", "Beverton-Holt"))
    assert 0 < ricker.argmax() < ricker.size - 1
    near_peak = [(curve > 0.8 * curve.max()).nonzero()[0] + 1 for curve in (ricker, flatter)]
    assert near_peak[1][-1] / near_peak[1][0] > near_peak[0][-1] / near_peak[0][0]


@pytest.mark.ci
def test_a_comparison_that_the_report_does_not_show_is_not_dropped_in_silence(tmp_path):
    (tmp_path / "a.toml").write_text(
        'analysis = "harvest-strategy"\n[data]\nfile = "bundled:brood_table_simulated.csv"\n'
        "[models.A]\ncompare = true\nmaturity = { 4 = 1 }\n[simulation]\ntrajectories = 10\n",
        "utf-8",
    )
    stocks = sb.read_brood_tables("bundled:region_simulated.csv")
    for fit in (
        sb.run(tmp_path / "a.toml", draws=200),
        sb.stock_recruit.regional.fit(dict(list(stocks.items())[:2]), compare=True, draws=200),
    ):
        assert any("not show the result of compare" in text for text in fit.provenance.warnings)


def test_a_sloped_rule_and_the_chances_against_the_benchmarks():
    harvest = sb.stock_recruit.harvest
    sloped = harvest.Sloped(20_000, 60_000, 0.6, least_rate=0.1)
    np.testing.assert_allclose(sloped(np.array([1e4, 4e4, 1e5])), [1000, 14_000, 60_000])
    stock = harvest.known_stock(1.6, 2e-5)  # S_gen is 7,270, and 0.8 S_MSY is 24,900.
    rules = [harvest.FixedEscapement(goal) for goal in (7000, 7500, 24_000, 26_000)]
    tried = harvest.evaluate(stock, rules, assessment_cv=0, implementation_cv=0, trajectories=2)
    table = harvest.performance(tried)
    assert table["below_s_gen"].tolist() == [1, 0, 0, 0]
    assert table["above_80_s_msy"].tolist() == [0, 0, 0, 1]


def test_only_the_rules_that_are_given_are_tried(tmp_path):
    (tmp_path / "a.toml").write_text(
        'analysis = "harvest-strategy"\n[data]\nfile = "bundled:brood_table_simulated.csv"\n'
        "[rules]\nrate = [0.5]\nsloped = [{ lower = 2e4, upper = 6e4, rate = 0.6 }]\n",
        "utf-8",
    )
    fit = sb.run(tmp_path / "a.toml", draws=200, seed=1)
    assert sb.stock_recruit.harvest.performance(fit)["kind"].tolist() == ["rate", "sloped"]
