"""The same stocks under other accounts of change over time, and whether the answers agree.

Runs and hatchery output rose together after 1976. So how much of a change in survival is put down
to crowding depends on what else is allowed to change. Likewise a long decline in weights may be
crowding, or an error that stocks share.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import get_args

import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.diagnostics import further_fits
from salmon_bayes.inference.fit import Fit, converged
from salmon_bayes.inference.summary import interval
from salmon_bayes.malbec import fitting, model, predictions, process, routes, scenarios
from salmon_bayes.malbec.data import typical
from salmon_bayes.malbec.options import Choice, ChoiceOptions, ModelOptions, ScenarioOptions
from salmon_bayes.options import Nuts, keywords

GROUP = "choices"
STRENGTHS = ("rho", "gamma")
_CHANGES: dict[str, dict[str, str]] = {
    "constant": {},
    "shift": {"survival": "shift"},
    "drift": {"survival": "estimated"},
    "capacity": {"capacity": "estimated"},
    "recent": {},
    "weights": {},
}
_LEAST_YEARS, _MATTERS = 10, 0.01
Variant = tuple[xr.Dataset, ModelOptions]


def name_of(data: xr.Dataset, options: ModelOptions) -> str:
    """Say in a few words which years are fitted, and what changes over them."""
    survival = {
        "prescribed": "prescribed survival",
        "estimated": "drifting survival",
        "ricker": "survival from Ricker fits",
        "shift": f"regime shift in {' and '.join(map(str, options.shift_years))}",
    }
    capacity = {"prescribed": "prescribed capacity", "estimated": "drifting capacity"}
    parts = filter(None, (survival.get(str(options.survival)), capacity.get(str(options.capacity))))
    years = "{}-{}".format(*data["year"].values[[0, -1]])
    errors = ", independent weights" * (options.weight_errors == "independent" and _weighed(data))
    return f"{years}, {' and '.join(parts) or 'steady ocean'}{errors}"


def _weighed(data: xr.Dataset) -> bool:
    return bool(process.fitted(data, "weight").any())


def _variant(data: xr.Dataset, options: ModelOptions, choice: str) -> Variant:
    steady = {"survival": "constant", "capacity": "constant"}
    options = options.model_copy(update=steady | _CHANGES[choice])
    if choice in ("shift", "recent") and (
        problem := model.shift_problem(data, options.shift_years)
    ):
        raise InputError(f'The choice "{choice}" cannot be fitted: {problem}')
    if choice == "weights":
        if not _weighed(data):
            raise InputError('The choice "weights" needs weights to fit. Leave it out.')
        other = "independent" if options.weight_errors == "shared" else "shared"
        options = options.model_copy(update={"weight_errors": other})
    if choice != "recent":
        return data, options
    first, last = options.shift_years[-1] + 1, int(data["year"][-1])
    if last - first < routes.oldest_age(data) + _LEAST_YEARS:
        raise InputError(f'The choice "recent" has only {first} to {last}. Leave it out.')
    later = data.sel(year=slice(first, last))
    names = {f"typical_{name}": later[name] for name in ("run", "spawners")}
    return later.assign({k: typical(v).fillna(later[k]) for k, v in names.items()}), options


def variants(
    data: xr.Dataset, options: ModelOptions, asked: Iterable[str] | None
) -> dict[str, Variant]:
    """Lay out the further fits by name. Unless asked for, one that the data forbid is skipped."""
    options, found = options.settled(data), {}
    for choice in get_args(Choice) if asked is None else asked:
        try:
            variant = _variant(data, options, choice)
        except InputError:
            if asked is not None:
                raise
        else:
            found[name_of(*variant)] = variant
    found.pop(name_of(data, options), None)
    return found


def _rows(fit: Fit) -> pd.DataFrame:
    """Give ρ and γ, and each scenario's change in wild runs as a share."""
    parts = [interval(fit.posterior[name]).assign(quantity=name, group="") for name in STRENGTHS]
    table = scenarios.scenario_table(fit).query("measure == 'number' and group != 'hatchery'")
    table = table[(table["competition"] == scenarios.FITTED) & (table["family"] != "baseline")]
    table = table[~((table["family"] == "hatchery") & (table["size"] == 1))]
    changes = {name: table[f"relative_{name}"] - 1 for name in scenarios.QUANTILES}
    hatchery = table["family"].eq("hatchery").map({True: "hatchery ", False: ""})
    named = hatchery + table["label"].where(
        table["family"] != "freshwater", "egg " + table["label"]
    )
    parts.append(table[["group"]].assign(quantity=named, **changes))
    rows = pd.concat(parts)[["quantity", "group", *scenarios.QUANTILES]]
    name = name_of(fit.data, predictions.options_of(fit))
    return rows.assign(choice=name, converged=converged(fit))


