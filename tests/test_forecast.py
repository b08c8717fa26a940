"""Forecasts: section 3 of the agency methods, no look ahead, and tables of several kinds."""

import docx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import salmon_bayes as sb
from salmon_bayes.forecast import candidates, combining, distributions, regression, scoring, totals
from salmon_bayes.forecast.discounting import Discounted
from salmon_bayes.forecast.fitting import candidate_named
from salmon_bayes.forecast.history import history_of

TABLE = sb.forecast.simulate(seed=11)
AGES = {"R1.1": 3, "R1.2": 4, "R1.3": 5, "R2.3": 6}


def of_age(table, age, model):
    return table[(table["age"] == age) & (table["model"] == model)]


def coming(source, **options):
    return sb.forecast.forecasts(sb.forecast.fit(source, seed=1, **options))


@pytest.fixture(scope="module")
def fitted():
    return sb.forecast.fit(TABLE, seed=1, goal="150000-300000")


@pytest.fixture(scope="module")
def kasilof(public):
    return sb.forecast.fit(public / "kasilof_returns_by_age.csv", scored_years=10, seed=1)


def test_kasilof(kasilof):
    past = of_age(sb.forecast.retrospective(kasilof), "1.3", "log-log")
    assert past["year"].tolist() == list(range(2012, 2022))
    published = [155_122, 236_665, 305_609, 374_505, 226_403, 192_137, 294_316, 320_276, 297_253]
    assert past["forecast"].round().tolist() == [*published, 389_903]
    table = sb.forecast.forecasts(kasilof).query("age == '1.3'").set_index("model")
    found = table[["q50", "mape", "rmse"]].round({"q50": 0, "mape": 3, "rmse": 0})
    assert found.loc["log-log"].tolist() == [407_203, 0.656, 106_988]
    assert found.loc["linear"].tolist() == [436_729, 0.772, 119_242]
    assert found.loc["mean-5"].tolist() == [191_380, 1.042, 160_187]
    assert round(table["mean"]["log-log"]) == 483_738


def errors_of(forecasts, data):
    actual = data["returns"].sel(age="1.3").values[-11:-1]
    miss = forecasts[-11:-1] - actual
    return [forecasts[-1], np.mean(np.abs(miss) / actual), np.sqrt(np.mean(miss**2))]


def test_kasilof_as_means(kasilof):
    history = history_of(kasilof.data)
    offered = dict(candidates.of_age(history, "1.3"))
    means = candidates.forecasts_of(offered, history.ages["1.3"].returns)["log-log"].mean
    assert errors_of(means, kasilof.data) == pytest.approx([483_738, 0.885, 140_424], rel=5e-4)


@pytest.mark.parametrize(
    ("model", "errors", "criterion", "expected", "tolerance"),
    [
        ("log-log-ar1", regression.autoregressive(360), "profile", [500_000, 0.85, 157_000], 0.02),
        ("log-log-walk", regression.drifting(200), "evidence", [307_000, 0.64, 98_400], 0.03),
    ],
)
def test_kasilof_at_the_most_likely_errors(kasilof, model, errors, criterion, expected, tolerance):
    own = candidate_named(kasilof, "1.3", model, None).regression
    found = regression.filtered(own._replace(errors=errors))
    best = np.nan_to_num(getattr(found, criterion), nan=-np.inf).argmax(axis=1)
    forecasts = np.exp(found.predictions.centre[np.arange(len(best)), best])
    assert errors_of(forecasts, kasilof.data) == pytest.approx(expected, rel=tolerance)


def test_kenai(public):
    table = coming(file := public / "kenai_returns_by_age.csv", scored_years=10)
    found = of_age(table, "1.3", "log-log")[["q50", "mape", "rmse"]].round(
        {"q50": 0, "mape": 3, "rmse": 0}
    )
    assert found.values.tolist() == [[2_230_375, 0.262, 523_187]]
    assert round(of_age(table, "2.3", "log-log")["q50"].item()) == 303_411
    some = pd.read_csv(file, dtype=str, na_values=".").query(
        "YEAR not in ['1983', '1987', '2000', '2005']"
    )
    assert round(of_age(coming(some), "2.3", "log-log")["q50"].item()) == 260_661


