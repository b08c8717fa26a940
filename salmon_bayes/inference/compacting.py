"""Keep a posterior of thousands of latent values small enough to send by mail."""

import numpy as np
import xarray as xr

from salmon_bayes.inference.engine.results import Drawn

BITS = "significant_bits"
"""The attribute of a variable that is rounded, and so is worth compressing."""
_FEWEST_ELEMENTS = 12
_OF_COUNTS = 13
_OF_OTHERS = 8


def _rounded(variable: xr.DataArray, bits: int) -> xr.DataArray:
    fraction, exponent = np.frexp(variable.values)
    values = np.ldexp(np.round(fraction * 2**bits), exponent - bits)
    return variable.copy(data=values).assign_attrs({BITS: bits})


def compacted(drawn: Drawn, counts: tuple[str, ...], working: tuple[str, ...]) -> Drawn:
    """Drop the sampler's `working` vectors, by their prefixes, and round the other long ones.

    The `counts` keep about four digits and the others between two and three, which is far finer
    than their Monte Carlo error. The convergence checks then judge the vectors that are kept.
    """
    posterior = drawn.groups["posterior"]
    dropped = [n for n in drawn.sampled if n.startswith(working) and n.endswith("_raw")]
    posterior = posterior.drop_vars(dropped)
    long = [str(n) for n, values in posterior.items() if values[0, 0].size >= _FEWEST_ELEMENTS]
    posterior = posterior.assign(
        {n: _rounded(posterior[n], _OF_COUNTS if n in counts else _OF_OTHERS) for n in long}
    )
    sampled = [name for name in drawn.sampled if name not in dropped]
    judged = list(dict.fromkeys([*sampled, *long] if dropped else sampled))
    return Drawn(drawn.groups | {"posterior": posterior}, drawn.check, judged)
