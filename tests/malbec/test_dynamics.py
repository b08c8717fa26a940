"""The life cycle against a plain loop, closed forms and finite differences. No sampling."""

import math
from collections import Counter

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numba.core.caching import FunctionCache
from numba.core.registry import cpu_target
from pytensor.compile import Mode
from scipy import stats

from salmon_bayes import InputError, malbec
from salmon_bayes.malbec import predictions, process, ricker, routes, weights
from salmon_bayes.malbec.dynamics import calls
from salmon_bayes.malbec.dynamics.kernel import forward
from salmon_bayes.malbec.options import ModelOptions
from salmon_bayes.malbec.stocks import in_line, is_wild

PLAIN_PYTHON = Mode("py", None)


def plain_loop(data, x):
    """Equations 1 to 7, one stock, stanza and year at a time."""
    route, s, g, m, fecundity = (
        data[name].values for name in ("route", "survival", "growth", "maturity", "fecundity")
    )
    years, stocks = x.releases.shape
    base = []
    for i in range(stocks):
        alive, weight, number, mass = 1.0, 0.0, 0.0, 0.0
        for j in np.flatnonzero(route[i] >= 0):
            alive, weight = alive * s[i, j], weight + g[i, j]
            number, mass = number + alive * m[i, j], mass + alive * m[i, j] * weight
            alive *= 1 - m[i, j]
        base.append(mass / number)

    returns, biomass = np.zeros((years, stocks)), np.zeros((years, stocks))
    load, books, fish = np.zeros((years, 2, x.alpha.shape[1])), Counter(), []
    for y in range(years):
        for season in (0, 1):
            for i, j, number, _ in fish:
                if j > 0:
                    load[y, season, route[i, j]] += number * (1 - math.exp(-0.4 * (j + 0.5))) ** 2
            later = []
            for i, j, number, weight in fish:
                assert j % 2 == season
                if j > 0:
                    h = route[i, j]
                    eta = load[y, season, h]
                    left = x.alpha[y, h] * s[i, j] * number / (1 + x.rho_scaled[y, h] * eta)
                    books["died"] += number - left
                    weight += g[i, j] / (1 + x.gamma_scaled[y, h] * eta)
                    returns[y, i] += left * m[i, j]
                    biomass[y, i] += left * m[i, j] * weight
                    number = left * (1 - m[i, j])
                if m[i, j] < 1:
                    later.append((i, j + 1, number, weight))
            fish = later
        for i in range(stocks):
            observed = x.spawners[y, i]
            spawners = observed if observed >= 0 else returns[y, i] * x.escapement[y, i]
            ratio = biomass[y, i] / returns[y, i] / base[i] if returns[y, i] else 1
            eggs = fecundity[i] * spawners * ratio
            fry = x.releases[y, i] + x.fry_survival[y, i] * eggs / (1 + eggs / x.capacity[y, i])
            fish.append((i, 0, fry, 0.0))
    books["at sea"] = sum(number for _, _, number, _ in fish)
    return returns, biomass, load, books


def random_inputs(data, years, predicted_from, seed=0):
    rng, wild = np.random.default_rng(seed), is_wild(data)
    stocks, habitats = (years, data.sizes["stock"]), (years, data.sizes["habitat"])
    active = in_line(data, np.arange(years))
    spawners = rng.lognormal(14, 1, stocks) * wild * active
    spawners[predicted_from:] = process.PREDICTED
    return process.Inputs(
        fry_survival=rng.uniform(0.05, 0.2, stocks),
        capacity=rng.lognormal(21, 1, stocks),
        releases=rng.lognormal(17, 1, stocks) * ~wild * active,
        alpha=rng.uniform(0.8, 1.1, habitats),
        rho_scaled=rng.uniform(0.5, 5, habitats) / 1e10,
        gamma_scaled=rng.uniform(0.5, 5, habitats) / 1e10,
        spawners=spawners,
        escapement=rng.uniform(0.2, 0.8, stocks) * wild,
    )


@pytest.fixture(scope="module")
def ocean():
    return malbec.read_stocks()