def test_the_filter_against_generalised_least_squares():
    rng = np.random.default_rng(0)
    y, x = rng.normal(size=25), np.column_stack([np.ones(25), rng.normal(size=25)])
    y[[7, 8, 24]], times = np.nan, np.arange(25)
    seen = np.isfinite(y)
    for errors, covariance in (
        ((0.6, 1, 0), 0.6 ** np.abs(times - times[:, None]) / (1 - 0.36)),
        ((1, 0.2, 1), np.eye(25) + 0.2 * np.minimum.outer(times, times)),
    ):
        found = regression.filtered(
            regression.Regression(y, x, regression.Errors(*np.array([errors], float).T))
        ).predictions
        inverse, across = np.linalg.inv(covariance[seen][:, seen]), covariance[-1, seen]
        doubt = np.linalg.inv(x[seen].T @ inverse @ x[seen])
        rest = y[seen] - x[seen] @ (b := doubt @ x[seen].T @ inverse @ y[seen])
        lever = x[-1] - across @ inverse @ x[seen]
        variance = covariance[-1, -1] - across @ inverse @ across + lever @ doubt @ lever
        assert found.centre[-1] == pytest.approx(x[-1] @ b + across @ inverse @ rest)
        assert found.scale[-1] ** 2 == pytest.approx(variance * (rest @ inverse @ rest) / 20)


@pytest.mark.ci
@pytest.mark.parametrize("model", ["log-log", "log-log-ar1", "log-log-walk", "departures"])
def test_the_closed_form_against_pymc(fitted, model):
    fit = sb.sample(
        sb.forecast.build_model(TABLE, "1.3", model),
        draws=4000,
        seed=1,
        low_rank=True,
        log_likelihood=False,
    )
    ours = np.log(
        of_age(sb.forecast.forecasts(fitted), "1.3", model)[["q5", "q50", "q95"]].values[0]
    )
    draws = fit.posterior["forecast"].values
    np.testing.assert_allclose(np.quantile(draws, [0.05, 0.5, 0.95]), ours, atol=0.1 * draws.std())


def test_crps_of_a_normal():
    z = 0.7
    exact = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5
    assert scoring.crps(stats.norm.ppf(distributions.LEVELS), z) == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("year", [2012, 2020])
def test_later_years_change_no_earlier_forecast(fitted, year):
    changed = TABLE.assign(
        **{"R2.2": np.where(TABLE["brood_year"].between(year - 5, 2018), 9e5, 0)}
    )
    for column, age in AGES.items():
        later = changed["brood_year"] + age >= year
        changed.loc[later, column] *= np.random.default_rng(age).choice(
            [0, 0.2, 30], later.sum()
        ) + (age == 5)
    changed.loc[changed["brood_year"] >= year, "spawners"] *= 9
    before, after = (
        sb.forecast.retrospective(fit)
        .query("year <= @year and age != '2.2'", local_dict={"year": year})
        .set_index(["age", "model", "year"])
        for fit in (fitted, sb.forecast.fit(changed, seed=1))
    )
    columns = ["forecast", "q5", "q95"]
    pd.testing.assert_frame_equal(before[columns], after[columns])
    then = coming(TABLE, forecast_year=year).set_index(["age", "model", "year"])["q50"]
    np.testing.assert_allclose(then, before["forecast"][then.index])


def test_intervals_hold_what_they_claim_and_totals_keep_the_correlation():
    past = pd.concat(
        sb.forecast.retrospective(
            sb.forecast.fit(
                sb.forecast.simulate(70, shared=0.5, seed=seed), seed=1, scored_years=40
            )
        )
        for seed in range(5)
    )
    for age, model in (("1.3", "log-log"), ("total", "log-log"), ("total", "combined")):
        rows = of_age(past, age, model)
        assert 0.84 < rows["actual"].between(rows["q5"], rows["q95"]).mean() < 0.97
    fit = sb.forecast.fit(sb.forecast.simulate(70, shared=0.8, seed=1), seed=1)
    assert stats.spearmanr(*fit.posterior["run_at_age"].values[0, :, 1:3].T).statistic > 0.3


def by_return_year():
    columns = {
        name[1:]: TABLE.set_index(TABLE["brood_year"] + age)[name] for name, age in AGES.items()
    }
    return (
        pd.DataFrame(columns).loc[:2023].rename_axis("Return year").add_prefix("Age ").reset_index()
    )


