"""The climate and competition report."""

from functools import partial

import numpy as np
import pandas as pd

from salmon_bayes.climate import plots
from salmon_bayes.climate.design import FEWEST_BROODS, design_of, options_of
from salmon_bayes.climate.effects import COMBINED, describe, effects, effects_over_time, label
from salmon_bayes.climate.hatchery import NONLINEAR, asked_and_curve
from salmon_bayes.climate.indices import spans
from salmon_bayes.climate.variants import BOTH, MODELS
from salmon_bayes.inference.fit import Fit
from salmon_bayes.report.blocks import Block, Document, Figure, Section, Table
from salmon_bayes.report.document import compose
from salmon_bayes.report.text import number, percent

SENSITIVITY = "sensitivity"
COMPARISON = "comparison"
_PAPER_COLUMNS = ["ecosystem", "covariate", "q2.5", "mean", "q97.5", "percent_change"]
_SIGNED = "{:+z.1f}%".format


def _saved(fit: Fit, group: str) -> pd.DataFrame | None:
    if group not in fit.tree.children:
        return None
    return fit.tree[group].to_dataset().to_dataframe().reset_index(drop=True)


def _changes(table: pd.DataFrame, low: str, high: str) -> str:
    def signed(value: float) -> str:
        return f"{value:+.{0 if abs(value) >= 1 else 1}f}"

    return "; ".join(
        f"{row['ecosystem']} {signed(row['percent_change'])}% "
        f"({signed(row[low])} to {signed(row[high])})"
        for _, row in table.iterrows()
    )


def climate_report(fit: Fit) -> Document:
    """Lay out the report."""
    table = effects(fit)
    terms = design_of(fit).terms
    single = table[table["covariate"] != COMBINED]
    answer = ["Change in recruits per spawner, with 95% intervals."] + [
        f"{label(fit, term)} up by 1 SD: "
        f"{_changes(table[table['covariate'] == term], 'percent_q2.5', 'percent_q97.5')}."
        for term in [term for term in terms if ":" not in term] or terms
    ]
    sections = [_sizes(fit, table), _stocks(fit)]
    notices = []
    if fit.options.get(NONLINEAR):
        notices.append(
            "The edited model has further terms in the covariates. The hatchery scenarios include "
            "them. The tables and figures of effects do not, so read those with the summary."
        )
    both = _saved(fit, BOTH)
    if both is not None:
        answer.append(_other_model(fit, both))
    if "hatchery" in fit.options:
        scenarios = asked_and_curve(fit, {})[0]
        first = scenarios.drop_duplicates("ecosystem")
        sections.insert(0, _hatchery(fit, scenarios))
        answer.append(f"{_scenario(fit, first)}: {_changes(first, 'q2.5', 'q97.5')}.")
        if scenarios["extrapolated"].any():
            notices.append("Some hatchery scenarios lie beyond the data; their table marks them.")
    for group, lay_out in ((SENSITIVITY, _runs), (COMPARISON, _sets)):
        saved = _saved(fit, group)
        if saved is not None:
            sections.append(lay_out(saved))
    lead: list[Block] = [
        Figure(
            "effects",
            partial(plots.effects, fit),
            "Posterior of each effect: an ecosystem's mean in bold, and its stocks in thin lines. "
            "Combined is every covariate 1 SD above its mean at once.",
        ),
        Table(
            "effects",
            single[_PAPER_COLUMNS],
            "Mean effect on ln(recruits per spawner) of a rise of 1 SD, with its 95% interval.",
            {"ecosystem": "Ecosystem", "covariate": "Term", "mean": "Mean", "q2.5": "2.5%"}
            | {"q97.5": "97.5%", "percent_change": "Change in R/S"},
            {"covariate": partial(label, fit), "percent_change": _SIGNED}
            | dict.fromkeys(("mean", "q2.5", "q97.5"), "{:.2f}".format),
        ),
    ]
    if design_of(fit).starts:
        answer[0] = "Change in recruits per spawner, as a mean over all broods, with 95% intervals."
        answer.insert(0, _shifts(fit))
        lead = [*_over_time(fit), *lead]
    if both is not None:
        lead.append(_both_models(fit, both))
    return compose(
        fit,
        title=f"Climate and competition: {fit.title}",
        answer=" ".join(answer),
        notices=notices,
        lead=lead,
        sections=sections,
        data=_data(fit),
        methods=_methods(fit),
    )


