from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import salmon_bayes as sb
from salmon_bayes import InputError, malbec
from salmon_bayes.inference.engine.compiling import compile_model
from salmon_bayes.inference.summary import flat
from salmon_bayes.malbec import cycles, predictions, process
from salmon_bayes.malbec.options import ModelOptions
from salmon_bayes.malbec.sensitivity import alternatives
from salmon_bayes.malbec.sensitivity import report as sensitivity_report

MODELS = Path(__file__).parents[2] / "models" / "malbec"
ALASKAN_CHUM = {"stock": "PWS chum wild", "year": slice(2041, 2050)}


def recovered(fit, data):
    """Give the z-scores of ρ and γ, and the share of true capacities inside their intervals."""
    draws = [flat(fit.posterior[name]) for name in ("rho", "gamma")]
    truths = float(data["true_rho"]), float(data["true_gamma"])
    low, high = np.quantile(flat(fit.posterior["capacity"]), [0.025, 0.975], axis=0)
    truth = data["true_capacity"].dropna("stock").values
    z = [(values.mean() - true) / values.std() for values, true in zip(draws, truths, strict=True)]
    return np.abs(z), np.mean((low < truth) & (truth < high))


def test_the_truth_is_recovered(fitted, basin):
    assert fitted.diagnostics.ok
    z, covered = recovered(fitted, basin)
    assert (z < 3).all()
    assert covered > 0.7
    assert float(fitted.posterior["sigma_run"].mean()) == pytest.approx(0.3, abs=0.04)
    assert fitted.diagnostics["residual_autocorrelation"].status == "pass"


@pytest.mark.slow
def test_the_weights_narrow_gamma(basin):
    """Its SD is near 0.193, and the default draws estimate that only to within 0.003."""
    fit = malbec.fit(basin, weight_errors="independent", seed=1, draws=6000)
    assert fit.posterior["gamma"].std() < 0.2


def test_the_compiled_gradient_agrees_with_finite_differences(basin):
    compiled = compile_model(malbec.build_model(basin))
    point = compiled.start + np.random.default_rng(0).normal(0, 0.1, compiled.start.size)
    steps = 1e-5 * np.eye(point.size)
    up, down = ([compiled.logp_and_gradient(p)[0] for p in point + s * steps] for s in (1, -1))
    gradient = compiled.logp_and_gradient(point)[1]
    np.testing.assert_allclose(gradient, np.subtract(up, down) / 2e-5, rtol=1e-6, atol=1e-6)


def test_the_mode_is_that_of_the_density_on_the_priors_own_scale(basin):
    mode = {name: values.values for name, values in malbec.find_map(basin).items()}
    setup = process.prepare(basin, ModelOptions().settled(basin))
    priors = sb.inference.priors.parameters_of(malbec.build_model(basin))

    def density(p):
        scores = predictions.log_likelihood(setup, p, predictions.observations(basin))
        prior = sum(np.sum(one.prior.scipy().logpdf(p[one.name])) for one in priors)
        return prior + sum(score.sum() for score in scores.values())

    for one in priors:
        for step in (-1e-3, 1e-3):
            assert density(mode | {one.name: mode[one.name] + step}) < density(mode), one.name


def test_the_true_hypothesis_fits_best(basin):
    table = malbec.compare_hypotheses(basin).set_index("density")
    assert table["negative_log_likelihood"].idxmin() == "both"
    assert table["negative_log_likelihood"].idxmax() == "none"
    assert table.loc[["none", "growth"], "rho"].tolist() == [0, 0]
    assert table.loc[["none", "survival"], "gamma"].tolist() == [0, 0]


def test_loo_finds_the_effect_on_growth(basin):
    table = malbec.compare_hypotheses(basin, method="loo", seed=1, draws=150, tune=150, chains=2)
    assert table.loc[table["elpd"].idxmin(), "density"] in ("none", "survival")
    assert table.loc[table["elpd"].idxmax(), "density"] in ("growth", "both")


def test_a_prior_on_a_parameter_held_at_zero_is_refused(basin):
    with pytest.raises(InputError, match="holds rho at 0"):
        malbec.fit(basin, density="growth", priors={"rho": "HalfNormal(1)"})


def change(fit, where, measure="number", *, rho=None, gamma=None, until=2050, both=(), **policy):
    after, before = (
        malbec.project(fit, draws=10, rho=rho, gamma=gamma, until=until, **keys)[measure].sel(where)
        for keys in (policy | dict(both), dict(both))
    )
    others = [dim for dim in after.dims if dim != "sample"]
    return (after.sum(others) / before.sum(others)).values


def test_cutting_hatcheries_helps_wild_chum_the_more_the_larger_rho(fitted):
    gains = [change(fitted, ALASKAN_CHUM, hatchery=0.5, rho=rho) for rho in (0, 0.25, 0.5, 1)]
    assert (gains[0] > 1).all()
    assert (np.diff(gains, axis=0) > 0).all()
    assert (change(fitted, ALASKAN_CHUM, hatchery=0.5, rho=0, gamma=0) == 1).all()


