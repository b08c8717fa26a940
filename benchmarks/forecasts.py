"""Score the last 15 total runs of every public stock that has returns at age.

    python -m benchmarks.forecasts

The data are downloaded, unless SALMON_BAYES_DATA names a folder that holds them.
"""

from collections.abc import Iterator

import pandas as pd

import salmon_bayes as sb

FILES = [
    *("sockeye_brood_table.csv", "pacific_compilation.csv", "skeena_nass_sockeye.csv"),
    *("chum_brood_tables.csv", "kasilof_returns_by_age.csv", "kenai_returns_by_age.csv"),
    *("speel_sockeye.csv", "chilkoot_sockeye.csv", "igushik_run.rda"),
]
MODELS = ["combined", "log-log", "log-log, summed medians", "mean-5"]


def totals(fit: sb.Fit) -> pd.DataFrame:
    """Give each model's totals, and the sum of the ages' medians that an agency would report."""
    past = sb.forecast.retrospective(fit)
    ages = past[past["age"] != "total"].pivot_table("forecast", ["year", "age"], "model")
    whole = past[past["age"] == "total"]
    summed = ages.get("log-log", ages["mean-5"]).fillna(ages["mean-5"]).groupby("year").sum()
    rows = whole[whole["model"] == "log-log"][["year", "actual"]]
    return pd.concat([whole, rows.assign(model=MODELS[2], forecast=rows["year"].map(summed))])


def scored(file: str) -> Iterator[pd.DataFrame]:
    """Yield each stock's past totals, for the years that all the models forecast."""
    path = sb.datasets.fetch(file)
    table = pd.read_csv(path, dtype=str, keep_default_na=False) if file == FILES[1] else None
    for stock in sb.read_brood_tables(path):
        try:
            own = path if table is None else table[table["stock"] == stock]
            past = totals(sb.forecast.fit(own, stock=stock, seed=1))
        except sb.InputError:
            continue
        past = past[past["model"].isin(MODELS)]
        past = past[past.groupby("year")["model"].transform("size") == len(MODELS)]
        if past["year"].nunique() >= 5:
            yield past.assign(file=file, stock=stock)


def line(name: str, past: pd.DataFrame) -> str:
    """Give a row of the Markdown table: the median over stocks of each model's MAPE."""
    past = past.assign(error=(past["forecast"] / past["actual"] - 1).abs())
    by_stock = past.pivot_table("error", ["file", "stock"], "model")
    own = past[past["model"] == "combined"]
    cells = [name, len(by_stock), *(f"{by_stock[model].median():.1%}" for model in MODELS)]
    cells.append(f"{own['actual'].between(own['q5'], own['q95']).mean():.1%}")
    return f"| {' | '.join(map(str, cells))} |"


if __name__ == "__main__":
    every = pd.concat([past for file in FILES for past in scored(file)])
    for group, rows in every.groupby(
        every["file"].where(every["file"].isin(FILES[:4]), "Single stocks"), sort=False
    ):
        print(line(str(group), rows))
    print(line("All", every))
    errors = (every["forecast"] / every["actual"] - 1).abs().groupby(every["model"].values).median()
    print(
        "Median error of all the forecasts:", errors.round(3).to_dict(), len(every) // len(MODELS)
    )
