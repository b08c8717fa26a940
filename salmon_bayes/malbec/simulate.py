"""Simulate the life cycle, with a known truth."""

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.malbec import process, routes
from salmon_bayes.malbec.data import SERIES, complete
from salmon_bayes.malbec.stocks import in_line, is_wild, read_stocks

# Median runs of one stock in millions, wild and hatchery, that make the 146 groups add up to
# about the paper's totals.
_RUNS = {"pink": (9.0, 2.0), "chum": (2.0, 4.5), "sockeye": (3.0, 0.2)}


def simulate(
    stocks: xr.Dataset | None = None,
    *,
    years: tuple[int, int] = (1952, 2006),
    rho: float = 0.5,
    gamma: float = 0.5,
    sigma_run: float = 0.3,
    sigma_weight: float = 0.05,
    seed: int | None = None,
    shift: float = 1.0,
    shift_year: int = 1976,
    hatchery_survival: float = 1.0,
) -> xr.Dataset:
    """Simulate runs, spawners, releases and weights, ready for `fit`.

    Stock sizes are drawn at random, harvest rates vary from year to year, and hatchery output
    rises twentyfold. Spawners are what harvest leaves of the noisy run.

    Parameters
    ----------
    stocks
        From `read_stocks`; by default the paper's 146 groups.
    years
        The first and last year.
    rho, gamma
        The strength of density dependence in survival and in growth.
    sigma_run, sigma_weight
        The SDs of log run size and log mean weight.
    seed
        One seed gives the same data.
    shift, shift_year
        A regime shift: the multiplier of wild fry survival, and the first brood that has it.
    hatchery_survival
        The survival of hatchery fish over the life history's.

    Returns
    -------
    xarray.Dataset
        With the truth as `true_rho`, `true_gamma` and `true_capacity` (eggs).
    """
    if (
        min(rho, gamma, sigma_run, sigma_weight, shift, hatchery_survival) < 0
        or years[1] < years[0] + 2
    ):
        raise InputError(
            "Give rho, gamma, multipliers and SDs of 0 or more, and the earlier year first."
        )
    rng = np.random.default_rng(seed)
    data = read_stocks() if stocks is None else stocks
    year = np.arange(years[0], years[1] + 1)
    spin = process.spin_up(data)
    wild = is_wild(data)
    rows = np.r_[np.arange(spin) % 2, : len(year)]
    shape = (len(year), len(wild))
    active = in_line(data, year)
    per_fry = routes.return_rates(data).sum(axis=1)

    medians = np.array([_RUNS.get(name, (2.0, 2.0)) for name in data["species"].values])
    size = 1e6 * np.where(wild, *medians.T) * rng.lognormal(0, 0.7, len(wild))
    fry_survival = data["survival"].values[:, 0]
    capacity = 2.5 * size / per_fry / fry_survival
    rise = 0.05 + 0.95 / (1 + np.exp(-12 * (np.linspace(0, 1, len(year)) - 0.55)))
    releases = np.round(rise[:, None] * size / per_fry * rng.lognormal(0, 0.1, shape))
    releases *= active & ~wild
    escaped = rng.beta(4, 4, shape) * wild
    noise = rng.lognormal(0, sigma_run, shape)
    noise *= np.where(wild, 1, np.exp(-(sigma_run**2) / 2))
    given = np.full(shape, process.PREDICTED)
    given[:2] = (size * escaped * active)[:2]

    by_stock = np.ones((len(rows), 1))
    by_habitat = np.ones((len(rows), data.sizes["habitat"]))
    driven = process.Inputs(
        fry_survival=np.where(year >= shift_year, shift, 1)[rows, None] * fry_survival,
        capacity=by_stock * capacity,
        releases=releases[rows] * hatchery_survival,
        alpha=by_habitat,
        rho_scaled=by_habitat * rho / data["capacity"].values,
        gamma_scaled=by_habitat * gamma / data["capacity"].values,
        spawners=given[rows],
        escapement=(escaped * noise)[rows],
    )
    returns, biomass, _ = (
        a[spin:] for a in process.life_cycle(routes.layout(data)._asdict(), driven)
    )
    run = np.where(active, returns * noise, np.nan)
    run[:2, wild] = np.where(active, size, np.nan)[:2, wild]
    weight = biomass / np.where(wild & (returns > 0), returns, np.nan)
    values = {
        "run": run,
        "spawners": run * escaped,
        "releases": releases,
        "weight": weight * rng.lognormal(0, sigma_weight, shape),
    }
    data = (
        data.assign_coords(year=year)
        .assign(
            {
                name: (("year", "stock"), values[name], {"units": unit})
                for name, unit in SERIES.items()
            }
        )
        .assign(
            true_rho=rho,
            true_gamma=gamma,
            true_capacity=("stock", np.where(wild, capacity, np.nan), {"units": "eggs"}),
        )
    )
    regime = f" Fry survival is multiplied by {shift:g} from {shift_year}." * (shift != 1)
    note = f"Simulated with ρ = {rho:g} and γ = {gamma:g}.{regime}"
    provenance = Provenance(simulated=True, notes=(note,))
    return complete(provenance.attach(data), "The simulation", None, None)
