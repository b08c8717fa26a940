"""A regression runs from kept code without PyMC, and wrong code is exposed."""

import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from salmon_bayes import stock_recruit as sr
from salmon_bayes.inference.engine import cache, recipes
from salmon_bayes.stock_recruit import reparameterized
from salmon_bayes.stock_recruit.design import make_design
from salmon_bayes.stock_recruit.options import ModelOptions

EXAMPLE = Path(__file__).parents[2] / "data" / "brood_table_simulated.csv"


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SALMON_BAYES_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "_loaded", {})


def test_another_stock_needs_no_heavy_import_and_gets_the_same_draws(
    own_cache, unshifted, tmp_path
):
    sr.fit(sr.simulate(12, seed=1), errors="iid", draws=100)
    line = [sys.executable, "-X", "importtime", "-m", "salmon_bayes", "goal", EXAMPLE, "--seed=1"]
    line.append("--errors=iid")  # Else AR(1) is fitted too, whose bounded prior needs SciPy.
    done = subprocess.run([*line, "--out", tmp_path / "out"], capture_output=True, check=True)
    heavy = rb"\| +(pymc|pytensor|numba|dask|arviz\w*|scipy\.(?:stats|special))\s"
    assert b"xarray" in done.stderr
    assert re.findall(heavy, done.stderr) == []
    cache._loaded.clear()
    for path in (tmp_path / "cache").rglob("*.bin"):
        path.unlink()
    cold = sr.fit(EXAMPLE, errors="iid", seed=1).summary()
    warm = tmp_path / "out" / "summary.csv"
    if sys.platform == "win32":  # There the last digit can differ between processes.
        estimates = ["mean", "sd", "q2.5", "q50", "q97.5"]
        np.testing.assert_allclose(
            cold[estimates], pd.read_csv(warm, dtype=str)[estimates].map(float), rtol=1e-13
        )
    else:
        assert cold.to_csv(index=False, lineterminator="\n") == warm.read_text("utf-8")


def stale(recipe, name, factor):
    """Make the plan of a model that has one of this stock's numbers built in, and wrongly."""
    plan = recipes._plan(recipe)

    class Stale(type(plan)):
        def bound(self, recipe):
            return super().bound(
                replace(recipe, numbers=recipe.numbers | {name: recipe.numbers[name] * factor})
            )

    return Stale(**vars(plan))


@pytest.mark.parametrize(
    ("name", "reason"),
    [("sigma.sigma", "log density"), ("observed", "'residual'"), ("beta.unit", "'residual'")],
)
def test_wrong_code_ends_in_the_right_answer(broods, ricker, name, reason, monkeypatch):
    recipe = reparameterized.recipe(make_design(broods, ModelOptions(), None, "fish"))
    monkeypatch.setitem(cache._loaded, key := recipes._key(recipe), stale(recipe, name, 1.1))
    monkeypatch.setattr(cache, "forget", cache._loaded.pop)
    fit = sr.fit(broods, seed=1)
    assert fit.diagnostics["engine"].status == "warn"
    assert reason in fit.diagnostics["engine"].finding
    assert key not in cache._loaded
    for quantity in ("beta", "sigma"):
        ours, right = fit.posterior[quantity], ricker.posterior[quantity]
        assert abs(ours.mean() - right.mean()) < 0.2 * right.std()


@pytest.mark.parametrize("errors", ["ar1", "random-walk", "trend", "shift"])
@pytest.mark.parametrize("prior", ["Fixed(0.5)", "LogUniform(0.1, 2)"])
def test_right_code_passes_its_check(broods, errors, prior):
    noise = np.random.default_rng(1).normal(size=(broods.sizes["brood_year"], 2))
    data = broods.assign(covariates=(("brood_year", "covariate"), noise))
    options = {"errors": errors, "shift_beta": errors == "shift", "prior": {"sigma": prior}}
    fit = sr.fit(data.assign_coords(covariate=["a", "b"]), draws=50, seed=1, **options)
    assert fit.diagnostics["engine"].status == "pass"
