"""How often a planted slip is named, and how often an untouched stock is doubted.

python -m benchmarks.slips
"""

from contextlib import suppress

import numpy as np

import salmon_bayes as sb
from salmon_bayes.io.broods.notes.entry_errors import LEAST_SUPPLY, find_entry_errors, shortfall

# The columns, the number of years running, and the power of ten.
SLIPS = {
    "One escapement × 10": ([0], 1, 1),
    "One escapement ÷ 10": ([0], 1, -1),
    "One brood's recruits × 10": ([1], 1, 1),
    "One brood's recruits ÷ 10": ([1], 1, -1),
    "One escapement in thousands": ([0], 1, -3),
    "Five escapements in thousands": ([0], 5, -3),
    "Five broods' recruits in thousands": ([1], 5, -3),
    "Five whole rows in thousands": ([0, 1], 5, -3),
}


def simulated(count: int, rng: np.random.Generator) -> list:
    """Simulate fished stocks of 15 to 50 broods."""
    ranges = {"sigma": (0.3, 0.9), "ln_alpha": (1.2, 2.2), "phi": (0, 0.5)}
    stocks = []
    while len(stocks) < count:
        truth = {name: rng.uniform(*ends) for name, ends in ranges.items()}
        with suppress(sb.InputError):  # The stock died out.
            stocks.append(sb.stock_recruit.simulate(int(rng.integers(15, 51)), seed=rng, **truth))
    return stocks


def rates(stocks: list, rng: np.random.Generator) -> dict[str, float]:
    """Plant each slip once in each stock of 12 broods or more."""
    tables = [
        (data["brood_year"].values, np.array([data["spawners"], data["recruits"]]))
        for data in stocks
    ]
    long, found = [table for table in tables if table[0].size >= 12], {}
    for name, (columns, length, power) in SLIPS.items():
        named = []
        for years, counts in long:
            first, planted = rng.integers(years.size - length + 1), counts.copy()
            planted[columns, first : first + length] *= 10.0**power
            doubted = {year for slip in find_entry_errors(years, *planted) for year in slip.years}
            named.append(doubted >= set(years[first : first + length]))
        found[name] = np.mean(named)
    return found | {
        "All eight": np.mean([*found.values()]),
        "Columns swapped": np.mean([shortfall(y, *c[::-1]) < LEAST_SUPPLY for y, c in long]),
        "Untouched, but a count is named": np.mean(
            [bool(find_entry_errors(y, *c)) for y, c in tables]
        ),
        "Untouched, but a swap is suspected": np.mean(
            [shortfall(y, *c) < LEAST_SUPPLY for y, c in tables]
        ),
    }


if __name__ == "__main__":
    rng = np.random.default_rng(2026)
    real = list(sb.read_brood_tables("dataset:pacific_compilation.csv").values())
    columns = [rates(stocks, rng) for stocks in (simulated(400, rng), real)]
    print(f"| Slip | 400 simulated stocks | {len(real)} real stocks |")
    for name in columns[0]:
        print(f"| {name} | {' | '.join(f'{column[name]:.0%}' for column in columns)} |")
