"""The ocean analyses, side by side in CPU seconds.

    python -m benchmarks.ocean [templates] [policy]

`templates` runs each beside the last release, with a warm cache. `policy` times one new policy on
a saved regional MALBEC fit, beside that fit.
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import salmon_bayes as sb
from benchmarks.peers.release import ROOT, python, released

TEMPLATES = ("climate-competition", "malbec", "ocean-biomass", "stock-composition", "bioenergetics")
RUN = """
import sys, time
import salmon_bayes as sb
sb.write_report(sb.run(f"models/{sys.argv[1]}/analysis.toml"), sys.argv[2], force=True)
print(time.process_time())
"""


def templates() -> None:
    with released() as release, TemporaryDirectory() as folder:
        for name in TEMPLATES:
            seconds = {}
            for source in (release, ROOT) * 2:  # The first of each fills the cache.
                printed = python(source, "-c", RUN, name, folder)[1]
                seconds[source] = float(printed.split()[-1])
            ratio = seconds[ROOT] / seconds[release]
            print(f"{name}: {seconds[ROOT]:.1f} s, {ratio:.2f} of the release's", flush=True)


def policy() -> None:
    data = sb.malbec.read_regional()
    sb.malbec.fit(data, survival="estimated", seed=1, draws=20, tune=20)  # To compile it.
    start = time.process_time()
    fit = sb.malbec.fit(data, survival="estimated", seed=1)
    fitting = time.process_time() - start
    with TemporaryDirectory() as folder:
        fit.save(Path(folder, "fit.nc"))
        saved = sb.load(Path(folder, "fit.nc"))
    start = time.process_time()
    sb.malbec.project(saved, hatchery={"Alaska pink": 0.5}, start=2025, phase_in=10)
    projecting = time.process_time() - start
    print(f"fit {fitting:.1f} s, policy {projecting:.2f} s: 1/{fitting / projecting:.0f} of it")


if __name__ == "__main__":
    for task in sys.argv[1:] or ("templates", "policy"):
        {"templates": templates, "policy": policy}[task]()
