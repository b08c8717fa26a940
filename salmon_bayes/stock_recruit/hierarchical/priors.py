"""The priors of a pool."""

import numpy as np

from salmon_bayes.inference.priors import Parameter, Prior, resolve
from salmon_bayes.stock_recruit.hierarchical.options import PoolModel

_PRIORS = {
    "mu": ("Normal(1.5, 1)", "Uniform(-10, 10)", "Mean of {} among stocks"),
    "tau": ("HalfNormal(0.5)", "PrecisionGamma(0.5, 0.5)", "SD of {} among stocks"),
    "sigma": ("LogNormal(-0.4, 0.5)", "Uniform(0.05, 10)", "SD of a stock's own errors"),
    "sigma_year": ("HalfNormal(0.5)", "LogNormal(-0.22314, 0.7)", "SD of the shared year effects"),
}


def parameters(options: PoolModel) -> dict[str, Parameter]:
    """List the parameters that have priors, but for β."""
    logged = options.productivity == "lognormal"
    found = []
    for name, (default, flat, meaning) in _PRIORS.items():
        default = "Normal(0.3, 0.6)" if logged and name == "mu" else default
        prior = Prior.parse(default if options.priors == "default" else flat)
        said = meaning.format("the log of ln α" if logged else "ln α")
        found.append(Parameter(name, prior, said, lower=-np.inf if name == "mu" else 0))
    return resolve(found, options.prior)
