"""Every stock of a file: here, in processes and on Dask."""

import threading
import time

import pandas as pd
import pytest

import salmon_bayes as sb
from salmon_bayes.stock_recruit import analysis

OPTIONS = {"html": False, "seed": 1}


@pytest.fixture(scope="module")
def stocks():
    frames = [
        sb.stock_recruit.simulate(count, seed=i)[["spawners", "recruits"]]
        .to_dataframe()
        .assign(stock=f"s{i}")
        for i, count in enumerate([30, 30, 3, 25, 30, 30, 35, 30, 20, 30])
    ]
    frames[1].iloc[4, 0] = -1
    return pd.concat(frames).reset_index()


@pytest.fixture(scope="module")
def local(stocks, tmp_path_factory, unshifted):
    return sb.stock_recruit.batch(stocks, tmp_path_factory.mktemp("local"), workers=1, **OPTIONS)


def test_failures_are_listed_and_the_rest_match_single_fits(stocks, local):
    assert local["status"].tolist() == ["ok", "refused", "refused", *["ok"] * 7]
    assert "must be above 0" in local["reason"][1]
    assert "too few usable broods" in local["reason"][2]
    alone = sb.stock_recruit.fit(sb.read_brood_table(stocks, stock="s3"), seed=1)
    assert local["s_msy_q50"][3] == float(alone.posterior["s_msy"].median())


def test_the_command_in_two_processes_gives_the_same_table(stocks, local, command, tmp_path):
    stocks.to_csv(path := tmp_path / "stocks.csv", index=False)
    status, _, errors = command(
        "batch", path, "--seed=1", "--no-report", "--workers=2", "--out", tmp_path / "o"
    )
    assert status == 0
    assert "s2 (refused)" in errors
    assert "stocks/s3/summary.csv" in (tmp_path / "o" / "index.html").read_text("utf-8")
    table = pd.read_csv(tmp_path / "o" / "summary.csv")
    pd.testing.assert_frame_equal(
        *(one.select_dtypes("float").dropna(axis=1, how="all") for one in (table, local))
    )


def test_an_interrupted_batch_goes_on_from_the_finished_stocks(
    stocks, local, tmp_path, monkeypatch
):
    fitted, fit_data = [], analysis.fit_data

    def counting(data, *rest, **named):
        fitted.append(data["stock"].item())
        if len(fitted) == 5:
            raise KeyboardInterrupt
        return fit_data(data, *rest, **named)

    monkeypatch.setattr(analysis, "fit_data", counting)
    with pytest.raises(KeyboardInterrupt):
        sb.stock_recruit.batch(stocks, tmp_path, workers=1, **OPTIONS)
    resumed = sb.stock_recruit.batch(stocks, tmp_path, workers=1, html=False)
    assert fitted[5:] == ["s2", "s5", "s6", "s7", "s8", "s9"]
    pd.testing.assert_frame_equal(resumed, local)
    with pytest.raises(sb.InputError, match="other options"):
        sb.stock_recruit.batch(stocks, tmp_path, errors="ar1", **OPTIONS)
    with pytest.raises(sb.InputError, match="'s0' changed"):
        sb.stock_recruit.batch(stocks.assign(recruits=stocks["recruits"] + 1), tmp_path, **OPTIONS)


@pytest.mark.ci
def test_dask_survives_a_lost_worker(stocks, local, tmp_path):
    from distributed import Client, LocalCluster

    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        Client(cluster) as client,
    ):
        done_at_loss = []

        def stop_one_worker():
            while not (done := list(tmp_path.glob("stocks/*/row.json"))):
                time.sleep(0.01)
            done_at_loss.append(len(done))
            cluster.sync(cluster.workers[0].close, timeout=1)

        threading.Thread(target=stop_one_worker, daemon=True).start()
        table = sb.stock_recruit.batch(
            stocks, tmp_path, scheduler=cluster.scheduler_address, **OPTIONS
        )
        assert done_at_loss[0] < 8
        assert len(client.nthreads()) == 1
    pd.testing.assert_frame_equal(table, local)
