"""The `stock-composition` analysis, as a TOML file runs it."""

import pydantic
import pymc as pm
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.fit import Fit
from salmon_bayes.inference.refitting import rebuilt
from salmon_bayes.io import config
from salmon_bayes.io.config import InputFile
from salmon_bayes.options import Options
from salmon_bayes.report.blocks import Document
from salmon_bayes.stock_composition import fitting
from salmon_bayes.stock_composition.bayes_files import read_bayes
from salmon_bayes.stock_composition.haplotypes import read_haplotypes
from salmon_bayes.stock_composition.model import build_model
from salmon_bayes.stock_composition.options import FitOptions, ModelOptions
from salmon_bayes.stock_composition.report import composition_report
from salmon_bayes.stock_composition.tables import read_data

# The keys that each kind of input needs, and those that it may have.
_KINDS = (
    ({"baseline", "mixtures"}, {"groups", "missing"}),
    ({"control", "baseline", "mix_files"}, {"group_names"}),
    ({"haplotypes", "mixture_columns"}, {"groups"}),
)


class Files(Options):
    """The `[data]` table: tidy tables, the files of BAYES, or a table of haplotypes."""

    baseline: InputFile | None = None
    """Allele counts or genotypes by population: a table, or a file of GENEPOP or BAYES."""
    mixtures: InputFile | list[InputFile] | dict[str, InputFile] | None = None
    """The genotypes of the fish of unknown origin: a table or GENEPOP file, a list of them, or
    files by the name of their mixture."""
    groups: dict[str, list[str]] | None = None
    """The populations of each reporting group."""
    missing: tuple[str, ...] = ()
    """Codes for an allele that was not read."""
    control: InputFile | None = None
    """The control file of BAYES."""
    mix_files: dict[str, InputFile] = pydantic.Field(default_factory=dict)
    """The mixture files of BAYES, by name."""
    group_names: list[str] | None = None
    """Names for the groups of the control file."""
    haplotypes: InputFile | None = None
    """A table of haplotype counts, with a column a population or mixture."""
    mixture_columns: tuple[str, ...] = ()
    """Which of its columns are mixtures."""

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
    model: FitOptions = FitOptions()
    priors: config.Priors


def run(settings: Config) -> Fit:
    """Read the baseline and mixtures, and fit them."""
    options = settings.model.chosen() | settings.sampling.model_dump()
    return fitting.fit(settings.data.read(), priors=settings.priors, **options)


def report(fit: Fit) -> Document:
    """Describe the composition."""
    return composition_report(fit)


def model_of(fit: Fit) -> pm.Model:
    """The fit's model, as model.py writes it."""
    return rebuilt(fit, build_model, **{key: fit.options[key] for key in ModelOptions.model_fields})
