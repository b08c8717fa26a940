"""What a state-space fit adds to the escapement-goal report."""

from functools import partial

import pandas as pd

from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import interval
from salmon_bayes.report.blocks import INTERVAL_COLUMNS, Block, Figure, Section, Table
from salmon_bayes.report.text import estimate
from salmon_bayes.stock_recruit.data import units_of
from salmon_bayes.stock_recruit.state_space import plots
from salmon_bayes.stock_recruit.state_space.forecast import forecast, next_year, skill


def methods(fit: Fit) -> str:
    """Describe how error in the counts was allowed for."""
    if "run" not in fit.posterior:
        return (
            "Spawners were observed with lognormal error of known CV, and true spawners shared a "
            "lognormal distribution. Recruits were taken as known."
        )
    return (
        "Spawners and recruits were estimated in an age-structured state-space model (Fleischman "
        "et al. 2013). Counts had lognormal errors of known CV, and age samples were multinomial. "
        "Each brood's ages at return were Dirichlet about a common schedule with a uniform prior, "
        "and harvest rates shared a beta distribution."
    ) + (" Each further index had its own catchability." if "catchability" in fit.posterior else "")


def sections(fit: Fit) -> list[Section]:
    """The reconstructed runs and the forecast."""
    posterior = fit.posterior
    units = units_of(fit.data)

    def table(name: str, *variables: str) -> Table:
        parts = {variable: interval(posterior[variable]) for variable in variables}
        return Table(name, pd.concat(parts, names=["quantity"]).reset_index(level=0), columns={})

    if "run" not in posterior:
        words = "The points in the figures above are estimates of the true spawners."
        return [Section("Estimated spawners", [words, table("estimated_broods", "spawners")])]
    history: list[Block] = [
        Figure(
            "runs",
            partial(plots.runs, fit),
            "Reconstructed runs. Gaps are filled from the ages and the curve, and the points in "
            "the figures above are such estimates too.",
        ),
        table("runs", "escapement", "run", "harvest_rate"),
        table("estimated_broods", "spawners", "recruits"),
    ]
    if "maturity" in posterior:
        history.append(table("maturity", "maturity"))
        history.append(
            Figure("maturity", partial(plots.maturity, fit), "Ages at return, with 95% bands.")
        )
    ahead: list[Block] = [
        f"The run of {next_year(fit)} is forecast at {estimate(posterior['next_run'])} {units}.",
        Table(
            "forecast",
            forecast(fit),
            f"The forecast by age ({units}).",
            {"age": "Age"} | INTERVAL_COLUMNS,
        ),
    ]
    if "hindcasts" in fit.tree.children:
        past = fit.tree["hindcasts"].to_dataset().to_dataframe().reset_index()
        headings = {"method": "Method", "mape": "Mean absolute error"}
        headings |= {"rmse_log": "RMSE of logs", "coverage_95": "Inside the 95% interval"}
        caption = f"Skill over {len(past)} past runs, each forecast from the years before it alone."
        formats = dict.fromkeys(("mape", "coverage_95"), "{:.0%}".format)
        better = "The model" if skill(past)["mape"].idxmin() == 0 else "The five-year average"
        ahead += [
            f"{better} forecast the last {len(past)} runs better.",
            Table("forecast_skill", skill(past), caption, headings, formats),
            Table("hindcasts", past, columns={}),
            Figure("hindcasts", partial(plots.hindcasts, fit), "Past forecasts against the runs."),
        ]
    else:
        ahead.append("Its skill was not measured. --hindcast 10 does so on the last ten runs.")
    ahead.append(
        "For a forecast to manage by, use `salmon-bayes forecast` on the same table. This one "
        "takes the ages at return to vary about one schedule, so it errs year after year in a "
        "stock that has come to return younger or older. That command lets them drift."
    )
    return [Section("Reconstructed runs", history), Section("Next year's run", ahead)]
