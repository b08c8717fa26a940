"""The return-at-age model: its density, known truths, and the chain from genotypes."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import salmon_bayes as sb
from salmon_bayes import ocean_biomass
from salmon_bayes.inference.transforms import TwoSteps
from salmon_bayes.io.files import bundled
from salmon_bayes.ocean_biomass import composition
from salmon_bayes.ocean_biomass.checks import clustering_check, inherited_checks
from salmon_bayes.ocean_biomass.shares import known_share_prior

TRUE_BIOMASS = np.array([760_509, 671_414])
"""Of the bundled survey: `simulate(seed=1)`."""


@pytest.fixture(scope="module")
def example():
    return sb.run(bundled("models") / "ocean-biomass" / "analysis.toml")


def covers(fit, truth):
    table = ocean_biomass.biomass(fit)
    return ((table["q2.5"] < truth) & (truth < table["q97.5"])).to_numpy()


def test_example_converges_on_the_truth(example):
    simulated = ocean_biomass.simulate(seed=1)
    np.testing.assert_array_equal(simulated["sampled"], example.data["sampled"])
    np.testing.assert_allclose(simulated["true_biomass"].sum("age"), TRUE_BIOMASS, atol=1)
    assert example.diagnostics.ok
    assert covers(example, TRUE_BIOMASS).all()
    for check in ("length_fit", "tow_clustering", "composition_conflict"):
        assert example.diagnostics[check].status == "pass"
    by_group = ocean_biomass.biomass(example, "group").groupby("year")["mean"].sum()
    np.testing.assert_allclose(by_group, ocean_biomass.biomass(example)["mean"])


def test_density_is_that_of_equations_7_to_11(example):
    """From one draw to another, less the Jacobians of the sampler's coordinates."""
    data, misfit = example.data, []
    length, year = data["length"].values, data["year_of"].values - 2002
    for index in (0, 400, 800):
        d = {name: v.values for name, v in example.posterior.isel(chain=0, draw=index).items()}
        normal = stats.norm(d["mean_length"][..., None], d["sd_length"][..., None])
        at_length = np.maximum(
            normal.cdf(length + 10) - normal.cdf(length - 10),
            normal.sf(length - 10) - normal.sf(length + 10),
        )
        selected = stats.norm(d["selection_length"], d["selection_sd"]).cdf(length)
        fish = (d["abundance"].sum(axis=-1)[..., None] * at_length * selected).reshape(2, -1)[year]
        counts = data["sampled"].values.reshape(len(year), -1)
        shares = fish / fish.sum(axis=1, keepdims=True)
        total = (counts[counts > 0] * np.log(shares[counts > 0])).sum()
        expected = d["catchability"] * 0.463 / 1281000 * fish.sum(axis=1)
        sd = d["catch_precision"][year] ** -0.5
        total += stats.lognorm(sd, scale=expected).logpdf(data["catch"]).sum()
        total += sum(p.prior.scipy().logpdf(d[name]).sum() for name, p in example.priors.items())
        total += stats.beta(*known_share_prior(data)).logpdf(d["known_share"]).sum()
        total += stats.norm.logpdf(d["closure_raw"]).sum()

        q, p, unit = d["catchability"], d["known_share"], d["selection_sd"]
        nudged = d["selection_length_raw"] + np.array([-1e-5, 1e-5])
        free = TwoSteps(10 / 14).forward(nudged, 0, np.float64(14 / unit)).eval(mode="FAST_COMPILE")
        slopes = [(q - 0.001) * (1 - q), p * (1 - p), d["catch_precision"], d["length_spread"]]
        slopes += [-np.expm1(-d[f"{name}_raw"]) for name in ("mortality", "selection_sd")]
        total += sum(np.log(slope).sum() for slope in [*slopes, unit * 2e-5 / np.ptp(free)])
        misfit.append(float(example.tree["sample_stats"]["lp"][0, index]) - total)
    assert np.ptp(misfit) < 1e-5


def test_wider_composition_gives_wider_biomass(example):
    wider = example.data.copy(deep=True)
    wider["share_sd"][:, :4] *= 2
    fit = ocean_biomass.fit(wider, seed=1, draws=500)
    assert (ocean_biomass.biomass(fit)["sd"] > 1.1 * ocean_biomass.biomass(example)["sd"]).all()


def test_a_larger_selection_length_raises_age_1_mortality(example):
    table = example.tree["sensitivity"].to_dataset().to_dataframe()
    means = table.pivot(index="run", columns="quantity", values="mean")
    low, high = means.loc["Fixed at 312.6 mm"], means.loc["Fixed at 367.4 mm"]
    assert (low["selection_length"], high["selection_length"]) == pytest.approx((312.6, 367.4))
    assert high["mortality[1]"] > means["mortality[1]"]["Estimated"] > low["mortality[1]"]
    assert table["converged"].all()


