"""Edited models, and the habits of PyMC and ArviZ."""

from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import optimize

import salmon_bayes as sb
from salmon_bayes import stock_recruit as sr
from salmon_bayes.inference import scripts
from salmon_bayes.inference.priors import parameters_of
from salmon_bayes.registry import ANALYSES

EXPECTED = "        expected = ln_alpha - density_term\n"


def edited(folder, *changes, analysis="escapement-goal"):
    text = ANALYSES[analysis].model_path.read_text("utf-8") + "# Edited.\n"
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (folder / "model.py").write_text(text, "utf-8")
    return folder / "model.py"


def assert_same_posterior(one, other):
    ours, theirs = (fit.summary().set_index("quantity") for fit in (one, other))
    assert set(ours.index) == set(theirs.index)
    theirs = theirs.loc[ours.index]
    sd = (theirs["q97.5"] - theirs["q2.5"]) / 3.92
    error = 1.25 * sd * np.sqrt(1 / ours["ess_bulk"] + 1 / theirs["ess_bulk"])
    assert ((ours["q50"] - theirs["q50"]).abs() < 5 * error).all()


@pytest.mark.parametrize("name", [n for n, analysis in ANALYSES.items() if analysis.model_file])
def test_a_template_holds_the_package_s_one_copy_of_its_model(name, command, tmp_path):
    assert command("new", name, tmp_path / "mine")[0] == 0
    own = ANALYSES[name].model_path
    assert (tmp_path / "mine" / "model.py").read_bytes() == own.read_bytes()
    assert 'script = "model.py"' in (tmp_path / "mine" / "analysis.toml").read_text("utf-8")
    link = Path(__file__).parents[2] / "models" / name / "model.py"
    # On Windows, git writes a link as a file that holds its path.
    assert link.samefile(own) or (link.parent / link.read_text("utf-8")).samefile(own)


def test_the_plain_model_gives_the_built_in_posterior(broods, ricker, tmp_path):
    fit = sr.fit(broods, script=edited(tmp_path), errors="iid", seed=1)
    assert fit.diagnostics.ok and "added_term" not in fit.posterior
    assert_same_posterior(fit, ricker)
    sb.write_report(fit, tmp_path / "out", html=False)
    assert "# Edited." in (tmp_path / "out" / "edited_model.py").read_text("utf-8")
    assert "has edited the model" in (tmp_path / "out" / "warnings.txt").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["state-space", "pooled-stocks", "run-reconstruction"])
def test_the_other_plain_models_do_too(name, command, tmp_path):
    command("new", name, tmp_path)
    toml = tmp_path / "analysis.toml"
    toml.write_text(toml.read_text("utf-8").replace("hindcast = 5", ""), "utf-8")
    built_in = sb.run(toml)
    edited(tmp_path, analysis=name)
    plain = sb.run(toml)
    assert plain.script and plain.diagnostics.ok
    assert_same_posterior(plain, built_in)


@pytest.mark.ci
@pytest.mark.parametrize("name", ["state-space", "pooled-stocks", "run-reconstruction"])
def test_the_other_edited_models_get_their_reports(name, command, tmp_path):
    command("new", name, tmp_path)
    toml = tmp_path / "analysis.toml"
    toml.write_text(toml.read_text("utf-8").replace("hindcast = 5", ""), "utf-8")
    edited(
        tmp_path,
        ("    return model\n", "        pm.Normal('mine')\n    return model\n"),
        analysis=name,
    )
    fit = sb.run(toml, draws=30, tune=60, chains=2)
    assert "mine" in fit.quantities
    assert sb.write_report(fit, tmp_path / "out", html=False).is_file()


