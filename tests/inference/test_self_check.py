"""The fast path agrees with PyMC, and a fault in it ends in a right answer that says so."""

import sys

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile import Mode
from pytensor.compile.builders import OpFromGraph

import salmon_bayes as sb
from salmon_bayes.inference.engine import cache, compiling, nuts, sampling
from salmon_bayes.inference.engine.compiling import compile_model, key_of
from tests.inference import varied

pytestmark = pytest.mark.filterwarnings("ignore:.*(missing values|object mode|Numba will use)")
PYTHON = Mode("py", None)


SLOW_TO_COMPILE = {"correlated", "ordered", "zero-sum", "solve", "switch", "types", "index", "op"}
KINDS = [
    pytest.param(kind, marks=pytest.mark.slow if SLOW_TO_COMPILE & set(kind) else pytest.mark.ci)
    for kind in varied.KINDS
]


@pytest.mark.parametrize("kind", KINDS, ids="-".join)
def test_the_fast_path_agrees_with_pymc(kind):
    model = varied.build(*kind)
    compiled, rng = compile_model(model, log_likelihood=True), np.random.default_rng(1)
    named = [*model.free_RVs, *model.deterministics]
    outputs = [
        model.logp(),
        model.dlogp(model.free_RVs),
        *model.replace_rvs_by_values(named),
        *(model.logp(model.observed_RVs, sum=False) if model.observed_RVs else []),
    ]
    theirs = model.compile_fn(
        outputs, inputs=model.value_vars, mode=PYTHON, on_unused_input="ignore"
    )
    for _ in range(3):
        point = {k: v + rng.normal(0, 0.3, v.shape) for k, v in model.initial_point().items()}
        flat = np.concatenate([point[var.name].ravel() for var in model.value_vars])
        stored = [value for group in compiled.expand(flat).values() for value in group.values()]
        ours = [*compiled.logp_and_gradient(flat), *stored]
        assert np.isfinite(ours[0])
        for found, expected in zip(ours, theirs(point), strict=True):
            assert np.shape(found) == np.shape(expected)
            np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-10)
    compiled.keep()


def model_of(expression):
    with pm.Model() as model:
        pm.Deterministic("d", expression(pm.Normal("v", 1, 0.01, shape=3)))
    return model


def scanned(step, **options):
    return lambda v: pytensor.scan(step, v, pt.zeros(()), return_updates=False, **options)


def boxed(function):
    x = pt.dvector()
    return OpFromGraph([x], [function(x)])


def test_near_twins_never_share_a_key():
    def with_prior(make):
        with pm.Model() as model:
            make()
        return model

    expressions = [
        *(lambda v, t=taps: varied.lagged(v, t) for taps in ([-3, -1], [-3, -2], [-1, -3])),
        *(scanned(lambda x, s, k=k: k * s + x) for k in (0.5, 0.5 + 1e-15)),
        scanned(lambda x, s: 0.5 * s + x, go_backwards=True),
        scanned(lambda x, s: 0.5 * s + x, truncate_gradient=1),
        *(boxed(f) for f in (pt.exp, pt.expm1)),
        *(lambda v, a=axis: pt.outer(v, v**2).sum(axis=a) for axis in (0, 1, None)),
        *(lambda v, s=part: v[s] for part in (slice(2), slice(1, 3), slice(None, None, 2), 0, 1)),
        *(lambda v, k=kind: v.astype(k) for kind in ("int32", "int64", "float32")),
        *(lambda v, f=f: f(v[0], 2.0) for f in (pt.set_subtensor, pt.inc_subtensor)),
        *(lambda v, f=f: f(v) for f in (pt.cumsum, pt.cumprod)),
        *(lambda v, w=w: v * np.r_[np.zeros(2000), w].max() for w in (1, 2)),
        *(lambda v, w=w: pt.linalg.cholesky(pt.diag(v), lower=w) for w in (True, False)),
        *(lambda v, s=s: pt.einsum(s, pt.outer(v, v**2), v) for s in ("ij,j->i", "ij,i->j")),
    ]
    ordered = pm.distributions.transforms.ordered
    priors = [
        lambda: pm.HalfNormal("v", shape=2),
        lambda: pm.HalfNormal("v", shape=2, default_transform=None),
        lambda: pm.HalfNormal("v", shape=2, transform=ordered),
        lambda: pm.Potential("p", pm.HalfNormal("v", shape=2) * 2),
        lambda: pm.Deterministic("p", pm.HalfNormal("v", shape=2) * 2),
        *(lambda f=f: pm.Truncated("v", f.dist(2, 1), 1, 3) for f in (pm.Gamma, pm.Weibull)),
        *(
            lambda c=c: pm.AR("v", [0.5, 0.1], constant=c, init_dist=pm.Normal.dist(), shape=5)
            for c in (True, False)
        ),
    ]
    keys = [key_of(model) for model in (*map(model_of, expressions), *map(with_prior, priors))]
    assert None not in keys
    assert len(set(keys)) == len(keys)
    assert key_of(model_of(expressions[0])) == keys[0]


@pytest.mark.parametrize("expression", [varied.wrapped(np.sum), varied.Cube()])
def test_what_a_key_cannot_describe_is_not_cached(expression):
    assert key_of(model_of(expression)) is None


