"""The same stocks under other accounts of change over time, and whether the answers agree.

Runs and hatchery output rose together after 1976. So how much of a change in survival is put down
to competition depends on what else is allowed to change. Likewise a long decline in weights may be
competition, or an error that stocks share.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, get_args

import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.priors import Overrides
from salmon_bayes.inference.refitting import compare_refits, priors_of, refits_check, script_of
from salmon_bayes.inference.summary import interval
from salmon_bayes.malbec import design, fitting, model, process, routes
from salmon_bayes.malbec.cycles import options_of
from salmon_bayes.malbec.data import typical
from salmon_bayes.malbec.options import Choice, ChoiceOptions, ModelOptions, ScenarioOptions
from salmon_bayes.malbec.scenarios import families
from salmon_bayes.options import Nuts, keywords

GROUP = "choices"
_GAINS = "choice_gains"
STRENGTHS = ("rho", "gamma")
_CHANGES: dict[str, dict[str, str]] = {
    "constant": {},
    "shift": {"survival": "shift"},
    "drift": {"survival": "estimated"},
    "capacity": {"capacity": "estimated"},
    "recent": {},
    "weights": {},
}
_LEAST_YEARS = 10
_MATTERS = 0.01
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
    source = f", weights of {data.attrs['weights_from']}" if "weights_from" in data.attrs else ""
    errors = ", independent weights" * (options.weight_errors == "independent" and _weighed(data))
    return f"{years}, {' and '.join(parts) or 'steady ocean'}{errors}{source}"


def _weighed(data: xr.Dataset) -> bool:
    return bool(process.fitted(data, "weight").any())


def _variant(data: xr.Dataset, options: ModelOptions, choice: str) -> Variant:
    steady = {"survival": "constant", "capacity": "constant"}
    options = options.model_copy(update=steady | _CHANGES[choice])
    problem = design.shift_problem(data, options.shift_years)
    if choice in ("shift", "recent") and problem:
        raise InputError(f'The choice "{choice}" cannot be fitted: {problem}')
    if choice == "weights":
        if not _weighed(data):
            raise InputError('The choice "weights" needs weights to fit. Leave it out.')
        other = "independent" if options.weight_errors == "shared" else "shared"
        options = options.model_copy(update={"weight_errors": other})
    if choice != "recent":
        return data, options
    first = options.shift_years[-1] + 1
    last = int(data["year"][-1])
    if last - first < routes.oldest_age(data) + _LEAST_YEARS:
        raise InputError(f'The choice "recent" has only {first} to {last}. Leave it out.')
    later = data.sel(year=slice(first, last))
    names = {f"typical_{name}": later[name] for name in ("run", "spawners")}
    return later.assign({k: typical(v).fillna(later[k]) for k, v in names.items()}), options


def variants(
    data: xr.Dataset, options: ModelOptions, asked: Iterable[str] | None
) -> dict[str, Variant]:
    """Lay out the further fits by name. Unless asked for, one that the data forbid is skipped."""
    options = options.settled(data)
    found = {}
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
    """ρ and γ; each scenario's change in wild runs as a share; and who gains and loses by it."""
    parts = [interval(fit.posterior[name]).assign(quantity=name, group="") for name in STRENGTHS]
    table = families.scenario_table(fit).query("measure == 'number' and group != 'hatchery'")
    table = table[(table["competition"] == families.FITTED) & (table["family"] != "baseline")]
    table = table[~((table["family"] == "hatchery") & (table["size"] == 1))]
    changes = {name: table[f"relative_{name}"] - 1 for name in families.QUANTILES}
    named = [families.name_of(row) for row in table.itertuples()]
    parts.append(table[["group"]].assign(quantity=named, **changes))
    rows = pd.concat(parts)[["quantity", "group", *families.QUANTILES]]
    return pd.concat([rows, families.saved_table(fit, families.GAINS)])


def priors_for(data: xr.Dataset, options: ModelOptions, priors: Overrides) -> dict[str, Any]:
    """The priors, less those of the usual parameters that this model lacks or holds fixed."""
    free = [n for n, p in model.parameters(data, options).items() if p.prior.family != "Fixed"]
    return {name: one for name, one in priors.items() if name in free or name not in model.PRIORS}


