"""Project this year's run from its counts so far, and score the same method on earlier years."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from salmon_bayes.errors import InputError, some
from salmon_bayes.forecast.distributions import NORMAL, Forecasts, log_student
from salmon_bayes.forecast.totals import DRAWS, in_order_of
from salmon_bayes.inference.diagnostics import Check, verdict
from salmon_bayes.inference.fit import Fit, assemble
from salmon_bayes.inference.settings import settled
from salmon_bayes.inseason import candidates, filling, past, preseason, projecting, sampling, tables
from salmon_bayes.inseason.candidates import Season
from salmon_bayes.inseason.data import read_counts
from salmon_bayes.inseason.filling import Gap, Posterior
from salmon_bayes.inseason.options import CountsReading, ProjectionOptions
from salmon_bayes.inseason.preseason import Lognormal
from salmon_bayes.inseason.projecting import CURVE, PRESEASON, STATON, OnDate
from salmon_bayes.inseason.seasons import Seasons
from salmon_bayes.inseason.staton import staton_catalano
from salmon_bayes.inseason.timing import Curves
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.options import Sampling, keywords
from salmon_bayes.report.text import percent

if TYPE_CHECKING:
    import pymc as pm

_DATES_SCORED = 9
_DAYS_BEFORE = (2, 1, 0)
_ENOUGH_YEARS = 10
_LEAST_COVERAGE = 0.7


@dataclass(frozen=True)
class _History:
    """Every year as it stood on some dates, of which today is the last."""

    seasons: dict[int, Season]
    days: np.ndarray
    totals: np.ndarray
    preseason: Forecasts

    @property
    def this_year(self) -> Season:
        return self.seasons[len(self.totals) - 1]

    @property
    def usual(self) -> Lognormal:
        """This year's preseason forecast from the recent runs."""
        return Lognormal(float(np.log(self.preseason.median[-1])), self.this_year.preseason_sd)


def _history(data: xr.Dataset, options: ProjectionOptions) -> _History:
    pasts = past.pasts_of(data)
    totals = past.totals_as_first_known(data, pasts)
    recent = projecting.recent_runs(totals)
    window = data["day"].values
    passed = past.seasons_of(data, -1).average.cumsum()
    first, last = window[np.searchsorted(passed / passed[-1], [0.005, 0.98])]
    latest = data.attrs["today"] - np.array(_DAYS_BEFORE)
    spread = np.linspace(first, last, _DATES_SCORED).round().astype(int)
    days = np.append(np.setdiff1d(spread, latest), latest)
    elapsed = np.searchsorted(window, days, side="right")
    seasons = projecting.each_year(data, pasts, recent, elapsed, options.index_break)
    if len(pasts) - 1 not in seasons:
        lacking = "both its counts and a total" if "total" in data else "most of its run counted"
        raise InputError(
            f"{Provenance.of(data).sources[0]} has no year before {data['year'].values[-1]} with "
            f"{lacking}. Add past years."
        )
    return _History(seasons, days, totals, recent)


def _check_options(data: xr.Dataset, options: ProjectionOptions, nuts: Sampling) -> None:
    years = data["year"].values
    if options.index_break and "total" not in data:
        raise InputError("--index-break is for an index. Give --totals too, or leave it out.")
    if options.index_break and not years[0] < options.index_break <= years[-1]:
        raise InputError(f"Give --index-break a year from {years[0] + 1} to {years[-1]}.")
    unused = nuts.chosen().keys() - {"seed"}
    if unused and not (options.nuts or options.script):
        raise InputError(f"Nothing is sampled, so `{min(unused)}` has no use. Add --nuts.")
    if options.harvest and not options.goal:
        raise InputError("--harvest is set against a goal. Give --goal too.")


def _all_seasons(data: xr.Dataset, season: Season) -> Seasons:
    shift = season.preseason_shift
    return replace(past.seasons_of(data), preseason_shift=shift, preseason_sd=season.size_sd)


def _approximated(season: Season, rng: np.random.Generator) -> Posterior:
    pairs = zip(season.past.curves, season.curves, strict=True)
    curves = Curves(*(np.concatenate([earlier, own[-1:]]) for earlier, own in pairs))
    return filling.approximate(season.days, season.past.population, curves, rng)


