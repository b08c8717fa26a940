"""Reading a large file beside the last release, and `inspect` beside `import pandas`."""

from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.peers.release import ROOT, python, released

READ = """
import sys, time, xarray
from salmon_bayes import read_brood_tables
start = time.perf_counter()
stocks = read_brood_tables(sys.argv[1])
print(time.perf_counter() - start)
assert all(data.sizes["brood_year"] > 90 for data in stocks.values())
"""
FILES = {
    "spawners and recruits": (
        "stock,brood_year,spawners,recruits",
        lambda i: f'"{1000 + i:,}",{3000 + i}.5',
    ),
    "recruits at four ages": (
        "stock,brood_year,spawners,age3,age4,age5,age6,recruits",
        lambda i: (
            f"{1000 + i},{i % 97},{900 + i},{1200 + i},{i % 89},{2100 + 2 * i + i % 97 + i % 89}"
        ),
    ),
}


def large_files() -> None:
    """Read 200,000 rows: 2,000 stocks of 100 broods."""
    with TemporaryDirectory() as folder, released() as release:
        for name, (header, counts) in FILES.items():
            rows = (f"s{i // 100},{1900 + i % 100},{counts(i)}" for i in range(200_000))
            (path := Path(folder, "stocks.csv")).write_text("\n".join([header, *rows]), "utf-8")
            pairs = [
                [float(python(s, "-c", READ, path)[1]) for s in (ROOT, release)] for _ in range(3)
            ]
            ours, theirs = (median(seconds) for seconds in zip(*pairs, strict=True))
            print(f"200,000 rows, {name}: {ours:.1f} s, {ours / theirs:.2f} of the release's time.")


def small_file() -> None:
    """Time the whole process."""
    inspect = ("-m", "salmon_bayes", "inspect", "bundled:brood_table_simulated.csv")
    pairs = [
        [python(ROOT, *line)[0] for line in (inspect, ("-c", "import pandas"))] for _ in range(9)
    ]
    ours, theirs = (median(seconds) for seconds in zip(*pairs, strict=True))
    print(f"inspect on a small file: {ours:.2f} s, {ours / theirs:.2f} times `import pandas`.")


if __name__ == "__main__":
    large_files()
    small_file()
