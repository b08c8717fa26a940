"""The age-structured state-space model (Fleischman et al. 2013), and its lighter relative."""

from collections.abc import Callable

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from salmon_bayes.inference.arrays import Numeric, unit_free
from salmon_bayes.inference.priors import Overrides, Parameter, Prior, resolve
from salmon_bayes.io.provenance import Provenance, Topic
from salmon_bayes.stock_recruit import data as broods
from salmon_bayes.stock_recruit.model import (
    Terms,
    add_curve,
    coordinates,
    error_model,
    first_guess,
    parameters_for,
)
from salmon_bayes.stock_recruit.options import ModelOptions
from salmon_bayes.stock_recruit.state_space.data import first_guesses, observations, spawner_errors

Parameters = dict[str, Parameter]


def state_space(
    data: xr.Dataset, options: ModelOptions, prior: Overrides | None
) -> tuple[xr.Dataset, pm.Model]:
    """Build the model that the table allows. The Dataset returned says what was assumed."""
    if data.attrs["layout"] == "run":
        seen = observations(data, options)
        story = Provenance.of(data).without(Topic.WHOLE_BROODS, Topic.FEW_BROODS) + Provenance.of(
            seen
        )
        return story.attach(data.assign_attrs(provenance="{}")), _age_structured(
            data, seen, options, prior
        )
    sd, story = spawner_errors(data, options)
    return story.attach(data), _uncertain_spawners(data, sd, options, prior)


def _curve(
    parameters: Parameters, options: ModelOptions, guess: xr.Dataset, scale: float
) -> tuple[Terms, Numeric]:
    """Add the curve and σ, with the scale that counts are divided by."""
    pm.Data("scale", scale)
    start, spread = first_guess(guess, scale)
    curve = add_curve(parameters, options, guess, scale, start)
    return curve, parameters["sigma"].create(start=max(spread, 0.2))


def _recruitment(
    parameters: Parameters,
    options: ModelOptions,
    curve: Terms,
    sigma: Numeric,
    ln_spawners: Numeric,
    ln_recruits: Numeric,
) -> None:
    """Tie true recruits to true spawners, both in units of the scale."""
    model = pm.modelcontext(None)
    years, unit = np.array(model.coords["brood_year"]), model["scale"]
    rates, expected = ln_recruits - ln_spawners, curve.expected(pt.exp(ln_spawners))
    residual = pm.Deterministic("residual", rates - expected, dims="brood_year")
    mean, sd, rotate = error_model(parameters, options.errors, years, expected, residual, sigma)
    pm.Potential("recruitment", _normal(rotate(rates) - mean, sd))
    pm.Deterministic("spawners", unit * pt.exp(ln_spawners), dims="brood_year")
    pm.Deterministic("recruits", unit * pt.exp(ln_recruits), dims="brood_year")


def _normal(gap: Numeric, sd: Numeric) -> Numeric:
    return (-((gap / sd) ** 2) / 2 - pt.log(sd)).sum()


def _ln_sum(logs: Numeric) -> Numeric:
    """Sum along the last axis. Counts are scaled to be near 1, so nothing overflows."""
    return pt.log(pt.exp(logs).sum(axis=-1, keepdims=True))


def _uncertain_spawners(
    data: xr.Dataset, sd: np.ndarray, options: ModelOptions, prior: Overrides | None
) -> pm.Model:
    """Take recruits as known, and true spawners as lognormal, seen with lognormal error."""
    scale = float(data["spawners"].max())
    counted, recruits = (np.log(unit_free(data[n] / scale)) for n in ("spawners", "recruits"))
    usual = Prior("LogNormal", np.log(scale) - 1, 2)
    own = [
        Parameter("usual_spawners", usual, "Median of true spawners", broods.units_of(data), 0),
        Parameter("spawners_sd", Prior("LogNormal", -0.5, 0.6), "SD of log true spawners", "1", 0),
    ]
    parameters = resolve(parameters_for(data, options, broods.units_of(data)) + own, prior)
    with pm.Model(coords=coordinates(data)) as model:
        curve, sigma = _curve(parameters, options, data, scale)
        count, count_sd = pm.Data("ln_count", counted), pm.Data("count_sd", sd)
        ln_recruits, spread = pm.Data("ln_return", recruits), parameters["spawners_sd"].create()
        centre = pt.log(parameters["usual_spawners"].create(scale=scale).tag.scaled)

        # NUTS moves in departures from where a straight-line curve would put the true spawners.
        # That leaves the model exact, and frees σ from the errors that it trades off with.
        here, above = (count + d + curve.expected(pt.exp(count + d)) for d in (0, 0.1))
        slope = (above - here) / 0.1
        precision = count_sd**-2 + spread**-2 + (slope / sigma) ** 2
        pull = (centre - count) / spread**2 + slope * (ln_recruits - here) / sigma**2
        error = pull / precision + pm.Flat("error_raw", dims="brood_year") / pt.sqrt(precision)
        pm.Potential("jacobian", -pt.log(precision).sum() / 2)

        pm.Potential("counts", _normal(error, count_sd))
        pm.Potential("spread", _normal(count + error - centre, spread))
        _recruitment(parameters, options, curve, sigma, count + error, ln_recruits)
    return model


