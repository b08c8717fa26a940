"""The recommended goal against a known truth, beside the rule of the optimal-yield profile.

python -m benchmarks.goal_rules [--count 200]
"""

import argparse

import numpy as np
import pandas as pd

from salmon_bayes import stock_recruit
from salmon_bayes.inference.parallel import cores, run_each
from salmon_bayes.stock_recruit.curves import of_the_family
from salmon_bayes.stock_recruit.reference_points import points_of

BETA = 2e-5


def one_stock(seed: int) -> list[dict]:
    """Simulate and fit a Ricker stock, and give the true yield at the ends of each rule's range."""
    rng = np.random.default_rng(seed)
    ln_alpha, sigma, broods = rng.uniform(0.8, 2.2), rng.uniform(0.25, 1), rng.integers(8, 51)
    truth = of_the_family(np.array([ln_alpha]), np.array([BETA]))
    best = {name: value.item() for name, value in points_of(truth).items()}
    contrast, centre = np.exp(rng.uniform(np.log([1.5, 0.4]), np.log([30, 2])))
    spawners = centre * best["s_msy"] * contrast ** rng.uniform(-0.5, 0.5, broods)
    data = stock_recruit.simulate(
        spawners=spawners, ln_alpha=ln_alpha, beta=BETA, sigma=sigma, seed=rng
    )
    fit = stock_recruit.fit(data, errors="iid", seed=seed)
    ranges = stock_recruit.goal_ranges(fit)
    # The first row is the optimal-yield range if there is one, and otherwise Eggers's.
    chosen = {"profile": ranges.head(1), "recommended": ranges[ranges["recommended"].astype(bool)]}
    rows = []
    for rule, row in chosen.items():
        ends = row[["lower", "upper"]].to_numpy(float).ravel() if len(row) else np.full(2, np.nan)
        low, high = (truth.on_grid(ends)[0] - ends) / best["msy"]
        rows.append(
            {"seed": seed, "rule": rule, "low": low, "high": high, "width": ends[1] / ends[0]}
            | {"holds": ends[0] <= best["s_msy"] <= ends[1], "contrast": contrast}
            | {"divergences": fit.diagnostics["divergences"].value, "ok": fit.diagnostics.ok}
        )
    return rows


def table_row(name: str, rows: pd.DataFrame, stocks: int) -> str:
    """Give a line of the Markdown table."""
    rows = rows.dropna()
    cells = [name, f"{1 - len(rows) / stocks:.0%}"]
    cells += [
        f"{rows[end].median():.0%} ({rows[end].quantile(0.1):.0%})" for end in ("low", "high")
    ]
    cells += [f"{rows['holds'].mean():.0%}", f"{rows['width'].min():.2f}"]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200)
    count = parser.parse_args().count
    done = run_each(one_stock, range(1, count + 1), cores())
    found = pd.DataFrame(row for _, rows in done for row in rows).set_index(["rule", "seed"])
    old, new = found.loc["profile"], found.loc["recommended"]
    refused = new.index[new["low"].isna()]
    print("| Rule | No goal | At the lower end | At the upper end | Holds S_MSY | Narrowest |")
    print(table_row("Profile", old, count), table_row("Recommended", new, count), sep="\n")
    print(
        table_row("Profile, where a goal is recommended", old.drop(refused), count - len(refused))
    )
    print(table_row("Profile, where none is", old.loc[refused], len(refused)))
    weak = new[new["contrast"] < 4]
    print(f"Contrast under 4: {len(weak)} stocks, {weak['divergences'].sum():.0f} divergences.")
    print(f"{new['ok'].sum()} of {count} fits pass their checks.")