def fast(data, x):
    return process.life_cycle(routes.layout(data)._asdict(), x)


@pytest.mark.parametrize("predicted_from", [55, 8])
def test_all_146_groups_agree_with_the_plain_loop(ocean, predicted_from):
    x = random_inputs(ocean, 55, predicted_from)
    for ours, plain in zip(fast(ocean, x), plain_loop(ocean, x), strict=False):
        assert plain.max() > 1e6
        np.testing.assert_allclose(ours, plain, rtol=1e-9)


def test_every_fry_dies_returns_or_is_still_at_sea(ocean):
    x = random_inputs(ocean, 25, 8)
    returns, _, _, _, fry, *_ = forward((*x, *process.tables_of(routes.layout(ocean)._asdict())))
    books = plain_loop(ocean, x)[3]
    assert returns.sum() + books["died"] + books["at sea"] == pytest.approx(fry.sum(), rel=1e-12)


def test_without_deaths_every_released_fish_returns_once(ocean):
    immortal = ocean.assign(survival=ocean["survival"] * 0 + 1)
    x = random_inputs(ocean, 20, 20)
    x = x._replace(alpha=x.alpha * 0 + 1, rho_scaled=x.rho_scaled * 0, spawners=x.spawners * 0)
    x.releases[12:] = 0
    np.testing.assert_allclose(fast(immortal, x)[0].sum(axis=0), x.releases.sum(axis=0))


def test_without_competition_survival_and_weight_have_closed_forms(ocean):
    x = random_inputs(ocean, 8, 8)
    x = x._replace(
        alpha=x.alpha * 0 + 1, rho_scaled=x.rho_scaled * 0, gamma_scaled=x.gamma_scaled * 0
    )
    x.releases[:], x.spawners[:] = 0, 0
    x.releases[0] = 1e6
    returns, biomass, _ = fast(ocean, x)
    pink, chum = map(list(ocean["stock"].values).index, ("PWS pink hatchery", "PWS chum hatchery"))
    assert returns[:, pink] == pytest.approx([0, 0, 1e6 * 0.06 * 0.6 * 0.888, 0, 0, 0, 0, 0])
    assert biomass[2, pink] / returns[2, pink] == pytest.approx(0.15 + 0.35 + 1.2)
    at_3 = 1e6 * 0.06 * 0.6 * 0.888**3
    at_4 = at_3 * (1 - 0.113) * 0.888**2
    ages = [at_3 * 0.113, at_4 * 0.797, at_4 * (1 - 0.797) * 0.888**2]
    assert returns[:, chum] == pytest.approx([0, 0, 0, *ages, 0, 0], rel=1e-12)
    assert biomass[3:6, chum] / returns[3:6, chum] == pytest.approx([2.2, 3.5, 4.45], rel=1e-12)


@pytest.mark.parametrize("predicted_from", [30, 8])
def test_the_adjoint_agrees_with_finite_differences(ocean, predicted_from):
    x, rng = random_inputs(ocean, 30, predicted_from), np.random.default_rng(1)
    weights = rng.normal(size=(2, *x.releases.shape))
    tensors = [pt.tensor(shape=value.shape) for value in x[:6]]
    returns, biomass, _ = fast(ocean, process.Inputs(*tensors, *x[6:]))
    cost = (weights[0] * returns + weights[1] * biomass).sum()
    gradients = pytensor.function(tensors, pt.grad(cost, tensors), mode=PLAIN_PYTHON)(*x[:6])
    for name, value, gradient in zip(x._fields, x, gradients, strict=False):
        step = value * rng.normal(size=value.shape) * 1e-5
        up, down = (
            (weights * fast(ocean, x._replace(**{name: value + sign * step}))[:2]).sum()
            for sign in (1, -1)
        )
        assert (gradient * step).sum() == pytest.approx((up - down) / 2, rel=1e-6), name


