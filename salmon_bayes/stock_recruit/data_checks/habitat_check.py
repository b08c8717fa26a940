"""Set a prior on a stock's size against what the broods say without it."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.inference.diagnostics import verdict
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.priors import Overrides, Parameter
from salmon_bayes.inference.settings import Sampler
from salmon_bayes.inference.summary import flat
from salmon_bayes.report import style
from salmon_bayes.report.blocks import INTERVAL_COLUMNS, Block, Figure, Section, Table
from salmon_bayes.report.names import symbol
from salmon_bayes.report.text import count, number, percent
from salmon_bayes.stock_recruit.data import spawner_units
from salmon_bayes.stock_recruit.fitting import fit_stock
from salmon_bayes.stock_recruit.goals.ranges import advise
from salmon_bayes.stock_recruit.habitat import SIZES, parameter_for
from salmon_bayes.stock_recruit.options import GoalOptions, ModelOptions
from salmon_bayes.stock_recruit.reference_points import curves_of

GROUP = "broods_alone"
LEAST_AGREEMENT = 0.1
_WITHOUT: dict[str, object] = {"lake_capacity": None, "watershed": {}}


def _size(fit: Fit) -> Parameter | None:
    found = [one for name, one in fit.priors.items() if name in SIZES]
    return found[0] if found and found[0].prior.family != "Fixed" else None


def with_habitat_check(
    fit: Fit, options: ModelOptions, goal: GoalOptions, prior: Overrides, sampler: Sampler
) -> Fit:
    """Fit again with the usual prior on β, and add the check `habitat_prior`."""
    size = _size(fit)
    if size is None:
        return fit
    rest = {name: one for name, one in prior.items() if parameter_for(name) not in SIZES}
    same = _WITHOUT | {"shift_year": fit.options["shift_year"]}
    plain = fit_stock(fit.data, options.model_copy(update=same), goal, rest, sampler)
    point = SIZES[size.name]
    draws = curves_of(plain, "median", "recent").points[point]
    best = advise(plain).by_rule
    above = float(size.prior.cdf(draws).mean())
    agree = 2 * min(above, 1 - above) >= LEAST_AGREEMENT
    outcome = (
        "set no goal"
        if best is None
        else f"give a goal of {count(best['lower'])} to {count(best['upper'])}"
    )
    finding = (
        f"The prior on {point} {'agrees' if agree else 'conflicts'} with the broods. Its median is "
        f"{number(size.prior.scipy().ppf(0.5))}. Alone, they put it at {number(np.median(draws))}, "
        f"with a probability of {percent(max(above, 1 - above))} that it is "
        f"{'higher' if above > 0.5 else 'lower'} than the prior has it, and they {outcome}"
        f"{'' if plain.diagnostics.ok else ', though that fit failed a convergence check'}."
    )
    advice = "The goal is a compromise between the two. Check the habitat's figure and its units."
    check = verdict("habitat_prior", agree, finding, advice, 2 * min(above, 1 - above))
    return fit.extended(groups={GROUP: xr.Dataset({"size": ("sample", draws)})}, checks=[check])


def _draws(fit: Fit, size: Parameter) -> dict[str, np.ndarray]:
    return {
        "Prior": size.prior.scipy().ppf((np.arange(4000) + 0.5) / 4000),
        "Broods alone": fit.tree[GROUP]["size"].values,
        "Posterior": flat(fit.posterior[size.name]),
    }


@style.styled
def _figure(fit: Fit, size: Parameter) -> style.Figure:
    draws = _draws(fit, size)
    (figure, axes) = style.subplots(height=3)
    ends = [np.quantile(one[one > 0], [0.005, 0.995]) for one in draws.values() if one.any()]
    edges = np.geomspace(np.min(ends), np.max(ends), 60)
    for (label, one), colour in zip(
        draws.items(), (style.RED, style.GREY, style.BLUE), strict=True
    ):
        filled = label == "Posterior"
        shares = np.histogram(one, edges)[0] / one.size
        how = {"fill": filled, "alpha": 0.55 if filled else 1, "linewidth": 0 if filled else 1.6}
        axes.stairs(shares, edges, color=colour, label=label, **how)
    axes.set(xlabel=f"{symbol(fit, SIZES[size.name])} ({spawner_units(fit.data)})", yticks=[])
    axes.spines["left"].set_visible(False)
    style.log_scale(axes, "x")
    style.legend(figure, axes)
    return figure


def sections(fit: Fit) -> list[Section]:
    """Draw the prior against the posterior."""
    if GROUP not in fit.tree.children or (size := _size(fit)) is None:
        return []
    rows = [(name, *np.quantile(d, [0.025, 0.5, 0.975])) for name, d in _draws(fit, size).items()]
    name = symbol(fit, SIZES[size.name])
    options = fit.options
    said = f"The prior on {name} is {size.prior}."
    if options.get("lake_capacity"):
        said += (
            f" It comes from a lake capacity of {count(options['lake_capacity'])} spawners: "
            f"{options['lake_sd']:g} is the SD of ln S_max, and not a CV, and it is cut at "
            f"{options['lake_cut']:g} times that capacity."
        )
    for life_history, area in options.get("watershed", {}).items():
        said += (
            f" It is that of {life_history}-type Chinook in a watershed of {count(area)} km² "
            "(Parken et al. 2006), with the scatter among stocks as well as the doubt in the line. "
            "It takes for granted that the stock has a surplus."
        )
    table = pd.DataFrame(rows, columns=["source", "q2.5", "q50", "q97.5"])
    caption = f"{name} by the prior, by the broods without that prior, and by both."
    blocks: list[Block] = [
        Figure("habitat_prior", partial(_figure, fit, size), caption),
        Table("habitat_prior", table, caption, {"source": "From"} | INTERVAL_COLUMNS),
    ]
    return [Section("The prior on the stock's size", [said, *blocks])]
