"""The flags that commands share, and their translation into settings."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from salmon_bayes.errors import InputError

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
Scale = Annotated[Real, Option(help="Fish in one unit of every count: 1000 for thousands.")]
HeaderRow = Annotated[Text, Option(metavar="ROW|FIRST-LAST", help="Where the header is.")]
LastRow = Annotated[Whole, Option(help="The last row of the table.")]
AgeNotation = Annotated[Text, Option(metavar="KIND", help="total, european or gilbert-rich.")]
Missing = Annotated[Texts, Option(metavar="CODE", help="A code for a missing count. Repeatable.")]
ZeroRecruits = Annotated[
    Real, Option(metavar="N", help="Keep broods with no recruits, assuming N for each.")
]
FemaleSpawners = Annotated[bool, Option("--female-spawners", help="The spawners are females only.")]
Reading = Annotated[Path | None, Option(metavar="FILE.toml", help="A reading saved by inspect.")]
Curve = Annotated[Text, Option(help="ricker (default), beverton-holt or schnute-kronlund.")]
Errors = Annotated[Text, Option(help="iid (default), ar1, random-walk, trend or shift.")]
ShiftYear = Annotated[Whole, Option(help="With --errors shift: the first brood after the shift.")]
ShiftBeta = Annotated[bool, Option("--shift-beta", help="With --errors shift: beta shifts too.")]
StateSpace = Annotated[bool, Option("--state-space", help="Allow for error in the counts.")]
AssumedCV = Annotated[Real, Option(help="With --state-space: for counts with no CV. [0.2]")]
AssumedSize = Annotated[Real, Option(help="With --state-space: for ages with no size. [100]")]
Hindcast = Annotated[Whole, Option(help="With --state-space: test the forecast on N past runs.")]
Compare = Annotated[bool, Option("--compare", help="Fit all three curves and compare them.")]
Priors = Annotated[Text, Option(help="default, flat or goodman.")]
Prior = Annotated[
    Texts, Option(metavar="NAME=PRIOR", help="As 'beta=Uniform(0,5e-4)'. Repeatable.")
]
Basis = Annotated[Text, Option(help="median (default) or mean recruitment.")]
Period = Annotated[Text, Option(help="If alpha varies: recent (default), long-term or FIRST-LAST.")]
Probability = Annotated[Real, Option(help="For the optimal-yield range. [default: 0.9]")]
Goal = Annotated[Texts, Option(metavar="LOW-HIGH", help="A range to evaluate. Repeatable.")]
Measurement = Annotated[Text, Option(metavar="high|low", help="For the percentile method.")]
Seed = Annotated[Whole, Option(help="One seed gives the same draws. [default: a new one]")]
Draws = Annotated[Whole, Option(help="Draws to keep from each chain.")]
Tune = Annotated[Whole, Option(help="Warm-up iterations of each chain.")]
Chains = Annotated[Whole, Option(help="The number of chains. [default: 4]")]
TargetAccept = Annotated[Real, Option(help="Nearer 1 takes smaller, safer steps.")]
Scheduler = Annotated[Text, Option(metavar="ADDRESS", help="Run many fits on a Dask cluster.")]

_READING = ("stock", "sheet", "years", "layout", "line", "return_age", "max_missing", "decimal")
_STATED = ("units", "scale", "header_row", "last_row", "age_notation", "missing", "reading")
_MODEL = ("curve", "errors", "priors", "shift_year", "shift_beta", "state_space", "compare")
_COUNTS = ("assumed_cv", "assumed_sample_size", "hindcast")
_GOAL = ("basis", "period", "probability", "measurement_error")
SAMPLING = ("seed", "draws", "tune", "chains", "target_accept")


def given(flags: dict[str, Any], *names: str) -> dict[str, Any]:
    """Keep those of the named flags that the user gave."""
    return {n: flags[n] for n in names if flags.get(n) is not None and flags[n] is not False}


def pairs(texts: Texts, flag: str, example: str) -> dict[str, str]:
    """Read a repeatable NAME=VALUE flag."""
    found: dict[str, str] = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise InputError(f"Cannot read {flag} '{text}'. Write it like {flag} {example}.")
        if found.setdefault(name, value) != value:
            raise InputError(f"{flag} gives {name} twice. Keep one.")
    return found


def reading(flags: dict[str, Any]) -> dict[str, Any]:
    """Give the keywords of `read_brood_table`."""
    return given(flags, *_READING, *_STATED, "zero_recruits", "female_spawners") | {
        "columns": pairs(flags["column"], "--column", "spawners=Escapement"),
        "covariates": flags["covariate"] or [],
    }


def goal_settings(flags: dict[str, Any]) -> dict[str, Any]:
    """Put the flags of `goal` in the form of its TOML file."""
    from salmon_bayes.io.datasets import locate

    return {
        "analysis": "escapement-goal",
        "data": {"file": locate(flags["file"])} | reading(flags),
        "model": given(flags, *_MODEL, *_COUNTS),
        "priors": pairs(flags["prior"], "--prior", "'beta=Uniform(0,5e-4)'"),
        "goal": given(flags, *_GOAL) | {"proposed": flags.get("goal") or []},
        "sampling": given(flags, *SAMPLING),
    }