def test_a_table_by_return_year_without_spawners(fitted):
    ours, theirs = (
        of_age(t, "1.3", "log-log")
        for t in (coming(by_return_year()), sb.forecast.forecasts(fitted))
    )
    np.testing.assert_allclose(ours[["year", "q50"]], theirs[["year", "q50"]])


def test_zeros_for_fish_still_at_sea_and_an_age_that_is_nearly_always_absent(fitted):
    rare = TABLE.fillna(0).assign(**{"R2.4": np.where(TABLE["brood_year"] == 2015, 50, 1e-9)})
    table = coming(rare)
    assert of_age(table, "2.4", "mean-5")["q50"].item() == pytest.approx(10)
    assert of_age(table, "2.4", "combined")["q95"].item() < 200
    total = of_age(sb.forecast.forecasts(fitted), "total", "combined")
    assert of_age(table, "total", "combined")["q50"].item() == pytest.approx(
        total["q50"].item(), rel=0.02
    )


def test_a_zero_and_a_missing_year():
    table = TABLE.copy()
    table.loc[table["brood_year"] == 2015, "R1.2"] = 0
    for column, age in AGES.items():
        table.loc[table["brood_year"] + age == 2021, column] = np.nan
    fit = sb.forecast.fit(table, seed=1)
    assert "The run is unknown in 2021" in repr(fit) and "years with no fish" in repr(fit)
    past = sb.forecast.retrospective(fit)
    assert (
        2021 not in past["year"].tolist()
        and 2022 not in of_age(past, "1.3", "log-log")["year"].tolist()
    )
    assert 2022 in of_age(past, "1.3", "spawners")["year"].tolist()
    assert np.isfinite(sb.forecast.forecasts(fit).query("chosen")[["q50", "mape"]]).all(axis=None)


def test_a_covariate_that_knows_the_answer_gets_the_weight():
    known = TABLE.assign(
        Smolts=np.log(TABLE["R1.3"].fillna(5e5)) + np.random.default_rng(5).normal(0, 0.05, 45)
    )
    row = of_age(coming(known, covariates=["Smolts"]), "1.3", "covariates")
    assert row["weight"].item() > 0.7 and row["q50"].item() == pytest.approx(5e5, rel=0.15)


