"""Regional trends: plain arithmetic, a known decline, and Goodman's findings."""

import numpy as np
import pytest

import salmon_bayes as sb
from salmon_bayes.stock_recruit import regional
from salmon_bayes.stock_recruit.regional.trends import statistics


def test_statistics_match_plain_least_squares():
    years = np.arange(1980, 2000)
    residual = np.random.default_rng(1).normal(size=(3, 20)) - 0.1 * (years - 1990)
    residual[0, :4] = np.nan
    found = statistics(residual[None], years, np.ones((1, 20))).isel(draw=0)
    known = np.isfinite(residual)
    x, y = np.tile(years, (3, 1))[known], residual[known]
    assert found["common_trend"] == pytest.approx(np.polyfit(x, y, 1)[0])
    assert found["stock_trend"][0] == pytest.approx(np.polyfit(years[4:], residual[0, 4:], 1)[0])
    for degree, shape in enumerate(("linear", "quadratic"), 1):
        trend = np.polynomial.Polynomial.fit(x, y, degree)
        assert found["r2"].sel(shape=shape) == pytest.approx(1 - np.var(y - trend(x)) / np.var(y))
        values = np.linalg.eigvalsh(np.corrcoef((residual - trend(years))[:, 4:]))
        np.testing.assert_allclose(found["eigenvalue"].sel(shape=shape), values[::-1])


def test_a_simulated_decline_is_recovered():
    fit = regional.fit(sb.read_brood_tables("bundled:region_simulated.csv"), seed=1)
    table = regional.findings(fit)
    assert fit.diagnostics.ok
    assert table.loc["common_trend", "q2.5"] < -0.025 < table.loc["common_trend", "q97.5"] < 0
    assert (
        table.loc["eigenvalue[linear, 1]", "q2.5"] < 2 < table.loc["eigenvalue[linear, 1]", "q97.5"]
    )


def test_goodmans_findings(public):
    fit = sb.run("models/regional-trends/published.toml")
    found = regional.findings(fit)["estimate"]
    assert fit.diagnostics.ok
    assert found["stock_trend[Andreafsky]"] == pytest.approx(-0.049, abs=0.002)
    assert found[["r2[linear]", "r2[quadratic]"]].tolist() == pytest.approx([0.16, 0.18], abs=0.01)
    assert found["eigenvalue[linear, 1]"] == pytest.approx(1.88, abs=0.03)
    kwiniuk = fit.posterior.sel(stock="Kwiniuk Inlet")
    assert found["alpha_ratio[Kwiniuk Inlet]"] == pytest.approx(2.2, abs=0.05)
    assert found["beta_ratio[Kwiniuk Inlet]"] == pytest.approx(1, abs=0.05)
    assert kwiniuk["alpha_ratio"].median() > 2
    assert kwiniuk["s_msy_one_brood"].quantile(0.025) < kwiniuk["s_msy"].quantile(0.025)


def test_stocks_must_overlap():
    tables = {str(y): sb.stock_recruit.simulate(12, first_year=y, seed=1) for y in (1980, 1990)}
    with pytest.raises(sb.InputError, match="share 2 brood years"):
        regional.fit(tables)
