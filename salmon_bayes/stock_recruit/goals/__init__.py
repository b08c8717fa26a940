"""From a fitted curve, or from escapements alone, to a range of escapements."""

from salmon_bayes.stock_recruit.goals.ranges import goal_ranges

__all__ = ["goal_ranges"]
