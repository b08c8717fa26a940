"""What would crash ends in a plain message, and earlier results are kept."""

import os
import subprocess
import sys
import time
from unittest.mock import Mock

import pandas as pd
import psutil
import pytest

import salmon_bayes as sb
from salmon_bayes.inference import memory, parallel
from salmon_bayes.inference.engine import nuts
from salmon_bayes.stock_recruit import batch as batch_function

BROODS = "bundled:brood_table_simulated.csv"


@pytest.mark.parametrize(
    ("option", "said"),
    [
        ("--prior=beta=Uniform(50000,150000)", "beta, which is per fish"),
        ("--prior=beta=Normal(50000,1000)", "beta, which is per fish"),
        ("--prior=beta=Fixed(0)", "no S_MSY"),
        ("--prior=sigma=Fixed(0)", "cannot be fixed at 0"),
        ("--prior=ln_alpha=Uniform(500,600)", "which is a logarithm"),
        ("--draws=10000000000", "GB of memory"),
        ("--chains=10000000", "GB of memory"),
    ],
)
def test_a_goal_that_cannot_be_fitted(command, tmp_path, option, said):
    (tmp_path / "summary.csv").write_text("earlier", "utf-8")
    status, _, errors = command("goal", BROODS, option, "--seed=1", "--force", "--out", tmp_path)
    assert status == 2 and said in errors
    assert (tmp_path / "summary.csv").read_text("utf-8") == "earlier"


@pytest.mark.parametrize("kind", [RuntimeError, type("PanicException", (BaseException,), {})])
def test_a_panic_in_the_sampler_is_a_plain_error(monkeypatch, kind):
    # Whether an impossible prior makes the real sampler panic depends on the seed.
    sampler = Mock()
    sampler.from_pymc.return_value.wait.side_effect = kind("not a number\nat some line")
    monkeypatch.setattr(nuts._nutpie(), "PySampler", sampler)
    with pytest.raises(sb.InputError, match=r"\(not a number\)\. The priors may rule out the data"):
        sb.stock_recruit.fit(BROODS, seed=1)


def test_memory_limits_simulations_and_workers(monkeypatch):
    for module in (memory, parallel):
        monkeypatch.setattr(module, "available_bytes", lambda: 2 * memory.WORKER_BYTES)
    with parallel.limited_to(16):
        assert parallel.local_workers() == 2
    stock = sb.stock_recruit.harvest.known_stock(ln_alpha=1.6, beta=2e-5)
    with pytest.raises(sb.InputError, match="Simulate fewer"):
        sb.stock_recruit.harvest.evaluate(stock, trajectories=100_000, years=1000, burn_in=1000)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no limit on the size of a file")
def test_a_full_disk(ricker, tmp_path):
    ricker.save(saved := tmp_path / "fit.nc")
    script = (
        "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000));"
        "from salmon_bayes.cli import main; main()"
    )
    line = [sys.executable, "-c", script, "report", saved, "--format=xlsx", "--force"]
    done = subprocess.run([*line, "--out", tmp_path], capture_output=True, text=True)
    assert done.returncode == 2 and "make room on its disk" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["fit.nc"]
    assert sb.load(saved).title == ricker.title


def test_a_killed_worker_is_a_plain_error():
    with pytest.raises(parallel.WorkerLost, match="stopped before it was done"):
        parallel.run_all(os._exit, [1, 1], workers=2)


def test_a_batch_that_loses_a_worker_lists_what_is_done_and_goes_on(tmp_path, monkeypatch):
    def one_then_lost(work, tasks, workers):
        yield 0, work(tasks[0])
        raise parallel.WorkerLost("A worker was stopped.")

    options = {"html": False, "workers": 1, "seed": 1}
    with monkeypatch.context() as patch, pytest.raises(sb.InputError, match="1 of 3 stocks"):
        patch.setattr(sys.modules[batch_function.__module__], "run_each", one_then_lost)
        batch_function("bundled:region_simulated.csv", tmp_path, **options)
    assert pd.read_csv(tmp_path / "summary.csv")["status"].tolist() == ["ok", "error", "error"]
    table = batch_function("bundled:region_simulated.csv", tmp_path, **options)
    assert table["folder"].notna().all()


def test_workers_end_with_a_killed_parent(tmp_path):
    script = (
        "import os, pathlib, time; from salmon_bayes.inference.parallel import run_all\n"
        "def work(_): pathlib.Path(str(os.getpid())).touch(); time.sleep(300)\n"
        "run_all(work, [0, 1], workers=2)"
    )
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) as parent:
        while len(started := list(tmp_path.iterdir())) < 2 and parent.poll() is None:
            time.sleep(0.1)
        workers = [psutil.Process(int(path.name)) for path in started]
        parent.kill()

    def alive(worker):
        try:
            return worker.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    for _ in range(300):
        if not any(map(alive, workers)):
            break
        time.sleep(0.1)
    assert len(workers) == 2 and not any(map(alive, workers))


@pytest.mark.ci
def test_a_dask_worker_of_another_version_is_refused(monkeypatch):
    from distributed import LocalCluster

    quiet = {"dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    workers = LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", **quiet)
    with workers, sb.cluster(workers.scheduler_address):
        assert parallel.run_all(abs, [-1]) == [1]
        monkeypatch.setattr(parallel, "_fingerprint", lambda: "another")
        with pytest.raises(sb.InputError, match="Install the same on every worker"):
            parallel.run_all(abs, [-1])


@pytest.mark.ci
def test_a_scheduler_with_no_workers(monkeypatch, capsys):
    from distributed import LocalCluster

    monkeypatch.setattr(parallel, "_WAIT_FOR_WORKERS", 1)
    empty = LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with empty, sb.cluster(empty.scheduler_address), pytest.raises(sb.InputError, match="no work"):
        parallel.run_all(abs, [1])
    assert "Waiting for one" in capsys.readouterr().err
