"""Series of counts by year, each a view of one part of the run; and a first guess at that run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError

INDICES = ("index", "run index")
ABSOLUTE = ("escapement", "run", "run after")
"""The kinds of count that are of fish, and so set the scale."""
_SAME = 0.005


@dataclass(frozen=True, eq=False)
class Series:
    """Counts by year, with NaN where there is none."""

    kind: str
    """`harvest`, or one of `ABSOLUTE` or `INDICES`."""
    part: str
    """The name of its fishery, or of an index."""
    count: np.ndarray
    cv: np.ndarray
    group: str = ""
    """Of indices that share an error SD."""
    effort: np.ndarray | None = None

    @property
    def name(self) -> str:
        """What messages call it."""
        return f"{self.kind} {self.part}".strip()

    @property
    def suffix(self) -> str:
        """What tells a fishery's variables from those of the others."""
        return "".join(c if c.isalnum() else "_" for c in f" {self.part}".rstrip().lower())

    @property
    def fished(self) -> np.ndarray:
        """For a harvest, whether its fishery may have taken fish in each year."""
        return (self.count != 0) & (self.effort is None or self.effort != 0)

    @property
    def ln_sd(self) -> np.ndarray:
        """The stated SD of each log count; 0 where none is stated."""
        return np.sqrt(np.log1p(np.nan_to_num(self.cv) ** 2))

    def only(self, kept: np.ndarray, part: str | None = None) -> "Series":
        """Keep the counts of some years."""
        return replace(self, count=np.where(kept, self.count, np.nan), part=part or self.part)

    def in_group(self, group: str) -> "Series":
        """Put an index in a group."""
        return replace(self, group=group)

    def with_effort(self, effort: np.ndarray) -> "Series":
        """Add the effort behind a harvest."""
        return replace(self, effort=effort)


def of_kind(series: Sequence[Series], *kinds: str) -> list[Series]:
    """Pick series by their kind."""
    return [one for one in series if one.kind in kinds]


def independent_counts(series: list[Series], name: str) -> list[Series]:
    """Leave out counts that were only worked out from the others, as they say nothing new.

    A run is the escapement plus the harvest, so of the three that add up, two are used.
    """
    if not series:
        return []
    blank = np.full(series[0].count.size, np.nan)
    escapement = (of_kind(series, "escapement") or [Series("escapement", "", blank, blank)])[0]
    run = (of_kind(series, "run") or [Series("run", "", blank, blank)])[0]
    harvests = of_kind(series, "harvest")
    if not harvests and np.isfinite(run.count).any() and np.isfinite(escapement.count).any():
        harvests = [Series("harvest", "", blank, blank)]
    run_has_cv = np.isfinite(run.cv).any()
    if len(harvests) == 1:
        harvest = harvests[0]
        difference = (run.count - escapement.count).clip(min=0)
        if run_has_cv and np.isnan(harvest.cv).all():
            difference = np.where(difference == 0, 0, np.nan)
        filled = np.where(np.isnan(harvest.count), difference, harvest.count)
        harvests = [replace(harvest, count=filled)]
    if len({harvest.suffix for harvest in harvests}) < len(harvests):
        raise InputError(f"{name}: two fisheries have names that differ too little. Rename one.")
    caught = sum((harvest.count for harvest in harvests), np.zeros(blank.size))
    # Where a run has a CV and its escapement has none, the escapement is the run less the catch.
    derived = np.isnan(escapement.cv) & np.isfinite(run.cv * run.count) & (caught > 0)
    escapement = escapement.only(~derived)
    summed = escapement.count + caught
    its_own = np.isfinite(run.cv) & (np.abs(run.count - summed) > _SAME * run.count)
    run = run.only(np.isnan(summed) | its_own)
    return [escapement, *harvests, run, *of_kind(series, "run after")]


def as_dataset(series: Sequence[Series], years: np.ndarray, units: str) -> xr.Dataset:
    """Put series in a Dataset, with the plain columns that a run table has."""
    if not series:
        raise InputError(
            "The table has no escapement, run, harvest or index. Name its columns with --column "
            "and --indices."
        )
    blank = np.full(years.size, np.nan)

    def summed(kind: str) -> np.ndarray:
        counts = [one.count for one in of_kind(series, kind)]
        return np.sum(counts, axis=0) if counts else blank

    run = summed("run")
    plain = {
        "escapement": summed("escapement"),
        "harvest": summed("harvest"),
        "run": np.where(np.isnan(run), summed("escapement") + summed("harvest"), run),
    }
    dims = ("series", "year")
    return xr.Dataset(
        {name: ("year", values, {"units": units}) for name, values in plain.items()}
        | {name: ("brood_year", np.empty(0), {"units": units}) for name in ("spawners", "recruits")}
        | {
            "count": (dims, [one.count for one in series]),
            "count_cv": (dims, [one.cv for one in series]),
            "effort": (dims, [blank if one.effort is None else one.effort for one in series]),
            "series_kind": ("series", [one.kind for one in series]),
            "series_part": ("series", [one.part for one in series]),
            "series_group": ("series", [one.group for one in series]),
        },
        {"series": [one.name for one in series], "year": years, "brood_year": np.empty(0, int)},
    )


