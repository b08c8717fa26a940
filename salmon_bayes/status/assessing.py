"""Settle each stock's rules and benchmarks, and keep them with its spawners."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from salmon_bayes.errors import InputError, some
from salmon_bayes.inference.diagnostics import Check, verdict
from salmon_bayes.inference.fit import Fit, assemble, converged
from salmon_bayes.io.broods import ReadOptions
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.options import keywords
from salmon_bayes.status import benchmarks
from salmon_bayes.status.data import read_spawners, zeros_in
from salmon_bayes.status.options import Rules, StatusOptions
from salmon_bayes.status.settings import Setting, SettingsTable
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
    data, refused, unit_questions = read_spawners(spawners, reading, options.trend_column)
    stocks = data["stock"].values.tolist()
    fits = benchmarks.fits_in(options.benchmarks)
    _refuse_unsuited(options, stocks, bool(fits))
    tables = _tables(options, stocks, bool(fits))
    names = benchmarks.matched(fits, stocks) if fits else {}

    plans: dict[str, _Plan] = {}
    for stock in stocks:
        fit = (names[stock], fits[names[stock]]) if fits and stock in names else None
        try:
            plan = _plan(data.sel(stock=stock), options, tables, fit)
            if stock in unit_questions and not plan.rules.index:
                raise unit_questions[stock]
            plans[stock] = plan
        except InputError as refusal:
            refused[stock] = refusal
    if not plans:
        raise next(iter(refused.values()))
    data = data.sel(stock=list(plans))

    said = [f"{stock} was not assessed. {refusal}" for stock, refusal in refused.items()]
    said += zeros_in(data)
    said += [text for plan in plans.values() for text in plan.warnings]
    if fits and (without := [stock for stock, plan in plans.items() if plan.source == "none"]):
        said.append(f"These stocks have no fit, and so no benchmarks: {some(without)}.")
    for table in tables:
        missing = [stock for stock in plans if not table.rows_of(*_names(stock, tables))]
        if missing and table.table.find("Cycle") is None:
            said.append(f"{table.table.name} gives nothing for {some(missing)}.")
    provenance = Provenance.joined(table.provenance(stocks) for table in tables)
    used = {name: fits[name] for name in names.values()} if fits else {}
    for one in used.values():
        provenance += Provenance((), one.provenance.simulated, one.provenance.credits)

    draws = benchmarks.DRAWS if fits else 1
    pairs = np.array([np.broadcast_to(plan.benchmarks, (2, draws)) for plan in plans.values()])
    dims = ("stock", "sample")
    kept = xr.Dataset({"lower": (dims, pairs[:, 0]), "upper": (dims, pairs[:, 1])})
    groups = {
        "posterior": xr.Dataset(coords={"chain": [0], "draw": [0]}),
        BENCHMARKS: kept.assign_coords(stock=list(plans)),
    }
    record = {
        stock: {"rules": plan.rules.model_dump(), "source": plan.source}
        for stock, plan in plans.items()
    }
    return assemble(
        xr.DataTree.from_dict(groups),
        (provenance + Provenance(warnings=tuple(said))).attach(data),
        title=f"{len(plans)} stocks" if len(plans) > 1 else next(iter(plans)),
        analysis="status",
        quantities=[],
        options={
            "stocks": record,
            "refused": list(refused),
            "benchmark_rule": options.benchmark_rule,
        },
        checks=_checks(used),
    )


class _Plan(NamedTuple):
    """How one stock is assessed."""

    rules: Rules
    source: str
    benchmarks: np.ndarray
    """The lower and the upper, by draw."""
    warnings: list[str]


def _refuse_unsuited(options: StatusOptions, stocks: list[str], has_fits: bool) -> None:
    if isinstance(options.benchmarks, tuple) and stocks[1:]:
        raise InputError(
            f"One pair of benchmarks cannot serve {len(stocks)} stocks. Choose one with --stock, "
            "or give --benchmarks a table with the columns stock, lower and upper."
        )
    if "benchmark_rule" in options.model_fields_set and not has_fits:
        raise InputError("--benchmark-rule needs a fit as --benchmarks. Give one, or leave it out.")


def _tables(options: StatusOptions, stocks: list[str], has_fits: bool) -> list[SettingsTable]:
    """Open the table of settings, and then that of benchmarks, which overrules it."""
    sources = [] if options.settings is None else [options.settings]
    if not has_fits and not isinstance(options.benchmarks, tuple | str | None):
        sources.append(options.benchmarks)
    return [SettingsTable.read(source, stocks) for source in sources]


def _names(stock: str, tables: list[SettingsTable]) -> list[str]:
    return tables[0].names_of(stock) if tables else [stock]


def _setting(stock: str, tables: list[SettingsTable]) -> Setting:
    merged = Setting({}, {})
    for table in tables:
        own = table.setting_of(stock) or table.setting_of(*_names(stock, tables))
        if own:
            merged = Setting(
                merged.rules | own.rules,
                own.benchmarks or merged.benchmarks,
                merged.uses_benchmarks if own.uses_benchmarks is None else own.uses_benchmarks,
            )
    return merged


def _plan(
    series: xr.Dataset,
    options: StatusOptions,
    tables: list[SettingsTable],
    named_fit: tuple[str, Fit] | None,
) -> _Plan:
    stock = series["stock"].item()
    own = _setting(stock, tables)
    rules = _rules(series, options, own)
    source = "none"
    pair = np.full((2, 1), np.nan)
    said = []
    if own.uses_benchmarks is False:
        if named_fit or isinstance(options.benchmarks, tuple | str):
            said.append(f"The settings say that {stock} has no benchmarks, so none was used.")
    elif named_fit:
        name, fit = named_fit
        females = bool(series.attrs["female_spawners"])
        said += benchmarks.check_counts(fit, name, series["spawners"], females)
        source = "fit"
        pair = benchmarks.draws_of(fit, name, options.benchmark_rule)
    elif isinstance(options.benchmarks, str):
        source = "percentiles"
    elif isinstance(options.benchmarks, tuple):
        source = "given"
        pair = np.reshape(options.benchmarks, (2, 1))
    elif own.benchmarks:
        source = "given"
        pair = np.reshape(_of_the_dominant_line(stock, own, rules), (2, 1))
    elif rules.dominant_year is not None:
        raise InputError(
            f"{stock} is cyclic, so it needs the benchmarks of its dominant line, and has none. "
            "Give them with --benchmarks, which also takes DFO's table of benchmarks by cycle line."
        )
    return _Plan(rules, source, pair, said + _doubts(series, rules, source, pair[0]))


def _of_the_dominant_line(stock: str, own: Setting, rules: Rules) -> tuple[float, float]:
    if None in own.benchmarks:
        return own.benchmarks[None]
    if rules.dominant_year is None:
        raise InputError(
            f"{stock} has benchmarks for each cycle line. Say which line is dominant, with "
            "--dominant-year or in a table of --settings."
        )
    for year, pair in own.benchmarks.items():
        if ((year or 0) - rules.dominant_year) % (rules.generation or 1) == 0:
            return pair
    raise InputError(
        f"{stock} has no benchmarks for the line of {rules.dominant_year}, its dominant one. Add "
        "that line's row to the table of --benchmarks."
    )


def _rules(series: xr.Dataset, options: StatusOptions, own: Setting) -> Rules:
    """A stock's row comes before the options, which serve the stocks that it leaves blank."""
    rules = Rules(**options.model_dump(include=set(Rules.model_fields)) | own.rules)
    stock = series["stock"].item()
    if rules.generation is None:
        raise InputError(
            f"Give the years in a generation of {stock}: with --generation, or in a table of "
            "--settings."
        )
    if rules.generation > 1 and rules.generation % step_in(series):  # DFO gives pinks 1.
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
    stock = series["stock"].item()
    typical = float(series["spawners"].fillna(0).max())
    said = []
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
