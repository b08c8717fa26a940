from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from pytensor.compile import Mode
from scipy import stats

import salmon_bayes as sb
from salmon_bayes import InputError, bioenergetics
from salmon_bayes.bioenergetics.surveys import SURVEYED
from salmon_bayes.inference.engine.start import initial_point
from salmon_bayes.inference.summary import SAMPLE

TEMPLATE = Path(__file__).parents[2] / "models" / "bioenergetics" / "analysis.toml"
SHORT = {"seed": 1, "draws": 100, "tune": 250, "chains": 1, "target_accept": 0.8}


@pytest.fixture(scope="module")
def fitted():
    return sb.run(TEMPLATE, draws=1000, tune=250, chains=2)


def test_the_template_gives_each_months_probability(fitted, tmp_path):
    assert fitted.diagnostics["divergences"].status == "pass"
    assert fitted.diagnostics["ration"].status == "warn"
    page = sb.write_report(fitted, tmp_path / "first").read_text("utf-8")
    for figure in ("2", "3", "4", "5", "6a", "6b", "7"):
        assert f"figure {figure})" in page
    table = pd.read_csv(tmp_path / "first" / "share_eaten.csv").query("layer == 'upper'")
    assert table["survey"].tolist() == ["June", "July", "August", "September"]
    below = (fitted.posterior["percent_eaten"].sel(layer="upper") < 0.05).mean(SAMPLE)
    assert table["probability"].tolist() == pytest.approx(below.values)
    assert (table["probability"] <= table["probability_full_catch"]).all()

    sb.write_report(sb.load(tmp_path / "first" / "fit.nc"), tmp_path / "again", html=False)
    for file in (tmp_path / "first").glob("*.csv"):
        assert file.read_text("utf-8") == (tmp_path / "again" / file.name).read_text("utf-8")


def narrowed(paper, width):
    """Shrink every error and prior to a share of its size, about the paper's values."""
    data = paper.assign(weight_cv=paper["weight_cv"] * width)
    data = data.assign({f"{name}_se": data[f"{name}_se"] * width for name in SURVEYED})
    data["fish_identified"] = data["fish_identified"] / width**2
    scales = ("survival", "prey_energy", "ration", "respiration", "egestion")
    return data, {f"{name}_scale": f"LogNormal(0, {0.2 * width})" for name in scales} | {
        "littoral_mortality": f"Uniform({0.02 - 0.01 * width}, {0.02 + 0.01 * width})",
        "wild_share": f"Beta({10.2 / width**2}, {19.8 / width**2})",
        "catchability": f"Beta({5 / width}, 2)",
    }


def test_the_posterior_closes_on_the_deterministic_result(paper):
    exact, gaps = bioenergetics.point_estimates(paper), []
    for width in (0.5, 0.1, 0.02):
        data, priors = narrowed(paper, width)
        draws = bioenergetics.fit(data, priors=priors, jitter=0.1 * width, **SHORT).posterior
        names = ("consumption", "p", "fry", "percent_eaten")
        gaps.append([float(np.abs(draws[name] / exact[name] - 1).mean()) for name in names])
    assert (np.array(gaps[1:]) < 0.4 * np.array(gaps[:-1])).all()
    assert max(gaps[-1]) < 0.02


def test_chains_start_at_the_rations_that_reach_the_weights(paper):
    model = bioenergetics.build_model(paper)
    (p,) = model.replace_rvs_by_values([model["p"]])
    at = pytensor.function(model.value_vars, p, mode=Mode("py", None), on_unused_input="ignore")
    exact = bioenergetics.point_estimates(paper)["p"]
    np.testing.assert_allclose(at(*initial_point(model)), exact, rtol=0.1)


def test_a_simulated_truth_is_recovered():
    data = bioenergetics.simulate(seed=1)
    fit = bioenergetics.fit(data, **SHORT | {"draws": 300})
    assert fit.provenance.simulated
    for name in ("p", "consumption", "weight", "percent_eaten"):
        logs = np.log(fit.posterior[name])
        z = (logs.mean(SAMPLE) - np.log(data[f"true_{name}"])) / logs.std(SAMPLE)
        assert np.abs(z).max() < 3.5, name


