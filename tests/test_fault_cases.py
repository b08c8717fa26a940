"""Made-up inputs that once got a confident wrong answer, each with its right one."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock

import salmon_bayes as sb
from salmon_bayes.io.broods.question import Question

CASES = Path(__file__).with_name("fault_cases")
harvest = sb.stock_recruit.harvest


@pytest.fixture
def run(command, tmp_path):
    """Run a command on a case, and give its exit status and all that it printed."""

    def run(line, out="out"):
        name, file, *options = line.split()
        status, printed, errors = command(
            name, CASES / file, *options, "--no-report", "--out", tmp_path / out
        )
        return status, printed + errors

    return run


@pytest.mark.parametrize(
    ("line", "status", "said"),
    [
        (
            "gap_in_last_generation.csv --generation 4 --benchmarks 2000-8000",
            "data deficient",
            "mean of 649, which alone would make it red",
        ),
        ("on_the_benchmark.csv --generation 2 --benchmarks 20000-40000", "amber", "reaches"),
        ("years_without_spawners.csv --generation 4", "red", "no spawners in 2022, 2023, 2024"),
        ("name_shared_by_two_units.csv --generation 4", "amber", "Each of the 12 stocks"),
        (
            "counts_in_thousands.csv --generation 5 --benchmarks 50000-120000 --scale 1000",
            "green",
            "",
        ),
    ],
)
def test_statuses(run, tmp_path, line, status, said):
    exit_status, printed = run(f"status {line}")
    assert exit_status == 0 and said in printed
    assert pd.read_csv(tmp_path / "out" / "status.csv")["status"].iloc[-1] == status


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("status counts_in_thousands.csv --generation 5 --benchmarks 50-120", "--scale 1000"),
        ("forecast counts_in_thousands.csv --goal 150000", "in what unit"),
        ("goal counts_in_thousands.csv --watershed stream=1000", "in what unit"),
        ("forecast last_run_zero.csv --goal 5000", "2024 as 0. Is that a count?"),
        (
            "forecast pinks_both_lines.csv --return-age 2 --line even --forecast-year 2025",
            "no run in 2025",
        ),
        ("forecast two_age_blocks_without_spawners.csv", "--column ages=age3_col"),
        ("import MCMCdata_Ricker_TVA.csv --chains 3", "--beta-scale 1e-5"),
    ],
)
def test_questions_and_refusals(run, line, said):
    status, printed = run(line)
    assert status == 2 and said in printed and "Escapement" not in printed


@pytest.mark.parametrize(
    "line",
    [
        "constant_returns.csv",
        "forecastr_long_form.csv",
        "brood_year_total_without_spawners.csv",
        "last_run_zero.csv --forecast-year 2025",
    ],
)
def test_forecasts_of_2025(run, tmp_path, line):
    status, printed = run(f"forecast {line} --seed 1")
    assert status == 0 and "The 2025 run" in printed
    assert "nan" not in printed + (tmp_path / "out" / "checks.csv").read_text("utf-8")


def test_a_run_of_zero_is_used_once_it_is_said_to_be_a_count():
    fit = sb.forecast.fit(CASES / "last_run_zero.csv", forecast_year=2025, seed=1)
    assert fit.data["run"].sel(year=2024) == 0


def test_two_layouts_of_one_stock_have_the_same_returns():
    files = ("forecastr_long_form.csv", "brood_year_total_without_spawners.csv")
    long, wide = (sb.forecast.read_returns(CASES / file)["returns"] for file in files)
    np.testing.assert_array_equal(long, wide)


def test_a_forecast_without_spawners_takes_its_own_reading(run, tmp_path):
    line = "forecast ages_without_spawners.csv --seed 1"
    assert run(line, "first")[0] == 0
    (tmp_path / "first" / "reading.toml").rename(tmp_path / "reading.toml")
    again = sb.forecast.fit(
        CASES / "ages_without_spawners.csv", reading=tmp_path / "reading.toml", seed=1
    )
    first = pd.read_csv(tmp_path / "first" / "forecast.csv")
    np.testing.assert_allclose(sb.forecast.forecasts(again)["q50"], first["q50"])


def test_nothing_of_an_earlier_batch_stays(tmp_path):
    options = {"formats": "xlsx", "workers": 1, "seed": 1, "draws": 100}
    sb.stock_recruit.batch(CASES / "batch_before.csv", tmp_path, **options)
    (tmp_path / "stocks" / "Alder" / "notes.txt").write_text("mine", "utf-8")
    with pytest.raises(sb.InputError, match="'Birch' changed"):
        sb.stock_recruit.batch(CASES / "batch_corrected.csv", tmp_path, **options)
    with pytest.raises(sb.InputError, match="no longer has"):
        alder = pd.read_csv(CASES / "batch_before.csv").query("stock == 'Alder'")
        sb.stock_recruit.batch(alder, tmp_path, **options)
    table = sb.stock_recruit.batch(CASES / "batch_corrected.csv", tmp_path, force=True, **options)
    assert table["status"][1] == "refused"
    assert [path.name for path in (tmp_path / "stocks").iterdir()] == ["Alder"]
    assert (tmp_path / "stocks" / "Alder" / "notes.txt").read_text("utf-8") == "mine"


def test_batches_are_not_mixed(run, tmp_path):
    line = "batch batch_before.csv --seed 1 --workers 1"
    assert run(line)[0] == 0
    for option in ("--female-spawners", "--units pairs", "--scale 2"):
        status, printed = run(f"{line} {option}")
        assert status == 2 and "other options" in printed
    with FileLock(tmp_path / "out" / ".batch.lock"):
        status, printed = run(f"{line} --force")
    assert status == 2 and "Another batch is running" in printed


def test_a_pool_warns_of_a_unit_and_leaves_with_its_batch(run, tmp_path):
    line = "batch one_stock_in_thousands.csv --seed 1 --workers 1 --draws 100"
    printed = run(f"{line} --pool")[1]
    pointed_to = tmp_path / "out" / "pool" / "warnings.txt"
    assert str(pointed_to) in printed
    for text in (printed, pointed_to.read_text("utf-8")):
        assert "Cedar: The counts are small numbers" in text
    assert "holds a batch with a pool" in run(line)[1]
    assert "Cedar: The counts are small numbers" in run(f"{line} --force")[1]
    assert not pointed_to.parent.exists() and not (tmp_path / "out" / "trade_offs.csv").exists()


def test_the_shiny_apps_time_varying_draws(tmp_path):
    file = CASES / "MCMCdata_Ricker_TVA.csv"
    medians = sb.read_draws(file, chains=3, beta_scale=1e-5).posterior.median()
    assert float(medians["sigma"]) == pytest.approx(0.70, abs=0.005)
    assert float(medians["s_msy"]) == pytest.approx(113_000, abs=500)
    (other := tmp_path / "MCMCdata_Beverton-Holt_TVA.csv").write_bytes(file.read_bytes())
    draws = sb.read_draws(other, chains=3, beta_scale=1e-5).posterior
    np.testing.assert_allclose(draws["s_msy"], np.expm1(draws["ln_alpha"] / 2) / draws["beta"])


@pytest.mark.parametrize(("error", "recommended"), [("high", False), ("low", True)])
def test_percentiles_of_low_contrast(run, tmp_path, error, recommended):
    printed = run(f"goal low_contrast_escapements.csv --measurement-error {error}")[1]
    assert ("recommended escapement goal" in printed) == recommended
    assert pd.read_csv(tmp_path / "out" / "goals.csv")["recommended"].any() == recommended


def test_an_ordinary_brood_raises_no_warning(run):
    assert "10 times" not in run("goal clean_but_flagged.csv --seed 7")[1]


@pytest.fixture(scope="module")
def gappy():
    return sb.stock_recruit.fit(CASES / "gap_before_projection.csv", seed=1, draws=100)


def test_a_gap_before_a_projection_is_filled_and_said_to_be(gappy):
    model = harvest.operating_model(gappy, maturity={4: 1.0})
    assert model.recent[[0, 1, 3]].tolist() == [16_601, 33_494, 15_344]
    assert model.recent[2] == pytest.approx((3_796 * 16_601 * 33_494 * 15_344) ** 0.25)
    assert "no count for 2014, so it is assumed" in model.assumed


def test_harvest_strategies_that_cannot_be_run(gappy, ricker):
    late = harvest.operating_model(ricker, change=-0.5, change_after=60)
    for models, options, said in (
        (late, {}, "no changed brood would return"),
        ({"one": gappy, "other": ricker}, {}, "two stocks"),
        ({"rule": ricker}, {}, "cannot be named 'rule'"),
    ):
        with pytest.raises(sb.InputError, match=said):
            harvest.evaluate(models, seed=1, **options)


def test_tables_side_by_side_keep_their_own_years():
    with pytest.raises(Question) as asked:
        sb.read_brood_table(file := CASES / "side_by_side_own_years.xlsx")
    years = [
        sb.read_brood_table(file, **choice.options)["brood_year"].values[[0, -1]].tolist()
        for choice in asked.value.choices
    ]
    assert years == [[1980, 2001], [1987, 2008]]


def test_an_age_given_as_none_is_left_out(command, public):
    file = public / "agency-files" / "anchor_chinook_ages_only.csv"
    printed = command("inspect", file, "--csv", "--column", "age.3=none")[1]
    assert pd.read_csv(io.StringIO(printed), index_col="brood_year")["recruits"][2003] == 7870
    assert "no column of age 9" in command("inspect", file, "--column", "age.9=none")[2]
