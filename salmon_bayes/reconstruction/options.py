"""The options of a run reconstruction."""

from typing import Annotated, Any

import pydantic

from salmon_bayes.errors import InputError
from salmon_bayes.inference.priors import Parameter, Prior
from salmon_bayes.inference.scripts import ModelScript
from salmon_bayes.io.config import InputTable
from salmon_bayes.options import Flag, Flags

UNMEASURED = Parameter(
    "unmeasured_rate",
    Prior("Beta", 1, 19),
    "Share of each run that is caught before any count",
    lower=0,
    upper=1,
    assumed=True,
)


class RiverOptions(Flags):
    """How a river's counts observe its run."""

    purpose = "Indices and fisheries"
    indices: Annotated[tuple[str, ...], Flag("PATTERN")] = ()
    """Headers of columns that index the escapement, in which * stands for any text, as weir_*.
    The columns of one pattern share an estimated error."""
    run_indices: Annotated[tuple[str, ...], Flag("PATTERN")] = ()
    """The same for indices of the whole run, such as catch per effort."""
    index_break: Annotated[dict[str, tuple[int, ...]], Flag("HEADER=YEAR")] = pydantic.Field(
        default_factory=dict
    )
    """The year from which an index has a new catchability; or several, with commas."""
    unmeasured_harvest: Annotated[str | None, Flag("PRIOR")] = None
    """The share of each run that is caught before any count and never measured, as a prior such as
    Beta(40, 960)."""
    with_tables: Annotated[tuple[InputTable, ...], Flag("FILE", "--with")] = ()
    """Further tables, such as one of ages, to be joined by year."""

    @pydantic.field_validator("indices", "run_indices", "with_tables", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        return given if isinstance(given, list | tuple) else [given]

    @pydantic.field_validator("index_break", mode="before")
    @classmethod
    def _years(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return {
            header: years if isinstance(years, list | tuple) else str(years).split(",")
            for header, years in given.items()
        }

    @pydantic.field_validator("unmeasured_harvest", mode="before")
    @classmethod
    def _rate(cls, given: Any) -> str | None:
        if given is None:
            return None
        prior = UNMEASURED.with_prior(given).prior
        if prior == Prior("Fixed", 1):
            raise InputError("A rate of 1 leaves no fish. Give a share under 1, as Fixed(0.04).")
        return prior.text(17)

    def for_river(self) -> dict[str, Any]:
        """Those of these options that are set."""
        found = {name: getattr(self, name) for name in RiverOptions.model_fields}
        return {name: value for name, value in found.items() if value}


class ModelOptions(Flags):
    """The `[model]` table."""

    purpose = "The model"
    assumed_cv: float | None = pydantic.Field(default=None, gt=0, le=3)
    """The CV of counts that have none. By default it is 0.2, and a harvest with no CVs is exact."""
    leave_out_groups: Annotated[bool, Flag(name=None)] = True
    """Fit again without each group of indices, to show how far the runs rest on it."""
    script: ModelScript = None


class FitOptions(ModelOptions):
    """The model, with its priors."""

    priors: Annotated[dict[str, Any], Flag("NAME=PRIOR", "--prior")] = pydantic.Field(
        default_factory=dict
    )
    """Priors by parameter, such as index_sd=LogNormal(-1, 0.3)."""
