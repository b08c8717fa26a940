"""Fit a reconstruction, check its indices, and fit it again without each group of them."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError, some
from salmon_bayes.inference import engine
from salmon_bayes.inference.compacting import compacted
from salmon_bayes.inference.fit import Fit, assemble, converged
from salmon_bayes.inference.priors import Overrides, Parameter, Prior, parameters_of, resolve
from salmon_bayes.inference.settings import Sampler
from salmon_bayes.inference.summary import SAMPLE
from salmon_bayes.io.broods import ReadOptions
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.io.years import step_of
from salmon_bayes.options import Nuts, keywords
from salmon_bayes.reconstruction.checks import with_index_checks
from salmon_bayes.reconstruction.data import read_counts
from salmon_bayes.reconstruction.options import FitOptions, RiverOptions
from salmon_bayes.reconstruction.river import River, name_of, river_of
from salmon_bayes.reconstruction.series import INDICES, as_dataset, series_of

if TYPE_CHECKING:
    import pymc as pm

SAMPLER = Sampler(draws=1500, tune=700, target_accept=0.9, low_rank=True, lean=True, jitter=0.3)
WITHOUT_GROUPS = "without_groups"
FEWEST_YEARS = 5
COUNTS = ("run", "escapement")
WORKING = ("ln_escapement", "ln_harvest")
_NEEDS = ("run", "escapement", "harvest_rate")


@keywords
def fit(
    counts: Any, *, river: RiverOptions, reading: ReadOptions, model: FitOptions, nuts: Nuts
) -> Fit:
    """Reconstruct each year's run and escapement, with no stock-recruit curve.

    Parameters
    ----------
    counts
        A file or a DataFrame with a row a year, or what `read_counts` gives.

    Examples
    --------
    >>> import salmon_bayes as sb
    >>> river = "bundled:river_simulated.csv"
    >>> fit = sb.reconstruction.fit(river, indices=["weir_*", "aerial_*"], seed=1)
    >>> len(sb.reconstruction.run_table(fit))
    35
    """
    data = read_counts(counts, **river.chosen(), **reading.chosen())
    sampler = replace(SAMPLER, target_accept=0.97) if model.script else SAMPLER
    found = _fit(data, model, sampler.updated(nuts))
    found = with_index_checks(found, river_in(found))
    return with_groups_left_out(found, model, found) if model.leave_out_groups else found


def counted_years(data: xr.Dataset) -> np.ndarray:
    """Every year from the first with a count to the last; or every other one, for pinks."""
    years = data["year"].values
    counted = years[np.isfinite([one.count for one in series_of(data, years)]).any(axis=0)]
    if counted.size < FEWEST_YEARS:
        raise InputError(
            f"{name_of(data)} has counts in {counted.size} years, and at least {FEWEST_YEARS} are "
            "needed. Add years of data."
        )
    return np.arange(counted[0], counted[-1] + 1, step_of(counted))


def _river(data: xr.Dataset, years: np.ndarray, options: FitOptions) -> River:
    river = river_of(data, years, options.assumed_cv, options.priors)
    units = data["escapement"].attrs.get("units", "fish")
    usual = Prior("LogNormal", np.log(np.median(river.guess.run)), 2)
    own = [
        Parameter("usual_run", usual, "Median of the runs", units, lower=0),
        Parameter("run_sd", Prior("LogNormal", -0.5, 0.6), "SD of the logs of the runs", lower=0),
    ]
    known = {parameter.name for parameter in (*own, *river.priors.values())}
    given = {n: prior for n, prior in options.priors.items() if n in known or not options.script}
    return replace(river, priors=resolve([*own, *river.priors.values()], given))


def _require_overlap(data: xr.Dataset, river: River, priors: Overrides) -> None:
    """Refuse indices whose scale nothing but the common distribution of the runs would set."""
    if "catchability" in priors or any(one.effort is not None for one in river.fisheries):
        return
    anchored = [index for index in river.indices if index not in river.guess.unanchored]
    columns = {_column(index.part) for index in anchored}
    apart = [index.part for index in river.guess.unanchored if _column(index.part) not in columns]
    if apart:
        raise InputError(
            f"{name_of(data)}: {some(map(repr, apart))} has no year in common with a count of the "
            "whole escapement or run, or with an index that has one. So nothing says how many fish "
            "it stands for. Add a year that overlaps, or leave that index out."
        )


def _column(part: str) -> str:
    return part.split(" before ")[0].split(" from ")[0]


def _built(river: River, options: FitOptions, *, readable: bool = False) -> "pm.Model":
    from salmon_bayes.reconstruction import model, reparameterized

    if not (options.script or readable):
        return reparameterized.build_model(river)
    built = (
        options.script.build(river, needs=_NEEDS) if options.script else model.build_model(river)
    )
    reparameterized.set_starts(built, river)
    return built


def _fit(
    data: xr.Dataset, options: FitOptions, sampler: Sampler, years: np.ndarray | None = None
) -> Fit:
    river = _river(data, counted_years(data) if years is None else years, options)
    if years is None:
        _require_overlap(data, river, options.priors)
    model = _built(river, options)
    drawn = compacted(engine.draw(model, sampler), COUNTS, WORKING)
    parameters = parameters_of(model)
    posterior = drawn.groups["posterior"]
    units = {parameter.name: parameter.units for parameter in parameters}
    units |= dict.fromkeys(COUNTS, river.priors["usual_run"].units)
    for name in posterior:
        posterior[name].attrs["units"] = units.get(str(name), "1")
    scalars = [n for n in drawn.sampled if posterior[n].ndim == 2 and not n.endswith("_raw")]
    counted = np.isfinite([one.count for one in river.series if one.kind != "harvest"]).any(axis=0)
    remarks = river.provenance
    if not counted.all():
        remarks += Provenance(
            warnings=(
                f"No fish were counted on the river in {some(river.years[~counted], 12)}. Those "
                "runs follow only from any harvest and from the other years.",
            )
        )
    return assemble(
        xr.DataTree.from_dict(drawn.groups),
        remarks.attach(data),
        title=str(data["stock"].item()),
        analysis="run-reconstruction",
        quantities=dict.fromkeys([*(p.name for p in parameters if not p.assumed), *scalars]),
        sampled=drawn.sampled,
        options={"assumed_cv": options.assumed_cv, "own_priors": list(options.priors)},
        parameters=parameters,
        sampler=sampler,
        checks=[drawn.check],
        script=options.script,
    )


def _options_of(fit: Fit) -> FitOptions:
    priors = {n: fit.priors[n].prior for n in fit.options["own_priors"] if n in fit.priors}
    return FitOptions(assumed_cv=fit.options["assumed_cv"], priors=priors, script=fit.script)


def river_in(fit: Fit) -> River:
    """The counts of a reconstruction or a state-space fit, as they were fitted."""
    priors = {name: parameter.prior for name, parameter in fit.priors.items()}
    return river_of(fit.data, fit.posterior["year"].values, fit.options["assumed_cv"], priors)


def model_of(fit: Fit) -> "pm.Model":
    """Build a fit's model again, in its readable form."""
    options = _options_of(fit)
    return _built(_river(fit.data, fit.posterior["year"].values, options), options, readable=True)


