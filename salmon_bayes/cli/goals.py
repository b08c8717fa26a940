"""The commands that set escapement goals."""

import sys
from collections.abc import Mapping
from typing import Annotated, Any

import typer

from salmon_bayes.cli import console, flags
from salmon_bayes.cli.fits import Destination, scheduled
from salmon_bayes.errors import InputError
from salmon_bayes.inference.parallel import limited_to
from salmon_bayes.io.broods import ReadOptions, read_brood_tables
from salmon_bayes.io.datasets import locate
from salmon_bayes.io.provenance import Provenance, Topic
from salmon_bayes.options import Sampling
from salmon_bayes.reconstruction.options import RiverOptions
from salmon_bayes.report.formats import main_file, parse_formats
from salmon_bayes.stock_recruit.analysis import Settings, fit_data, read_stock
from salmon_bayes.stock_recruit.batch.running import run_batch
from salmon_bayes.stock_recruit.goals.options import EscapementOptions, ReviewOptions
from salmon_bayes.stock_recruit.hierarchical.options import PoolOptions
from salmon_bayes.stock_recruit.options import FitOptions, GoalOptions


@flags.command
def goal(
    file: flags.File,
    out: flags.Out,
    reading: ReadOptions,
    model: FitOptions,
    goal: GoalOptions,
    review: ReviewOptions,
    alone: EscapementOptions,
    river: RiverOptions,
    sampling: Sampling,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    formats: flags.Format = None,
    no_report: flags.NoReport = False,
    force: flags.Force = False,
) -> None:
    """Fit one stock."""
    settings = Settings.of(
        model, goal=goal, review=review, escapement_only=alone, sampling=sampling
    )
    results = Destination.checked(out, force, formats, no_report)
    data = read_stock(locate(file), reading, river, settings.model)
    with limited_to(workers), scheduled(scheduler):
        fit = fit_data(data, settings)
    results.finish(fit)


@flags.command
def batch(
    file: flags.File,
    out: flags.Out,
    reading: ReadOptions,
    model: FitOptions,
    goal: GoalOptions,
    review: ReviewOptions,
    alone: EscapementOptions,
    pooling: PoolOptions,
    sampling: Sampling,
    pool: Annotated[
        bool,
        typer.Option(
            "--pool",
            help="Fit one model across the stocks too.",
            rich_help_panel=PoolOptions.purpose,
        ),
    ] = False,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    formats: flags.Format = None,
    no_report: flags.NoReport = False,
    force: flags.Force = False,
) -> None:
    """Fit every stock."""
    settings = Settings.of(
        model, goal=goal, review=review, escapement_only=alone, sampling=sampling
    )
    chosen = parse_formats(formats, not no_report)
    stocks = read_brood_tables(locate(file), **reading.chosen())
    with limited_to(workers), scheduled(scheduler):
        table = run_batch(
            stocks,
            settings,
            out,
            reading=reading,
            formats=chosen,
            force=force,
            pool=pool,
            pooling=pooling,
        )
    for row in table[table["status"] != "ok"].itertuples():
        print(f"{row.stock} ({row.status}): {row.reason}", file=sys.stderr)
    print(f"{(table['status'] == 'ok').sum()} of {len(table)} stocks passed their checks.")
    pooled = table.attrs.get("pool", {"ok": True})
    if "answer" in pooled:
        for line in pooled["warnings"]:
            print(line, file=sys.stderr)
        page = main_file(chosen) if chosen or not pooled["warnings"] else "warnings.txt"
        print(f"{pooled['answer']}\nThe pool, with its warnings: {out / 'pool' / page}")
    else:
        _warn_of_units(stocks)
    warned = int(table["warnings"].fillna("").astype(bool).sum())
    if warned:
        print(f"{warned} of them have warnings, which the index lists.")
    if not pooled["ok"]:
        print("CHECK FAILED: the pool did not pass its convergence checks.", file=sys.stderr)
    print(f"Index: {out / 'index.html'}")
    if table["folder"].isna().all() and not pool:
        raise typer.Exit(console.BAD_INPUT)
    if (table["status"] == "failed check").any() or not pooled["ok"]:
        raise typer.Exit(console.CHECK_FAILED)


def _warn_of_units(stocks: Mapping[str, Any]) -> None:
    for name, data in stocks.items():
        if not isinstance(data, InputError):
            for text in Provenance.of(data).warnings_on(Topic.UNIT, Topic.NOT_SINGLE_FISH):
                print(f"Warning, {name}: {text}", file=sys.stderr)
