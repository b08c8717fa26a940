"""Each ocean template's model.py can be edited, and the results then follow the edit."""

from pathlib import Path

import arviz as az
import matplotlib
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from matplotlib import pyplot

import salmon_bayes as sb
from salmon_bayes import (
    InputError,
    bioenergetics,
    climate,
    malbec,
    ocean_biomass,
    stock_composition,
)
from salmon_bayes.inference import scripts
from salmon_bayes.io.files import bundled
from salmon_bayes.malbec import cycles, predictions
from salmon_bayes.registry import ANALYSES

TEMPLATES = ("climate-competition", "malbec", "ocean-biomass", "stock-composition", "bioenergetics")
SHORT = {"seed": 1, "draws": 200, "tune": 200, "chains": 2}


def edited(folder, template, *changes):
    """Write a template's model.py with a comment added, and with these replacements."""
    text = ANALYSES[template].model_path.read_text("utf-8") + "# Edited.\n"
    for old, new in changes:
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    path = Path(folder, "model.py")
    path.write_text(text, "utf-8")
    return path


def assert_one_posterior(one, other):
    """The means of every quantity differ by under five Monte Carlo errors."""
    a, b = (fit.summary().set_index("quantity").dropna() for fit in (one, other))
    assert set(a.index) == set(b.index)
    error = np.hypot(*(table["sd"] / np.sqrt(table["ess_bulk"]) for table in (a, b)))
    assert ((a["mean"] - b["mean"]).abs() / error).max() < 5


def report_again(fit, folder, monkeypatch, html=False):
    """Write the report of a saved fit, in a process that has not been given its script."""
    fit.save(folder / "fit.nc")
    monkeypatch.setattr(scripts, "_named_by_user", {})
    saved = sb.load(folder / "fit.nc")
    sb.write_report(saved, folder / "again", html=html)
    assert "# Edited." in (folder / "again" / "edited_model.py").read_text("utf-8")
    return saved


@pytest.mark.parametrize("template", TEMPLATES)
def test_a_template_holds_its_model(template, command, tmp_path):
    command("new", template, tmp_path)
    assert (tmp_path / "model.py").read_bytes() == ANALYSES[template].model_path.read_bytes()
    assert 'script = "model.py"' in (tmp_path / "analysis.toml").read_text("utf-8")
    assert "(model.py)" in (bundled("models") / template / "README.md").read_text("utf-8")


@pytest.fixture(scope="module")
def stocks():
    return climate.simulate(stocks=5, broods=25, seed=1)


@pytest.fixture(scope="module")
def regression(stocks):
    return climate.fit(stocks, **SHORT)


def test_an_unchanged_regression_has_the_built_in_posterior(stocks, regression, tmp_path):
    fit = climate.fit(stocks, script=edited(tmp_path, "climate-competition"), **SHORT)
    assert_one_posterior(fit, regression)
    assert fit.loo["elpd"].sum() == pytest.approx(regression.loo["elpd"].sum(), abs=5)
    assert not fit.options["other_terms"]


def test_the_hatchery_effect_follows_a_new_term(stocks, tmp_path, monkeypatch):
    added = (
        'square = pm.Normal("square", -0.2, 0.001)\n'
        "        expected += square * terms[:, 1] ** 2\n"
        "        if options.year_effect:"
    )
    script = edited(tmp_path, "climate-competition", ("if options.year_effect:", added))
    fit = climate.fit(stocks, script=script, **SHORT)
    assert "square" in fit.summary()["quantity"].tolist()
    options = climate.options.HatcheryOptions().model_dump()
    fit = climate.hatchery.with_scenarios(fit.extended(options={"hatchery": options}))
    linear = fit.extended(options={"other_terms": False})
    both = [climate.hatchery_effect(one)["percent_change"] / 100 for one in (fit, linear)]

    index = stocks["brood_index"].sel(covariate="competitors")
    hatchery = stocks["brood_index"].sel(covariate="hatchery").mean("brood_year")
    wild = -hatchery / index.std("brood_year", ddof=1)  # With hatchery fish, competitors are at 0.
    expected = 0.2 * (wild**2).groupby("ecosystem_of").mean().sel(
        ecosystem_of=["South", "Middle", "North"]
    )
    np.testing.assert_allclose(np.log1p(both[0]) - np.log1p(both[1]), expected, atol=0.01)

    saved = report_again(fit, tmp_path, monkeypatch)
    written = pd.read_csv(tmp_path / "again" / "hatchery.csv")["percent_change"]
    np.testing.assert_allclose(written / 100, both[0], rtol=1e-4)
    with pytest.raises(InputError, match="never run"):
        climate.hatchery_effect(saved, output=10)


