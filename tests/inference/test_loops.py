"""Every operation that is written as loops gives what NumPy gives, at awkward values too."""

from itertools import product

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile import Mode
from pytensor.raise_op import Assert

from salmon_bayes.inference.engine.loops import entries, scalars
from salmon_bayes.inference.engine.loops.function import Unsupported
from salmon_bayes.inference.engine.program import make_table, stored, widened
from salmon_bayes.inference.engine.results import Mismatch

X, Y, M, CUBE = pt.dvector("x"), pt.dvector("y"), pt.dmatrix("m"), pt.dtensor3("cube")
AT, A, B = pt.lvector("at"), pt.lscalar("a"), pt.lscalar("b")
INPUTS = [X, Y, M, CUBE, AT, A, B]
AWKWARD = [0, 1, -1, 0.5, -0.3, 2, 1e-12, -1e-12, 40, -40, 800, -800, np.inf, -np.inf, np.nan]


def compiled(outputs, monkeypatch):
    """Give our function and PyTensor's, of the graph just as it is written."""
    monkeypatch.setattr(entries, "_simplified", list)
    code = entries.compile_expand([], INPUTS, outputs)
    theirs = pytensor.function(INPUTS, outputs, mode=Mode("py", None), on_unused_input="ignore")

    def ours(*given):
        data, axes = [widened(value) for value in given], [out.ndim for out in outputs]
        return [a[0] for a in stored(code, axes, np.zeros((1, 1)), make_table([], data))]

    return ours, theirs


def values(size=4, a=1, b=3, **changes):
    rng = np.random.default_rng(size)
    usual = {name: rng.normal(size=(size,) * n) for name, n in (("x", 1), ("y", 1), ("m", 2))}
    usual |= {"cube": rng.normal(size=(size, 2, 3)), "at": np.array([0, -1, 0]), "a": a, "b": b}
    return list((usual | changes).values())


def assert_same(ours, theirs, outputs, given):
    with np.errstate(all="ignore"):
        for graph, found, expected in zip(outputs, ours(*given), theirs(*given), strict=True):
            assert found.shape == expected.shape, graph
            np.testing.assert_allclose(found, expected, 1e-11, 1e-300, err_msg=str(graph))


def test_operations_on_numbers(monkeypatch):
    single = "exp expm1 log log1p sin cos tan sinh cosh tanh erf erfc arctan arcsinh sqrt gammaln"
    single += (
        " psi erfcx reciprocal sqr neg abs sign sigmoid softplus log1mexp isinf isnan identity"
    )
    double = "add sub mul true_div pow maximum minimum lt gt le ge eq neq second"
    outputs = [getattr(pt, name)(X) for name in single.split()]
    outputs += [getattr(pt, name)(X, Y) for name in double.split()]
    outputs += [(X > 0) & (Y > 0), (X > 0) | (Y > 0), ~(X > Y), (X > 0) + (Y > 0), (X > 0) * Y]
    outputs += [pt.switch(X, Y, 2), pt.clip(X, -1, 1), X.astype("float32"), X.astype("bool")]
    outputs += [AT * A - B, -AT, abs(AT), AT / B, pt.maximum(AT, A), (AT * 200).astype("int8")]
    covered = {type(out.owner.op.scalar_op).__name__ for out in outputs}
    assert covered >= {*scalars._ALIKE, *scalars._CALLED, *scalars._COMPARED}
    x, y = (grid.ravel() for grid in np.meshgrid(AWKWARD, AWKWARD))
    assert_same(*compiled(outputs, monkeypatch), outputs, values(x=x, y=y))


def test_operations_on_arrays(monkeypatch):
    outputs = [
        *(f(CUBE, axis=axis) for f in (pt.sum, pt.prod, pt.max) for axis in (None, 0, 2, (0, 2))),
        *(pt.all(M > -1, axis=0), pt.any(M > 1, axis=1), (M > 0).sum(), pt.min(M, axis=1)),
        *(CUBE.dimshuffle(2, "x", 0, 1), M + X, M * X[:, None], CUBE.shape, pt.arange(A, B)),
        *(X[A:B], X[A:], X[:B], M[A:B, -1], M[0], CUBE[A:, 1, :B], X[AT], M[:, AT], M[AT, AT]),
        *(CUBE[:, AT, AT], CUBE[AT, 1], X[-AT[:, None] * AT], pt.constant(np.arange(5.0))[AT]),
        *(X[A:B].inc(2), X[A:B].set(Y[A:B]), X[AT].inc(X[AT]), M[:, AT].inc(1), M[AT, AT].set(7)),
        *(pt.alloc(X, 2, X.shape[0]), CUBE.reshape((-1, 3)), M.T.ravel(), pt.stack([A, B]) * 0.5),
        *(pt.concatenate([M, X[:, None]], axis=1), *pt.split(CUBE, [1, 2], n_splits=2, axis=2)),
        *(
            pt.dot(M, X),
            pt.dot(X, M),
            pt.dot(M, M.T),
            pt.dot(X, Y),
            pt.special.softmax(M, axis=1),
            pt.logaddexp(X, Y),
            pt.specify_shape(CUBE, (None, 2, 3)),
        ),
    ]
    ours, theirs = compiled(outputs, monkeypatch)
    for size, a, b in ((4, 1, 3), (1, 0, 1), (5, -3, -1), (3, 2, 1), (3, -9, 9), (150, 7, -7)):
        assert_same(ours, theirs, outputs, values(size, a, b))


def test_slices_with_steps(monkeypatch):
    outputs = [X[A:B:s] for s in (-2, -1, 3)] + [X[::-1], X[A::-2], X[:B:-1], M[::2, ::-1].inc(1)]
    ours, theirs = compiled(outputs, monkeypatch)
    for size, a, b in product((0, 1, 5), *[(-7, -2, 0, 3, 9)] * 2):
        assert_same(ours, theirs, outputs, values(size, a, b))


def test_scans_and_their_gradients(monkeypatch):
    def step(row, x, before, last, total, y):
        return pt.tanh(before * y - last + row), total * 0.5 + x * last.sum(), pt.sin(row) * total

    starts = [{"initial": pt.stack([X, Y]), "taps": [-2, -1]}, X.sum(), None]
    outputs = []
    for options in ({}, {"go_backwards": True}, {"truncate_gradient": 2}):
        paths = pytensor.scan(step, [M, X], starts, [Y], return_updates=False, **options)
        outputs += [*paths, *pt.grad(sum((path**2).sum() for path in paths), [M, X, Y])]
    ours, theirs = compiled(outputs, monkeypatch)
    for size in (1, 2, 6):
        assert_same(ours, theirs, outputs, values(size))


@pytest.mark.parametrize(
    "graph",
    [
        X[A],
        X[-A],
        X[:: A - 5],
        X[AT + A],
        X[AT + A].inc(1),
        X + Y[1:],
        pt.dot(M, X[1:]),
        X.reshape((3, -1)),
        pt.alloc(1.0, -A),
        pt.alloc(1.0, A * 10**16) + X[0],
        Assert()(X, A < 0),
    ],
)
def test_what_numpy_refuses_fails_and_touches_no_memory(graph, monkeypatch):
    ours, _ = compiled([graph[:1].set(0)[:1] if graph.ndim else graph], monkeypatch)
    with pytest.raises(Mismatch):
        ours(*values(a=5))


@pytest.mark.parametrize("graph", [X[X > 0], pt.cumsum(X), pt.floor(X), CUBE[AT, :, AT]])
def test_anything_else_is_left_to_numba(graph, monkeypatch):
    with pytest.raises(Unsupported):
        compiled([graph], monkeypatch)
