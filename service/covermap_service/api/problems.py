"""Errors as problem details (RFC 9457)."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel
from starlette.exceptions import HTTPException

from covermap.core import CovermapError
from covermap_service.errors import (
    BusyError,
    NotFoundError,
    NotReadyError,
    StorageFullError,
    StoreError,
    TooLargeError,
    is_disk_full,
)

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
MAX_FAULTS_TOLD = 5

# The nearest class decides.
STATUS_BY_ERROR: dict[type[Exception], int] = {
    NotFoundError: 404,
    NotReadyError: 409,
    TooLargeError: 413,
    BusyError: 429,
    StorageFullError: 507,
    StoreError: 503,
    CovermapError: 422,
    RequestValidationError: 422,
}


class Problem(BaseModel):
    """What went wrong. `detail` names the cause, and is written for the user."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str


def install(app: FastAPI) -> None:
    for kind in (*STATUS_BY_ERROR, OSError, HTTPException):
        app.add_exception_handler(kind, _answer)


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """OpenAPI's description of the problems that a route can answer with."""
    content = {MEDIA_TYPE: {"schema": Problem.model_json_schema()}}
    return {code: {"description": HTTPStatus(code).phrase, "content": content} for code in statuses}


def unexpected(request_id: str) -> Response:
    return _problem(500, f"An unexpected error. The service's log has the cause: {request_id}.")


async def _answer(request: Request, error: Exception) -> Response:
    if is_disk_full(error) or isinstance(error, StoreError):
        log.error("The store cannot be used", exc_info=error)
        error = error if isinstance(error, StoreError) else StorageFullError()
    if isinstance(error, OSError):
        raise error
    if isinstance(error, HTTPException) and isinstance(error.__cause__, CovermapError):
        error = error.__cause__  # FastAPI wraps whatever is raised while it reads a body
    if isinstance(error, HTTPException):
        detail = f"{request.method} {request.url.path}: {error.detail}"
        status = 422 if error.status_code == 400 else error.status_code  # an unreadable body
        return _problem(status, detail, error.headers)
    status = next(STATUS_BY_ERROR[kind] for kind in type(error).__mro__ if kind in STATUS_BY_ERROR)
    if isinstance(error, BusyError):
        return _problem(status, str(error), {"Retry-After": str(error.retry_after_s)})
    if isinstance(error, RequestValidationError):
        return _problem(status, " ".join(map(_sentence, error.errors()[:MAX_FAULTS_TOLD])))
    return _problem(status, str(error))


def _sentence(fault: Mapping[str, Any]) -> str:
    if fault["type"] == "json_invalid":
        return f"The body is not valid JSON: {fault['ctx']['error']}."
    if isinstance(fault.get("input"), bytes):
        return "The body must be JSON, sent with the header Content-Type: application/json."
    where = ".".join(map(str, fault["loc"][1:])) or fault["loc"][0]
    if fault["type"] == "extra_forbidden":
        return f"{where}: There is no such field."
    cause = fault["msg"].removeprefix("Value error, ")
    return f"{where}: {cause}" if cause.endswith((".", "?")) else f"{where}: {cause}."


def _problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    detail = detail.encode(errors="replace").decode()  # it may quote half of a surrogate pair
    problem = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail)
    return Response(problem.model_dump_json(), status, headers, MEDIA_TYPE)
