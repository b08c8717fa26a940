"""How often a planted slip draws a warning, and how often an untouched stock does.

python -m benchmarks.slips
"""

from contextlib import suppress

import numpy as np
import pandas as pd

import salmon_bayes as sb
from salmon_bayes.inference.parallel import cores, run_each
from salmon_bayes.io.broods.notes.entry_errors import (
    STRONG_SHORTFALL,
    find_entry_errors,
    shortfall,
)

# The columns, and the number of years running.
IN_THOUSANDS = {
    "One escapement in thousands": (["spawners"], 1),
    "Five escapements in thousands": (["spawners"], 5),
    "Five broods' recruits in thousands": (["recruits"], 5),
    "Five whole rows in thousands": (["spawners", "recruits"], 5),
}
TEN_FOLD = [(column, factor) for column in ("spawners", "recruits") for factor in (10, 0.1)]
FEWEST_BROODS = 12
QUICK = {"errors": "iid", "draws": 500, "seed": 1, "progress": False}


def simulated(count: int, rng: np.random.Generator) -> list:
    """Simulate fished stocks of 15 to 50 broods."""
    ranges = {"sigma": (0.3, 0.9), "ln_alpha": (1.2, 2.2), "phi": (0, 0.5)}
    stocks = []
    while len(stocks) < count:
        truth = {name: rng.uniform(*ends) for name, ends in ranges.items()}
        with suppress(sb.InputError):  # The stock died out.
            stocks.append(sb.stock_recruit.simulate(int(rng.integers(15, 51)), seed=rng, **truth))
    return stocks


def table_of(data) -> pd.DataFrame:
    """A stock's broods, and nothing else."""
    return data[["spawners", "recruits"]].reset_coords(drop=True).to_dataframe().reset_index()


def warns_of(years: pd.Series, table: pd.DataFrame) -> bool:
    """Whether a fit of the table warns of a mistaken count in one of these years."""
    check = sb.stock_recruit.fit(table, **QUICK).diagnostics["plausible_counts"]
    return check.status == "warn" and any(str(year) in check.finding for year in years)


def gross(stocks: list, rng: np.random.Generator) -> dict[str, float]:
    """Plant each slip once in each stock. Strong evidence warns whatever the fit, so skips it."""
    tables = [table_of(data) for data in stocks if data.sizes["brood_year"] >= FEWEST_BROODS]
    found = {}
    for name, (columns, length) in IN_THOUSANDS.items():
        warned = []
        for table in tables:
            rows = rng.integers(len(table) - length + 1) + np.arange(length)
            planted = table.copy()
            planted.loc[rows, columns] /= 1000
            errors = find_entry_errors(*(planted[column].to_numpy() for column in planted))
            named = {year for error in errors if error.strong for year in error.years}
            years = table["brood_year"][rows]
            warned.append(bool(named & set(years)) or warns_of(years, planted))
        found[name] = np.mean(warned)
    order = ("brood_year", "recruits", "spawners")
    supplies = [shortfall(*(table[column].to_numpy() for column in order)) for table in tables]
    return found | {"Columns swapped": np.mean(np.less(supplies, STRONG_SHORTFALL))}


def ten_fold(job: tuple) -> list[dict]:
    """Fit a stock as it is, and with each kind of ten-fold slip in one brood."""
    seed, table = job
    rng = np.random.default_rng(seed)
    right = sb.stock_recruit.fit(table, **QUICK)
    s_msy = float(right.posterior["s_msy"].median())
    rows = [{"slip": False, "warned": right.diagnostics["plausible_counts"].status == "warn"}]
    for column, factor in TEN_FOLD if len(table) >= FEWEST_BROODS and s_msy else ():
        row = rng.integers(len(table))
        planted = table.copy()
        planted.loc[row, column] *= factor
        fit = sb.stock_recruit.fit(planted, **QUICK)
        check = fit.diagnostics["plausible_counts"]
        named = check.status == "warn" and str(table["brood_year"][row]) in check.finding
        moved = abs(float(fit.posterior["s_msy"].median()) / s_msy - 1) > 0.25
        rows.append({"slip": True, "warned": named, "moved": moved})
    return rows


if __name__ == "__main__":
    real = list(sb.read_brood_tables("dataset:pacific_compilation.csv").values())
    for name, share in gross(real, np.random.default_rng(2026)).items():
        print(f"| {name} | {share:.1%} |", flush=True)
    done = run_each(ten_fold, list(enumerate(map(table_of, real))), cores())
    found = pd.DataFrame(row for _, rows in done for row in rows)
    for name, rows in {
        "Ten-fold, and moves S_MSY by over a quarter": found.query("slip and moved == True"),
        "Ten-fold, and moves it less": found.query("slip and moved == False"),
        "None planted": found.query("not slip"),
    }.items():
        print(f"| {name} | {rows['warned'].mean():.1%}, {rows['warned'].sum()} of {len(rows)} |")
