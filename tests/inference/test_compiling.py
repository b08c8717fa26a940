"""Compiled code gives the model's own density, whatever state its cache is in."""

import os
import subprocess
import sys

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import salmon_bayes as sb
from salmon_bayes.inference.engine.compiling import compile_model, key_of

SCRIPT = """
import salmon_bayes as sb, pymc as pm
with pm.Model() as model:
    pm.Normal("x", 3.0, 0.5)
print(sb.sample(model, seed=1, log_likelihood=False).posterior["x"].mean().item())
"""


def key(observed=(1.0, 2.0), power=2, family=pm.Normal):
    with pm.Model() as model:
        family("y", pm.Normal("x") ** power, 1.0, observed=pm.Data("seen", np.array(observed)))
    return key_of(model)


def test_only_data_may_differ_under_one_fingerprint():
    assert key() == key(observed=(5.0, 6.0, 7.0)) is not None
    assert len({key(), key(power=3), key(family=pm.Laplace)}) == 3


def test_a_custom_density_is_never_taken_from_the_cache():
    def custom(name, mu, sd, observed):
        return pm.CustomDist(
            name, mu, logp=lambda value, mu: -((value - mu) ** 2), observed=observed
        )

    assert key(family=custom) is None


def test_one_compilation_scores_each_stock_with_its_own_data_and_priors(broods):
    for data, sd in ((broods, 1.0), (broods.isel(brood_year=slice(9)), 0.3)):
        model = sb.stock_recruit.build_model(data, prior={"sigma": f"HalfNormal({sd})"})
        compiled = compile_model(model)
        step = [0.4 * (variable.name == "sigma") for variable in model.free_RVs]
        low, high = compiled.start, compiled.start + np.array(step)
        at = compiled.expand(np.array([low, high]))["posterior"]
        residuals = (
            np.log(data["recruits"] / data["spawners"]).values
            - at["ln_alpha"][0]
            + at["beta"][0] * data["spawners"].values
        )
        expected = [
            stats.norm(0, s).logpdf(residuals).sum() + stats.halfnorm(0, sd).logpdf(s) + np.log(s)
            for s in at["sigma"]
        ]
        (first, gradient), (second, _) = map(compiled.logp_and_gradient, (low, high))
        assert second - first == pytest.approx(expected[1] - expected[0])
        nudged = [compiled.logp_and_gradient(low + 1e-6 * step)[0] for step in np.eye(3)]
        np.testing.assert_allclose((np.array(nudged) - first) / 1e-6, gradient, atol=1e-3)


def test_shared_damaged_and_unwritable_caches_give_the_same_draws(tmp_path):
    def start(**environment):
        inherited = {
            k: v for k, v in os.environ.items() if not k.startswith(("XDG", "SALMON_BAYES_CACHE"))
        }
        return subprocess.Popen(
            [sys.executable, "-c", SCRIPT], env=inherited | environment, stdout=subprocess.PIPE
        )

    def answers(*processes):
        return [float(process.communicate()[0]) for process in processes]

    cache = {"SALMON_BAYES_CACHE": str(tmp_path / "cache")}
    found = answers(start(**cache), start(**cache))
    files = list((tmp_path / "cache" / "compiled").iterdir())
    assert len(files) == 2
    files[1].write_bytes(files[0].read_bytes())
    files[0].write_bytes(b"")
    # Permissions do not stop root, but nobody can write beneath a file.
    (tmp_path / "file").touch()
    found += answers(start(**cache), start(HOME=str(tmp_path / "file" / "home")))
    assert len(set(found)) == 1
    assert found[0] == pytest.approx(3, abs=0.05)


@pytest.mark.ci
def test_plain_pymc_samples_the_same_model(broods, ricker):
    model = sb.stock_recruit.build_model(broods)
    tree = pm.sample(500, tune=500, chains=1, model=model, random_seed=1, progressbar=False)
    for name in ("ln_alpha", "beta", "sigma"):
        ours = ricker.posterior[name]
        assert float(tree["posterior"][name].mean()) == pytest.approx(
            float(ours.mean()), abs=0.3 * float(ours.std())
        )


def test_a_model_that_cannot_start_is_refused(broods):
    model = sb.stock_recruit.build_model(broods)
    model.set_data("observed", np.full(broods.sizes["brood_year"], np.inf))
    with pytest.raises(sb.InputError, match="cannot start"):
        sb.sample(model, log_likelihood=False)
