"""MALBEC (Mantua et al. 2009): the life cycle of eq. 1-7, and the likelihoods of eq. 8 and 9.

To change the model, edit a copy of this file and name it as `script` under [model]. Projections run
this same life cycle: they carry the series that are `named` as drivers into the future, and read
`returns`, `biomass` and `load`. So anything else that changes from year to year must act through
one of those drivers. A parameter that you add joins the summary.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.evaluating import named
from salmon_bayes.inference.priors import Overrides, Parameter, Prior, resolve
from salmon_bayes.inference.recurrence import over_time
from salmon_bayes.malbec import design, process, routes, weights
from salmon_bayes.malbec.options import ACTS_ON, ModelOptions
from salmon_bayes.malbec.reparameterized import for_nuts
from salmon_bayes.options import keywords

PRIORS = {
    "rho": ("HalfNormal(2)", "Strength of density dependence in survival"),
    "gamma": ("HalfNormal(3)", "Strength of density dependence in growth"),
    "ln_capacity": ("Normal(0, 1.25)", "Log of egg capacity over the stock's typical eggs"),
    "ln_level": ("Normal(0, 1)", "Log of the run from typical spawners over the typical run"),
    "ln_hatchery_survival": (
        "Normal(0, 1)",
        "Log of a hatchery's survival over the life history's",
    ),
    "ln_weight": ("Normal(0, 0.5)", "Log of mean weight over the life history's"),
    "sigma_run": ("LogNormal(-1.2, 0.7)", "SD of log run size"),
    "sigma_hatchery": ("LogNormal(-1.2, 0.7)", "SD of log hatchery run size"),
    "sigma_weight": ("LogNormal(-2.3, 1)", "SD of log mean weight"),
    "weight_phi": ("Uniform(0, 1)", "Correlation of a stock's weight errors, a year apart"),
    "weight_shared": ("Uniform(0, 1)", "Correlation of weight errors between stocks of a species"),
    "ln_shift": ("Normal(0, 0.5)", "Log of the change in fry survival at a regime shift"),
    "sigma_alpha": ("LogNormal(-2.5, 0.5)", "SD of a year's step in log survival"),
    "sigma_omega": ("LogNormal(-2.5, 0.5)", "SD of a year's step in log marine capacity"),
}
TINY = 1e-9


def survival_under(rho: Any, load: Any) -> Any:
    """Eq. 1: the factor on a half-year's survival, at a feeding load over capacity."""
    return 1 / (1 + rho * load)


def growth_under(gamma: Any, load: Any) -> Any:
    """Eq. 3: the factor on a half-year's growth."""
    return 1 / (1 + gamma * load)


def season(data: xr.Dataset, name: str, stanzas: np.ndarray) -> dict[str, Any]:
    """The life history of a season's stanzas, by stock and age."""
    own = data.sel(stanza=stanzas)
    tables = {key: own[key].values for key in ("survival", "growth", "maturity")}
    tables["habitat"] = own["route"].values.clip(0)
    tables["phi"] = routes.feeding_weight(stanzas) + 0 * tables["growth"]
    dims = ("stock", f"{name}_stanza")
    return {key: pm.Data(f"{name}_{key}", values, dims=dims) for key, values in tables.items()}


def life_cycle(data: xr.Dataset, rho: Any, gamma: Any, drivers: list[Any]) -> list[Any]:
    """Returns and their biomass by year and stock, and the load by year, season and habitat."""
    winter = season(data, "winter", data["stanza"].values[2::2])  # Stanza 0 is from egg to fry.
    summer = season(data, "summer", data["stanza"].values[1::2])
    fecundity = pm.Data("fecundity", data["fecundity"].values, dims="stock")
    base_weight = pm.Data("base_weight", routes.base_weight(data), dims="stock")

    def one_year(*given: Any) -> list[Any]:
        """From the last summer's fry, and its immature fish by stock and age, to this one's."""
        fry_survival, egg_capacity, releases, alpha, per_capacity, per_growth_capacity = given[:6]
        spawners, escapement, fry, number, weight = given[6:]

        def half_year(base: dict[str, Any], number: Any, weight: Any) -> tuple[Any, Any, Any]:
            here = base["habitat"]
            load = pt.zeros_like(alpha)[here].inc(number * base["phi"])  # Eq. 2
            survived = alpha * survival_under(rho, load * per_capacity)  # Eq. 1
            grown = growth_under(gamma, load * per_growth_capacity)  # Eq. 3
            number = number * base["survival"] * survived[here]
            return number, weight + base["growth"] * grown[here], load

        number, weight, winter_load = half_year(winter, number, weight)
        number = pt.concatenate([fry[:, None], number], axis=1)
        weight = pt.concatenate([pt.zeros_like(fry)[:, None], weight], axis=1)
        number, weight, summer_load = half_year(summer, number, weight)

        mature = number * summer["maturity"]
        returns = mature.sum(axis=1)  # Eq. 4
        biomass = (mature * weight).sum(axis=1)  # Eq. 5
        spawners = pt.where(spawners >= 0, spawners, returns * escapement)  # Below 0: predicted.
        size = (biomass / base_weight + TINY) / (returns + TINY)
        eggs = fecundity * spawners * size  # Eq. 6
        fry = releases + fry_survival * eggs * egg_capacity / (egg_capacity + eggs + TINY)  # Eq. 7
        load = pt.stack([winter_load, summer_load])
        return [fry, (number - mature)[:, :-1], weight[:, :-1], returns, biomass, load]

    empty = pt.zeros_like(winter["survival"])
    return over_time(one_year, drivers, [pt.zeros_like(fecundity), empty, empty])[3:]


