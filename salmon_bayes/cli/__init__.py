"""The `salmon-bayes` command: argument parsing and exit codes, and no science."""

import atexit
import gc
import sys
from importlib import import_module

import typer

from salmon_bayes import registry
from salmon_bayes.cli import console
from salmon_bayes.cli.help import Command, Commands
from salmon_bayes.errors import InputError
from salmon_bayes.spelling import typed_as

_START = "Get started"
_FIRST = (
    registry.Command("app", "page.app", "Open the web page, which needs no commands."),
    registry.Command(
        "launcher", "launcher.launcher", "Put a launcher for the page on the desktop."
    ),
    registry.Command(
        "inspect",
        "reading.inspect",
        "Show how a file was read, and which rows were left out.",
        registry.BROODS,
    ),
    registry.Command(
        "new",
        "lists.new",
        "Copy a template with its example inputs, or list the templates.",
        "goal-review my-stock",
    ),
    registry.Command(
        "datasets", "lists.datasets", "List the public data sets, which any command takes by name."
    ),
    registry.Command(
        "run",
        "fits.run",
        "Run any analysis from its TOML file.",
        "my-stock/analysis.toml --out results",
    ),
)
_FROM_DRAWS = (
    registry.Command(
        "report",
        "exchange.report",
        "Write a saved fit's report again, or review its goal.",
        "results/fit.nc --format docx --out for-word",
    ),
    registry.Command(
        "import",
        "exchange.import_draws",
        "Check and report draws from ADMB, JAGS or the Shiny app.",
        "draws.csv --chains 3 --out checked",
    ),
    registry.Command(
        "export",
        "exchange.export",
        "Write a fit's draws as CSV for ADF&G's EGprocess.",
        "results/fit.nc --out draws.csv",
    ),
)


def _by_task() -> dict[str, list[registry.Command]]:
    tasks: dict[str, list[registry.Command]] = {task: [] for task in registry.TASKS}
    for analysis in registry.ANALYSES.values():
        tasks[analysis.task] += analysis.commands
    return {_START: [*_FIRST], **tasks, "Work from draws": [*_FROM_DRAWS]}


COMMANDS = {command.name: command for commands in _by_task().values() for command in commands}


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
    for task, commands in _by_task().items():
        for command in commands:
            module, _, function = f"{__name__}.{command.function}".rpartition(".")
            loaded = command.name == wanted
            app.command(
                command.name,
                cls=Command,
                help=command.purpose,
                short_help=command.purpose,
                epilog=f"{command.name} {command.example}".strip(),
                rich_help_panel=task,
            )(getattr(import_module(module), function) if loaded else lambda: None)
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
