"""The MALBEC report."""

import json
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import flat, interval
from salmon_bayes.malbec import plots, process, routes, totals
from salmon_bayes.malbec.cycles import options_of
from salmon_bayes.malbec.predictions import predict
from salmon_bayes.malbec.scenarios import families
from salmon_bayes.malbec.scenarios import report as scenario_report
from salmon_bayes.malbec.sensitivity import alternatives
from salmon_bayes.malbec.sensitivity import report as sensitivity_report
from salmon_bayes.malbec.stocks import is_wild
from salmon_bayes.report.blocks import INTERVAL_COLUMNS, Block, Document, Figure, Section, Table
from salmon_bayes.report.document import compose
from salmon_bayes.report.text import count, estimate, number

HYPOTHESES = "hypotheses"
_VARIATION = {
    "constant": "was constant",
    "prescribed": "followed prescribed series",
    "estimated": "followed an estimated random walk",
    "shift": "changed by a step for each species at each regime shift",
    "ricker": "followed each stock's random-walk Ricker fit (Peterman et al. 2003)",
}


def malbec_report(fit: Fit) -> Document:
    """Lay out the report."""
    predicted = cache(partial(predict, fit))
    sections = [_runs(fit, predicted), _ocean(fit, predicted)]
    answer = (
        f"In the main fit ({alternatives.name_of(fit.data, options_of(fit))}), density dependence "
        f"at sea is {_strength(fit, 'rho')} for survival, and {_strength(fit, 'gamma')} for "
        "growth."
    )
    if HYPOTHESES in fit.tree.children:
        sections.append(_hypotheses(fit))
    if families.GROUP in fit.tree.children:
        sections = sensitivity_report.gains_section(fit) + sections + scenario_report.sections(fit)
        answer += scenario_report.answer(fit)
    rows = [
        interval(fit.posterior[name]).assign(quantity=name, paper=f"{low:.2f} to {high:.2f}")
        for name, (low, high) in plots.PAPER.items()
    ]
    caption = "ρ and γ with 95% intervals, beside the range in Table 2 of Mantua et al. (2009)."
    columns = {"quantity": "Quantity"} | INTERVAL_COLUMNS | {"paper": "The paper"}
    return compose(
        fit,
        title=f"Competition at sea: {fit.title}",
        answer=answer + sensitivity_report.answer(fit),
        notices=_notices(fit),
        lead=[
            *sensitivity_report.blocks(fit),
            Figure("strengths", partial(plots.strengths, fit), "How strongly salmon compete."),
            Table("strengths", pd.concat(rows)[[*columns, "mean", "sd"]], caption, columns),
        ],
        sections=sections,
        data=_inputs(fit),
        methods=_methods(fit),
    )


def _strength(fit: Fit, name: str) -> str:
    draws = flat(fit.posterior[name])
    symbol = {"rho": "ρ", "gamma": "γ"}[name]
    return (
        f"{symbol} = {estimate(draws, 2)}" if np.ptp(draws) else f"held at {symbol} = {draws[0]:g}"
    )


def _notices(fit: Fit) -> list[str]:
    low, high = (number(value) for value in np.quantile(fit.data["capacity"], [0, 1]))
    notices = [
        f"ρ and γ mean something only beside the assumed capacity of the habitats "
        f"({low if low == high else f'{low} to {high}'}) and the life history listed under Data. "
        "The paper does not print its life history, so its values are a comparison and no test."
    ]
    if not fit.options["stock_effects"]:
        notices.append("The life history is taken as exact: any error in it passes into ρ and γ.")
    return notices


def _runs(fit: Fit, predicted: Any) -> Section:
    data = fit.data
    runs = predicted()["replicated_run"]
    seen = data["run"].isel(year=slice(routes.oldest_age(data), None))
    rows = []
    for species, origin in sorted(
        {*zip(runs["species"].values, runs["origin"].values, strict=True)}
    ):
        own = seen.isel(stock=((runs["species"] == species) & (runs["origin"] == origin)).values)
        mean = runs.where(own.notnull()).sum("stock").mean("year") / 1e6
        observed = float(own.sum("stock").mean()) / 1e6
        rows.append(interval(mean).assign(species=species, origin=origin, observed=observed))
    columns = {"species": "Species", "origin": "Origin", "observed": "Observed"}
    columns |= INTERVAL_COLUMNS | {"q50": "Predicted"}
    blocks: list[Block] = [
        Figure("abundance", partial(plots.abundance, fit), "Runs as read (the paper's figure 3)."),
        Figure(
            "totals",
            lambda: plots.totals(fit, predicted()),
            "Observed against predicted totals (the paper's figure 8).",
        ),
        Table(
            "totals",
            pd.concat(rows)[list(columns)],
            "Mean annual run in millions, over the fitted years that have a count, with 95% "
            "intervals. Every stock is in runs_by_stock.csv.",
            columns,
        ),
        Table("runs_by_stock", totals.runs_by_stock(fit, predicted()), columns={}),
        *_hatcheries(fit, predicted()),
    ]
    for species in np.unique(data["species"].values[is_wild(data)]):
        number = {"chum": " (the paper's figure 6)", "pink": " (the paper's figure 7)"}
        blocks.append(
            Figure(
                f"runs_{species}",
                partial(lambda name: plots.stock_runs(fit, name, predicted()), species),
                f"Wild {species} stocks, at most the 32 largest{number.get(species, '')}. "
                "About one run in twenty should miss its interval.",
            )
        )
    return Section("Runs", blocks)


