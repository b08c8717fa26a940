"""Each generative form has the density of the fast form, and PyMC can simulate from it."""

from functools import cache, partial

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from pytensor.compile import Mode

import salmon_bayes as sb
from salmon_bayes import stock_composition as composition
from salmon_bayes import stock_recruit as sr
from salmon_bayes.inference.engine.compiling import compile_model
from salmon_bayes.inference.engine.results import near
from salmon_bayes.inference.engine.sampling import to_datasets
from salmon_bayes.inference.evaluating import free_variables

PYTHON = Mode("py", "fast_compile")


def gappy():
    return sr.simulate(14, seed=1).drop_sel(brood_year=[1988, 1989])


def one_age():
    runs = sr.simulate_runs(16, seed=1)
    table = runs[["escapement", "harvest"]].to_dataframe().reset_index()
    return sb.read_brood_table(table, return_age=2)


def fished_twice():
    """Two fisheries, one that follows effort, with a count between them and a survey with a 0."""
    runs = sr.simulate_runs(16, seed=1)
    table = runs[["escapement", "harvest"]].to_dataframe().reset_index()
    table[["age4", "age5", "age6"]] = 100 * runs["age_shares"].values
    table = table.assign(sport=table["harvest"] / 9, days=table.index + 3.0)
    table = table.assign(
        sonar=table["escapement"] * 1.2, air=(table["escapement"] / 7).shift(fill_value=0)
    )
    roles = {
        "harvest.net": "harvest",
        "run_after.net": "sonar",
        "harvest.rod": "sport",
        "effort.rod": "days",
    }
    return sb.reconstruction.read_counts(
        table, columns=roles, indices="air", unmeasured_harvest="Beta(40, 960)"
    )


def stock(data, **options):
    return lambda **more: sr.build_model(data(), **options, **more)


def other(analysis, **options):
    return lambda **more: analysis.build_model(simulated(analysis), **options, **more)


@cache
def simulated(analysis):
    if analysis is sb.climate:
        return sb.climate.simulate(stocks=3, broods=12, seed=1)
    if analysis is sb.malbec:
        stocks = sb.malbec.read_stocks()
        few = stocks.isel(
            stock=((stocks["region"] == "PWS") & (stocks["species"] != "sockeye")).values
        )
        return sb.malbec.scale_capacity(sb.malbec.simulate(few, years=(1986, 2003), seed=1))
    return analysis.simulate(seed=1)


RUNS = partial(sr.simulate_runs, 16, seed=1)
TWINS = {
    "ricker": stock(gappy),
    "ar1": stock(gappy, errors="ar1", curve="schnute-kronlund"),
    "walk": stock(gappy, errors="random-walk", prior={"sigma": "LogUniform(0.1, 3)"}),
    "shift": stock(gappy, errors="shift", shift_beta=True, priors="flat"),
    "angle": stock(gappy, errors="trend", curve="beverton-holt", priors="goodman"),
    "spawners": stock(gappy, state_space=True, assumed_cv=0.3, errors="ar1"),
    "ages": stock(RUNS, state_space=True, errors="ar1", priors="flat", curve="schnute-kronlund"),
    "one-age": stock(one_age, state_space=True, errors="random-walk"),
    "regimes": stock(gappy, errors="regimes"),
    "drift": stock(fished_twice, state_space=True, age_drift=True),
    "climate": other(sb.climate),
    "year-effect": other(sb.climate, year_effect=True),
    "drifting-effects": other(sb.climate, drift=True),
    "malbec": other(sb.malbec, survival="shift", shift_years=[1993]),
    "malbec-walks": other(
        sb.malbec, survival="estimated", capacity="estimated", spawners="predicted"
    ),
    "bioenergetics": other(sb.bioenergetics),
    "biomass": other(sb.ocean_biomass, design_effect=2.5),
    "integrated": other(composition, baseline="integrated"),
    "sampled": other(composition, baseline="sampled"),
}


@cache
def built(name):
    fast = TWINS[name]()
    return fast, compile_model(fast), TWINS[name](generative=True)