def test_one_line_of_pinks():
    pinks = TABLE.assign(recruits=TABLE["R1.1"])[["brood_year", "spawners", "recruits"]]
    table = coming(pinks, return_age=2, line="odd")
    assert set(table["year"]) == {2023} and "spawners" in set(table["model"])


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (
            TABLE.assign(recruits=TABLE["R1.1"])[["brood_year", "spawners", "recruits"]],
            {},
            "no returns by age",
        ),
        (TABLE[-9:], {}, "a forecast needs 5"),
        (TABLE, {"forecast_year": 2030}, "end in 2023"),
    ],
)
def test_what_cannot_be_forecast(table, options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.forecast.fit(table, **options)


def test_the_command(command, tmp_path):
    line = [
        "forecast",
        "bundled:returns_simulated.csv",
        "--seed=1",
        "--goal=400000",
        "--format=html,docx,xlsx",
    ]
    status, said, _ = command(*line, "--out", tmp_path)
    assert status == 0 and "The 2024 run" in said
    table, past = (
        pd.read_csv(tmp_path / f"{n}.csv", dtype={"age": str})
        for n in ("forecast", "retrospective")
    )
    assert (
        ",".join(table.columns[:13])
        == "age,model,chosen,year,q5,q50,q95,mean,mape,rmse,mae,bias,coverage"
    )
    assert ",".join(past.columns[:5]) == "age,model,year,forecast,actual"
    assert table.groupby("age")["chosen"].sum().eq(1).all()
    assert (
        past.query("age == 'total'")
        .groupby("model")
        .size()[["log-log", "mean-5", "combined"]]
        .eq(15)
        .all()
    )
    release = docx.Document(tmp_path / "release.docx")
    text = " ".join(paragraph.text for paragraph in release.paragraphs)
    assert all(words in text for words in ("2024 run", "surplus", "past years", "simulated data"))
    run = sb.load(tmp_path / "fit.nc").posterior["run"].values
    surplus, total = pd.read_csv(tmp_path / "surplus.csv"), table[table["chosen"]].iloc[0]
    assert surplus["probability"].item() == pytest.approx(np.mean(run > 4e5))
    for end in ("q5", "q50", "q95"):
        assert surplus[end].item() == pytest.approx(max(total[end] - 4e5, 0), abs=1)
    assert np.median(run) == pytest.approx(total["q50"], rel=1e-3)


def test_discounting_against_one_weighted_regression():
    rng = np.random.default_rng(3)
    x = rng.normal(size=(20, 3, 2))
    y = x @ [0.5, -0.2] + rng.normal(0, 0.4, (20, 3))
    y[[4, 19], :2] = np.nan
    mean = np.array([0.3, 0.0])
    sd = np.array([0.2, 0.5])
    own = np.array([0.1, 0.3])
    solved = Discounted(y, x, mean, sd, own, 0.9).solved
    prior = np.kron(np.ones((3, 3)), np.diag(sd**2)) + np.kron(np.eye(3), np.diag(own**2))
    year, series = np.nonzero(np.isfinite(y[:19]))
    design = np.array([np.kron(np.eye(3)[s], x[t, s]) for t, s in zip(year, series, strict=True)])
    weights = 0.9 ** (18 - year) / solved.sd_after[year, series] ** 2
    covariance = np.linalg.inv(np.linalg.inv(prior) + design.T * weights @ design)
    b = covariance @ (
        np.linalg.solve(prior, np.tile(mean, 3)) + design.T * weights @ y[year, series]
    )
    terms = np.kron([0, 1, 0], x[19, 1])
    assert solved.predictions.centre[19, 1] == pytest.approx(terms @ b)
    variance = solved.sd_before[19, 1] ** 2 + terms @ covariance @ terms
    assert solved.predictions.scale[19, 1] ** 2 == pytest.approx(variance)


def test_an_interval_has_the_variance_of_the_recent_errors():
    errors = np.array([0.3, np.nan, -0.1, np.nan])
    found = combining.calibrated(np.full(4, 100.0), np.full(4, 0.5), np.log(100) + errors)
    variance = (0.85 * 0.3**2 + 0.1**2 + 3 * 0.5**2) / (0.85 + 1 + 3)
    expected = stats.t(8, scale=1.08 * np.sqrt(variance / stats.t(8).var())).ppf(0.9)
    assert np.log(found.at(0.9)[-1] / 100) == pytest.approx(expected, rel=1e-4)


def test_the_median_of_a_sum_against_simulation():
    parts = [distributions.log_student(np.array([m]), np.array([0.5]), np.inf) for m in (3.0, 1.0)]
    normals = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]], seed=0).rvs(200_000)
    median = np.median(np.exp(0.5 * normals) @ [3, 1])
    found = totals.added(parts, np.array([np.nan]), skewed=True)
    assert found.median[0] == pytest.approx(median, rel=0.005)


@pytest.mark.parametrize("model", [None, "log-log", "level", ["1.3=linear", "1.2=spawners"]])
def test_the_published_ages_add_up_to_the_total(model):
    fit = sb.forecast.fit(TABLE, model=model, interval=80, scored_years=5, seed=1)
    chosen = sb.forecast.forecasts(fit).query("chosen").set_index("age")
    assert chosen["q50"].drop("total").sum() == pytest.approx(chosen["q50"]["total"])
    assert (chosen[["q5", "q10", "q50", "q90", "q95"]].diff(axis=1).iloc[:, 1:] > 0).all(axis=None)
    assert (chosen["mean"] <= chosen["mean"]["total"]).all()
    np.testing.assert_allclose(fit.posterior["run_at_age"].sum("age"), fit.posterior["run"])
    assert fit.posterior["run"].quantile(0.9) == pytest.approx(chosen["q90"]["total"], rel=1e-3)
    assert "an 80% interval" in repr(fit)
    expected = {"log-log": ["log-log", "mean-5", "log-log"], "level": ["level"] * 3}
    usual = ["selected", "combined", "linear"] if model else ["combined"] * 3
    assert chosen["model"][["total", "1.1", "1.3"]].tolist() == expected.get(str(model), usual)


def test_each_stock_gets_an_interval_of_its_own_width():
    rng = np.random.default_rng(2)
    for noise in (0.1, 1.0):
        runs = pd.DataFrame({"year": range(1800, 2020), "run": rng.lognormal(10, noise, 220)})
        fit = sb.forecast.fit(runs, series="run", scored_years=200)
        past = of_age(sb.forecast.retrospective(fit), "total", "combined")
        assert 0.83 < past["actual"].between(past["q5"], past["q95"]).mean() < 0.97
        assert np.log(past["q95"] / past["q5"]).median() == pytest.approx(3.29 * noise, rel=0.25)