def _missed(gaps: list[Gap], this_year: int, elapsed: int) -> list[Gap]:
    """The gaps, less the days of this year that are still to come."""
    found = []
    for year, span, fish in gaps:
        stop = min(span.stop, elapsed) if year == this_year else span.stop
        if stop > span.start:
            found.append(Gap(year, slice(span.start, stop), fish[:, : stop - span.start]))
    return found


def _this_year(
    history: _History, found: OnDate, date: int, given: Lognormal | None
) -> dict[str, Forecasts]:
    """Each model's projection of this year, from the analyst's forecast if there is one."""
    season = history.this_year
    now = {name: model.take(np.array([-1])) for name, model in found.models.items()}
    if given:
        for name in now.keys() - {"average-timing"}:
            now[name] = preseason.restarted(now[name], history.usual, given, found.counted[-1])
        if STATON in now:
            total, spread = staton_catalano(season, given)
            now[STATON] = log_student(total[[date]], spread[[date]], NORMAL)
        if PRESEASON in now:
            now[PRESEASON] = log_student(np.exp([given.centre]), np.array([given.sd]), NORMAL)
    sums = season.past.filled[season.usable].sum(axis=1)
    is_a_part = (sums <= season.past.totals[season.usable] * (1 + 1e-9)).all()
    least = np.nansum(season.seen[date]) * is_a_part
    return {name: Forecasts(*(part.clip(least) for part in one)) for name, one in now.items()}


def _checks(row: pd.Series) -> list[Check]:
    years = int(row["scored_years"])
    enough = verdict(
        "years_scored",
        years >= _ENOUGH_YEARS,
        f"The method was scored on this date of {years} past years.",
        "That is too few to say how good it is, and its interval rests partly on assumed errors.",
    )
    held = verdict(
        "interval_coverage",
        row["coverage"] >= _LEAST_COVERAGE,
        f"On this date, the 90% intervals held {percent(row['coverage'])} of the past runs.",
        "The run may well fall outside the interval.",
    )
    return [enough, held] if years >= _ENOUGH_YEARS / 2 else [enough]


def _experience(season: Season) -> dict[str, Any]:
    """Today's count with its gaps filled, and the range of the earlier years' on this date."""
    now, earlier = season.passed()
    return {
        "so_far": float(now[-1]),
        "least_so_far": float(earlier[-1].min()),
        "most_so_far": float(earlier[-1].max()),
        "usual_share": float(np.mean(earlier[-1] / season.past.filled[season.usable].sum(axis=1))),
        "past_years": len(season.usable),
        "preseason_shift": season.preseason_shift,
        "size_sd": season.size_sd,
    }


def _projected(
    data: xr.Dataset,
    history: _History,
    options: ProjectionOptions,
    given: Lognormal | None,
    sampled_count: float | None,
) -> tuple[Forecasts, dict[str, pd.DataFrame]]:
    """Today's published projection, and the tables of all the projections."""
    years = data["year"].values
    estimates = projecting.estimates_of(history.seasons, len(years))
    if sampled_count is not None:
        estimates[CURVE].total[-1] = candidates.timing_curve(history.this_year, sampled_count).total
    on_dates = [
        projecting.on_date(
            history.seasons,
            estimates,
            date,
            history.preseason,
            history.totals,
            bool(options.script),
        )
        for date in range(len(history.days))
    ]
    so_far = np.flatnonzero(history.days <= history.days[-1])
    path = [_this_year(history, on_dates[date], date, given) for date in so_far.tolist()]
    offered = [name for name, found in path[-1].items() if np.isfinite(found.median[0])]
    if options.model not in offered:
        raise InputError(
            f"The model {options.model} cannot project this run on {data.attrs['date']}. "
            f"Give --model one of: {some(offered)}."
        )
    actual = np.append(history.this_year.past.totals, np.nan)
    actual[np.flatnonzero(np.isfinite(actual))[: -options.scored_years]] = np.nan
    published = [now[options.model] for now in path]
    counted = np.nansum(history.this_year.seen[so_far], axis=1)
    return published[-1], {
        "projection": tables.projection(path[-1], on_dates[-1], actual, options.model),
        "retrospective": tables.retrospective(on_dates[-1], actual, years),
        "by_date": tables.by_date(years[-1], history.days[so_far], published, counted),
        "skill": tables.skill(history.days, on_dates, actual),
    }


