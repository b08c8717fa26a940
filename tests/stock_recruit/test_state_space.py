"""The state-space models: their density, a known truth, and ADF&G's result."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import salmon_bayes as sb
from salmon_bayes import stock_recruit as sr
from salmon_bayes.analyses import describe
from salmon_bayes.inference.engine.compiling import compile_model
from salmon_bayes.stock_recruit.options import ModelOptions
from salmon_bayes.stock_recruit.state_space.data import aged_river
from salmon_bayes.stock_recruit.state_space.forecast import past_runs, skill

AR1 = {"state_space": True, "errors": "ar1"}


@pytest.fixture(scope="module")
def frame():
    return pd.read_csv("data/run_table_simulated.csv")


def textbook_density(v, frame, unseen):
    """Fleischman's model in its own terms: recruits, maturities and harvest rates."""
    years, cells, at_age = len(frame), iter(unseen), v["run"][:, None] * v["age_shares"]
    broods = np.array(
        [
            [at_age[b + a - 2, a] if 0 <= b + a - 2 < years else next(cells) for a in range(3)]
            for b in range(years + 2)
        ]
    )
    ln_r, shares = np.log(broods.sum(axis=1)), broods / broods.sum(axis=1, keepdims=True)
    s, u = v["escapement"], v["harvest_rate"]
    residual = ln_r[6:] - np.log(s[:-4]) - v["ln_alpha"] + v["beta"] * s[:-4]
    total = stats.norm(0, v["sigma"] / np.sqrt(1 - v["phi"] ** 2)).logpdf(residual[0])
    total += stats.norm(v["phi"] * residual[:-1], v["sigma"]).logpdf(residual[1:]).sum()
    total += stats.norm(np.log(v["early_recruits"]), v["early_sd"]).logpdf(ln_r[:6]).sum()
    dirichlet = stats.dirichlet(v["usual_maturity"] / v["maturity_spread"] ** 2)
    total += (
        dirichlet.logpdf(shares.T).sum() + np.log(shares).sum() + np.log(v["usual_maturity"]).sum()
    )
    mean, size, fished = v["usual_harvest_rate"], v["harvest_spread"] ** -2, u[u > 0]
    total += (
        stats.beta(mean * size, (1 - mean) * size).logpdf(fished) + np.log(fished * (1 - fished))
    ).sum()
    total += stats.norm.logpdf(v["ln_harvest_raw"][u == 0]).sum()
    for name, true in (("escapement", s), ("harvest", u * v["run"])):
        made = frame[name] > 0
        sd = np.sqrt(np.log1p(frame[f"{name}_cv"][made] ** 2))
        total += stats.norm(np.log(true[made]), sd).logpdf(np.log(frame[name][made])).sum()
    return (
        total
        + stats.multinomial.logpmf(
            frame[["age4", "age5", "age6"]].values, 100, v["age_shares"]
        ).sum()
    )


def unseen_in(v):
    """The fish of each brood that return before or after the series."""
    early, later = v["early_broods"] * v["early_maturity"].T, v["recruits"] * v["maturity"].T
    broods = np.hstack([early, later]).T
    year = np.arange(len(broods))[:, None] + np.arange(3) - 2
    return broods[(year < 0) | (year >= len(v["run"]))]


def logs_of_ages(v):
    ratios = v["age_shares"][:, [0, 2]] / v["age_shares"][:, [1]]
    return np.log([*ratios.flat, *unseen_in(v)])


def test_the_density_is_the_textbook_one(frame):
    frame = frame.copy()
    frame.loc[5, "harvest"] = 0
    model = sr.build_model(frame, **AR1)
    compiled, rng = compile_model(model), np.random.default_rng(1)
    sizes, early_prior = model.initial_point(), model["early_prior"].tag.parameter.prior
    latent = np.repeat(
        [name.startswith("ln_") and "alpha" not in name for name in sizes],
        [v.size for v in sizes.values()],
    )
    base, gaps = compiled.start + rng.normal(0, 0.2, latent.size), []
    for _ in range(3):
        point = base + latent * rng.normal(0, 0.2, latent.size)
        values = compiled.expand(point)["posterior"]
        # Each age ratio and unseen number follows one coordinate, so the Jacobian is diagonal.
        up, down = (compiled.expand(point + step * latent)["posterior"] for step in (1e-5, -1e-5))
        slopes = (logs_of_ages(up) - logs_of_ages(down)) / 2e-5
        expected = textbook_density(values, frame, unseen_in(values)) + np.log(slopes).sum()
        expected += stats.norm(*early_prior.values).logpdf(np.log(values["early_recruits"]))
        gaps.append(compiled.logp_and_gradient(point)[0] - expected)
    assert np.ptp(gaps) < 1e-5


