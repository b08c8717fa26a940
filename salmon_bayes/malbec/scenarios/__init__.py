"""Policies, and the futures that a fitted life cycle gives under them."""

from salmon_bayes.malbec.scenarios.families import scenario_table, with_scenarios

__all__ = ["scenario_table", "with_scenarios"]
