"""PyMC models of many kinds. Each joins a prior, an expression and a likelihood."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile.ops import wrap_py
from pytensor.graph import Apply, Op

WEIGHTS = np.array([0.2, 0.3, 0.5])


class Cube(Op):
    """An Op of a user's own, which has Python code alone."""

    __props__ = ()

    def make_node(self, x):
        return Apply(self, [x], [x.type()])

    def perform(self, node, inputs, outputs):
        outputs[0][0] = np.asarray(inputs[0] ** 3)

    def pullback(self, inputs, outputs, cotangents):
        return [3 * inputs[0] ** 2 * cotangents[0]]


def wrapped(function):
    return wrap_py([pt.dvector], [pt.dscalar])(function)


def lagged(v, taps):
    start = {"initial": v[: -min(taps)], "taps": taps}
    return pytensor.scan(
        lambda a, b: 0.5 * a - 0.2 * b, outputs_info=start, n_steps=4, return_updates=False
    )[-1]


def _hierarchy(rng):
    return pm.Normal("v", pm.Normal("m"), pm.HalfNormal("s", 1 + rng.random()), shape=3)


def _correlated(rng):
    chol, _, _ = pm.LKJCholeskyCov("c", n=3, eta=2, sd_dist=pm.HalfNormal.dist(1))
    return pm.MvNormal("v", rng.normal(size=3), chol=chol)


def _ordered(rng):
    ordered = pm.distributions.transforms.ordered
    return pm.Normal("v", np.sort(rng.normal(size=3)), 1, transform=ordered)


# Each gives a vector of three.
PRIORS = {
    "normal": lambda rng: pm.Normal("v", rng.normal(size=3), 1),
    "scalars": lambda rng: pt.stack([pm.Normal("a"), pm.Gamma("b", 2, 3), pm.Beta("c", 2, 2)]),
    "interval": lambda rng: pm.Uniform("v", -rng.random(), 2, shape=3),
    "simplex": lambda rng: pm.Dirichlet("v", 1 + rng.random(3)),
    "zero-sum": lambda rng: pm.ZeroSumNormal("v", shape=3),
    "matrix": lambda rng: pm.Laplace("v", rng.normal(size=(2, 3)), 1).T[:, 1],
    "walk": lambda rng: pm.GaussianRandomWalk("v", init_dist=pm.Normal.dist(), steps=2),
    "truncated": lambda rng: pm.TruncatedNormal("v", 0, 1, lower=pm.Normal("edge"), shape=3),
    "hierarchy": _hierarchy,
    "correlated": _correlated,
    "ordered": _ordered,
}


def _python_on_the_side(v):
    pm.Deterministic("largest", wrapped(lambda x: np.asarray(x.max()))(v))
    return v[0]


def _of_other_types(v):
    pm.Deterministic("above", v > 0.1)
    pm.Deterministic("place", pt.argmax(v))
    pm.Deterministic("backwards", pt.outer(v, v[:2])[::-1].T)
    return v.mean()


# Each turns that vector into a scalar.
EXPRESSIONS = {
    "dot": lambda v: pm.math.dot(WEIGHTS, v),
    "sum": lambda v: (WEIGHTS * v).sum(),
    "data": lambda v: (pm.Data("x", np.arange(6.0).reshape(3, 2).T / 9) @ v)[1],
    "index": lambda v: v[pm.Data("which", np.array([2, 0, 2]))].prod(),
    "softmax": lambda v: pt.special.softmax(v, axis=0)[0] + pm.math.logsumexp(v),
    "switch": lambda v: pt.switch(v[0] > v[1], pt.cumsum(v)[-1], pt.erf(v[2])),
    "solve": lambda v: pt.linalg.solve(pt.eye(3) + pt.outer(v, v), WEIGHTS)[0],
    "scan": lambda v: pytensor.scan(
        lambda x, total: pt.tanh(total + x), v, pt.zeros(()), return_updates=False
    )[-1],
    "taps": lambda v: lagged(v, [-3, -1]),
    "op": lambda v: Cube()(v).sum(),
    "wrap_py": _python_on_the_side,
    "types": _of_other_types,
    "set": lambda v: pt.set_subtensor(v[1], 2.0).std(),
}


def _gappy(mu, rng):
    pm.Normal("y", mu, 1, observed=np.where(np.arange(5) % 3 == 1, np.nan, rng.normal(size=5)))


def _custom(mu, rng):
    pm.CustomDist("y", mu, logp=lambda y, mu: -pt.cosh(y - mu), observed=rng.normal(size=4))


LIKELIHOODS = {
    "normal": lambda mu, rng: pm.Normal("y", mu, pm.HalfNormal("sd"), observed=rng.normal()),
    "counts": lambda mu, rng: pm.Poisson("y", pt.exp(mu), observed=rng.poisson(2, (2, 3))),
    "potential": lambda mu, rng: pm.Potential("pull", -((mu - rng.normal(size=2)) ** 2)),
    "censored": lambda mu, rng: pm.Censored(
        "y", pm.Normal.dist(mu), lower=0, observed=rng.normal(size=5).clip(0)
    ),
    "mixture": lambda mu, rng: pm.NormalMixture(
        "y", [0.3, 0.7], pt.stack([mu, -mu]), 1, observed=rng.normal(size=4)
    ),
    "missing": _gappy,
    "custom": _custom,
}
# The three lengths share no factor, so no two models share two parts.
KINDS = [
    tuple(list(parts)[i % len(parts)] for parts in (PRIORS, EXPRESSIONS, LIKELIHOODS))
    for i in range(52)
]


def build(prior, expression, likelihood):
    rng = np.random.default_rng(0)
    with pm.Model() as model:
        mu = pm.Deterministic("d", EXPRESSIONS[expression](PRIORS[prior](rng)))
        LIKELIHOODS[likelihood](mu, rng)
    return model
