"""Equations 1 to 7 of Mantua et al. (2009), and their adjoint.

Given the feeding load, survival is linear in numbers. So the stocks that share a route and a life
history share one calculation: a *cell* is one stanza of one route, and holds the share of a
brood's fry that is alive, and their weight. `routes.Layout` describes the four index tables.
"""

from typing import Any

import numba
import numpy as np
from numpy import ndarray as Array
from numpy import uint64 as unsigned  # Numba checks a signed index, in case it is negative.


def compiled(function: Any) -> Any:
    """Have Numba compile a function, and keep it if it can."""
    try:
        return numba.njit(cache=True, error_model="numpy")(function)
    except RuntimeError:  # There is no folder in which numba may keep its cache.
        return numba.njit(error_model="numpy")(function)


@compiled
def _seasons(cell_index: Array) -> Array:
    """The first winter cell, the first summer cell, and one past the last."""
    ends = np.zeros(3, unsigned)
    for c in range(cell_index.shape[1]):
        ends[1] += unsigned(cell_index[4, c] == 0)
    ends[2] = cell_index.shape[1]
    return ends


@compiled
def _born(cell_index: Array, oldest: int) -> Array:
    """The row of each cell's brood in the tables of fry, in the first year."""
    rows = np.empty(cell_index.shape[1], unsigned)
    for c in range(len(rows)):
        rows[c] = oldest - cell_index[1, c]
    return rows


@compiled
def advance(start: int, inputs: tuple[Array, ...], state: tuple[Array, ...]) -> None:
    """Run the years from `start` on, and write them into `state`, which has the years before.

    `inputs` are those of `process.Inputs`, those of `routes.Layout`, and each stock's factors on
    the first three. `state` is returns, biomass, each half-year's load, eggs, fry by stock and by
    route, and each cell's share alive and weight.
    Rows of fry, shares and weights before the first year stand for no fish. The last cell is fry.
    """
    fry_survival, capacity, releases, alpha, rho_scaled, gamma_scaled, spawners, escapement = (
        inputs[:8]
    )
    cell_index, cell_value, stock_index, stock_value, factors = inputs[8:]
    returns, biomass, load, eggs, fry, route_fry, alive, weight = state
    (years, stocks) = releases.shape
    habitats = alpha.shape[1]
    cells = cell_index.shape[1]
    route = cell_index[0]
    habitat = cell_index[2]
    previous = cell_index[3]
    phi = cell_value[0]
    survival = cell_value[1]
    growth = cell_value[2]
    maturity = cell_value[3]
    immature = cell_value[4]
    oldest = len(fry) - years
    ends = _seasons(cell_index)
    born = _born(cell_index, oldest)
    thinned = np.empty(habitats)
    stunted = np.empty(habitats)
    if start == 0:
        fry[:oldest] = 0.0
        route_fry[:oldest] = 0.0
        alive[0] = 0.0
        weight[0] = 0.0
        alive[:, cells] = 1.0
        weight[:, cells] = 0.0

    for y in range(start, years):
        broods = fry[y:]
        route_broods = route_fry[y:]
        shares = alive[y + 1]
        sizes = weight[y + 1]
        for season in range(2):
            eta = load[2 * y + season]
            old_shares = alive[y + season]
            old_sizes = weight[y + season]
            eta[:] = 0.0
            for c in range(ends[season], ends[season + 1]):
                share = old_shares[previous[c]] * immature[c]
                eta[habitat[c]] += phi[c] * share * route_broods[born[c], route[c]]  # Eq. 2
                shares[c] = share * survival[c]
            for h in range(habitats):
                thinned[h] = alpha[y, h] / (1 + rho_scaled[y, h] * eta[h])  # Eq. 1
                stunted[h] = 1 / (1 + gamma_scaled[y, h] * eta[h])  # Eq. 3
            for c in range(ends[season], ends[season + 1]):
                shares[c] *= thinned[habitat[c]]
                sizes[c] = old_sizes[previous[c]] + growth[c] * stunted[habitat[c]]

        new = broods[oldest]
        route_new = route_broods[oldest]
        route_new[:] = 0.0
        for i in range(stocks):
            run = mass = 0.0
            for c in range(unsigned(stock_index[1, i]), unsigned(stock_index[2, i])):
                mature = broods[born[c], i] * shares[c] * maturity[c]
                run += mature  # Eq. 4
                mass += mature * sizes[c]  # Eq. 5
            laid = spawners[y, i] if spawners[y, i] >= 0 else run * escapement[y, i]
            laid *= stock_value[0, i]
            young = releases[y, i] * factors[2, i]
            if laid > 0:
                if run > 0:
                    laid *= mass / (run * stock_value[1, i])  # Eq. 6
                rate = fry_survival[y, i] * factors[0, i]
                room = capacity[y, i] * factors[1, i]
                young += rate * laid * room / (room + laid)  # Eq. 7
            returns[y, i] = run
            biomass[y, i] = mass
            eggs[y, i] = laid
            new[i] = young
            route_new[stock_index[0, i]] += young