def sampled(model):
    return sb.sample(model, seed=1, chains=2, draws=1000, tune=300)


def test_scalars_are_stored():
    with (model := model_of(lambda v: pm.math.dot([0.2, 0.3, 0.5], v))):
        pm.Deterministic("sum", (varied.WEIGHTS * model["v"]).sum())
        pm.Deterministic(
            "python", varied.wrapped(lambda v: np.asarray(v @ varied.WEIGHTS))(model["v"])
        )
    fit = sampled(model)
    assert fit.diagnostics["engine"].status == "pass"
    for name in ("d", "sum", "python"):
        np.testing.assert_allclose(fit.posterior[name], fit.posterior["v"].values @ varied.WEIGHTS)


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SALMON_BAYES_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "_loaded", {})


def normal(mean=3.0, times=2.0):
    with pm.Model() as model:
        pm.Deterministic("twice", times * pm.Normal("x", mean, 0.5))
    return model


def assert_right_and_says_so(fit, reason, used):
    x, engine = fit.posterior["x"], fit.diagnostics["engine"]
    assert (float(x.mean()), float(x.std())) == pytest.approx((3, 0.5), abs=0.1)
    np.testing.assert_allclose(fit.posterior["twice"], 2 * x)
    assert engine.status == "warn"
    assert reason in engine.finding
    assert f"The draws are from {used}." in engine.finding
    assert fit.diagnostics["divergences"].status == "pass"


@pytest.mark.parametrize(
    ("other", "reason"), [({"mean": -3.0}, "log density"), ({"times": 5.0}, "value of 'twice'")]
)
def test_another_models_entry_is_exposed_and_dropped(own_cache, other, reason):
    wrong = compile_model(normal(**other), log_likelihood=True)
    for key, code in zip(wrong.keys, (wrong.logp_code, wrong.expand_code), strict=True):
        cache.keep(key.replace(key_of(normal(**other)), key_of(normal())), code)
    cache._loaded.clear()  # As in a new process.
    assert_right_and_says_so(sampled(normal()), reason, "nutpie's public sampler")
    assert sampled(normal()).diagnostics["engine"].status == "pass"


def test_a_fault_that_shows_only_among_the_draws_is_exposed(own_cache, monkeypatch):
    def model(far):
        with pm.Model() as made:
            x = pm.Normal("x", 3.0, 0.5, initval=0.0)
            pm.Deterministic("twice", pt.switch(x > 1, far, 2.0) * x)
        return made

    wrong = compile_model(model(7.0), log_likelihood=True)
    cache.keep(f"logp{key_of(model(2.0))}", wrong.logp_code)
    cache.keep(f"expand{key_of(model(2.0))}True", wrong.expand_code)
    assert_right_and_says_so(sampled(model(2.0)), "value of 'twice'", "nutpie's public sampler")


def test_a_wrong_gradient_is_never_cached(own_cache, monkeypatch, tmp_path):
    monkeypatch.setattr(compiling, "gradient_of", lambda logp, model: model.value_vars)
    assert_right_and_says_so(sampled(normal()), "gradient", "nutpie's public sampler")
    assert not list(tmp_path.rglob("*.bin"))


def test_a_missing_private_name_of_numba(own_cache, monkeypatch):
    monkeypatch.delattr("numba.core.registry.cpu_target")
    monkeypatch.delitem(sys.modules, "salmon_bayes.inference.engine.machine_code", False)
    monkeypatch.delattr("salmon_bayes.inference.engine.machine_code", raising=False)
    with (model := normal()):
        pm.Deterministic("left_to_numba", pt.floor(model["x"]))
    assert_right_and_says_so(sampled(model), "cpu_target", "nutpie's public sampler")


def test_a_missing_private_name_of_nutpie(monkeypatch):
    monkeypatch.delattr(nuts._nutpie(), "PySampler")
    assert_right_and_says_so(sampled(normal()), "PySampler", "PyMC's sampler")


def test_plain_python_is_the_last_resort(monkeypatch):
    public = sampling.run_public

    def miscompiled(evaluation, sampler, library):
        run = public(evaluation, sampler, library)
        return run if isinstance(evaluation.mode, Mode) else run._replace(points=run.points + 1)

    monkeypatch.setattr(sampling, "run_public", miscompiled)
    monkeypatch.delattr(nuts, "run_nuts")
    assert_right_and_says_so(sampled(normal()), "log density", "PyMC's sampler in plain Python")


def test_a_density_with_no_gradient_is_refused():
    with pm.Model() as model:
        pm.Potential("p", varied.wrapped(np.sum)(pm.Normal("v", shape=2)))
    with pytest.raises(sb.InputError, match="needs the gradient"):
        sampled(model)


@pytest.mark.parametrize("expression", [lambda v: pt.log(v[0] - 1), lambda v: 1e301 * v[0]])
def test_a_summary_that_is_not_finite_fails(expression):
    checks = sampled(model_of(expression)).diagnostics
    assert (checks["finite"].status, checks.ok) == ("fail", False)
    assert "draws of d are" in checks["finite"].finding
