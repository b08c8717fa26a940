"""The application: its frame, and serving it."""

import secrets
import socket
import threading
import webbrowser
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import uvicorn
from shiny import App, Inputs, Outputs, Session, ui
from starlette.requests import Request

from salmon_bayes.errors import InputError
from salmon_bayes.io import limits
from salmon_bayes.report.writers import html
from salmon_bayes.web import transfer
from salmon_bayes.web.guard import Guard, is_direct, is_loopback
from salmon_bayes.web.office import Office
from salmon_bayes.web.screens import (
    data,
    downloads,
    general,
    harvest,
    model,
    results,
    review,
    start,
    status,
)
from salmon_bayes.web.visitor import Visitor
from salmon_bayes.web.workers import Workers

_FIRST_PORT = 8000
_PORTS_TRIED = 20
_COOKIE = "salmon_bayes_visitor"
_SHORTEST_COOKIE = 32


def _frame(token: str) -> Any:
    screens = {
        "start": ("Start", start),
        "data": ("1. Data", data),
        "model": ("2. Model", model),
        "results": ("3. Results", results),
        "review": ("4. Review", review),
        "harvest": ("5. Harvest", harvest),
        "downloads": ("6. Download", downloads),
    }
    tabs = [ui.nav_panel(title, one.layout(), value=key) for key, (title, one) in screens.items()]
    facts = {"token": token, "table-bytes": limits.FILE_BYTES, "fit-bytes": transfer.FIT_BYTES}
    return ui.page_fluid(
        ui.head_content(
            *(ui.tags.meta(name=name, content=str(value)) for name, value in facts.items()),
            ui.tags.style(ui.HTML(html.template("blocks.css").render())),
            ui.tags.link(rel="stylesheet", href="page.css"),
            ui.tags.link(rel="icon", href="data:,"),
            *(ui.tags.script(src=name, defer="") for name in ("entries.js", "page.js")),
        ),
        ui.tags.header(ui.h1(ui.output_text("task", inline=True)), ui.span("salmon_bayes")),
        ui.tags.main(ui.navset_underline(*tabs, id="screen", header=status.layout())),
        title="salmon_bayes",
        lang="en",
    )


async def _send_if_open(send: Any, message: Any) -> None:
    # Once a message to a closed tab has failed, Shiny would read no more from that tab. What was
    # typed there while the server was busy would then be lost.
    with suppress(OSError):
        await send(message)


def application(office: Office, guard: Guard) -> Any:
    """Make the ASGI application."""
    visitors: dict[str, Visitor] = {}

    def serve_one(input: Inputs, output: Outputs, session: Session) -> None:
        connection: Any = session.http_conn  # type: ignore[attr-defined]
        is_local = not office.hosted and is_direct(connection.headers)
        cookie = connection.cookies.get(_COOKIE, "")
        who = cookie if len(cookie) >= _SHORTEST_COOKIE else secrets.token_hex()
        try:
            desk = office.desk_of(None if is_local else who)
        except InputError as fault:
            ui.notification_show(str(fault), duration=None, close_button=False, type="error")
            return
        visitor = Visitor(session, desk, is_local=is_local)
        visitors[visitor.key] = visitor
        session.on_ended(lambda: office.leave(desk, visitors.pop(visitor.key)))
        model.serve(visitor, data.serve(visitor))
        for screen in (start, general, status, results, review, harvest, downloads):
            screen.serve(visitor)

    shiny = App(_frame(guard.token), serve_one, static_assets=Path(__file__).with_name("static"))
    shiny.sanitize_errors = True
    shiny.sanitize_error_msg = "This part could not be shown, through a fault in the program."

    async def routed(scope: Any, receive: Any, send: Any) -> None:
        route = (scope.get("method"), scope.get("path"))
        answer: Any = shiny
        if route == ("POST", "/upload"):
            answer = await transfer.upload(Request(scope, receive), visitors)
        elif route == ("GET", "/download"):
            answer = transfer.download(Request(scope, receive), visitors)
        elif scope["type"] == "websocket":
            send = partial(_send_if_open, send)
        await answer(scope, receive, send)

    shiny.on_shutdown(office.close)
    return guard.around(routed)


def _listen(host: str, port: int | None) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for number in range(_FIRST_PORT, _FIRST_PORT + _PORTS_TRIED) if port is None else [port]:
        try:
            return socket.create_server((host, number), family=family)
        except (OSError, OverflowError) as error:
            reason = getattr(error, "strerror", None) or error
    raise InputError(f"Cannot listen at {host}, port {number} ({reason}). Give another --port.")


def serve(
    host: str,
    port: int | None,
    browser: bool,
    *,
    project: Path | None = None,
    hosted: bool = False,
    names: Sequence[str] = (),
) -> None:
    """Serve the page until Ctrl-C is pressed."""
    listener = _listen(host, port)
    bound, port = listener.getsockname()[:2]
    shown = "127.0.0.1" if bound == "0.0.0.0" else f"[{bound}]" if ":" in bound else bound
    workers = Workers()
    office = Office(workers, project, hosted=hosted or not is_loopback(bound))
    if not is_loopback(bound):
        print("Warning: other computers can reach the page, and it has no sign-in of its own.")
    workers.stock()
    app = application(office, Guard(bound, [host, *names]))
    config = uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=3)
    print(f"The page is at http://{shown}:{port}/ until you press Ctrl-C here.", flush=True)
    if browser:
        threading.Thread(
            target=webbrowser.open, args=[f"http://{shown}:{port}/"], daemon=True
        ).start()
    try:
        uvicorn.Server(config).run([listener])
    finally:
        office.close()