def test_a_known_truth_is_recovered_and_the_next_run_forecast():
    truth = {"ln_alpha": 1.6, "beta": 2e-5, "sigma": 0.4, "phi": 0.4}
    data = sr.simulate_runs(61, escapement_cv=0.3, seed=1, **truth)
    fit = sr.fit(data.isel(year=slice(60)), seed=1, **AR1)
    assert fit.diagnostics.ok
    for name, value in truth.items():
        assert abs(fit.posterior[name].mean() - value) < 3 * fit.posterior[name].std(), name
    np.testing.assert_allclose(
        fit.posterior["usual_maturity"].mean(["chain", "draw"]), [0.3, 0.55, 0.15], atol=0.03
    )
    # One run says nothing of an interval's coverage, which `make calibrate` measures.
    d, year = fit.posterior, int(data["year"][-1])
    assert sr.forecast(fit)["year"][0] == year
    sibling = (d["recruits"] * d["maturity"]).sel(brood_year=year - 5, age=5)
    np.testing.assert_allclose(d["next_run_at_age"].sel(age=5), sibling)
    s, luck = d["escapement"].sel(year=year - 4), d["phi"] * d["residual"].sel(brood_year=year - 5)
    mean = s * np.exp(d["ln_alpha"] - d["beta"] * s + luck + d["sigma"] ** 2 / 2)
    ratio = d["next_run_at_age"].sel(age=4) / (mean * d["usual_maturity"].sel(age=4))
    assert float(ratio.mean()) == pytest.approx(1, abs=0.03)


def test_adfg_result_for_speel(public, tmp_path):
    fit = sr.fit(public / "speel_sockeye.csv", priors="flat", basis="mean", seed=1, **AR1)
    summary = fit.summary().set_index("quantity")
    published = {"ln_alpha": 1.239, "beta": 9.376e-5, "sigma": 0.457, "s_msy": 5946}
    assert summary["q50"][list(published)].to_dict() == pytest.approx(published, rel=0.05)
    assert summary.loc["phi", "q50"] == pytest.approx(0.278, abs=0.05)
    profile = sr.profiles(fit, [6000])[["optimal_yield_90", "overfishing_90"]]
    assert profile.iloc[0].tolist() == pytest.approx([0.847, 0.095], abs=0.04)
    assert fit.diagnostics.ok
    assert fit.provenance.left_out == ()
    assert summary["ess_bulk"][["ln_alpha", "beta", "phi", "sigma"]].min() >= 1000
    fit.save(tmp_path / "fit.nc")
    assert (tmp_path / "fit.nc").stat().st_size < 20e6
    shown = describe(sb.load(tmp_path / "fit.nc")).printed()
    assert len(shown.table("counts").frame) == len(shown.table("runs_by_year").frame) == 37
    assert "Next year's run" not in [section.title for section in shown.sections]


@pytest.mark.ci
def test_adfg_result_for_anchor(public, command, tmp_path):
    model = "--state-space --errors ar1 --basis mean --indices aerial --index-break aerial=1989"
    fishing = ["--unmeasured-harvest", "Beta(40, 960)", "--column", "effort=days_open"]
    rest = ["--seed", 1, "--out", tmp_path]
    status, _, warned = command(
        "goal", public / "anchor_chinook_run.csv", *model.split(), *fishing, *rest
    )
    found = pd.read_csv(tmp_path / "summary.csv", index_col="quantity")["q50"]
    assert status == 0 and "'aerial before 1989'" in warned and "rests on a prior" in warned
    assert "counts lack the assumed harvest" in (tmp_path / "report.html").read_text("utf-8")
    assert found["s_msy"] == pytest.approx(3933, rel=0.1)
    assert found["ln_alpha"] == pytest.approx(1.1, abs=0.15)
    assert found["phi"] == pytest.approx(0.57, abs=0.1)
    periods = [f"catchability[aerial {when} 1989]" for when in ("before", "from")]
    assert found[periods].tolist() == pytest.approx([0.18, 0.07], rel=0.2)


@pytest.mark.parametrize(("unaged", "sigma"), [(0, 0.5), (2, 0.5), (3, 0.3)])
def test_early_broods_that_no_ages_tell_apart_get_a_firmer_prior(frame, unaged, sigma):
    table = frame.astype(dict.fromkeys(ages := ["age4", "age5", "age6"], float))
    table.loc[table.index < unaged, ages] = np.nan
    model = sr.build_model(table, state_space=True)
    assert model["early_sd"].tag.parameter.prior == sb.Prior("LogNormal", -0.5, sigma)


