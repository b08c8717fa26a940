"""Try one policy on a fit, quickly enough to follow a slider."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from salmon_bayes.inference.fit import Fit, per_fit
from salmon_bayes.malbec.cycles import life_cycle_of
from salmon_bayes.malbec.options import Policy, ScenarioOptions
from salmon_bayes.malbec.scenarios import families, policies
from salmon_bayes.malbec.stocks import in_line, is_wild
from salmon_bayes.malbec.totals import RECENT_YEARS

NAME = "This policy"
_DRAWS = 40


class Levers(NamedTuple):
    """What a policy can change in one jurisdiction's stocks of one species."""

    jurisdiction: str
    species: str
    has_hatchery: bool
    harvest_rate: float | None
    """The mean recent rate on its wild stocks. None if it has no wild stock."""


@per_fit
def levers(fit: Fit) -> list[Levers]:
    """List the levers of each jurisdiction and species."""
    data = fit.data
    cycle = life_cycle_of(fit, 1)
    escaped = cycle.inputs(cycle.draws[0]).escapement[-RECENT_YEARS:]
    running = in_line(data, data["year"].values[-RECENT_YEARS:])
    rates = 1 - (escaped * running).sum(axis=0) / running.sum(axis=0)
    jurisdictions = data["jurisdiction"].values
    species = data["species"].values
    found = []
    for place, kind in sorted(set(zip(jurisdictions, species, strict=True))):
        own = (jurisdictions == place) & (species == kind)
        wild = own & is_wild(data)
        rate = float(np.mean(rates[wild])) if wild.any() else None
        found.append(Levers(str(place), str(kind), policies.releasing(data)[own].any(), rate))
    return found


def try_policy(fit: Fit, policy: Policy) -> Fit:
    """The fit with no scenario but this policy and its baseline."""
    saved = fit.options.get(families.GROUP, {})
    options = ScenarioOptions(custom={NAME: policy}, draws=_DRAWS, until=saved.get("until", 2050))
    plan = families.make_plan(fit.data, options)
    baseline, *_, own = plan.scenarios
    return families.run_scenarios(fit, replace(plan, scenarios=[baseline, own]))
