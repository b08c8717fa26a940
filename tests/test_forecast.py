"""Forecasts: section 3 of the agency methods, no look ahead, and tables of several kinds."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import salmon_bayes as sb
from salmon_bayes.forecast import candidates, combining, regression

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
    means = candidates.forecasts_of(kasilof.data, "1.3")["log-log"].mean
    assert errors_of(means, kasilof.data) == pytest.approx([483_738, 0.885, 140_424], rel=5e-4)


@pytest.mark.parametrize(
    ("model", "errors", "criterion", "expected", "tolerance"),
    [
        ("log-log-ar1", regression.autoregressive(360), "profile", [500_000, 0.85, 157_000], 0.02),
        ("log-log-walk", regression.drifting(200), "evidence", [307_000, 0.64, 98_400], 0.03),
    ],
)
def test_kasilof_at_the_most_likely_errors(kasilof, model, errors, criterion, expected, tolerance):
    case = dict(candidates.cases(kasilof.data, "1.3"))[model]
    found = regression.filtered(case.y, case.x, errors)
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
            y, x, regression.Errors(*np.array([errors], float).T)
        ).predictions
        inverse, across = np.linalg.inv(covariance[seen][:, seen]), covariance[-1, seen]
        doubt = np.linalg.inv(x[seen].T @ inverse @ x[seen])
        rest = y[seen] - x[seen] @ (b := doubt @ x[seen].T @ inverse @ y[seen])
        lever = x[-1] - across @ inverse @ x[seen]
        variance = covariance[-1, -1] - across @ inverse @ across + lever @ doubt @ lever
        assert found.centre[-1] == pytest.approx(x[-1] @ b + across @ inverse @ rest)
        assert found.scale[-1] ** 2 == pytest.approx(variance * (rest @ inverse @ rest) / 20)


@pytest.mark.ci
@pytest.mark.parametrize("model", ["log-log", "log-log-ar1", "log-log-walk"])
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
    assert combining.crps(stats.norm.ppf(candidates.LEVELS), z) == pytest.approx(exact, rel=1e-3)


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
        of_age(t, "1.3", "combined")
        for t in (coming(by_return_year()), sb.forecast.forecasts(fitted))
    )
    np.testing.assert_allclose(ours[["year", "q50"]], theirs[["year", "q50"]])


def test_zeros_for_fish_still_at_sea_and_an_age_that_is_nearly_always_absent(fitted):
    rare = TABLE.fillna(0).assign(**{"R2.4": np.where(TABLE["brood_year"] == 2015, 50, 1e-9)})
    table = coming(rare)
    assert table.query("age == '2.4'")["q50"].tolist() == pytest.approx([10, 10])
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
    run = sb.load(tmp_path / "fit.nc").posterior["run"].values
    surplus, total = pd.read_csv(tmp_path / "surplus.csv"), table[table["chosen"]].iloc[0]
    assert surplus["probability"].item() == pytest.approx(np.mean(run > 4e5))
    for end in ("q5", "q50", "q95"):
        assert surplus[end].item() == pytest.approx(max(total[end] - 4e5, 0), abs=1)
    assert np.median(run) == pytest.approx(total["q50"], rel=1e-3)
