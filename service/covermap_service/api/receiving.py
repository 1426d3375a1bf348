"""From a request's body to a local file, within the upload limit."""

import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from fastapi import Depends, Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData, Headers, UploadFile
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from covermap.core import InputError
from covermap_service.errors import TooLargeError
from covermap_service.reading import ReadFields, parse_fields
from covermap_service.scratch import safe_name, scratch_folder
from covermap_service.uploads import JSON_ROWS, OPTIONS, LocalFile

_FORM = "multipart/form-data"
_FILE = {"type": "string", "format": "binary"}


class BodyLimit:
    """Counts a body as it streams in. Starlette's own limit cannot send problem details."""

    def __init__(self, app: ASGIApp, max_mb: float) -> None:
        self._app = app
        self._max_mb = max_mb

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        received = 0

        async def counted() -> Message:
            nonlocal received
            self._check(int(Headers(scope=scope).get("content-length", 0)))
            message = await receive()
            received += len(message.get("body", b""))
            self._check(received)
            return message

        await self._app(scope, counted if scope["type"] == "http" else receive, send)

    def _check(self, size_bytes: int) -> None:
        if size_bytes > self._max_mb * 1e6:
            raise TooLargeError(
                f"The request is larger than the limit of {self._max_mb:g} MB. Send less at once, "
                "or start the service with a higher COVERMAP_MAX_UPLOAD_MB."
            )


def documented_body(example_rows: list[dict[str, Any]] | None = None) -> dict[str, Any]:
    """OpenAPI's description of an upload, which may also be rows if there is an example of them."""
    rows = {"schema": {"type": "array", "items": {"type": "object"}}, "example": example_rows}
    fields: dict[str, Any] = {"file": _FILE}
    if example_rows:
        fields |= {"track": _FILE} | ReadFields.model_json_schema()["properties"]
    form = {"schema": {"type": "object", "required": ["file"], "properties": fields}}
    content = ({"application/json": rows} if example_rows else {}) | {_FORM: form}
    return {"requestBody": {"required": True, "content": content}}


def _scratch() -> Iterator[Path]:
    with scratch_folder() as folder:
        yield folder


Scratch = Annotated[Path, Depends(_scratch)]


async def _form_file(request: Request, scratch: Scratch) -> LocalFile:
    async with request.form(max_files=1) as form:
        file = await _saved(form, "file", scratch)
        if others := sorted(set(form) - {"file"}):
            raise InputError(f"There is no form field {others[0]!r}. Send only 'file'.")
    return file


async def _form_table(request: Request, scratch: Path) -> LocalFile:
    async with request.form(max_files=2) as form:
        file = await _saved(form, "file", scratch)
        if len(form.getlist("file")) > 1:
            raise InputError("Send one file at a time.")
        fields = [(n, str(value)) for n, value in form.multi_items() if n not in ("file", "track")]
        file = replace(file, hints={OPTIONS: parse_fields(fields)})
        if "track" in form:
            file = replace(file, track=(await _saved(form, "track", scratch)).path)
    return file


async def _saved(form: FormData, field: str, scratch: Path) -> LocalFile:
    upload = form.get(field)
    if not isinstance(upload, UploadFile):
        raise InputError(
            f"Send the {field} in the form field '{field}', as curl -F {field}=@NAME does."
        )
    name = _own_name(upload.filename or "")
    path = scratch / field / safe_name(name)
    path.parent.mkdir(exist_ok=True)
    with path.open("wb") as copy:
        await run_in_threadpool(shutil.copyfileobj, upload.file, copy)
    return LocalFile(path, name)


async def _rows_or_form_file(request: Request, scratch: Scratch) -> LocalFile:
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if media_type == _FORM:
        return await _form_table(request, scratch)
    if media_type != "application/json":
        raise InputError(
            "Send a JSON array of rows with the header Content-Type: application/json, or a file "
            "in the form field 'file', as curl -F file=@NAME does."
        )
    path = scratch / "rows.json"
    with path.open("wb") as copy:
        async for chunk in request.stream():
            copy.write(chunk)
    return LocalFile(path, path.name, {JSON_ROWS: True})


def _own_name(filename: str) -> str:
    """The file's name without the folders that some clients send, and fit to be printed."""
    name = filename.replace("\\", "/").rpartition("/")[2]
    return "".join(filter(str.isprintable, name))[-200:] or "upload"


FormFile = Annotated[LocalFile, Depends(_form_file)]
RowsOrFormFile = Annotated[LocalFile, Depends(_rows_or_form_file)]


def _with_query_options(request: Request, file: RowsOrFormFile) -> LocalFile:
    """Rows of JSON have no form, so an upload's read options may also be in the query."""
    query = parse_fields(i for i in request.query_params.multi_items() if i[0] != "dry_run")
    form = file.hints.get(OPTIONS, {})
    if twice := sorted(query.keys() & form.keys()):
        raise InputError(f"{twice[0]} is in both the query and the form. Give it once.")
    return replace(file, hints=file.hints | {OPTIONS: form | query})


TableUpload = Annotated[LocalFile, Depends(_with_query_options)]
