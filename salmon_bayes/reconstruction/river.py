"""A river as the models take it: its counts with their errors, its priors, and what is assumed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError, some
from salmon_bayes.inference.priors import Overrides, Parameter, Prior, resolve
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.reconstruction.columns import LARGEST_CV
from salmon_bayes.reconstruction.options import UNMEASURED
from salmon_bayes.reconstruction.series import (
    ABSOLUTE,
    INDICES,
    RoughRun,
    Series,
    of_kind,
    rough_run,
    series_of,
)

ASSUMED_CV = 0.2
LEAST_CV = 0.01


class Counted(NamedTuple):
    """The counts that were made in some series, one element a count."""

    series: np.ndarray
    """Positions among those series."""
    year: np.ndarray
    """Positions among the years."""
    value: np.ndarray
    """The count; or, for a 0, the smallest count above 0 in its series, which it lies below."""
    ln_sd: np.ndarray
    is_zero: np.ndarray

    @classmethod
    def of(cls, series: list[Series]) -> "Counted":
        """Gather the counts. A harvest of 0 is a closure, and no count."""
        counts = np.array([one.count for one in series])
        least = np.array([one.count[one.count > 0].min(initial=np.inf) for one in series])
        made = np.nonzero(counts > 0 if series[0].kind == "harvest" else counts >= 0)
        is_zero = counts[made] == 0
        ln_sd = np.array([one.ln_sd for one in series])[made]
        value = np.where(is_zero, least[made[0]], counts[made])
        return cls(made[0], made[1], value, ln_sd, is_zero)

    def where(self, kept: np.ndarray) -> "Counted":
        """Keep some of the counts."""
        return Counted(*(values[kept] for values in self))


@dataclass(frozen=True)
class River:
    """Everything that observes a run."""

    years: np.ndarray
    series: list[Series]
    priors: Mapping[str, Parameter]
    guess: RoughRun
    provenance: Provenance
    """What was assumed."""

    @property
    def fisheries(self) -> list[Series]:
        """The harvests, in the order in which the fish meet them."""
        return of_kind(self.series, "harvest")

    @property
    def indices(self) -> list[Series]:
        """One series for each catchability."""
        return of_kind(self.series, *INDICES)

    @property
    def groups(self) -> list[str]:
        """The groups of indices, each with one error SD."""
        return list(dict.fromkeys(index.group for index in self.indices))

    @property
    def coords(self) -> dict[str, Any]:
        """The dimensions of a model."""
        coords: dict[str, Any] = {"year": self.years}
        for fishery in self.fisheries:
            coords[f"year_fished{fishery.suffix}"] = self.years[fishery.fished]
        if self.indices:
            coords["survey"] = [index.part for index in self.indices]
            coords["index_group"] = self.groups
        return coords


def name_of(data: xr.Dataset) -> str:
    """Name the file and the stock, for a message."""
    return f"{'; '.join(Provenance.of(data).sources)}, stock '{data['stock'].item()}'"


def with_cvs(
    series: Series, years: np.ndarray, assumed: float | None, name: str, *, exact: bool = False
) -> tuple[Series, Provenance]:
    """Fill in the CVs that a series of fish lacks. If it has none, it may be taken as `exact`."""
    made = series.count > 0
    large = years[made & (series.cv > LARGEST_CV)]
    if large.size:
        raise InputError(
            f"{name}: the CV of {series.name} in {large[0]} is above {LARGEST_CV}. Give CVs as "
            "fractions, such as 0.2 for 20%."
        )
    if series.kind in INDICES:
        return series, Provenance()
    blank = made & np.isnan(series.cv)
    warnings = []
    notes = []
    if exact and assumed is None and np.isnan(series.cv).all():
        assumed = LEAST_CV
        warning = f"The {series.name} has no CV, so it is assumed to be exact, to within 1%."
    else:
        assumed = assumed or ASSUMED_CV
        warning = (
            f"The {series.name} has no CV in {blank.sum()} years, where {assumed:g} is assumed."
        )
    if blank.any():
        warnings.append(
            f"{warning} Add a column of CVs, or choose another value with --assumed-cv."
        )
    if (made & (series.cv < LEAST_CV)).any():
        notes.append(f"CVs of {series.name} below {LEAST_CV} were raised to that.")
    cv = np.where(np.isnan(series.cv), assumed, series.cv).clip(min=LEAST_CV)
    return replace(series, cv=cv), Provenance(notes=tuple(notes), warnings=tuple(warnings))


def river_of(
    data: xr.Dataset,
    years: np.ndarray,
    assumed_cv: float | None = None,
    priors: Overrides | None = None,
    *,
    flat: bool = False,
) -> River:
    """Prepare the counts. Of the user's `priors`, any that are not the river's are ignored."""
    name = name_of(data)
    priors = priors or {}
    series = []
    remarks = []
    for one in series_of(data, years):
        if one.kind in INDICES and not (one.count > 0).any():
            remarks.append(
                _warning(f"The {one.name} has no count in these years, and is not used.")
            )
            continue
        if one.kind == "harvest" and not one.fished.any():
            remarks.append(Provenance(notes=(f"The {one.name} is 0 in every year.",)))
        exact = one.kind == "harvest" and bool(data.attrs.get("exact_harvest"))
        one, remark = with_cvs(one, years, assumed_cv, name, exact=exact)
        one, on_effort = _with_every_effort(one, years)
        series.append(one)
        remarks += [remark, on_effort]
    catchability = Prior.of(priors["catchability"]) if "catchability" in priors else None
    if not any((one.count > 0).any() for one in of_kind(series, *ABSOLUTE)) and not (
        catchability and of_kind(series, *INDICES)
    ):
        raise InputError(
            f"{name}: nothing sets the scale. Indices and harvests cannot tell how many fish there "
            "are, so at least one year needs a count of the whole escapement or run. Name its "
            "column with --column escapement=HEADER or --column run=HEADER."
        )
    guess = rough_run(series, _median(catchability) if catchability else 1.0)
    if guess.unanchored:
        parts = some(f"'{index.part}'" for index in guess.unanchored)
        basis = "the prior on catchability" if catchability else "the assumption that those years "
        basis += "" if catchability else "were like the others in their runs and harvest rates"
        remarks.append(
            _warning(
                f"No year of {parts} has a count of the whole escapement or run, or another index "
                f"that is tied to one. So its scale rests on a prior: {basis}."
            )
        )
    if not of_kind(series, "harvest"):
        remarks.append(
            _warning("There is no harvest, so each run is assumed to be its escapement.")
        )
    remarks += _on_zeros(series, years)
    defaults = [*_parameters(series, flat)]
    if "unmeasured_harvest" in data.attrs:
        defaults.append(UNMEASURED.with_prior(data.attrs["unmeasured_harvest"]))
        remarks.append(
            _warning(
                "A share of each run is assumed to be caught before any count: "
                f"{defaults[-1].prior}. The runs and harvest rates include it."
            )
        )
    own = {one.name: priors[one.name] for one in defaults if one.name in priors}
    return River(years, series, resolve(defaults, own), guess, Provenance.joined(remarks))


def _warning(text: str) -> Provenance:
    return Provenance(warnings=(text,))


def _median(prior: Prior) -> float:
    return prior.values[0] if prior.family == "Fixed" else float(prior.scipy().ppf(0.5))


def _on_zeros(series: list[Series], years: np.ndarray) -> Iterator[Provenance]:
    for one in of_kind(series, *ABSOLUTE, *INDICES):
        if (one.count == 0).any():
            note = (
                f"The {one.name} is 0 in {some(years[one.count == 0])}, which is taken to mean "
                "fewer than its smallest count above 0."
            )
            yield Provenance(notes=(note,))


def _with_every_effort(series: Series, years: np.ndarray) -> tuple[Series, Provenance]:
    if series.effort is None:
        return series, Provenance()
    gaps = np.isnan(series.effort) & series.fished
    if not gaps.any() or not (series.effort > 0).any():
        return series, Provenance()
    usual = float(np.median(series.effort[series.effort > 0]))
    warning = (
        f"The {series.name} has no effort in {some(years[gaps])}, where the median, {usual:g}, is "
        "assumed."
    )
    return series.with_effort(np.where(gaps, usual, series.effort)), _warning(warning)


def _parameters(series: list[Series], flat: bool) -> Iterator[Parameter]:
    for fishery in of_kind(series, "harvest"):
        suffix = fishery.suffix
        where = f", in the fishery '{fishery.part}'" * bool(fishery.part)
        if not fishery.fished.any():
            continue
        if fishery.effort is None:
            spread = Prior("Uniform", 0, 1) if flat else Prior("LogNormal", -1, 0.5)
            meaning = f"1/√(concentration) of harvest rates{where}"
            yield Parameter(f"harvest_spread{suffix}", spread, meaning, lower=0)
            meaning = f"Mean harvest rate{where}"
            yield Parameter(
                f"usual_harvest_rate{suffix}", Prior("Uniform", 0, 1), meaning, "1", 0, 1
            )
            continue
        usual = Prior("LogNormal", np.log(0.2 / np.median(fishery.effort[fishery.fished])), 2)
        meaning = f"Median fishing mortality for one unit of effort{where}"
        yield Parameter(f"usual_fishing_power{suffix}", usual, meaning, lower=0)
        meaning = f"SD of the log of that fishing power among years{where}"
        yield Parameter(
            f"fishing_power_sd{suffix}", Prior("LogNormal", -0.7, 0.6), meaning, lower=0
        )
    if of_kind(series, *INDICES):
        wide = Prior("LogUniform", 1e-9, 1e9) if flat else Prior("LogNormal", 0, 10)
        yield Parameter("catchability", wide, "An index's count for each fish", lower=0)
        spread = Prior("LogUniform", 0.05, 3) if flat else Prior("LogNormal", -1, 0.6)
        meaning = "SD of the log of an index about its true value, beside any stated CV"
        yield Parameter("index_sd", spread, meaning, lower=0)
