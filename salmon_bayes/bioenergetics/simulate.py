"""Simulate weights and surveys, with a known truth."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from salmon_bayes.bioenergetics import model, process
from salmon_bayes.bioenergetics.consumption import outcomes
from salmon_bayes.bioenergetics.data import icy_strait
from salmon_bayes.bioenergetics.surveys import log_error, surveyed
from salmon_bayes.errors import InputError
from salmon_bayes.inference.priors import Overrides
from salmon_bayes.io.provenance import Provenance

_PLAUSIBLE = {"ln_intake": "Uniform(-1, -0.5)"}


def simulate(
    design: xr.Dataset | None = None, *, priors: Overrides | None = None, seed: int | None = None
) -> xr.Dataset:
    """Draw a truth from the priors, and new weights and surveys from that truth.

    Parameters
    ----------
    design
        From `read_data`: the conditions, stocks, days and relative errors to keep. By default those
        of `icy_strait`.
    priors
        As for `fit`; `Fixed` sets a true value. `ln_intake` is by default Uniform(-1, -0.5), as
        fish on the smallest rations that the fit allows would starve.
    seed
        One seed gives the same data.

    Returns
    -------
    xarray.Dataset
        Ready for `fit`, with each parameter and result as `true_NAME`.
    """
    data = (icy_strait() if design is None else design).copy(deep=True)
    rng = np.random.default_rng(seed)
    coords = process.coordinates(data)
    truth: dict[str, Any] = {}
    for name, parameter in model.parameters(data, _PLAUSIBLE | dict(priors or {})).items():
        shape = [len(coords[dim]) for dim in model.DIMS.get(name, ())]
        prior = parameter.prior
        fixed = prior.family == "Fixed"
        truth[name] = (
            np.full(shape, prior.values[0])
            if fixed
            else prior.scipy().rvs(size=shape, random_state=rng)
        )
    truth["ln_intake"] = truth["ln_intake"][process.weighed(data)][process.spells_of(data)]
    known: Mapping[str, Any] = {f"true_{n}": (model.DIMS.get(n, ()), v) for n, v in truth.items()}
    truth["p"] = process.ration(process.prepare(data, None), truth)
    if "survey" in data.dims:
        truth["composition"] = rng.dirichlet(np.ones(data.sizes["group"]), data.sizes["survey"])
        identified = data["fish_identified"].values.astype(int)
        counts = rng.multinomial(identified, truth["composition"])
        data["composition"].values = np.where(
            counts.any(axis=1)[:, None],
            counts / np.maximum(identified, 1)[:, None],
            1 / len(counts.T),
        )
        for name in surveyed(data):
            freedom, scale = log_error(data, name)
            data[name].values = np.exp(truth[f"ln_{name}"] + scale * rng.standard_t(freedom))
            data[f"{name}_se"].values = scale * data[name].values
    draw = {name: np.asarray(value)[None] for name, value in truth.items()}
    found = outcomes(data, None, draw).isel(sample=0).drop_dims("day")
    if found["weight"].isnull().any():
        raise InputError("The simulated fish starve. Give a higher ln_intake.")
    data["weight"].values = found["weight"].values * rng.lognormal(0, data["weight_cv"].values)
    data = data.assign(known).assign({f"true_{name}": values for name, values in found.items()})
    provenance = Provenance(simulated=True, notes=("Weights and surveys were simulated.",))
    return provenance.attach(data)