def unconstrained(twin):
    """Give a function from a posterior's values to the twin's own point."""
    values = [rv.type() for rv in twin.free_RVs]
    graphs = [
        transform.forward(value, *rv.owner.inputs)
        if (transform := twin.rvs_to_transforms[rv])
        else value
        for rv, value in zip(twin.free_RVs, values, strict=True)
    ]
    function = pm.compile(values, graphs, mode=PYTHON, on_unused_input="ignore")

    def moved(found):
        own = free_variables(
            xr.Dataset({k: ([f"{k}{i}" for i in range(v.ndim)], v) for k, v in found.items()}), twin
        )
        return function(*(own[rv.name].values for rv in twin.free_RVs))

    return moved


@pytest.mark.ci
@pytest.mark.parametrize("name", [name for name in TWINS if name != "sampled"])
def test_the_two_forms_have_one_density(name):
    _, fast, twin = built(name)
    moved = unconstrained(twin)
    density = pm.compile(twin.value_vars, twin.logp(sum=False), mode=PYTHON)

    def there(point):
        return moved(fast.expand(point)["posterior"])

    gaps = []
    for point in near(fast.start, 3):
        ends = [
            [np.concatenate(there(point + side * step), axis=None) for side in (1, -1)]
            for step in 1e-5 * np.eye(point.size)
        ]
        slopes = np.array([(up - down) / 2e-5 for up, down in ends])
        expected = sum(map(np.sum, density(*there(point)))) + np.linalg.slogdet(slopes)[1]
        gaps.append(fast.logp_and_gradient(point)[0] - expected)
    assert np.ptp(gaps) < 1e-4  # They may differ by a constant.


def test_sampled_frequencies_give_one_likelihood():
    model, fast, twin = built("sampled")
    ours = pm.compile(twin.value_vars, twin.observedlogp, mode=PYTHON)
    term = model.logp([model["genotypes"]])
    theirs = model.compile_fn(term, inputs=model.value_vars, mode=PYTHON, on_unused_input="ignore")
    gaps = []
    for point in near(fast.start, 3):
        found = fast.expand(point)["posterior"]
        free = {rv.name: found[rv.name] for rv in model.free_RVs}
        gaps.append(ours(*unconstrained(twin)(found)) - theirs(free))
    assert np.ptp(gaps) < 1e-6


def predictive(model, posterior):
    how = {"model": model, "random_seed": 1, "compile_kwargs": {"mode": PYTHON}}
    before = pm.sample_prior_predictive(3, **how)["prior_predictive"]
    tree = xr.DataTree.from_dict({"posterior": posterior})
    how |= {"progressbar": False, "freeze_vars": [rv.name for rv in model.free_RVs]}
    return before, pm.sample_posterior_predictive(tree, **how)["posterior_predictive"]


def assert_simulates(model, fast, twin):
    posterior = to_datasets(model, fast.expand(near(fast.start, 3)[None]))["posterior"]
    before, after = predictive(twin, free_variables(posterior, twin))
    assert twin.observed_RVs and not twin.potentials
    for rv in twin.observed_RVs:
        shape = (1, 3, *twin.rvs_to_values[rv].shape.eval(mode=PYTHON))
        assert before[rv.name].shape == after[rv.name].shape == shape
        assert np.isfinite(after[rv.name]).all()
        may_repeat = isinstance(rv.owner.op, pm.Bernoulli) or not after[rv.name].size
        assert may_repeat or after[rv.name].std("draw").any()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # Wide priors give runs that overflow.
@pytest.mark.parametrize("name", TWINS)
def test_predictive_sampling(name):
    assert_simulates(*built(name))


def test_broods_simulated_from_a_fit_scatter_about_the_real_ones(broods, ricker):
    twin = sr.build_model(broods, generative=True)
    _, after = predictive(twin, free_variables(ricker.posterior.isel(draw=slice(250)), twin))
    ours, theirs = (
        g["ln_recruits_per_spawner"] for g in (ricker.tree["posterior_predictive"], after)
    )
    for statistic in ("mean", "std"):
        found, expected = (getattr(one, statistic)(("chain", "draw")) for one in (theirs, ours))
        np.testing.assert_allclose(
            found, expected, atol=0.2 * float(ricker.posterior["sigma"].mean())
        )
