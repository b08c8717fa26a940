"""Time MALBEC's gradient against a plain scan over stocks, and as the stocks multiply.

Both sides differentiate one sum of squares of log returns and biomass, over 1952-2006, by ρ, γ
and every capacity. Times are CPU milliseconds, the least of several batches.
"""

import time

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt

from salmon_bayes import malbec
from salmon_bayes.inference.engine.compiling import compile_model
from salmon_bayes.io.datasets import locate
from salmon_bayes.malbec import process, routes
from salmon_bayes.malbec.options import ModelOptions


def milliseconds(function, *arguments):
    batches = []
    for _ in range(15):
        start = time.process_time()
        for _ in range(10):
            function(*arguments)
        batches.append((time.process_time() - start) * 100)
    return min(batches)


def by_scan(data, x):
    """The same equations on arrays of stock by age, a year a step."""
    habitats, stanza = data.sizes["habitat"], data["stanza"].values
    route, survival, growth, maturity = (
        data[name].values for name in ("route", "survival", "growth", "maturity")
    )

    def half_year(j, number, weight, alpha, rho_scaled, gamma_scaled):
        h = np.maximum(route[:, j], 0).ravel()
        load = pt.zeros(habitats)[h].inc((number * routes.feeding_weight(j)).ravel())
        thinned, stunted = alpha / (1 + rho_scaled * load), 1 / (1 + gamma_scaled * load)
        number = number * survival[:, j] * thinned[h].reshape(route[:, j].shape)
        return number, weight + growth[:, j] * stunted[h].reshape(route[:, j].shape)

    def year(
        rate, capacity, releases, alpha, rho_scaled, spawners, fry, number, weight, gamma_scaled
    ):
        number, weight = half_year(stanza[2::2], number, weight, alpha, rho_scaled, gamma_scaled)
        number = pt.concatenate([fry[:, None], number], axis=1)
        weight = pt.concatenate([pt.zeros_like(fry)[:, None], weight], axis=1)
        number, weight = half_year(stanza[1::2], number, weight, alpha, rho_scaled, gamma_scaled)
        mature = number * maturity[:, 1::2]
        run, mass, base = (
            mature.sum(axis=1),
            (mature * weight).sum(axis=1),
            routes.base_weight(data),
        )
        eggs = data["fecundity"].values * spawners * (mass + 1e-9 * base) / (run + 1e-9) / base
        fry = releases + rate * eggs / (1 + eggs / capacity)
        return fry, (number - mature)[:, :-1], weight[:, :-1], run, mass

    empty = pt.zeros(route[:, 2::2].shape)
    return pytensor.scan(
        year,
        sequences=[pt.as_tensor(values) for values in (*x[:5], x.spawners)],
        outputs_info=[pt.zeros(len(route)), empty, empty, None, None],
        non_sequences=[x.gamma_scaled[0]],
        return_updates=False,
    )[3:]


def against_scan():
    data = malbec.simulate(seed=1)
    setup = process.prepare(data, ModelOptions().settled(data))
    p = {"rho": pt.scalar(), "gamma": pt.scalar(), "ln_capacity": pt.vector()}
    x, point = process.inputs(setup, p), (0.5, 0.5, np.zeros(setup["wild"].max()))
    results = {}
    for name, outputs in (("scan", by_scan(data, x)), ("ours", process.life_cycle(setup, x)[:2])):
        cost = sum((pt.log(values.ravel()[setup["run_at"]]) ** 2).sum() for values in outputs)
        gradient = pytensor.function([*p.values()], pt.grad(cost, [*p.values()]), mode="NUMBA")
        results[name] = np.hstack(gradient(*point)), milliseconds(gradient, *point)
    np.testing.assert_allclose(results["ours"][0], results["scan"][0], rtol=1e-8)
    scan, ours = results["scan"][1], results["ours"][1]
    print(f"146 stocks: scan {scan:.2f} ms, adjoint {ours:.2f} ms, {scan / ours:.1f} times faster")


def scaling():
    table = pd.read_csv(locate("bundled:malbec_stocks.csv"))
    for copies in (1, 2, 5, 10):
        stocks = pd.concat(table.assign(stock=table["stock"] + f" {n}") for n in range(copies))
        compiled = compile_model(
            malbec.build_model(malbec.simulate(malbec.read_stocks(stocks), seed=1))
        )
        spent = milliseconds(compiled.logp_and_gradient, compiled.start)
        print(f"{len(stocks):>5} stocks: whole posterior's gradient {spent:.2f} ms")


if __name__ == "__main__":
    against_scan()
    scaling()
