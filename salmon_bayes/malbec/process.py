"""From parameters to runs and weights: one path for the model, the simulator and the scenarios."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from salmon_bayes.inference.arrays import Numeric, namespace
from salmon_bayes.malbec import ricker, routes, weights
from salmon_bayes.malbec.dynamics.kernel import forward
from salmon_bayes.malbec.gaps import of_assumed_broods
from salmon_bayes.malbec.options import ModelOptions
from salmon_bayes.malbec.stocks import is_fitted, is_wild

PREDICTED = -1.0
WEIGHT_ARRAYS = ("weight_at", "weight_group", "group_count", "ln_base_weight")
"""The arrays of `prepare` that `ln_weights` needs."""
Setup = Mapping[str, Any]
"""The arrays of `prepare`, or tensors that hold them."""


class Inputs(NamedTuple):
    """What drives the life cycle, by year (spin-up first) and by stock or habitat."""

    fry_survival: Numeric
    """α s₀ of eq. 7."""
    capacity: Numeric
    """ω C of eq. 7, in eggs."""
    releases: Numeric
    alpha: Numeric
    rho_scaled: Numeric
    """ρ/(ω C) of eq. 1."""
    gamma_scaled: Numeric
    """γ/C of eq. 3, or γ/(ω C)."""
    spawners: Numeric
    """Observed, or `PREDICTED` for the run times `escapement`."""
    escapement: Numeric


def spin_up(data: xr.Dataset) -> int:
    """Count the years, copies of the first two, that fill the ocean before the data begin."""
    return 2 * -(-routes.oldest_age(data) // 2)


def fitted(data: xr.Dataset, name: str) -> np.ndarray:
    """Say which of `run` or `weight` enter the likelihood, by year and stock."""
    used = (data[name].values > 0) & is_fitted(data)
    used[: routes.oldest_age(data)] = False
    if name == "weight":
        return used & _has_parents(data)
    # Data that do not say which releases are assumed were read before hatchery runs were fitted.
    hatchery = _has_parents(data) & ("assumed_releases" in data)
    return used & (is_wild(data) | hatchery) & ~of_assumed_broods(data)


def _has_parents(data: xr.Dataset) -> np.ndarray:
    return routes.share_from(data, data["spawners"].values + data["releases"].values > 0) > 0


def orphans(data: xr.Dataset) -> np.ndarray:
    """Find the fitted runs that no brood can have produced."""
    return fitted(data, "run") & ~_has_parents(data)


def coordinates(data: xr.Dataset) -> dict[str, np.ndarray]:
    """Label the parameters' dimensions."""
    weighed = fitted(data, "weight").any(axis=0)
    return {
        "wild_stock": data["stock"].values[is_wild(data) & is_fitted(data)],
        "hatchery_stock": data["stock"].values[~is_wild(data) & fitted(data, "run").any(axis=0)],
        "species": np.unique(data["species"].values[is_wild(data)]),
        "weight_group": np.unique(data["weight_group"].values[weighed]),
        "year": data["year"].values,
    }