def test_the_waves_of_drift_are_those_of_a_random_walk(frame):
    river = aged_river(sb.read_brood_table(frame), ModelOptions(state_space=True))
    steps = np.arange(river.broods)
    centring = np.eye(steps.size) - 1 / steps.size
    walk = centring @ np.minimum.outer(steps, steps) @ centring
    variances, shapes = np.linalg.eigh(walk)
    slowest = (shapes[:, -10:] * variances[-10:]) @ shapes[:, -10:].T
    np.testing.assert_allclose(river.drift_shapes @ river.drift_shapes.T, slowest, atol=1e-9)


@pytest.mark.ci
def test_a_drift_to_younger_ages_is_followed():
    rng, years = np.random.default_rng(1), np.arange(1980, 2020)
    young = np.linspace(0.2, 0.7, years.size)
    table = pd.DataFrame({"year": years, "age4": rng.binomial(100, young)})
    table = table.assign(age5=100 - table["age4"], escapement_cv=0.05, harvest_cv=0.05)
    table[["escapement", "harvest"]] = rng.lognormal(10, 0.3, (years.size, 2))
    fit = sr.fit(table, state_space=True, age_drift=True, errors="iid", seed=1)
    assert fit.diagnostics.ok
    assert float(fit.posterior["recent_maturity"].sel(age=4).mean()) == pytest.approx(0.7, abs=0.1)
    assert float(fit.posterior["usual_maturity"].sel(age=4).mean()) == pytest.approx(0.45, abs=0.06)


@pytest.mark.ci
def test_catchabilities_of_two_further_indices_are_recovered(tmp_path):
    rng = np.random.default_rng(1)
    data = sr.simulate_runs(45, escapement_cv=0.01, seed=1)
    frame = data[["escapement", "harvest", "harvest_cv"]].to_dataframe().reset_index()
    frame[["age4", "age5", "age6"]] = data["age_shares"].values * 100
    true, row = frame["escapement"].copy(), frame.index
    frame["weir"] = (0.6 * true * rng.lognormal(0, 0.2, 45)).where(row < 32)
    frame["tags"] = (1.4 * true * rng.lognormal(0, 0.15, 45)).where(row > 15)
    frame = frame.assign(escapement=true.where(row >= 28), escapement_cv=0.05, tags_cv=0.15)
    columns = {"index.weir": "weir", "index.tags": "tags", "index_cv.tags": "tags_cv"}
    fit = sr.fit(sb.read_brood_table(frame, columns=columns), seed=1, **AR1)
    ratios = np.log(fit.posterior["catchability"] / [0.6, 1.4])
    assert fit.diagnostics.ok
    assert (abs(ratios.mean(["chain", "draw"])) < 3 * ratios.std(["chain", "draw"])).all()
    low, high = np.quantile(fit.posterior["index_sd"].sel(index_group="weir"), [0.001, 0.999])
    assert low < 0.2 < high
    sb.write_report(fit, tmp_path, html=False)
    assert len(pd.read_csv(tmp_path / "groups_left_out.csv")) == 2


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["trend", "random-walk"])
def test_other_errors_converge(frame, errors):
    assert sr.fit(frame, state_space=True, seed=1, errors=errors).diagnostics.ok


def fished_stock(maturity, gamma, effect, step=1):
    """Run a stock forward by hand, with a covariate, and count it with a CV of 0.1."""
    rng, years = np.random.default_rng(3), 1950 + step * np.arange(60)
    sst, ages = stats.zscore(rng.normal(size=years.size), ddof=1), np.array(list(maturity))
    broods, rows = {year: 6e4 * np.array([*maturity.values()]) for year in range(1940, 1950)}, []
    for year, warmth in zip(years, sst, strict=True):
        at_age = np.array([broods[year - age][i] for i, age in enumerate(ages)])
        spawners = at_age.sum() * rng.uniform(0.15, 0.95)
        fall = np.log1p(gamma * 3e-5 * spawners) / gamma if gamma else 3e-5 * spawners
        recruits = spawners * np.exp(1.8 - fall + effect * warmth + rng.normal(0, 0.3))
        broods[year] = recruits * rng.dirichlet(60 * np.array([*maturity.values()]))
        counts = np.array([spawners, at_age.sum() - spawners]) * rng.lognormal(0, 0.1, 2)
        rows.append([year, *counts, warmth, *rng.multinomial(100, at_age / at_age.sum())])
    names = ["year", "escapement", "harvest", "sst", *(f"age{age}" for age in ages)]
    table = pd.DataFrame(rows, columns=names).assign(escapement_cv=0.1, harvest_cv=0.1)
    table.attrs["simulated"] = True
    return table