def _shifts(fit: Fit) -> str:
    """Say which effects differ between an ecosystem's first period and its last."""
    changes = []
    periods = effects_over_time(fit).groupby(["ecosystem", "covariate"], sort=False)
    for (ecosystem, term), rows in periods:
        ends = rows.iloc[[0, -1]]
        own = fit.posterior["period_effect"].sel(ecosystem=ecosystem, term=term)
        draws = own.sel(period=ends["first_brood"].to_numpy(), method="ffill")
        low, high = np.quantile(draws.diff("period"), [0.025, 0.975])
        if low > 0 or high < 0:
            early, late = (
                f"{row.percent_change:+.0f}% ({spans(range(row.first_brood, row.last_brood + 1))})"
                for row in ends.itertuples()
            )
            changes.append(f"{label(fit, str(term))} in {ecosystem}, from {early} to {late}")
    if not changes:
        return "No effect clearly differs between an ecosystem's first broods and its last."
    return (
        "The effect of a rise of 1 SD on recruits per spawner clearly differs between the first "
        f"broods and the last for: {'; '.join(changes)}."
    )


def _over_time(fit: Fit) -> list[Block]:
    by_year = options_of(fit).drift
    caption = (
        "Each ecosystem's mean effects over time, with 95% intervals. The numbers are in "
        "effects_over_time.csv. A stock's productivity is otherwise constant, so where a covariate "
        "has a trend, a change in its effect may stand for any lasting change in productivity."
    )
    columns = {"ecosystem": "Ecosystem", "covariate": "Term", "first_brood": "From"}
    columns |= {"last_brood": "To", "broods": "Broods", "mean": "Mean", "q2.5": "2.5%"}
    columns |= {"q97.5": "97.5%", "percent_change": "Change in R/S"}
    return [
        Figure("effects_over_time", partial(plots.effects_over_time, fit), caption),
        Table(
            "effects_over_time",
            effects_over_time(fit),
            "Effect on ln(recruits per spawner) of a rise of 1 SD in each era that has broods.",
            {} if by_year else columns,
            {"covariate": partial(label, fit), "percent_change": _SIGNED}
            | dict.fromkeys(("first_brood", "last_brood"), str)
            | dict.fromkeys(("mean", "q2.5", "q97.5"), "{:.2f}".format),
        ),
    ]


def _other_model(fit: Fit, table: pd.DataFrame) -> str:
    """Say which effects are clear of 0 in one of the two models alone."""
    shared = options_of(fit).year_effect
    rows = table[table["covariate"] != COMBINED]
    clear = rows.assign(sign=np.sign(rows["q2.5"]) + np.sign(rows["q97.5"]))
    differs = clear.groupby(["ecosystem", "covariate"])["sign"].transform("nunique") > 1
    other = rows[differs & (rows["model"] == MODELS[not shared])]
    how = (
        "With stocks taken as independent, as in the paper,"
        if shared
        else "With an effect of each year that an ecosystem's stocks share,"
    )
    if other.empty:
        return f"{how} the same effects are clear of zero."
    changes = (
        f"{label(fit, str(term))} in {_changes(own, 'percent_q2.5', 'percent_q97.5')}"
        for term, own in other.groupby("covariate", sort=False)
    )
    return f"{how} whether an effect is clear of zero changes for: {'; '.join(changes)}."


def _both_models(fit: Fit, table: pd.DataFrame) -> Table:
    rows = table[table["covariate"] != COMBINED]
    order = rows.groupby(["ecosystem", "covariate"], sort=False).ngroup().argsort(kind="stable")
    return Table(
        "both_models",
        rows.iloc[order],
        "The same effects with stocks taken as independent, as in the paper, and with a year "
        "effect that an ecosystem's stocks share. Stocks that have good and bad years together "
        "are not separate tests of a covariate, so the second gives the safer intervals.",
        {"ecosystem": "Ecosystem", "covariate": "Term", "model": "Model", "mean": "Mean"}
        | {"q2.5": "2.5%", "q97.5": "97.5%"},
        {"covariate": partial(label, fit)}
        | dict.fromkeys(("mean", "q2.5", "q97.5"), "{:.2f}".format),
    )