def test_a_cyclic_stock_is_forecast_from_its_own_line():
    table = TABLE.copy()
    table.iloc[:, 1:] = table.iloc[:, 1:].mul(np.where(table["brood_year"] % 5, 1, 60), axis=0)
    totals = coming(table).query("age == 'total'").set_index("model")["log_error"]
    assert totals["combined"] < totals["cycle-line"] < totals["level"]


def test_a_covariate_of_one_age_as_a_log_from_a_later_row():
    smolts = TABLE["R1.2"].fillna(3e5) * np.random.default_rng(1).lognormal(3, 0.05, 45)
    known = TABLE.assign(Smolts=smolts.shift(2))
    table = coming(known, age_covariates="1.2=Smolts:log:+2")
    assert table.query("model == 'covariates'")["age"].tolist() == ["total", "1.2"]
    assert of_age(table, "1.2", "covariates")["q50"].item() == pytest.approx(3e5, rel=0.15)
    known.loc[known["brood_year"] == 2022, "Smolts"] = np.nan
    fit = sb.forecast.fit(known, age_covariates="1.2=Smolts:log:+2")
    assert "The covariates were not used for age 1.2" in repr(fit)


PINKS = {"series": "SEAKCatch", "covariates": ["CPUE", "NSEAK_SST_AMJ"], "return_age": 2}


def test_southeast_pinks(public, command, tmp_path):
    file = public / "southeast_pink_forecast.csv"
    table = coming(file, interval=80, scale=1e6, **PINKS).set_index("model")
    found = table.loc["covariates", ["q10", "q50", "q90"]].astype(float) / 1e6
    assert found.round(2).tolist() == [11.95, 18.40, 28.33]
    assert table["mape"]["combined"] < 1.1 * table["mape"]["covariates"]
    line = (
        "--series SEAKCatch --covariate CPUE --covariate NSEAK_SST_AMJ --return-age 2 --scale 1e6 "
        "--model covariates --interval 80 --bias-correct --no-report"
    )
    said = command("forecast", file, *line.split(), "--out", tmp_path)[1]
    assert "19,300,000 fish, with an 80% interval of 12,600,000 to 29,800,000" in said


def test_bristol_bay_from_the_long_table_and_the_wide(public):
    fit = sb.forecast.fit(
        public / "bristol_bay_returns_by_age.csv",
        forecast_year=2020,
        agency_forecasts=public / "bristol_bay_published_forecasts.csv",
    )
    past = of_age(sb.forecast.retrospective(fit), "total", "combined").query("stock != 'total'")
    assert np.log(past["forecast"] / past["actual"]).abs().mean() <= 0.33
    assert (past["q95"] / past["q5"]).median() <= 5
    assert 0.85 <= past["actual"].between(past["q5"], past["q95"]).mean() <= 0.95
    assert "UW-FRI was off by 33% over 120 runs" in repr(fit)
    long = sb.forecast.read_returns(public / "bristol_bay_returns.csv", stock="Wood")
    assert "may be in thousands" in long.attrs["provenance"]
    wide = fit.data["returns"].sel(stock="Wood", year=2019).to_series().dropna()
    assert wide.to_dict() == pytest.approx(
        (1000 * long["returns"].sel(year=2019, age=wide.index)).to_series().to_dict(), abs=1
    )


REGION = sb.forecast.simulate(30, stocks=3, shared=0.5, seed=4)


@pytest.fixture(scope="module")
def region():
    theirs = pd.DataFrame({"stock": "river 1", "year": [2021, 2022], "Forecast (thousands)": 500})
    options = {"stock_goals": {"River 2": 500_000}, "agency_forecasts": theirs, "region": "The bay"}
    return sb.forecast.fit(REGION, seed=1, **options)


