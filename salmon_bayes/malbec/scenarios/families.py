"""The paper's four families of scenarios, run over posterior draws and kept in the fit."""

from dataclasses import dataclass
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.parallel import run_all
from salmon_bayes.malbec.cycles import life_cycle_of, options_of
from salmon_bayes.malbec.options import Policy, ScenarioOptions
from salmon_bayes.malbec.scenarios import policies, projection
from salmon_bayes.malbec.selection import select
from salmon_bayes.malbec.stocks import is_wild
from salmon_bayes.malbec.totals import RECENT_YEARS
from salmon_bayes.options import keywords

GROUP = "scenarios"
GAINS = "gains"
CHANGED = "scenario_stocks"
ALL = "All"
BASELINE = "no change"
FITTED = "as fitted"
NO_COMPETITION = "ρ = γ = 0"
QUANTILES = {"q2.5": 0.025, "q50": 0.5, "q97.5": 0.975}
_QUARTERS = (0.25, 0.5, 0.75, 1.0)


class Scenario(NamedTuple):
    """A policy with its place in a family: the `competition` assumed, and the size of change."""

    family: str
    competition: str
    label: str
    size: float
    change: policies.Change


@dataclass(frozen=True)
class Plan:
    """Scenarios that have been checked against the data, and the groups of stocks to total."""

    options: ScenarioOptions
    scenarios: list[Scenario]
    groups: dict[str, np.ndarray]
    prices: np.ndarray


def make_plan(data: xr.Dataset, options: ScenarioOptions) -> Plan:
    """Lay out every scenario, so that a mistake shows before any sampling."""
    wild = is_wild(data)
    scenarios = []
    releasing = policies.releasing(data)
    held = f"ρ = {options.loss_rho:g}, γ = {options.loss_gamma:g}"
    competitions: dict[str, dict[str, float]] = {
        FITTED: {},
        NO_COMPETITION: {"rho": 0, "gamma": 0},
        held: {"rho": options.loss_rho, "gamma": options.loss_gamma},
    }
    sweep = {f"ρ = {rho:g}": {"rho": rho} for rho in options.rho}

    def add(family: str, competition: str, label: str, size: float, **keys: Any) -> None:
        policy = Policy.model_validate(keys | (competitions | sweep)[competition])
        change = policies.plan(data, policy, options.until)
        scenarios.append(Scenario(family, competition, label, size, change))

    for competition in competitions | sweep:
        add("baseline", competition, BASELINE, 1)
    for competition in (FITTED, NO_COMPETITION, *sweep) if releasing.any() else ():
        for factor in sorted(options.hatchery):
            add("hatchery", competition, f"output × {factor:g}", factor, hatchery=factor)
    for name in np.unique(data["jurisdiction"].values[releasing]):
        add("jurisdiction", FITTED, f"{name}: output × 0.5", 0.5, hatchery={name: 0.5})
    for competition in (FITTED, NO_COMPETITION):
        for factor in options.freshwater:
            keys = {"freshwater": factor, "protected": options.protected}
            add("freshwater", competition, f"capacity × {factor:g}", factor, **keys)
    for competition in (held, NO_COMPETITION):
        for count in sorted({int(np.ceil(share * wild.sum())) for share in _QUARTERS}):
            for loss in _QUARTERS:
                label = f"{count} stocks lose {loss:.0%}"
                add("loss", competition, label, loss, lost_stocks=count, loss=loss)
    for rate in options.harvest_rate:
        add("harvest", FITTED, f"harvest rate {rate:.0%}", rate, harvest_rate=rate)
    for name, policy in options.custom.items():
        if name == BASELINE:
            raise InputError(f"'{BASELINE}' is the baseline's name. Give the scenario another.")
        try:
            change = policies.plan(data, policy, options.until)
        except InputError as error:
            raise InputError(f"In the scenario '{name}': {error}") from None
        scenarios.append(Scenario("custom", FITTED, name, np.nan, change))

    groups = {"wild": wild} | ({} if wild.all() else {"hatchery": ~wild})
    groups |= _focus(data, options.focus)
    return Plan(options, scenarios, groups, projection.prices_of(data, options.prices))


def _focus(data: xr.Dataset, names: tuple[str, ...] | None) -> dict[str, np.ndarray]:
    """Choose the wild stocks of the paper's figure 9: Alaskan chum, if there are any."""
    if names is None:
        chum = (data["jurisdiction"].values == "Alaska") & (data["species"].values == "chum")
        names = ("Alaska", "chum") if (chum & is_wild(data)).any() else ()
    chosen = select(data, names) & is_wild(data)
    if not chosen.any():
        raise InputError(f"No wild stock is all of {', '.join(names)}. Choose another focus.")
    return {" ".join(("wild", *names)): chosen}