def test_the_goal_follows_an_edited_curve(broods, tmp_path, monkeypatch):
    depensation = "        half = pm.LogNormal('half', 8.5, 0.1)\n"
    depensation += "        expected -= pm.math.log(1 + half / spawners)\n"
    script = edited(tmp_path, (EXPECTED, EXPECTED + depensation))
    fit = sr.fit(broods, script=script, errors="iid", draws=200, seed=1, previous="1982-2005")
    assert "half" in fit.quantities
    fit.save(tmp_path / "fit.nc")
    monkeypatch.setattr(scripts, "_named_by_user", {})
    saved = sb.load(tmp_path / "fit.nc")
    draw = {name: float(saved.posterior[name][0, 0]) for name in ("ln_alpha", "beta", "half")}

    def loss(s):
        return s - s * np.exp(draw["ln_alpha"] - draw["beta"] * s) / (1 + draw["half"] / s)

    best = optimize.minimize_scalar(loss, bounds=(5e3, 1e5))
    found = sr.reference_draws(saved).isel(chain=0, draw=0)
    assert (float(found["s_msy"]), float(found["msy"])) == pytest.approx(
        (best.x, -best.fun), rel=1e-3
    )
    assert sb.write_report(saved, tmp_path / "out", html=False).is_file()
    assert len(sr.harvest.performance(sr.harvest.evaluate(saved, trajectories=20, seed=1)))
    with pytest.raises(sb.InputError, match="never run"):
        sr.review(saved, previous="1982-2003")


def test_a_term_that_is_not_centred_is_part_of_the_goal(broods, ricker, tmp_path):
    script = edited(tmp_path, (EXPECTED, EXPECTED + "        expected += 0.7\n"))
    fit = sr.fit(broods, script=script, errors="iid", seed=1)
    medians = [one.summary().set_index("quantity")["q50"] for one in (fit, ricker)]
    assert medians[0]["ln_alpha"] + 0.7 == pytest.approx(medians[1]["ln_alpha"], abs=0.03)
    assert medians[0]["s_msy"] == pytest.approx(medians[1]["s_msy"], rel=0.02)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('Deterministic("residual"', 'Deterministic("other"', "no variable 'residual'"),
        (EXPECTED, "        expected = ln_alfa\n", r"model.py, line \d+: NameError"),
        ("    return model", "", "return model"),
        ("def build_model", "def build", "must define build_model"),
    ],
)
def test_a_broken_model_is_explained(broods, tmp_path, old, new, said):
    with pytest.raises(sb.InputError, match=said):
        sr.fit(broods, script=edited(tmp_path, (old, new)))


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("(recruits / spawners)", "(broods['recruits'].values / spawners)", "variable `recruits`"),
        (EXPECTED, EXPECTED + "        expected += spawners / spawners.mean()\n", "its own"),
    ],
)
def test_a_curve_that_cannot_be_traced_is_refused(broods, tmp_path, old, new, said):
    with pytest.raises(sb.InputError, match=said):
        sr.fit(broods, script=edited(tmp_path, (old, new)), draws=30, tune=50)


def test_errors_of_the_user_s_own_are_scored_as_written(broods, tmp_path):
    scatter = 'design.scatter("ln_recruits_per_spawner", expected, parameters, observed=observed)'
    student = "pm.StudentT('y', 4, mu=expected, sigma=parameters['sigma'], observed=observed)"
    fit = sr.fit(broods, script=edited(tmp_path, (scatter, student)), errors="iid", draws=100)
    assert list(fit.tree["log_likelihood"]) == ["y"]
    assert any("errors of its own" in text for text in fit.provenance.warnings)


def test_priors_survive_pm_do(broods):
    model = sr.build_model(broods)
    changed = pm.do(model, {"offset": np.zeros(broods.sizes["brood_year"])})
    assert set(parameters_of(changed)) == set(parameters_of(model))
    assert {p.name for p in parameters_of(changed)} == {"ln_alpha", "beta", "sigma"}
    assert {p.name for p in parameters_of(pm.do(model, {"sigma": 0.5}))} == {"ln_alpha", "beta"}


