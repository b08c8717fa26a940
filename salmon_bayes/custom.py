"""A PyMC model of the user's own: run from a script, with a general report."""

import runpy
from functools import partial

from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit
from salmon_bayes.io import config
from salmon_bayes.io.broods import BroodFile
from salmon_bayes.options import Options
from salmon_bayes.report.blocks import Block, Document, Figure, Table
from salmon_bayes.report.document import compose
from salmon_bayes.report.plots import posteriors
from salmon_bayes.report.text import number, percent

_IN_ANSWER = 4


class Model(Options):
    """The `[model]` table. The script is Python, and is run: use only one that you trust."""

    script: config.InputFile
    """A Python file that defines fit(broods, **sampling)."""


class Config(config.Config):
    """The keys of the TOML file."""

    data: BroodFile
    model: Model


def run(settings: Config) -> Fit:
    """Call the script's `fit(broods, **sampling)`."""
    script = settings.model.script
    broods = settings.data.read()
    function = runpy.run_path(str(script)).get("fit")
    sampling = settings.sampling.model_dump(exclude_none=True)
    fit = function(broods, **sampling) if callable(function) else None
    if not isinstance(fit, Fit):
        raise InputError(
            f"{script} must define fit(broods, **sampling), which returns what "
            "salmon_bayes.sample gives. `salmon-bayes new custom-model` has an example."
        )
    return fit


def report(fit: Fit) -> Document:
    """Describe a fit of any model."""
    estimates = "; ".join(
        f"{row['quantity']} is {number(row['q50'])} "
        f"({number(row['q2.5'])} to {number(row['q97.5'])})"
        for _, row in fit.summary().head(_IN_ANSWER).iterrows()
    )
    lead: list[Block] = [
        Figure("posteriors", partial(posteriors, fit), "Medians and 95% intervals.")
    ]
    if "comparison" in fit.tree.children:
        table = fit.tree["comparison"].to_dataset().to_dataframe().reset_index()
        headings = {
            "model": "Model",
            "elpd_diff": "ELPD from the best",
            "se_diff": "Its SE",
            "weight": "Weight",
        }
        caption = "Leave-one-out comparison. A difference under two SEs decides nothing."
        lead.append(Table("comparison", table, caption, headings, {"weight": percent}))
    return compose(
        fit,
        fit.title,
        f"Medians and 95% intervals: {estimates}.",
        lead,
        methods="The model was written in PyMC. Priors not made with `Parameter` are not listed.",
    )
