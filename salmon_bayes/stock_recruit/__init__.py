"""Stock and recruitment: curves, reference points and escapement goals."""

import sys

from salmon_bayes.stock_recruit import harvest, hierarchical, plots, regional
from salmon_bayes.stock_recruit.api import compare_curves, fit, review
from salmon_bayes.stock_recruit.batch.running import batch
from salmon_bayes.stock_recruit.curves import Curve, ln_recruits_per_spawner, register_curve
from salmon_bayes.stock_recruit.cycles import cycle_lines, depensation
from salmon_bayes.stock_recruit.exchange import export_draws
from salmon_bayes.stock_recruit.fitting import build_model
from salmon_bayes.stock_recruit.goals.history import goal_history
from salmon_bayes.stock_recruit.goals.percentile import percentile_goal, risk_profile
from salmon_bayes.stock_recruit.goals.previous import review_table
from salmon_bayes.stock_recruit.goals.profiles import profiles
from salmon_bayes.stock_recruit.goals.ranges import goal_ranges
from salmon_bayes.stock_recruit.goals.targets import target_profiles
from salmon_bayes.stock_recruit.habitat import watershed_points
from salmon_bayes.stock_recruit.predicting import predict
from salmon_bayes.stock_recruit.reference_points import reference_draws, reference_points
from salmon_bayes.stock_recruit.simulate import simulate, simulate_runs
from salmon_bayes.stock_recruit.state_space.forecast import forecast

__all__ = [
    "Curve",
    "batch",
    "build_model",
    "compare_curves",
    "cycle_lines",
    "depensation",
    "export_draws",
    "fit",
    "forecast",
    "goal_history",
    "goal_ranges",
    "harvest",
    "hierarchical",
    "ln_recruits_per_spawner",
    "percentile_goal",
    "plots",
    "predict",
    "profiles",
    "reference_draws",
    "reference_points",
    "regional",
    "register_curve",
    "review",
    "review_table",
    "risk_profile",
    "simulate",
    "simulate_runs",
    "target_profiles",
    "watershed_points",
]

# Modules that have moved can still be imported from where a release had them.
for _name in ("percentile", "profiles"):
    sys.modules[f"{__name__}.{_name}"] = sys.modules[f"{__name__}.goals.{_name}"]
