"""Our commands beside the same models in JAGS and Stan, as ratios in one run.

    python -m benchmarks.speed [ricker state_space anchor commands climate cold malbec batch ...]

The peers come from Debian:

    sudo apt-get install jags r-cran-rjags r-cran-rstan r-base-dev

The public data are downloaded, unless SALMON_BAYES_DATA names a folder that holds them.
"""

import compileall
import os
import shutil
import statistics
import sys
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

import salmon_bayes as sb
from benchmarks.peers import climate as climate_peer
from benchmarks.peers import skeena
from benchmarks.peers.release import ROOT, released
from benchmarks.peers.runner import Cost, measure, run_peer
from salmon_bayes.inference.summary import elements
from salmon_bayes.reconstruction.river import Counted
from salmon_bayes.stock_recruit.curves import of_the_family
from salmon_bayes.stock_recruit.options import ModelOptions
from salmon_bayes.stock_recruit.state_space.data import AgedRiver, aged_river

Draws = dict[str, np.ndarray]
REPEATS = 15
STATE_SPACE = "--state-space", "--errors=ar1", "--priors=flat"


def command(folder: Path, *arguments: object, source: Path = ROOT) -> Cost:
    """Run `salmon-bayes` with caches of its own, which are empty the first time."""
    compileall.compile_dir(source / "salmon_bayes", quiet=1)  # As pip does when it installs.
    line = [sys.executable, "-P", "-m", "salmon_bayes", *map(str, arguments), "--seed=1", "--force"]
    return measure(
        [*line, "--out", folder / "out"],
        PYTHONPATH=str(source),
        SALMON_BAYES_CACHE=str(folder / "cache"),
        NUMBA_CACHE_DIR=str(folder / "numba"),
        PYTENSOR_FLAGS=f"base_compiledir={folder / 'pytensor'}",
    )


