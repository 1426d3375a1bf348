"""A picture of a floor, checked and placed in metres."""

import io
from typing import Any

from PIL import Image

from covermap.core.errors import InputError, LimitError
from covermap.environment.indoor.draft import MAX_SPAN_M, number
from covermap.environment.indoor.plan import Picture

MAX_PIXELS = 64_000_000
_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP")


def place_picture(content: bytes, placing: dict[str, Any], unit_m: float = 1.0) -> Picture:
    content, media_type, (columns, rows) = _decode(content)
    if "bounds" in placing:
        west, south, east, north = (number(each, "bounds") * unit_m for each in placing["bounds"])
    else:
        if "width_m" in placing:
            pixel_m = number(placing["width_m"], "width_m", 0.5, MAX_SPAN_M) / columns
        elif "pixel_m" in placing:
            pixel_m = number(placing["pixel_m"], "pixel_m", 1e-5, 10)
        else:
            raise InputError("the picture has no scale. Give its width_m, pixel_m or bounds.")
        west, south = (number(each, "origin") * unit_m for each in placing.get("origin", (0, 0)))
        east, north = west + columns * pixel_m, south + rows * pixel_m
    if not (0 < east - west <= MAX_SPAN_M and 0 < north - south <= MAX_SPAN_M):
        raise InputError(
            f"the picture would be {east - west:g} by {north - south:g} m. Check its scale."
        )
    return Picture(content, media_type, (west, south, east, north))


def _decode(content: bytes) -> tuple[bytes, str, tuple[int, int]]:
    """The image as PNG or JPEG, which every browser shows, with its media type and size."""
    too_large = LimitError(f"a picture may have {MAX_PIXELS:,} pixels at most. Scale it down.")
    try:
        with Image.open(io.BytesIO(content), formats=_FORMATS) as image:
            if image.width * image.height > MAX_PIXELS:
                raise Image.DecompressionBombError
            image.load()
            if image.format in ("PNG", "JPEG"):
                return content, f"image/{image.format.lower()}", image.size
            image.convert("RGBA").save(png := io.BytesIO(), "PNG")
            return png.getvalue(), "image/png", image.size
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, SyntaxError, ValueError):
        raise InputError(f"the picture is damaged, or not one of {', '.join(_FORMATS)}.") from None
