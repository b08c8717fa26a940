"""Harvest strategies, tested in closed loop on stock-recruit fits (Goodman 2004)."""

from salmon_bayes.stock_recruit.harvest import plots
from salmon_bayes.stock_recruit.harvest.climate_index import fit_climate_index
from salmon_bayes.stock_recruit.harvest.evaluation import decision_table, evaluate, performance
from salmon_bayes.stock_recruit.harvest.operating import known_stock, operating_model
from salmon_bayes.stock_recruit.harvest.rules import (
    FixedEscapement,
    FixedQuota,
    FixedRate,
    Hybrid,
    Sloped,
)

__all__ = [
    "FixedEscapement",
    "FixedQuota",
    "FixedRate",
    "Hybrid",
    "Sloped",
    "decision_table",
    "evaluate",
    "fit_climate_index",
    "known_stock",
    "operating_model",
    "performance",
    "plots",
]