def typical(costs: list[Cost]) -> Cost:
    """Give the run of median wall time."""
    return sorted(costs, key=lambda cost: cost.wall)[len(costs) // 2]


def slowest(draws: Draws) -> float:
    """Give the least bulk ESS, by one estimator for both sides."""
    return min(float(array_stats.ess(one / np.abs(one).max())) for one in draws.values())


def agree(ours: Draws, theirs: Draws) -> None:
    """Stop unless every median is within four Monte Carlo errors of the peer's."""
    gaps = {
        name: abs(np.median(ours[name]) - np.median(theirs[name])) / ours[name].std()
        for name in ours
    }
    error = 1.25 * np.sqrt(1 / slowest(ours) + 1 / slowest(theirs))
    print(
        f"  Medians differ by at most {max(gaps.values()):.3f} SD; Monte Carlo error is "
        f"{error:.3f}."
    )
    if max(gaps.values()) > 4 * error:
        raise SystemExit(f"The posteriors disagree: {gaps}")


def efficiency(
    fit: Callable[[], sb.Fit], shared: Callable[[sb.Fit], Draws], theirs: Draws, seconds: float
) -> None:
    """Compare ESS per CPU second. Ours counts the whole warm call, not sampling alone."""
    fit()
    start = time.process_time()
    found = fit()
    spent, ours = time.process_time() - start, shared(found)
    theirs = {name: theirs[name] for name in ours}
    rates = slowest(ours) / spent, slowest(theirs) / seconds
    print(
        f"  ESS per CPU second: ours {rates[0]:.0f} (ESS {slowest(ours):.0f}, "
        f"{found.diagnostics['divergences'].finding})"
    )
    print(
        f"  The peer's {rates[1]:.1f} (ESS {slowest(theirs):.0f}): {rates[0] / rates[1]:.1f} times"
    )
    if "beta" in ours:
        mine, peers = (slowest({"beta": draws["beta"]}) for draws in (ours, theirs))
        print(
            f"  On beta alone: {mine / spent:.0f} and {peers / seconds:.1f}: "
            f"{mine / spent * seconds / peers:.1f} times"
        )
    agree(ours, theirs)


def jags_ricker(broods) -> tuple[Cost, float, Draws]:
    """Run 3 chains of 15,000 iterations, as ADF&G does."""
    spawners, recruits = broods["spawners"].values, broods["recruits"].values
    data = {"s": spawners / spawners.max(), "y": np.log(recruits / spawners)}
    cost, seconds, draws = run_peer(
        "ricker.jags", data, ["ln_alpha", "beta", "sigma"], chains=3, warmup=1000, iterations=15_000
    )
    return cost, seconds, draws | {"beta": draws["beta"] / spawners.max()}


def ricker(folder: Path) -> None:
    """Ricker on Coghill, whole process."""
    path = sb.datasets.fetch("coghill_sockeye")
    goal = ["goal", path, "--errors=iid", "--priors=flat"]
    print(f"  Cold cache, no report: {command(folder, *goal, '--no-report')}")
    runs = [
        (
            jags_ricker(sb.read_brood_table(path)),
            command(folder, *goal, "--no-report"),
            command(folder, *goal),
        )
        for _ in range(REPEATS)
    ]
    jags = typical([run[0][0] for run in runs])
    print(f"  JAGS: {jags}")
    for column, label in ((1, "no report"), (2, "with the report")):
        ours = typical([run[column] for run in runs])
        print(f"  Warm, {label}: {ours}: {ours.wall / jags.wall:.2f} times JAGS's time")
    posterior, theirs = sb.load(folder / "out" / "fit.nc").posterior, runs[0][0][2]
    agree({name: posterior[name].values for name in theirs}, theirs)


def jags_river(river: AgedRiver) -> tuple[float, dict]:
    """The scale of a river's counts, and the data that both JAGS models of ages take."""
    scale = float(river.first_guess["spawners"].max())
    counts = river.age_counts.values.round()
    aged = np.flatnonzero(counts.any(axis=1))
    data = {"Y": river.years.size, "A": river.ages.size, "oldest": river.ages[-1]}
    data |= {"x_year": aged + 1, "x": counts[aged], "n": counts[aged].sum(axis=1)}
    for key, series in {"s": river.series[:1], "h": river.fisheries, "i": river.indices}.items():
        if series:
            made = Counted.of(series)
            data |= {f"{key}_year": made.year + 1, f"{key}_count": np.log(made.value / scale)}
            data |= {"i_period": made.series + 1} if key == "i" else {f"{key}_sd": made.ln_sd}
    return scale, data


def anchor(folder: Path) -> None:
    """S_MSY of the Anchor River, from its aerial surveys, its effort and an unmeasured harvest."""
    path = Path(os.environ["SALMON_BAYES_DATA"], "anchor_chinook_run.csv")
    reading = {"indices": "aerial", "index_break": {"aerial": 1989}}
    reading |= {"unmeasured_harvest": "Beta(40, 960)", "columns": {"effort": "days_open"}}
    counts = sb.reconstruction.read_counts(path, **reading)
    river = aged_river(counts, ModelOptions(state_space=True))
    scale, data = jags_river(river)
    (fishery,) = river.fisheries
    data["effort"] = fishery.effort * fishery.fished
    data["power_centre"] = river.priors["usual_fishing_power"].prior.values[0]
    inits = {"ln_alpha": 1, "beta": 1.5, "ln_R": np.zeros(river.broods) - 0.5, "ln_q": [-2, -2]}
    _, seconds, draws = run_peer(
        "anchor.jags",
        data,
        ["ln_alpha", "beta"],
        chains=3,
        warmup=3000,
        iterations=20_000,
        thin=5,
        inits=inits,
    )
    curves = of_the_family(draws["ln_alpha"].ravel(), draws["beta"].ravel() / scale)
    theirs = {"s_msy": curves.points["s_msy"].reshape(draws["beta"].shape)}
    fit = partial(sb.stock_recruit.fit, counts, state_space=True, errors="ar1", seed=1)
    efficiency(fit, lambda found: {"s_msy": found.posterior["s_msy"].values}, theirs, seconds)
    line = ["goal", path, "--state-space", "--errors=ar1", "--indices=aerial"]
    line += ["--index-break=aerial=1989", "--unmeasured-harvest=Beta(40,960)"]
    print(f"  The first run of the command: {command(folder, *line, '--column=effort=days_open')}")


def state_space(folder: Path) -> None:
    """The state-space model on Speel."""
    path = sb.datasets.fetch("speel_sockeye")
    names = ["ln_alpha", "beta", "phi", "sigma"]
    river = aged_river(sb.read_brood_table(path), ModelOptions(state_space=True))
    scale, data = jags_river(river)
    inits = {
        "ln_alpha": 1.2,
        "beta": 1.5,
        "ln_sigma": -0.7,
        "ln_R": np.zeros(river.broods),
        "maturity_spread": 0.25,
    }
    jags, seconds, theirs = run_peer(
        "state_space.jags",
        data,
        names,
        chains=3,
        warmup=3000,
        iterations=30_000,
        thin=5,
        inits=inits,
    )
    theirs["beta"] = theirs["beta"] / scale
    options = {"state_space": True, "errors": "ar1", "priors": "flat", "seed": 1}

    def shared(fit: sb.Fit) -> Draws:
        return {name: fit.posterior[name].values for name in names}

    efficiency(lambda: sb.stock_recruit.fit(path, **options), shared, theirs, seconds)
    goal = ["goal", path, *STATE_SPACE, "--no-report"]
    command(folder, *goal)
    ours, needed = (
        typical([command(folder, *goal) for _ in range(3)]),
        jags.wall * 1000 / slowest(theirs),
    )
    print(f"  Warm, to an ESS of {slowest(shared(sb.load(folder / 'out' / 'fit.nc'))):.0f}: {ours}")
    print(
        f"  JAGS: {jags}, so {needed:.0f} s to an ESS of 1,000: {needed / ours.wall:.1f} "
        "times our time"
    )


def climate(folder: Path) -> None:
    """Climate x competition on the paper's data."""
    data = climate_peer.paper_data()
    fit = partial(sb.climate.fit, data, brood_years=climate_peer.BROOD_YEARS, seed=1)
    monitor = list(dict.fromkeys(name.partition("[")[0] for name in climate_peer.shared(fit())))
    stan, seconds, theirs = run_peer(
        "climate.stan", climate_peer.stan_data(data), monitor, chains=4, warmup=500, iterations=1000
    )
    print(f"  Stan, with compiling: {stan}")
    efficiency(fit, climate_peer.shared, theirs, seconds)


def cold(folder: Path) -> None:
    """First runs with empty caches, and then warm ones, beside those of the last release."""
    jobs = {
        "Ricker": ["goal", sb.datasets.fetch("coghill_sockeye"), "--priors=flat"],
        "State-space": ["goal", sb.datasets.fetch("speel_sockeye"), *STATE_SPACE],
        "Climate": ["run", ROOT / "models/climate-competition/published.toml"],
    }
    against_release(folder, jobs)


def commands(folder: Path) -> None:
    """Warm CPU time of the stock-recruit commands, with their reports, beside the last release."""
    coghill = sb.datasets.fetch("coghill_sockeye")
    jobs = {
        "goal": ["goal", coghill],
        "goal, AR(1)": ["goal", coghill, "--errors=ar1"],
        "goal, three curves": ["goal", coghill, "--compare"],
        "goal, state-space": ["goal", sb.datasets.fetch("speel_sockeye"), *STATE_SPACE],
        "batch": ["batch", "bundled:region_simulated.csv", "--errors=iid", "--workers=1"],
    }
    for name in ("goal-review", "harvest-strategy", "pooled-stocks", "regional-trends", "status"):
        jobs[name] = ["run", f"{{source}}/models/{name}/analysis.toml"]
    with released() as release:
        for name, line in jobs.items():
            costs = [
                [
                    command(
                        folder / str(side),
                        *(str(word).replace("{source}", str(source)) for word in line),
                        source=source,
                    ).cpu
                    for side, source in enumerate((ROOT, release))
                ]
                for _ in range(4)
            ]
            ours, theirs = np.median(costs[1:], axis=0)
            print(
                f"  {name}: {ours:.2f} CPU s; released {theirs:.2f}: {ours / theirs:.2f}",
                flush=True,
            )


def malbec(folder: Path) -> None:
    """The MALBEC template, beside the last release's own."""
    against_release(folder, {"MALBEC": ["run", "{source}/models/malbec/analysis.toml"]})


def against_release(folder: Path, jobs: dict[str, list]) -> None:
    """Time each command with empty caches, and then again."""
    with released() as release:
        for (name, line), state in product(jobs.items(), ("first run", "warm")):
            ours, theirs = (
                command(
                    folder / f"{name}-{side}",
                    *(str(word).replace("{source}", str(source)) for word in line),
                    source=source,
                )
                for side, source in enumerate((ROOT, release))
            )
            print(f"  {name}, {state}: {ours}; released {theirs}: {ours.wall / theirs.wall:.2f}")


def batch(folder: Path) -> None:
    """Every stock of the compilation, without reports."""
    path = sb.datasets.fetch("pacific_compilation")
    some = [data for data in sb.read_brood_tables(path).values() if data.sizes["brood_year"] >= 5][
        ::18
    ]
    runs = [jags_ricker(data) for data in some]
    jags, sampling = (
        statistics.mean(run[0].cpu for run in runs),
        statistics.mean(run[1] for run in runs),
    )
    same_model = "--errors=iid", "--priors=flat", "--no-report"
    command(folder, "goal", sb.datasets.fetch("coghill_sockeye"), *same_model)
    ours = command(folder, "batch", path, *same_model)
    table = pd.read_csv(folder / "out" / "summary.csv")
    long, each = table[table["broods"] >= 15], ours.cpu / table["broods"].count()
    print(
        f"  {len(table)} stocks: {ours}, {each:.3f} CPU s a stock; "
        f"{table['status'].value_counts().to_dict()}"
    )
    print(
        f"  JAGS on {len(some)} of them: {jags:.2f} CPU s a stock ({sampling:.2f} s "
        f"sampling); ours is {each / jags:.2f} of that"
    )
    print(
        f"  Of {len(long)} with 15 or more broods, {(long['status'] == 'ok').mean():.1%} "
        "pass the checks"
    )


def pool(folder: Path) -> None:
    """The Skeena hierarchy."""
    (broods, habitat), names = (
        skeena.tables(),
        ["ln_alpha", "s_max", "sigma", "mu", "tau", "sigma_year"],
    )
    data = {
        "stock": pd.factorize(broods["stock"])[0] + 1,
        "year": broods["brood_year"] - 1959,
        "s": broods["spawners"],
        "y": np.log(broods["recruits"] / broods["spawners"]),
    } | {"capacity": habitat["capacity"], "spread": habitat["sd"], "most": habitat["most"]}
    inits = {"mu": 0.3, "precision": 4, "sigma": np.ones(len(habitat))}
    _, seconds, theirs = run_peer(
        "hierarchy.jags", data, names, chains=3, warmup=1000, iterations=8000, inits=inits
    )

    def shared(fit: sb.Fit) -> Draws:
        found = (pair for name in names for pair in elements(fit.posterior[name]))
        return {name.replace("Stock ", ""): draws for name, draws in found}

    fit = partial(
        sb.stock_recruit.hierarchical.fit, broods, habitat=habitat, seed=1, **skeena.OPTIONS
    )
    efficiency(fit, shared, theirs, seconds)


def forecast(folder: Path) -> None:
    """Forecasts and a projection, beside `goal` on Kenai's brood table. All write their reports."""
    kenai = sb.datasets.fetch("kenai_returns_by_age")
    lines = {
        "goal": ["goal", kenai],
        "Kenai's 14 ages": ["forecast", kenai],
        "Bristol Bay's nine rivers": ["forecast", "dataset:bristol_bay_returns", "--scale=1000"],
        "Kogrukluk chum in season": [
            *("inseason", "kogrukluk_weir_counts", "--species=Chum", "--date=2017-07-15")
        ],
    }
    runs = [[command(folder, *line) for line in lines.values()] for _ in range(6)]
    costs = [typical(list(each)) for each in zip(*runs[1:], strict=True)]
    for name, cost in zip(lines, costs, strict=True):
        print(f"  {name}: {cost}: {cost.wall / costs[0].wall:.2f} times the time of goal")


def page(folder: Path) -> None:
    """The web page on Coghill, in Chromium, with a new visitor each time."""
    from tests.web.visit import Visit, browsing, serving

    path, rows = sb.datasets.fetch("coghill_sockeye"), []
    with serving(folder, "--hosted") as (_, address), browsing() as browser:

        def timed(act: Callable[[], object], condition: str) -> float:
            start = time.perf_counter()
            act()
            visit.page.wait_for_function(condition, polling=10)
            return time.perf_counter() - start

        def says(text: str) -> str:
            return f"document.querySelector('#reading-off')?.innerText.includes('{text}')"

        def fit() -> None:
            visit.page.set_input_files("#table-file", path)
            read = "document.body.innerText.includes('complete broods')"
            visit.page.wait_for_function(read, polling=10)
            visit.button("Fit").dispatch_event("click")

        for _ in range(8):
            time.sleep(5)  # The server readies a worker for its next visitor.
            row = {"JAGS": jags_ricker(sb.read_brood_table(path))[0].wall}
            visit = Visit(browser, address)
            visit.begin()
            row["Upload to result"] = timed(fit, says("With a goal"))
            visit.settle()
            for label, value, text in (
                ("Lower bound (fish)", "30000", "goal of 30,000"),
                ("Share of MSY to reach (%)", "80", "80% of MSY"),
            ):
                row[label] = timed(partial(visit.box(label).first.fill, value), says(text))
            rows.append(row)
            visit.leave()
    seconds = pd.DataFrame(rows[1:]).median()  # The first visit warms the server.
    for name, taken in seconds.items():
        print(f"  {name}: {taken:.2f} s, {taken / seconds['JAGS']:.2f} of JAGS's time")


if __name__ == "__main__":
    if not shutil.which("Rscript"):
        raise SystemExit(__doc__)
    jobs = {
        job.__name__: job
        for job in (
            ricker,
            state_space,
            anchor,
            commands,
            climate,
            cold,
            malbec,
            batch,
            pool,
            page,
            forecast,
        )
    }
    for chosen in sys.argv[1:] or jobs:
        print(jobs[chosen].__doc__, flush=True)
        with TemporaryDirectory() as scratch:
            jobs[chosen](Path(scratch))
