"""Checks, LOO and the saved format."""

import importlib
from pathlib import Path

import arviz as az
import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import salmon_bayes as sb
from salmon_bayes.inference.diagnostics import sampler_checks
from salmon_bayes.inference.prior_checks import prior_checks, sensitivity
from salmon_bayes.inference.settings import in_notebook

SAVED = Path(__file__).parents[1] / "saved_fits" / "v1"


def draws(**arrays):
    return xr.Dataset(
        {name: (("chain", "draw"), np.reshape(v, (4, -1))) for name, v in arrays.items()}
    )


def test_the_summary_agrees_with_arviz(ricker):
    ours = ricker.summary().set_index("quantity")
    for name in ("ln_alpha", "sigma", "s_msy"):
        assert ours.loc[name, "ess_bulk"] == pytest.approx(
            az.ess(ricker.tree, var_names=name)[name].item()
        )
        assert ours.loc[name, "r_hat"] == pytest.approx(
            az.rhat(ricker.tree, var_names=name)[name].item()
        )


def test_fits_of_other_broods_cannot_be_compared(ricker, broods):
    other = sb.stock_recruit.fit(broods.assign(recruits=broods["recruits"] * 2), seed=1)
    with pytest.raises(sb.InputError, match="different observations"):
        sb.compare({"one": ricker, "other": other})


def test_sampler_faults_fail():
    energy = np.random.default_rng(1).normal(size=400).cumsum()
    faulty = draws(
        diverging=np.arange(400) == 3, reached_max_treedepth=np.arange(400) < 9, energy=energy
    )
    assert [check.status for check in sampler_checks(faulty)] == ["fail"] * 3


def test_prior_sensitivity_matches_the_conjugate_normal():
    # A N(0, 1) prior and an observation of 2 with SD 1; the median is 2/(1 + power).
    posterior = draws(x=stats.norm(1, 0.5**0.5).ppf((np.arange(40_000) + 0.5) / 40_000))
    row = sensitivity(posterior, [sb.Parameter("x", sb.Prior("Normal", 0, 1))], ["x"]).iloc[0]
    assert [row["weaker"], row["stronger"]] == pytest.approx([2 / 1.5, 2 / 3], abs=0.01)


def test_a_posterior_that_repeats_its_prior_or_presses_on_it():
    rng, flat = np.random.default_rng(1), [sb.Parameter("x", sb.Prior("Uniform", 0, 1))]

    def warned(values):
        return [c.name for c in prior_checks(draws(x=values), flat) if c.status == "warn"]

    assert warned(rng.beta(30, 30, 4000)) == []
    assert warned(rng.beta(8, 1, 4000)) == ["prior_bounds"]
    assert "prior_repeated" in warned(rng.uniform(size=4000))


def test_a_saved_fit_is_whole_and_opens_in_arviz(ricker, tmp_path):
    ricker.save(path := tmp_path / "fit.nc")
    again = sb.load(path)
    assert again.tree.equals(ricker.tree)
    assert (again.priors, again.sampler, again.options) == (
        ricker.priors,
        ricker.sampler,
        ricker.options,
    )
    assert "simulated data" in again._repr_html_()
    with az.from_netcdf(path) as tree:
        assert tree["posterior"]["beta"].attrs["units"] == "1/fish"
    with pytest.raises(sb.InputError, match="exists already"):
        ricker.save(path)


@pytest.mark.parametrize("name", sorted(path.stem for path in SAVED.glob("*.nc")))
def test_fits_of_format_1_open(name):
    fit = sb.load(SAVED / f"{name}.nc")
    assert fit.tree.attrs["format_version"] == 1
    assert fit.analysis == name.replace("percentile", "escapement-goal")


def test_a_fit_of_format_2_opens_whole(tmp_path):
    fit = sb.load(SAVED.with_name("v2") / "escapement-goal.nc")
    assert fit.tree.attrs["format_version"] == 2
    assert float(fit.posterior["s_msy"].median()) == pytest.approx(36350.289047)
    assert fit.data["recruits_assumed"].sum() == 1
    page = sb.write_report(fit, tmp_path).read_text("utf-8")
    for said in ("29,100 to 58,200 female spawners", "19,700 to 39,400", "24,700 to 49,400"):
        assert said in page
    assert "zero_recruits = 20000" in (tmp_path / "reading.toml").read_text("utf-8")


def test_fits_of_format_3_open_whole(tmp_path):
    goal, runs = (
        sb.load(SAVED.with_name("v3") / f"{name}.nc")
        for name in ("escapement-goal", "run-reconstruction")
    )
    assert goal.tree.attrs["format_version"] == runs.tree.attrs["format_version"] == 3
    assert "25,000 to 45,000" in repr(goal)
    sb.write_report(goal, tmp_path / "goal", html=False)
    assert len(pd.read_csv(tmp_path / "goal/regimes.csv")) == 38
    sb.write_report(runs, tmp_path / "runs", html=False)
    assert "run" in set(pd.read_csv(tmp_path / "runs/runs.csv")["quantity"])


def test_a_later_format_is_refused(tmp_path):
    (path := tmp_path / "fit.nc").write_bytes((SAVED / "escapement-goal.nc").read_bytes())
    with h5netcdf.File(path, "a") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(sb.InputError, match=r"fit format 99.*Upgrade salmon_bayes"):
        sb.load(path)


def test_a_review_of_format_2_opens_whole():
    fit = sb.load(SAVED.with_name("v2") / "goal-review.nc")
    assert len(sb.stock_recruit.goal_history(fit)) == 35
    assert len(sb.stock_recruit.review_table(fit)) == 20
    assert fit.options["targets"] == ["msy=0.85", "yield=40000", "rmax=0.9"]


def test_statuses_pools_and_forecasts_of_format_2_open_whole():
    status, pool, forecast = (
        sb.load(SAVED.with_name("v2") / f"{name}.nc")
        for name in ("status", "pooled-stocks", "forecast")
    )
    assert set(sb.status.statuses(status)["stock"]) == {"North", "Middle", "South"}
    assert float(pool.posterior["mu"].median()) == pytest.approx(1.5956856)
    assert len(sb.forecast.retrospective(forecast)) == 175
    chosen = sb.forecast.forecasts(forecast).query("chosen").set_index("age")
    assert chosen.loc["2.3", "q50"] == pytest.approx(53778.657)


def test_importing_ipykernel_makes_no_notebook():
    importlib.import_module("ipykernel")
    assert not in_notebook()