@keywords
@for_nuts  # Changes how the sampler moves, and never the posterior.
def build_model(
    data: xr.Dataset, *, options: ModelOptions, priors: Overrides | None = None
) -> pm.Model:
    """Build MALBEC as a PyMC model, to change it or to sample it yourself.

    Parameters
    ----------
    data
        From `read_data`, `read_regional` or `simulate`.
    priors
        As for `fit`.
    generative
        Give the life cycle as it is written, in place of its compiled twin, and leave out the
        changes of variable that ease the work of NUTS.
    """
    design.check(data)
    options = options.settled(data)
    prior = parameters(data, options, priors)
    setup = process.prepare(data, options)
    observed = design.observed_logs(data)
    labels = {dim: data[dim].values for dim in ("stock", "stanza", "habitat")}

    def given(name: str, *dims: str) -> Any:
        """An array of `setup`. Its `time` begins with some years that fill the ocean."""
        return pm.Data(f"given_{name}", setup[name], dims=dims or None)

    with pm.Model(coords=design.model_coords(data, options) | labels) as model:
        rho = prior["rho"].create()
        gamma = prior["gamma"].create()

        # The share of a stock's fish that would outlive competition under the typical load.
        route = setup["route"]
        typical_load = pm.Data(
            "typical_load", setup["typical_load"][route], dims=("stock", "stanza")
        )
        exposure = pm.Data("exposure", setup["exposure"][route], dims=("stock", "stanza"))
        spared = pt.exp((exposure * pt.log(survival_under(rho, typical_load))).sum(axis=1))

        # Fresh water. With stock effects, survival is what gives typical spawners exp(ln_level)
        # times the typical run, so that rho and gamma rest on change over time alone.
        wild = given("wild", "stock")
        typical_eggs = given("typical_eggs", "stock")
        ln_capacity = prior["ln_capacity"].create(dims="wild_stock")
        egg_capacity = typical_eggs * process.each_stock(ln_capacity, wild)
        if options.stock_effects:
            ln_level = prior["ln_level"].create(dims="wild_stock")
            growth_load = pm.Data("growth_load", setup["growth_load"][route], dims="stock")
            eggs = typical_eggs * growth_under(gamma, growth_load)
            fry = given("typical_fry", "stock") * process.each_stock(ln_level, wild) / spared
            fry_survival = fry * (1 / eggs + 1 / egg_capacity)
        else:
            fry_survival = given("egg_survival", "stock")

        # A hatchery whose runs are known has their survival under the typical load.
        hatchery_survival = 1 + given("keeps_size", "stock") * (1 / spared - 1)
        if "ln_hatchery_survival" in prior:
            ln_survival = prior["ln_hatchery_survival"].create(dims="hatchery_stock")
            hatchery_survival *= process.each_stock(ln_survival, given("hatchery", "stock"))

        # Change over time: alpha on fry survival, and omega on marine capacity.
        year = given("rows", "time")
        fry_alpha = given("fry_alpha", "time", "stock")
        omega = given("omega", "time", "habitat")
        if "estimated" in (options.survival, options.capacity):
            walk = pm.Data("walk", design.walk(data), dims=("year", "step"))
        if options.survival in ("estimated", "shift"):
            if options.survival == "estimated":
                sigma_alpha = prior["sigma_alpha"].create()
                steps = pm.Normal("ln_alpha_steps", 0, sigma_alpha, dims=("species", "step"))
                change = walk @ steps.T
            else:
                regimes = pm.Data(
                    "regimes", design.regimes(data, options), dims=("year", "shift_year")
                )
                change = regimes @ prior["ln_shift"].create(dims=("shift_year", "species"))
            ln_alpha = pm.Deterministic("ln_alpha_t", change, dims=("year", "species"))
            fry_alpha = fry_alpha * pt.exp(ln_alpha)[year][:, given("species", "stock")]
        if options.capacity == "estimated":
            steps = pm.Normal("ln_omega_steps", 0, prior["sigma_omega"].create(), dims="step")
            ln_omega = pm.Deterministic("ln_omega_t", walk @ steps, dims="year")
            omega = omega * pt.exp(ln_omega)[year][:, None]
        capacity = given("habitat_capacity", "habitat")
        omega_on_growth = omega if options.capacity_acts_on == "both" else pt.ones_like(omega)

        drivers = [
            named("fry_survival", fry_alpha * fry_survival),
            named("egg_capacity", given("fry_omega", "time", "stock") * egg_capacity),
            named("releases", given("releases", "time", "stock") * hatchery_survival),
            named("alpha", given("alpha", "time", "habitat")),
            named("per_capacity", 1 / (omega * capacity)),
            named("per_growth_capacity", 1 / (omega_on_growth * capacity)),
            named("spawners", given("spawners", "time", "stock")),
            named("escapement", given("escapement", "time", "stock")),
        ]
        returns, biomass, load = life_cycle(data, rho, gamma, drivers)
        returns = named("returns", returns)
        named("load", load)

        # Eq. 8: runs are lognormal. `returns` is their median, and for a hatchery their mean.
        sigma = {"sigma_run": prior["sigma_run"].create(dims="species")}
        if "sigma_hatchery" in prior:
            sigma["sigma_hatchery"] = prior["sigma_hatchery"].create()
        kind = given("run_error", "run_id")
        pm.Normal(
            "ln_run",
            pt.log(returns.ravel()[given("run_at", "run_id")]) + process.ln_run_shifts(sigma)[kind],
            process.run_sds(sigma)[kind],
            observed=pm.Data("observed_ln_run", observed["run"], dims="run_id"),
            dims="run_id",
        )

        # Eq. 9: so are mean weights. With stock effects, each region and species has its own size.
        if "ln_weight" in prior:
            size = {"ln_weight": prior["ln_weight"].create(dims="weight_group")}
            arrays = {name: given(name) for name in process.WEIGHT_ARRAYS}
            ln_scale = process.ln_weights(arrays, size, returns, biomass)[1]
            biomass = biomass * process.each_stock(ln_scale, given("group", "stock"))
        biomass = named("biomass", biomass)
        if "sigma_weight" in prior:
            cell = pm.Data("weighed", setup["weight_at"], dims="weight_id")
            mean = pt.log(biomass.ravel()[cell] / returns.ravel()[cell])
            seen = pm.Data("observed_ln_weight", observed["weight"], dims="weight_id")
            if options.weight_errors == "shared":
                phi = prior["weight_phi"].create()
                shared = prior["weight_shared"].create()
                sd = prior["sigma_weight"].create()
                links = [given(name) for name in weights.Links._fields]
                weights.LogWeights(
                    "ln_mean_weight", mean, sd, phi, shared, *links, observed=seen, dims="weight_id"
                )
            else:
                sd = prior["sigma_weight"].create()
                pm.Normal("ln_mean_weight", mean, sd, observed=seen, dims="weight_id")
    return model