def _structure_parameters(options: ModelOptions, scale: float, units: str) -> list[Parameter]:
    def spread(default: Prior) -> Prior:
        return default if options.priors == "default" else Prior("Uniform", 0, 1)

    early = "broods before the first escapement"
    seen = (
        Prior("LogNormal", 0, 2.5)
        if options.priors == "default"
        else Prior("LogUniform", 1e-4, 1e4)
    )
    return [
        Parameter(name, prior, meaning, unit, 0)
        for name, prior, meaning, unit in (
            ("early_recruits", Prior("LogNormal", np.log(scale), 2), f"Median of {early}", units),
            ("early_sd", Prior("LogNormal", -0.5, 0.5), f"SD of the logs of {early}", "1"),
            (
                "harvest_spread",
                spread(Prior("LogNormal", -1, 0.5)),
                "1/√(concentration) of harvest rates",
                "1",
            ),
            (
                "maturity_spread",
                spread(Prior("LogNormal", -1.7, 0.4)),
                "1/√D, the variation in ages at return",
                "1",
            ),
            ("catchability", seen, "An index's count for each spawner", "1"),
        )
    ] + [Parameter("usual_harvest_rate", Prior("Uniform", 0, 1), "Mean harvest rate", "1", 0, 1)]


def _ln(values: Numeric, scale: float) -> np.ndarray:
    return np.log(unit_free(values / scale))


def _latent(name: str, guess: np.ndarray) -> Numeric:
    """Add unknowns whose density is given elsewhere, as departures from a first guess."""
    centre = pm.Data(f"{name}_guess", guess)
    return centre + pm.Flat(f"{name}_raw", shape=centre.shape)


def _age_structured(
    data: xr.Dataset, seen: xr.Dataset, options: ModelOptions, prior: Overrides | None
) -> pm.Model:
    """Build the model in the coordinates that the data pin down.

    NUTS moves in each year's log escapement, log harvest and log ratios of ages, and in the log
    numbers that return before or after the series. Each brood's recruits and maturity, and each
    year's harvest rate, are one-to-one with those; their densities are taken on the scale of logs
    and log ratios, where the Jacobian is 1.
    """
    guess, units = first_guesses(data, seen), broods.units_of(data)
    scale, aged = float(guess["spawners"].max()), seen.sizes["age"] > 1
    surveys = [name.removeprefix("index ") for name in seen["series"].values[3:]]
    unused = {"catchability": not surveys, "maturity_spread": not aged}
    own = [p for p in _structure_parameters(options, scale, units) if not unused.get(p.name)]
    parameters = resolve(parameters_for(guess, options, units) + own, prior)
    coords = coordinates(guess) | {"year": seen["year"].values, "age": seen["age"].values}

    with pm.Model(coords=coords | ({"survey": surveys} if surveys else {})) as model:
        fished = pm.Data("fished", (seen["count"].sel(series="harvest") != 0).values.astype(float))
        ln_escapement = _latent("ln_escapement", _ln(guess["escapement"], scale))
        ln_harvest = _latent("ln_harvest", _ln(guess["harvest"], scale))
        ln_run = pt.log(pt.exp(ln_escapement) + fished * pt.exp(ln_harvest))
        _harvest_rates(parameters, ln_harvest - ln_run, ln_escapement - ln_run, fished)
        # A year with no harvest has no use for its latent one, which is left standard normal.
        pm.Potential("closures", -((1 - fished) * model["ln_harvest_raw"] ** 2).sum() / 2)

        linked = model.dim_lengths["brood_year"]
        ln_recruits = _by_brood(parameters, seen, guess, scale, ln_run, linked) if aged else ln_run
        ln_early, ln_later = ln_recruits[:-linked], ln_recruits[-linked:]
        curve, sigma = _curve(parameters, options, guess, scale)
        _recruitment(parameters, options, curve, sigma, ln_escapement[:linked], ln_later)
        centre = pt.log(parameters["early_recruits"].create(scale=scale, start=scale).tag.scaled)
        pm.Potential("early", _normal(ln_early - centre, parameters["early_sd"].create()))

        true = {"escapement": ln_escapement, "harvest": ln_harvest, "run": ln_run}
        for row, (name, ln_true) in enumerate(true.items()):
            _counts(name, seen.isel(series=row), scale, lambda years, x=ln_true: x[years])
        if surveys:
            ln_q = pt.log(parameters["catchability"].create(dims="survey", start=1.0))
            indices = seen.isel(series=slice(3, None))
            _counts("index", indices, scale, lambda i, years: ln_q[i] + ln_escapement[years])
        pm.Deterministic("escapement", model["scale"] * pt.exp(ln_escapement), dims="year")
        pm.Deterministic("run", model["scale"] * pt.exp(ln_run), dims="year")
        pm.Deterministic("harvest_rate", fished * pt.exp(ln_harvest - ln_run), dims="year")
    return model


