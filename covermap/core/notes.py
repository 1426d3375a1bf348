"""Notes on what was assumed, set aside or warned of. Results carry them into every report."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from covermap.core.arrays import Floats
from covermap.core.errors import CovermapWarning


@dataclass(frozen=True)
class Note:
    """A message about how a result was made, as listed in `CoverageModel.notes`.

    Attributes
    ----------
    kind : {"assumed", "set-aside", "warning", "info"}
        "assumed": a default was used for something not given. "set-aside": some input was left
        out. "warning": the result has a caveat. "info": anything else. Notes of the kinds
        "set-aside" and "warning" are also issued as a `CovermapWarning`.
    text : str
        The message, in plain sentences.
    lines : tuple of int
        The lines or rows of the input that it concerns. Empty if it is about none in particular.

    Examples
    --------
    >>> import covermap
    >>> import pandas as pd
    >>> sites = pd.DataFrame({"id": ["Tower"], "lat": 52.0, "lon": 5.0, "frequency_mhz": 868})
    >>> notes = covermap.CoverageModel(sites, prior="free-space").notes
    >>> [note.kind for note in notes if "power_dbm" in note.text]
    ['assumed']
    """

    kind: Literal["assumed", "set-aside", "warning", "info"]
    text: str
    lines: tuple[int, ...] = field(default=(), repr=False)

    def to_dict(self) -> dict[str, str]:
        """Convert the note to plain JSON data.

        Returns
        -------
        dict
            Its `kind` and `text`, without its `lines`.
        """
        return {"kind": self.kind, "text": self.text}


@dataclass
class Caveats:
    """Warnings about paths, tallied so that each is reported once, however many tiles raise it."""

    _tallies: dict[tuple[str, str], tuple[int, float, float]] = field(default_factory=dict)

    def add(self, text: str, offending: Floats, unit: str, *, beyond: str = "") -> None:
        """Count the paths to which the warning `text` applies. `offending` has a value for each.

        `beyond` names the quantity, if it is outside a range that the formula checks itself.
        """
        if offending.size:
            low, high = float(offending.min()), float(offending.max())
            self._count((text, unit), offending.size, low, high)

    def merge(self, other: "Caveats") -> None:
        for key, tally in other._tallies.items():
            self._count(key, *tally)

    def to_rows(self) -> list[tuple[str, str, int, float, float]]:
        return [(*key, *tally) for key, tally in self._tallies.items()]

    @classmethod
    def from_rows(cls, rows: Iterable[tuple[str, str, int, float, float]]) -> "Caveats":
        return cls({(text, unit): (count, low, high) for text, unit, count, low, high in rows})

    def notes(self) -> list[Note]:
        return [
            Note("warning", f"{text} ({_describe(*tally, unit)}).")
            for (text, unit), tally in sorted(self._tallies.items())
        ]

    def _count(self, key: tuple[str, str], count: int, low: float, high: float) -> None:
        seen, lowest, highest = self._tallies.get(key, (0, low, high))
        self._tallies[key] = (seen + count, min(low, lowest), max(high, highest))


def _describe(count: int, low: float, high: float, unit: str) -> str:
    first, last = (
        np.format_float_positional(value, 4, fractional=False, trim="-") for value in (low, high)
    )
    span = first if first == last else f"{first} to {last}"
    return f"{count:,} path{'s' * (count != 1)}, {span} {unit}".rstrip()


def warn_about(notes: Iterable[Note]) -> None:
    """Issue one `CovermapWarning` with the text of every "set-aside" and "warning" note."""
    texts = [note.text for note in notes if note.kind in ("set-aside", "warning")]
    if texts:
        warnings.warn("\n".join(texts), CovermapWarning, stacklevel=3)
