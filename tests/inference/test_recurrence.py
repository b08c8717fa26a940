"""A loop over time holds its random variables, and has the right gradient."""

import numpy as np
import pymc as pm
import pytest
from pytensor.compile import Mode

from salmon_bayes.inference.recurrence import over_time


def test_the_gradient_counts_a_result_that_also_leads_to_the_state():
    with pm.Model() as model:
        rate = pm.Normal("rate")

        def step(added, last):
            grown = rate * last
            return [grown + added, grown]

        _, grown = over_time(step, [pm.Data("added", [1.0, 2.0, 3.0])], [pm.math.ones(())])
        pm.Potential("last", grown[-1])  # rate³ + rate² + 2 rate
    slope = model.compile_dlogp(mode=Mode("py", "fast_compile"))({"rate": np.array(0.5)})
    assert slope == pytest.approx(3 * 0.25 + 2 * 0.5 + 2 - 0.5)
