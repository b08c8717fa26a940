"""Refuse requests that are not the page's own, and let the page load nothing from elsewhere.

A foreign site cannot choose the Origin that a browser sends, nor read the token in our page. A name
of its own that points at this computer shows in the Host.
"""

import ipaddress
import secrets
import socket
from collections.abc import Iterable, Mapping
from typing import Any
from urllib.parse import urlsplit

from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse

_POLICY = (
    b"default-src 'self' 'unsafe-inline' 'unsafe-eval' data:; base-uri 'none'; form-action 'none'; "
    b"frame-ancestors 'self'"
)
_FORWARDED = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip")


def _name_in(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def is_loopback(name: str) -> bool:
    """Whether a name or address can only be this computer."""
    address = _address(name)
    return address.is_loopback if address else name == "localhost"


def _same_origin(headers: Mapping[str, str]) -> bool:
    origin = headers.get("origin")
    return origin is None or origin.partition("://")[2].lower() == headers.get("host", "").lower()


def is_direct(headers: Mapping[str, str]) -> bool:
    """Whether a browser on this computer made a WebSocket, with no proxy between."""
    forwarded = any(name in headers for name in _FORWARDED)
    return (
        is_loopback(_name_in(headers.get("host", ""))) and _same_origin(headers) and not forwarded
    )


class Guard:
    """The names by which the page is known, and the token that only the page holds."""

    def __init__(self, bound: str, names: Iterable[str] = ()) -> None:
        self.token = secrets.token_urlsafe(24)
        self._is_open = not is_loopback(bound)
        own = [socket.gethostname(), socket.getfqdn()] if self._is_open else []
        self._names = {_name_in(name) for name in (*names, *own)} - {""}

    def refusal(self, request: HTTPConnection) -> str:
        """Say why a request is refused, if it is."""
        name = _name_in(request.headers.get("host", ""))
        if not (is_loopback(name) or name in self._names or (self._is_open and _address(name))):
            return "The page is not known by this name. Its host can add the name with --name."
        token = request.query_params.get("page", "")
        has_token = secrets.compare_digest(token.encode(), self.token.encode())
        # Browsers ask for some of Shiny's scripts with an Origin, which behind a proxy is not ours.
        is_library = request.scope["type"] == "http" and request.scope["path"].startswith("/lib/")
        if not (_same_origin(request.headers) or has_token or is_library):
            return "The page takes no request from another site."
        return ""

    def around(self, app: Any) -> Any:
        """Put the guard before an ASGI application."""

        async def guarded(scope: Any, receive: Any, send: Any) -> None:
            async def with_policy(message: Any) -> None:
                if message["type"] == "http.response.start":
                    more = [(b"content-security-policy", _POLICY)]
                    message = message | {"headers": [*message.get("headers", ()), *more]}
                await send(message)

            refusal = scope["type"] != "lifespan" and self.refusal(HTTPConnection(scope))
            if not refusal:
                await app(scope, receive, with_policy)
            elif scope["type"] == "websocket":
                await send({"type": "websocket.close", "code": 1008})
            else:
                await PlainTextResponse(refusal, 403)(scope, receive, send)

        return guarded
