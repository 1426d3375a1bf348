"""What a user can choose about a map's export."""

from dataclasses import dataclass
from typing import Any

from covermap.core.errors import InputError
from covermap.coverage.bands import Band
from covermap.coverage.extra_bands import ALL_BANDS
from covermap.coverage.stored import StoredMap


@dataclass(frozen=True, kw_only=True)
class ExportOptions:
    """None leaves the choice to the format. Each format names the options that it takes."""

    crs: Any = None  # whatever pyproj understands
    band: str | None = None
    max_zoom: int | None = None

    @property
    def given(self) -> list[str]:
        return [name for name, value in vars(self).items() if value is not None]

    def bands(self, stored: StoredMap) -> list[str]:
        """The band that was chosen, or else all of the map's."""
        names = list(stored.raster.descriptions)
        if self.band is not None and self.band not in names:
            raise InputError(f"This map has no band {self.band!r}. Choose from {', '.join(names)}.")
        return names if self.band is None else [self.band]

    def shown_band(self, stored: StoredMap) -> Band:
        """The band that a picture shows: the one chosen, or else the level."""
        return ALL_BANDS[self.bands(stored)[0]]
