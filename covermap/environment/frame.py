"""The local map projection, in metres, in which all geometry is done."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pyproj import CRS, Proj

from covermap.core.arrays import Floats

# The projection stretches distances by 1.2% this far from its centre: 0.2 dB at most.
MAX_REACH_M = 1_000_000.0
# This near the central meridian, the short series of PROJ is good to 0.1 mm, and far quicker.
_NEAR_DEG = 2.0
LOCAL_CRS_NAME = "Local metres of a building, not placed on the Earth"


@dataclass(frozen=True)
class Frame:
    """A transverse Mercator plane centred on the network: x east and y north, in metres.

    Indoors its metres are the floor plan's, and `lat` and `lon` are those of the plan's origin. A
    building that is not `georeferenced` is put at 0°, 0°, only so that rasters and tiles work.
    """

    lat: float
    lon: float
    rotation_deg: float = 0.0  # the bearing of the y axis
    indoors: bool = False
    georeferenced: bool = True
    floors: tuple[int, ...] = ()  # the building's floors, if a floor plan lists them

    @classmethod
    def of_building(cls, floors: tuple[int, ...] = ()) -> Self:
        return cls(0.0, 0.0, indoors=True, georeferenced=False, floors=floors)

    @classmethod
    def around(cls, lat: ArrayLike, lon: ArrayLike) -> Self:
        """Centre on the mean of unit vectors, which is right across 180° and near the poles."""
        phi, lam = np.radians(lat), np.radians(lon)
        x, y, z = map(np.mean, (np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)))
        centre = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
        return cls(*centre.round(6).tolist())

    @cached_property
    def crs(self) -> CRS:
        common = {"lat_0": self.lat, "datum": "WGS84", "units": "m"}
        if self.rotation_deg:
            # The oblique Mercator is the one projection whose grid GIS formats can rotate. Its
            # centre line has azimuth alpha on the ground and gamma on the grid; any line will do.
            gamma_deg = (45 - self.rotation_deg) % 360
            return CRS(proj="omerc", lonc=self.lon, alpha=45, gamma=gamma_deg, **common)
        crs = CRS(proj="tmerc", lon_0=self.lon, **common)
        if self.georeferenced:
            return crs
        return CRS.from_json_dict(crs.to_json_dict() | {"name": LOCAL_CRS_NAME})

    @cached_property
    def _proj(self) -> Proj:
        return Proj(self.crs)

    @cached_property
    def _near_proj(self) -> Proj:
        if self.rotation_deg:
            return self._proj
        return Proj(proj="tmerc", lat_0=self.lat, lon_0=self.lon, ellps="WGS84", approx=True)

    def to_metres(self, lat: ArrayLike, lon: ArrayLike) -> tuple[Floats, Floats]:
        lon, lat = np.asarray(lon, float), np.asarray(lat, float)
        x_m, y_m = map(np.asarray, self._near_proj(lon, lat))
        if (is_far := np.abs(lon - self.lon) > _NEAR_DEG).any():
            far_x_m, far_y_m = self._proj(lon, lat)
            return np.where(is_far, far_x_m, x_m), np.where(is_far, far_y_m, y_m)
        return x_m, y_m

    def to_degrees(self, x_m: ArrayLike, y_m: ArrayLike) -> tuple[Floats, Floats]:
        """Latitude and longitude, in that order."""
        lon, lat = self._proj(np.asarray(x_m, float), np.asarray(y_m, float), inverse=True)
        return np.asarray(lat), np.asarray(lon)

    def position_columns(self, x_m: ArrayLike, y_m: ArrayLike) -> dict[str, Floats]:
        """Position columns for output: `x_m`, `y_m` indoors; `lat`, `lon` if georeferenced."""
        columns = {}
        if self.indoors:
            columns["x_m"], columns["y_m"] = np.asarray(x_m, float), np.asarray(y_m, float)
        if self.georeferenced:
            columns["lat"], columns["lon"] = self.to_degrees(x_m, y_m)
        return columns

    def convergence_deg(self, lat: float, lon: float) -> float:
        """Grid convergence: add it to a bearing from the y axis to get one from true north."""
        return float(self._proj.get_factors(lon, lat).meridian_convergence)
