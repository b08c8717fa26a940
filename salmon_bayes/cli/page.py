"""The command that serves the web page."""

from importlib.util import find_spec
from typing import Annotated

from typer import Option

from salmon_bayes.errors import InputError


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
) -> None:
    """Serve the page."""
    if find_spec("shiny") is None:
        raise InputError(
            'The page needs Shiny. In the project\'s folder, run: pip install ".[app]"'
        )
    from salmon_bayes.web.server import serve

    serve(host, port, browser=not no_browser)
