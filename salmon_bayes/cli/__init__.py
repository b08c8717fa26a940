"""The `salmon-bayes` command: argument parsing and exit codes, and no science."""

import atexit
import gc
import sys
from importlib import import_module

import typer

from salmon_bayes.cli import console
from salmon_bayes.errors import InputError
from salmon_bayes.spelling import typed_as

COMMANDS = {
    "app": ("page.app", "Open the web page, which needs no commands."),
    "inspect": ("reading.inspect", "Show how a file was read, and which rows were left out."),
    "goal": ("goals.goal", "Fit one stock, and write its escapement-goal report."),
    "batch": ("goals.batch", "Set a goal for every stock of a file, going on from any finished."),
    "status": ("decisions.status", "Give each stock its Wild Salmon Policy status, year by year."),
    "forecast": ("decisions.forecast", "Forecast next year's run from returns at age."),
    "run": ("fits.run", "Run any analysis from its TOML file."),
    "report": ("exchange.report", "Write a saved fit's report again, without sampling."),
    "new": ("lists.new", "Copy a template with its example inputs, or list the templates."),
    "import": ("exchange.import_draws", "Check and report draws from ADMB, JAGS or the Shiny app."),
    "export": ("exchange.export", "Write a fit's draws as CSV for ADF&G's EGprocess."),
    "datasets": ("lists.datasets", "List the public data sets, which any command takes by name."),
}


def application(wanted: str | None) -> typer.Typer:
    """List every command, but load only the one that is wanted."""
    app = typer.Typer(
        help="Bayesian analyses for Pacific salmon. Exit status: 0 done; 2 bad input or options; "
        "3 results written, but a convergence check failed.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name, (place, purpose) in COMMANDS.items():
        module, _, function = f"{__name__}.{place}".rpartition(".")
        found = getattr(import_module(module), function) if name == wanted else lambda: None
        app.command(name, help=purpose, short_help=purpose)(found)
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
    except KeyboardInterrupt:
        sys.exit(console.INTERRUPTED)
