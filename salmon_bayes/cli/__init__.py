"""The `salmon-bayes` command: argument parsing and exit codes, and no science."""

import atexit
import gc
import sys
from importlib import import_module
from typing import NamedTuple

import typer

from salmon_bayes.cli import console
from salmon_bayes.cli.help import Command, Commands
from salmon_bayes.errors import InputError
from salmon_bayes.spelling import typed_as

_BROODS = "bundled:brood_table_simulated.csv"


class _Entry(NamedTuple):
    place: str
    task: str
    purpose: str
    example: str


_START, _DECIDE, _AGAIN = "Get started", "Set goals, assess and forecast", "Work from draws"
COMMANDS = {
    "app": _Entry("page.app", _START, "Open the web page, which needs no commands.", ""),
    "inspect": _Entry(
        "reading.inspect",
        _START,
        "Show how a file was read, and which rows were left out.",
        _BROODS,
    ),
    "new": _Entry(
        "lists.new",
        _START,
        "Copy a template with its example inputs, or list the templates.",
        "goal-review my-stock",
    ),
    "datasets": _Entry(
        "lists.datasets", _START, "List the public data sets, which any command takes by name.", ""
    ),
    "goal": _Entry(
        "goals.goal",
        _DECIDE,
        "Fit one stock, and write its escapement-goal report.",
        f"{_BROODS} --errors ar1 --out results",
    ),
    "batch": _Entry(
        "goals.batch",
        _DECIDE,
        "Set a goal for every stock of a file, going on from any finished.",
        "bundled:region_simulated.csv --out results",
    ),
    "status": _Entry(
        "decisions.status",
        _DECIDE,
        "Give each stock its Wild Salmon Policy status, year by year.",
        f"{_BROODS} --generation 5 --benchmarks 10000-25000 --out results",
    ),
    "forecast": _Entry(
        "decisions.forecast",
        _DECIDE,
        "Forecast next year's run from returns at age.",
        "bundled:returns_simulated.csv --goal 150000 --out results",
    ),
    "run": _Entry(
        "fits.run",
        "Any analysis",
        "Run any analysis from its TOML file.",
        "my-stock/analysis.toml --out results",
    ),
    "report": _Entry(
        "exchange.report",
        _AGAIN,
        "Write a saved fit's report again, or review its goal.",
        "results/fit.nc --format docx --out for-word",
    ),
    "import": _Entry(
        "exchange.import_draws",
        _AGAIN,
        "Check and report draws from ADMB, JAGS or the Shiny app.",
        "draws.csv --chains 3 --out checked",
    ),
    "export": _Entry(
        "exchange.export",
        _AGAIN,
        "Write a fit's draws as CSV for ADF&G's EGprocess.",
        "results/fit.nc --out draws.csv",
    ),
}


def application(wanted: str | None) -> typer.Typer:
    """List every command, but load only the one that is wanted."""
    app = typer.Typer(
        cls=Commands,
        help="Bayesian analyses for Pacific salmon. Exit status: 0 done; 2 bad input or options; "
        "3 results written, but a convergence check failed.",
        epilog=f"goal {COMMANDS['goal'].example}",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name, (place, task, purpose, example) in COMMANDS.items():
        module, _, function = f"{__name__}.{place}".rpartition(".")
        found = getattr(import_module(module), function) if name == wanted else lambda: None
        typed = f"{name} {example}".strip()
        app.command(
            name, cls=Command, help=purpose, short_help=purpose, epilog=typed, rich_help_panel=task
        )(found)
    return app


def _start_quickly() -> None:
    gc.set_threshold(200_000, 20, 50)  # It would spend a second on modules that are never freed.
    atexit.register(gc.freeze)


def main(arguments: list[str] | None = None) -> None:
    """Run the command, turning bad input into a message and an exit status."""
    own_process = arguments is None
    arguments = console.arguments() if own_process else arguments
    words = sys.argv[1:] if arguments is None else arguments
    wanted = next((word for word in words if word in COMMANDS), None)
    if own_process:
        _start_quickly()
    console.prepare()
    try:
        with typed_as("command"):
            application(wanted)(arguments, prog_name="salmon-bayes")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(console.BAD_INPUT)
    except MemoryError:
        print("Error: the computer ran out of memory. Ask for fewer --draws.", file=sys.stderr)
        sys.exit(console.BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(console.INTERRUPTED)
