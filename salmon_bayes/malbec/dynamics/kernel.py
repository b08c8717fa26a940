"""Equations 1 to 7 of Mantua et al. (2009), and their adjoint.

Given the feeding load, survival is linear in numbers. So the stocks that share a route and a life
history share one calculation: a *cell* is one stanza of one route, and holds the share of a
brood's fry that is alive, and their weight. `routes.Layout` describes the four index tables.
"""

from typing import Any

import numba
import numpy as np
from numpy import ndarray as Array


def compiled(function: Any) -> Any:
    """Have Numba compile a function, and keep it if it can."""
    try:
        return numba.njit(cache=True, error_model="numpy")(function)
    except RuntimeError:  # There is no folder in which numba may keep its cache.
        return numba.njit(error_model="numpy")(function)


@compiled
def _sizes(cell_index: Array) -> tuple[int, int, int]:
    """Count the routes, the years of the longest life, and the winter cells, which come first."""
    routes = oldest = winters = 0
    for c in range(cell_index.shape[1]):
        routes = max(routes, cell_index[0, c] + 1)
        oldest = max(oldest, cell_index[1, c])
        winters += cell_index[4, c] == 0
    return routes, oldest, winters


@compiled
def forward(
    fry_survival: Array,
    capacity: Array,
    releases: Array,
    alpha: Array,
    crowding: Array,
    stunting: Array,
    spawners: Array,
    escapement: Array,
    cell_index: Array,
    cell_value: Array,
    stock_index: Array,
    stock_value: Array,
) -> tuple[Array, ...]:
    """Run all years from an empty ocean. The arguments are those of `process.Inputs`.

    Gives returns, biomass and each half-year's load, and then the state that `adjoint` needs.
    """
    (years, stocks), habitats, cells = releases.shape, alpha.shape[1], cell_index.shape[1]
    route, age, habitat, previous = cell_index[0], cell_index[1], cell_index[2], cell_index[3]
    phi, survival, growth = cell_value[0], cell_value[1], cell_value[2]
    maturity, immature = cell_value[3], cell_value[4]
    routes, oldest, winters = _sizes(cell_index)

    returns, biomass = np.empty((years, stocks)), np.empty((years, stocks))
    load, eggs = np.zeros((2 * years, habitats)), np.empty((years, stocks))
    # Rows before the first year stand for no fish. The last column is fry, before any stanza.
    fry, route_fry = np.zeros((years + oldest, stocks)), np.zeros((years + oldest, routes))
    alive, weight = np.zeros((years + 1, cells + 1)), np.zeros((years + 1, cells + 1))
    alive[:, cells] = 1.0
    thinned, stunted = np.empty(habitats), np.empty(habitats)

    for y in range(years):
        now = y + oldest
        for season in range(2):
            first, stop = (winters, cells) if season else (0, winters)
            for c in range(first, stop):
                share = alive[y + season, previous[c]] * immature[c]
                number = share * route_fry[now - age[c], route[c]]
                load[2 * y + season, habitat[c]] += phi[c] * number  # Eq. 2
                alive[y + 1, c] = share * survival[c]
            for h in range(habitats):
                thinned[h] = alpha[y, h] / (1 + crowding[y, h] * load[2 * y + season, h])  # Eq. 1
                stunted[h] = 1 / (1 + stunting[y, h] * load[2 * y + season, h])  # Eq. 3
            for c in range(first, stop):
                alive[y + 1, c] *= thinned[habitat[c]]
                weight[y + 1, c] = weight[y + season, previous[c]] + growth[c] * stunted[habitat[c]]

        for i in range(stocks):
            run = mass = 0.0
            for c in range(stock_index[1, i], stock_index[2, i]):
                mature = fry[now - age[c], i] * alive[y + 1, c] * maturity[c]
                run += mature  # Eq. 4
                mass += mature * weight[y + 1, c]  # Eq. 5
            laid = spawners[y, i] if spawners[y, i] >= 0 else run * escapement[y, i]
            laid *= stock_value[0, i]
            born = releases[y, i]
            if laid > 0:
                if run > 0:
                    laid *= mass / (run * stock_value[1, i])  # Eq. 6
                room = capacity[y, i]
                born += fry_survival[y, i] * laid * room / (room + laid)  # Eq. 7
            returns[y, i], biomass[y, i], eggs[y, i], fry[now, i] = run, mass, laid, born
            route_fry[now, stock_index[0, i]] += born
    return returns, biomass, load, eggs, fry, route_fry, alive, weight