def series_of(data: xr.Dataset, years: np.ndarray) -> list[Series]:
    """The series of a Dataset from `read_counts` or `read_brood_table`, in these years."""
    by_year = [name for name, variable in data.items() if "year" in variable.dims]
    numbers = data[by_year].reindex(year=years)
    if "count" in data:
        labels = (data[f"series_{name}"].values.tolist() for name in ("kind", "part", "group"))
        values = (numbers[name].values for name in ("count", "count_cv", "effort"))
        return [
            Series(kind, part, count, cv, group, effort if np.isfinite(effort).any() else None)
            for kind, part, group, count, cv, effort in zip(*labels, *values, strict=True)
        ]
    blank = np.full(years.size, np.nan)

    def column(name: str) -> np.ndarray:
        return numbers[name].values if name in numbers else blank

    kinds = ("escapement", "harvest", "run")
    plain = [Series(kind, "", column(kind), column(f"{kind}_cv")) for kind in kinds]
    found = independent_counts(plain, str(data["stock"].item()))
    for name in data["survey"].values.tolist() if "index" in data else ():
        one = numbers.sel(survey=name)
        found.append(Series("index", name, one["index"].values, one["index_cv"].values, name))
    return found


class RoughRun(NamedTuple):
    """A first guess by year, for chains to start from."""

    escapement: np.ndarray
    harvests: list[np.ndarray]
    catchability: np.ndarray
    unanchored: list[Series]
    """Indices that share no year with an absolute count, even by way of other indices."""

    @property
    def run(self) -> np.ndarray:
        """The escapement and the harvests."""
        return self.escapement + sum(self.harvests)


def _middle(values: np.ndarray, otherwise: float) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else otherwise


def _filled(values: np.ndarray, others: np.ndarray | float) -> np.ndarray:
    return np.where(np.isnan(values), others, values)


def _positive(series: Series) -> np.ndarray:
    return np.where(series.count > 0, series.count, np.nan)


def rough_run(series: Sequence[Series], usual_catchability: float = 1.0) -> RoughRun:
    """Work outwards from the absolute counts, through the indices that overlap them."""
    harvests = of_kind(series, "harvest")
    blank = np.full(series[0].count.size, np.nan)

    def escaping(fish: np.ndarray, later: Sequence[Series]) -> np.ndarray:
        caught = sum((harvest.count for harvest in later), np.zeros(blank.size))
        return _filled((fish - caught).clip(min=0.05 * fish), fish / 2)

    escapement = blank
    for one in of_kind(series, *ABSOLUTE):
        names = [harvest.part for harvest in harvests]
        passed = names.index(one.part) + 1 if one.kind == "run after" else 0
        later = [] if one.kind == "escapement" else harvests[passed:]
        escapement = _filled(escapement, escaping(_positive(one), later))
    caught = sum((np.nan_to_num(harvest.count) for harvest in harvests), np.zeros(blank.size))
    indices = of_kind(series, *INDICES)
    catchability: dict[Series, float] = {}
    unanchored: list[Series] = []
    while len(catchability) < len(indices):
        waiting = [index for index in indices if index not in catchability]
        true = {index: escapement + caught * (index.kind == "run index") for index in waiting}
        ratios = {index: _middle(_positive(index) / true[index], np.nan) for index in waiting}
        found = {index: ratio for index, ratio in ratios.items() if np.isfinite(ratio)}
        if not found:
            unanchored = unanchored or waiting
            ratio = _middle(_positive(waiting[0]), np.nan) / _middle(true[waiting[0]], np.nan)
            found = {waiting[0]: ratio if np.isfinite(ratio) else usual_catchability}
        catchability |= found
        implied = np.log(
            [
                escaping(_positive(index) / q, harvests if index.kind == "run index" else [])
                for index, q in found.items()
            ]
        )
        with np.errstate(invalid="ignore"):
            mean = np.nansum(implied, axis=0) / np.isfinite(implied).sum(axis=0)
        escapement = _filled(escapement, np.exp(mean))
    escapement = _filled(escapement, _middle(escapement, 1.0))
    runs = [_positive(run) for run in of_kind(series, "run")]
    guesses = []
    for harvest in harvests:
        guess = _positive(harvest)
        if len(harvests) == 1 and runs:
            guess = _filled(guess, (runs[0] - escapement).clip(min=0.01 * runs[0]))
        guesses.append(_filled(guess, escapement * _middle(guess / escapement, 1.0)))
    return RoughRun(escapement, guesses, np.array([catchability[i] for i in indices]), unanchored)
