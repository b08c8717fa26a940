"""The AR(1) model of a climate index, whose persistence can drive a simulated stock."""

from typing import Any

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.autocorrelation import ar1_step, previous
from salmon_bayes.inference.fit import Fit, sample
from salmon_bayes.inference.priors import Overrides, Parameter, Prior, resolve
from salmon_bayes.inference.settings import Sampler
from salmon_bayes.io.tables import Source, read_table
from salmon_bayes.options import Nuts, keywords

_FEWEST_YEARS = 10


def read_index(source: Source, column: str | None = None) -> xr.Dataset:
    """Read a column `year` and an index: the named column, or else the only other one."""
    table = read_table(source)
    year = table.column("year", "yr")
    others = [i for i, header in enumerate(table.headers) if header and i != year]
    if column is None and len(others) != 1:
        raise InputError(f"{table.name} must have one column beside the year, or name it: column=.")
    index = others[0] if column is None else table.column(column)
    years = table.years(year)
    values = table.numbers(index)
    table.unique(years.tolist(), year)
    table.leave_out(dict.fromkeys(np.flatnonzero(np.isnan(values)).tolist(), "no value"), years)
    data = xr.Dataset({"index": ("year", values, {"units": "1"})}, {"year": years})
    data = data.dropna("year").sortby("year").assign_attrs(name=table.headers[index])
    if data.sizes["year"] < _FEWEST_YEARS or np.ptp(data["index"].values) == 0:
        raise InputError(
            f"{table.name}, column '{table.headers[index]}': the index must vary, over "
            f"{_FEWEST_YEARS} years or more. Add years, or name another column."
        )
    return table.provenance.attach(data)


def build_model(data: xr.Dataset, priors: Overrides | None = None) -> Any:
    """Build the model, with Goodman's broad uniform priors on its three parameters."""
    years = data["year"].values
    values = data["index"].values
    centre = values.mean()
    spread = values.std()
    mean = Prior("Uniform", centre - 20 * spread, centre + 20 * spread)
    defaults = [
        Parameter("phi", Prior("Uniform", -1, 1), "Lag-1 correlation", "1", -1, 1),
        Parameter("mean", mean, "Long-run mean of the index"),
        Parameter("sigma", Prior("Uniform", 0, 10 * spread), "SD of the innovations", "1", 0),
    ]
    parameters = resolve(defaults, priors)
    import pymc as pm

    with pm.Model(coords={"year": years}) as model:
        phi = parameters["phi"].create()
        sigma = parameters["sigma"].create(start=spread)
        level = parameters["mean"].create(scale=spread / 4, soft=True)
        observed = pm.Data("observed", values, dims="year")
        carry, sd = ar1_step(phi, sigma, pm.Data("lags", np.diff(years, prepend=years[0])))
        pm.Normal(
            "index", level + carry * previous(observed - level), sd, observed=observed, dims="year"
        )
        pm.Deterministic("process_sd", sigma / pm.math.sqrt(1 - phi**2))
    return model


@keywords
def fit_climate_index(
    source: Source, column: str | None = None, *, priors: Overrides | None = None, nuts: Nuts
) -> Fit:
    """Fit a first-order autoregression to an annual index, such as of ocean climate.

    Parameters
    ----------
    source, column
        A file or DataFrame with a column `year`, and the index's column if there are several.
    priors
        For `phi`, `mean` or `sigma`.
    """
    data = read_index(source, column)
    return sample(
        build_model(data, priors),
        data,
        title=data.attrs["name"],
        analysis="climate-index",
        log_likelihood=False,
        sampler=Sampler(target_accept=0.98),
        **nuts.chosen(),
    )