@pytest.mark.parametrize("measure", ["number", "biomass"])
def test_the_sea_makes_up_part_of_a_freshwater_loss(fitted, measure):
    wild = {"stock": fitted.posterior["wild_stock"].values, "year": slice(2491, 2500)}
    light = {"harvest_rate": 0.1}  # A stock fished near to its limit takes centuries to settle.
    alone, crowded = (
        change(fitted, wild, measure, rho=rho, gamma=gamma, until=2500, both=light, freshwater=0.5)
        for rho, gamma in ((0, 0), (0.34, 0.5))
    )
    assert alone == pytest.approx(0.5, abs=1e-4)
    assert (alone < crowded).all()
    assert (crowded < 1).all()


def test_policies_reach_only_their_own_stocks(fitted):
    def ratio(**policy):
        runs = [malbec.project(fitted, draws=1, rho=0, gamma=0, **keys) for keys in (policy, {})]
        after, before = (
            run["number"].sel(year=slice(2041, 2050)).sum(("sample", "year")) for run in runs
        )
        return (after / before).to_series()

    japan = ratio(hatchery={"Japan": 0.5})
    assert japan[["Hokkaido chum hatchery", "PWS chum hatchery"]].tolist() == pytest.approx(
        [0.5, 1]
    )
    spared = ratio(freshwater=0.5, protected=["PWS"])
    assert spared["PWS chum wild"] == 1
    assert spared["Hokkaido pink wild"] == pytest.approx(0.5, abs=0.01)
    assert ratio(harvest_rate={"pink": 1})[["PWS pink wild", "PWS chum wild"]].tolist() == [0, 1]
    assert (ratio(lost_stocks=3, loss=0.5) < 1).sum() == 3
    forcing = pd.DataFrame({"year": range(2007, 2051), "habitat": "OS zoop", "survival": 0.5})
    assert ratio(forcing=forcing)["Hokkaido chum hatchery"] == pytest.approx(0.5)
    with pytest.raises(InputError, match="Did you mean 'Japan'"):
        ratio(hatchery={"Japn": 0.5})


def test_a_projection_settles_at_the_beverton_holt_equilibrium(fitted):
    run = malbec.project(fitted, draws=1, rho=0, gamma=0, harvest_rate=0.3, until=2300)
    p, stock = cycles.thin(fitted, 1)[0], "PWS pink wild"
    x = process.inputs(cycles.setup_of(fitted), p | {"rho": 0, "gamma": 0})
    i = list(fitted.data["stock"].values).index(stock)
    per_egg, eggs_per_fish = x.fry_survival[-1, i] * 0.06 * 0.6 * 0.888, 800 * 0.7
    equilibrium = x.capacity[-1, i] * (per_egg - 1 / eggs_per_fish)
    last = run.sel(stock=stock, year=[2299, 2300], sample=0)
    assert last["number"].values == pytest.approx([0, equilibrium])
    assert last["value"].values == pytest.approx(0.8 * last["biomass"].values)


def write_analysis(folder, few_stocks, series, more=""):
    few_stocks.to_csv(folder / "stocks.csv", index=False)
    series.to_csv(folder / "series_simulated.csv", index=False)
    (folder / "analysis.toml").write_text(
        'analysis = "malbec"\n[data]\nseries = "series_simulated.csv"\nstocks = "stocks.csv"\n'
        "[compare]\nchoices = ['recent']\n"
        f"[sampling]\nseed = 1\ndraws = 100\ntune = 150\n[scenarios]\ndraws = 5\n{more}",
        "utf-8",
    )
    return folder / "analysis.toml"


def test_a_run_writes_a_report_that_its_saved_fit_gives_again(tmp_path, few_stocks, series):
    path = write_analysis(tmp_path, few_stocks, series, "custom.closed.hatchery = 0")
    fit = sb.run(path)
    page = sb.write_report(fit, tmp_path / "first").read_text("utf-8")
    for number in (3, 6, 7, 8, 9):
        assert f"figure {number})" in page
    assert "figures 10 and 11" in page
    sb.write_report(sb.load(tmp_path / "first" / "fit.nc"), tmp_path / "again", html=False)
    for table in (tmp_path / "first").glob("*.csv"):
        assert table.read_text("utf-8") == (tmp_path / "again" / table.name).read_text("utf-8")

    choices = malbec.choice_table(fit).set_index(["choice", "quantity", "group"])["q50"]
    assert choices.index.unique(0).tolist() == [f"{y}-2006, steady ocean" for y in (1960, 1977)]
    assert choices["1960-2006, steady ocean", "rho", ""] == fit.posterior["rho"].median()
    assert choices["1977-2006, steady ocean", "closed", "wild"] > 0
    assert "2 models of what else changed" in page

    totals = malbec.scenario_table(fit).query("label == 'closed' and measure == 'number'")
    direct = malbec.project(fit, draws=5, hatchery=0)["number"].sel(year=slice(2041, 2050))
    wild = direct.where(direct["origin"] == "wild").sum("stock").mean("year").median().item()
    assert totals.set_index("group")["q50"][["wild", "hatchery"]].tolist() == pytest.approx(
        [wild, 0]
    )


