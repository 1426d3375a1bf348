"""One floor's picture and walls, drawn with a report's map."""

import io
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from PIL import Image

from covermap.core.arrays import Floats

if TYPE_CHECKING:
    from covermap.environment.indoor import FloorPlan

_LONGEST_PX = 1600
_INK_OPACITY = 0.6


@dataclass(frozen=True)
class FloorOverlay:
    """A floor's walls and picture, to draw over a map.

    `ink` is the picture as black RGBA whose opacity is its darkness, so white is transparent.
    """

    walls_m: Floats  # by wall, end and axis
    ink: Floats | None = None
    extent: tuple[float, float, float, float] | None = None

    @classmethod
    def of(cls, plan: "FloorPlan", floor: int) -> Self:
        walls_m = plan.walls.on_floor(floor).ends_m.reshape(-1, 2, 2)
        if (picture := plan.pictures.get(floor)) is None:
            return cls(walls_m)
        with Image.open(io.BytesIO(picture.content)) as image:
            image.thumbnail((_LONGEST_PX, _LONGEST_PX))
            light, opaque = np.moveaxis(
                np.asarray(image.convert("RGBA").convert("LA")) / 255, -1, 0
            )
        ink = np.zeros((*light.shape, 4), np.uint8)
        ink[..., 3] = 255 * _INK_OPACITY * (1 - light) * opaque
        west, south, east, north = picture.bounds_m
        return cls(walls_m, ink, (west, east, south, north))

    def draw(self, axes: Axes, colour: str) -> None:
        if self.ink is not None:
            axes.imshow(self.ink, extent=self.extent, origin="upper", aspect="auto")
        for shade, width, opacity in (("white", 1.7, 0.45), (colour, 0.9, 1.0)):
            lines = LineCollection(
                list(self.walls_m), colors=shade, linewidths=width, alpha=opacity
            )
            axes.add_collection(lines, autolim=False)