def parameters(
    data: xr.Dataset, options: ModelOptions, priors: Overrides | None = None
) -> dict[str, Parameter]:
    """List the parameters that these data and options have, with their priors."""
    weighed = process.fitted(data, "weight").any()
    hatcheries = len(process.coordinates(data)["hatchery_stock"]) > 0
    correlations = ("weight_phi", "weight_shared")

    def ends(name: str) -> tuple[float, float]:
        return -np.inf if name.startswith("ln_") else 0, 1 if name in correlations else np.inf

    present = {
        **dict.fromkeys(("ln_hatchery_survival", "sigma_hatchery"), hatcheries),
        "ln_level": options.stock_effects,
        "ln_weight": options.stock_effects and weighed,
        "sigma_weight": weighed,
        **dict.fromkeys(correlations, weighed and options.weight_errors == "shared"),
        "ln_shift": options.survival == "shift",
        "sigma_alpha": options.survival == "estimated",
        "sigma_omega": options.capacity == "estimated",
    }
    defaults = [
        Parameter(name, Prior.parse(prior), meaning, "1", *ends(name))
        for name, (prior, meaning) in PRIORS.items()
        if present.get(name, True)
    ]
    found = resolve(defaults, priors)
    for name, target in ACTS_ON.items():
        if options.density not in ("both", target):
            if name in (priors or {}):
                raise InputError(
                    f'density = "{options.density}" holds {name} at 0. Remove its prior.'
                )
            found[name] = found[name].with_prior("Fixed(0)")
    return found
