"""Run reconstruction: its reader, its density, a known truth, and ADF&G's Kuskokwim runs."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import salmon_bayes as sb
from salmon_bayes import reconstruction as rr
from salmon_bayes.reconstruction import fitting
from salmon_bayes.reconstruction.options import FitOptions
from salmon_bayes.reconstruction.series import series_of

GROUPS = {"indices": ["weir_*", "aerial_*"]}


@pytest.fixture
def river():
    return rr.simulate(seed=1)


def test_the_density_is_the_textbook_one():
    table = pd.DataFrame({"year": range(2000, 2005), "net": [300, 0, 500, 400, 350.0]})
    table = table.assign(rod=[30, 20, 50, 40, 35], days=[3, 2, 5, 4, 4], rod_se=5.0)
    table = table.assign(sonar=[900, np.nan, 1100, 700, np.nan], sonar_cv=0.1)
    table = table.assign(air=[80, 0, 120, 50, 60], air_cv=0.2, cpue=[1.1, 0.9, 2, 1.3, np.nan])
    roles = {
        "harvest.net": "net",
        "run_after.net": "sonar",
        "harvest.rod": "rod",
        "effort.rod": "days",
    }
    data = rr.read_counts(
        table, columns=roles, indices="air", run_indices="cpue", unmeasured_harvest="Beta(4, 96)"
    )
    options = FitOptions()
    model = fitting._built(
        fitting._river(data, data["year"].values, options), options, readable=True
    )
    run = np.array([1300, 800, 1700, 1200, 1000.0])
    net = np.array([0.25, 0, 0.3, 0.35, 0.35])
    power = np.array([0.011, 0.012, 0.01, 0.014, 0.013])
    values = {"run": run, "fishing_rate_net": net[net > 0], "fishing_power_rod": power}
    values |= {
        "unmeasured_rate": np.full(5, 0.05),
        "catchability": [0.1, 0.001],
        "index_sd": [0.3, 0.4],
    }
    counted = 0.95 * run
    after_net = counted * (1 - net)
    spawners = after_net * np.exp(-power * table["days"])

    def seen(counts, true, cv, sd=0.0):
        logs = stats.norm(np.log(true), np.sqrt(np.log1p(cv**2) + sd**2)).logpdf(np.log(counts))
        return logs[counts > 0].sum()

    with np.errstate(all="ignore"):
        expected = seen(table["net"], counted * net, 0.01) + seen(table["sonar"], after_net, 0.1)
        expected += seen(table["rod"], after_net - spawners, 5 / table["rod"])
        expected += seen(table["air"], 0.1 * spawners, 0.2, 0.3)
        expected += seen(table["cpue"], 0.001 * counted, 0, 0.4)
    expected += stats.norm(np.log(0.1 * spawners[1]), np.sqrt(np.log(1.04) + 0.09)).logcdf(
        np.log(50)
    )

    import pymc as pm

    from salmon_bayes.inference.evaluating import evaluator

    terms = [pm.logp(v, model.rvs_to_values[v], warn_rvs=False).sum() for v in model.observed_RVs]
    point = {rv.name: np.asarray(values.get(rv.name, 0.5), dtype=float) for rv in model.free_RVs}
    assert sum(evaluator(model, terms)(point)) == pytest.approx(expected)


@pytest.fixture(scope="module")
def simulated():
    table = rr.simulate(seed=1)
    table[["age4", "age5"]] = np.random.default_rng(1).multinomial(100, [0.4, 0.6], len(table))
    return table, rr.fit(table, seed=1, **GROUPS)


def test_a_known_river_is_recovered(simulated):
    table, fit = simulated
    assert fit.diagnostics.ok and fit.diagnostics["engine"].status == "pass"
    runs = rr.runs(fit).query("quantity == 'run'")
    true = np.array(table.attrs["true_run"])
    assert ((runs["q2.5"] < true) & (true < runs["q97.5"])).mean() > 0.85
    low, high = fit.posterior["index_sd"].quantile([0.001, 0.999], ("chain", "draw")).values
    assert (low < [0.25, 0.5]).all() and (high > [0.25, 0.5]).all()
    assert [fit.diagnostics[name].status for name in ("index_fit", "index_drift")] == ["pass"] * 2
    moved = (
        fit.tree["without_groups"].to_dataset().to_dataframe().groupby("without")["change"].std()
    )
    assert moved["weir_*"] > moved["aerial_*"]


def test_the_runs_go_on_to_other_analyses(simulated, command, tmp_path):
    _, fit = simulated
    sb.write_report(fit, tmp_path / "runs")
    broods = sb.read_brood_table(tmp_path / "runs")
    np.testing.assert_allclose(
        broods["escapement"], fit.posterior["escapement"].median(("chain", "draw"))
    )
    assert broods.sizes["brood_year"] == 30 and 0.05 < broods["escapement_cv"].median() < 0.3
    for name, *more in (["forecast"], ["status", "--generation", 5, "--benchmarks", "20000-50000"]):
        out = ["--no-report", "--out", tmp_path / name]
        assert command(name, tmp_path / "runs" / "runs.csv", *more, *out)[0] == 0


def test_an_index_that_drifts_or_fits_badly_is_named(river):
    rng = np.random.default_rng(2)
    river["aerial_a"] *= np.exp(np.linspace(-1.5, 1.5, len(river)))
    river["weir_b"] *= rng.lognormal(0, 1.2, len(river))
    river["weir_d"] = river["weir_a"] * rng.lognormal(0, 0.1, len(river))
    fit = rr.fit(river, leave_out_groups=False, seed=1, **GROUPS)
    assert "aerial_a (+" in fit.diagnostics["index_drift"].finding
    assert "weir_b (" in fit.diagnostics["index_fit"].finding


def test_adfg_runs_of_the_kuskokwim(public, command, tmp_path):
    groups = ["--indices", "weir_*", "--indices", "aerial_*", "--run-indices", "cpue_*"]
    file = public / "kuskokwim_chinook_indices.csv"
    assert (
        command("reconstruct", file, *groups, "--seed", 1, "--no-report", "--out", tmp_path)[0] == 0
    )
    ours = pd.read_csv(tmp_path / "runs.csv", index_col="year").query("quantity == 'run'")
    theirs = pd.read_csv(public / "kuskokwim_chinook_published_runs.csv", index_col="year")
    assert (ours["q50"] / theirs["run"] - 1).abs().median() < 0.04
    assert 0.08 < (ours["sd"] / ours["mean"]).median() < 0.12


def test_the_owner_s_files_give_the_same_counts_and_their_ages(public):
    tidy = rr.read_counts(public / "kuskokwim_chinook_indices.csv", indices=["weir_*", "aerial_*"])
    own = rr.read_counts(
        public / "kuskokwim_chinook_inputs.csv",
        columns={"run": "In.river", "harvest": "H.Com + H.Sub + H.Sports + H.Test"},
        indices=["w.*", "a.*"],
        with_tables=[public / "kuskokwim_chinook_ages.csv"],
    )
    for name in ("count", "count_cv"):
        np.testing.assert_allclose(own[name], tidy[name], rtol=1e-6)
    # In 2004, 16.4% of the harvest and 47.2% of the escapement were four years old.
    rate = float(own["harvest"].sel(year=2004) / own["run"].sel(year=2004))
    expected = 0.1635 * rate + 0.4716 * (1 - rate)
    assert float(own["age_shares"].sel(year=2004, age=4)) == pytest.approx(expected, abs=0.002)
    size = 1 / (rate**2 / 2707 + (1 - rate) ** 2 / 2776)
    assert float(own["sample_size"].sel(year=2004)) == pytest.approx(size)


def test_errors_as_se_sd_or_cv_are_one_thing(river):
    errors = river.pop("run_cv")
    forms = {"run_cv": errors, "run_se": errors * river["run"], "Run SD": errors * river["run"]}
    for header, values in forms.items():
        data = rr.read_counts(river.assign(**{header: values}), **GROUPS)
        np.testing.assert_allclose(data["count_cv"].sel(series="run"), errors)


def test_a_break_gives_each_period_its_own_series(river):
    data = rr.read_counts(river, index_break={"weir_a": "2000,2010"}, **GROUPS)
    periods = [s for s in series_of(data, data["year"].values) if s.part.startswith("weir_a")]
    assert [s.part for s in periods] == [
        "weir_a before 2000",
        "weir_a from 2000",
        "weir_a from 2010",
    ]
    assert sum(np.nansum(s.count) for s in periods) == river["weir_a"].sum()
    assert np.isnan(periods[1].count[20:]).all()


def apart(table):
    late = table["year"] > 2018
    table.loc[late, table.columns[2:]] = np.nan
    return table.assign(weir_z=np.where(late, 500.0, np.nan))


@pytest.mark.parametrize(
    ("change", "options", "said"),
    [
        (apart, {}, "'weir_z' has no year in common"),
        (lambda t: t.drop(columns=["run", "run_cv"]), {}, "nothing sets the scale"),
        (lambda t: t.assign(harvest=1e6), {}, "column 'run': .* less than that year's harvest"),
        (lambda t: t, {"run_indices": "cpue_*"}, "'cpue_.' of .* matches no column"),
        (lambda t: t, {"run_indices": "weir_a"}, "matched by both"),
        (lambda t: t, {"index_break": {"weir_a": 1950}}, "no count before 1950"),
        (lambda t: t, {"unmeasured_harvest": "Uniform(0, 4)"}, "cannot take"),
        (lambda t: t.assign(weir_a=-t["weir_a"]), {}, "column 'weir_a': .* negative"),
        (lambda t: t.assign(sport_harvest=5), {}, "the harvest may be in"),
        (lambda t: t.rename(columns={"run_cv": "run_sd"}), {}, "too small for an SD"),
        (lambda t: t.assign(days=0), {"columns": {"effort": "days"}}, "an effort of 0"),
        (lambda t: pd.concat([t, t[:1]]), {}, "is repeated"),
        (lambda t: t, {"priors": {"index_sdd": "Fixed(1)"}}, "Did you mean 'index_sd'"),
    ],
)
def test_bad_input_is_refused_with_its_cause(river, change, options, said):
    with pytest.raises(sb.InputError, match=said):
        rr.fit(change(river), **GROUPS, **options)


def test_a_goal_can_take_its_scale_from_runs_alone(simulated, tmp_path):
    from salmon_bayes.io.broods import ReadOptions
    from salmon_bayes.reconstruction.options import RiverOptions
    from salmon_bayes.stock_recruit.analysis import read_stock
    from salmon_bayes.stock_recruit.options import ModelOptions

    reading = ReadOptions(columns={"index.weir": "weir_a"})
    data = read_stock(simulated[0], reading, RiverOptions(), ModelOptions(state_space=True))
    assert "catchability" in sb.stock_recruit.build_model(data, state_space=True).named_vars
    with pytest.raises(sb.InputError, match="need state_space=True"):
        sb.stock_recruit.fit(data)
