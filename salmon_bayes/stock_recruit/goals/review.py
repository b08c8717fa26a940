"""Add to a fit what a review of its goal needs: past goals, the last analysis, and targets."""

from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError
from salmon_bayes.inference.diagnostics import verdict
from salmon_bayes.inference.fit import Fit, assemble, converged, load
from salmon_bayes.io.datasets import locate
from salmon_bayes.io.draws import read_posterior
from salmon_bayes.io.provenance import Provenance, Topic
from salmon_bayes.report.text import count, number
from salmon_bayes.stock_recruit.data import broods_fitted, escapements_seen, is_percentile
from salmon_bayes.stock_recruit.exchange import curve_named_in, with_usual_names
from salmon_bayes.stock_recruit.fitting import fit_stock, options_and_priors
from salmon_bayes.stock_recruit.goals import history, previous
from salmon_bayes.stock_recruit.goals.options import ReviewOptions
from salmon_bayes.stock_recruit.goals.ranges import options_of
from salmon_bayes.stock_recruit.goals.same_stock import compared
from salmon_bayes.stock_recruit.goals.targets import target_profiles
from salmon_bayes.stock_recruit.goals.tiers import take_percentiles
from salmon_bayes.stock_recruit.options import Recommendation
from salmon_bayes.stock_recruit.reference_points import curve_of

_ABSURD = 20
_REVIEWED = ("escapement-goal", "state-space", "imported-draws")


def with_review(fit: Fit, options: ReviewOptions, *, among_many: bool = False) -> Fit:
    """Add each part that the options ask for, in place of any that the fit had."""
    if not options.chosen():
        return fit
    if fit.analysis not in _REVIEWED or not ("curve" in fit.options or is_percentile(fit)):
        raise InputError(
            f"The fit '{fit.title}' sets no escapement goal, so it has none to review. Leave out "
            "--history, --previous and --target."
        )
    if options.history is not None:
        goals = history.read_goals(options.history, fit.title, among_many=among_many)
        fit = fit.extended(groups={history.GROUP: history.checked_against(goals, fit.data)})
    if options.targets:
        if is_percentile(fit):
            raise InputError(
                "Escapements alone say nothing of yield or recruits. Leave out --target, or give "
                "a table that has recruits."
            )
        target_profiles(fit, options.targets, [0])
        fit = fit.extended(options={"targets": options.targets})
    return fit if options.previous is None else _with_previous(fit, options)


def with_recommendation(fit: Fit, own: Recommendation) -> Fit:
    """Put the analyst's own goal in a fit, in place of any that it had."""
    if not own.recommend:
        return fit
    if fit.analysis not in ("escapement-goal", "state-space"):
        raise InputError(f"The fit '{fit.title}' sets no escapement goal. Leave out --recommend.")
    seen = escapements_seen(fit)
    if not seen.min() / _ABSURD < own.recommend[0] < seen.max() * _ABSURD:
        raise InputError(
            f"--recommend begins at {count(own.recommend[0])}, but the escapements of {fit.title} "
            f"run from {number(seen.min())} to {number(seen.max())}. Give it in the same units."
        )
    return fit.extended(options=own.own_goal)


def _with_previous(fit: Fit, options: ReviewOptions) -> Fit:
    given = options.previous
    scale = options.previous_scale
    refitted = isinstance(given, tuple)
    if refitted:
        old = _refit(fit, *given)
        name = ""
        provenance = Provenance()
    else:
        old, name, provenance = _opened(given)
        provenance += compared(old, fit, name, scale) + _carried_over(old, fit, name, scale)
        provenance += _if_newer(old, fit, name)
    side = previous.analysis_of(old, fit.options.get("basis"), scale or 1)
    groups = side.groups()
    groups[previous.DRAWS] = provenance.attach(groups[previous.DRAWS])
    about = {"source": name, "years": years_of(old)} | {
        key: old.options[key]
        for key in ("curve", "equation", "errors", "state_space", "range", "percentiles")
        if key in old.options
    }
    if "range" in about:
        about["range"] = [end * (scale or 1) for end in old.options["range"]]
    check = verdict(
        "previous_analysis",
        sound := converged(old),
        f"The previous analysis {'passes' if sound else 'fails'} the convergence checks.",
        "Take more draws (--draws)." if refitted else "Its numbers are rough. Run it for longer.",
        otherwise="fail" if refitted else "warn",
    )
    return fit.extended(groups=groups, options={"previous": about}, checks=[check])