def test_a_region_adds_up_and_reports(region, tmp_path):
    runs = sb.forecast.forecasts(region).query("chosen and age == 'total'").set_index("stock")
    assert runs["q50"].drop("total").sum() == pytest.approx(runs["q50"]["total"])
    draws = region.posterior["run_of_stock"][0]
    np.testing.assert_allclose(draws.median("draw"), runs["q50"].drop("total"), rtol=1e-3)
    assert stats.spearmanr(draws).statistic.min() > 0.3
    sb.write_report(region, tmp_path, formats="docx")
    assert docx.Document(tmp_path / "release.docx").paragraphs[0].text.endswith("The bay")
    assert pd.read_csv(tmp_path / "surplus.csv")["stock"].tolist() == ["River 2"]
    scores = pd.read_csv(tmp_path / "agency_scores.csv")
    actual = region.data["run"].sel(stock="River 1", year=[2021, 2022])
    assert scores["mape"].item() == pytest.approx(float(abs(5e5 / actual - 1).mean()))


def test_no_stock_sees_the_later_years_of_another(region):
    keys = ["stock", "age", "model", "year"]
    then = coming(REGION, forecast_year=2019, scored_years=3).set_index(keys)
    past = sb.forecast.retrospective(region).set_index(keys).loc[then.index]
    np.testing.assert_allclose(then[["q5", "q50"]], past[["q5", "forecast"]])


def test_a_long_table_with_the_two_halves_of_each_age():
    long = REGION.drop(columns="spawners").melt(["stock", "brood_year"], value_name="returns")
    long = long.assign(fw_age=long["variable"].str[1], ocean_age=long["variable"].str[3])
    ours = sb.forecast.read_returns(long.drop(columns="variable").dropna(), stock="River 2")
    wide = sb.forecast.read_returns(REGION, stock="River 2")
    np.testing.assert_array_equal(ours["returns"], wide["returns"])
    assert ours["year"].equals(wide["year"])


def test_a_stock_that_ended_and_a_row_of_sums_are_named_and_left_out():
    sums = REGION.drop(columns="stock").groupby("brood_year").sum(min_count=1).reset_index()
    table = pd.concat([REGION.query("stock != 'River 3' or brood_year < 2010"), sums])
    said = repr(sb.forecast.fit(table.fillna({"stock": "Total"}), scored_years=3))
    assert "River 3 is not forecast" in said and "2 of the" in said


def test_every_candidate_is_a_pymc_model():
    smolts = np.random.default_rng(0).normal(size=len(REGION))
    fit = sb.forecast.fit(REGION.assign(Smolts=smolts), covariates=["Smolts"], scored_years=3)
    models = set(candidates.MEANINGS) - {"combined", "sum-of-ages", "selected"}
    assert models < set(sb.forecast.forecasts(fit)["model"])
    for model in models:
        built = sb.forecast.build_model(fit, "1.3", model, stock="River 2")
        assert "forecast" in built.named_vars and len(built.observed_RVs) == 1


YEARLY = pd.DataFrame({"year": range(2000, 2020), "catch": np.arange(20) * 1e3 + 5e4})


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE, {"model": "loglog"}, "Did you mean 'log-log'"),
        (TABLE, {"model": "regional"}, "needs several stocks"),
        (TABLE, {"model": "1.1=log-log"}, "cannot forecast age 1.1"),
        (TABLE, {"model": "1.5=level"}, "Unknown age '1.5'"),
        (TABLE, {"bias_correct": True}, "one regression of logs"),
        (TABLE.assign(x=0.0), {"age_covariates": "1.2=x:log"}, "no logarithm"),
        (TABLE.assign(x=1.0), {"age_covariates": "1.2=x:+5"}, "after the fish came back"),
        (TABLE, {"stock_goals": {"A": 5}}, "for several stocks"),
        (TABLE, {"agency_forecasts": pd.DataFrame({"year": [2020], "forecast": 0.5})}, "units"),
        (YEARLY, {}, "`series`"),
        (YEARLY, {"series": "catch", "goal": 100}, "is a harvest"),
        (pd.concat([YEARLY, YEARLY[:1]]), {"series": "catch"}, "row 21.*repeated"),
    ],
)
def test_choices_that_cannot_be_obeyed(table, options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.forecast.fit(table, scored_years=5, **options)


@pytest.mark.parametrize("header", ["ocean_age", "oAge"])
def test_years_at_sea_alone_are_not_taken_for_total_ages(header):
    rng = np.random.default_rng(0)
    rows = [(year, age, int(rng.lognormal(9, 0.4))) for year in range(1980, 2015) for age in (2, 3)]
    table = pd.DataFrame(rows, columns=["brood_year", header, "returns"])
    with pytest.raises(sb.InputError, match="look like years at sea"):
        sb.forecast.fit(table)
