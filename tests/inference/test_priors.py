"""Priors as text, as SciPy and as PyMC are the same distributions."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st

from salmon_bayes import InputError, Parameter, Prior
from salmon_bayes.inference.transforms import SoftBounds, SoftBoundsAboutZero, TwoSteps

TEXTS = [
    *("Normal(1, 2)", "TruncatedNormal(1, 2, 0, 3)", "HalfNormal(2)", "LogNormal(0.2, 0.5)"),
    *("StudentT(4, 1, 2)", "HalfCauchy(2)", "Exponential(3)", "Gamma(2, 3)", "Uniform(0.1, 2)"),
]


@pytest.mark.parametrize("text", TEXTS)
def test_scipy_pymc_and_rescaling_agree(text):
    prior = Prior.parse(text)
    assert str(prior) == text
    with pm.Model():
        variable = Parameter("x", prior).create()
    assert pm.logp(variable, 0.7).eval(mode="FAST_COMPILE") == pytest.approx(
        prior.scipy().logpdf(0.7)
    )
    assert prior.times(1000).scipy().cdf(700) == pytest.approx(prior.scipy().cdf(0.7))


@given(st.text() | st.from_regex(r"(Normal|Uniform|Beta)\([-0-9e.,=a-z]{0,12}\)", fullmatch=True))
def test_any_text_is_a_prior_or_an_input_error(text):
    try:
        prior = Prior.parse(text)
    except InputError as error:
        assert str(error).endswith(".")
    else:
        assert Prior.parse(prior.text(17)) == prior


def test_a_normal_is_cut_to_the_range_of_its_parameter():
    sd = Parameter("sigma", Prior("HalfNormal", 1), lower=0).with_prior("normal(mu=1, sigma=2)")
    assert sd.prior == Prior("TruncatedNormal", 1, 2, 0, np.inf)


@pytest.mark.parametrize(
    ("transform", "bounds"),
    [
        (SoftBounds(False, False), (1.0, 2.5)),
        (SoftBounds(True, False), (1.0, 2.5)),
        (SoftBounds(True, True), (1.0, 2.5)),
        (SoftBoundsAboutZero(), (-3.0, 8.0)),
        (SoftBoundsAboutZero(), (4.0, 5.0)),
        (TwoSteps(0.7), (0.0, 0.5)),
        (TwoSteps(0.7), (0.0, 300.0)),
    ],
)
def test_a_transform_inverts_and_has_the_right_jacobian(transform, bounds):
    free, bounds = pt.dvector(), np.array(bounds)
    value = transform.backward(free, *bounds)
    graphs = [
        transform.forward(value, *bounds) - free,
        pt.log(pt.grad(value.sum(), free)) - transform.log_jac_det(free, *bounds),
    ]
    np.testing.assert_allclose(
        pt.stack(graphs).eval({free: np.linspace(-8, 8, 9)}, mode="FAST_COMPILE"), 0, atol=1e-9
    )


@pytest.mark.parametrize(
    "text",
    [
        "Normal(1,2)",
        "HalfNormal(3)",
        "TruncatedNormal(0,.5,-1,1)",
        "TruncatedNormal(-9,1,0,inf)",
        "Uniform(-1,3)",
        "Gamma(2,1)",
        "LogNormal(-0.5,0.6)",
    ],
)
@pytest.mark.parametrize("first", [0, 2])
def test_densities_are_scipys(text, first):
    prior, x = Prior.parse(text), np.array([-2, -0.4, 0.01, 0.7, 2.5, 9])[first:]
    np.testing.assert_allclose(prior.log_density(x), prior.scipy().logpdf(x))
    np.testing.assert_allclose(prior.cdf(x), prior.scipy().cdf(x), atol=1e-14)
