"""Pooled stocks: section 7 of the agency methods."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import salmon_bayes as sb
from benchmarks.peers import skeena
from salmon_bayes.stock_recruit.hierarchical import reparameterized as model
from salmon_bayes.stock_recruit.hierarchical.data import pooled_data
from salmon_bayes.stock_recruit.hierarchical.trade_offs import HARMS, at_equilibrium

pool = sb.stock_recruit.hierarchical
EXAMPLE = Path(__file__).parents[2] / "data" / "pool_simulated.csv"


def test_trade_offs_of_three_known_stocks():
    curves = np.array([[0.8, 1.4, 2.0]]), 1 / np.array([[10_000, 20_000, 50_000]])
    table = at_equilibrium(*curves, np.arange(1000) / 1000)
    row, peak = table.iloc[600], table.loc[table["harvest_q50"].idxmax()]
    assert row[["spawners_q50", "harvest_q50", *HARMS]].round().tolist() == [
        63_860,
        95_789,
        2,
        1,
        1,
    ]
    assert (round(peak["harvest_q50"]), peak["harvest_rate"]) == (102_516, 0.682)


def test_summing_out_the_years_is_exact():
    rng, x = np.random.default_rng(0), model.arrays(pool.simulate([9, 6, 2], seed=1))
    sigma, residual = rng.uniform(0.3, 1, 3), model.residuals(x, *rng.normal(1, 1, (2, 3)))
    stock, year = np.nonzero(x["seen"])
    covariance = np.diag(sigma[stock] ** 2) + 0.4**2 * (year[:, None] == year)
    expected = stats.multivariate_normal(cov=covariance).logpdf(residual[stock, year])
    assert model.log_likelihood(x, residual, sigma, 0.4) == pytest.approx(expected)


def test_the_bent_scale_leaves_ln_alpha_lognormal():
    built = pool.build_model(EXAMPLE, productivity="lognormal")
    wanted = built.replace_rvs_by_values(
        [built[n] for n in ("ln_alpha", "among_stocks", "mu", "tau")]
    )
    at = built.compile_fn(
        wanted, inputs=built.value_vars, mode="FAST_COMPILE", on_unused_input="ignore"
    )
    point = built.initial_point()
    raw = np.linspace(-4, 4, point["ln_alpha_raw"].size)
    (below, *_), (ln_alpha, density, mu, tau), (above, *_) = (
        at(point | {"ln_alpha_raw": raw + step}) for step in (-1e-5, 0, 1e-5)
    )
    prior = stats.lognorm(tau, scale=np.exp(mu)).logpdf(ln_alpha)
    assert density == pytest.approx(prior + np.log((above - below) / 2e-5), abs=1e-6)


def test_a_truth_is_recovered_and_a_short_series_borrows():
    truth = {
        "mu": "Fixed(1.3)",
        "tau": "Fixed(0.3)",
        "sigma": "Fixed(0.4)",
        "sigma_year": "Fixed(0.5)",
    }
    data = pool.simulate([40] * 8 + [6, 3], prior=truth, seed=3)
    fit = pool.fit(data, seed=1)
    assert fit.diagnostics.ok
    for name in ("mu", "tau", "sigma_year", "ln_alpha", "beta"):
        draws = fit.posterior[name]
        error = (draws.mean(["chain", "draw"]) - data[f"true_{name}"]) / draws.std(
            ["chain", "draw"]
        )
        assert abs(error).max() < 3.5
    six, three = pool.movement(fit).query("quantity == 'ln_alpha'").to_dict("records")[-2:]
    assert six["pooled_q97.5"] - six["pooled_q2.5"] < six["alone_q97.5"] - six["alone_q2.5"]
    assert np.isnan(three["alone_q50"]) and np.isfinite(three["pooled_q50"])
    assert "the prior on β sets their S_MSY" in repr(fit)


@pytest.mark.slow
def test_skeena(public):
    broods, habitat = skeena.tables()
    fit = pool.fit(broods, habitat=habitat, seed=1, **skeena.OPTIONS)
    assert fit.diagnostics.ok and len(broods) == 683
    some, over = fit.posterior.isel(stock=[0, 2, 10]), ["chain", "draw"]
    assert some["ln_alpha"].median(over).values == pytest.approx([1.300, 1.004, 0.983], abs=0.03)
    assert some["sigma"].mean(over).values == pytest.approx([0.895, 0.616, 0.929], abs=0.02)
    hilborn = some["ln_alpha"] / some["beta"] * (0.5 - 0.07 * some["ln_alpha"])
    assert hilborn.mean(over).values == pytest.approx([11_957, 46_029, 10_350], rel=0.03)
    mu, tau, year = (float(some[name].median()) for name in ("mu", "tau", "sigma_year"))
    assert [np.exp(mu), tau, year] == pytest.approx([1.31, 0.35, 0.51], rel=0.05)
    table = pool.trade_offs(fit).set_index("harvest_rate")
    assert table["harvest_q50"].idxmax() == pytest.approx(0.54, rel=0.05)
    row = table.loc[0.6]
    assert [row["spawners_q50"], row["harvest_q50"]] == pytest.approx(
        [754_000, 1_131_000], rel=0.05
    )
    assert row[list(HARMS)].tolist() == pytest.approx([13, 4, 1], abs=1)


@pytest.mark.ci
def test_the_command_with_some_lakes_and_then_status(command, tmp_path):
    (lakes := tmp_path / "lakes.csv").write_text(
        "stock,capacity,sd\nJuniper,9000,0.05\nBirch,20000,\n", "utf-8"
    )
    line = [
        "batch",
        EXAMPLE,
        "--pool",
        "--habitat",
        lakes,
        "--errors=iid",
        "--workers=1",
        "--seed=1",
        "--no-report",
    ]
    status, said, errors = command(*line, "--out", out := tmp_path / "out")
    assert status == 0 and "greatest harvest" in said and "Juniper (refused)" in errors
    columns = ["harvest_rate", "harvest_q50", "spawners_q50", *HARMS]
    assert list(pd.read_csv(out / "trade_offs.csv"))[:6] == columns
    stocks = pd.read_csv(out / "pool" / "stocks.csv").set_index("stock")
    assert stocks["s_max"]["Juniper"] == pytest.approx(9000, rel=0.05)
    fit = sb.status.assess(EXAMPLE, generation=4, benchmarks=out)
    latest = sb.status.statuses(fit).groupby("stock").last()
    np.testing.assert_allclose(latest["lower"], stocks["s_gen"], rtol=0.03)


def test_what_cannot_be_pooled(command, tmp_path):
    stocks = sb.read_brood_tables(EXAMPLE)
    with pytest.raises(sb.InputError, match="count different things"):
        pooled_data(stocks | {"Fir": stocks["Fir"].assign_attrs(female_spawners=1)})
    with pytest.raises(sb.InputError, match="3 stocks or more"):
        pooled_data({name: stocks[name] for name in ("Fir", "Alder")})
    table = pd.read_csv(EXAMPLE)
    table.loc[5, "recruits"] = 0
    assert "Alder is not in the pool" in pooled_data(table).attrs["provenance"]
    for flags, message in (
        (["--pool", "--errors=ar1"], "Leave out --errors"),
        (["--productivity=lognormal"], "Add --pool"),
        (["--lake-capacity=5000"], "would give it to all"),
    ):
        status, _, errors = command("batch", EXAMPLE, *flags, "--out", tmp_path / "out")
        assert status == 2 and message in errors
