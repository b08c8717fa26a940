"""Evaluate rules on several operating models, side by side and weighted."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError, choose
from salmon_bayes.inference.comparison import compare
from salmon_bayes.inference.diagnostics import worst_of
from salmon_bayes.inference.fit import Fit, assemble
from salmon_bayes.inference.memory import require_memory
from salmon_bayes.inference.parallel import run_all
from salmon_bayes.inference.settings import settled
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.options import keywords
from salmon_bayes.stock_recruit.data import units_of
from salmon_bayes.stock_recruit.goals.profiles import round_steps
from salmon_bayes.stock_recruit.goals.ranges import EGGERS, advise
from salmon_bayes.stock_recruit.goals.same_stock import compared
from salmon_bayes.stock_recruit.harvest.closed_loop import Simulation, draw_future, score
from salmon_bayes.stock_recruit.harvest.operating import OperatingModel, operating_model
from salmon_bayes.stock_recruit.harvest.rules import FixedEscapement, Rule, classify
from salmon_bayes.stock_recruit.reference_points import points_of, s_msy_of

WEIGHTED = "weighted"
Models = Fit | OperatingModel | Mapping[str, Fit | OperatingModel]


def escapement_rules(models: Mapping[str, OperatingModel]) -> list[Rule]:
    """Give round escapement goals, up to three times the largest median S_MSY."""
    sizes = [np.median(s_msy_of(m.curves)) or m.recent.mean() for m in models.values()]
    return [FixedEscapement(float(goal)) for goal in round_steps(3 * max(sizes), 20)[1:]]


def _weights(models: Mapping[str, OperatingModel], given: Any) -> np.ndarray:
    if given == "loo":
        fits = {name: model.fits.get("stock") for name, model in models.items()}
        if None in fits.values():
            raise InputError("LOO weights need every operating model to be a fit. Give numbers.")
        given = compare(fits).set_index("model")["weight"].to_dict()  # type: ignore[arg-type]
    given = dict.fromkeys(models, 1.0) if given is None else given
    if not isinstance(given, Mapping) or set(given) != set(models):
        raise InputError(f"Give a weight for each of {', '.join(models)}; or 'loo'.")
    weights = np.array([given[name] for name in models], dtype=float)
    if not ((weights >= 0).all() and 0 < weights.sum() < np.inf):
        raise InputError("Weights must be 0 or more, and not all 0. Correct them.")
    return weights / weights.sum()


def _check_models(stocks: Mapping[str, OperatingModel], settings: Simulation) -> Provenance:
    """Refuse models that cannot be simulated or averaged, and give any lesser doubts."""
    if not stocks:
        raise InputError("Give at least one operating model.")
    for name, model in stocks.items():
        if name in (WEIGHTED, "rule", "worst_loss"):
            raise InputError(
                f"An operating model cannot be named '{name}', which heads a column of the "
                "results. Give it another name."
            )
        felt = model.change_after + min(model.maturity) * model.step
        if model.change and felt >= settings.years:
            raise InputError(
                f"In the operating model '{name}', change_after is {model.change_after}, so no "
                f"changed brood would return within the {settings.years} years that are scored. "
                f"Make change_after smaller, or the simulation's years more than {felt}."
            )
    fits = {name: model.fits["stock"] for name, model in stocks.items() if model.fits}
    first, *others = fits or [""]
    return Provenance.joined(_of_one_stock(fits, first, other) for other in others)


def _of_one_stock(fits: Mapping[str, Fit], first: str, other: str) -> Provenance:
    if fits[first].data["escapement"].equals(fits[other].data["escapement"]):
        return Provenance()
    both = f"The operating models '{first}' and '{other}'"
    try:
        differences = compared(fits[other], fits[first], other, None)
    except InputError:
        raise InputError(
            f"{both} are fits of '{fits[first].title}' and '{fits[other].title}', whose "
            "escapements do not agree, so they are of two stocks or in two units. Their "
            "results cannot be averaged. Give fits of one stock, in one unit."
        ) from None
    said = f"{both} were fitted to somewhat different escapements, and are taken for one stock."
    return Provenance(warnings=(said,) * bool(differences.warnings))


def _require_room(models: int, rules: int, settings: Simulation) -> None:
    one_future = 12 * (settings.years + settings.burn_in + 20)
    scores = 7 * rules * (3 * models + 1)
    require_memory(
        8 * settings.trajectories * (one_future + scores),
        f"{settings.trajectories:,} trajectories of {settings.years + settings.burn_in:,} years",
        "Simulate fewer trajectories, years or rules.",
    )


def _default_goal(model: OperatingModel) -> float:
    row = advise(model.fits["stock"]).recommended if model.fits else None
    if row is not None:
        return float(row["lower"])
    return float(f"{EGGERS[0] * np.median(s_msy_of(model.curves)) or model.recent.mean():.2e}")


def _scores(rules: list[Rule], settings: Simulation, seed: int, model: OperatingModel) -> Any:
    future = draw_future(model, settings, seed)
    drawn = future.model.curves
    return score(future, rules, settings.goal or 0.0), replace(
        drawn, ln_alpha=drawn.ln_alpha + model.change
    )


def _summarise(scores: np.ndarray, weights: np.ndarray) -> dict[str, np.ndarray]:
    """Reduce scores by rule, metric and trajectory, with a weight a trajectory."""
    harvest, cv, closed, spawners, running, low_years, high_years = scores.transpose(1, 0, 2)
    low, median, high = np.quantile(
        harvest, [0.025, 0.5, 0.975], axis=1, weights=weights, method="inverted_cdf"
    )
    fished = np.isfinite(cv) @ weights
    return {
        "harvest_mean": harvest @ weights,
        "harvest_q2.5": low,
        "harvest_q50": median,
        "harvest_q97.5": high,
        "harvest_cv": np.nan_to_num(cv) @ weights / np.where(fished > 0, fished, np.nan),
        "closed": closed @ weights,
        "spawners_mean": spawners @ weights,
        "three_below": running @ weights,
        "below_s_gen": low_years @ weights,
        "above_80_s_msy": high_years @ weights,
    }


@keywords
def evaluate(
    models: Models,
    rules: Sequence[Rule] | Mapping[str, Rule] | None = None,
    *,
    weights: Mapping[str, float] | str | None = None,
    seed: int | None = None,
    settings: Simulation,
) -> Fit:
    """Test harvest rules in closed loop, on common random numbers.

    Parameters
    ----------
    models
        A stock-recruit fit, an operating model, or several by name.
    rules
        Rules from this module, or functions from an array of assessed runs to intended harvests;
        by name if you wish. By default, a range of fixed escapements.
    weights
        Of the operating models: by name, or "loo". By default equal.
    seed
        One seed gives the same futures.

    Returns
    -------
    Fit
        For `performance`, `decision_table`, the plots and `salmon_bayes.write_report`.

    Examples
    --------
    >>> import salmon_bayes as sb
    >>> harvest = sb.stock_recruit.harvest
    >>> stock = harvest.known_stock(ln_alpha=1.6, beta=2e-5, sigma=0.5)
    >>> tried = harvest.evaluate(stock, [harvest.FixedRate(0.5), harvest.FixedRate(0.9)], seed=1)
    >>> int(harvest.performance(tried)["harvest_mean"].argmax())
    0
    """
    seed = settled(seed)
    given = models if isinstance(models, Mapping) else {"stock": models}
    stocks = {n: operating_model(m) if isinstance(m, Fit) else m for n, m in given.items()}
    doubts = _check_models(stocks, settings)
    rules = escapement_rules(stocks) if rules is None else rules
    named = (
        rules if isinstance(rules, Mapping) else {getattr(r, "__name__", str(r)): r for r in rules}
    )
    if not named or len(named) < len(set(rules)):
        raise InputError("Give at least one rule, and functions by name: {'mine': function}.")
    _require_room(len(stocks), len(named), settings)
    shares = _weights(stocks, weights)
    first = next(iter(stocks.values()))
    settings = settings.model_copy(update={"goal": settings.goal or _default_goal(first)})

    work = partial(_scores, list(named.values()), settings, seed)
    scores, curves = zip(
        *run_all(work, [replace(m, fits={}) for m in stocks.values()]), strict=True
    )
    even = np.full(settings.trajectories, 1 / settings.trajectories)
    rows = {name: _summarise(one, even) for name, one in zip(stocks, scores, strict=True)}
    if len(stocks) > 1:
        rows[WEIGHTED] = _summarise(np.concatenate(scores, axis=2), np.outer(shares, even).ravel())
    kinds, values = zip(*map(classify, named.values()), strict=True)
    results = xr.Dataset(
        {name: (("model", "rule"), [row[name] for row in rows.values()]) for name in _COLUMNS},
        {
            "model": list(rows),
            "rule": list(named),
            "kind": ("rule", list(kinds)),
            "setting": ("rule", list(values)),
        },
    )
    record = settings.model_dump() | {
        "seed": seed,
        "weights": dict(zip(stocks, shares, strict=True)),
    }
    return _assemble(stocks, curves, record, doubts).extended(groups={"performance": results})


_COLUMNS = tuple(_summarise(np.ones((1, 7, 1)), np.ones(1)))


def _assemble(
    stocks: Mapping[str, OperatingModel], curves: Any, record: dict[str, Any], doubts: Provenance
) -> Fit:
    fits = {f"{name} ({role})": fit for name, m in stocks.items() for role, fit in m.fits.items()}
    first = next(iter(fits.values()), None)
    data = xr.Dataset() if first is None else first.data
    units = {units_of(m.fits["stock"].data) for m in stocks.values() if m.fits} or {"fish"}
    if len(units) > 1:
        raise InputError(f"The fits count in {' and '.join(sorted(units))}. Fit all in one unit.")
    provenance = sum((fit.provenance for fit in fits.values()), doubts)
    provenance += Provenance(warnings=tuple(m.assumed for m in stocks.values() if m.assumed))
    (unit,) = units
    drawn = [{"ln_alpha": one.ln_alpha, "beta": one.beta} | points_of(one) for one in curves]
    labels = {"ln_alpha": "1", "beta": f"1/{unit}", "s_msy": unit, "msy": unit, "u_msy": "1"}
    posterior = xr.Dataset(
        {
            name: (
                ("chain", "draw", "model"),
                np.column_stack([d[name] for d in drawn])[None],
                {"units": label},
            )
            for name, label in labels.items()
        },
        {"chain": [0], "draw": np.arange(record["trajectories"]), "model": list(stocks)},
    )
    about = {
        name: {
            "about": m.about,
            "ages": {age * m.step: s for age, s in m.maturity.items()},
            "change": [m.change, m.change_after],
        }
        for name, m in stocks.items()
    }
    return assemble(
        xr.DataTree.from_dict({"posterior": posterior}),
        provenance.attach(data),
        title="assumed stock" if first is None else first.title,
        analysis="harvest-strategy",
        quantities=labels,
        options=record | {"units": unit, "models": about},
    ).extended(checks=worst_of({name: fit.diagnostics for name, fit in fits.items()}))


def performance(fit: Fit) -> pd.DataFrame:
    """The table of performance.csv, one row a `model` and `rule`.

    Returns
    -------
    pandas.DataFrame
        `harvest_mean`, and quantiles over trajectories of their mean harvest; `harvest_cv` from
        year to year; the share of years `closed`; `spawners_mean`; `three_below`, the chance
        of ever having three years running below the goal; and the chances that a year's spawners
        are `below_s_gen` and `above_80_s_msy`. The model `weighted` mixes the rest.
    """
    if "performance" not in fit.tree.children:
        raise InputError(f"The fit '{fit.title}' holds no strategies. Pass it to `evaluate` first.")
    table = fit.tree["performance"].to_dataset().to_dataframe(["model", "rule"]).reset_index()
    return table[["model", "rule", "kind", "setting", *(c for c in _COLUMNS if c in table)]]


def decision_table(fit: Fit, metric: str = "harvest_mean") -> pd.DataFrame:
    """One column of `performance`, by rule and operating model.

    For harvest, `worst_loss` is the largest share of any model's best that the rule gives up.
    """
    rows = performance(fit)
    table = rows.pivot_table(
        choose("metric", metric, [c for c in _COLUMNS if c in rows]),
        "rule",
        "model",
        sort=False,
        dropna=False,
    )
    table = table.reindex(index=rows["rule"].unique(), columns=rows["model"].unique())
    if metric in ("harvest_mean", "harvest_q50"):
        each = table.drop(columns=WEIGHTED, errors="ignore")
        table["worst_loss"] = (1 - each / each.max()).max(axis=1)
    return table.rename_axis(index="rule", columns=None)