@pytest.mark.parametrize(
    "options",
    [
        {"survival": "estimated", "capacity": "estimated", "spawners": "predicted"},
        {"survival": "ricker", "stock_effects": False, "weight_errors": "independent"},
        {"survival": "shift", "capacity": "estimated", "capacity_acts_on": "both"},
    ],
)
def test_the_model_scores_the_data_as_the_simulator_runs_them(basin, options):
    model, rng = malbec.build_model(basin, **options), np.random.default_rng(0)
    stored = [*model.free_RVs, *model.deterministics]
    outputs = [model.observedlogp, *model.replace_rvs_by_values(stored)]
    sizes = model.eval_rv_shapes()
    point = [rng.normal(-0.5, 0.3, sizes[value.name]) for value in model.value_vars]
    logp, *values = pytensor.function(model.value_vars, outputs, mode=PLAIN_PYTHON)(*point)
    p = {variable.name: value for variable, value in zip(stored, values, strict=True)}
    setup = process.prepare(basin, ModelOptions(**options).settled(basin))
    scores = predictions.log_likelihood(setup, p, predictions.observations(basin), joint=True)
    assert logp == pytest.approx(sum(score.sum() for score in scores.values()), rel=1e-10)


@pytest.mark.parametrize(("key", "name"), [("survival", "alpha"), ("capacity", "omega")])
@pytest.mark.parametrize("rho", [0.0, 1.5])
def test_an_estimated_change_is_a_random_walk_with_the_stated_step(basin, key, name, rho):
    priors = {f"sigma_{name}": "Fixed(0.2)", "rho": f"Fixed({rho})"}
    model = malbec.build_model(basin, **{key: "estimated"}, priors=priors)
    raw, count = model[f"ln_{name}_t_waves_raw"], basin.sizes["year"] - 1
    mean, sd = pm.draw(raw.owner.inputs[2:], mode=PLAIN_PYTHON)
    linear = pytensor.function([raw], model[f"ln_{name}_t"], mode=PLAIN_PYTHON)
    walks = np.array([linear(mean + sd * e[:, None]) for e in np.eye(count)])
    steps = np.diff(walks.reshape(count, count + 1, -1)[..., 0])
    np.testing.assert_allclose(linear(mean), 0, atol=1e-10)
    np.testing.assert_allclose(steps.T @ steps, 0.2**2 * np.eye(count), atol=1e-10)
    np.testing.assert_allclose(walks.mean(axis=1), 0, atol=1e-10)


def as_released(setup, p):
    """Add the hatchery survival of the simulator, which is the life history's with no load."""
    factor = process.factored(setup, p)[1][2]
    return p | {"ln_hatchery_survival": -np.log(factor[setup["keeps_size"] > 0])}


def test_a_shift_multiplies_fry_survival_from_its_brood_on(basin):
    data = malbec.simulate(
        basin.drop_dims("year"), shift=1.25, shift_year=1980, sigma_run=0, sigma_weight=0, seed=1
    )
    eggs = data["typical_spawners"] * data["fecundity"]
    truth = np.log(data["true_capacity"] / eggs).values[is_wild(data)]
    step = np.log(1.25) * (data["year"].values[:, None] >= 1980) * np.ones(3)
    p = {
        "rho": 0.5,
        "gamma": 0.5,
        "ln_capacity": truth,
        "sigma_run": np.ones(3),
        "sigma_hatchery": 0.0,
        "ln_alpha_t": step,
    }
    setup = process.prepare(data, ModelOptions().settled(data))
    runs = predictions.observations(data)["ln_run"]
    np.testing.assert_allclose(
        predictions.expected(setup, as_released(setup, p))["ln_run"][0], runs, 1e-10
    )

    model = malbec.build_model(
        data, survival="shift", shift_years=[1980], priors={"ln_shift": "Fixed(0.5)"}
    )
    steps = np.diff(pm.draw(model["ln_alpha_t"], mode=PLAIN_PYTHON), axis=0)
    assert ((data["year"].values[1:] == 1980) == np.isclose(steps, 0.5).T).all()
    with pytest.raises(InputError, match="at least 5 broods in each regime"):
        malbec.build_model(data, survival="shift", shift_years=[2003])


