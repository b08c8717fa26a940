"""The `salmon-bayes` command: argument parsing and exit codes."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from salmon_bayes import analyses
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


Text = str | None
Texts = list[str] | None
Whole = int | None
Real = float | None
File = Annotated[str, Argument(help="A CSV, TSV, xlsx, xls or ods file, or a data set's name.")]
Out = Annotated[Path, Option("--out", metavar="DIR", help="The folder for the results.")]
Force = Annotated[bool, Option("--force", help="Replace an earlier result.")]
NoReport = Annotated[bool, Option("--no-report", help="Write no page and no figures.")]
Stock = Annotated[Text, Option(metavar="NAME", help="Which stock of several.")]
Sheet = Annotated[Text, Option(metavar="NAME", help="Which sheet of a workbook.")]
Years = Annotated[Text, Option(metavar="FIRST-LAST", help="The brood years to keep.")]
Layout = Annotated[Text, Option(metavar="KIND", help="What a row is: brood, run or escapement.")]
Column = Annotated[Texts, Option(metavar="ROLE=HEADER", help="Name a column. Repeatable.")]
Covariate = Annotated[Texts, Option(metavar="HEADER", help="A covariate's column. Repeatable.")]
Line = Annotated[Text, Option(metavar="odd|even", help="Keep one line of a pink stock.")]
ReturnAge = Annotated[Whole, Option(help="The age of all fish, in a table without ages.")]
MaxMissing = Annotated[Real, Option(help="The share of a brood that unseen ages may make up.")]
Decimal = Annotated[Text, Option(metavar=".|,", help="The decimal mark, where it is in doubt.")]
Units = Annotated[Text, Option(metavar="LABEL", help="What counts are in. [default: fish]")]
Curve = Annotated[Text, Option(help="ricker (default), beverton-holt or schnute-kronlund.")]
Errors = Annotated[Text, Option(help="iid (default), ar1, random-walk, trend or shift.")]
ShiftYear = Annotated[Whole, Option(help="With --errors shift: the first brood after the shift.")]
ShiftBeta = Annotated[bool, Option("--shift-beta", help="With --errors shift: beta shifts too.")]
StateSpace = Annotated[bool, Option("--state-space", help="Allow for error in the counts.")]
Compare = Annotated[bool, Option("--compare", help="Fit all three curves and compare them.")]
Priors = Annotated[Text, Option(help="default, flat or goodman.")]
Prior = Annotated[
    Texts, Option(metavar="NAME=PRIOR", help="As 'beta=Uniform(0,5e-4)'. Repeatable.")
]
Basis = Annotated[Text, Option(help="median (default) or mean recruitment.")]
Period = Annotated[Text, Option(help="If alpha varies: recent (default), long-term or FIRST-LAST.")]
Probability = Annotated[Real, Option(help="The chance of 90% of MSY to reach. [default: 0.9]")]
Goal = Annotated[Texts, Option(metavar="LOW-HIGH", help="A range to evaluate. Repeatable.")]
Measurement = Annotated[Text, Option(metavar="high|low", help="For the percentile method.")]
Seed = Annotated[Whole, Option(help="One seed gives the same draws. [default: a new one]")]
Draws = Annotated[Whole, Option(help="Draws to keep from each chain.")]
Tune = Annotated[Whole, Option(help="Warm-up iterations of each chain.")]
Chains = Annotated[Whole, Option(help="The number of chains. [default: 4]")]
TargetAccept = Annotated[Real, Option(help="Nearer 1 takes smaller, safer steps.")]
Scheduler = Annotated[Text, Option(metavar="ADDRESS", help="Run many fits on a Dask cluster.")]

_READING = ("stock", "sheet", "years", "layout", "line", "return_age", "max_missing", "decimal")
_MODEL = ("curve", "errors", "priors", "shift_year", "shift_beta", "state_space", "compare")
_GOAL = ("basis", "period", "probability", "measurement_error")
_SAMPLING = ("seed", "draws", "tune", "chains", "target_accept")


def _given(flags: dict[str, Any], *names: str) -> dict[str, Any]:
    return {n: flags[n] for n in names if flags.get(n) is not None and flags[n] is not False}


def _pairs(texts: Texts, flag: str, example: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise InputError(f"Cannot read {flag} '{text}'. Write it like {flag} {example}.")
        if pairs.setdefault(name, value) != value:
            raise InputError(f"{flag} gives {name} twice. Keep one.")
    return pairs


def _reading(flags: dict[str, Any]) -> dict[str, Any]:
    return _given(flags, *_READING, "units") | {
        "columns": _pairs(flags["column"], "--column", "spawners=Escapement"),
        "covariates": flags["covariate"] or [],
    }


def _goal_settings(flags: dict[str, Any]) -> dict[str, Any]:
    """Put the flags of `goal` in the form of its TOML file."""
    from salmon_bayes.io.datasets import locate

    return {
        "analysis": "escapement-goal",
        "data": {"file": locate(flags["file"])} | _reading(flags),
        "model": _given(flags, *_MODEL),
        "priors": _pairs(flags["prior"], "--prior", "'beta=Uniform(0,5e-4)'"),
        "goal": _given(flags, *_GOAL) | {"proposed": flags.get("goal") or []},
        "sampling": _given(flags, *_SAMPLING),
    }


def _prepare(out: Path, force: bool) -> None:
    from salmon_bayes.report.results import check_destination

    check_destination(out, force)


def _finish(fit: "Fit", out: Path, force: bool, no_report: bool) -> None:
    from salmon_bayes.report.results import write_results

    report = analyses.describe(fit)
    write_results(fit, report, out, force=force, page=not no_report)
    simulated = ["The data are simulated."] if fit.provenance.simulated else []
    for warning in (*simulated, *report.notices, *fit.provenance.warnings):
        print(f"Warning: {warning}", file=sys.stderr)
    for status, label in (("warn", "Warning"), ("fail", "CHECK FAILED")):
        for check in fit.diagnostics.with_status(status):  # type: ignore[arg-type]
            print(f"{label}: {check.finding} {check.advice}", file=sys.stderr)
    print(report.answer)
    print(f"Results: {out}" if no_report else f"Report: {out / 'report.html'}")
    if not fit.diagnostics.ok:
        raise typer.Exit(CHECK_FAILED)


@app.command()
def inspect(
    file: File,
    csv: Annotated[bool, Option("--csv", help="Print only the usable broods, as CSV.")] = False,
    stock: Stock = None,
    sheet: Sheet = None,
    years: Years = None,
    layout: Layout = None,
    column: Column = None,
    covariate: Covariate = None,
    line: Line = None,
    return_age: ReturnAge = None,
    max_missing: MaxMissing = None,
    decimal: Decimal = None,
    units: Units = None,
) -> None:
    """Show how a file was read, and which rows were left out and why."""
    options = _reading(locals())
    from salmon_bayes.io.broods import read_brood_tables
    from salmon_bayes.report import inspection

    stocks = read_brood_tables(file, **options)
    if all(isinstance(data, InputError) for data in stocks.values()):
        raise InputError("\n".join(map(str, stocks.values())))
    if csv:
        print(inspection.broods_csv(stocks), end="")
        print(inspection.cautions(stocks), end="", file=sys.stderr)
    else:
        print(inspection.account(stocks))


@app.command()
def goal(
    file: File,
    out: Out,
    stock: Stock = None,
    sheet: Sheet = None,
    years: Years = None,
    layout: Layout = None,
    column: Column = None,
    covariate: Covariate = None,
    line: Line = None,
    return_age: ReturnAge = None,
    max_missing: MaxMissing = None,
    decimal: Decimal = None,
    units: Units = None,
    curve: Curve = None,
    errors: Errors = None,
    shift_year: ShiftYear = None,
    shift_beta: ShiftBeta = False,
    state_space: StateSpace = False,
    compare: Compare = False,
    priors: Priors = None,
    prior: Prior = None,
    basis: Basis = None,
    period: Period = None,
    probability: Probability = None,
    goal: Goal = None,
    measurement_error: Measurement = None,
    seed: Seed = None,
    draws: Draws = None,
    tune: Tune = None,
    chains: Chains = None,
    target_accept: TargetAccept = None,
    no_report: NoReport = False,
    force: Force = False,
) -> None:
    """Fit one stock, and write its escapement-goal report."""
    settings = _goal_settings(locals())
    _prepare(out, force)
    _finish(analyses.run_settings(settings, None, {}), out, force, no_report)


@app.command()
def run(
    file: Annotated[Path, Argument(help="A TOML file. Paths in it are relative to it.")],
    out: Out,
    seed: Seed = None,
    draws: Draws = None,
    tune: Tune = None,
    chains: Chains = None,
    target_accept: TargetAccept = None,
    scheduler: Scheduler = None,
    no_report: NoReport = False,
    force: Force = False,
) -> None:
    """Run any analysis from its TOML file."""
    sampling = _given(locals(), *_SAMPLING)
    from salmon_bayes.inference.parallel import cluster

    _prepare(out, force)
    with cluster(scheduler):
        _finish(analyses.run(file, **sampling), out, force, no_report)


@app.command()
def report(
    file: Annotated[Path, Argument(help="A fit.nc from an earlier run.")],
    out: Out,
    force: Force = False,
) -> None:
    """Write a saved fit's report again, without sampling."""
    from salmon_bayes.inference.fit import load

    _finish(load(file), out, force, no_report=False)


@app.command()
def new(
    template: Annotated[Text, Argument(help="Leave out to list the templates.")] = None,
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


@app.command()
def datasets() -> None:
    """List the public data sets, which any command takes by name."""
    from salmon_bayes.io.datasets import available

    for entry in available():
        print(f"{entry.file}\n    {entry.about}\n    Credit: {entry.credit}")


def main(arguments: list[str] | None = None) -> None:
    """Run the command, turning bad input into a message and an exit status."""
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(errors="replace")  # Windows consoles lack Greek.
    try:
        app(arguments, prog_name="salmon-bayes")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