@pytest.mark.parametrize("errors", ["ar1", "random-walk", "regimes"])
def test_prior_predictions_do_not_depend_on_the_recruits_seen(broods, errors):
    prior = {"ln_alpha": "Fixed(1)", "beta": "Fixed(1e-5)"}
    others = broods.assign(recruits=broods["recruits"].copy(data=broods["recruits"].values[::-1]))
    how = {"random_seed": 1, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    first, second = (
        pm.sample_prior_predictive(5, sr.build_model(data, errors=errors, prior=prior), **how)
        for data in (broods, others)
    )
    xr.testing.assert_allclose(*(one["prior_predictive"].to_dataset() for one in (first, second)))


def test_a_result_of_pm_sample_is_refused_in_words(ricker):
    with pytest.raises(sb.InputError, match=r"In place of pm\.sample"):
        sr.reference_points(ricker.tree)


def test_priors_may_be_pymc_distributions(broods):
    priors = {"sigma": pm.Gamma.dist(mu=0.5, sigma=0.25), "ln_alpha": pm.Normal.dist(1, 2)}
    found = {p.name: str(p.prior) for p in parameters_of(sr.build_model(broods, priors=priors))}
    assert (found["sigma"], found["ln_alpha"]) == ("Gamma(4, 8)", "Normal(1, 2)")
    with pytest.raises(sb.InputError, match="cannot be a prior"):
        sr.build_model(broods, priors={"sigma": pm.Weibull.dist(1, 2)})


@pytest.mark.ci
def test_arviz_works_on_a_completed_fit(ricker):
    import arviz as az

    assert {rv.name for rv in ricker.model.free_RVs} == {"ln_alpha", "beta", "sigma"}
    tree, names = ricker.completed().tree, ["ln_alpha", "beta", "sigma"]
    assert az.loo(tree).elpd == pytest.approx(ricker.loo["elpd"].sum(), abs=0.05)
    assert len(az.summary(tree, names)) == len(az.psense_summary(tree, var_names=names)) == 3
    assert az.plot_ppc_dist(tree) and az.plot_prior_posterior(tree, var_names=names)


@pytest.mark.slow
def test_plain_pm_sample_gives_the_same_posterior(broods, ricker, monkeypatch):
    calls, plain = [], pm.sample
    monkeypatch.setattr(pm, "sample", lambda *a, **k: calls.append(k) or plain(*a, **k))
    fit = sr.fit(broods, engine="pymc", errors="iid", draws=500, seed=1)
    assert [call["nuts_sampler"] for call in calls] == ["pymc"]
    assert_same_posterior(fit, ricker)


def test_predictions_and_reference_points_at_stated_covariates(broods):
    table = broods[["spawners", "recruits"]].to_dataframe().reset_index()
    table["sst"] = np.random.default_rng(1).normal(9, 2, len(table))
    fixed = {"ln_alpha": "Fixed(1.5)", "beta": "Fixed(2e-5)", "effect": "Fixed(0.3)"}
    data = sb.read_brood_table(table, covariates=["sst"])
    fit = sr.fit(data, errors="iid", priors=fixed | {"sigma": "Normal(0.5, 0.001)"}, seed=1)
    warm = table["sst"].mean() + table["sst"].std()
    found = sr.predict(fit, [1e4, 4e4], {"sst": warm})
    on_curve = found["spawners"] * np.exp(1.8 - 2e-5 * found["spawners"])
    pd.testing.assert_series_equal(found["curve_q50"], on_curve, check_names=False)
    np.testing.assert_allclose(found["q97.5"], on_curve * np.exp(1.96 * 0.5), rtol=0.06)
    assert sr.reference_points(fit, covariates={"sst": warm})["q50"]["s_eq"] == pytest.approx(9e4)
    with pytest.raises(sb.InputError, match="Did you mean 'sst'"):
        sr.predict(fit, 1e4, {"sstt": 9})
