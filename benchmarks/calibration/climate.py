"""One replicate of simulation-based calibration for the climate and competition model."""

import numpy as np

from salmon_bayes import Fit, Prior, climate

ECOSYSTEMS, STOCKS, BROODS = ("South", "North"), 5, 20
# Narrower than the defaults, so that every draw gives numbers of fish that could exist.
PRIORS = {
    "mu_effect": Prior("Normal", 0, 0.2),
    "sd_effect": Prior("HalfNormal", 0.1),
    "mu_alpha": Prior("Normal", 1, 0.5),
    "sd_alpha": Prior("HalfNormal", 0.4),
    "phi": Prior("TruncatedNormal", 0.3, 0.3, -1, 1),
    "beta": Prior("Normal", -0.2, 0.2),
    "sigma": Prior("LogNormal", -0.7, 0.3),
}


def replicate(seed: int, year_effect: bool = False) -> tuple[Fit, dict[str, float]]:
    """Draw a truth from the priors, simulate stocks from it, and fit them."""
    rng = np.random.default_rng(seed)
    by_term, by_stock = (len(ECOSYSTEMS), 3), len(ECOSYSTEMS) * STOCKS
    sizes = {"mu_effect": by_term, "sd_effect": by_term, "beta": by_stock, "sigma": by_stock}
    sizes["sd_year"] = len(ECOSYSTEMS)
    priors = PRIORS | ({"sd_year": Prior("HalfNormal", 0.3)} if year_effect else {})
    truth = {name: p.scipy().rvs(sizes.get(name), random_state=rng) for name, p in priors.items()}
    means = truth.pop("mu_effect")
    data = climate.simulate(
        dict(zip(ECOSYSTEMS, means, strict=True)),
        stocks=STOCKS,
        broods=BROODS,
        missing=0.1,
        seed=int(rng.integers(2**31)),
        **truth,
    )
    fit = climate.fit(data, priors=priors, year_effect=year_effect, seed=seed)
    of_years = {"sd_year[North]": float(truth["sd_year"][1])} if year_effect else {}
    return fit, of_years | {
        "mu_effect[South, competitors]": float(means[0, 1]),
        "sd_effect[North, sst]": float(truth["sd_effect"][1, 0]),
        "effect[South 1, sst]": float(data["true_effect"][0, 0]),
        "mu_alpha[All stocks]": float(truth["mu_alpha"]),
        "sigma[South 2]": float(truth["sigma"][1]),
        "phi": float(truth["phi"]),
    }