def _hatcheries(fit: Fit, predicted: xr.Dataset) -> list[Block]:
    table = totals.hatchery_table(fit, predicted)
    if table.empty:
        return []
    columns = {"stock": "Hatchery", "survival": "Survival is", "releases": "Releases"}
    columns |= {"observed": "Run seen", "predicted": "Run predicted", "q50": "Return"}
    columns |= {"q2.5": "2.5%", "q97.5": "97.5%"}
    caption = (
        f"Each hatchery's mean runs in the last {totals.RECENT_YEARS} years, the releases that "
        "they came from, and the share of those that return. Releases that were "
        "worked back are no counts."
    )
    shares = dict.fromkeys(("q50", "q2.5", "q97.5"), "{:.1%}".format)
    return [Table("hatcheries", table, caption, columns, shares)]


def _ocean(fit: Fit, predicted: Any) -> Section:
    blocks: list[Block] = [
        Figure(
            "feeding_load",
            lambda: plots.feeding_load(fit, predicted()),
            "The feeding load in the most loaded habitats, with 95% intervals. In the built-in "
            "model a half-year's survival is divided by 1 + ρη/C, and its growth by 1 + γη/C.",
        ),
        Table("feeding_load", interval(predicted()["load"]).query("mean > 0"), columns={}),
    ]
    if process.fitted(fit.data, "weight").any():
        caption = "Mean weight. In the model only the feeding load and the mix of ages move it."
        blocks.append(Figure("weights", lambda: plots.weights(fit, predicted()), caption))
    if "ln_alpha_t" in fit.posterior or "ln_omega_t" in fit.posterior:
        caption = "Change over time that the feeding load does not explain, with 95% intervals."
        blocks.append(Figure("anomalies", partial(plots.anomalies, fit), caption))
    return Section("The ocean", blocks)


def _hypotheses(fit: Fit) -> Section:
    table = fit.tree[HYPOTHESES].to_dataset().to_dataframe()
    columns = {"density": "Load acts on", "survival": "Survival", "capacity": "Capacity"}
    columns |= {"rho": "ρ", "gamma": "γ"}
    if "elpd" in table:
        columns |= {"elpd_diff": "LOO, from the best", "se_diff": "SE", "converged": "Converged"}
        caption = "Posterior medians, and leave-one-out skill: 0 is the best."
    else:
        columns["negative_log_likelihood"] = "Negative log-likelihood"
        caption = (
            "At the posterior mode, with any random walk's SD held at its posterior median. "
            "Lower is better, but more parameters always fit better, and a walk has one a year. "
            '[compare] method = "loo" allows for that.'
        )
    formats = dict.fromkeys(("negative_log_likelihood", "elpd_diff", "se_diff"), "{:.1f}".format)
    formats |= dict.fromkeys(("rho", "gamma"), "{:.2f}".format)
    return Section(
        "Hypotheses compared (the paper's Table 2)",
        [Table("hypotheses", table, caption, columns, formats)],
    )


def _inputs(fit: Fit) -> list[Block]:
    data = fit.data
    life = pd.DataFrame(json.loads(data.attrs["life_history"]))
    columns = {name: name.capitalize() for name in life} | {"growth": "Growth (kg)"}
    exact = dict.fromkeys(("survival", "growth", "maturity", "fecundity"), count)
    labels = ["species", "origin", "line", "region", "jurisdiction", "typical_run", "worked_back"]
    return [
        Table("life_history", life, "The life history, without competition.", columns, exact),
        Table("stocks", data[labels].to_dataframe().reset_index(), columns={}),
    ]


def _methods(fit: Fit) -> str:
    data = fit.data
    options = fit.options
    cells = process.fitted(data, "run")
    runs = int(cells[:, is_wild(data)].sum())
    hatchery = int(cells.sum()) - runs
    weights = int(process.fitted(data, "weight").sum())
    survival = "Hatchery runs were not fitted."
    if hatchery:
        survival = (
            f"It also took in {hatchery:,} runs of hatcheries with known releases, each of "
            "which had its own constant survival."
        )
    effects = ", productivity and body size" if options["stock_effects"] else ""
    chosen = options_of(fit)
    growth = ", acting on growth as well as survival" * (chosen.capacity_acts_on == "both")
    errors = (weights and chosen.weight_errors == "shared") * (
        " Errors in weight were first-order autoregressive, and correlated among the stocks of a "
        "species."
    )
    return (
        f"We fitted MALBEC (Mantua et al. 2009) to {fit.title}. Stocks move through "
        f"{data.sizes['habitat']} shared habitats in half-year steps, in which survival and growth "
        "can fall with the length-weighted number of fish present. Fry follow a Beverton-Holt "
        f"curve on the eggs of {options['spawners']} spawners, and the egg capacity{effects} of "
        f"wild stocks were estimated. Base survival {_VARIATION[options['survival']]}, and "
        f"capacity {_VARIATION[options['capacity']]}{growth}. "
        f"The likelihood was lognormal on {runs:,} "
        f"wild runs and {weights:,} mean weights. {survival}{errors} The first "
        f"{routes.oldest_age(data)} years were not fitted, as their fish came from broods before "
        f"the data. The paper fitted 29 of its 146 stock groups; we fitted the runs of "
        f"{cells.any(axis=0).sum()} of {data.sizes['stock']}."
    )
