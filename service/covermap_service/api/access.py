"""The access middleware, the route that reports a caller's rights, and share links."""

from datetime import datetime
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, FastAPI, Request, Response
from pydantic import Field
from starlette.middleware.cors import CORSMiddleware

from covermap_service.access.gate import Gate
from covermap_service.access.grants import PUBLIC, Grant
from covermap_service.access.sharing import SharePrefix, link_path
from covermap_service.api.common import TheMap, TheService
from covermap_service.api.problems import documented
from covermap_service.api.schemas import Answer
from covermap_service.bodies import Body
from covermap_service.settings import Settings
from covermap_service.store import Keyring, Store

router = APIRouter(tags=["Access"])


def install(app: FastAPI, store: Store, settings: Settings) -> None:
    """Add the middleware. The last added runs first, so refusals carry CORS headers too."""
    app.add_middleware(Gate, keyring=Keyring(store), settings=settings)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=["Content-Disposition", "ETag", "Link", "Location", "Retry-After"],
        )
    app.add_middleware(SharePrefix)
    describe = app.openapi
    app.openapi = lambda: _with_gate(describe())  # type: ignore[method-assign]


def _with_gate(spec: dict[str, Any]) -> dict[str, Any]:
    """OpenAPI cannot see middleware, so it is told of the key and of the gate's answers."""
    spec["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    refusals = {str(status): answer for status, answer in documented(401, 403, 429).items()}
    for path, operations in spec["paths"].items():
        for method, operation in operations.items():
            if not PUBLIC.fullmatch(f"{method.upper()} {path}"):
                operation["security"] = [{"key": []}, {}]  # none is needed until one is made
                operation["responses"] |= refusals
    return spec


async def _grant(request: Request) -> Grant:
    return request.state.grant


TheGrant = Annotated[Grant, Depends(_grant)]


class Access(Answer):
    key_needed: bool
    """False while the service has no keys and listens only on loopback."""
    scope: Literal["none", "read", "write"]
    """What this request's key or share link may do."""
    project_id: str | None
    """The only project that the key reaches, or null if there is no such limit."""
    map_id: str | None
    """The map that a share link shows."""


class NewShareLink(Body):
    name: str = Field(default="", max_length=200, pattern=r"^[^\x00-\x1f]*$")
    """Whom or what it is for, so that you know which to revoke."""


class ShareLink(Answer):
    id: str
    name: str
    created_at: datetime


class MadeShareLink(ShareLink):
    url: str
    """The link, which stands for the service's own address. It is told only this once."""
    map_url: str
    """The map within it. Add `/report.html`, `/tiles/…` or `/wmts/1.0.0/WMTSCapabilities.xml`."""


@router.get("/access")
async def get_access(grant: TheGrant) -> Access:
    """Whether a key is needed, and what the one that was sent may do. Anyone may ask."""
    return Access.model_validate(grant)


@router.post("/maps/{map_id}/share-links", status_code=201)
def create_share_link(
    job: TheMap,
    service: TheService,
    request: Request,
    response: Response,
    body: NewShareLink | None = None,
) -> MadeShareLink:
    """Let anyone who has the link see this map's tiles, points, summary and report."""
    link, token = Keyring(service.store).add_link(job.id, body.name if body else "")
    root = str(request.base_url).removesuffix("/") + link_path(token)
    response.headers["Cache-Control"] = "no-store"
    return MadeShareLink(
        **dict(ShareLink.model_validate(link)),
        url=f"{root}/",
        map_url=root + request.app.url_path_for("get_map", map_id=job.id),
    )


@router.get("/maps/{map_id}/share-links")
def list_share_links(job: TheMap, service: TheService) -> list[ShareLink]:
    """The map's share links, oldest first, without their addresses."""
    return [ShareLink.model_validate(link) for link in Keyring(service.store).links(job.id)]


@router.delete("/maps/{map_id}/share-links/{link_id}", status_code=204)
def revoke_share_link(job: TheMap, link_id: str, service: TheService) -> None:
    Keyring(service.store).revoke_link(job.id, link_id)
