"""The options of a stock-composition fit."""

from typing import Literal

from salmon_bayes.inference.scripts import ModelScript
from salmon_bayes.options import Options


class ModelOptions(Options):
    """The keys of `[model]` that `build_model` takes."""

    baseline: Literal["sampled", "integrated"] | None = None
    """Sample the allele frequencies, which all mixtures then share and inform; or integrate them
    out fish by fish, which suits large baselines. By default they are sampled if there is one
    locus."""
    within_groups: Literal["equal", "estimated"] = "equal"
    """Whether the populations of a group contribute equally, or each has its own share."""


class FitOptions(ModelOptions):
    """The `[model]` table."""

    script: ModelScript = None