def _scenario(fit: Fit, rows: pd.DataFrame) -> str:
    options = fit.options["hatchery"]
    warming = rows["warming"].iloc[0]
    units = describe(fit, options["competitors"], "covariate_units")
    outputs = " to ".join(dict.fromkeys(map(number, rows["output"].agg(["min", "max"]))))
    text = f"Hatchery output of {outputs} {units} a year, against none"
    if warming:
        text += f", at {warming:+g} {describe(fit, options['climate'], 'covariate_units')}"
    return text


def _hatchery(fit: Fit, table: pd.DataFrame) -> Section:
    options = fit.options["hatchery"]
    period = "{}-{}".format(*options["years"]) if options["years"] else "the broods read"
    broods = f"the broods of {period}, or the nearest" if options["years"] else "all broods"
    changes = {"percent_change": "Hatchery effect", "q2.5": "2.5%", "q97.5": "97.5%"}
    if table["warming"].any():
        changes |= {"total_change": "With warming", "total_q2.5": "2.5%", "total_q97.5": "97.5%"}
    units = describe(fit, options["competitors"], "covariate_units")
    return Section(
        "Hatchery fish",
        [
            f"Every covariate is set to its mean over {period}, and hatchery fish are added to the "
            "wild competitors. This assumes that the association is causal, that a hatchery fish "
            "competes as a wild one does, and that wild fish would not take its place."
            + bool(design_of(fit).starts)
            * f" The effects are those of {broods}.",
            Table(
                "hatchery",
                table,
                "Change in recruits per spawner against no hatchery fish: means and 95% intervals.",
                {"ecosystem": "Ecosystem", "output": f"Output ({units})", "warming": "Warming"}
                | changes
                | {"extrapolated": "Beyond the data"},
                dict.fromkeys(changes, _SIGNED) | {"warming": "{:g}".format},
            ),
            Figure(
                "hatchery",
                partial(plots.hatchery, fit),
                "Against no hatchery fish and no added warming, with 95% bands. Dotted lines mark "
                "the outputs in the table; the curves may run beyond the data.",
            ),
        ],
    )


def _sizes(fit: Fit, table: pd.DataFrame) -> Section:
    changes = {"percent_change": "Change in R/S", "percent_q2.5": "2.5%", "percent_q97.5": "97.5%"}
    combined = table["covariate"] == COMBINED
    return Section(
        "Effects in natural units, and together",
        [
            Table(
                "effects_in_units",
                table[~combined],
                "Effect on ln(recruits per spawner) of one unit, with its 95% interval. The size "
                "of an SD is the mean over an ecosystem's stocks.",
                {"ecosystem": "Ecosystem", "covariate": "Term", "units": "Units"}
                | {"sd_size": "1 SD is", "per_unit": "Per unit", "per_unit_q2.5": "2.5%"}
                | {"per_unit_q97.5": "97.5%"},
                {"covariate": partial(label, fit)},
            ),
            Table(
                "combined_effects",
                table[combined].dropna(axis=1),
                "Every covariate 1 SD above its mean at once.",
                {"ecosystem": "Ecosystem"} | changes | {"probability_negative": "Chance of a fall"},
                dict.fromkeys(changes, _SIGNED) | {"probability_negative": percent},
            ),
        ],
    )


def _stocks(fit: Fit) -> Section:
    return Section(
        "Stock by stock",
        [
            Figure(
                "stock_effects",
                partial(plots.stock_effects, fit),
                "Medians and 95% intervals. Each stock is drawn towards its ecosystem's mean. "
                "The numbers are in stock_effects.csv.",
            ),
            Table("stock_effects", effects(fit, "stock"), columns={}),
            Figure(
                "residuals",
                partial(plots.residuals, fit),
                "Residuals of each stock, and their mean in black. Swings that stocks share point "
                "to a cause that the model lacks.",
            ),
        ],
    )