@pytest.mark.parametrize("surveys", [True, False])
def test_the_model_grows_fish_as_the_deterministic_run_does(paper, surveys):
    data = paper if surveys else paper.drop_dims(["survey", "group"])
    scales = ("prey_energy", "ration", "respiration", "egestion")
    model = bioenergetics.build_model(data, priors={f"{s}_scale": "Fixed(1)" for s in scales})
    intake = model.rvs_to_values[model["ln_intake_raw"]]
    outputs = [
        *model.logp([model["ln_weight"]], sum=False),
        *model.replace_rvs_by_values([model["p"]]),
    ]
    logp, p = pytensor.function([intake], outputs, mode=Mode("py", None))(np.full(20, 0.5))
    weight = 2.0
    for k, days in enumerate([(141, 160), (161, 180), (181, 211), (212, 242), (243, 273)]):
        run = bioenergetics.grow(paper.sel(day=slice(*days)), weight, p=p[k, 3])
        weight = float(run["end_weight"][-1])
        seen, cv = (float(paper[name][k, 3]) for name in ("weight", "weight_cv"))
        assert logp[k, 3] == pytest.approx(stats.norm.logpdf(np.log(seen / weight), 0, cv))


def test_weights_say_nothing_of_mortality_catchability_or_respiration(fitted):
    assert abs(np.log(fitted.posterior["respiration_scale"]).mean()) < 0.1
    assert float(fitted.posterior["littoral_mortality"].mean()) == pytest.approx(0.03, abs=0.001)
    assert float(fitted.posterior["catchability"].mean()) == pytest.approx(5 / 7, abs=0.025)


def test_drivers_have_the_shares_that_their_variances_imply(fitted):
    shares = bioenergetics.drivers(fitted).set_index(["result", "input"])["share"]
    july = np.log(fitted.posterior["percent_eaten"].sel(survey="July", layer="upper")).var()
    implied = float(np.log(fitted.posterior["catchability"]).var() / july)
    assert shares["Share eaten, July", "Catchability"] == pytest.approx(implied, abs=0.08)
    assert shares.groupby("result").sum().between(0.85, 1.25).all()


def test_releases_scale_hatchery_fish_and_leave_wild_ones(fitted):
    posterior = fitted.posterior
    none, double = (bioenergetics.what_if(fitted, factor) for factor in (0, 2))
    np.testing.assert_allclose(none["total_consumption"], posterior["wild_consumption"])
    np.testing.assert_allclose(
        double["hatchery_consumption"], 2 * posterior["hatchery_consumption"]
    )
    np.testing.assert_allclose(
        none["percent_eaten"] + double["percent_eaten"], 2 * posterior["percent_eaten"]
    )
    unmarked = bioenergetics.what_if(fitted, {"Gunnuk Creek": 0})
    np.testing.assert_allclose(unmarked["percent_eaten"], posterior["percent_eaten"])
    with pytest.raises(InputError, match="Unknown hatchery 'Wild'"):
        bioenergetics.what_if(fitted, {"Wild": 2})


@pytest.mark.slow
def test_the_template_converges():
    assert sb.run(TEMPLATE).diagnostics.ok


@pytest.mark.slow
def test_a_fit_without_surveys_or_wild_fish_has_a_report(paper, tmp_path):
    data = paper.drop_dims(["survey", "group"]).isel(stock=[3])
    fit = bioenergetics.fit(data, seed=1)
    assert fit.diagnostics.ok
    assert "standing crop" not in sb.write_report(fit, tmp_path).read_text("utf-8")


@pytest.mark.slow
def test_plain_pymc_samples_the_same_posterior(paper, fitted):
    with bioenergetics.build_model(paper):
        tree = pm.sample(300, tune=300, chains=1, random_seed=1, progressbar=False)
    ours = fitted.posterior["ration_scale"]
    assert abs(tree.posterior["ration_scale"].mean() - ours.mean()) < 0.5 * ours.std()