@compiled
def pull_back(
    inputs: tuple[Array, ...], state: tuple[Array, ...], slopes: tuple[Array, ...]
) -> None:
    """Carry gradients by returns and biomass back to the first six `inputs`, and the last.

    `slopes` has those two gradients, and then the seven arrays to fill.
    """
    fry_survival, capacity, releases, alpha, rho_scaled, gamma_scaled, spawners, _ = inputs[:8]
    cell_index, cell_value, stock_index, _, factors = inputs[8:]
    returns, biomass, load, eggs, fry, route_fry, alive, weight = state
    d_returns, d_biomass, d_survival, d_capacity, d_releases = slopes[:5]
    d_alpha, d_rho_scaled, d_gamma_scaled, d_factors = slopes[5:]
    d_factors[:] = 0.0
    (years, stocks) = returns.shape
    habitats = alpha.shape[1]
    route = cell_index[0]
    habitat = cell_index[2]
    previous = cell_index[3]
    phi = cell_value[0]
    survival = cell_value[1]
    growth = cell_value[2]
    maturity = cell_value[3]
    immature = cell_value[4]
    oldest = len(fry) - years
    ends = _seasons(cell_index)
    born = _born(cell_index, oldest)
    d_fry = np.zeros(fry.shape)
    d_route_fry = np.zeros(route_fry.shape)
    d_shares = np.zeros(alive.shape[1])
    d_sizes = np.zeros(alive.shape[1])
    thinned = np.empty(habitats)
    d_load = np.empty(habitats)
    d_thinned = np.zeros(habitats)
    d_stunted = np.zeros(habitats)

    for y in range(years - 1, -1, -1):
        broods = fry[y:]
        route_broods = route_fry[y:]
        d_broods = d_fry[y:]
        d_route_broods = d_route_fry[y:]
        shares = alive[y + 1]
        sizes = weight[y + 1]
        d_new = d_broods[oldest]
        d_route_new = d_route_broods[oldest]
        for i in range(stocks):
            d_young = d_new[i] + d_route_new[stock_index[0, i]]
            d_run = d_returns[y, i]
            d_mass = d_biomass[y, i]
            laid = eggs[y, i]
            by_survival = by_capacity = 0.0
            if laid > 0:
                room = capacity[y, i] * factors[1, i]
                filled = laid / (room + laid)
                d_room = d_young * fry_survival[y, i] * factors[0, i]
                by_survival = d_young * room * filled
                by_capacity = d_room * filled**2
                d_factors[0, i] += by_survival * fry_survival[y, i]
                d_factors[1, i] += by_capacity * capacity[y, i]
                if returns[y, i] > 0:
                    d_log_eggs = d_room * (1 - filled) ** 2 * laid
                    d_mass += d_log_eggs / biomass[y, i]
                    if spawners[y, i] >= 0:
                        d_run -= d_log_eggs / returns[y, i]
            d_factors[2, i] += d_young * releases[y, i]
            d_survival[y, i], d_capacity[y, i] = (
                by_survival * factors[0, i],
                by_capacity * factors[1, i],
            )
            d_releases[y, i] = d_young * factors[2, i]
            if d_run != 0 or d_mass != 0:
                for c in range(unsigned(stock_index[1, i]), unsigned(stock_index[2, i])):
                    d_mature = (d_run + d_mass * sizes[c]) * maturity[c]
                    young = broods[born[c], i]
                    d_broods[born[c], i] += d_mature * shares[c]
                    d_shares[c] += d_mature * young
                    d_sizes[c] += d_mass * young * shares[c] * maturity[c]

        # A cell's gradient is spent once, and its place then serves the year before.
        d_alpha[y] = 0.0
        d_rho_scaled[y] = 0.0
        d_gamma_scaled[y] = 0.0
        for season in range(1, -1, -1):
            eta = load[2 * y + season]
            old_shares = alive[y + season]
            for c in range(ends[season], ends[season + 1]):
                share = old_shares[previous[c]] * immature[c]
                d_thinned[habitat[c]] += d_shares[c] * share * survival[c]
                d_stunted[habitat[c]] += d_sizes[c] * growth[c]
            for h in range(habitats):
                spared = 1 / (1 + rho_scaled[y, h] * eta[h])
                thinned[h] = alpha[y, h] * spared
                d_survived = -d_thinned[h] * thinned[h] * spared
                d_starved = -d_stunted[h] / (1 + gamma_scaled[y, h] * eta[h]) ** 2
                d_alpha[y, h] += d_thinned[h] * spared
                d_rho_scaled[y, h] += d_survived * eta[h]
                d_gamma_scaled[y, h] += d_starved * eta[h]
                d_load[h] = d_survived * rho_scaled[y, h] + d_starved * gamma_scaled[y, h]
                d_thinned[h] = d_stunted[h] = 0.0
            for c in range(ends[season], ends[season + 1]):
                d_number = d_load[habitat[c]] * phi[c]
                before = previous[c]
                d_route_broods[born[c], route[c]] += d_number * old_shares[before] * immature[c]
                d_share = d_number * route_broods[born[c], route[c]]
                d_share += d_shares[c] * survival[c] * thinned[habitat[c]]
                d_shares[before] = d_share * immature[c]
                d_sizes[before] = d_sizes[c]
                d_shares[c] = d_sizes[c] = 0.0


def forward(inputs: tuple[Array, ...]) -> tuple[Array, ...]:
    """Run all years from an empty ocean, and give the state. Numba can compile this too."""
    (years, stocks) = inputs[2].shape
    habitats = inputs[3].shape[1]
    cells = inputs[8]
    routes = int(cells[0].max()) + 1
    oldest = int(cells[1].max())
    runs = (years, stocks)
    by_cell = (years + 1, cells.shape[1] + 1)
    state = (
        np.empty(runs), np.empty(runs), np.empty((2 * years, habitats)), np.empty(runs),
        np.empty((years + oldest, stocks)), np.empty((years + oldest, routes)),
        np.empty(by_cell), np.empty(by_cell),
    )  # fmt: skip
    advance(0, inputs, state)
    return state


def adjoint(given: tuple[Array, ...]) -> tuple[Array, ...]:
    """The seven gradients, from the inputs, the state, and those by returns and biomass."""
    runs = given[2].shape
    sea = given[3].shape
    found = (
        np.empty(runs), np.empty(runs), np.empty(runs),
        np.empty(sea), np.empty(sea), np.empty(sea), np.empty(given[12].shape),
    )  # fmt: skip
    pull_back(given[:13], given[13:21], given[21:] + found)
    return found
