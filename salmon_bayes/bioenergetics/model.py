"""Growth by the Wisconsin energy balance (Orsi et al. 2004), and the surveys' sampling error.

Each day a fish keeps what it eats, less egestion, excretion, digestion and respiration. The
weights fix its ration. Consumption is then worked out from `daily_weight` and `daily_ration`, and
from numbers of fish, which rest on the assumed priors alone.

To change the model, edit a copy of this file and name it as `script` under [model]. A parameter
that you add joins the summary.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr

from salmon_bayes.bioenergetics import process, wisconsin
from salmon_bayes.bioenergetics.conditions import species_of
from salmon_bayes.bioenergetics.reparameterized import for_nuts
from salmon_bayes.bioenergetics.surveys import SURVEYED, log_error, surveyed
from salmon_bayes.errors import InputError
from salmon_bayes.inference.evaluating import named
from salmon_bayes.inference.priors import Overrides, Parameter, Prior, resolve
from salmon_bayes.inference.recurrence import over_time

POSITIVE = (0, np.inf)
SHARE = (0, 1)
ANY = (-np.inf, np.inf)
_DEFAULTS = {
    "littoral_mortality": (
        "Uniform(0.02, 0.04)",
        SHARE,
        "Daily rate of the best survivor",
    ),
    "survival_scale": ("LogNormal(0, 0.25)", POSITIVE, "Multiplier of survival to age 3"),
    "wild_share": ("Beta(10.2, 19.8)", SHARE, "Wild share of the run"),
    "prey_energy_scale": ("LogNormal(0, 0.25)", POSITIVE, "Multiplier of a prey's energy"),
    "ration_scale": ("LogNormal(0, 0.25)", POSITIVE, "Multiplier of the maximum ration, CA"),
    "respiration_scale": ("LogNormal(0, 0.25)", POSITIVE, "Multiplier of respiration, RA"),
    "egestion_scale": ("LogNormal(0, 0.1)", POSITIVE, "Multiplier of egestion, FA"),
    "ln_intake": (
        "TruncatedNormal(0, 1, -5, 0)",
        (-np.inf, 0),
        "Log of net intake over the most possible",
    ),
    "catchability": ("Beta(5, 2)", SHARE, "Share of the fish in its path that the trawl takes"),
    "ln_catch": ("Normal(2.5, 2.5)", ANY, "Log of the true mean catch, fish a haul"),
    "ln_upper_crop": ("Normal(2.5, 2.5)", ANY, "Log of zooplankton in the upper layer, g/m²"),
    "ln_column_crop": ("Normal(4, 2.5)", ANY, "Log of zooplankton in the whole column, g/m²"),
}
_ASSUMED = ("littoral_mortality", "survival_scale", "wild_share", "catchability")
DIMS = {
    "survival_scale": ("hatchery",),
    "prey_energy_scale": ("prey",),
    "ln_intake": ("period", "stock"),
} | {f"ln_{name}": ("survey",) for name in SURVEYED}


def parameters(data: xr.Dataset, priors: Overrides | None = None) -> dict[str, Parameter]:
    """List the parameters that these data have, with their priors."""
    present = {f"ln_{name}": name in data for name in SURVEYED} | {"catchability": "catch" in data}
    defaults = [
        Parameter(name, Prior.parse(prior), meaning, "1", *ends, name in _ASSUMED)
        for name, (prior, ends, meaning) in _DEFAULTS.items()
        if present.get(name, True)
    ]
    found = resolve(defaults, priors)
    for name, end in (("wild_share", 1.0), ("catchability", 0.0)):
        if name in found and found[name].prior == Prior("Fixed", end):
            raise InputError(f"{name} cannot be {end:g}: there would be no end of fish.")
    return found


@for_nuts  # Changes how the sampler moves, and never the posterior.
def build_model(
    data: xr.Dataset, *, regime: str | None = None, priors: Overrides | None = None
) -> pm.Model:
    """Build the bioenergetics model in PyMC, to change it or to sample it yourself.

    Parameters
    ----------
    data
        From `read_data`, `icy_strait` or `simulate`.
    regime, priors
        As for `fit`.
    generative
        Leave out the changes of variable that ease the work of NUTS.
    """
    if not isinstance(data, xr.Dataset) or "weight_cv" not in data:
        raise InputError("Give the Dataset of bioenergetics.read_data, icy_strait or simulate.")
    s = species_of(data)
    prior = parameters(data, priors)
    setup = process.prepare(data, regime)
    weighed = process.weighed(data)

    def by_day(name: str) -> Any:
        return pm.Data(name, setup[name], dims="day")[:, None]

    with pm.Model(coords=process.coordinates(data)) as model:
        # These set the number of fish. No data bear on them.
        prior["littoral_mortality"].create()
        prior["survival_scale"].create(dims="hatchery")
        prior["wild_share"].create()

        # What the day's temperature and diet allow a fish of 1 g, with uncertain constants.
        prey_energy_scale = prior["prey_energy_scale"].create(dims="prey")
        respiration_scale = prior["respiration_scale"].create()
        egestion_scale = prior["egestion_scale"].create()
        ration_scale = prior["ration_scale"].create()
        food = pm.Data("food", setup["food"], dims=("day", "prey")) @ prey_energy_scale  # J/g
        thermal = wisconsin.Thermal(
            ration=by_day("ration") * ration_scale,
            resting=by_day("resting") * respiration_scale,
            swimming=by_day("swimming"),
            egestion=by_day("egestion") * egestion_scale,
            excretion=by_day("excretion"),
        )

        # p, the share of the maximum ration that is eaten, is constant from one weight to the
        # next. Its prior is put on net intake, which favours no physiology.
        ln_intake = prior["ln_intake"].create(dims=("period", "stock"))
        spell = np.flatnonzero(weighed)[process.spells_of(data)]
        curves = {name: pytensor.shared(setup[name], name) for name in process.RATION_CURVES}
        intake = {
            "ln_intake": ln_intake.ravel()[pm.Data("spell", spell, dims=("period", "stock"))],
            "respiration_scale": respiration_scale,
            "egestion_scale": egestion_scale,
        }
        p = pm.Deterministic("p", process.ration(curves, intake), dims=("period", "stock"))
        daily_p = p[pm.Data("period_of", setup["period"], dims="day")]
        ration = daily_p * thermal.ration
        lost = wisconsin.fates(s, thermal, daily_p, by_day("indigestible"))
        gain = (
            ration * food[:, None] * (1 - lost["egestion"] - lost["excretion"] - lost["digestion"])
        )

        def one_day(*given: Any) -> list[Any]:
            """The energy balance, in joules a gram of fish."""
            gain, resting, swimming, energy, next_energy, present, weight = given
            kept = gain * weight ** s["CB"]
            respired = wisconsin.respiration(s, resting, swimming, weight)
            body = weight * (wisconsin.body_energy(s, weight, energy) + kept - respired)
            return [pm.math.where(present, wisconsin.weight_holding(s, body, next_energy), weight)]

        present = pm.Data("present", setup["present"], dims=("day", "stock"))
        entry_weight = pm.Data("entry_weight", setup["entry_weight"], dims="stock")
        days = [gain, thermal.resting, thermal.swimming, by_day("energy"), by_day("next_energy")]
        (grown,) = over_time(one_day, [*days, present], [entry_weight], small=True)
        weight = named("daily_weight", grown)  # g, at the end of the day
        morning = pm.math.concatenate([entry_weight[None], weight[:-1]])
        named("daily_ration", ration * morning ** s["CB"] * present)  # g eaten a g of fish

        # Mean weights are lognormal.
        period, stock = np.nonzero(weighed)
        day = np.searchsorted(data["day"].values, data["period"].values)[period]
        dims = ("period", "stock") if weighed.all() else ("weighing",)

        def by_weight(name: str, values: np.ndarray) -> Any:
            return pm.Data(name, values.reshape(weighed.shape if weighed.all() else -1), dims=dims)

        pm.Normal(
            "ln_weight",
            pm.math.log(weight.ravel()[by_weight("day_and_stock", day * weighed.shape[1] + stock)]),
            by_weight("weight_cv", data["weight_cv"].values[weighed]),
            observed=by_weight("observed_ln_weight", np.log(data["weight"].values[weighed])),
            dims=dims,
        )

        if "catchability" in prior:
            prior["catchability"].create()
        for name in surveyed(data):
            observe_survey(data, name, prior[f"ln_{name}"])
        if surveyed(data):
            # Normalised, these are the posterior of the stock shares under a flat Dirichlet prior.
            dims = ("survey", "group")
            counts = 1 + (data["composition"] * data["fish_identified"]).values
            mix = pm.Gamma(
                "composition_raw", pm.Data("identified", counts, dims=dims), 1, dims=dims
            )
            pm.Deterministic("composition", mix / mix.sum(axis=1, keepdims=True), dims=dims)
    return model


def observe_survey(data: xr.Dataset, name: str, parameter: Parameter) -> None:
    """The log of a survey's mean catch or crop has a t distribution about the true one."""
    freedom, cv = log_error(data, name)
    some = data[name].values > 0
    observed = pm.Data(f"observed_ln_{name}", np.log(data[name].values[some]))
    scale = pm.Data(f"{name}_cv", cv[some])
    mean = parameter.create(dims="survey")
    if not some.all():
        # No fish at all: the sum of geometric catches, one a haul.
        hauls = pm.Data("empty_hauls", data[f"{name}_hauls"].values[~some])
        fish = hauls * pm.math.exp(mean[pm.Data("empty", np.flatnonzero(~some))])
        pm.NegativeBinomial("no_catch", mu=fish, alpha=hauls, observed=np.zeros((~some).sum()))
        mean = mean[pm.Data("caught", np.flatnonzero(some))]
    if some.any():
        pm.StudentT(
            f"ln_mean_{name}",
            nu=pm.Data(f"{name}_freedom", freedom[some]),
            mu=mean,
            sigma=scale,
            observed=observed,
            dims="survey" if some.all() else None,
        )
