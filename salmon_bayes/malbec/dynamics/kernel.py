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
    """Give the first winter cell, the first summer cell, and one past the last."""
    ends = np.zeros(3, unsigned)
    for c in range(cell_index.shape[1]):
        ends[1] += unsigned(cell_index[4, c] == 0)
    ends[2] = cell_index.shape[1]
    return ends


@compiled
def _born(cell_index: Array, oldest: int) -> Array:
    """Give the row of each cell's brood in the tables of fry, in the first year."""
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
    fry_survival, capacity, releases, alpha, crowding, stunting, spawners, escapement = inputs[:8]
    cell_index, cell_value, stock_index, stock_value, factors = inputs[8:]
    returns, biomass, load, eggs, fry, route_fry, alive, weight = state
    (years, stocks), habitats, cells = releases.shape, alpha.shape[1], cell_index.shape[1]
    route, habitat, previous = cell_index[0], cell_index[2], cell_index[3]
    phi, survival, growth = cell_value[0], cell_value[1], cell_value[2]
    maturity, immature = cell_value[3], cell_value[4]
    oldest = len(fry) - years
    ends, born = _seasons(cell_index), _born(cell_index, oldest)
    thinned, stunted = np.empty(habitats), np.empty(habitats)
    if start == 0:
        fry[:oldest], route_fry[:oldest], alive[0], weight[0] = 0.0, 0.0, 0.0, 0.0
        alive[:, cells], weight[:, cells] = 1.0, 0.0

    for y in range(start, years):
        broods, route_broods = fry[y:], route_fry[y:]
        shares, sizes = alive[y + 1], weight[y + 1]
        for season in range(2):
            eta, old_shares, old_sizes = load[2 * y + season], alive[y + season], weight[y + season]
            eta[:] = 0.0
            for c in range(ends[season], ends[season + 1]):
                share = old_shares[previous[c]] * immature[c]
                eta[habitat[c]] += phi[c] * share * route_broods[born[c], route[c]]  # Eq. 2
                shares[c] = share * survival[c]
            for h in range(habitats):
                thinned[h] = alpha[y, h] / (1 + crowding[y, h] * eta[h])  # Eq. 1
                stunted[h] = 1 / (1 + stunting[y, h] * eta[h])  # Eq. 3
            for c in range(ends[season], ends[season + 1]):
                shares[c] *= thinned[habitat[c]]
                sizes[c] = old_sizes[previous[c]] + growth[c] * stunted[habitat[c]]

        new, route_new = broods[oldest], route_broods[oldest]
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
                rate, room = fry_survival[y, i] * factors[0, i], capacity[y, i] * factors[1, i]
                young += rate * laid * room / (room + laid)  # Eq. 7
            returns[y, i], biomass[y, i], eggs[y, i], new[i] = run, mass, laid, young
            route_new[stock_index[0, i]] += young


