"""The model against independent arithmetic, and the recovery of known effects."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import salmon_bayes as sb
from salmon_bayes import InputError, climate
from salmon_bayes.climate.design import design_of
from salmon_bayes.climate.reparameterized import _rough_fit
from salmon_bayes.climate.simulate import EFFECTS
from salmon_bayes.inference.summary import SAMPLE


def residuals_and_covariance(design, draw, stock):
    rows = design.stock == stock
    own = draw.isel(stock=stock)
    coefficients = np.r_[own["alpha"], own["beta"], own["effect"]]
    years = design.brood_year[rows]
    covariance = float(own["sigma"]) ** 2 * float(draw["phi"]) ** np.abs(years[:, None] - years)
    return design.ln_recruits_per_spawner[rows] - design.predictors[rows] @ coefficients, covariance


def test_log_density_is_that_of_the_papers_equation(fitted):
    """From one draw to another, less the Jacobians of the sampler's coordinates."""
    design = design_of(fitted)
    assert design.lag.max() > 1
    rough, misfit = _rough_fit(design), []
    for index in (0, 300, 900):
        draw = fitted.posterior.isel(chain=0, draw=index)
        d = {name: variable.values for name, variable in draw.items()}
        mu, sd = (d[name][design.ecosystem_of.codes] for name in ("mu_effect", "sd_effect"))
        total = stats.norm(mu, sd).logpdf(d["effect"]).sum()
        total += stats.norm(d["mu_alpha"], d["sd_alpha"]).logpdf(d["alpha"]).sum()
        for stock in range(len(design.stocks)):
            residuals, covariance = residuals_and_covariance(design, draw, stock)
            total += stats.multivariate_normal(cov=covariance).logpdf(residuals)
        total += sum(stats.norm(0, 5).logpdf(d[n]).sum() for n in ("mu_effect", "mu_alpha", "beta"))
        spreads = ("sd_effect", "sd_alpha", "sigma")
        total += sum(stats.halfcauchy(scale=2.5).logpdf(d[name]).sum() for name in spreads)
        total += stats.norm.logpdf(d["phi"])

        jacobian = np.log(d["sigma"]).sum() + np.log(1 - d["phi"] ** 2)
        jacobian += sum(np.log(-np.expm1(-d[f"{name}_raw"])).sum() for name in spreads[:2])
        errors = (
            d["sigma"][:, None] * rough["rough_effect_se"],
            d["sigma"] * rough["rough_alpha_se"],
        )
        for spread, se in zip((sd, d["sd_alpha"]), errors, strict=True):
            jacobian += np.log(spread * se / np.hypot(spread, se)).sum()
        misfit.append(float(fitted.tree["sample_stats"]["lp"][0, index]) - total - jacobian)
    assert np.ptp(misfit) < 1e-6


def test_pointwise_likelihood_leaves_one_brood_out(fitted):
    design, draw = design_of(fitted), fitted.posterior.isel(chain=1, draw=5)
    stock = design.stock[design.lag.argmax()]
    residuals, covariance = residuals_and_covariance(design, draw, stock)
    whole = stats.multivariate_normal(cov=covariance).logpdf(residuals)
    others = ~np.eye(residuals.size, dtype=bool)
    expected = [
        whole - stats.multivariate_normal(cov=covariance[k][:, k]).logpdf(residuals[k])
        for k in others
    ]
    found = fitted.tree["log_likelihood"]["ln_recruits_per_spawner"][1, 5, design.stock == stock]
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_known_effects_are_recovered(fitted, stocks):
    assert fitted.diagnostics.ok
    summary = fitted.summary().set_index("quantity")
    means = summary[summary.index.str.startswith("mu_effect")]
    assert (np.abs(means["mean"] - np.ravel(list(EFFECTS.values()))) < 3 * means["sd"]).all()
    assert means["sd"].max() < 0.07
    assert abs(summary["mean"]["phi"] - 0.4) < 3 * summary["sd"]["phi"]
    own = climate.effects(fitted, "stock").query("covariate != 'combined'")
    truth = stocks["true_effect"].values.ravel()
    assert np.mean((own["q2.5"] < truth) & (truth < own["q97.5"])) > 0.85


def test_noise_has_no_effect_and_loses_by_loo(fitted, stocks):
    noise = climate.fit(stocks, terms=["sst", "competitors", "noise"], seed=1, draws=500)
    table = climate.effects(noise).query("covariate == 'noise'")
    assert ((table["q2.5"] < 0) & (table["q97.5"] > 0)).all()
    short = climate.fit(stocks, seed=1, draws=200, tune=200)
    ranked = climate.compare_terms(short, [["noise"]])
    assert list(ranked["model"]) == ["sst + competitors + sst:competitors", "noise"]
    assert ranked["elpd_diff"][1] < -2 * ranked["se_diff"][1]


def test_effects_in_each_unit(fitted, stocks):
    table = climate.effects(fitted).set_index(["ecosystem", "covariate"]).loc["South"]
    draws = fitted.posterior["mu_effect"].sel(ecosystem="South")
    sd = stocks["brood_index"][:8].sel(covariate="competitors").std("brood_year", ddof=1).mean()
    assert table["per_unit"]["competitors"] == pytest.approx(float(draws[..., 1].mean() / sd))
    expected = 100 * (np.exp(draws.values.sum(axis=-1)).mean() - 1)
    assert table["percent_change"]["combined"] == pytest.approx(expected)


