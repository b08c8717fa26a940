"""Stock and recruitment: curves, reference points and escapement goals."""

from salmon_bayes.stock_recruit import harvest, plots, regional
from salmon_bayes.stock_recruit.api import compare_curves, fit
from salmon_bayes.stock_recruit.batch import batch
from salmon_bayes.stock_recruit.curves import ln_recruits_per_spawner
from salmon_bayes.stock_recruit.exchange import export_draws
from salmon_bayes.stock_recruit.fitting import build_model
from salmon_bayes.stock_recruit.goals import goal_ranges
from salmon_bayes.stock_recruit.percentile import percentile_goal
from salmon_bayes.stock_recruit.profiles import profiles
from salmon_bayes.stock_recruit.reference_points import reference_draws, reference_points
from salmon_bayes.stock_recruit.simulate import simulate, simulate_runs
from salmon_bayes.stock_recruit.state_space.forecast import forecast

__all__ = [
    "batch",
    "build_model",
    "compare_curves",
    "export_draws",
    "fit",
    "forecast",
    "goal_ranges",
    "harvest",
    "ln_recruits_per_spawner",
    "percentile_goal",
    "plots",
    "profiles",
    "reference_draws",
    "reference_points",
    "regional",
    "simulate",
    "simulate_runs",
]
