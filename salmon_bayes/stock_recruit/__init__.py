"""Stock and recruitment: curves, reference points and escapement goals."""

from salmon_bayes.stock_recruit import plots
from salmon_bayes.stock_recruit.api import compare_curves, fit
from salmon_bayes.stock_recruit.curves import ln_recruits_per_spawner
from salmon_bayes.stock_recruit.fitting import build_model
from salmon_bayes.stock_recruit.goals import goal_ranges
from salmon_bayes.stock_recruit.percentile import percentile_goal
from salmon_bayes.stock_recruit.profiles import profiles
from salmon_bayes.stock_recruit.reference_points import reference_draws, reference_points
from salmon_bayes.stock_recruit.simulate import simulate

__all__ = [
    "build_model",
    "compare_curves",
    "fit",
    "goal_ranges",
    "ln_recruits_per_spawner",
    "percentile_goal",
    "plots",
    "profiles",
    "reference_draws",
    "reference_points",
    "simulate",
]