def test_hatchery_effect_by_hand(fitted, stocks):
    north = stocks.isel(stock=slice(16, None))
    index, recent = north["brood_index"], north["annual"].sel(year=slice(2005, 2015)).mean("year")
    mean, sd = index.mean("brood_year"), index.std("brood_year", ddof=1)
    warm = ((recent + 1.5 - mean) / sd).sel(covariate="sst").values
    shift = (100 * north["exposure"] / sd).sel(covariate="competitors").values
    _, kappa, chi = fitted.posterior["mu_effect"].sel(ecosystem="North").values.reshape(-1, 3).T
    change = 100 * np.expm1(kappa * shift.mean() + chi * (warm * shift).mean())
    table = climate.hatchery_effect(
        fitted, output=np.array([0, 100]), warming=1.5, years="2005-2015"
    )
    none, some = (row for _, row in table.query("ecosystem == 'North'").iterrows())
    expected = [change.mean(), *np.quantile(change, [0.025, 0.975])]
    assert list(some[["percent_change", "q2.5", "q97.5"]]) == pytest.approx(expected)
    assert none["percent_change"] == 0
    assert none["total_change"] > 10


def test_hatchery_scenarios_out_of_reach(fitted, stocks):
    thousands = stocks["annual"].where(stocks["covariate"] != "hatchery", 1000 * stocks["annual"])
    mixed = fitted.extended(groups={"input_data": stocks.assign(annual=thousands)})
    with pytest.raises(InputError, match="one unit"):
        climate.hatchery_effect(mixed, years="2005-2015")
    assert not climate.hatchery_effect(fitted)["extrapolated"].any()
    assert climate.hatchery_effect(fitted, output=2000)["extrapolated"].all()
    with pytest.raises(InputError, match="no value for 2016-2020"):
        climate.hatchery_effect(fitted, years="2010-2020")


def test_shared_residuals_are_noticed(fitted, stocks):
    assert fitted.diagnostics["shared_residuals"].status == "pass"
    shock = np.random.default_rng(0).lognormal(0, 0.5, stocks.sizes["brood_year"])
    shaken = stocks.assign(recruits=stocks["recruits"] * shock)
    fit = climate.fit(shaken, seed=1, draws=50, tune=150, chains=2)
    assert fit.diagnostics["shared_residuals"].status == "warn"


@pytest.mark.ci
def test_a_year_effect_takes_up_what_stocks_share():
    stocks = climate.simulate(sd_year=[0.4, 0.0, 0.2], seed=1)
    fit = climate.with_both_models(climate.fit(stocks, year_effect=True, seed=1, draws=500))
    assert fit.diagnostics["shared_residuals"].status == "pass"
    sd = fit.posterior["sd_year"]
    assert (abs(sd.mean(SAMPLE) - [0.4, 0.0, 0.2]) < 3 * sd.std(SAMPLE) + 0.03).all()
    table = fit.tree["both_models"].to_dataset().to_dataframe().query("covariate == 'competitors'")
    width = table.set_index(["ecosystem", "model"]).eval("`q97.5` - `q2.5`")["South"]
    assert width["Shared years"] > 1.3 * width["Independent stocks"]

    design, draw = design_of(fit), fit.posterior.isel(chain=0, draw=3)
    residuals, covariance = residuals_and_covariance(design, draw, 0)
    years = design.brood_year[design.stock == 0]
    residuals -= draw["year_effect"].sel(ecosystem="South", brood_year=years).values
    precision = np.linalg.inv(covariance)
    own = precision.diagonal()
    found = fit.tree["log_likelihood"]["ln_recruits_per_spawner"][0, 3, design.stock == 0]
    np.testing.assert_allclose(
        found, stats.norm(0, own**-0.5).logpdf(precision @ residuals / own), atol=1e-5
    )


def test_template_and_its_saved_report(command, tmp_path):
    command("new", "climate-competition", tmp_path)
    fit = sb.run(tmp_path / "analysis.toml", draws=50, tune=100, chains=2)
    sb.write_report(fit, tmp_path / "first", html=False)
    page = sb.write_report(sb.load(tmp_path / "first" / "fit.nc"), tmp_path / "again").read_text(
        "utf-8"
    )
    for name in (
        "effects",
        "hatchery",
        "sensitivity",
        "comparison",
        "stock_effects",
        "both_models",
    ):
        first, again = (
            (tmp_path / f / f"{name}.csv").read_text("utf-8") for f in ("first", "again")
        )
        assert first == again
    runs = pd.read_csv(tmp_path / "again" / "runs.csv")
    assert list(runs["run"]) == ["As fitted", "Broods from 1987", "Detrended"]
    assert fit.diagnostics["further_fits"].status == "fail"
    assert "Simulated" in page
    assert "With an effect of each year that an ecosystem" in page


@pytest.mark.slow
def test_coverage_over_many_simulations():
    covered, zero = [], []
    truth = np.ravel(list(EFFECTS.values()))
    for seed in range(20):
        terms = ["sst", "competitors", "sst:competitors", "noise"]
        fit = climate.fit(climate.simulate(seed=100 + seed), terms=terms, seed=seed, draws=500)
        table = climate.effects(fit)
        real, noise = table[table["covariate"].isin(terms[:3])], table.query("covariate == 'noise'")
        covered += list((real["q2.5"] < truth) & (truth < real["q97.5"]))
        zero += list((noise["q2.5"] < 0) & (noise["q97.5"] > 0))
    print(f"effects covered {sum(covered)}/{len(covered)}; noise {sum(zero)}/{len(zero)}")
    assert np.mean(covered) >= 0.9
    assert np.mean(zero) >= 0.9
