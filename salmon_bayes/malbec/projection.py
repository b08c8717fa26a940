"""Carry the fitted life cycle into the future, under a policy."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError, choose
from salmon_bayes.inference.fit import Fit
from salmon_bayes.io.tables import Source
from salmon_bayes.malbec import predictions, process
from salmon_bayes.malbec.dynamics import kernel
from salmon_bayes.malbec.forcing import read_forcing
from salmon_bayes.malbec.options import PRICES, Policy, ScenarioOptions
from salmon_bayes.malbec.stocks import by_stock, in_line, is_wild
from salmon_bayes.options import check_options, keywords

RECENT_YEARS = 10
MEASURES = {"number": "fish", "biomass": "kg", "value": "price × kg"}


@dataclass(frozen=True)
class Change:
    """A policy, checked against the stocks and laid out as multipliers of the recent inputs."""

    years: np.ndarray
    multipliers: dict[str, np.ndarray]
    escapement: np.ndarray
    """By stock; NaN keeps the recent share."""
    exposed: np.ndarray
    """The stocks among which those that lose capacity are drawn."""
    policy: Policy


def future_years(data: xr.Dataset, until: int) -> np.ndarray:
    """List the years after the data, of which there must be two for both pink lines to return."""
    last = int(data["year"][-1])
    if until < last + 2:
        raise InputError(f"until is {until}, and the data end in {last}. Give {last + 2} or later.")
    return np.arange(last + 1, until + 1)


def plan(data: xr.Dataset, policy: Policy, until: int, forcing: Source | None = None) -> Change:
    """Check a policy, which needs no fit."""
    years, wild = future_years(data, until), is_wild(data)
    protected = by_stock(data, dict.fromkeys(policy.protected, 1.0), 0.0) > 0
    exposed = np.flatnonzero(wild & ~protected)
    if policy.lost_stocks > len(exposed):
        raise InputError(
            f"lost_stocks is {policy.lost_stocks}, but only {len(exposed)} wild stocks are "
            "unprotected. Give no more than that."
        )
    if policy.loss and not policy.lost_stocks:
        raise InputError("loss needs lost_stocks: how many stocks lose that share of capacity.")
    multipliers = {
        "releases": by_stock(data, policy.hatchery, 1.0),
        "capacity": np.where(protected, 1, by_stock(data, policy.freshwater, 1.0)),
    }
    if (source := policy.forcing if forcing is None else forcing) is not None:
        series = {name: v.values for name, v in read_forcing(source, data, years).items()}
        if "alpha" in series:
            multipliers |= {"alpha": series["alpha"], "fry_survival": series["fry_alpha"]}
        if "omega" in series:
            multipliers["crowding"] = multipliers["stunting"] = 1 / series["omega"]
            multipliers["capacity"] = multipliers["capacity"] * series["fry_omega"]
    harvest = {} if policy.harvest_rate is None else policy.harvest_rate
    return Change(years, multipliers, 1 - by_stock(data, harvest, np.nan), exposed, policy)


def prices_of(data: xr.Dataset, prices: Mapping[str, float]) -> np.ndarray:
    """Give each stock's price per kg: the user's, an assumed one, or NaN."""
    assumed = np.array([PRICES.get(name, np.nan) for name in data["species"].values])
    return by_stock(data, prices, assumed)


def carry_out(
    data: xr.Dataset,
    setup: process.Setup,
    draws: Iterable[predictions.Draw],
    changes: Sequence[Change],
) -> Iterator[tuple[int, np.ndarray]]:
    """For each draw and change, give the change's position, and numbers and biomass by year.

    The changes must have the same years, ρ and γ. They then share the past, which is run once.
    """
    policy, count, wild = changes[0].policy, len(changes[0].years), is_wild(data)
    past = in_line(data, data["year"].values[-RECENT_YEARS:])
    averaging, active = past / past.sum(axis=0), in_line(data, changes[0].years)
    held = {
        name: value for name in ("rho", "gamma") if (value := getattr(policy, name)) is not None
    }
    generators = [np.random.default_rng(0) for _ in changes]
    tables = process.tables_of(setup)
    spared = () if setup["omega_on_growth"][0] else ("stunting",)
    for draw in draws:
        history, usual, whole = process.inputs(setup, p := draw | held), {}, {}
        for name, values in history._asdict().items():
            recent, by_habitat = values[-len(past) :], name in ("alpha", "crowding", "stunting")
            usual[name] = recent.mean(axis=0) if by_habitat else (recent * averaging).sum(axis=0)
            whole[name] = np.vstack([values, np.tile(usual[name], (count, 1))])
        whole["spawners"][-count:] = process.PREDICTED
        inputs = (*whole.values(), *tables)
        returns, biomass, *_ = state = kernel.forward(inputs)
        size = process.size_factors(setup, p, returns, biomass)
        for position, (change, rng) in enumerate(zip(changes, generators, strict=True)):
            for name in process.Inputs._fields[:6]:
                factor = 1 if name in spared else change.multipliers.get(name, 1)
                whole[name][-count:] = usual[name] * factor
            lost = rng.permutation(change.exposed)[: change.policy.lost_stocks]
            whole["capacity"][-count:, lost] *= 1 - change.policy.loss
            whole["releases"][-count:] *= active
            kept = np.isnan(change.escapement)
            whole["escapement"][-count:] = (
                np.where(kept, usual["escapement"], change.escapement) * wild
            )
            kernel.advance(len(returns) - count, inputs, state)
            yield position, np.stack([returns[-count:], biomass[-count:] * size])


@keywords
def project(
    fit: Fit,
    *,
    until: int = 2050,
    draws: int = 100,
    prices: Mapping[str, float] | None = None,
    forcing: Source | None = None,
    policy: Policy,
) -> xr.Dataset:
    """Project every stock's median run under a policy, for evenly spaced posterior draws.

    Releases, harvest rates, survival and capacities stay at their means over the last ten years,
    but for what the policy changes. Intervals show uncertainty in the parameters, not the scatter
    of single years.

    Parameters
    ----------
    fit
        From `fit`.
    until, draws, prices
        As for `with_scenarios`.
    forcing
        As for `read_data`, with every future year. It multiplies the recent means.

    Returns
    -------
    xarray.Dataset
        `number`, `biomass` and `value` of the run, by `sample`, `year` and `stock`.
    """
    setup, data = predictions.setup_of(fit), fit.data
    shared = check_options(ScenarioOptions, {"until": until, "draws": draws, "prices": prices})
    change = plan(data, policy, until, forcing)
    found = carry_out(data, setup, predictions.thin(fit, draws), [change])
    number, biomass = np.stack([result for _, result in found], axis=1)
    results = (number, biomass, biomass * prices_of(data, shared.prices))
    return xr.Dataset(
        {
            name: (("sample", "year", "stock"), values, {"units": units})
            for (name, units), values in zip(MEASURES.items(), results, strict=True)
        },
        predictions.stock_labels(data) | {"year": change.years},
    )


def select(data: xr.Dataset, names: Iterable[str]) -> np.ndarray:
    """Say which stocks bear all of these names: of origin, species, jurisdiction or region."""
    labels = np.array([values for _, values in predictions.stock_labels(data).values()])
    chosen = np.ones(data.sizes["stock"], bool)
    for name in names:
        choose("group of stocks", name, dict.fromkeys(labels[::-1].ravel().tolist()))
        chosen &= (labels == name).any(axis=0)
    return chosen
