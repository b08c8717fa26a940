"""From a PyMC model to draws: the only code that touches a library's private parts.

The rest of the package calls `draw`.

sampling.py      tries each way of sampling in turn, and keeps the first that is proved right
recipes.py       samples a built-in model from kept code, without PyMC
compiling.py     the fast path: a model as machine code, with its data as arguments
loops/           writes that code for a graph of common operations
routine.py       an operation that brings its own machine code
machine_code.py  has Numba write it for any other graph
linking.py       makes and loads object files
program.py       calls the code
fingerprint.py   the key under which it is kept
cache.py         keeps it
nuts.py          nutpie's side
evaluation.py    the same quantities from PyMC's own graphs, with none of the code above
self_check.py    compares the two
fallback.py      PyMC's public samplers
start.py         where chains start
results.py       what every way gives back
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from salmon_bayes.inference.settings import Sampler

if TYPE_CHECKING:
    from salmon_bayes.inference.engine.results import Drawn


def draw(model: Any, sampler: Sampler, *, log_likelihood: bool = False) -> "Drawn":
    """Run NUTS on a `pm.Model`, or on the `Recipe` of one, which spares importing PyMC."""
    if not hasattr(model, "free_RVs"):
        return import_module(f"{__name__}.recipes").draw(model, sampler)
    return import_module(f"{__name__}.sampling").draw(model, sampler, log_likelihood=log_likelihood)
