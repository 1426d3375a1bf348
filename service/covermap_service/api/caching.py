"""ETags and caching (RFC 9110 and 9111) for what a finished job answers, which never changes."""

import hashlib
from typing import Any

from fastapi import Request, Response
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from covermap import __version__
from covermap_service.store import JobRow

# Private, because a shared cache would answer for a key that it cannot check.
_FOR_EVER = "private, max-age=31536000, immutable"
_HEADERS = "cache_headers"
CACHED: dict[int | str, dict[str, Any]] = {304: {"description": "`If-None-Match` has the ETag"}}


class AlreadyCached(Exception):  # noqa: N818
    """The client has the answer, so no work need be done."""


def mark_immutable(request: Request, job: JobRow) -> None:
    """Mark the response as immutable. The ETag depends on the request, so a 304 needs no work."""
    question = f"{__version__} {job.folder} {request.url}"
    tag = f'"{hashlib.sha256(question.encode(errors="replace")).hexdigest()[:32]}"'
    # Weak, since some exports hold the time at which they were written.
    setattr(request.state, _HEADERS, {"ETag": f"W/{tag}", "Cache-Control": _FOR_EVER})
    held = ",".join(request.headers.getlist("if-none-match")).split(",")
    if tag in (each.strip().removeprefix("W/") for each in held):
        raise AlreadyCached


async def not_modified(_request: Request, _error: Exception) -> Response:
    return Response(status_code=304)


class CacheHeaders:
    """Adds what `mark_immutable` chose, unless the request then failed."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        state = scope.setdefault("state", {})

        async def marked(message: Message) -> None:
            if message["type"] == "http.response.start" and message["status"] < 400:
                MutableHeaders(scope=message).update(state.get(_HEADERS, {}))
            await send(message)

        await self._app(scope, receive, marked)
