"""Settle each stock's rules and benchmarks, and keep them with its spawners."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError, some
from salmon_bayes.inference.diagnostics import Check, verdict
from salmon_bayes.inference.fit import Fit, assemble, converged
from salmon_bayes.io.broods import ReadOptions
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.options import keywords
from salmon_bayes.status import benchmarks
from salmon_bayes.status.data import Setting, read_settings, read_spawners, zeros_in
from salmon_bayes.status.options import Rules, StatusOptions
from salmon_bayes.status.table import BENCHMARKS, step_in


@keywords
def assess(spawners: Any, *, options: StatusOptions, reading: ReadOptions) -> Fit:
    """Give every stock a status in every year, by DFO's metrics and decision tree.

    Parameters
    ----------
    spawners
        A file, DataFrame or Dataset with spawners by year, for one stock or many. From Python,
        `benchmarks` may also be a Fit, or a dict of them by stock.

    Returns
    -------
    Fit
        For `statuses`, the plots and `salmon_bayes.write_report`. Nothing is sampled.

    Examples
    --------
    >>> import salmon_bayes as sb
    >>> spawners = "bundled:brood_table_simulated.csv"
    >>> fit = sb.status.assess(spawners, generation=5, benchmarks=(10_000, 25_000))
    >>> sb.status.statuses(fit)["status"].iloc[-1]
    'green'
    """
    data = read_spawners(spawners, reading, options.trend_column)
    stocks, fits = data["stock"].values.tolist(), benchmarks.fits_in(options.benchmarks)
    listed, story = _settings(options, stocks, fits is None)
    names, said = benchmarks.matched(fits, stocks) if fits else {}, zeros_in(data)
    if isinstance(options.benchmarks, tuple) and stocks[1:]:
        raise InputError(
            f"One pair of benchmarks cannot serve {len(stocks)} stocks. Choose one with --stock, "
            "or give --benchmarks a table with the columns stock, lower and upper."
        )
    if "benchmark_rule" in options.model_fields_set and not fits:
        raise InputError("--benchmark-rule needs a fit as --benchmarks. Give one, or leave it out.")
    pairs, record = np.full((2, len(stocks), benchmarks.DRAWS if fits else 1), np.nan), {}
    for place, stock in enumerate(stocks):
        own, source = listed.get(stock, Setting({}, None)), "none"
        rules = _rules(data.sel(stock=stock), options, own)
        if own.benchmarks == ():
            pass
        elif fits and stock in names:
            fit, females = fits[names[stock]], bool(data.attrs["female_spawners"])
            said += benchmarks.check_counts(fit, names[stock], data["spawners"][place], females)
            source, pairs[:, place] = (
                "fit",
                benchmarks.draws_of(fit, names[stock], options.benchmark_rule),
            )
        elif isinstance(options.benchmarks, str):
            source = "percentiles"
        elif (
            given := options.benchmarks if isinstance(options.benchmarks, tuple) else own.benchmarks
        ):
            source, pairs[:, place] = "given", np.reshape(given, (2, 1))
        record[stock] = {"rules": rules.model_dump(), "source": source}
        said += _doubts(data.sel(stock=stock), rules, source, pairs[0, place])
    used = {name: fits[name] for name in names.values()} if fits else {}
    if fits and (without := [s for s, one in record.items() if one["source"] == "none"]):
        said.append(f"These stocks have no fit, and so no benchmarks: {some(without)}.")
    for fit in used.values():
        story += Provenance((), fit.provenance.simulated, fit.provenance.credits)
    kept = {
        end: (("stock", "sample"), pair)
        for end, pair in zip(("lower", "upper"), pairs, strict=True)
    }
    groups = {"posterior": xr.Dataset(coords={"chain": [0], "draw": [0]})}
    return assemble(
        xr.DataTree.from_dict(groups | {BENCHMARKS: xr.Dataset(kept, {"stock": stocks})}),
        (story + Provenance(warnings=tuple(said))).attach(data),
        title=f"{len(stocks)} stocks" if stocks[1:] else stocks[0],
        analysis="status",
        quantities=[],
        options={"stocks": record, "benchmark_rule": options.benchmark_rule},
        checks=_checks(used),
    )


def _settings(
    options: StatusOptions, stocks: list[str], no_fits: bool
) -> tuple[dict[str, Setting], Provenance]:
    """Read the table of settings, which either of two options may name."""
    is_table = no_fits and not isinstance(options.benchmarks, tuple | str | None)
    if is_table and options.settings is not None:
        raise InputError("--benchmarks and --settings each give a table. Put all in one.")
    if (source := options.benchmarks if is_table else options.settings) is None:
        return {}, Provenance()
    listed, story = read_settings(source)
    if not listed.keys() & set(stocks):
        raise InputError(
            f"{story.sources[0]} is of {some(listed)}, and the spawners of {some(stocks)}. Give "
            "each stock the same name in both; --stock names the only one."
        )
    # A last row that has only a name looks like a footnote to the reader of tables.
    story = replace(story, left_out=tuple(r for r in story.left_out if r.label not in stocks))
    if missing := [stock for stock in stocks if stock not in listed]:
        story += Provenance(warnings=(f"{story.sources[0]} gives nothing for {some(missing)}.",))
    return listed, story


def _rules(series: xr.Dataset, options: StatusOptions, own: Setting) -> Rules:
    """A stock's row comes before the options, which serve the stocks that it leaves blank."""
    rules = Rules(**options.model_dump(include=set(Rules.model_fields)) | own.rules)
    stock = series["stock"].item()
    if rules.generation is None:
        raise InputError(
            f"Give the years in a generation of {stock}: with --generation, or in a table of "
            "--settings."
        )
    if rules.generation % step_in(series):
        raise InputError(
            f"{stock} has counts in every other year only, as a line of pinks does, so its "
            f"generation cannot be {rules.generation} years. Give --generation 2."
        )
    if series["spawners"].units != "fish" and not rules.index:
        raise InputError(
            f"The counts are in {series['spawners'].units}, but the tree tests against 1,500 and "
            "10,000 fish. Make them fish with --scale, or skip those tests with --index."
        )
    return rules


