"""The extent of a map's picture, and the markers laid over it.

Markers are placed in percent of the picture. The report draws them in HTML, so that labels are
sharp in print, legible on a phone, and in any script that the reader's fonts have.
"""

import math
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol, Self

from covermap.coverage.grid import Grid

MARGIN = 0.04
ASPECT_RANGE = (0.9, 1.6)
# Sizes on the page, in percent of a map's width.
PIN_PCT, LETTER_PCT, EM_PCT = 4.5, 1.35, 2.5
MAX_NUMBERED_PINS = 40
MAX_LABEL_LETTERS = 22

Box = tuple[float, float, float, float]  # left, top, right, bottom


@dataclass(frozen=True)
class View:
    """A rectangle of the model's frame."""

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def around(cls, grid: Grid) -> Self:
        """The grid with a margin, widened where its shape would not sit well on a page."""
        west, south, east, north = grid.area.bounds
        width_m, height_m = east - west, north - south
        tallest, widest = ASPECT_RANGE
        half_x = max(width_m, height_m * tallest) * (0.5 + MARGIN)
        half_y = max(height_m, width_m / widest) * (0.5 + MARGIN)
        x_m, y_m = (west + east) / 2, (south + north) / 2
        return cls(x_m - half_x, y_m - half_y, x_m + half_x, y_m + half_y)

    @property
    def width_m(self) -> float:
        return self.east - self.west

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """In matplotlib's order."""
        return self.west, self.east, self.south, self.north

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        return self.west, self.south, self.east, self.north

    @property
    def aspect(self) -> float:
        return self.width_m / (self.north - self.south)

    @property
    def centre_m(self) -> tuple[float, float]:
        return (self.west + self.east) / 2, (self.south + self.north) / 2

    def percent(self, x_m: float, y_m: float) -> tuple[float, float]:
        """How far a place is from the picture's left and top edges."""
        left = 100 * (x_m - self.west) / self.width_m
        top = 100 * (self.north - y_m) / (self.north - self.south)
        return float(left), float(top)


class Pinned(Protocol):
    """What a pin needs to know of a site."""

    @property
    def id(self) -> str: ...
    @property
    def x_m(self) -> float: ...
    @property
    def y_m(self) -> float: ...
    @property
    def floor(self) -> int: ...
    @property
    def located(self) -> bool: ...


@dataclass(frozen=True)
class Pin:
    left_pct: float
    top_pct: float
    mark: str
    label: str = ""
    side: str = ""


def scale_bar(view: View) -> tuple[str, float]:
    """A round length of at most a quarter of the picture, and its width in percent."""
    longest_m = view.width_m / 4
    decade_m = 10.0 ** math.floor(math.log10(longest_m))
    length_m = max(step * decade_m for step in (1, 2, 5) if step * decade_m <= longest_m)
    text = f"{length_m / 1000:g} km" if length_m >= 1000 else f"{length_m:g} m"
    return text, 100 * length_m / view.width_m


def site_pins(sites: Sequence[Pinned], view: View, floor: int = 0) -> list[Pin]:
    """One pin for each mast in view, numbered as in the table and named where there is room."""
    masts = _masts(sites, view, floor)
    if len(masts) > MAX_NUMBERED_PINS:
        return [Pin(left, top, "") for left, top in masts]
    half_x, half_y = PIN_PCT / 2, PIN_PCT / 2 * view.aspect
    taken = [(x - half_x, y - half_y, x + half_x, y + half_y) for x, y in masts]
    pins = []
    for (left, top), members in masts.items():
        mark = f"{members[0] + 1}{'+' * (len(members) > 1)}"
        label = _label([sites[index].id for index in members])
        places = _label_boxes(left, top, (len(label) + 1) * LETTER_PCT, half_x, half_y)
        side = next((side for side, box in places.items() if _is_free(box, taken)), "")
        if side:
            taken.append(places[side])
        pins.append(Pin(left, top, mark, label if side else "", side))
    return pins


def pin_boxes(pins: Iterable[Pin], view: View, scale: float = 1.0) -> list[Box]:
    """The room that pins and their labels take, if they are drawn at `scale` of their size."""
    half_x, half_y = scale * PIN_PCT / 2, scale * PIN_PCT / 2 * view.aspect
    boxes = []
    for pin in pins:
        x, y, size = pin.left_pct, pin.top_pct, 1 if pin.mark else 1 / 3
        boxes.append((x - size * half_x, y - size * half_y, x + size * half_x, y + size * half_y))
        if pin.label:
            width = scale * (EM_PCT * text_width_ems(pin.label) + 2 * LETTER_PCT)
            boxes.append(_label_boxes(x, y, width, half_x, half_y)[pin.side])
    return boxes


def _masts(sites: Sequence[Pinned], view: View, floor: int) -> dict[tuple[float, float], list[int]]:
    """The sites by position in the picture. Those whose pins would hide each other share one."""
    masts: dict[tuple[float, float], list[int]] = {}
    for index, site in enumerate(sites):
        if not site.located or site.floor != floor:
            continue
        place = view.percent(site.x_m, site.y_m)
        if all(0 <= percent <= 100 for percent in place):
            near = (other for other in masts if math.dist(place, other) < PIN_PCT / 2)
            masts.setdefault(next(near, place), []).append(index)
    return masts


def short_name(name: str) -> str:
    return name if len(name) <= MAX_LABEL_LETTERS else name[: MAX_LABEL_LETTERS - 1] + "…"


def _label(ids: list[str]) -> str:
    first = short_name(ids[0])
    return first if len(ids) == 1 else f"{first} +{len(ids) - 1}"


def _label_boxes(x: float, y: float, width: float, half_x: float, half_y: float) -> dict[str, Box]:
    return {
        "right": (x + half_x, y - half_y, x + half_x + width, y + half_y),
        "left": (x - half_x - width, y - half_y, x - half_x, y + half_y),
        "above": (x - width / 2, y - 3 * half_y, x + width / 2, y - half_y),
        "below": (x - width / 2, y + half_y, x + width / 2, y + 3 * half_y),
    }


def _is_free(box: Box, taken: list[Box]) -> bool:
    left, top, right, bottom = box
    overlaps = any(
        left < other[2] and other[0] < right and top < other[3] and other[1] < bottom
        for other in taken
    )
    return min(box) >= 0 and max(box) <= 100 and not overlaps


def text_width_ems(text: str) -> float:
    """About that of DejaVu Sans, which is wider than most fonts that a browser may choose."""
    return sum(map(_letter_ems, text))


def _letter_ems(letter: str) -> float:
    if unicodedata.combining(letter):
        return 0.0
    if letter in "mwMW…" or unicodedata.east_asian_width(letter) in "WF":
        return 1.0
    if letter in " .,'-fijlrtI":
        return 0.36
    return 0.74 if letter.isupper() else 0.63