def test_the_answer_says_when_the_choices_disagree(fitted):
    rows = [("steady", "rho", 0, 0.02, 0.1), ("shift", "rho", 0.1, 0.5, 1)]
    rows += [("steady", "gamma", 0.1, 0.2, 0.3), ("shift", "gamma", 0, 0.4, 1)]
    table = pd.DataFrame(rows, columns=["choice", "quantity", "q2.5", "q50", "q97.5"])
    fit = fitted.extended(
        groups={"choices": table.assign(group="")}, options={"scenarios": {"focus": "wild"}}
    )
    assert malbec.choice_table(fit)["disagree"].tolist() == [True, True, False, False]
    assert "disagree on ρ, so" in sensitivity_report.answer(fit)
    assert "ρ runs from 0.02 (steady) to 0.50 (shift)" in sensitivity_report.answer(fit)
    assert "rests on one model" in sensitivity_report.answer(fitted)


def test_choices_that_the_years_forbid_are_skipped_unless_asked_for(basin):
    late, options = basin.sel(year=slice(1980, None)), ModelOptions(survival="estimated")
    found = alternatives.variants(late, options, None)
    assert [*found] == [
        f"1980-2006, {name}"
        for name in ("steady ocean", "drifting capacity", "steady ocean, independent weights")
    ]
    with pytest.raises(InputError, match='"shift" cannot be fitted'):
        alternatives.variants(late, options, ["shift"])


def test_a_future_capacity_reaches_growth_only_in_the_papers_form(fitted):
    habitats = fitted.data["habitat"].values
    forcing = pd.DataFrame(product(range(2007, 2051), habitats, [0.5]))
    forcing.columns = ["year", "habitat", "capacity"]
    hatchery = {"stock": "Hokkaido chum hatchery", "year": slice(2041, 2050)}
    both = fitted.extended(options={"capacity_acts_on": "both"})
    assert (change(fitted, hatchery, "biomass", rho=0, forcing=forcing) == 1).all()
    assert (change(both, hatchery, "biomass", rho=0, forcing=forcing) < 1).all()


@pytest.mark.slow
def test_a_regime_shift_is_recovered_beside_rho(basin):
    data = malbec.simulate(basin.drop_dims("year"), shift=1.6, seed=1)
    fit = malbec.fit(data, survival="shift", seed=1)
    assert (recovered(fit, data)[0] < 3).all()
    shift = fit.posterior["ln_shift"].mean("species")
    assert abs(shift.mean() - np.log(1.6)) < 3 * shift.std() < np.log(1.6)


def test_a_scenarios_missing_years_are_found_before_sampling(
    tmp_path, few_stocks, series, command, monkeypatch
):
    monkeypatch.setattr("salmon_bayes.malbec.fitting.sample", None)
    years = pd.DataFrame({"year": range(2007, 2049), "habitat": "ESA zoop", "capacity": 0.8})
    years.to_csv(tmp_path / "warm.csv", index=False)
    path = write_analysis(tmp_path, few_stocks, series, 'custom.warm.forcing = "warm.csv"')
    status, _, errors = command("run", path, "--out", tmp_path / "out")
    assert status == 2
    assert "warm.csv, column 'capacity': 'ESA zoop' is missing 2049, 2050" in " ".join(
        errors.split()
    )


@pytest.mark.slow
@pytest.mark.parametrize("stock_effects", [True, False])
def test_all_146_groups_are_recovered(stock_effects):
    data = malbec.simulate(seed=1)
    fit = malbec.fit(data, stock_effects=stock_effects, seed=1)
    z, covered = recovered(fit, data)
    print(fit.summary().head(2), fit.diagnostics, z, covered, sep="\n")
    assert fit.diagnostics.ok
    assert (z < 3).all()
    assert covered > 0.85


@pytest.mark.slow
def test_the_published_analysis_converges_and_settles_neither_rho_nor_gamma(public):
    fit = sb.run(MODELS / "published.toml")
    assert fit.diagnostics.ok
    table = malbec.choice_table(fit)
    assert table["choice"].nunique() == 7
    assert table.groupby("quantity")["disagree"].any()[["rho", "gamma"]].tolist() == [True, True]


@pytest.mark.slow
def test_an_estimated_walk_finds_a_step_in_survival(basin):
    data = basin.copy(deep=True)
    data["run"].loc[{"year": slice(1985, None)}] *= 2
    mode = malbec.find_map(data, survival="estimated")["ln_alpha_t"]
    sampled = malbec.fit(data, survival="estimated", seed=1).posterior["ln_alpha_t"]
    for walk in (mode, sampled):
        rise = walk.sel(year=slice(1986, 2000)).mean() - walk.sel(year=slice(1966, 1977)).mean()
        assert float(rise) == pytest.approx(np.log(2), abs=0.25)


@pytest.mark.slow
def test_plain_pymc_samples_the_same_posterior(basin, fitted):
    with malbec.build_model(basin):
        tree = pm.sample(300, tune=300, chains=1, random_seed=1, progressbar=False)
    ours = fitted.posterior["gamma"]
    assert abs(tree.posterior["gamma"].mean() - ours.mean()) < 0.5 * ours.std()