def test_a_missing_variable_is_named(stocks, tmp_path):
    script = edited(tmp_path, "climate-competition", ('named("expected", expected)', "expected"))
    with pytest.raises(InputError, match="no variable 'expected'"):
        climate.fit(stocks, script=script)
    script = edited(tmp_path, "malbec", ('named("load", load)', "pass"))
    with pytest.raises(InputError, match="no variable 'load'"):
        malbec.fit(pinks(), script=script)
    with pytest.raises(InputError, match="no variable 'rho'"):
        malbec.project(sb.load(Path(__file__).parent / "saved_fits" / "v1" / "bioenergetics.nc"))


def test_a_sampled_regression_keeps_its_options(stocks):
    options = {"terms": ["sst", "competitors"], "use": {"competitors": "hatchery"}}
    model = pm.do(climate.build_model(stocks, **options), {"phi": 0.4})
    fit = sb.sample(model, stocks, log_likelihood=False, **SHORT)
    sizes = climate.effects(fit, "stock").query("covariate == 'competitors'")["sd_size"]
    hatchery = stocks["brood_index"].sel(covariate="hatchery")
    np.testing.assert_allclose(sizes, hatchery.std("brood_year", ddof=1))
    with pytest.raises(InputError, match="cannot be fitted again"):
        climate.sensitivity(fit)


def test_priors_and_stocks_given_wrongly(stocks):
    with pytest.raises(InputError, match="no set of priors named 'flat'"):
        climate.build_model(stocks, priors="flat")
    with pytest.raises(InputError, match="read_stocks"):
        malbec.read_data("bundled:malbec_series_simulated.csv", stocks="x.csv")
    model = climate.build_model(stocks, priors={"sigma": pm.HalfNormal.dist(2)})
    assert "HalfNormal(2)" in [str(p.prior) for p in sb.inference.priors.parameters_of(model)]


def pinks():
    every = malbec.read_stocks()
    own = (every["region"] == "PWS") & (every["species"] == "pink")
    stocks = every.isel(stock=own.values)
    stocks["capacity"] = stocks["capacity"] / 200
    return malbec.simulate(stocks, years=(1985, 2006), seed=1)


@pytest.fixture(scope="module")
def life_cycles(tmp_path_factory):
    """The built-in fit; and a script whose survival has a power."""
    power = 'Parameter("power", Prior("Fixed", 1))'
    script = edited(
        tmp_path_factory.mktemp("malbec"),
        "malbec",
        (
            "return 1 / (1 + rho * load)",
            'return (1 + rho * load) ** -pm.modelcontext(None)["power"]',
        ),
        ("resolve(defaults, priors)", f"resolve([*defaults, {power}], priors)"),
        (
            'rho = prior["rho"].create()',
            'prior["power"].create()\n        rho = prior["rho"].create()',
        ),
    )
    return sb.sample(malbec.build_model(pinks()), pinks(), log_likelihood=False, **SHORT), script


def test_a_sampled_life_cycle_is_projected(life_cycles):
    future = malbec.project(life_cycles[0], draws=2, until=2012, hatchery=0)["number"]
    assert not future.sel(year=2012, stock="PWS pink hatchery").any()
    assert future.sel(year=2012, stock="PWS pink wild").all()


def test_the_life_cycle_as_written_projects_as_the_compiled_one_does(life_cycles):
    twin = life_cycles[0]
    tree = twin.extended(options={cycles.COMPILED: False}).tree
    fit = sb.Fit(tree, malbec.build_model(pinks(), generative=True))
    assert not cycles.is_built_in(fit)
    policy = {"hatchery": 0.5, "harvest_rate": 0.3, "marine_capacity": 0.7, "phase_in": 4, "rho": 1}
    ours, theirs = (malbec.project(one, draws=2, until=2016, **policy) for one in (fit, twin))
    for name in ours:
        np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-8, atol=1e-3)


def test_scenarios_follow_an_edited_life_cycle(life_cycles, tmp_path, monkeypatch):
    """With a power of 0, survival does not depend on the load."""
    fit = malbec.fit(pinks(), script=life_cycles[1], priors={"power": "Fixed(0)"}, **SHORT)

    def gain(one):
        runs = [malbec.project(one, draws=2, until=2012, gamma=0, hatchery=h) for h in (0, 1)]
        closed, usual = (run["number"].sel(year=2012, stock="PWS pink wild") for run in runs)
        return (closed / usual).values

    assert gain(fit) == pytest.approx(1)
    assert (gain(fit.extended(options={cycles.COMPILED: True})) > 1).all()
    fit = malbec.with_scenarios(fit, draws=1, until=2010, rho=[])
    saved = report_again(fit, tmp_path, monkeypatch)
    assert predictions.STORED in saved.tree.children
    with pytest.raises(InputError, match="never run"):
        malbec.project(saved)


