"""The `stock-composition` analysis, as a TOML file runs it."""

import pydantic
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit
from salmon_bayes.io import config
from salmon_bayes.io.config import InputFile
from salmon_bayes.ocean_biomass.composition import fitting
from salmon_bayes.ocean_biomass.composition.bayes_files import read_bayes
from salmon_bayes.ocean_biomass.composition.model import ModelOptions
from salmon_bayes.ocean_biomass.composition.report import composition_report
from salmon_bayes.ocean_biomass.composition.tables import read_data, read_haplotypes
from salmon_bayes.report.blocks import Report

# The keys that each kind of input needs, and those that it may have.
_KINDS = (
    ({"baseline", "mixtures"}, {"groups", "missing"}),
    ({"control", "baseline", "mix_files"}, {"group_names"}),
    ({"haplotypes", "mixture_columns"}, {"groups"}),
)


class Files(config.Section):
    """The `[data]` table: tidy tables, the files of BAYES, or a table of haplotypes."""

    baseline: InputFile | None = None
    mixtures: InputFile | None = None
    groups: dict[str, list[str]] | None = None
    missing: tuple[str, ...] = ()
    control: InputFile | None = None
    mix_files: dict[str, InputFile] = pydantic.Field(default_factory=dict)
    group_names: list[str] | None = None
    haplotypes: InputFile | None = None
    mixture_columns: tuple[str, ...] = ()

    def read(self) -> xr.Dataset:
        """Read the baseline and the mixtures."""
        given = self.model_fields_set
        if any(needed <= given <= needed | more for needed, more in _KINDS):
            if self.haplotypes:
                return read_haplotypes(self.haplotypes, self.mixture_columns, groups=self.groups)
            if self.baseline and self.control:
                names = self.group_names
                return read_bayes(self.control, self.baseline, self.mix_files, group_names=names)
            if self.baseline and self.mixtures:
                tables = self.baseline, self.mixtures
                return read_data(*tables, groups=self.groups, missing=self.missing)
        kinds = (f"{', '.join(sorted(a))} (and perhaps {', '.join(sorted(b))})" for a, b in _KINDS)
        raise InputError(f"[data] has {', '.join(sorted(given))}. Give {'; or '.join(kinds)}.")


class Config(config.Config):
    """The keys of the TOML file."""

    data: Files
    model: ModelOptions = ModelOptions()
    priors: dict[str, str] = pydantic.Field(default_factory=dict)


def run(settings: Config) -> Fit:
    """Read the baseline and mixtures, and fit them."""
    options = settings.model.model_dump() | settings.sampling.model_dump()
    return fitting.fit(settings.data.read(), priors=settings.priors, **options)


def report(fit: Fit) -> Report:
    """Describe the composition."""
    return composition_report(fit)
