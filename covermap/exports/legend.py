"""The key to a band's colours, as a picture."""

import io
from typing import TYPE_CHECKING

import numpy as np

from covermap.coverage.bands import Band
from covermap.coverage.stored import StoredMap
from covermap.exports.colours import band_caption, colour, palette

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDTH_IN, _ROW_IN = 3.2, 0.22
_MAX_NAME = 34  # characters that fit the width


def legend_png(stored: StoredMap, band: Band) -> bytes:
    from matplotlib.figure import Figure  # slow to load

    names = band.no_and_yes or (stored.site_ids if band.categorical else ())
    listed = list(names[: len(palette(band))])
    rows = len(listed) or 2
    figure = Figure(figsize=(_WIDTH_IN, 0.5 + _ROW_IN * rows), dpi=100, layout="constrained")
    axes = figure.add_subplot(yticks=[], frame_on=False)
    title = band_caption(band)
    if len(names) > len(listed):
        title += f" (first {len(listed)}; colours repeat)"
    axes.set_title(title, fontsize=10, loc="left")
    if listed:
        _swatches(axes, band, listed)
    else:
        _ramp(axes, band, stored.threshold_dbm if band.name == "level_dbm" else None)
    picture = io.BytesIO()
    figure.savefig(picture, format="png")
    return picture.getvalue()


def _swatches(axes: "Axes", band: Band, names: list[str]) -> None:
    rows = np.arange(len(names))
    axes.barh(rows, 0.08, height=0.75, color=colour(band, rows.astype(float)) / 255)
    for row, name in enumerate(names):
        name = " ".join(name.split())
        label = name if len(name) <= _MAX_NAME else f"{name[: _MAX_NAME - 1]}…"
        axes.text(0.11, row, label, va="center", fontsize=9, parse_math=False, clip_on=True)
    axes.set(xlim=(0, 1), ylim=(len(names) - 0.5, -0.5), xticks=[])


def _ramp(axes: "Axes", band: Band, threshold_dbm: float | None) -> None:
    low, high = band.display_range or (0.0, 1.0)
    axes.imshow(palette(band)[None], extent=(low, high, 0, 1), aspect="auto")
    axes.tick_params(labelsize=9)
    if threshold_dbm is not None and low < threshold_dbm < high:
        axes.axvline(threshold_dbm, color="white")
        axes.set_xlabel(f"Covered from {threshold_dbm:.4g} dBm", fontsize=9)
        axes.figure.set_figheight(0.5 + 3 * _ROW_IN)  # type: ignore[union-attr]