@keywords
def with_scenarios(fit: Fit, *, options: ScenarioOptions) -> Fit:
    """Run all four families of scenarios, and return the fit with them, for its report.

    Parameters
    ----------
    fit
        From `fit`.
    """
    return run_scenarios(fit, make_plan(fit.data, options))


def _run(task: tuple[Any, ...]) -> list[tuple[np.ndarray, np.ndarray]]:
    """By change: the late mean by measure, draw and stock, and numbers by draw, year and group."""
    data, cycle, changes, omega_on_growth, groups = task
    late = min(RECENT_YEARS, len(changes[0].years) // 2 * 2)
    means, paths = ([list[np.ndarray]() for _ in changes] for _ in range(2))
    for position, result in projection.run_changes(data, cycle, changes, omega_on_growth):
        means[position].append(result[:, -late:].mean(axis=1))
        paths[position].append(result[0] @ groups.T)
    return [(np.stack(m, axis=1), np.array(p)) for m, p in zip(means, paths, strict=True)]


def run_scenarios(fit: Fit, plan: Plan) -> Fit:
    """Run a plan's scenarios, and summarise each beside its baseline, draw by draw."""
    data = fit.data
    scenarios = plan.scenarios
    cycle = life_cycle_of(fit, plan.options.draws, len(scenarios))
    omega_on_growth = options_of(fit).capacity_acts_on == "both"
    groups = np.array(list(plan.groups.values()))
    alike: dict[Any, list[int]] = {}
    for i, one in enumerate(scenarios):
        alike.setdefault((one.change.policy.rho, one.change.policy.gamma), []).append(i)
    tasks = [
        (data, cycle, [scenarios[i].change for i in own], omega_on_growth, groups * 1.0)
        for own in alike.values()
    ]
    found = dict(zip(chain(*alike.values()), chain(*run_all(_run, tasks)), strict=True))
    results = [found[i] for i in range(len(scenarios))]
    late = np.array([projection.with_values(means, plan.prices) for means, _ in results])
    baselines = {one.competition: i for i, one in enumerate(scenarios) if one.family == "baseline"}
    base = late[[baselines[one.competition] for one in scenarios]]
    named = [0] + [i for i, one in enumerate(scenarios) if one.family == "custom"]
    parts = _parts(data)
    paths = np.array([results[i][1] for i in named])

    def summarise(rows: Any, masks: Any) -> np.ndarray:
        level, reference = (
            np.stack([values[rows][..., mask].sum(axis=-1) for mask in masks], axis=-1)
            for values in (late, base)
        )
        ratio = level / np.where(reference > 0, reference, np.nan)
        return np.quantile([level, ratio], list(QUANTILES.values()), axis=3)

    years = scenarios[0].change.years
    summary = xr.Dataset(
        {
            "totals": (
                ("quantile", "scale", "scenario", "measure", "group"),
                summarise(slice(None), groups),
            ),
            "details": (
                ("quantile", "scale", "named", "measure", "part"),
                summarise(named, parts.values()),
            ),
            "paths": (
                ("quantile", "named", "year", "group"),
                np.quantile(paths, list(QUANTILES.values()), axis=1),
            ),
        },
        {key: ("scenario", [getattr(s, key) for s in scenarios]) for key in Scenario._fields[:4]}
        | {"stocks": ("scenario", [one.change.policy.lost_stocks for one in scenarios])}
        | {key: ("part", [part[i] for part in parts]) for i, key in enumerate(_PART_KEYS)},
    ).assign_coords(
        quantile=list(QUANTILES),
        scale=["level", "relative"],
        measure=list(projection.MEASURES),
        group=list(plan.groups),
        named=[scenarios[i].label for i in named],
        year=years,
    )
    record: dict[str, Any] = plan.options.model_dump(mode="json") | {"draws": len(cycle.draws)}
    for name, policy in plan.options.custom.items():
        record["custom"][name] = policy.model_dump(exclude_defaults=True)
        if policy.forcing:
            record["custom"][name]["forcing"] = policy.forcing.name
    record["focus"] = [name for name in plan.groups if name != "hatchery"][-1]
    record["first_year"] = int(years[-min(RECENT_YEARS, len(years) // 2 * 2)])
    record["prices"] = {
        str(name): None if np.isnan(price) else float(price)
        for name, price in zip(data["species"].values, plan.prices, strict=True)
    } | plan.options.prices
    tables = {GAINS: _gains(data, scenarios, late, base), CHANGED: _changed(data, scenarios)}
    return fit.extended(groups={GROUP: summary, **tables}, options={GROUP: record})


def name_of(scenario: Any) -> str:
    """A scenario's name among all those that have the competition as fitted."""
    return {"hatchery": "hatchery ", "freshwater": "egg "}.get(scenario.family, "") + scenario.label


def _changed(data: xr.Dataset, scenarios: list[Scenario]) -> pd.DataFrame:
    """The stocks that each scenario changes. Those of `loss` are the ones that may be drawn."""
    tables = {name_of(one): one.change.stocks(data) for one in scenarios}
    return pd.concat(tables, names=["scenario"]).reset_index("scenario")


def _gains(
    data: xr.Dataset, scenarios: list[Scenario], late: np.ndarray, base: np.ndarray
) -> pd.DataFrame:
    """Each scenario's difference from the baseline, draw by draw, by jurisdiction and species."""
    rows = [
        i
        for i, one in enumerate(scenarios)
        if one.competition == FITTED and (one.size != 1 or one.family == "harvest")
    ]
    labels = [data[key].values for key in ("jurisdiction", "species", "origin")]
    places = [*sorted(set(zip(*labels[:2], strict=True))), (ALL, ALL)]
    masks = {}
    for (jurisdiction, species), origin in product(places, ("wild", "hatchery", "both")):
        mask = ((labels[0] == jurisdiction) & (labels[1] == species)) | (species == ALL)
        mask &= (labels[2] == origin) | (origin == "both")
        if mask.any():
            masks[str(jurisdiction), str(species), origin] = mask
    level, reference = (
        np.stack([chosen[..., mask].sum(axis=-1) for mask in masks.values()], axis=1)
        for chosen in (late[rows], base[rows])
    )
    keys = product([name_of(scenarios[i]) for i in rows], masks, projection.MEASURES)
    table = pd.DataFrame(
        [(scenario, *place, measure) for scenario, place, measure in keys],
        columns=["scenario", "jurisdiction", "species", "origin", "measure"],
    )
    table["baseline"] = np.median(reference, axis=-1).ravel()
    for name, share in QUANTILES.items():
        table[name] = np.quantile(level - reference, share, axis=-1).ravel()
    return table


_PART_KEYS = ("by", "name", "origin")


def _parts(data: xr.Dataset) -> dict[tuple[str, str, str], np.ndarray]:
    origins = data["origin"].values
    parts = {}
    for by in ("species", "region", "stock"):
        labels = data[by].values
        for name, origin in dict.fromkeys(zip(labels, origins, strict=True)):
            parts[by, str(name), str(origin)] = (labels == name) & (origins == origin)
    return parts


def results_of(fit: Fit) -> xr.Dataset:
    """The summaries that `run_scenarios` stored."""
    if GROUP not in fit.tree.children:
        raise InputError("This fit has no scenarios. Add them with malbec.with_scenarios(fit).")
    return fit.tree[GROUP].to_dataset()


def saved_table(fit: Fit, group: str) -> pd.DataFrame:
    """A table that the fit keeps."""
    return fit.tree[group].to_dataset().to_dataframe().reset_index(drop=True)


def scenario_table(fit: Fit, details: bool = False) -> pd.DataFrame:
    """The scenarios' results: mean annual runs over the last ten years projected.

    Parameters
    ----------
    fit
        From `with_scenarios`, or from a TOML file.
    details
        If True, give the baseline and your own scenarios by species, region and stock.

    Returns
    -------
    pandas.DataFrame
        A row a scenario, group and `measure`, with `q2.5`, `q50` and `q97.5`, and the same with
        `relative_` for the ratio to the baseline that has the same `competition`.
    """
    values = results_of(fit)["details" if details else "totals"]
    columns = {
        prefix + name: values.sel(quantile=name, scale=scale, drop=True)
        for scale, prefix in (("level", ""), ("relative", "relative_"))
        for name in QUANTILES
    }
    table = xr.Dataset(columns).to_dataframe(values.dims[2:]).reset_index()
    keys = ["named", *_PART_KEYS] if details else [*Scenario._fields[:4], "stocks", "group"]
    return table[[*keys, "measure", *columns]].rename(columns={"named": "label"})