def _filled(data: xr.Dataset, gaps: list[Gap]) -> dict[str, Any]:
    """The tables of the days that were missed, and of the totals of the finished seasons."""
    this_year = data.sizes["year"] - 1
    missed = _missed(gaps, this_year, data.attrs["elapsed"])
    finished = np.isfinite(data["count"].values).any(axis=1)
    finished[-1] &= data.attrs["elapsed"] == data.sizes["day"]
    return {
        "gaps": tables.gaps(data, missed),
        "filled_days": tables.filled_days(data, missed),
        "totals": tables.totals(data, missed, np.flatnonzero(finished)),
    }


@keywords
def fit(counts: Any, *, options: ProjectionOptions, reading: CountsReading, nuts: Sampling) -> Fit:
    """Project this year's run from its daily counts, and score the same method on earlier years.

    Parameters
    ----------
    counts
        A table of daily counts of this year and earlier ones; or what `read_counts` gives.

    Returns
    -------
    Fit
        For `projections`, `retrospective`, `totals`, `gaps` and the report. It has draws of the
        `run`.

    Examples
    --------
    >>> import salmon_bayes as sb
    >>> fit = sb.inseason.fit("bundled:daily_counts_simulated.csv", date="2024-07-10", seed=1)
    >>> sb.inseason.projections(fit).query("chosen")["model"].item()
    'combined'
    """
    data = read_counts(counts, **reading.chosen())
    _check_options(data, options, nuts)
    name = str(data["stock"].item())
    history = _history(data, options)
    season = history.this_year
    given = preseason.given(options, history.usual, int(data["year"][-1]), name)
    seed = settled(nuts.seed)
    rng = np.random.default_rng(seed)
    seasons = _all_seasons(data, season)
    if options.nuts or options.script:
        seeded = nuts.model_copy(update={"seed": seed})
        base, posterior = sampling.sampled(data, seasons, options.script, seeded)
        offset = seasons.offset
    else:
        base = _without_sampling(data, name)
        posterior = _approximated(season, rng)
        offset = season.past.population.offset
    gaps = filling.gaps_of(seasons, posterior, offset, rng)
    sampled_count = None
    if base.sampler:
        unseen = [gap.fish.sum(axis=1) for gap in gaps if gap.year == len(seasons.years) - 1]
        sampled_count = float(np.nansum(seasons.counts[-1]) + np.median(np.sum(unseen, axis=0)))
    published, groups = _projected(data, history, options, given, sampled_count)
    start = given or history.usual
    settings = options.model_dump() | _experience(season) | {"seed": seed}
    settings |= {"preseason": np.exp(start.centre), "preseason_sd": start.sd}
    settings |= {"preseason_given": given is not None, "recent_runs": np.exp(history.usual.centre)}
    settings["cv_assumed"] = isinstance(options.preseason, float) and not options.preseason_cv
    shape = (base.posterior.sizes["chain"], base.posterior.sizes["draw"])
    run = in_order_of(rng.random(np.prod(shape)), published).reshape(shape)
    return base.extended(
        posterior={"run": xr.DataArray(run, dims=("chain", "draw"), attrs={"units": "fish"})},
        quantities=["run"],
        groups=groups | _filled(data, gaps),
        checks=_checks(groups["projection"].query("chosen").iloc[0]),
        options=settings,
    )


def _without_sampling(data: xr.Dataset, name: str) -> Fit:
    draws = xr.Dataset(coords={"chain": [0], "draw": np.arange(DRAWS)})
    tree = xr.DataTree.from_dict({"posterior": draws})
    return assemble(tree, data, title=name, analysis="inseason", quantities=[])


def model_of(fit: Fit) -> "pm.Model":
    """The fit's timing curve in PyMC."""
    prior = {
        "preseason_shift": fit.options["preseason_shift"],
        "preseason_sd": fit.options["size_sd"],
    }
    return sampling.built(replace(past.seasons_of(fit.data), **prior), fit.script)