@compiled
def pull_back(
    inputs: tuple[Array, ...], state: tuple[Array, ...], slopes: tuple[Array, ...]
) -> None:
    """Carry gradients by returns and biomass back to the first six `inputs`, and the last.

    `slopes` has those two gradients, and then the seven arrays to fill.
    """
    fry_survival, capacity, releases, alpha, crowding, stunting, spawners, _ = inputs[:8]
    cell_index, cell_value, stock_index, _, factors = inputs[8:]
    returns, biomass, load, eggs, fry, route_fry, alive, weight = state
    d_returns, d_biomass, d_survival, d_capacity, d_releases = slopes[:5]
    d_alpha, d_crowding, d_stunting, d_factors = slopes[5:]
    d_factors[:] = 0.0
    (years, stocks), habitats = returns.shape, alpha.shape[1]
    route, habitat, previous = cell_index[0], cell_index[2], cell_index[3]
    phi, survival, growth = cell_value[0], cell_value[1], cell_value[2]
    maturity, immature = cell_value[3], cell_value[4]
    oldest = len(fry) - years
    ends, born = _seasons(cell_index), _born(cell_index, oldest)
    d_fry, d_route_fry = np.zeros(fry.shape), np.zeros(route_fry.shape)
    d_shares, d_sizes = np.zeros(alive.shape[1]), np.zeros(alive.shape[1])
    thinned, d_load = np.empty(habitats), np.empty(habitats)
    d_thinned, d_stunted = np.zeros(habitats), np.zeros(habitats)

    for y in range(years - 1, -1, -1):
        broods, route_broods, d_broods, d_route_broods = (
            fry[y:],
            route_fry[y:],
            d_fry[y:],
            d_route_fry[y:],
        )
        shares, sizes, d_new, d_route_new = (
            alive[y + 1],
            weight[y + 1],
            d_broods[oldest],
            d_route_broods[oldest],
        )
        for i in range(stocks):
            d_young = d_new[i] + d_route_new[stock_index[0, i]]
            d_run, d_mass, laid = d_returns[y, i], d_biomass[y, i], eggs[y, i]
            by_survival = by_capacity = 0.0
            if laid > 0:
                room = capacity[y, i] * factors[1, i]
                filled, d_room = laid / (room + laid), d_young * fry_survival[y, i] * factors[0, i]
                by_survival, by_capacity = d_young * room * filled, d_room * filled**2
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
                    d_mature, young = (d_run + d_mass * sizes[c]) * maturity[c], broods[born[c], i]
                    d_broods[born[c], i] += d_mature * shares[c]
                    d_shares[c] += d_mature * young
                    d_sizes[c] += d_mass * young * shares[c] * maturity[c]

        # A cell's gradient is spent once, and its place then serves the year before.
        d_alpha[y], d_crowding[y], d_stunting[y] = 0.0, 0.0, 0.0
        for season in range(1, -1, -1):
            eta, old_shares = load[2 * y + season], alive[y + season]
            for c in range(ends[season], ends[season + 1]):
                share = old_shares[previous[c]] * immature[c]
                d_thinned[habitat[c]] += d_shares[c] * share * survival[c]
                d_stunted[habitat[c]] += d_sizes[c] * growth[c]
            for h in range(habitats):
                spared = 1 / (1 + crowding[y, h] * eta[h])
                thinned[h] = alpha[y, h] * spared
                d_crowded = -d_thinned[h] * thinned[h] * spared
                d_starved = -d_stunted[h] / (1 + stunting[y, h] * eta[h]) ** 2
                d_alpha[y, h] += d_thinned[h] * spared
                d_crowding[y, h] += d_crowded * eta[h]
                d_stunting[y, h] += d_starved * eta[h]
                d_load[h] = d_crowded * crowding[y, h] + d_starved * stunting[y, h]
                d_thinned[h] = d_stunted[h] = 0.0
            for c in range(ends[season], ends[season + 1]):
                d_number, before = d_load[habitat[c]] * phi[c], previous[c]
                d_route_broods[born[c], route[c]] += d_number * old_shares[before] * immature[c]
                d_share = d_number * route_broods[born[c], route[c]]
                d_share += d_shares[c] * survival[c] * thinned[habitat[c]]
                d_shares[before], d_sizes[before] = d_share * immature[c], d_sizes[c]
                d_shares[c] = d_sizes[c] = 0.0


def forward(inputs: tuple[Array, ...]) -> tuple[Array, ...]:
    """Run all years from an empty ocean, and give the state. Numba can compile this too."""
    (years, stocks), habitats, cells = inputs[2].shape, inputs[3].shape[1], inputs[8]
    routes, oldest = int(cells[0].max()) + 1, int(cells[1].max())
    runs, by_cell = (years, stocks), (years + 1, cells.shape[1] + 1)
    state = (
        np.empty(runs), np.empty(runs), np.empty((2 * years, habitats)), np.empty(runs),
        np.empty((years + oldest, stocks)), np.empty((years + oldest, routes)),
        np.empty(by_cell), np.empty(by_cell),
    )  # fmt: skip
    advance(0, inputs, state)
    return state


def adjoint(given: tuple[Array, ...]) -> tuple[Array, ...]:
    """Give the seven gradients, from the inputs, the state, and those by returns and biomass."""
    runs, sea = given[2].shape, given[3].shape
    found = (
        np.empty(runs), np.empty(runs), np.empty(runs),
        np.empty(sea), np.empty(sea), np.empty(sea), np.empty(given[12].shape),
    )  # fmt: skip
    pull_back(given[:13], given[13:21], given[21:] + found)
    return found
