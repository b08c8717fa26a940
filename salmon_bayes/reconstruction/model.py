"""A run reconstruction: each year's run is fished, and every count is a noisy view of it.

    ln N(t) ~ Normal(ln N̄, σ_N)                  the run (eq. 1)
    U(t) ~ Beta, or 1 − exp(−f(t) × effort)      each fishery's harvest rate, in turn (eq. 2)
    ln count ~ Normal(ln true, √ln(1 + CV²))     escapements, harvests and runs (eq. 3)
    ln index ~ Normal(ln q + ln true, σ_group)   weirs, surveys and catch per effort (eq. 4)

The state-space model uses `fish` and `observe` too. You may edit a copy of this file. Keep the
variables `run`, `escapement` and `harvest_rate`.
"""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm

from salmon_bayes.inference.arrays import unit_free
from salmon_bayes.reconstruction.river import Counted, River
from salmon_bayes.reconstruction.series import ABSOLUTE, Series, of_kind


def build_model(river: River) -> pm.Model:
    """Build the model. `river` holds the series of counts, and the priors."""
    with pm.Model(coords=river.coords) as model:
        usual_run = river.priors["usual_run"].create()
        run_sd = river.priors["run_sd"].create()
        run = pm.LogNormal("run", pm.math.log(usual_run), run_sd, dims="year")  # eq. 1

        fates = fish(river)
        pm.Deterministic("escapement", run * fates.escaping, dims="year")
        pm.Deterministic("harvest_rate", 1 - fates.escaping, dims="year")
        observe(river, {name: pm.math.log(run * share) for name, share in fates.shares.items()})
    return model


class Fates(NamedTuple):
    """What becomes of each year's run."""

    shares: dict[str, Any]
    """The share of it that each series of fish counts, by the name of the series."""

    @property
    def escaping(self) -> Any:
        """The share that spawns."""
        return self.shares["escapement"]


def fish(river: River) -> Fates:
    """Send the run through any harvest that was never measured, and then each fishery in turn."""
    left = pm.math.ones(river.years.size)
    if "unmeasured_rate" in river.priors:
        left = 1 - river.priors["unmeasured_rate"].create(dims="year")
    shares = {"run": left}
    for fishery in river.fisheries:
        rate = pm.math.zeros(river.years.size)  # It stays 0 in years of closure.
        if fishery.fished.any():
            rate = rate[np.flatnonzero(fishery.fished)].set(_harvest_rate(river, fishery))
        shares[fishery.name] = left * rate
        left = left * (1 - rate)
        shares[f"run after {fishery.part}".strip()] = left
    return Fates(shares | {"escapement": left})


def _harvest_rate(river: River, fishery: Series) -> Any:
    """Eq. 2, for the years in which the fishery was open."""
    name = fishery.suffix
    years = f"year_fished{name}"
    if fishery.effort is None:
        mean = river.priors[f"usual_harvest_rate{name}"].create()
        concentration = river.priors[f"harvest_spread{name}"].create() ** -2
        return pm.Beta(f"fishing_rate{name}", mu=mean, nu=concentration, dims=years)
    effort = pm.Data(f"effort{name}", fishery.effort[fishery.fished], dims=years)
    usual = river.priors[f"usual_fishing_power{name}"].create()
    sd = river.priors[f"fishing_power_sd{name}"].create()
    power = pm.LogNormal(f"fishing_power{name}", pm.math.log(usual), sd, dims=years)
    return 1 - pm.math.exp(-power * effort)


def observe(river: River, ln_true: dict[str, Any], unit: float = 1.0) -> None:
    """Observe the counts and the indices, given the log of each series's true fish, in `unit`s."""
    for series in of_kind(river.series, "harvest", *ABSOLUTE):
        name = series.kind.replace(" ", "_") + series.suffix
        for label, counted in _positive_and_zero(name, [series]):
            expected = ln_true[series.name][pm.Data(f"{label}_year", counted.year)]
            sd = pm.Data(f"{label}_count_sd", counted.ln_sd)
            _observe(label, counted, expected, sd, unit)  # eq. 3
    if not river.indices:
        return
    catchability = river.priors["catchability"].create(dims="survey")
    group_sd = river.priors["index_sd"].create(dims="index_group")
    groups = np.array([river.groups.index(index.group) for index in river.indices])
    of_the_run = np.array([index.kind == "run index" for index in river.indices], dtype=float)
    for label, counted in _positive_and_zero("index", river.indices):
        year = pm.Data(f"{label}_year", counted.year)
        survey = pm.Data(f"{label}_survey", counted.series)
        is_run = pm.Data(f"{label}_is_of_run", of_the_run[counted.series])
        true = is_run * ln_true["run"][year] + (1 - is_run) * ln_true["escapement"][year]
        stated = pm.Data(f"{label}_stated_sd", counted.ln_sd)
        estimated = group_sd[pm.Data(f"{label}_in_group", groups[counted.series])]
        sd = pm.math.sqrt(estimated**2 + stated**2)
        _observe(label, counted, pm.math.log(catchability)[survey] + true, sd, unit)  # eq. 4


def _positive_and_zero(name: str, series: list[Series]) -> list[tuple[str, Counted]]:
    counted = Counted.of(series)
    parts = ((name, ~counted.is_zero), (f"zero_{name}", counted.is_zero))
    return [(label, counted.where(kept)) for label, kept in parts if kept.any()]


def _observe(label: str, counted: Counted, expected: Any, sd: Any, unit: float) -> None:
    """A count is lognormal. A 0 says only that it fell below the smallest count that was made."""
    ln_count = pm.Data(f"{label}_counted", np.log(unit_free(counted.value / unit)))
    if counted.is_zero.any():
        below = pm.math.erfc((expected - ln_count) / (sd * np.sqrt(2))) / 2
        pm.Bernoulli(label, below, observed=pm.Data(f"{label}_seen", counted.is_zero.astype(int)))
    else:
        pm.Normal(f"ln_{label}_count", expected, sd, observed=ln_count)
