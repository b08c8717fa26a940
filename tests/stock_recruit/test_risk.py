"""Goals from escapements alone: section 4 of the agency methods, and plain simulation."""

import numpy as np
import pandas as pd
import pytest

import salmon_bayes as sb
from salmon_bayes.stock_recruit.goals.percentile import risks
from salmon_bayes.stock_recruit.goals.risk import all_below, durbin_watson, fit_ar1

sr = sb.stock_recruit


@pytest.fixture(scope="module")
def counts(public):
    return public / "agency-files" / "escapement_only.csv"


def frame(values, first=1980, step=1):
    years = first + step * np.arange(len(values))
    return pd.DataFrame({"year": years, "escapement": np.round(values)})


@pytest.mark.parametrize(
    ("errors", "estimates", "at_100000", "cross", "cross_90"),
    [
        ("iid", (11.675, 0.540, None), (0.057, 0.427), (132_800, 0.203), 68_100),
        ("ar1", (11.649, 0.386, 0.696), (0.205, 0.296), (107_700, 0.249), 49_200),
        (None, (11.649, 0.386, 0.696), (0.205, 0.296), (107_700, 0.249), 49_200),
    ],
)
def test_reference_risks(counts, errors, estimates, at_100000, cross, cross_90):
    fit = sr.percentile_goal(counts, drop=0.5, errors=errors)
    model = risks(fit)
    assert (model.mean, model.sd, model.phi) == pytest.approx(estimates, abs=0.001)
    row = sr.risk_profile(fit).set_index("threshold").loc[100_000]
    assert tuple(row) == pytest.approx(at_100000, abs=0.01)
    assert model.crossing == pytest.approx(cross[0], rel=0.02)
    assert model.unneeded_action(model.crossing) == pytest.approx(cross[1], abs=0.01)
    assert risks(sr.percentile_goal(counts, errors=errors)).crossing == pytest.approx(
        cross_90, 0.02
    )


def test_reference_percentiles_and_autocorrelation(counts):
    fit = sr.percentile_goal(counts, percentiles="25-75")
    assert np.round(fit.options["range"]).tolist() == [79_821, 191_314]
    statistic, p = durbin_watson(np.log(fit.data["escapement"].dropna("year").values))
    assert round(statistic, 2) == 0.99 and p < 0.05


@pytest.mark.parametrize(
    ("phi", "df", "years"), [(0.7, 33, 3), (-0.5, 3, 2), (0.95, 8, 5), (0.4, 5, 1)]
)
def test_runs_below_a_level_match_a_long_simulation(phi, df, years):
    rng = np.random.default_rng(0)
    z = np.zeros(100_000)
    for _ in range(200):
        z = phi * z + rng.standard_t(df, z.size)
    highest = z
    for _ in range(years - 1):
        z = phi * z + rng.standard_t(df, z.size)
        highest = np.maximum(highest, z)
    levels = np.array([-2, -0.5, 0, 1, 2.5]) / np.sqrt(1 - phi**2)
    simulated = (highest[:, None] < levels).mean(axis=0)
    np.testing.assert_allclose(all_below(phi, df, years)(levels), simulated, atol=0.007)


def test_the_chance_of_a_durbin_watson_statistic_is_exact():
    x = np.random.default_rng(1).normal(size=(100_000, 9))
    statistics = (np.diff(x) ** 2).sum(axis=1) / (9 * x.var(axis=1))
    for series in x[:4]:
        statistic, p = durbin_watson(series)
        assert p == pytest.approx(np.mean(statistics < statistic), abs=0.007)


def test_a_line_of_pinks_steps_by_two_years():
    x = np.cumsum(np.random.default_rng(2).normal(size=20))
    assert fit_ar1(1981 + 2 * np.arange(20), x) == pytest.approx(fit_ar1(np.arange(20), x))


def test_the_command_writes_the_same_risks_on_any_seed(counts, command, tmp_path):
    for seed in (1, 2):
        options = ["--drop=0.5", "--concern-years=4", "--errors=iid", f"--seed={seed}"]
        assert (
            command("goal", counts, *options, "--no-report", "--out", tmp_path / str(seed))[0] == 0
        )
    one, two = (pd.read_csv(tmp_path / seed / "risk.csv") for seed in "12")
    assert one.equals(two) and list(one) == ["threshold", "unneeded_action", "mistaken_inaction"]
    row = one.set_index("threshold").loc[100_000]
    assert row["unneeded_action"] == pytest.approx(0.057 ** (4 / 3), abs=0.002)


def test_unmet_conditions_are_told():
    noise = np.random.default_rng(3).normal(0, 0.2, 40)
    falling = sr.percentile_goal(frame(np.exp(11 - 0.06 * np.arange(40) + noise)), errors="iid")
    assert "escapements drift, by -5" in repr(falling) or "drift, by -6" in repr(falling)
    assert "each is like the last" in repr(falling)
    assert "drift" not in repr(sr.percentile_goal(frame(np.exp(9 + noise))))
    level = sr.percentile_goal(frame(np.full(12, 500)))
    assert "500 to 500" in repr(level)
    with pytest.raises(sb.InputError, match="escapements that vary"):
        sr.risk_profile(level)


@pytest.mark.parametrize(
    ("file", "option", "message"),
    [
        ("bundled:brood_table_simulated.csv", "--drop=0.5", "--drop belongs to the percentile"),
        (None, "--drop=50", "--drop: Input should be less than 1"),
        (None, "--errors=trend", "no recruits"),
        (None, "--percentiles=75-25", "Write low-high"),
        (None, "--target=yield=5", "say nothing of yield"),
    ],
)
def test_options_out_of_place(file, option, message, command, tmp_path):
    frame(np.arange(100, 1300, 100)).to_csv(path := tmp_path / "counts.csv", index=False)
    status, _, errors = command("goal", file or path, option, "--out", tmp_path / "out")
    assert status == 2 and message in errors