def _runs(table: pd.DataFrame) -> Section:
    caption = "Ecosystem means and 95% intervals in each run. The numbers are in sensitivity.csv."
    figure = Figure("sensitivity", partial(plots.sensitivity, table), caption)
    runs = table[["run", "stocks", "broods", "converged"]].drop_duplicates()
    sizes = f"A run leaves out any stock with under {FEWEST_BROODS} broods in its years."
    headings = {name: name.capitalize() for name in runs}
    tables = [Table("sensitivity", table, columns={}), Table("runs", runs, sizes, headings)]
    return Section("Sensitivity", [figure, *tables])


def _sets(table: pd.DataFrame) -> Section:
    columns = {"model": "Terms", "elpd_diff": "ELPD from the best", "se_diff": "Its SE"}
    columns |= {"weight": "Weight", "max_pareto_k": "Largest Pareto k", "converged": "Converged"}
    caption = (
        "How well each set predicts a brood that is left out (LOO), best first. A difference "
        "under twice its SE does not choose between them."
    )
    return Section(
        "Sets of covariates", [Table("comparison", table, caption, columns, {"weight": percent})]
    )


def _data(fit: Fit) -> list[Block]:
    design = design_of(fit)
    rows = design.frame()
    stocks = rows.groupby("stock", sort=False).agg(
        ecosystem=("ecosystem", "first"),
        first=("brood_year", "min"),
        last=("brood_year", "max"),
        broods=("brood_year", "size"),
    )
    stocks = stocks.assign(
        alpha_group=np.asarray(design.alpha_group_of), cautions=fit.data["cautions"].values
    )
    headings = {"stock": "Stock", "ecosystem": "Ecosystem", "alpha_group": "α group"}
    headings |= {"first": "First", "last": "Last", "broods": "Broods"}
    return [
        f"The regression has {len(rows):,} broods of {len(stocks)} stocks, listed in broods.csv. "
        f"Covariates and spawners were standardised over all {int(fit.data['recruits'].count()):,} "
        "usable broods, within each stock.",
        Figure(
            "covariates",
            partial(plots.covariates, fit),
            "Each stock in thin lines, and its ecosystem's mean in black. A dashed line is the "
            "hatchery part, and a dotted one marks the first brood fitted.",
        ),
        Table(
            "stocks",
            stocks.reset_index(),
            "The stocks, and their broods in the regression.",
            headings | ({"cautions": "Cautions"} if stocks["cautions"].any() else {}),
        ),
        Table("broods", rows, columns={}),
    ]


def _methods(fit: Fit) -> str:
    design = design_of(fit)
    names = ", ".join(label(fit, term) for term in design.terms)
    detrended = "detrended and " if options_of(fit).detrend else ""
    return (
        (
            f"Following Connors et al. (2020), ln(recruits per spawner) of {design.stock.size:,} "
            f"broods ({design.brood_year.min()}-{design.brood_year.max()}) of {len(design.stocks)} "
            f"stocks was regressed on spawners and these terms: {names}. "
            "Annual series were turned into brood "
            f"indices by weighting with each brood's ages, then {detrended}standardised within "
            "stock. Each stock's effects were normal about the mean of its ecosystem "
            f"({', '.join(design.ecosystem_of.categories)}), and its intercept about that of its "
            f"group ({', '.join(design.alpha_group_of.categories)}). Density dependence and the "
            "residual SD were not pooled. Residuals were first-order autoregressive, with one "
            "correlation for all stocks and allowance for missing broods, and independent "
            "between stocks."
        )
        + design.year_effect
        * (
            " Departing from that paper, each ecosystem also had a normal effect of each brood "
            "year, which its stocks shared, with an SD for each ecosystem."
        )
        + _change_in_time(fit)
    )


def _change_in_time(fit: Fit) -> str:
    options = options_of(fit)
    if options.drift:
        how = "followed a random walk over brood years"
    elif options.eras:
        how = f"changed by a step at the broods of {' and '.join(map(str, options.eras))}"
    else:
        return ""
    return (
        f" Unlike the paper's, each ecosystem's mean effects {how}, and each stock kept a constant "
        "difference from them."
    )
