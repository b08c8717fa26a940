"""Score the last 15 total runs of every public stock that has returns at age, and Bristol Bay's.

    python -m benchmarks.forecasts

The data are downloaded, unless SALMON_BAYES_DATA names a folder that holds them.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import salmon_bayes as sb

FILES = [
    *("sockeye_brood_table.csv", "pacific_compilation.csv", "skeena_nass_sockeye.csv"),
    *("chum_brood_tables.csv", "kasilof_returns_by_age.csv", "kenai_returns_by_age.csv"),
    *("speel_sockeye.csv", "chilkoot_sockeye.csv", "igushik_run.rda"),
]
MODELS = ["combined", "log-log", "mean-5"]
CYCLIC = ["Early Stuart", "Late Stuart", "Quesnel", "Late Shuswap", "Seymour", "Scotch"]


def scored(file: str) -> Iterator[pd.DataFrame]:
    """Each stock's past totals, forecast alone, in the years that all the models forecast."""
    path = sb.datasets.fetch(file)
    table = pd.read_csv(path, dtype=str, keep_default_na=False) if file == FILES[1] else None
    for stock in sb.read_brood_tables(path):
        try:
            own = path if table is None else table[table["stock"] == stock]
            past = sb.forecast.retrospective(sb.forecast.fit(own, stock=stock, seed=1))
        except sb.InputError:
            continue
        past = past[(past["age"] == "total") & past["model"].isin(MODELS)]
        past = past[past.groupby("year")["model"].transform("size") == len(MODELS)]
        if past["year"].nunique() >= 5:
            yield past.assign(file=file, stock=f"{file}: {stock}")


def scores(past: pd.DataFrame) -> pd.DataFrame:
    """By model: the mean log error, the median stock's MAPE, and CRPS over the stock's mean run."""
    ratio = past["forecast"] / past["actual"]
    past = past.assign(
        log_error=np.log(ratio).abs(),
        percent_error=100 * (ratio - 1).abs(),
        crps=past["crps"] / past.groupby("stock")["actual"].transform("mean"),
        held=100 * past["actual"].between(past["q5"], past["q95"]),
        fold=past["q95"] / past["q5"],
    )
    by_stock = past.groupby(["model", "stock"])[["percent_error", "held"]].mean()
    return past.groupby("model").agg(
        stocks=("stock", "nunique"),
        log_error=("log_error", "mean"),
        crps=("crps", "mean"),
        held=("held", "mean"),
        fold=("fold", "median"),
        mean_mape=("percent_error", "mean"),
    ).assign(
        median_mape=by_stock["percent_error"].groupby("model").median(),
        stocks_under_70=(by_stock["held"] < 70).groupby("model").sum(),
    )  # fmt: skip


def bristol_bay() -> pd.DataFrame:
    """The runs of 2005-2019 in the eight rivers that the University of Washington forecasts."""
    table = pd.read_csv(sb.datasets.fetch("bristol_bay_returns.csv")).query("System != 'Togiak'")
    past = sb.forecast.retrospective(sb.forecast.fit(table, scale=1000, forecast_year=2020))
    return past.query("age == 'total' and stock != 'total' and model in @MODELS")


if __name__ == "__main__":
    every = pd.concat([past for file in FILES for past in scored(file)])
    groups = {file: every[every["file"] == file] for file in FILES[:4]}
    groups["Single stocks"] = every[every["file"].isin(FILES[4:])]
    groups["All"] = every
    groups["Cyclic Fraser"] = every[every["stock"].isin([f"{FILES[0]}: {s}" for s in CYCLIC])]
    groups["Bristol Bay"] = bristol_bay()
    print(pd.concat({name: scores(rows) for name, rows in groups.items()}).round(3).to_string())
