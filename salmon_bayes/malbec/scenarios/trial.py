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
from salmon_bayes.report.blocks import Table
from salmon_bayes.report.text import number

NAME = "This policy"
_DRAWS = 40
_MEASURES = {"wild number": "Wild run", "both catch": "Catch"}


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


def gains_table(tried: Fit) -> Table:
    """The changes in each wild run and in each whole catch."""
    rows = families.saved_table(tried, families.GAINS)
    kind = (rows["origin"] + " " + rows["measure"]).map(_MEASURES)
    rows = rows.assign(kind=kind).dropna(subset="kind")
    headings = {"jurisdiction": "From", "species": "Species", "kind": "Measure"}
    headings |= {"baseline": "With no change", "q50": "Change", "q2.5": "2.5%", "q97.5": "97.5%"}
    record = tried.options[families.GROUP]
    caption = f"Fish a year in {record['first_year']}-{record['until']}, with 95% intervals."
    return Table("gains", rows, caption, headings)


def in_words(tried: Fit) -> str:
    """Name those whose catch gains most, and loses most."""
    rows = gains_table(tried).frame.query("kind == 'Catch'").sort_values("q50")
    is_total = rows["species"] == families.ALL
    total = rows[is_total].iloc[0]
    record = tried.options[families.GROUP]
    said = (
        f"In {record['first_year']}-{record['until']}, the whole catch changes by "
        f"{number(total['q50'])} fish a year (95% interval: {number(total['q2.5'])} to "
        f"{number(total['q97.5'])})."
    )
    parts = rows[~is_total]
    for verb, row in (("gains", parts.iloc[-1]), ("loses", parts.iloc[0])):
        fish = row["q50"] if verb == "gains" else -row["q50"]
        if fish >= 1:
            whose = f"{row['jurisdiction']} {row['species']}"
            said += f" The catch of {whose} {verb} most, {number(fish)} fish."
    return said
