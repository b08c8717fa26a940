"""Run every template and published.toml at its defaults, on several seeds.

    python -m benchmarks.templates [TEMPLATE/FILE.toml ...] [--seeds 5]

Each result is added to results/templates.csv, and a run that was stopped goes on from there.
"""

import argparse
import time
from pathlib import Path

import pandas as pd

import salmon_bayes as sb

MODELS, RESULTS = Path("models"), Path("results/templates.csv")


def run(name: str, seed: int) -> dict:
    """Give one run's failed checks, and its CPU seconds."""
    start = time.process_time()
    failed = sb.run(MODELS / name, seed=seed).diagnostics.with_status("fail")
    seconds = round(time.process_time() - start)
    return {
        "file": name,
        "seed": seed,
        "seconds": seconds,
        "failed": " ".join(c.finding for c in failed),
    }


if __name__ == "__main__":
    every = sorted(path.relative_to(MODELS).as_posix() for path in MODELS.glob("*/*.toml"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", default=every)
    parser.add_argument("--seeds", type=int, default=5)
    given = parser.parse_args()
    RESULTS.parent.mkdir(exist_ok=True)
    if not RESULTS.exists():
        RESULTS.write_text("file,seed,seconds,failed\n", "utf-8")
    for name in given.files:
        for seed in range(1, given.seeds + 1):
            if (name, seed) not in pd.read_csv(RESULTS, index_col=[0, 1]).index:
                pd.DataFrame([run(name, seed)]).to_csv(RESULTS, mode="a", header=False, index=False)
    table = pd.read_csv(RESULTS).groupby("file")
    print(
        table.agg(
            seeds=("seed", "size"), failures=("failed", "count"), seconds=("seconds", "median")
        )
    )
