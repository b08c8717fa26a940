"""Bayesian analyses for Pacific salmon.

Names load when first used, so that reading a file does not wait for PyMC.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from salmon_bayes.inference.display import BUILDERS, WRITERS

if TYPE_CHECKING:
    from salmon_bayes import (
        bioenergetics,
        climate,
        datasets,
        forecast,
        inseason,
        malbec,
        ocean_biomass,
        reconstruction,
        status,
        stock_composition,
        stock_recruit,
    )
    from salmon_bayes.analyses import run, write_report
    from salmon_bayes.errors import InputError
    from salmon_bayes.imported import read_draws, side_by_side
    from salmon_bayes.inference.comparison import compare
    from salmon_bayes.inference.fit import Fit, load, sample
    from salmon_bayes.inference.parallel import cluster
    from salmon_bayes.inference.priors import Parameter, Prior
    from salmon_bayes.io.broods import read_brood_table, read_brood_tables

__all__ = [
    "Fit",
    "InputError",
    "Parameter",
    "Prior",
    "bioenergetics",
    "climate",
    "cluster",
    "compare",
    "datasets",
    "forecast",
    "inseason",
    "load",
    "malbec",
    "ocean_biomass",
    "read_brood_table",
    "read_brood_tables",
    "read_draws",
    "reconstruction",
    "run",
    "sample",
    "side_by_side",
    "status",
    "stock_composition",
    "stock_recruit",
    "write_report",
]

_HOMES = {
    "analyses": ("run", "write_report"),
    "imported": ("read_draws", "side_by_side"),
    "inference.parallel": ("cluster",),
    "errors": ("InputError",),
    "inference.comparison": ("compare",),
    "inference.fit": ("Fit", "load", "sample"),
    "inference.priors": ("Parameter", "Prior"),
    "io.broods": ("read_brood_table", "read_brood_tables"),
}
_PACKAGES = (
    "datasets",
    "reconstruction",
    "stock_recruit",
    "climate",
    "malbec",
    "ocean_biomass",
    "stock_composition",
    "bioenergetics",
    "status",
    "forecast",
    "inseason",
)

# PyTensor will not import without a folder that it can write to, though we keep nothing there.
if not os.access(os.path.expanduser("~"), os.W_OK):  # noqa: PTH111
    _folder = import_module("tempfile").TemporaryDirectory(prefix="pytensor")
    _flags = os.environ.get("PYTENSOR_FLAGS", "")
    os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={_folder.name},{_flags}"

WRITERS["text"] = lambda fit: import_module(f"{__name__}.analyses").as_text(fit)
WRITERS["html"] = lambda fit: import_module(f"{__name__}.analyses").as_html(fit)
BUILDERS["model"] = lambda fit: import_module(f"{__name__}.analyses").model_of(fit)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name in _PACKAGES:
        return import_module(f"{__name__}.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