def with_groups_left_out(fit: Fit, options: FitOptions, whole: Fit | None = None) -> Fit:
    """Add the runs that a reconstruction gives without each group of indices.

    They are set beside the reconstruction of the `whole` table, which is made if it is not given.
    """
    years = fit.posterior["year"].values
    series = series_of(fit.data, years)
    groups = dict.fromkeys(one.group for one in series if one.kind in INDICES)
    if not groups or fit.sampler is None:
        return fit
    sampler = replace(fit.sampler, draws=min(fit.sampler.draws, 1000), progress=False)
    usual = (whole or _fit(fit.data, options, sampler, years)).posterior["run"]
    rows = []
    for group in groups:
        rest = as_dataset([one for one in series if one.group != group], years, usual.units)
        rest = rest.assign_coords(stock=fit.title).assign_attrs(fit.data.attrs)
        priors = dict(options.priors)
        if len(groups) == 1:
            priors = {n: p for n, p in priors.items() if n not in ("catchability", "index_sd")}
        try:
            other = _fit(rest, options.model_copy(update={"priors": priors}), sampler, years)
        except InputError:  # Nothing else sets the scale.
            continue
        run = other.posterior["run"]
        rows.append(
            pd.DataFrame(
                {
                    "without": group,
                    "year": years,
                    "run_q50": run.median(SAMPLE).values,
                    "change": (run.median(SAMPLE) / usual.median(SAMPLE)).values - 1,
                    "cv": (run.std(SAMPLE) / run.mean(SAMPLE)).values,
                    "converged": converged(other),
                }
            )
        )
    return fit.extended(groups={WITHOUT_GROUPS: pd.concat(rows)}) if rows else fit
