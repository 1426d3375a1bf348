"""What a caller may do. A path that no rule here names needs a key to every project."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from starlette.exceptions import HTTPException

from covermap_service.errors import NotFoundError
from covermap_service.store import JobKind

# Requests are matched as "METHOD /path", with HEAD as GET.
PUBLIC = re.compile(
    r"GET /(healthz|docs(/oauth2-redirect)?|openapi\.json"
    r"|service-worker\.js|static(-offline-docs)?/.+)"
)
# Anyone may ask these, and each answers with no more than the caller's grant shows.
_ANYONE = re.compile(r"GET /(v1/access)?")
_ANY_KEY_OR_LINK = re.compile(r"GET /v1/(base-map|places|geography/[^/]+/[^/]+/[^/]+)")
_ANY_KEY = re.compile(
    r"GET /v1/(projects|world|(models|radios)(/[^/]+)?)|POST /v1/(fit|comparison)"
)
_READS = re.compile(r"GET .*|POST /v1/(fit|comparison|maps/[^/]+/(points|route|share))", re.DOTALL)
_OWNED = re.compile(r"\w+ /v1/(?P<kind>project|map|plan)s/(?P<id>[^/]+)(/.*)?", re.DOTALL)
_SHARED = re.compile(
    r"GET /v1/maps/[^/]+"
    r"(/(point|report\.(html|json)|floor_plan|(tiles|local-tiles|hillshade|wmts)/.+))?"
)

ProjectOf = Callable[[JobKind, str], str | None]


@dataclass(frozen=True)
class Grant:
    scope: Literal["none", "read", "write"]
    project_id: str | None = None  # the only project, if there is such a limit
    map_id: str | None = None  # the only map, for a share link
    holder: str | None = None  # the id of the key or link
    key_needed: bool = True

    def lists(self, project_id: str) -> bool:
        """Whether the caller may know of the project."""
        return self.scope != "none" and not self.map_id and self.project_id in (None, project_id)

    def check(self, request: str, project_of: ProjectOf) -> None:
        """Raise unless this allows the request."""
        if _ANYONE.fullmatch(request):
            return
        if self.scope == "none":
            raise unauthorized("Send an API key in the header Authorization: Bearer KEY.")
        if _ANY_KEY_OR_LINK.fullmatch(request):
            return
        if owned := _OWNED.fullmatch(request):
            if not self._reaches(owned["kind"], owned["id"], project_of):
                # The same message as for a missing id, to hide other projects' ids.
                raise NotFoundError(f"There is no {owned['kind']} {owned['id']!r}.")
        elif self.project_id and not _ANY_KEY.fullmatch(request):
            raise HTTPException(403, "This needs a key to every project.")
        if self.map_id and not _SHARED.fullmatch(request):
            raise HTTPException(403, "A share link shows only its map's tiles, points and report.")
        if self.scope != "write" and not _READS.fullmatch(request):
            raise HTTPException(403, "This key may only read.")

    def _reaches(self, kind: str, its_id: str, project_of: ProjectOf) -> bool:
        if self.map_id:
            return (kind, its_id) == (JobKind.MAP, self.map_id)
        if self.project_id is None:
            return True
        owner = its_id if kind == "project" else project_of(JobKind(kind), its_id)
        return owner == self.project_id


UNLOCKED = Grant("write", key_needed=False)
NOTHING = Grant("none")


def unauthorized(detail: str) -> HTTPException:
    return HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})