def _counts(name: str, seen: xr.Dataset, scale: float, expected: Callable[..., Numeric]) -> None:
    """Observe the counts that were made, with lognormal error."""
    made = np.nonzero(seen["count"].values > 0)
    places = [pm.Data(f"{name}_place_{axis}", at) for axis, at in enumerate(made)]
    counts = pm.Data(f"{name}_counted", _ln(seen["count"].values[made], scale))
    sd = pm.Data(f"{name}_sd", seen["sd"].values[made])
    pm.Normal(f"ln_{name}_count", expected(*places), sd, observed=counts)


def _harvest_rates(
    parameters: Parameters, ln_rate: Numeric, ln_rest: Numeric, fished: Numeric
) -> None:
    """Let the harvest rates of the fished years share a beta distribution."""
    total = parameters["harvest_spread"].create(start=0.4) ** -2
    a = total * parameters["usual_harvest_rate"].create()
    constant = pt.gammaln(total) - pt.gammaln(a) - pt.gammaln(total - a)
    pm.Potential("harvest_rates", (fished * (constant + a * ln_rate + (total - a) * ln_rest)).sum())


def _by_brood(
    parameters: Parameters,
    seen: xr.Dataset,
    guess: xr.Dataset,
    scale: float,
    ln_run: Numeric,
    linked: Numeric,
) -> Numeric:
    """Split each run by age, send the fish back to their broods, and give log recruits."""
    shares = guess["shares"].values
    years, ages = shares.shape
    main = np.arange(ages) == shares.mean(axis=0).argmax()
    ratios, others = (
        np.log(unit_free(shares[:, ~main] / shares[:, main])),
        pm.Data("other_ages", np.eye(ages)[~main]),
    )
    ln_ages = (_latent("ln_age_ratio", ratios)[:, :, None] * others).sum(axis=1)
    ln_ages = ln_ages - _ln_sum(ln_ages)
    pm.Deterministic("age_shares", pt.exp(ln_ages), dims=("year", "age"))
    pm.Potential("age_samples", (pm.Data("age_counts", seen["age_counts"].values) * ln_ages).sum())

    # The cells of broods by age fall either in a year of the series, or outside it.
    year = np.arange(years + ages - 1)[:, None] + np.arange(ages) - (ages - 1)
    outside = (year < 0) | (year >= years)
    cell = np.where(outside, 0, year * ages + np.arange(ages))
    unseen = _latent("ln_unseen", _ln(guess["typical"].values[outside.nonzero()[1]], scale))
    ln_at_age = pt.where(
        pm.Data("outside", outside.astype(float)) > 0,
        unseen[pm.Data("unseen_cell", np.maximum(outside.cumsum().reshape(cell.shape) - 1, 0))],
        (ln_run[:, None] + ln_ages).ravel()[pm.Data("cell", cell)],
    )
    ln_recruits = _ln_sum(ln_at_age)
    ln_maturity = ln_at_age - ln_recruits
    pm.Deterministic("maturity", pt.exp(ln_maturity[-linked:]), dims=("brood_year", "age"))

    weights = pt.exp((_latent("ln_usual_ratio", ratios.mean(axis=0))[:, None] * others).sum(axis=0))
    usual = pm.Deterministic("usual_maturity", weights / weights.sum(), dims="age")
    total = parameters["maturity_spread"].create(start=0.2) ** -2
    constant = pt.gammaln(total) - pt.gammaln(total * usual).sum()
    dirichlet = ln_maturity.shape[0] * constant + (total * usual * ln_maturity.sum(axis=0)).sum()
    pm.Potential("maturities", dirichlet + pt.log(usual).sum())  # The last makes `usual` uniform.
    return ln_recruits[:, 0]