def _index(labels: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Each label's position, or one past the end if it has none."""
    position = {label: i for i, label in enumerate(among)}
    return np.array([position.get(label, len(among)) for label in labels], dtype=np.int64)


def prepare(data: xr.Dataset, options: ModelOptions) -> dict[str, np.ndarray]:
    """Work out every array that does not depend on a parameter."""
    spin = spin_up(data)
    coords = coordinates(data)
    layout = routes.layout(data)
    rows = np.r_[np.arange(spin) % 2, : data.sizes["year"]]
    by_stock, by_habitat = (np.ones((len(rows), data.sizes[d])) for d in ("stock", "habitat"))

    def series(name: str, choice: str | None, otherwise: np.ndarray) -> np.ndarray:
        return data[name].values[rows] if choice == "prescribed" else otherwise

    fry_alpha = series("fry_alpha", options.survival, by_stock)
    if options.survival == "ricker":
        fry_alpha = ricker.survival_multipliers(data)[rows]
    spawners = data["spawners"].values[rows]
    if options.spawners == "predicted":
        spawners[spin + routes.oldest_age(data) :] = PREDICTED
    escaped = (data["spawners"] / data["run"].where(data["run"] > 0)).clip(max=1)
    hatchery = _index(data["stock"].values, coords["hatchery_stock"])
    hatcheries = len(coords["hatchery_stock"])
    setup = layout._asdict() | {
        "rows": rows,
        "spawners": spawners,
        "escapement": escaped.fillna(escaped.mean("year")).fillna(0).values[rows],
        "releases": (data["releases"] * data.get("release_survival", 1)).values[rows],
        "keeps_size": (data["worked_back"].values | (hatchery < hatcheries)).astype(float),
        "hatchery": hatchery,
        "levels": np.array([len(coords["wild_stock"]), hatcheries]),
        "fry_alpha": fry_alpha,
        "fry_omega": series("fry_omega", options.capacity, by_stock),
        "alpha": series("alpha", options.survival, by_habitat),
        "omega": series("omega", options.capacity, by_habitat),
        "omega_on_growth": np.array([options.capacity_acts_on == "both"], float),
        "habitat_capacity": data["capacity"].values,
        "egg_survival": data["survival"].values[:, 0],
        "typical_eggs": (data["typical_spawners"] * data["fecundity"]).values,
        "typical_fry": data["typical_run"].values / routes.return_rates(data).sum(axis=1),
        "wild": _index(data["stock"].values, coords["wild_stock"]),
        "species": np.minimum(
            _index(data["species"].values, coords["species"]), len(coords["species"]) - 1
        ),
        "group": _index(data["weight_group"].values, coords["weight_group"]),
        "route": layout.stock_index[0].astype(np.int64),
    }
    setup |= _typical_loads(data, setup)
    for name in ("run", "weight"):
        year, stock = np.nonzero(fitted(data, name))
        setup[f"{name}_at"] = (year + spin) * data.sizes["stock"] + stock
        setup[f"{name}_stock"] = stock
    setup |= weights.links(data, *np.nonzero(fitted(data, "weight")))._asdict()
    group = setup["group"][setup["weight_stock"]]
    setup["error"] = np.where(hatchery < hatcheries, len(coords["species"]), setup["species"])
    setup |= {
        "run_error": setup["error"][setup["run_stock"]],
        "weight_group": group,
        "group_count": np.bincount(group).astype(float),
        "ln_base_weight": np.log(layout.stock_value[1][setup["weight_stock"]]),
    }
    return {name: np.ascontiguousarray(values) for name, values in setup.items()}


def _typical_loads(data: xr.Dataset, setup: Setup) -> dict[str, np.ndarray]:
    """Find η/C along each route when every stock has its usual fry and none compete."""
    lines = np.where(data["line"].values == "", 1, 0.5)
    fry = np.where(is_wild(data), setup["typical_fry"] * lines, setup["releases"].mean(axis=0))
    none = np.zeros_like(setup["releases"])
    calm = np.zeros_like(setup["alpha"])
    steady = Inputs(none, none, none + fry, calm + 1, calm, calm, none, none)
    load = life_cycle(setup, steady)[2][-1] / setup["habitat_capacity"]
    examples = data.isel(stock=np.unique(setup["route"], return_index=True)[1])
    habitat = examples["route"].values
    met = np.where(habitat >= 0, load[data["stanza"].values % 2, habitat], 0)
    exposed = routes.return_shares(examples)[:, ::-1].cumsum(axis=1)[:, ::-1]
    grown = exposed * examples["growth"].values
    return {
        "typical_load": met,
        "exposure": exposed,
        "growth_load": (grown * met).sum(axis=1) / grown.sum(axis=1),
    }


def inputs(setup: Setup, p: Mapping[Any, Numeric]) -> Inputs:
    """Turn one set of parameters, numbers or tensors, into the life cycle's inputs."""
    driven, factors = factored(setup, p)
    return driven._replace(**{Inputs._fields[k]: driven[k] * factors[k] for k in range(3)})


def factored(setup: Setup, p: Mapping[Any, Numeric]) -> tuple[Inputs, Numeric]:
    """The inputs, and apart from them each stock's factors on the first three.

    The gradient is quicker so, as it need not be kept for each stock and year.

    With `ln_level`, a stock's productivity is whatever gives its typical spawners exp(level)
    times its typical run, under the typical load. The data fix that level whatever ρ, γ and the
    capacity are, so the four hardly trade off, and ρ rests on change over time alone.
    """
    xp = namespace(p["rho"])

    lost = (setup["exposure"] * xp.log1p(p["rho"] * setup["typical_load"])).sum(axis=1)
    made_up = xp.exp(lost)[setup["route"]]
    capacity = setup["typical_eggs"] * each_stock(p["ln_capacity"], setup["wild"])
    survival = setup["egg_survival"]
    if "ln_level" in p:
        eggs = setup["typical_eggs"] / (1 + p["gamma"] * setup["growth_load"])[setup["route"]]
        fry = setup["typical_fry"] * made_up * each_stock(p["ln_level"], setup["wild"])
        survival = fry * (1 / eggs + 1 / capacity)
    alpha = setup["fry_alpha"]
    if "ln_alpha_t" in p:
        alpha = alpha * xp.exp(p["ln_alpha_t"])[setup["rows"]][:, setup["species"]]
    room = 1 / setup["habitat_capacity"]
    changed = room / setup["omega"]
    if "ln_omega_t" in p:
        changed = changed * xp.exp(-p["ln_omega_t"])[setup["rows"]][:, None]
    driven = Inputs(
        fry_survival=alpha,
        capacity=setup["fry_omega"],
        releases=setup["releases"],
        alpha=setup["alpha"],
        rho_scaled=p["rho"] * changed,
        gamma_scaled=p["gamma"] * (room + setup["omega_on_growth"][0] * (changed - room)),
        spawners=setup["spawners"],
        escapement=setup["escapement"],
    )
    released = 1 + setup["keeps_size"] * (made_up - 1)
    if "ln_hatchery_survival" in p:
        released = released * each_stock(p["ln_hatchery_survival"], setup["hatchery"])
    return driven, xp.stack([survival, capacity, released])


def each_stock(logs: Numeric, position: Numeric) -> Numeric:
    """By stock, the exponential of the value at its position; 1 for a stock that has none."""
    xp = namespace(logs, position)
    return xp.concatenate([xp.exp(logs), xp.ones(1)])[position]


def run_sds(p: Mapping[Any, Numeric]) -> Numeric:
    """The SD of log runs for each species' wild stocks, and then any for hatcheries."""
    if "sigma_hatchery" not in p:
        return p["sigma_run"]
    xp = namespace(p["sigma_run"])
    return xp.concatenate([p["sigma_run"], xp.stack([p["sigma_hatchery"]])])


def ln_run_shifts(p: Mapping[Any, Numeric]) -> Numeric:
    """The mean of each kind of error in `run_sds`.

    The life cycle gives a wild stock's median run, as in eq. 8. It gives a hatchery's mean run, as
    it does where releases are worked back, so that survival is returns over releases.
    """
    xp = namespace(p["sigma_run"])
    wild = xp.zeros_like(p["sigma_run"])
    if "sigma_hatchery" not in p:
        return wild
    return xp.concatenate([wild, xp.stack([-(p["sigma_hatchery"] ** 2) / 2])])


def tables_of(setup: Setup, factors: Numeric = None) -> list[Numeric]:
    """What the kernel takes after the `Inputs`."""
    if factors is None:
        factors = np.ones((3, setup["stock_value"].shape[1]))
    return [*(setup[name] for name in routes.Layout._fields), factors]


def life_cycle(
    setup: Setup, driven: Inputs, factors: Numeric = None
) -> tuple[Numeric, Numeric, Numeric]:
    """Returns and their biomass by year and stock, and η by year, season and habitat."""
    tables = tables_of(setup, factors)
    if namespace(*driven, factors) is np:
        made = forward((*(np.ascontiguousarray(a, dtype=float) for a in driven), *tables))
    else:
        from salmon_bayes.malbec.dynamics.op import LifeCycle

        made = LifeCycle()(*driven, *tables)
    return made[0], made[1], made[2].reshape((made[0].shape[0], 2, -1))


def links_of(setup: Setup) -> weights.Links:
    """Say how the fitted weights are related."""
    return weights.Links(*(setup[name] for name in weights.Links._fields))


def ln_weights(
    setup: Setup, p: Mapping[Any, Numeric], returns: Numeric, biomass: Numeric
) -> tuple[Numeric, Numeric]:
    """The log mean weight of each fitted observation, and each weight group's log scale.

    With `ln_weight`, a group's growth is scaled so that its mean log weight is that much above
    the life history's. γ then rests on change over time alone.
    """
    xp = namespace(returns)
    at = setup["weight_at"]
    group = setup["weight_group"]
    unscaled = xp.log(biomass.ravel()[at] / returns.ravel()[at])
    if "ln_weight" not in p:
        return unscaled, xp.zeros_like(setup["group_count"])
    total = weights.sums(group, unscaled - setup["ln_base_weight"], setup["group_count"])
    scale = p["ln_weight"] - total / setup["group_count"]
    return unscaled + scale[group], scale


def size_factors(
    setup: Setup, p: Mapping[Any, Numeric], returns: np.ndarray, biomass: np.ndarray
) -> np.ndarray:
    """The factor by which each stock's biomass is scaled, as the weights were fitted."""
    return np.exp(np.append(ln_weights(setup, p, returns, biomass)[1], 0))[setup["group"]]
