"""The command that serves the web page."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Option

from salmon_bayes.errors import InputError


def check_installed() -> None:
    """Refuse to go on without the libraries of the page."""
    if find_spec("shiny") is None:
        raise InputError(
            'The page needs Shiny. In the project\'s folder, run: pip install ".[app]"'
        )


def app(
    port: Annotated[
        int | None,
        Option(
            rich_help_panel="Serving", metavar="N", help="By default, the first free one from 8000."
        ),
    ] = None,
    host: Annotated[
        str,
        Option(
            rich_help_panel="Serving",
            metavar="ADDRESS",
            help="Where to listen. The default is this computer only.",
        ),
    ] = "127.0.0.1",
    no_browser: Annotated[
        bool, Option("--no-browser", help="Do not open a browser.", rich_help_panel="Serving")
    ] = False,
    project: Annotated[
        Path | None,
        Option(
            rich_help_panel="Serving",
            metavar="DIR",
            help="The folder in which the work is kept; by default salmon_bayes, in Documents. "
            "Other people's work is kept only if this is given.",
        ),
    ] = None,
    hosted: Annotated[
        bool,
        Option(
            "--hosted",
            rich_help_panel="Serving",
            help="Give every visitor a project of their own, even those at this computer.",
        ),
    ] = False,
    names: Annotated[
        list[str] | None,
        Option(
            "--name",
            rich_help_panel="Serving",
            metavar="HOST",
            help="A further name by which browsers may ask for the page.",
        ),
    ] = None,
) -> None:
    """Serve the page."""
    check_installed()
    from salmon_bayes.web.server import serve

    serve(host, port, browser=not no_browser, project=project, hosted=hosted, names=names or ())
