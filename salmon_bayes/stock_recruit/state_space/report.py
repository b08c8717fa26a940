"""What a state-space fit adds to the escapement-goal report."""

from functools import partial

import pandas as pd

from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.summary import interval
from salmon_bayes.reconstruction import report as reconstruction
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
    drift = " that drifted as a smooth random walk" * ("age_drift_sd" in fit.posterior)
    return (
        "Spawners and recruits were estimated in an age-structured state-space model (Fleischman "
        "et al. 2013). Age samples were multinomial, and each brood's ages at return were "
        f"Dirichlet about a common schedule{drift}. {reconstruction.observation_methods(fit)}"
    )


def forecast_is_wanted(fit: Fit) -> bool:
    """Whether the user asked for next year's run, or for a test of its forecast."""
    return bool(fit.options.get("next_run")) or "hindcasts" in fit.tree.children


def data_blocks(fit: Fit) -> list[Block]:
    """The counts and ages that were fitted."""
    blocks = reconstruction.counts_blocks(fit)
    if "age_shares" not in fit.data:
        return blocks
    shares = fit.data["age_shares"].to_series().unstack("age").dropna(how="all")
    shares = shares.loc[:, shares.max() > 0].rename(columns="age{}".format)
    headings = {"year": "Year"} | {name: name.replace("age", "Age ") for name in shares}
    formats = dict.fromkeys(shares, "{:.0%}".format)
    return [
        *blocks,
        Table("ages", shares.reset_index(), "The ages of each run.", headings, formats),
    ]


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
        reconstruction.runs_figure(
            fit,
            "Reconstructed runs. Gaps are filled from the ages and the curve, and the points in "
            "the figures above are such estimates too.",
        ),
        *reconstruction.runs_blocks(fit),
        table("estimated_broods", "spawners", "recruits"),
    ]
    if "maturity" in posterior:
        history.append(table("maturity", "maturity"))
        history.append(
            Figure("maturity", partial(plots.maturity, fit), "Ages at return, with 95% bands.")
        )
    found = [Section("Reconstructed runs", history), *reconstruction.index_sections(fit)]
    if not forecast_is_wanted(fit):
        return [*found, Section("Next year's run", [Table("forecast", forecast(fit), columns={})])]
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
    if "age_drift_sd" not in posterior:
        ahead.append(
            "This forecast takes the ages at return to vary about one schedule, so it errs year "
            "after year in a stock that has come to return younger or older. Let them drift with "
            "--age-drift, or use `salmon-bayes forecast` on the same table."
        )
    return [*found, Section("Next year's run", ahead)]