def test_biomass_follows_an_edited_model(tmp_path, monkeypatch):
    data = ocean_biomass.simulate(seed=1)
    twice = ("eq.all_groups(known, known_share))", "2 * eq.all_groups(known, known_share))")
    script = edited(tmp_path, "ocean-biomass", twice)
    fit = ocean_biomass.fit(data, script=script, **SHORT)
    known = fit.posterior["known_at_sea"].sel(entry_year=2001, age=1)
    share = fit.posterior["known_share"].sel(year=2002, age=1)
    everyone = fit.posterior["abundance"].sel(year=2002, age=1).sum("group")
    np.testing.assert_allclose(everyone, 2 * known / share)
    report_again(fit, tmp_path, monkeypatch)


def test_consumption_follows_an_edited_model(tmp_path, monkeypatch):
    data = bioenergetics.icy_strait()
    twice = ('"daily_ration", ration', '"daily_ration", 2 * ration')
    fit = bioenergetics.fit(data, script=edited(tmp_path, "bioenergetics", twice), **SHORT)
    draws = bioenergetics.fitting.parameter_draws(fit)
    del draws["daily_weight"], draws["daily_ration"]
    usual = bioenergetics.consumption.outcomes(data, None, draws)
    for name, factor in (("total_consumption", 2), ("weight", 1)):
        np.testing.assert_allclose(
            fit.posterior[name].values.ravel(), factor * usual[name].values.ravel()
        )
    report_again(fit, tmp_path, monkeypatch)


def test_shares_and_origins_follow_an_edited_model(tmp_path, monkeypatch):
    data = stock_composition.simulate(fish=40, seed=1)
    usual = stock_composition.fit(data, **SHORT)
    same = stock_composition.fit(data, script=edited(tmp_path, "stock-composition"), **SHORT)
    assert_one_posterior(same, usual)
    chances = [stock_composition.origins(fit)["p_Japan"] for fit in (same, usual)]
    np.testing.assert_allclose(*chances, atol=0.03)
    blind = (
        "pm.math.log(origin) + log_genotype",
        "pm.math.log(origin) + log_genotype.max(axis=1, keepdims=True)",
    )
    fit = stock_composition.fit(data, script=edited(tmp_path, "stock-composition", blind), **SHORT)
    share = fit.posterior["share"].sel(group="Japan").mean().item()
    np.testing.assert_allclose(stock_composition.origins(fit)["p_Japan"], share)
    report_again(fit, tmp_path, monkeypatch)


def assert_arviz_works(fit, parameter, observed):
    tree = fit.completed().tree
    assert len(az.summary(tree, var_names=[parameter]))
    assert az.loo(tree, var_name=observed).n_data_points > 10
    assert len(az.psense_summary(tree, var_names=[parameter]))
    matplotlib.use("agg")  # ArviZ draws with pyplot, which on Windows would open a window.
    az.plot_ppc_dist(tree, var_names=[observed], num_samples=5, kind="ecdf")
    apart = tree.map_over_datasets(lambda one: one.drop_dims("group", errors="ignore"))
    az.plot_prior_posterior(apart, var_names=[parameter])
    pyplot.close("all")
    assert not fit.model.potentials
    return tree


@pytest.mark.filterwarnings("ignore::UserWarning")  # Of Pareto k, in so short a fit.
def test_arviz_works_on_a_regression(regression):
    assert_arviz_works(regression, "phi", "ln_recruits_per_spawner")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("analysis", "parameter", "observed"),
    [
        (malbec, "rho", "ln_mean_weight"),
        (ocean_biomass, "mortality", "catch"),
        (stock_composition, "source_share", "genotypes"),
        (bioenergetics, "ration_scale", "ln_weight"),
    ],
)
def test_every_unchanged_model_has_the_built_in_posterior(analysis, parameter, observed, tmp_path):
    data = pinks() if analysis is malbec else analysis.simulate(seed=1)
    template = analysis.__name__.rpartition(".")[2].replace("_", "-")
    usual = analysis.fit(data, seed=1, draws=250)
    same = analysis.fit(data, script=edited(tmp_path, template), seed=2, draws=250)
    assert_one_posterior(same, usual)
    sb.write_report(same, tmp_path / "results")
    assert_arviz_works(usual, parameter, observed)


@pytest.mark.slow
@pytest.mark.parametrize(
    "analysis", [stock_composition, climate, malbec, ocean_biomass, bioenergetics]
)
def test_plain_pymc_samples_every_model(analysis):
    data = pinks() if analysis is malbec else analysis.simulate(seed=1)
    plain = analysis.fit(data, engine="pymc", seed=3, draws=400, chains=1)
    assert_one_posterior(plain, analysis.fit(data, seed=1, draws=400, chains=2))
