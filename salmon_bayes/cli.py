"""The `salmon-bayes` command: argument parsing and exit codes."""

import atexit
import gc
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from salmon_bayes import analyses, console, flags
from salmon_bayes.errors import InputError

if TYPE_CHECKING:
    from salmon_bayes.inference.fit import Fit

BAD_INPUT, CHECK_FAILED, INTERRUPTED = 2, 3, 130

app = typer.Typer(
    help="Bayesian analyses for Pacific salmon. Exit status: 0 done; 2 bad input or options; "
    "3 results written, but a convergence check failed.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _prepare(out: Path, force: bool) -> None:
    from salmon_bayes.report.results import check_destination

    check_destination(out, force)


def _finish(fit: "Fit", out: Path, force: bool, no_report: bool) -> None:
    from salmon_bayes.report.names import in_words
    from salmon_bayes.report.results import write_results

    report = analyses.describe(fit)
    write_results(fit, report, out, force=force, page=not no_report)
    simulated = ["The data are simulated."] if fit.provenance.simulated else []
    for warning in (*simulated, *report.notices, *fit.provenance.warnings):
        print(f"Warning: {warning}", file=sys.stderr)
    for status, label in (("warn", "Warning"), ("fail", "CHECK FAILED")):
        for check in fit.diagnostics.with_status(status):  # type: ignore[arg-type]
            print(f"{label}:", in_words(fit, f"{check.finding} {check.advice}"), file=sys.stderr)
    print(report.answer)
    print(f"Results: {out}" if no_report else f"Report: {out / 'report.html'}")
    if not fit.diagnostics.ok:
        raise typer.Exit(CHECK_FAILED)


@app.command()
def inspect(
    file: flags.File,
    csv: Annotated[bool, Option("--csv", help="Print only the usable broods, as CSV.")] = False,
    stock: flags.Stock = None,
    sheet: flags.Sheet = None,
    years: flags.Years = None,
    layout: flags.Layout = None,
    column: flags.Column = None,
    covariate: flags.Covariate = None,
    line: flags.Line = None,
    return_age: flags.ReturnAge = None,
    max_missing: flags.MaxMissing = None,
    decimal: flags.Decimal = None,
    units: flags.Units = None,
    scale: flags.Scale = None,
    header_row: flags.HeaderRow = None,
    last_row: flags.LastRow = None,
    age_notation: flags.AgeNotation = None,
    missing: flags.Missing = None,
    zero_recruits: flags.ZeroRecruits = None,
    female_spawners: flags.FemaleSpawners = False,
    reading: flags.Reading = None,
    save_reading: Annotated[
        Path | None, Option(metavar="FILE.toml", help="Write the whole reading, for --reading.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace an earlier saved reading.")] = False,
) -> None:
    """Show how a file was read: what became of each column, and which rows were left out."""
    options = flags.reading(locals())
    from salmon_bayes.io.broods.api import ReadOptions, open_reader
    from salmon_bayes.io.config import check_options
    from salmon_bayes.io.files import write_new
    from salmon_bayes.report import inspection

    if force and not save_reading:
        raise InputError("--force replaces a saved reading. Add --save-reading, or leave it out.")
    reader = open_reader(file, check_options(ReadOptions, options))
    stocks = dict(reader.each())
    if not reader.stated:
        raise InputError(inspection.refusals(stocks))
    if save_reading:
        write_new(save_reading, reader.saved().encode(), force=force)
        print(f"The reading is in {save_reading}.", file=sys.stderr)
    if csv:
        console.print_data(inspection.broods_csv(stocks))
        print(inspection.cautions(stocks), end="", file=sys.stderr)
    else:
        print(inspection.account(stocks))


@app.command("batch", help="Set a goal for every stock of a file, going on from any finished.")
@app.command("goal", help="Fit one stock, and write its escapement-goal report.")
def goal_or_batch(
    context: typer.Context,
    file: flags.File,
    out: flags.Out,
    stock: flags.Stock = None,
    sheet: flags.Sheet = None,
    years: flags.Years = None,
    layout: flags.Layout = None,
    column: flags.Column = None,
    covariate: flags.Covariate = None,
    line: flags.Line = None,
    return_age: flags.ReturnAge = None,
    max_missing: flags.MaxMissing = None,
    decimal: flags.Decimal = None,
    units: flags.Units = None,
    scale: flags.Scale = None,
    header_row: flags.HeaderRow = None,
    last_row: flags.LastRow = None,
    age_notation: flags.AgeNotation = None,
    missing: flags.Missing = None,
    zero_recruits: flags.ZeroRecruits = None,
    female_spawners: flags.FemaleSpawners = False,
    reading: flags.Reading = None,
    curve: flags.Curve = None,
    errors: flags.Errors = None,
    shift_year: flags.ShiftYear = None,
    shift_beta: flags.ShiftBeta = False,
    state_space: flags.StateSpace = False,
    assumed_cv: flags.AssumedCV = None,
    assumed_sample_size: flags.AssumedSize = None,
    hindcast: flags.Hindcast = None,
    compare: flags.Compare = False,
    priors: flags.Priors = None,
    prior: flags.Prior = None,
    basis: flags.Basis = None,
    period: flags.Period = None,
    probability: flags.Probability = None,
    goal: flags.Goal = None,
    measurement_error: flags.Measurement = None,
    seed: flags.Seed = None,
    draws: flags.Draws = None,
    tune: flags.Tune = None,
    chains: flags.Chains = None,
    target_accept: flags.TargetAccept = None,
    workers: Annotated[flags.Whole, Option(help="For batch: local processes. [one a core]")] = None,
    scheduler: flags.Scheduler = None,
    no_report: flags.NoReport = False,
    force: flags.Force = False,
) -> None:
    """The two commands take the same flags."""
    settings = flags.goal_settings(locals())
    from salmon_bayes.inference.parallel import cluster

    with cluster(scheduler):
        if context.info_name == "batch":
            _batch(settings, out, force, no_report, workers)
        else:
            _prepare(out, force)
            _finish(analyses.run_settings(settings, None, {}), out, force, no_report)


def _batch(
    given: dict[str, Any], out: Path, force: bool, no_report: bool, workers: int | None
) -> None:
    from salmon_bayes.io.broods import read_brood_tables
    from salmon_bayes.io.config import check_options
    from salmon_bayes.stock_recruit.analysis import Settings
    from salmon_bayes.stock_recruit.batch import run_batch

    reading = given.pop("data")
    settings, stocks = (
        check_options(Settings, given),
        read_brood_tables(reading.pop("file"), **reading),
    )
    table = run_batch(stocks, settings, out, html=not no_report, force=force, workers=workers)
    for row in table[table["status"] != "ok"].itertuples():
        print(f"{row.stock} ({row.status}): {row.reason}", file=sys.stderr)
    print(f"{(table['status'] == 'ok').sum()} of {len(table)} stocks passed their checks.")
    print(f"Index: {out / 'index.html'}")
    if table["folder"].isna().all():
        raise typer.Exit(BAD_INPUT)
    if (table["status"] == "failed check").any():
        raise typer.Exit(CHECK_FAILED)


@app.command()
def run(
    file: Annotated[Path, Argument(help="A TOML file. Paths in it are relative to it.")],
    out: flags.Out,
    seed: flags.Seed = None,
    draws: flags.Draws = None,
    tune: flags.Tune = None,
    chains: flags.Chains = None,
    target_accept: flags.TargetAccept = None,
    scheduler: flags.Scheduler = None,
    no_report: flags.NoReport = False,
    force: flags.Force = False,
) -> None:
    """Run any analysis from its TOML file."""
    sampling = flags.given(locals(), *flags.SAMPLING)
    from salmon_bayes.inference.parallel import cluster

    _prepare(out, force)
    with cluster(scheduler):
        _finish(analyses.run(file, **sampling), out, force, no_report)


@app.command()
def report(
    file: Annotated[Path, Argument(help="A fit.nc from an earlier run.")],
    out: flags.Out,
    force: flags.Force = False,
) -> None:
    """Write a saved fit's report again, without sampling."""
    from salmon_bayes.inference.fit import load

    _finish(load(file), out, force, no_report=False)


@app.command()
def new(
    template: Annotated[flags.Text, Argument(help="Leave out to list the templates.")] = None,
    folder: Annotated[Path | None, Argument(help="By default, the template's name.")] = None,
    force: Annotated[bool, Option("--force", help="Replace files of the same names.")] = False,
) -> None:
    """Copy a template with its example inputs, or list the templates."""
    from salmon_bayes.io import templates

    if template is None:
        for name, purpose in templates.available().items():
            print(f"{name:21}{purpose}")
        return
    toml = templates.copy(template, folder or Path(template), force=force)
    print(f"Edit {toml}, or run it as it is:\n  salmon-bayes run {toml} --out results")


@app.command("import")
def import_draws(
    file: Annotated[str, Argument(help="An ADMB .psv file, a CODA index, or a table of draws.")],
    out: flags.Out,
    against: Annotated[
        Path | None, Option(metavar="FIT.nc", help="A fit to set beside it.")
    ] = None,
    chains: Annotated[flags.Whole, Option(help="How many chains follow one another.")] = None,
    burn_in: Annotated[int, Option(help="Draws to discard from each chain.")] = 0,
    name: Annotated[
        flags.Texts, Option(metavar="ROLE=NAME", help="As ln_alpha=a. Repeatable.")
    ] = None,
    beta_scale: Annotated[float, Option(help="Multiplies beta to make it per fish.")] = 1.0,
    basis: flags.Basis = None,
    no_report: flags.NoReport = False,
    force: flags.Force = False,
) -> None:
    """Check and report a posterior from ADMB, JAGS or the Shiny app."""
    options = flags.given(locals(), "chains", "burn_in", "beta_scale", "basis")
    from salmon_bayes import imported
    from salmon_bayes.inference.fit import load

    fit = imported.read_draws(file, names=flags.pairs(name, "--name", "ln_alpha=a"), **options)
    _finish(imported.against(fit, load(against)) if against else fit, out, force, no_report)


@app.command()
def export(
    file: Annotated[Path, Argument(help="The fit.nc of a Ricker fit.")],
    out: Annotated[Path, Option("--out", metavar="FILE.csv", help="The file to write.")],
    force: flags.Force = False,
) -> None:
    """Write a fit's draws as CSV for ADF&G's EGprocess."""
    from salmon_bayes.inference.fit import load
    from salmon_bayes.stock_recruit import export_draws

    export_draws(fit := load(file), out, force=force)
    if not fit.diagnostics.ok:
        print("CHECK FAILED: these draws did not pass their convergence checks.", file=sys.stderr)
        raise typer.Exit(CHECK_FAILED)


@app.command()
def datasets() -> None:
    """List the public data sets, which any command takes by name."""
    from salmon_bayes.io.datasets import available

    for entry in available():
        print(f"{entry.file}\n    {entry.about}\n    Credit: {entry.credit}")


def main(arguments: list[str] | None = None) -> None:
    """Run the command, turning bad input into a message and an exit status."""
    if arguments is None:  # The collector would spend a second on modules that are never freed.
        gc.set_threshold(200_000, 20, 50)
        atexit.register(gc.freeze)
    console.prepare()
    try:
        app(console.arguments() if arguments is None else arguments, prog_name="salmon-bayes")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