@compiled
def adjoint(
    fry_survival: Array,
    capacity: Array,
    alpha: Array,
    crowding: Array,
    stunting: Array,
    spawners: Array,
    cell_index: Array,
    cell_value: Array,
    stock_index: Array,
    returns: Array,
    biomass: Array,
    load: Array,
    eggs: Array,
    fry: Array,
    route_fry: Array,
    alive: Array,
    weight: Array,
    d_returns: Array,
    d_biomass: Array,
) -> tuple[Array, ...]:
    """Carry gradients by returns and biomass back to the first six arguments of `forward`."""
    (years, stocks), habitats, cells = returns.shape, alpha.shape[1], cell_index.shape[1]
    route, age, habitat, previous = cell_index[0], cell_index[1], cell_index[2], cell_index[3]
    phi, survival, growth = cell_value[0], cell_value[1], cell_value[2]
    maturity, immature = cell_value[3], cell_value[4]
    _, oldest, winters = _sizes(cell_index)

    d_survival, d_capacity = np.zeros((years, stocks)), np.zeros((years, stocks))
    d_alpha, d_crowding = np.zeros(alpha.shape), np.zeros(alpha.shape)
    d_fry, d_route_fry = np.zeros(fry.shape), np.zeros(route_fry.shape)
    d_alive, d_weight = np.zeros(alive.shape), np.zeros(alive.shape)
    d_stunting, thinned, d_load = np.zeros(alpha.shape), np.empty(habitats), np.empty(habitats)
    d_thinned, d_stunted = np.zeros(habitats), np.zeros(habitats)

    for y in range(years - 1, -1, -1):
        now = y + oldest
        for i in range(stocks):
            d_fry[now, i] += d_route_fry[now, stock_index[0, i]]
            d_run, d_mass, laid = d_returns[y, i], d_biomass[y, i], eggs[y, i]
            if laid > 0:
                filled = laid / (capacity[y, i] + laid)
                d_room = d_fry[now, i] * fry_survival[y, i]
                d_survival[y, i] = d_fry[now, i] * capacity[y, i] * filled
                d_capacity[y, i] = d_room * filled**2
                if returns[y, i] > 0:
                    d_log_eggs = d_room * (1 - filled) ** 2 * laid
                    d_mass += d_log_eggs / biomass[y, i]
                    if spawners[y, i] >= 0:
                        d_run -= d_log_eggs / returns[y, i]
            for c in range(stock_index[1, i], stock_index[2, i]):
                d_mature = (d_run + d_mass * weight[y + 1, c]) * maturity[c]
                born = fry[now - age[c], i]
                d_fry[now - age[c], i] += d_mature * alive[y + 1, c]
                d_alive[y + 1, c] += d_mature * born
                d_weight[y + 1, c] += d_mass * born * alive[y + 1, c] * maturity[c]

        for season in range(1, -1, -1):
            first, stop = (winters, cells) if season else (0, winters)
            for c in range(first, stop):
                share = alive[y + season, previous[c]] * immature[c]
                d_thinned[habitat[c]] += d_alive[y + 1, c] * share * survival[c]
                d_stunted[habitat[c]] += d_weight[y + 1, c] * growth[c]
                d_weight[y + season, previous[c]] += d_weight[y + 1, c]
            for h in range(habitats):
                eta = load[2 * y + season, h]
                spared = 1 / (1 + crowding[y, h] * eta)
                thinned[h] = alpha[y, h] * spared
                d_crowded = -d_thinned[h] * thinned[h] * spared
                d_starved = -d_stunted[h] / (1 + stunting[y, h] * eta) ** 2
                d_alpha[y, h] += d_thinned[h] * spared
                d_crowding[y, h] += d_crowded * eta
                d_stunting[y, h] += d_starved * eta
                d_load[h] = d_crowded * crowding[y, h] + d_starved * stunting[y, h]
                d_thinned[h] = d_stunted[h] = 0.0
            for c in range(first, stop):
                d_number = d_load[habitat[c]] * phi[c]
                share = alive[y + season, previous[c]] * immature[c]
                d_route_fry[now - age[c], route[c]] += d_number * share
                d_share = d_number * route_fry[now - age[c], route[c]]
                d_share += d_alive[y + 1, c] * survival[c] * thinned[habitat[c]]
                d_alive[y + season, previous[c]] += d_share * immature[c]
    return d_survival, d_capacity, d_fry[oldest:], d_alpha, d_crowding, d_stunting