def carry_out(fit: Fit, further: dict[str, Variant], plan: ScenarioOptions, nuts: Nuts) -> Fit:
    """Fit each variant with the fit's priors and seed. The fit must have its scenarios."""
    if not further:
        return fit
    tables, sampling = [_rows(fit)], nuts.chosen()
    if nuts.seed is None and fit.sampler:
        sampling["seed"] = fit.sampler.seed
    for data, options in further.values():
        free = [n for n, p in model.parameters(data, options).items() if p.prior.family != "Fixed"]
        priors = {name: p.prior for name, p in fit.priors.items() if name in free}
        other = fitting.fit(data, priors=priors, **options.model_dump(), **sampling)
        whole = scenarios.make_plan(data, plan)
        as_fitted = [one for one in whole.scenarios if one.competition == scenarios.FITTED]
        tables.append(_rows(scenarios.carry_out(other, replace(whole, scenarios=as_fitted))))
    table = pd.concat(tables)
    failed = further_fits(list(table["choice"][~table["converged"]].unique()))
    columns = ["choice", "quantity", "group", *scenarios.QUANTILES, "converged"]
    return fit.extended(groups={GROUP: table[columns]}, checks=[failed])


@keywords
def with_choices(fit: Fit, *, asked: ChoiceOptions, plan: ScenarioOptions, nuts: Nuts) -> Fit:
    """Run the scenarios, and fit and run them again under other accounts of change over time.

    Parameters
    ----------
    fit
        From `fit`. Its priors and seed serve every further fit.

    Returns
    -------
    Fit
        The same fit, with its scenarios and the comparison, for its report and `choice_table`.
    """
    further = variants(fit.data, predictions.options_of(fit), asked.choices)
    fit = scenarios.carry_out(fit, scenarios.make_plan(fit.data, plan))
    return carry_out(fit, further, plan, nuts)


def choice_table(fit: Fit) -> pd.DataFrame:
    """Give ρ, γ and each scenario's effect, under each account of change over time.

    Parameters
    ----------
    fit
        From `with_choices`, or from a TOML file.

    Returns
    -------
    pandas.DataFrame
        By `choice`, `quantity` and `group` of stocks: `q2.5`, `q50` and `q97.5`, which for a
        scenario are the share by which it changes the run; and whether the fit `converged`.
        The choices `disagree` on a quantity if two have each a median outside the other's interval,
        and a scenario's medians are more than 0.01 apart.
    """
    if GROUP not in fit.tree.children:
        raise InputError("This fit has no other choices. Add them with malbec.with_choices(fit).")
    table = fit.tree[GROUP].to_dataset().to_dataframe().reset_index(drop=True)
    table["disagree"] = False
    for (quantity, _), rows in table.groupby(["quantity", "group"]):
        low, median, high = (rows[name].to_numpy() for name in scenarios.QUANTILES)
        outside = (median[:, None] < low) | (median[:, None] > high)
        apart = abs(median[:, None] - median) > (0 if quantity in STRENGTHS else _MATTERS)
        table.loc[rows.index, "disagree"] = bool((outside & outside.T & apart).any())
    return table
