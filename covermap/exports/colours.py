"""The colours of a band's values, which are the same in every tile, file and picture."""

from dataclasses import dataclass
from functools import cache
from importlib.metadata import distribution

import numpy as np
from numpy.typing import NDArray

from covermap.core.arrays import Floats, Ints
from covermap.coverage.bands import Band, p_covered

Pixels = NDArray[np.uint8]  # red, green, blue and alpha along the last axis
INK, ACCENT, RULE, GROUND = "#16212c", "#0b6e75", "#dde3e8", "#eef1f3"
BELOW_THRESHOLD = (222, 200, 164, 120)  # a translucent beige, unlike any band's colours
# Paul Tol's "muted" and "light" schemes. Each one's colours stay distinct with colour blindness.
_TOL = (
    "CC6677 332288 DDCC77 117733 88CCEE 882255 44AA99 999933 AA4499 "
    "EE8866 77AADD EEDD88 FFAABB 99DDFF 44BB99 BBCC33 AAAA00 DDDDDD"
)


def colour(band: Band, values: Floats) -> Pixels:
    """RGBA for each value. Values past the display range take its end colours. NaN is clear."""
    pixels = palette(band).take(colour_index(band, values), axis=0)
    pixels[np.isnan(values)] = 0
    return pixels


def colour_index(band: Band, values: Floats) -> Ints:
    """Each value's place in the band's palette. That of NaN means nothing."""
    count = len(palette(band))
    if band.display_range is None:
        return np.nan_to_num(values).astype(int) % count
    low, high = band.display_range
    position = (np.asarray(values, float) - low) * (count / (high - low))
    return np.fmin(np.fmax(position, 0), count - 1).astype(int)


@dataclass(frozen=True)
class BandColourer:
    """Colours a band, optionally for a threshold other than the map's own.

    With a threshold, `p_covered` is recomputed, and other bands take `BELOW_THRESHOLD` where the
    level is under it. `sigma_db` matters on both sides of a threshold, so it is not masked.
    """

    band: Band
    threshold_dbm: float | None = None

    @property
    def reads(self) -> list[str]:
        """The names of the bands that `paint` needs."""
        if self.threshold_dbm is None:
            return [self.band.name]
        return ["sigma_db" if self.band.name == "p_covered" else self.band.name, "level_dbm"]

    def paint(self, read: Floats) -> Pixels:
        """RGBA pixels, from the values of the bands in `reads`."""
        if self.threshold_dbm is None or self.band.name == "sigma_db":
            return colour(self.band, read[0])
        values, level_dbm = read
        if self.band.name == "p_covered":
            return colour(self.band, p_covered(level_dbm, values, self.threshold_dbm))
        pixels = colour(self.band, values)
        pixels[level_dbm < self.threshold_dbm] = BELOW_THRESHOLD
        return pixels


@cache
def palette(band: Band) -> Pixels:
    if band.categorical:
        return np.array([[*bytes.fromhex(shade), 255] for shade in _TOL.split()], np.uint8)
    # rio-tiler's table, read as a file because importing it or matplotlib takes a quarter second.
    table = distribution("rio-tiler").locate_file(f"rio_tiler/cmap_data/{band.colormap}.npy")
    return np.load(str(table))


def band_caption(band: Band) -> str:
    return band.title if band.unit == "1" else f"{band.title}, {band.unit}"


def encode_png(pixels: Pixels) -> bytes:
    from rio_tiler.utils import render

    channels = np.moveaxis(pixels, -1, 0)
    return render(channels[:3], mask=channels[3], img_format="PNG")
