"""Projections in season: the layouts, the equations, no look ahead, and published values."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import salmon_bayes as sb
from salmon_bayes.forecast.distributions import NORMAL, log_student
from salmon_bayes.inseason import filling, model, preseason, regression, timing
from salmon_bayes.inseason.past import seasons_of
from salmon_bayes.inseason.seasons import Seasons
from salmon_bayes.inseason.simulate import BETWEEN_YEARS, PHI, USUAL

TABLE = sb.inseason.simulate(18, floods=0, seed=1)
WHEN = pd.to_datetime(TABLE["date"])
DATE = "2024-07-14"
SHORT = TABLE[WHEN.dt.year > 2019]
DAYS = WHEN[SHORT.index].dt


def chosen(fit):
    return sb.inseason.projections(fit).query("chosen").iloc[0]


@pytest.fixture(scope="module")
def fitted():
    return sb.inseason.fit(TABLE, date=DATE, goal="30000-80000", seed=1)


WIDE = SHORT.assign(date=DAYS.strftime("%d-%b"), year=DAYS.year).pivot_table(
    "count", "date", "year", sort=False
)
LAYOUTS = {
    "american": (SHORT.assign(date=DAYS.strftime("%m/%d/%y")), {}),
    "european": (SHORT.assign(date=DAYS.strftime("%d.%m.%Y")), {}),
    "words": (SHORT.assign(date=DAYS.strftime("%B %d, %Y"))[::-1], {}),
    "serial": (SHORT.assign(date=(WHEN - pd.Timestamp("1899-12-30")).dt.days), {}),
    "beside a year": (SHORT.assign(date=DAYS.strftime("%m/%d"), year=DAYS.year), {}),
    "day of year": (SHORT.drop(columns="date").assign(Year=DAYS.year, DOY=DAYS.dayofyear), {}),
    "three": (
        SHORT.drop(columns="date").assign(year=DAYS.year, month=DAYS.month, day=DAYS.day),
        {},
    ),
    "cumulative": (SHORT.assign(count=SHORT.groupby(DAYS.year)["count"].cumsum()), {}),
    "wide": (WIDE.reset_index(), {}),
    "wide and cumulative": (WIDE.cumsum().reset_index(), {}),
    "species in rows": (
        pd.concat([SHORT.assign(species="Chum"), SHORT.assign(species="Coho", count=1)]),
        {"species": "chum"},
    ),
    "species in columns": (
        SHORT.rename(columns={"count": "Chum"}).assign(Coho=1),
        {"species": "chum"},
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_counts(layout, tmp_path):
    table, options = LAYOUTS[layout]
    table.to_csv(tmp_path / "weir.csv", index=False)
    found = sb.inseason.read_counts(tmp_path / "weir.csv", **options)["count"]
    np.testing.assert_array_equal(found, SHORT["count"].to_numpy().reshape(5, -1))
    assert found["day"].values[0] == 166 and found["year"].values[-1] == 2024


EARLY = SHORT[DAYS.day <= 12]
WITHOUT_ZEROS = SHORT.assign(count=SHORT["count"] // 100).query("count > 0")


def with_cell(column, value):
    table = SHORT.astype(object).reset_index(drop=True)
    table.loc[30, column] = value
    return table


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (EARLY.assign(date=DAYS.strftime("%m/%d/%Y")), {}, "which day is '07/01/2020'"),
        (WITHOUT_ZEROS.drop(WITHOUT_ZEROS.index[5]), {}, "no fish on those days"),
        (LAYOUTS["species in rows"][0], {}, 'species="Coho"'),
        (LAYOUTS["species in columns"][0], {}, "Which has the counts"),
        (with_cell("date", "2020-06-31"), {}, "row 31, column 'date'.*no day of the calendar"),
        (with_cell("date", "flood"), {}, "row 31, column 'date'.*not a date"),
        (with_cell("date", "2020-07-14"), {}, "row 31.*second count of its day"),
        (with_cell("count", -99), {}, "row 31, column 'count'.*below 0"),
        (with_cell("count", "lots"), {}, "row 31, column 'count'.*not a number"),
        (SHORT, {"counts_are": "cumulative"}, "less than the cumulative count before"),
        (SHORT, {"date": "2020-07-10"}, "no fish counted before 2020"),
        (SHORT, {"date": "7/10/2024"}, "Write it as 2024-06-15"),
        (SHORT, {"preseason": 65}, "same units"),
        (SHORT, {"preseason_cv": 0.3}, "CV of a number"),
        (SHORT, {"model": "staton-catalano"}, "cannot project this run"),
        (SHORT, {"covariates": ["jacks"]}, "Unknown column 'jacks'"),
        (SHORT, {"draws": 100}, "Nothing is sampled"),
    ],
)
def test_what_is_asked_or_refused(table, options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.inseason.fit(table, **options)


def test_the_answers_to_those_questions():
    table = WITHOUT_ZEROS.drop(WITHOUT_ZEROS.index[5])
    assert sb.inseason.read_counts(table, absent="zero")["count"][:-1].notnull().all()
    assert sb.inseason.read_counts(table, absent="missed")["count"][0].isnull().any()
    early = EARLY.assign(date=DAYS.strftime("%d/%m/%Y"))
    assert sb.inseason.read_counts(early, date_order="day-month", absent="missed")["day"][0] == 182
    assert sb.inseason.read_counts(with_cell("count", -99), missing=[-99])["count"][0, 30].isnull()
    marked = SHORT.assign(type=np.where(DAYS.day == 4, "Estimated", "Counted"))
    assert (
        sb.inseason.read_counts(marked, estimates="refill", absent="missed")["count"].isnull().sum()
        == 10
    )
    assert sb.inseason.read_counts(SHORT, season="07-01:07-31", years="2022-").sizes == {
        "year": 3,
        "day": 31,
    }


def test_a_title_is_no_header_and_a_bad_first_count_is_no_unit(tmp_path):
    file = tmp_path / "weir.csv"
    file.write_text("Daily counts,,,,,\n" + WIDE.to_csv(), "utf-8")
    assert sb.inseason.read_counts(file)["count"].sum() == SHORT["count"].sum()
    file.write_text(
        "date,count\n2020-06-14,about 5\n" + SHORT.to_csv(index=False, header=False), "utf-8"
    )
    with pytest.raises(sb.InputError, match="row 2, column 'count'"):
        sb.inseason.read_counts(file)
    with_cell("count", "flood").to_csv(file, index=False)
    assert sb.inseason.read_counts(file, missing=["flood"])["count"].isnull().sum() == 1


def test_a_season_that_spans_the_new_year():
    winter = SHORT.assign(date=(WHEN + pd.Timedelta(days=170)).dt.strftime("%Y-%m-%d"))
    data = sb.inseason.read_counts(winter, date="2025-01-05")
    assert data["year"].values[-1] == 2024 and data.attrs["elapsed"] == 35
    np.testing.assert_array_equal(data["count"][0], SHORT["count"][:70])


def test_the_curve_has_its_size_and_its_midpoint():
    days = np.arange(0, 400, 0.01)
    fish = model.expected_counts(days, np.array([np.log(5000), 150, np.log(6), 0.4])) * 0.01
    assert fish.sum() == pytest.approx(5000)
    assert fish[days < 150].sum() == pytest.approx(2500, rel=1e-3)
    level = model.expected_counts(days, np.array([0, 150, np.log(6), 0]))
    np.testing.assert_allclose(level, stats.logistic(150, 6).pdf(days))


def test_a_gap_against_the_conditional_normal():
    days = np.arange(190, 200)
    counts = np.array([[np.nan, 900, 1500, *[np.nan] * 4, 4000, np.nan, np.nan]])
    sd = np.linspace(0.3, 0.5, 10)
    population = timing.Population(USUAL, BETWEEN_YEARS, sd, 0.7, 5.0)
    curve = np.log(model.expected_counts(days, USUAL) + 5)
    covariance = np.outer(sd, sd) * 0.7 ** np.abs(days - days[:, None])
    seen = np.isfinite(counts[0])
    gain = covariance[:, seen] @ np.linalg.inv(covariance[seen][:, seen])
    mean = curve + gain @ (np.log(counts[0] + 5) - curve)[seen]
    variance = np.diag(covariance - gain @ covariance[seen])
    expected = np.exp(mean + variance / 2) - 5
    np.testing.assert_allclose(timing.completed(days, counts, USUAL[None], population)[0], expected)
    rng = np.random.default_rng()
    known = timing.Curves(USUAL[None], 1e-12 * np.eye(4)[None])
    posterior = filling.approximate(days, population, known, rng)
    gaps = filling.gaps_of(Seasons(np.array([2020]), days, counts), posterior, 5.0, rng)
    logs = np.log(np.column_stack([gap.fish for gap in gaps]) + 5)
    np.testing.assert_allclose(logs.mean(axis=0), mean[~seen], atol=0.08)
    np.testing.assert_allclose(logs.std(axis=0), np.sqrt(variance[~seen]), rtol=0.12)


def test_the_regression_against_weighted_least_squares():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(13, 2))
    y = x[:-1] @ [0.5, -1] + rng.normal(3, 0.3, 12)
    weights = 0.9 ** np.arange(12)[::-1]
    design = np.column_stack([np.ones(13), x])
    b = np.linalg.lstsq(design[:-1] * weights[:, None] ** 0.5, y * weights**0.5)[0]
    vague = np.array([[0, 1e6], [0, 1e6]])
    assert regression.predict(y[None], x[None], weights, vague)[0] == pytest.approx(design[-1] @ b)


def test_the_timing_of_a_simulated_river_is_recovered():
    data = sb.inseason.read_counts(sb.inseason.simulate(150, seed=5))
    population = timing.learn(seasons_of(data))[0]
    assert (np.abs(population.usual - USUAL) < 0.4 * BETWEEN_YEARS).all()
    np.testing.assert_allclose(population.between_years, BETWEEN_YEARS, rtol=0.25)
    assert population.phi == pytest.approx(PHI, abs=0.06)


def test_average_timing_is_the_agencys_spreadsheet(fitted):
    counts = TABLE["count"].to_numpy().reshape(18, -1)
    so_far = counts[:, :30].sum(axis=1)
    expected = so_far[-1] / (so_far / counts.sum(axis=1))[-11:-1].mean()
    table = sb.inseason.projections(fitted).set_index("model")
    assert table["q50"]["average-timing"] == pytest.approx(expected)
    assert (table["q5"] >= so_far[-1]).all()
    past = sb.inseason.retrospective(fitted).query("model == 'combined'")
    np.testing.assert_allclose(past["actual"], counts.sum(axis=1)[-16:-1])


def test_later_counts_change_nothing(fitted):
    columns = ["q5", "q50", "q95"]
    changed = TABLE.assign(count=TABLE["count"].where(WHEN <= "2021-07-14", 9 * TABLE["count"] + 1))
    then = sb.inseason.projections(sb.inseason.fit(changed, date="2021-07-14")).set_index("model")
    past = sb.inseason.retrospective(fitted).query("year == 2021").set_index("model")
    np.testing.assert_allclose(then[columns], past.rename(columns={"forecast": "q50"})[columns])


def test_intervals_hold_the_runs_and_the_filled_weeks():
    table = sb.inseason.simulate(90, floods=0, seed=3)
    year, day = np.divmod(np.arange(len(table)), 70)
    blank = (day - 12 - year % 30) // 7 == 0
    fit = sb.inseason.fit(table.assign(count=table["count"].mask(blank)), date="2024-08-23", seed=1)
    gaps = sb.inseason.gaps(fit).set_index("year")
    actual = table["count"][blank].groupby(year[blank] + 1935).sum()
    assert 0.8 < actual.between(gaps["q5"], gaps["q95"]).mean() < 0.98
    assert chosen(fit)["q5"] < chosen(fit)["q95"]
    whole = sb.inseason.fit(table, date=DATE, scored_years=80)
    assert 0.8 < chosen(whole)["coverage"] < 0.98


def test_another_preseason_forecast_by_bayes_rule():
    def posterior(prior):
        variance = 1 / (prior.sd**-2 + 0.3**-2)
        return variance * (prior.centre / prior.sd**2 + 11 / 0.3**2), np.sqrt(variance)

    old, new = (preseason.Lognormal(*pair) for pair in ((10.2, 0.5), (10.6, 0.2)))
    centre, sd = posterior(old)
    found = preseason.restarted(log_student(np.exp([centre]), np.array([sd]), NORMAL), old, new, 0)
    assert (np.log(found.median[0]), found.log_sd[0]) == pytest.approx(posterior(new), rel=1e-3)


def test_a_forecasts_folder_or_a_number_starts_the_projection(tmp_path):
    forecast = sb.forecast.fit("bundled:returns_simulated.csv", scored_years=3)
    sb.write_report(forecast, tmp_path, html=False)
    row = sb.forecast.forecasts(forecast).query("chosen").iloc[0]
    large = SHORT.assign(count=5 * SHORT["count"])
    found = chosen(sb.inseason.fit(large, date="2024-06-01", preseason=str(tmp_path)))
    assert found["q50"] == pytest.approx(row["q50"], rel=0.15)
    low = sb.inseason.fit(SHORT, date="2024-07-25", preseason=5000, preseason_cv=0.05)
    assert chosen(low)["q5"] > low.data["count"][-1].sum() and "at odds" in repr(low)
    with pytest.raises(sb.InputError, match="is for 2024"):
        sb.inseason.fit(large, date="2023-07-01", preseason=forecast)


def test_the_fish_that_can_be_taken_leave_the_stated_risk():
    fit = sb.inseason.fit(TABLE, date="2024-07-01", goal=20_000, harvest=500, risk=0.25)
    taken = sb.inseason.goal_chances(fit)["can_be_taken"].item()
    assert (fit.posterior["run"] - 500 - taken < 20_000).mean() == pytest.approx(0.25, abs=0.002)
    over = sb.inseason.fit(SHORT, date="2024-10-01", goal=100)
    assert chosen(over)["q5"] == chosen(over)["q95"] == SHORT["count"][-70:].sum()
    assert sb.inseason.goal_chances(over)["can_be_taken"].item() == 0


def test_few_years_and_a_strange_count_are_said_first():
    table = SHORT[DAYS.year > 2022]
    table = table.assign(count=table["count"].where(DAYS.year < 2024, 50 * table["count"]))
    lines = repr(sb.inseason.fit(table, date=DATE)).splitlines()
    assert "Only 1 past year" in lines[1] and "outside all past experience" in lines[2]


@pytest.mark.parametrize(
    ("day", "published"), [("06-10", 116_127), ("06-24", 106_335), ("07-15", 101_515)]
)
def test_staton_and_catalano(public, day, published):
    fit = sb.inseason.fit(
        public / "kuskokwim_test_fishery.txt",
        totals=public / "kuskokwim_total_runs.txt",
        date=f"2017-{day}",
        model="staton-catalano",
        index_break=2008,
    )
    assert chosen(fit)["q50"] == pytest.approx(published, rel=0.02)


def test_bonneville(public):
    fit = sb.inseason.fit(
        public / "bonneville_chinook_counts.rda",
        where={"season": "spring"},
        columns={"count": "AdultChinook"},
        covariates=["JackChinook"],
        date="2025-04-25",
    )
    errors = sb.inseason.projections(fit).set_index("model")["mape"]
    assert round(errors["average-timing"], 3) == 0.567 and errors["combined"] <= 0.2


@pytest.mark.ci
def test_an_edited_curve_is_sampled_and_agrees_with_the_approximation(tmp_path):
    script = tmp_path / "model.py"
    script.write_text(Path(model.__file__).read_text("utf-8").replace("3, 2)", "2, 2)"), "utf-8")
    table = SHORT.assign(count=SHORT["count"].mask(WHEN.between("2022-07-10", "2022-07-16")))
    fits = [
        sb.inseason.fit(table, date="2024-07-22", **options)
        for options in ({}, {"script": script, "draws": 300, "tune": 400, "chains": 2})
    ]
    assert fits[1].script and "phi" in fits[1].posterior and "expected" in fits[0].model.named_vars
    gaps = [sb.inseason.gaps(fit)[["q5", "q50", "q95"]] for fit in fits]
    np.testing.assert_allclose(*gaps, rtol=0.2)
    curves = [
        sb.inseason.projections(fit).set_index("model")["q50"]["timing-curve"] for fit in fits
    ]
    assert curves[0] != curves[1] == pytest.approx(curves[0], rel=0.1)


def test_the_command_and_its_totals_for_a_goal(command, tmp_path):
    line = ["bundled:daily_counts_simulated.csv", "--date=2024-07-12", "--goal=40000-80000"]
    status, said, _ = command("inseason", *line, "--format=html,docx,xlsx", "--out", tmp_path)
    assert status == 0 and "By 12 July 2024, 18,566 fish" in said
    table, past = (pd.read_csv(tmp_path / f"{n}.csv") for n in ("projection", "retrospective"))
    assert ",".join(table.columns[:5]) == "model,chosen,q5,q50,q95"
    assert ",".join(past.columns) == "model,year,forecast,actual,q5,q95"
    assert past.groupby("model").size()[["average-timing", "combined"]].eq(15).all()
    totals = pd.read_csv(tmp_path / "totals.csv").query("well_counted")
    assert ((totals["cv"] > 0) == (totals["days_missed"] > 0)).all()
    for read in (sb.read_brood_table, sb.reconstruction.read_counts):
        escapements = read(tmp_path / "escapements.csv")["escapement"].sel(year=[*totals["year"]])
        np.testing.assert_allclose(escapements, totals["q50"], atol=0.5)
