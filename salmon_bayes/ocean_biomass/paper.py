"""Tables 2 and 3 of Fukuwaka et al. (2010), as typed into data/."""

from functools import cache

import pandas as pd

from salmon_bayes.io.files import bundled

CITATION = "Fukuwaka et al. (2010), Biomass and mortality of chum salmon in the pelagic Bering Sea"
TABLE_2, TABLE_3 = (bundled("data") / f"biomass_fukuwaka_2010_table_{n}.csv" for n in (2, 3))


@cache
def table_2(parameter: str) -> pd.DataFrame:
    """A parameter's `value` and `sd`, by the year or age to which they apply."""
    table = pd.read_csv(TABLE_2, dtype={"applies_to": "Int64"})
    return table[table["parameter"] == parameter].set_index("applies_to")[["value", "sd"]]


def constant(parameter: str) -> float:
    """A single value of Table 2."""
    return float(table_2(parameter)["value"].item())


def mean_and_sd(parameter: str) -> tuple[float, float]:
    """A normal prior of Table 2."""
    return constant(parameter), float(table_2(parameter)["sd"].item())
