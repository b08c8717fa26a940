"""The application: its frame, its limits, and serving it."""

import socket
import threading
import webbrowser
from pathlib import Path
from typing import Any

import uvicorn
from shiny import App, Inputs, Outputs, Session, ui
from starlette.responses import PlainTextResponse

from salmon_bayes.errors import InputError
from salmon_bayes.io import limits
from salmon_bayes.report.writers import html
from salmon_bayes.web.screens import data, downloads, harvest, model, results, review, status
from salmon_bayes.web.visitor import Visitor
from salmon_bayes.web.workers import Workers

_POLICY = (
    b"default-src 'self' 'unsafe-inline' 'unsafe-eval' data:; base-uri 'none'; form-action 'none'; "
    b"frame-ancestors 'self'"
)
_FIRST_PORT = 8000
_PORTS_TRIED = 20


def _frame() -> Any:
    screens = {
        "data": ("1. Data", data),
        "model": ("2. Model", model),
        "results": ("3. Results", results),
        "review": ("4. Review", review),
        "harvest": ("5. Harvest", harvest),
        "downloads": ("6. Download", downloads),
    }
    tabs = [ui.nav_panel(title, one.layout(), value=key) for key, (title, one) in screens.items()]
    return ui.page_fluid(
        ui.head_content(
            ui.tags.style(ui.HTML(html.template("blocks.css").render())),
            ui.tags.link(rel="stylesheet", href="page.css"),
            ui.tags.link(rel="icon", href="data:,"),
            ui.tags.script(src="page.js", defer=""),
        ),
        ui.tags.header(ui.h1("Escapement goals"), ui.span("salmon_bayes")),
        ui.tags.main(ui.navset_underline(*tabs, id="screen", header=status.layout())),
        title="Escapement goals: salmon_bayes",
        lang="en",
    )


def application(workers: Workers) -> Any:
    """Make the ASGI application."""

    def serve_one(input: Inputs, output: Outputs, session: Session) -> None:
        visitor = Visitor(session, workers)
        model.serve(visitor, data.serve(visitor))
        status.serve(visitor)
        results.serve(visitor)
        review.serve(visitor)
        downloads.serve(visitor, harvest.serve(visitor))

    app = App(_frame(), serve_one, static_assets=Path(__file__).with_name("static"))
    app.sanitize_errors = True
    app.on_shutdown(workers.close)
    return _guarded(app)


def _guarded(app: App) -> Any:
    """Refuse an upload over the reader's limit, and let the page load nothing from elsewhere."""

    async def guarded(scope: Any, receive: Any, send: Any) -> None:
        async def with_policy(message: Any) -> None:
            if message["type"] == "http.response.start":
                more = [(b"content-security-policy", _POLICY)]
                message = message | {"headers": [*message.get("headers", ()), *more]}
            await send(message)

        size = dict(scope.get("headers", ())).get(b"content-length", b"")
        if scope.get("method") == "POST" and not (
            size.isdigit() and int(size) <= limits.FILE_BYTES
        ):
            said = f"The file is larger than the limit of {limits.FILE_BYTES // 10**6} MB."
            await PlainTextResponse(said, 413)(scope, receive, send)
        else:
            await app(scope, receive, with_policy)

    return guarded


def _listen(host: str, port: int | None) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for number in range(_FIRST_PORT, _FIRST_PORT + _PORTS_TRIED) if port is None else [port]:
        try:
            return socket.create_server((host, number), family=family)
        except (OSError, OverflowError) as error:
            reason = getattr(error, "strerror", None) or error
    raise InputError(f"Cannot listen at {host}, port {number} ({reason}). Give another --port.")


def serve(host: str, port: int | None, browser: bool) -> None:
    """Serve the page until Ctrl-C is pressed."""
    listener = _listen(host, port)
    workers = Workers()
    bound, port = listener.getsockname()[:2]
    shown = "127.0.0.1" if bound == "0.0.0.0" else f"[{bound}]" if ":" in bound else bound
    if not bound.startswith("127.") and bound != "::1":
        print("Warning: other computers can reach the page, and it has no sign-in of its own.")
    workers.stock()
    config = uvicorn.Config(application(workers), log_level="warning", timeout_graceful_shutdown=3)
    print(f"The page is at http://{shown}:{port}/ until you press Ctrl-C here.", flush=True)
    if browser:
        threading.Thread(
            target=webbrowser.open, args=[f"http://{shown}:{port}/"], daemon=True
        ).start()
    try:
        uvicorn.Server(config).run([listener])
    finally:
        workers.close()