def _with_scenarios(data: xr.Dataset, plan: ScenarioOptions, **keywords: Any) -> Fit:
    whole = families.make_plan(data, plan)
    as_fitted = [one for one in whole.scenarios if one.competition == families.FITTED]
    return families.run_scenarios(
        fitting.fit(data, **keywords), replace(whole, scenarios=as_fitted)
    )


def fit_variants(fit: Fit, further: dict[str, Variant], plan: ScenarioOptions, nuts: Nuts) -> Fit:
    """Fit each variant with the fit's model, priors and seed. The fit must have its scenarios."""
    if not further:
        return fit
    shared = nuts.chosen() | {"script": script_of(fit)}
    if nuts.seed is None and fit.sampler:
        shared["seed"] = fit.sampler.seed
    refits = {}
    for name, (data, options) in further.items():
        own = options.model_dump() | {"priors": priors_for(data, options, priors_of(fit))}
        refits[name] = partial(_with_scenarios, data, plan, **own, **shared)
    main = name_of(fit.data, options_of(fit))
    table = compare_refits(_rows, (main, fit), refits, column="choice")
    gains = table["quantity"].isna()
    columns = ["quantity", "group", *families.QUANTILES, "converged"]
    groups = {
        GROUP: table.loc[~gains, ["choice", *columns]],
        _GAINS: table[gains].drop(columns=columns[:2]),
    }
    return fit.extended(groups=groups, checks=[refits_check(table)])


def gains_and_losses(fit: Fit) -> pd.DataFrame:
    """Who gains and who loses by each scenario, under each model that was fitted.

    Parameters
    ----------
    fit
        From `with_scenarios` or `with_choices`, or from a TOML file.

    Returns
    -------
    pandas.DataFrame
        By `choice` of model, `scenario`, `jurisdiction`, `species`, `origin` (wild, hatchery or
        both) and `measure`: the median `baseline`, and the difference from it as `q2.5`, `q50` and
        `q97.5`. All are annual means over the last ten years projected. The jurisdiction is that
        which the fish come from, wherever they are caught. The row "All" has the total.
    """
    if families.GAINS not in fit.tree.children:
        raise InputError("This fit has no gains and losses. Add them with malbec.with_scenarios.")
    own = families.saved_table(fit, families.GAINS)
    columns = ["choice", *own.columns]
    own["choice"] = name_of(fit.data, options_of(fit))
    if _GAINS in fit.tree.children:
        every = families.saved_table(fit, _GAINS)[columns]
        first = every[every["choice"] == every["choice"][0]]
        if first.equals(own[columns]):  # Unless other scenarios have been run since.
            return every
    return own[columns]


def shown_gains(fit: Fit) -> pd.DataFrame:
    """The wild run and the whole catch: in the user's first four scenarios, or else the first."""
    table = gains_and_losses(fit)
    own = list(fit.options[families.GROUP]["custom"])[:4] or list(table["scenario"][:1])
    kind = table["origin"] + " " + table["measure"]
    return table[table["scenario"].isin(own) & kind.isin(["wild number", "both catch"])]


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
    further = variants(fit.data, options_of(fit), asked.choices)
    fit = families.run_scenarios(fit, families.make_plan(fit.data, plan))
    return fit_variants(fit, further, plan, nuts)


def choice_table(fit: Fit) -> pd.DataFrame:
    """ρ, γ and each scenario's effect, under each account of change over time.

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
    table = families.saved_table(fit, GROUP)
    table["disagree"] = False
    for (quantity, _), rows in table.groupby(["quantity", "group"]):
        low, median, high = (rows[name].to_numpy() for name in families.QUANTILES)
        outside = (median[:, None] < low) | (median[:, None] > high)
        apart = abs(median[:, None] - median) > (0 if quantity in STRENGTHS else _MATTERS)
        table.loc[rows.index, "disagree"] = bool((outside & outside.T & apart).any())
    return table
