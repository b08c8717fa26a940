"""What is computed here for speed equals what a user gets from ArviZ."""

import arviz as az
import numpy as np
import pytest
import xarray as xr
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from salmon_bayes.inference.loo import pointwise_loo
from salmon_bayes.inference.mixing import mixing


@pytest.mark.parametrize(("chains", "draws"), [(4, 1000), (3, 77), (2, 20), (1, 501)])
def test_r_hat_and_effective_sample_sizes(chains, draws):
    noise = np.random.default_rng(1).standard_t(3, (chains, draws))
    rows = [lfilter([1], [1, -phi], noise) for phi in (0, 0.5, 0.99, 1, -0.7)]
    rows += [noise.round(), noise + np.arange(chains)[:, None], noise * np.arange(1, draws + 1)]
    for row, found in zip(rows, mixing(np.array(rows)), strict=True):
        halves = np.array([row[0, : draws // 2], row[0, -(draws // 2) :]])
        r_hat = array_stats.rhat(row if chains > 1 else halves)
        tail = array_stats.ess(row, method="tail", prob=(0.05, 0.95))
        np.testing.assert_allclose(found, [array_stats.ess(row), r_hat, tail], rtol=1e-9)


def assert_same_as_arviz(ours, tree):
    theirs = az.loo(tree, pointwise=True)
    np.testing.assert_allclose(ours["pareto_k"], theirs.pareto_k.values.ravel(), atol=1e-9)
    np.testing.assert_allclose(ours["elpd"], theirs.elpd_i.values.ravel(), rtol=1e-9)
    assert ours["p_loo"].sum() == pytest.approx(theirs.p)


def test_pareto_k_of_a_fit(ricker):
    assert_same_as_arviz(ricker.loo, ricker.tree)


@pytest.mark.filterwarnings("ignore:Estimated shape")
@pytest.mark.parametrize(("chains", "draws"), [(4, 500), (1, 300), (2, 40)])
def test_pareto_k_of_influential_observations(chains, draws):
    mean = lfilter([1], [1, -0.6], np.random.default_rng(1).normal(size=(chains, draws)))
    posterior = xr.Dataset({"mean": (("chain", "draw"), mean), "one": (("chain", "draw"), mean**0)})
    seen = xr.DataArray([[0.0, 1], [3, -9]], dims=("a", "b"))
    scores = xr.Dataset({"y": -((posterior["mean"] - seen) ** 2) / 2})
    ours = pointwise_loo(scores, posterior)
    assert ours["pareto_k"].max() > 1
    groups = {"posterior": posterior, "log_likelihood": scores}
    assert_same_as_arviz(ours, xr.DataTree.from_dict(groups))
