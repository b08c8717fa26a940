"""The state-space models as NUTS samples them: by age (Fleischman et al. 2013), or by spawners.

They are written in the coordinates that the data pin down. `generative.py` has the same models
written forward in time, which is the easier way to read them.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from salmon_bayes.inference.arrays import Numeric, unit_free
from salmon_bayes.inference.priors import Parameter
from salmon_bayes.inference.transforms import pooled_normal
from salmon_bayes.stock_recruit import geometry
from salmon_bayes.stock_recruit.design import Design
from salmon_bayes.stock_recruit.model import add_data, expected, log_likelihood, record
from salmon_bayes.stock_recruit.process_error import Named

Parameters = Mapping[str, Parameter]
_RARE = 0.1
_USUAL_CONCENTRATION = 20


def _curve(design: Design, own: Sequence[Parameter]) -> tuple[Named, Named]:
    """Add the parameters of the curve and its errors, and their data."""
    x = add_data(design)
    return geometry.create(geometry.plan(design, [p.name for p in own]), x), x


def _recruitment(
    design: Design, p: Named, x: Named, ln_spawners: Numeric, ln_recruits: Numeric
) -> None:
    """Tie true recruits to true spawners, both in units of the scale."""
    unit = pm.modelcontext(None)["scale"]
    residual = ln_recruits - ln_spawners - expected(design, p, x, pt.exp(ln_spawners))
    pm.Potential("recruitment", log_likelihood(design, p, x, record(design, p, x, residual)))
    pm.Deterministic("spawners", unit * pt.exp(ln_spawners), dims="brood_year")
    pm.Deterministic("recruits", unit * pt.exp(ln_recruits), dims="brood_year")


def _normal(gap: Numeric, sd: Numeric) -> Numeric:
    return (-((gap / sd) ** 2) / 2 - pt.log(sd)).sum()


def _ln_sum(logs: Numeric) -> Numeric:
    """Sum over ages. Counts are scaled to be near 1, so nothing overflows.

    PyTensor would guard a plain sum against overflow, at twice the cost.
    """
    return pt.log((pt.exp(logs) * pm.modelcontext(None)["each_age"]).sum(axis=-1, keepdims=True))


def uncertain_spawners(design: Design, own: Sequence[Parameter], sd: np.ndarray) -> pm.Model:
    """Take recruits as known, and true spawners as lognormal, seen with lognormal error."""
    parameters = design.parameters
    scale = design.scale
    with pm.Model(coords=design.coords) as model:
        pm.Data("scale", scale)
        p, x = _curve(design, own)
        count = pt.log(x["spawners_scaled"])
        count_sd = pm.Data("count_sd", sd)
        sigma = p["sigma"]
        ln_recruits = count + x["observed"]
        spread = parameters["spawners_sd"].create()
        centre = pt.log(parameters["usual_spawners"].create(scale=scale).tag.scaled)

        # NUTS moves in departures from where a straight-line curve would put the true spawners.
        # That leaves the model exact, and frees σ from the errors that it trades off with.
        here, above = (count + d + expected(design, p, x, pt.exp(count + d)) for d in (0, 0.1))
        slope = (above - here) / 0.1
        precision = count_sd**-2 + spread**-2 + (slope / sigma) ** 2
        pull = (centre - count) / spread**2 + slope * (ln_recruits - here) / sigma**2
        error = pull / precision + pm.Flat("error_raw", dims="brood_year") / pt.sqrt(precision)
        pm.Potential("jacobian", -pt.log(precision).sum() / 2)

        pm.Potential("counts", _normal(error, count_sd))
        pm.Potential("spread", _normal(count + error - centre, spread))
        _recruitment(design, p, x, count + error, ln_recruits)
    return model


def _ln(values: Numeric, scale: float) -> np.ndarray:
    return np.log(unit_free(values / scale))


def _latent(name: str, guess: np.ndarray) -> Numeric:
    """Add unknowns whose density is given elsewhere, as departures from a first guess."""
    centre = pm.Data(f"{name}_guess", guess)
    return centre + pm.Flat(f"{name}_raw", shape=centre.shape)


def _latent_of_ages(name: str, guess: np.ndarray, shares: np.ndarray, sampled: Numeric) -> Numeric:
    """Do the same, but let NUTS move in the square root of a rare age's number, not in its log.

    The log of a small count has a wall on its upper side, at which NUTS diverges.
    """
    rare = pm.Data(f"{name}_rare", (unit_free(shares) < _RARE).astype(float)) > 0
    typical = np.sqrt(unit_free(shares * (sampled + _USUAL_CONCENTRATION)))
    start = pm.Data(f"{name}_start", typical + np.log(-np.expm1(-typical)))
    raw = pm.Flat(f"{name}_raw", shape=start.shape)
    root = pt.softplus(start + raw)
    ln_root = pt.log(root)
    ln_typical = pm.Data(f"{name}_typical", np.log(typical))
    pm.Potential(f"{name}_jacobian", pt.where(rare, start + raw - root - ln_root, 0).sum())
    return pm.Data(f"{name}_guess", guess) + pt.where(rare, 2 * (ln_root - ln_typical), raw)


def coordinates(design: Design, seen: xr.Dataset) -> dict[str, Any]:
    """Give the dimensions of the age-structured model."""
    years = seen["year"].values
    ages = seen["age"].values
    broods = design.coords["brood_year"]
    early = np.arange(len(broods) - len(years) - len(ages) + 1, 0) * (years[1] - years[0])
    surveys = [name.removeprefix("index ") for name in seen["series"].values[3:]]
    coords = {**design.coords, "year": years, "age": ages, "early_brood": broods[0] + early}
    return coords | ({"survey": surveys} if surveys else {})


def age_structured(
    design: Design, own: Sequence[Parameter], seen: xr.Dataset, guess: xr.Dataset
) -> pm.Model:
    """Build the model in the coordinates that the data pin down.

    NUTS moves in each year's log escapement, log harvest and log ratios of ages, and in the log
    numbers that return before or after the series. Each brood's recruits and maturity, and each
    year's harvest rate, are one-to-one with those; their densities are taken on the scale of logs
    and log ratios, where the Jacobian is 1.
    """
    parameters = design.parameters
    scale = design.scale
    aged = seen.sizes["age"] > 1
    with pm.Model(coords=coordinates(design, seen), check_bounds=False) as model:
        unit = pm.Data("scale", scale)
        fished = pm.Data("fished", (seen["count"].sel(series="harvest") != 0).values.astype(float))
        ln_escapement = _latent("ln_escapement", _ln(guess["escapement"], scale))
        ln_harvest = _latent("ln_harvest", _ln(guess["harvest"], scale))
        ln_run = pt.log(pt.exp(ln_escapement) + fished * pt.exp(ln_harvest))
        _harvest_rates(parameters, ln_harvest - ln_run, ln_escapement - ln_run, fished)
        # A year with no harvest has no use for its latent one, which is left standard normal.
        pm.Potential("closures", -((1 - fished) * model["ln_harvest_raw"] ** 2).sum() / 2)

        linked = model.dim_lengths["brood_year"]
        ln_recruits = _by_brood(parameters, seen, guess, scale, ln_run, linked) if aged else ln_run
        ln_early = ln_recruits[:-linked]
        ln_later = ln_recruits[-linked:]
        p, x = _curve(design, own)
        _recruitment(design, p, x, ln_escapement[:linked], ln_later)
        _early_broods(parameters, ln_early, scale)

        pm.Deterministic("early_broods", unit * pt.exp(ln_early), dims="early_brood")
        pm.Deterministic("departure", model["residual"].copy(), dims="brood_year")

        q = (
            parameters["catchability"].create(dims="survey", start=1.0)
            if "survey" in model.coords
            else None
        )
        observe_counts(seen, scale, ln_escapement, ln_harvest, ln_run, catchability=q)
        pm.Deterministic("escapement", unit * pt.exp(ln_escapement), dims="year")
        pm.Deterministic("run", unit * pt.exp(ln_run), dims="year")
        pm.Deterministic("harvest_rate", fished * pt.exp(ln_harvest - ln_run), dims="year")
    return model


def _early_broods(parameters: Parameters, ln_early: Numeric, scale: float) -> None:
    """Let the broods before the first escapement share a lognormal distribution."""
    median = parameters["early_recruits"]
    sd = parameters["early_sd"].create()
    if median.prior.family == "LogNormal":  # Its SE shrinks with `sd`, which makes a funnel.
        mu, sigma = median.prior.values
        prior = pm.Data("early_prior", unit_free(np.array([mu - np.log(scale), sigma])))
        rough = ln_early.mean(), sd / pt.sqrt(ln_early.shape[0])
        centre = pooled_normal("early_level", (prior[0], prior[1]), rough)
        unit = pm.modelcontext(None)["scale"]
        pm.Deterministic(median.name, unit * pt.exp(centre)).tag.parameter = median
    else:
        centre = pt.log(median.create(scale=scale, start=scale).tag.scaled)
    pm.Potential("early", _normal(ln_early - centre, sd))


def observe_counts(
    seen: xr.Dataset, scale: float, *ln_true: Numeric, catchability: Numeric
) -> None:
    """Observe the escapements, harvests and runs, and any indices of the escapement."""
    for row, (name, true) in enumerate(zip(("escapement", "harvest", "run"), ln_true, strict=True)):
        _counts(name, seen.isel(series=row), scale, true.__getitem__)
    if catchability is not None:
        ln_q = pt.log(catchability)
        indices = seen.isel(series=slice(3, None))
        _counts("index", indices, scale, lambda i, years: ln_q[i] + ln_true[0][years])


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
    pm.Data("each_age", np.ones(ages))
    main = np.arange(ages) == shares.mean(axis=0).argmax()
    ratios = np.log(unit_free(shares[:, ~main] / shares[:, main]))
    others = pm.Data("other_ages", np.eye(ages)[~main])
    sampled = seen["age_counts"].values.sum(axis=1, keepdims=True)
    ln_ratios = _latent_of_ages("ln_age_ratio", ratios, shares[:, ~main], sampled)
    ln_ages = (ln_ratios[:, :, None] * others).sum(axis=1)
    ln_ages = ln_ages - _ln_sum(ln_ages)
    pm.Deterministic("age_shares", pt.exp(ln_ages), dims=("year", "age"))
    pm.Potential("age_samples", (pm.Data("age_counts", seen["age_counts"].values) * ln_ages).sum())

    # The cells of broods by age fall either in a year of the series, or outside it.
    year = np.arange(years + ages - 1)[:, None] + np.arange(ages) - (ages - 1)
    outside = (year < 0) | (year >= years)
    cell = np.where(outside, 0, year * ages + np.arange(ages))
    age = outside.nonzero()[1]
    typical = _ln(guess["typical"].values[age], scale)
    unseen = _latent_of_ages("ln_unseen", typical, shares.mean(axis=0)[age], 0)
    ln_at_age = pt.where(
        pm.Data("outside", outside.astype(float)) > 0,
        unseen[pm.Data("unseen_cell", np.maximum(outside.cumsum().reshape(cell.shape) - 1, 0))],
        (ln_run[:, None] + ln_ages).ravel()[pm.Data("cell", cell)],
    )
    ln_recruits = _ln_sum(ln_at_age)
    ln_maturity = ln_at_age - ln_recruits
    pm.Deterministic("maturity", pt.exp(ln_maturity[-linked:]), dims=("brood_year", "age"))
    pm.Deterministic("early_maturity", pt.exp(ln_maturity[:-linked]), dims=("early_brood", "age"))

    weights = pt.exp((_latent("ln_usual_ratio", ratios.mean(axis=0))[:, None] * others).sum(axis=0))
    usual = pm.Deterministic("usual_maturity", weights / weights.sum(), dims="age")
    total = parameters["maturity_spread"].create(start=0.2) ** -2
    constant = pt.gammaln(total) - pt.gammaln(total * usual).sum()
    dirichlet = ln_maturity.shape[0] * constant + (total * usual * ln_maturity.sum(axis=0)).sum()
    pm.Potential("maturities", dirichlet + pt.log(usual).sum())  # The last makes `usual` uniform.
    return ln_recruits[:, 0]
