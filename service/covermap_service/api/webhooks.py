"""Where LoRaWAN network servers post their uplinks."""

import json
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request
from pydantic import Field

from covermap.core import InputError
from covermap.inputs import CHIRPSTACK, THINGS_STACK
from covermap_service import uplinks
from covermap_service.api.common import TheProject, TheService
from covermap_service.api.problems import documented
from covermap_service.api.schemas import Answer
from covermap_service.errors import TooLargeError

MAX_EVENT_BYTES = 256_000
MAX_NESTING = 50

router = APIRouter(prefix="/projects/{project_id}/webhooks", tags=["Webhooks"])

_EVENT = {
    "requestBody": {
        "required": True,
        "content": {"application/json": {"schema": {"type": "object"}}},
    }
}


class Acknowledgement(Answer):
    outcome: uplinks.Outcome = Field(examples=["stored"])
    """`repeated` if the uplink had come before, and `ignored` for any other kind of event."""


def gather_uplinks(request: Request, service: TheService) -> None:
    """Gather waiting uplinks before a request about a project, so that it sees them all.

    A DELETE is skipped, because gathering could replace the upload that it names.
    """
    project_id = request.path_params.get("project_id")
    if project_id and request.method != "DELETE":
        uplinks.gather(service.store, project_id)


async def _body(request: Request) -> bytes:
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > MAX_EVENT_BYTES:
            raise TooLargeError(
                f"An event is at most {MAX_EVENT_BYTES // 1000} kB. Upload a log as readings."
            )
    return body


Body = Annotated[bytes, Depends(_body)]


@router.post("/things-stack", openapi_extra=_EVENT, responses=documented(413))
def post_things_stack_event(
    project: TheProject, body: Body, service: TheService
) -> Acknowledgement:
    """The base URL of a custom webhook in The Things Stack, with the format JSON."""
    outcome = uplinks.deliver(service.store, project.id, THINGS_STACK, _event(body))
    return Acknowledgement(outcome=outcome)


@router.post("/chirpstack", openapi_extra=_EVENT, responses=documented(413))
def post_chirpstack_event(
    project: TheProject,
    body: Body,
    service: TheService,
    event: Annotated[str, Query(description="The kind of event. ChirpStack adds it.")] = "up",
) -> Acknowledgement:
    """The endpoint of ChirpStack's HTTP integration, version 3 or 4, with the encoding JSON."""
    if event != "up":
        return Acknowledgement(outcome="ignored")
    outcome = uplinks.deliver(service.store, project.id, CHIRPSTACK, _event(body))
    return Acknowledgement(outcome=outcome)


def _event(body: bytes) -> dict[str, Any]:
    try:
        event = json.loads(body)
    except (ValueError, RecursionError):
        event = None
    if not isinstance(event, dict):
        raise InputError(
            "The body must be one JSON object. Have the server send JSON, not Protobuf."
        )
    # Limit nesting, since the event is parsed again later with less room on the call stack.
    level: list[Any] = [event]
    for _ in range(MAX_NESTING):
        inner = (each.values() if isinstance(each, dict) else each for each in level)
        level = [value for values in inner for value in values if isinstance(value, dict | list)]
    if level:
        raise InputError(f"The event is nested more than {MAX_NESTING} deep.")
    return event
