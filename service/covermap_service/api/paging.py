"""Long lists a page at a time, with a `Link` header (RFC 8288) to the next page."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Protocol, TypeVar

from fastapi import Depends, Query, Request, Response

MAX_PAGE = 1000


class Listed(Protocol):
    @property
    def id(self) -> str: ...
    @property
    def created_at(self) -> datetime: ...


Row = TypeVar("Row", bound=Listed)


@dataclass(frozen=True)
class Page:
    request: Request
    response: Response
    limit: Annotated[int, Query(ge=1, le=MAX_PAGE, description="The most to list.")] = MAX_PAGE
    after: Annotated[
        str | None,
        Query(
            pattern=r"^[0-9]{20}-[0-9A-Za-z_-]+$",
            description='Where the last page ended, from its `Link` header with `rel="next"`.',
        ),
    ] = None

    def of(self, rows: Iterable[Row]) -> list[Row]:
        """This page of the rows, oldest first."""
        rest = sorted((row for row in rows if _cursor(row) > (self.after or "")), key=_cursor)
        if len(rest) > self.limit:
            url = self.request.url.include_query_params(after=_cursor(rest[self.limit - 1]))
            self.response.headers["Link"] = f'<{url}>; rel="next"'
        return rest[: self.limit]


def _cursor(row: Listed) -> str:
    """A sort key, which stays valid as a cursor after its row is deleted."""
    return f"{row.created_at:%Y%m%d%H%M%S%f}-{row.id}"


Paged = Annotated[Page, Depends()]
