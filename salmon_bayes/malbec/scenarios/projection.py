"""Carry the fitted life cycle into the future, under a policy."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import xarray as xr

from salmon_bayes.inference.fit import Fit
from salmon_bayes.io.tables import Source
from salmon_bayes.malbec import predictions, process
from salmon_bayes.malbec.cycles import LifeCycle, life_cycle_of, options_of
from salmon_bayes.malbec.options import PRICES, Policy, ScenarioOptions
from salmon_bayes.malbec.scenarios.policies import Change, plan
from salmon_bayes.malbec.selection import by_stock
from salmon_bayes.malbec.stocks import in_line, is_wild
from salmon_bayes.malbec.totals import RECENT_YEARS
from salmon_bayes.options import check_options, keywords

MEASURES = {
    "number": "fish",
    "biomass": "kg",
    "value": "price × kg",
    "catch": "fish",
    "catch_biomass": "kg",
    "catch_value": "price × kg",
}
"""The run and its catch, with their units."""


def prices_of(data: xr.Dataset, prices: Mapping[str, float]) -> np.ndarray:
    """Each stock's price per kg: the user's, an assumed one, or NaN."""
    assumed = np.array([PRICES.get(name, np.nan) for name in data["species"].values])
    return by_stock(data, prices, assumed)


def with_values(results: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """The `MEASURES` on the first axis, from the numbers and biomass of run and catch."""
    number, biomass, catch, caught = results
    return np.array([number, biomass, biomass * prices, catch, caught, caught * prices])


def run_changes(
    data: xr.Dataset, cycle: LifeCycle, changes: Sequence[Change], omega_on_growth: bool
) -> Iterator[tuple[int, np.ndarray]]:
    """For each draw and change, yield the change's position, and its results by year and stock.

    Those are the numbers and biomass of the run, and then of the catch. The changes must have the
    same years, ρ and γ. They then share the past.
    """
    policy = changes[0].policy
    count = len(changes[0].years)
    wild = is_wild(data)
    past = in_line(data, data["year"].values[-RECENT_YEARS:])
    averaging = past / past.sum(axis=0)
    active = in_line(data, changes[0].years)
    held = policy.model_dump(include={"rho", "gamma"}, exclude_none=True)
    generators = [np.random.default_rng(0) for _ in changes]
    spared = () if omega_on_growth else ("gamma_scaled",)
    for draw in cycle.draws:
        p = draw | held
        history = cycle.inputs(p)
        usual = {}
        whole = {}
        for name, values in history._asdict().items():
            recent = values[-len(past) :]
            by_habitat = name in ("alpha", "rho_scaled", "gamma_scaled")
            usual[name] = recent.mean(axis=0) if by_habitat else (recent * averaging).sum(axis=0)
            whole[name] = np.vstack([values, np.tile(usual[name], (count, 1))])
        whole["spawners"][-count:] = process.PREDICTED
        run = cycle.runner(p, process.Inputs(**whole), len(history.spawners))
        for position, (change, rng) in enumerate(zip(changes, generators, strict=True)):
            for name in process.Inputs._fields[:6]:
                factor = 1 if name in spared else change.multipliers.get(name, 1)
                whole[name][-count:] = usual[name] * factor
            lost = rng.permutation(change.exposed)[: change.policy.lost_stocks]
            whole["capacity"][-count:, lost] *= 1 - change.phase * change.policy.loss
            whole["releases"][-count:] *= active
            gap = np.nan_to_num(change.escapement - usual["escapement"])
            escaped = (usual["escapement"] + change.phase * gap).clip(0) * wild
            whole["escapement"][-count:] = escaped
            returns, biomass = (values[-count:] for values in run()[:2])
            yield (
                position,
                np.stack([returns, biomass, returns * (1 - escaped), biomass * (1 - escaped)]),
            )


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
        By `sample`, `year` and `stock`: the `number`, `biomass` and `value` of the run, and its
        `catch`, `catch_biomass` and `catch_value`. All of a hatchery's run counts as caught. The
        coordinate `changed` marks the stocks on which the policy acts directly.
    """
    options = options_of(fit)
    data = fit.data
    shared = check_options(ScenarioOptions, {"until": until, "draws": draws, "prices": prices})
    change = plan(data, policy, until, forcing)
    cycle = life_cycle_of(fit, draws)
    found = run_changes(data, cycle, [change], options.capacity_acts_on == "both")
    results = np.stack([result for _, result in found], axis=1)
    measures = with_values(results, prices_of(data, shared.prices))
    changed = ("stock", ~np.isnan([*change.levers.values()]).all(axis=0))
    return xr.Dataset(
        {
            name: (("sample", "year", "stock"), values, {"units": units})
            for (name, units), values in zip(MEASURES.items(), measures, strict=True)
        },
        predictions.stock_labels(data) | {"year": change.years, "changed": changed},
    )
