"""Uploads into a visitor's project, and downloads of what has been made for them."""

import shutil
from collections.abc import Mapping
from urllib.parse import quote

from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse, Response

from salmon_bayes.io import limits
from salmon_bayes.web.visitor import Visitor

FIT_BYTES = 250_000_000
_UNKNOWN = "The page has lost its server. Reload it, and try again."


async def upload(request: Request, visitors: Mapping[str, Visitor]) -> Response:
    """Save the body of a request as a table of the project, and answer with its name there."""
    visitor = visitors.get(request.query_params.get("visit", ""))
    if visitor is None:
        return PlainTextResponse(_UNKNOWN, 403)
    name = request.query_params.get("name", "")
    most = FIT_BYTES if name.lower().endswith(".nc") else limits.FILE_BYTES
    size = request.headers.get("content-length", "")
    if not size.isdecimal() or int(size) > most:
        return PlainTextResponse(f"{name} is larger than the limit of {most // 10**6} MB.", 413)
    path = None
    try:
        path = visitor.project.place(name)
        with path.open("wb") as file:
            async for part in request.stream():
                file.write(part)
    except (OSError, ClientDisconnect) as fault:
        if path:
            shutil.rmtree(path.parent, ignore_errors=True)
        return PlainTextResponse(visitor.desk.plain(fault), 507)
    return PlainTextResponse(visitor.project.named(path))


def download(request: Request, visitors: Mapping[str, Visitor]) -> Response:
    """Hand over a file that is ready."""
    visitor = visitors.get(request.query_params.get("visit", ""))
    found = visitor.files.get(request.query_params.get("file", "")) if visitor else None
    if found is None:
        return PlainTextResponse(_UNKNOWN, 404)
    name, content = found
    headers = {"content-disposition": f"attachment; filename*=utf-8''{quote(name)}"}
    return Response(content, headers=headers, media_type="application/octet-stream")
