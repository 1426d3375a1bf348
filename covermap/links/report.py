"""The result of `trace_link`, and its verdict in words."""

import json
import os
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from covermap import exports
from covermap.core.errors import InputError
from covermap.core.notes import Note

LINK_MEDIA_TYPES = {"json": "application/json", "png": "image/png", "svg": "image/svg+xml"}


def link_format_for(path: str | os.PathLike[str]) -> str:
    if (format := Path(path).suffix.lower().lstrip(".")) not in LINK_MEDIA_TYPES:
        raise InputError(f"A link is saved as .json, .png or .svg, and {path} is none of them.")
    return format


@dataclass(frozen=True, repr=False)
class LinkReport:
    """One path's clearance, losses, margin and availability, from `trace_link`.

    Printing it gives the verdict, and a notebook also shows the plot.

    Attributes
    ----------
    notes : tuple of Note
        All that was assumed or warned of. Each note has a `kind` and a `text`.
    """

    _facts: dict[str, Any] = field(hash=False)
    notes: tuple[Note, ...]

    def to_dict(self) -> dict[str, Any]:
        """Give the whole analysis as plain JSON data.

        Returns
        -------
        dict
            The path: `site`, `far_end`, `distance_m`, `frequency_mhz`, `k_factor` and `profile`.
            Its clearance: `visibility` ("clear", "partial" or "blocked"), `worst_point`,
            `obstructions` and `heights_to_clear`. Its losses: `budget`, `models`,
            `models_left_out`, and `availability`, which is None below 1 GHz. Also the `verdict`
            and `notes`.
        """
        notes = [note.to_dict() for note in self.notes]
        return {"verdict": verdict(self._facts), **deepcopy(self._facts), "notes": notes}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the numbers, or a plot of the profile, losses and budget, to a file.

        Parameters
        ----------
        path : path
            Ends in .json for `to_dict`, or .png or .svg for the plot.

        Raises
        ------
        CovermapError
            If the suffix is none of those.
        """
        Path(path).write_bytes(self.encode(link_format_for(path)))

    def encode(self, format: str) -> bytes:
        """Give the content of the file that `save` would write.

        Parameters
        ----------
        format : {"json", "png", "svg"}
            The file's format.

        Returns
        -------
        bytes
        """
        if format == "json":
            return json.dumps(self.to_dict(), indent=1, allow_nan=False).encode()
        return exports.draw_link(self.to_dict(), format)

    def _repr_png_(self) -> bytes:
        return self.encode("png")

    def _repr_html_(self) -> str:
        return exports.link_html(self)

    def __repr__(self) -> str:
        return "\n".join(verdict(self._facts))


def verdict(facts: dict[str, Any]) -> list[str]:
    """Sentences on the line of sight, the heights that clear it, the margin and availability."""
    sentences = [_visibility_sentence(facts)]
    if facts["visibility"] != "clear":
        needs = facts["heights_to_clear"]["fresnel-60"]
        sentences.append(
            f"To clear 60% of the zone, raise the site's antenna to {needs['site_height_m']:,g} m, "
            f"or the far one to {needs['rx_height_m']:,g} m, "
            f"or both by {needs['raise_both_m']:,g} m."
        )
    budget = facts["budget"]
    gap = f"{abs(budget['margin_db']):.1f} dB {'above' if budget['margin_db'] >= 0 else 'below'}"
    sentences.append(
        f"The level is {budget['level_dbm']:.1f} dBm by {budget['model']}: "
        f"{gap} the threshold of {budget['threshold_dbm']:g} dBm."
    )
    if (year := facts["availability"]) and year["availability_pct"] is not None:
        minutes = year["outage_minutes_a_year"]
        down = f"{minutes:.0f} minutes" if minutes < 120 else f"{minutes / 60:,.0f} hours"
        limit = {"at least": "at most", "at most": "at least"}.get(year["bound"], "about")
        sentences.append(
            f"Through rain and multipath it is up {year['bound']} "
            f"{year['availability_pct']:.3f}% of the time, and down {limit} {down} a year."
        )
    return sentences


def _visibility_sentence(facts: dict[str, Any]) -> str:
    worst = facts["worst_point"]
    where = f"{worst['distance_m'] / 1000:.2f} km"
    if facts["visibility"] == "blocked":
        return f"Blocked: the obstacle at {where} is {-worst['clearance_m']:.1f} m above the ray."
    if worst["clearance_fresnel"] >= 1:
        return "Clear: nothing stands in the first Fresnel zone."
    start = "Clear:" if facts["visibility"] == "clear" else "In sight, but only"
    share = int(100 * worst["clearance_fresnel"])
    return f"{start} {share}% of the first Fresnel radius is free at {where}."
