"""NUTS through `pm.sample`, for when the fast path cannot be used."""

import warnings
from typing import Any, Literal

import numpy as np
import pymc as pm

from salmon_bayes.inference.engine.evaluation import Evaluation
from salmon_bayes.inference.engine.results import STATISTICS, Run, jittered
from salmon_bayes.inference.parallel import cores
from salmon_bayes.inference.settings import Sampler, watched


def run_public(evaluation: Evaluation, sampler: Sampler, library: Literal["nutpie", "pymc"]) -> Run:
    """Sample with nutpie's or PyMC's NUTS, on code that PyMC makes in the evaluation's mode."""
    model = evaluation.model
    seed = int(sampler.seed or 0)
    names = [var.name for var in model.value_vars]
    nuts = {"target_accept": sampler.target_accept, "max_treedepth": sampler.max_depth}

    own: dict[str, Any]
    if library == "nutpie":
        adaptation = {"adaptation": "low_rank" if sampler.low_rank else "diag"}
        start = dict(zip(names, evaluation.split(evaluation.start), strict=True))
        own = {"initvals": start, "cores": cores(), "nuts": nuts | adaptation}
    else:
        tried = (jittered(evaluation.start, sampler.jitter, seed + i) for i in range(50))
        starts = [point for point in tried if evaluation.logp(point) > -np.inf] or [
            evaluation.start
        ]
        own = {
            # PyMC refuses an unconstrained start for a variable whose bounds depend on another.
            "initvals": [
                evaluation.constrained(starts[i % len(starts)]) for i in range(sampler.chains)
            ],
            "init": "adapt_full" if sampler.low_rank and not sampler.lean else "adapt_diag",
            "cores": 1,  # More would need a guard in the user's script, on Windows.
            "nuts": nuts,
        }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The fit's own checks judge the draws.
        tree = pm.sample(
            sampler.draws,
            tune=max(sampler.tune, 1000),
            chains=sampler.chains,
            random_seed=seed,
            model=model,
            nuts_sampler=library,
            quiet=not (watched() if sampler.progress is None else sampler.progress),
            compute_convergence_checks=False,
            compile_kwargs={"mode": evaluation.mode},
            idata_kwargs={"include_transformed": True},
            **own,
        )
    groups = [tree[group] for group in ("unconstrained_posterior", "posterior") if group in tree]
    parts = [next(group[name].values for group in groups if name in group) for name in names]
    points = np.concatenate([part.reshape(*part.shape[:2], -1) for part in parts], axis=2)
    stats = tree["sample_stats"]
    found = {
        ours: stats[name].values
        for theirs, ours in STATISTICS.items()
        for name in (theirs, ours)
        if name in stats
    }
    return Run(points.astype(float), found)