def _doubts(series: xr.Dataset, rules: Rules, source: str, lower: np.ndarray) -> list[str]:
    stock, typical, said = series["stock"].item(), float(series["spawners"].fillna(0).max()), []
    if rules.generation == 2 and step_in(series) == 1:
        said.append(
            f"{stock} has a generation of 2, and counts in both odd and even years. If it is pink "
            "salmon, those are two stocks: assess each with --line."
        )
    if series.attrs["female_spawners"] and not rules.index:
        said.append(
            "The spawners are females only, but the tests against 1,500 and 10,000 are for both "
            "sexes, so they are too strict here. --index skips them."
        )
    if source == "given" and typical and not 1 / 300 < lower[0] / typical < 30:
        said.append(
            f"The benchmarks of {stock} are far from its counts. Check that the units agree."
        )
    return said


def _checks(fits: dict[str, Fit]) -> list[Check]:
    sound = {fit: converged(fit) for fit in set(fits.values())}
    failed = [name for name, fit in fits.items() if not sound[fit]]
    doubtful = [
        name
        for name, fit in fits.items()
        if any(
            c.name in ("curve_determined", "habitat_prior")
            for c in fit.diagnostics.with_status("warn")
        )
    ]
    return [
        verdict(
            "benchmark_fits",
            not failed,
            f"Fits for the benchmarks that did not converge: {some(failed) or 'none'}.",
            "Fit those again, with more draws.",
            otherwise="fail",
        ),
        verdict(
            "benchmarks_determined",
            not doubtful,
            f"Stocks whose benchmarks rest largely on priors: {some(doubtful) or 'none'}.",
            "Read the warnings in those fits' own reports.",
        ),
    ] * bool(fits)
