"""Simulation-based calibration (Talts et al. 2018): do intervals hold the truth as claimed?

    python -m benchmarks.calibrate [MODEL ...] [--count 200] [--afresh] [--scheduler ADDRESS]

Each data set's ranks go to results/calibration/ as soon as it is fitted, and a run that was stopped
goes on from there. After a change to a model, start it --afresh. All the ranks that are there are
then tabled and drawn.
"""

import argparse
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from salmon_bayes import cluster
from salmon_bayes.inference.parallel import cores, run_each
from salmon_bayes.inference.summary import elements
from salmon_bayes.report import style

RANKS, FIGURE = Path("results/calibration"), Path("docs/figures/calibration.png")
MODELS = {
    "ricker": ("stock_recruit", "replicate", "ricker"),
    "beverton-holt": ("stock_recruit", "replicate", "beverton-holt"),
    "schnute-kronlund": ("stock_recruit", "replicate", "schnute-kronlund"),
    "ricker-ar1": ("stock_recruit", "replicate", "ricker", "ar1"),
    "ricker-random-walk": ("stock_recruit", "replicate", "ricker", "random-walk"),
    "ricker-regimes": ("stock_recruit", "regimes"),
    "larkin": ("stock_recruit", "with_terms", "larkin"),
    "saila-lorda": ("stock_recruit", "with_terms", "saila-lorda"),
    "lake-prior": ("stock_recruit", "from_habitat", "s_max"),
    "watershed-prior": ("stock_recruit", "from_habitat", "median_s_msy"),
    "pool-normal": ("stock_recruit", "pooled", "normal"),
    "pool-lognormal": ("stock_recruit", "pooled", "lognormal"),
    "noisy-state-space": ("stock_recruit", "noisy_escapements", True),
    "surveyed-runs": ("stock_recruit", "surveyed", False),
    "surveyed-state-space": ("stock_recruit", "surveyed", True),
    "noisy-regression": ("stock_recruit", "noisy_escapements", False),
    "climate-competition": ("climate", "replicate"),
    "climate-year-effect": ("climate", "replicate", True),
    "malbec": ("malbec", "replicate"),
    "malbec-regime-shift": ("malbec", "regime_shift"),
    "stock-composition": ("stock_composition", "replicate"),
    "ocean-biomass": ("ocean_biomass", "replicate"),
    "bioenergetics": ("bioenergetics", "replicate"),
}


def ranks(model: str, seed: int) -> list[dict]:
    """Fit one simulated data set, and give the share of draws below each true value."""
    module, function, *arguments = MODELS[model]
    fit, truth = getattr(import_module(f"benchmarks.calibration.{module}"), function)(
        seed, *arguments
    )
    variables = {name.partition("[")[0] for name in truth}
    draws = dict(pair for name in variables for pair in elements(fit.posterior[name]))
    tie, failed = np.random.default_rng(seed).random(), fit.diagnostics.with_status("fail")
    return [
        {
            "seed": seed,
            "quantity": name,
            "rank": np.mean(draws[name] < value) + tie * np.mean(draws[name] == value),
            "truth": value,
            "median": np.median(draws[name]),
            "failed": " ".join(check.name for check in failed),
        }
        for name, value in truth.items()
    ]


def run(model: str, count: int, workers: int) -> None:
    """Fit those seeds from 1 to `count` that have no ranks yet. No fit is left out."""
    path = RANKS / f"{model}.csv"
    done = [pd.read_csv(path)] if path.exists() else []
    seeds = sorted(set(range(1, count + 1)) - set(done[0]["seed"] if done else ()))
    RANKS.mkdir(parents=True, exist_ok=True)
    for _, rows in run_each(partial(ranks, model), seeds, workers):
        done.append(pd.DataFrame(rows))
        pd.concat(done).sort_values("seed", kind="stable").to_csv(f"{path}.part", index=False)
        Path(f"{path}.part").replace(path)


def table_row(model: str, found: pd.DataFrame) -> str:
    """Give a line of the Markdown table."""
    off = (found["rank"] - 0.5).abs()
    cover = (off < 0.475).groupby(found["quantity"]).mean()
    p_values = found.groupby("quantity")["rank"].apply(lambda r: stats.kstest(r, "uniform").pvalue)
    passed = found.groupby("seed")["failed"].first().isna().mean()
    cells = [model, found["seed"].nunique(), f"{passed:.0%}", f"{(off < 0.25).mean():.0%}"]
    cells.append(f"{(off < 0.45).mean():.0%}")
    cells += [
        f"{cover.mean():.0%} ({cover.min():.0%} to {cover.max():.0%})",
        f"{p_values.min():.3f} of {len(p_values)}",
    ]
    return f"| {' | '.join(map(str, cells))} |"


@style.styled
def rank_plots(found: dict[str, pd.DataFrame]) -> style.Figure:
    """Draw each quantity's distribution of ranks less the uniform one, with a 95% band."""
    figure, panels = style.panels(len(found), 3, 1.9, sharex=True)
    grid = np.linspace(0, 1, 101)
    for axes, (model, table) in zip(panels, found.items(), strict=True):
        limit = stats.kstwo.ppf(0.95, table["seed"].nunique())
        axes.axhspan(-limit, limit, color=style.GREY, alpha=0.2, linewidth=0)
        for _, one in table.groupby("quantity")["rank"]:
            axes.plot(
                grid,
                (one.to_numpy()[:, None] <= grid).mean(axis=0) - grid,
                color=style.BLUE,
                lw=0.8,
            )
        axes.set_title(model)
    figure.supxlabel("Share of draws below the truth", fontsize=9.5)
    figure.supylabel("Cumulative share of data sets, less the uniform", fontsize=9.5)
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(MODELS))
    parser.add_argument("--count", type=int, default=200, help="data sets a model")
    parser.add_argument("--afresh", action="store_true", help="forget these models' ranks first")
    parser.add_argument("--workers", type=int, default=cores(), help="local processes")
    parser.add_argument("--scheduler", help="a Dask scheduler whose workers have this checkout")
    given = parser.parse_args()
    with cluster(given.scheduler):
        for name in given.models if given.count else ():
            if given.afresh:
                (RANKS / f"{name}.csv").unlink(missing_ok=True)
            run(name, given.count, given.workers)
    saved = {name: pd.read_csv(path) for name in MODELS if (path := RANKS / f"{name}.csv").exists()}
    print("| Model | Data sets | Pass the checks | In 50% interval | In 90% | In 95% | Least p |")
    print(*(table_row(name, one) for name, one in saved.items()), sep="\n")
    FIGURE.parent.mkdir(exist_ok=True)
    FIGURE.write_bytes(style.png(rank_plots(saved), dpi=110))