@pytest.mark.parametrize(
    ("curve", "gamma", "maturity", "effect", "step"),
    [
        pytest.param("ricker", 0, {2: 1.0}, 0.3, 1, marks=pytest.mark.slow),
        pytest.param("ricker", 0, {2: 1.0}, 0.3, 2, marks=pytest.mark.slow),
        pytest.param("beverton-holt", 1, {4: 0.3, 5: 0.7}, -0.3, 1, marks=pytest.mark.slow),
        pytest.param(
            "schnute-kronlund", 0.5, {3: 0.2, 4: 0.5, 5: 0.3}, 0, 1, marks=pytest.mark.slow
        ),
    ],
)
def test_one_age_covariates_and_each_curve(curve, gamma, maturity, effect, step, tmp_path):
    table, reading = fished_stock(maturity, gamma, effect, step), {}
    truth = {"ln_alpha": 1.8, "beta": 3e-5, "sigma": 0.3}
    if len(maturity) == 1:
        table, reading = table.drop(columns="age2"), {"return_age": 2}
    if effect:
        truth["effect"], reading["covariates"] = effect, ["sst"]
    if curve == "schnute-kronlund":
        truth["gamma"] = gamma
    fit = sr.fit(sb.read_brood_table(table, **reading), curve=curve, state_space=True, seed=1)
    assert fit.diagnostics.ok
    for name, value in truth.items():
        low, high = np.quantile(fit.posterior[name], [0.001, 0.999])
        assert low < value < high, name
    assert not effect or float(fit.posterior["effect"].std()) < 0.07
    assert sr.forecast(fit)["year"][0] == table["year"].iloc[-1] + step
    assert "The recommended escapement goal" in sb.write_report(fit, tmp_path).read_text("utf-8")
    assert (tmp_path / "figures" / "kobe.png").exists()


@pytest.mark.slow
def test_cvs_on_spawners_undo_the_bias_of_the_regression():
    rng = np.random.default_rng(1)
    true = rng.lognormal(np.log(4e4), 0.6, 300)
    frame = sr.simulate(spawners=true, beta=5e-6, sigma=0.3, seed=rng)[
        ["spawners", "recruits"]
    ].to_dataframe()
    frame = frame.assign(spawners=true * rng.lognormal(0, np.sqrt(np.log1p(0.4**2)), 300), cv=0.4)
    plain, aware = (sr.fit(frame, state_space=on, seed=1) for on in (False, True))
    assert aware.diagnostics.ok
    assert plain.posterior["beta"].quantile(0.001) > 5e-6
    assert aware.posterior["beta"].quantile(0.005) < 5e-6 < aware.posterior["beta"].quantile(0.995)


def test_what_is_assumed_pooled_or_derived_is_said(frame):
    table = frame.drop(columns=["escapement_cv"]).assign(age7=0.2).drop(index=20)
    river = aged_river(sb.read_brood_table(table), ModelOptions(state_space=True, assumed_cv=0.3))
    escapement, _, run = river.series
    assert river.ages.tolist() == [4, 5, 6]
    assert river.years.size == len(frame)
    assert escapement.ln_sd[0] == pytest.approx(np.sqrt(np.log(1.09)))
    assert np.isnan(run.count).all()
    assert "0.3 is assumed" in river.provenance.warnings[0]
    assert "pooled" in river.provenance.notes[0]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda f: f.head(8), "too few years"),
        (lambda f: f.assign(harvest_cv=20), "Give CVs as fractions"),
        (lambda f: f.assign(sample_size=0), "no age sample"),
        (lambda f: f[["year", "escapement"]].assign(recruits=9e4), "brood table with no CVs"),
    ],
)
def test_unusable_tables_are_refused(frame, change, said):
    with pytest.raises(sb.InputError, match=said):
        sr.fit(change(frame), state_space=True)


def test_hindcasts_see_only_the_past(frame):
    (earlier, case), _ = past_runs(sb.read_brood_table(frame), 2)
    runs = frame["escapement"] + frame["harvest"]
    assert earlier["year"].max() == case["year"] - 1 == frame["year"].iloc[-3]
    assert (case["run"], case["average"]) == pytest.approx((runs.iloc[-2], runs.iloc[-7:-2].mean()))
    past = pd.DataFrame(
        {"run": [100, 200], "average": [50, 200], "q2.5": 90, "q50": [110, 140], "q97.5": 150}
    )
    assert skill(past)[["mape", "coverage_95"]].iloc[0].tolist() == pytest.approx([0.2, 0.5])
    assert skill(past)["mape"][1] == 0.25