def years_of(fit: Fit) -> list[int]:
    """The brood years that were fitted; or, with escapements alone, the years counted."""
    years: Any = fit.posterior["brood_year"].values if "brood_year" in fit.posterior.coords else []
    if "run" in fit.posterior:
        years = broods_fitted(fit)["brood_year"].values
    if is_percentile(fit):
        years = fit.data["escapement"].dropna("year")["year"].values
    return [int(year) for year in years]


def _if_newer(old: Fit, new: Fit, name: str) -> Provenance:
    then = years_of(old)
    now = years_of(new)
    if not (then and now) or then[-1] <= now[-1]:
        return Provenance()
    said = (
        f"The previous analysis, {name}, is the newer of the two: its data end in {then[-1]}, and "
        f"this one's in {now[-1]}. Check that they have not changed places."
    )
    return Provenance(warnings=(said,))


def _opened(given: Any) -> tuple[Fit, str, Provenance]:
    """A saved fit or another program's draws, a name for messages, and what was assumed."""
    if isinstance(given, Fit):
        return given, "the previous fit", Provenance()
    if isinstance(given, str | PathLike):
        path = locate(given)
        path = path / "fit.nc" if path.is_dir() else path
        if path.suffix.lower() == ".nc":
            return load(path), f"{path.resolve().parent.name}/{path.name}", Provenance()
    posterior, provenance = read_posterior(given)
    curve = curve_named_in(provenance.sources[0])
    posterior, ricker = with_usual_names(posterior, {}, 1.0, curve)
    if not ricker.warnings:
        raise InputError(
            f"{provenance.sources[0]} has no draws of ln α and β under their usual names. Name "
            "them in `salmon-bayes import`, and give its fit.nc as --previous."
        )
    fit = assemble(
        xr.DataTree.from_dict({"posterior": posterior}),
        provenance.attach(xr.Dataset()),
        title=provenance.sources[0],
        analysis="imported-draws",
        quantities=["ln_alpha", "beta"],
        sampled=["ln_alpha", "beta"],
        options={"curve": curve.name},
    )
    said = (f"Previous analysis: {text}" for text in ricker.without(Topic.UNIT).warnings)
    return fit, fit.title, Provenance(warnings=tuple(said))


def _carried_over(old: Fit, new: Fit, name: str, scale: float | None) -> Provenance:
    """Carry over what is owed to the old analysis's data, and say how it was adapted."""
    own = old.provenance
    notes = []
    said = []
    if scale and scale != 1:
        notes.append(f"The counts of {name} were multiplied by {count(scale)}.")
    was = old.options.get("basis")
    if was and was != (now := new.options["basis"]):
        said.append(
            f"The previous analysis was on the {was} basis. It is shown on the {now} basis, like "
            "this one, so its reference points differ from those that it reported."
        )
    return Provenance((), own.simulated, own.credits, tuple(notes), tuple(said))


def _refit(fit: Fit, first: int, last: int) -> Fit:
    """Make the same analysis of the earlier years alone."""
    years = np.array(years_of(fit))
    within = years[(years >= first) & (years <= last)]
    if not years.size:
        raise InputError("These draws came without data to fit again. Give --previous a file.")
    if within.size in (0, years.size):
        raise InputError(
            f"--previous takes in {'all' if within.size else 'none'} of the years fitted, "
            f"{years[0]}-{years[-1]}. Give the years that the last analysis had."
        )
    try:
        return _method(fit)(_early(fit, within[0], within[-1]))
    except InputError as error:
        raise InputError(f"For --previous, {within[0]}-{within[-1]} alone: {error}") from None


def _early(fit: Fit, first: int, last: int) -> xr.Dataset:
    """Keep some broods; and for a model of ages, the years in which they returned."""
    returned = int(fit.posterior["age"].max()) if "run" in fit.posterior else 0
    terms = None if is_percentile(fit) else curve_of(fit).terms
    lags = terms.lags if terms else 0
    return fit.data.sel(brood_year=slice(first, last), year=slice(first - lags, last + returned))


def _method(fit: Fit) -> Callable[[xr.Dataset], Fit]:
    saved = fit.options
    if is_percentile(fit) or fit.sampler is None:
        levels = saved["percentiles"] if saved.get("own_percentiles") else None
        return lambda data: take_percentiles(data, options_of(fit), levels, saved["seed"])
    model, prior = options_and_priors(fit)
    sampler = replace(fit.sampler, progress=False)
    return lambda data: fit_stock(data, model, options_of(fit), prior, sampler)
