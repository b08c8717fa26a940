"""A species' physiological constants, under the names of Fish Bioenergetics 4.0."""

import math
from collections.abc import Mapping

from salmon_bayes.errors import InputError, choose
from salmon_bayes.io.tables import Source, read_table

CHUM = "bundled:bioenergetics_species.csv"
Species = Mapping[str, float]
"""Constants by name, as `read_species` gives them."""

_ALWAYS = "CA CB CQ RA RB RQ RTO ACT SDA FA UA"
_FORMS = {
    "CEQ": ("", "CTO CTM", "CTO CTM CTL CK1 CK4"),
    "REQ": ("RTL RK1 RK4 RK5 BACT", "RTM"),
    "EGEQ": ("", "FB FG", "FB FG"),
    "EXEQ": ("", "UB UG", "UB UG"),
    "PREDEDEQ": ("", "Alpha1 Beta1 Cutoff Alpha2 Beta2"),
}
_OPTIONAL = {"OXYCAL": 13560.0, "LETHAL": math.inf}


def read_species(source: Source = CHUM, name: str | None = None) -> dict[str, float]:
    """Read one species' constants; by default those that Orsi et al. (2004) used for chum.

    Parameters
    ----------
    source
        A row a species and a column a constant (`CEQ`, `CA`, ...), as in Fish Bioenergetics 4.0.
        `OXYCAL` (J per g of oxygen) and `LETHAL` (°C) are optional.
    name
        The entry in the column `Species`, if there are several rows.
    """
    table = read_table(source)
    if name is not None:
        names = table.text("Species")
        choose("species", name, names)
        table = table.take(i for i, other in enumerate(names) if other == name)
    if len(table) != 1:
        raise InputError(f"{table.name} has {len(table)} species. Choose one with species_name.")

    def value(constant: str) -> float:
        return float(table.numbers(constant, required=True)[0])

    found = {}
    needed = _ALWAYS.split()
    for form, constants in _FORMS.items():
        found[form] = value(form)
        problem = f"is not one of the equations 1 to {len(constants)}."
        table.refuse([found[form] not in range(1, len(constants) + 1)], form, problem)
        needed += constants[int(found[form]) - 1].split()
    s = found | {constant: value(constant) for constant in needed}
    for constant, default in _OPTIONAL.items():
        given = table.numbers(constant)[0] if table.find(constant) is not None else math.nan
        s[constant] = default if math.isnan(given) else float(given)

    rules = [(c, s[c] > 0, "above 0") for c in ("CA", "RA", "OXYCAL")]
    rules += [(c, 0 <= s[c] < 1, "from 0 to below 1") for c in ("SDA", "FA", "UA")]
    if s["CEQ"] == 2:
        rules += [("CQ", s["CQ"] > 1, "above 1"), ("CTM", s["CTM"] > s["CTO"], "above CTO")]
    if s["CEQ"] == 3:
        rules += [(c, 0 < s[c] < 0.98, "between 0 and 0.98") for c in ("CK1", "CK4")]
        rules += [
            ("CTO", s["CTO"] > s["CQ"], "above CQ"),
            ("CTL", s["CTL"] > s["CTM"], "above CTM"),
        ]
    if s["REQ"] == 2:
        rules += [("RQ", s["RQ"] > 1, "above 1"), ("RTM", s["RTM"] > s["RTO"], "above RTO")]
    for constant, holds, remedy in rules:
        if not holds:
            table.refuse([True], constant, f"must be {remedy}.")
    return s
