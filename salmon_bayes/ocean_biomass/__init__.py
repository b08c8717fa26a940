"""The biomass of immature salmon at sea, from returns at age and genetic stock composition."""

import sys

from salmon_bayes import stock_composition as composition
from salmon_bayes.ocean_biomass import plots
from salmon_bayes.ocean_biomass.abundance import abundance, biomass
from salmon_bayes.ocean_biomass.data import read_data
from salmon_bayes.ocean_biomass.fitting import fit
from salmon_bayes.ocean_biomass.model import build_model
from salmon_bayes.ocean_biomass.returns import back_calculate
from salmon_bayes.ocean_biomass.sensitivity import selectivity_sensitivity
from salmon_bayes.ocean_biomass.simulate import simulate

__all__ = [
    "abundance",
    "back_calculate",
    "biomass",
    "build_model",
    "composition",
    "fit",
    "plots",
    "read_data",
    "selectivity_sensitivity",
    "simulate",
]

# Modules that have moved can still be imported from where a release had them.
sys.modules[f"{__name__}.composition"] = composition
for _name in ("bayes_files", "fitting", "haplotypes", "model", "plots", "simulate", "tables"):
    sys.modules[f"{__name__}.composition.{_name}"] = sys.modules[f"{composition.__name__}.{_name}"]
