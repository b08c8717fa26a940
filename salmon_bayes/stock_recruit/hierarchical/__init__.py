"""Stocks that borrow strength: one Ricker model across them, and what a common harvest costs."""

from salmon_bayes.stock_recruit.hierarchical.fitting import build_model, fit, movement
from salmon_bayes.stock_recruit.hierarchical.simulate import simulate
from salmon_bayes.stock_recruit.hierarchical.trade_offs import trade_offs

__all__ = ["build_model", "fit", "movement", "simulate", "trade_offs"]