@pytest.mark.parametrize(("acts_on", "factor"), [("survival", 1), ("both", 2)])
def test_capacity_acts_on_growth_in_the_form_of_the_papers_text(basin, acts_on, factor):
    setup = process.prepare(basin, ModelOptions(capacity_acts_on=acts_on).settled(basin))
    p = {"rho": 1.0, "gamma": 1.0, "ln_capacity": np.zeros(is_wild(basin).sum())}
    halved = {"ln_omega_t": np.full(basin.sizes["year"], np.log(0.5))}
    before, after = process.inputs(setup, p), process.inputs(setup, p | halved)
    np.testing.assert_allclose(after.rho_scaled, 2 * before.rho_scaled)
    np.testing.assert_allclose(after.gamma_scaled, factor * before.gamma_scaled)


def test_errors_in_weight_are_the_multivariate_normal_that_they_describe(basin):
    rng, sigma, phi, shared = np.random.default_rng(0), 0.1, 0.6, 0.3
    year, stock = np.nonzero(
        process.fitted(basin, "weight") & (rng.random(basin["run"].shape) < 0.2)
    )
    species, links = basin["species"].values[stock], weights.links(basin, year, stock)
    together = (year[:, None] == year) & (species[:, None] == species)
    spread = np.zeros((len(year), len(year)))  # How each year's news reaches each residual.
    for i in range(len(year)):
        earlier = np.flatnonzero((stock == stock[i]) & (year < year[i]))
        carry = phi ** (year[i] - year[earlier[-1]]) if earlier.size else 0
        spread[i] = carry * spread[earlier[-1]] if earlier.size else 0
        spread[i, i] = sigma * np.sqrt(1 - carry**2)
    covariance = spread @ (shared * together + (1 - shared) * np.eye(len(year))) @ spread.T
    drawn = np.array([weights.draw(rng, sigma, phi, shared, links) for _ in range(4000)])
    np.testing.assert_allclose(np.cov(drawn.T), covariance, atol=0.12 * sigma**2)

    residual, precision = drawn[0], np.linalg.inv(covariance)
    joint = stats.multivariate_normal(cov=covariance).logpdf(residual)
    assert weights.log_density(residual, sigma, phi, shared, links) == pytest.approx(joint)
    own = precision.diagonal()
    alone = stats.norm.logpdf(precision @ residual / own, 0, own**-0.5)
    np.testing.assert_allclose(weights.given_the_rest(residual, sigma, phi, shared, links), alone)
    squares = (weights.whitened(residual, phi, shared, links) ** 2).sum() / sigma**2
    assert squares == pytest.approx(residual @ precision @ residual)


def test_the_true_parameters_leave_only_the_simulated_noise():
    data = malbec.simulate(rho=0.8, gamma=1.5, sigma_run=0, sigma_weight=0, seed=2)
    eggs = data["typical_spawners"] * data["fecundity"]
    truth = np.log(data["true_capacity"] / eggs).values[is_wild(data)]
    p = {
        "rho": 0.8,
        "gamma": 1.5,
        "ln_capacity": truth,
        "sigma_run": np.ones(3),
        "sigma_hatchery": 0.0,
    }
    for spawners in ("observed", "predicted"):
        setup = process.prepare(data, ModelOptions(spawners=spawners).settled(data))
        for name, observed in predictions.observations(data).items():
            np.testing.assert_allclose(
                predictions.expected(setup, as_released(setup, p))[name][0], observed, 1e-10
            )


def test_the_ricker_smoother_follows_a_known_walk():
    rng, years = np.random.default_rng(0), np.arange(80)
    walk, spawners = rng.normal(0, 0.15, 80).cumsum(), rng.lognormal(10, 0.5, 80)
    found = ricker.smooth(years, spawners, 1.5 + walk - 2e-5 * spawners + rng.normal(0, 0.3, 80))
    assert stats.pearsonr(found, walk).statistic > 0.9
    assert np.std(found - walk) < 0.2


def test_numbas_cache_goes_by_the_kernels_source():
    def key(function):
        return FunctionCache(function)._index_key((), cpu_target.target_context.codegen())

    one, same, other = (key(calls._entries(version)[0]) for version in (1, 1, 2))
    assert one == same != other