def test_clustered_tows_are_noticed(example):
    clustered = example.data.assign(sampled=example.data["sampled"] * 3)
    assert clustering_check(clustered, 1).status == "warn"
    assert clustering_check(clustered, 3).status == "pass"


def test_negative_binomial_takes_empty_tows():
    data = ocean_biomass.simulate(catch="negative-binomial", catch_precision=0.3, seed=2)
    assert (data["catch"] == 0).any()
    found = []
    for catch, survey in (
        ("negative-binomial", data),
        ("lognormal", data.assign(catch=data.catch + 1)),
    ):
        model = ocean_biomass.build_model(survey, catch=catch)
        variable = model["catch"]
        (first,) = model.replace_rvs_by_values([variable.owner.op.dist_params(variable.owner)[0]])
        outputs = [first, model.logp([variable], sum=False)[0]]
        compiled = model.compile_fn(
            outputs, inputs=model.value_vars, mode="FAST_COMPILE", on_unused_input="ignore"
        )
        point = {v.name: np.zeros(s) for v, s in zip(model.value_vars, shapes(model), strict=True)}
        found.append(compiled(point))
    (size, density), (log_expected, _) = found
    exact = stats.nbinom(size, size / (size + np.exp(log_expected))).logpmf(data["catch"])
    np.testing.assert_allclose(density, exact)


def shapes(model):
    dims = (model.named_vars_to_dims.get(rv.name, ()) for rv in model.free_RVs)
    return [[len(model.coords[dim]) for dim in own] for own in dims]


def test_from_genotypes_to_tonnes(command, tmp_path):
    for template in ("stock-composition", "ocean-biomass"):
        command("new", template, tmp_path / template)
    genetics = tmp_path / "stock-composition" / "analysis.toml"
    status, *_ = command("run", genetics, "--out", tmp_path / "a")
    assert status == 0
    toml = tmp_path / "ocean-biomass" / "analysis.toml"
    text = toml.read_text("utf-8").replace("biomass_fukuwaka_2010_table_3.csv", "../a/fit.nc")
    toml.write_text(text.replace("paper = true", "paper = false"), "utf-8")
    fit = sb.run(toml, draws=300)
    genetic = pd.read_csv(tmp_path / "a" / "composition.csv")
    np.testing.assert_allclose(fit.data["share_sd"][:, :4].values.ravel(), genetic["sd"])
    assert covers(fit, TRUE_BIOMASS).all()


def test_a_composition_that_failed_fails_the_biomass(read):
    files = (f"bundled:composition_{name}_simulated.csv" for name in ("baseline", "mixtures"))
    poor = composition.fit(composition.read_data(*files), seed=1, draws=20, tune=20)
    assert inherited_checks(read(composition=poor))[0].status == "fail"
    assert not inherited_checks(read())


def test_report_comes_from_the_saved_fit(example, tmp_path):
    example.save(tmp_path / "fit.nc")
    page = sb.write_report(sb.load(tmp_path / "fit.nc"), tmp_path / "out").read_text("utf-8")
    written = pd.read_csv(tmp_path / "out" / "biomass.csv")
    pd.testing.assert_frame_equal(written, ocean_biomass.biomass(example, ["age", "group"]))
    assert "Simulated" in page
    assert "brood year 2001 is incomplete" in page


@pytest.mark.slow
def test_coverage_over_20_surveys():
    covered, converged, errors = [], [], []
    for seed in range(1, 21):
        data = ocean_biomass.simulate(seed=seed)
        fit, truth = ocean_biomass.fit(data, seed=seed), data["true_biomass"].sum("age").values
        covered.append(covers(fit, truth))
        converged.append(fit.diagnostics.ok)
        errors.append(ocean_biomass.biomass(fit)["q50"] / truth - 1)
    both = np.all(covered, axis=1).sum()
    print(f"covered {np.sum(covered, 0)}, both {both}; converged {sum(converged)}")
    print(f"mean error {np.mean(errors, 0)}, SD {np.std(errors, 0)}")
    assert (np.sum(covered, axis=0) >= 17).all()


@pytest.mark.slow
def test_survey_with_empty_tows_is_recovered():
    data = ocean_biomass.simulate(catch="negative-binomial", catch_precision=0.3, seed=2)
    fit = ocean_biomass.fit(data, catch="negative-binomial", seed=1)
    print(int((data["catch"] == 0).sum()), "empty tows", fit.summary()[:2], fit.diagnostics)
    assert fit.diagnostics.ok
    assert covers(fit, data["true_biomass"].sum("age").values).all()
