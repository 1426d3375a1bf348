"""The result of `compare_models`."""

import json
import os
import shlex
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from covermap import exports
from covermap.analysis.comparison.scores import ErrorStatistics, Tuning
from covermap.analysis.comparison.trials import TrialData
from covermap.core.arrays import Floats
from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.core.text import some_of
from covermap.propagation.prior import Prior

COMPARISON_MEDIA_TYPES = {
    "json": "application/json",
    "csv": "text/csv",
    "png": "image/png",
    "svg": "image/svg+xml",
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Entry:
    """One model's scores in a `Comparison`. An error is the predicted less the measured loss.

    Attributes
    ----------
    prior : Prior
        The model, with its variant and parameters.
    published : ErrorStatistics
        Its errors with no tuning.
    tuned : ErrorStatistics
        Its cross-validated errors after tuning.
    tuning : Tuning
        The offsets and slope, fitted to all the readings.
    outside_share : float
        The share of readings, from 0 to 1, outside any of the model's published ranges.
    outside_by : dict of str to float
        The share outside each range, by the name of its quantity.
    published_db : ndarray
        The predicted loss for each reading, in dB, with no tuning.
    tuned_db : ndarray
        The predicted loss for each reading, in dB, as tuned on the other folds.
    notes : tuple of Note
        What was assumed or warned of in evaluating the model.
    tied : bool
        Whether its tuned error is statistically indistinguishable from the least.
    """

    prior: Prior
    published: ErrorStatistics
    tuned: ErrorStatistics
    tuning: Tuning
    outside_share: float
    outside_by: dict[str, float]
    published_db: Floats
    tuned_db: Floats
    notes: tuple[Note, ...]
    tied: bool = False

    @property
    def name(self) -> str:
        """The prior as text, in the form that `prior=` and `--prior` take."""
        return str(self.prior)

    @property
    def confidence(self) -> str:
        """How far the formula was checked: "confirmed", "single-source" or "unconfirmed"."""
        return self.prior.declaration.confidence_in(self.prior.variant)


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """A ranking of propagation models, from `compare_models`. Printing it gives the verdict.

    Attributes
    ----------
    entries : tuple of Entry
        Each model's scores, the winner first.
    left_out : dict of str to str
        The reason that each other model was not ranked, by its name.
    readings : TrialData
        The measured losses and their cross-validation folds.
    """

    entries: tuple[Entry, ...]
    left_out: dict[str, str]
    readings: TrialData

    @property
    def best(self) -> Prior:
        """The winning prior, for `CoverageModel(prior=...)`. It does not include the tuning."""
        return self.entries[0].prior

    @property
    def closest(self) -> Entry:
        """The entry with the least RMSE as published, without tuning."""
        return min(self.entries, key=lambda entry: round(entry.published.rmse_db, 6))

    @property
    def notes(self) -> tuple[Note, ...]:
        """What was assumed, set aside or warned of, for the readings and the winning model."""
        return tuple(dict.fromkeys((*self.readings.notes, *self.entries[0].notes)))

    def verdict(self) -> list[str]:
        """Summarise the comparison in words.

        Returns
        -------
        list of str
            The winner and its errors, how it was scored, and any caveats.
        """
        winner = self.entries[0]
        sentences = [
            f"Best: {winner.name}, with an RMSE of {winner.published.rmse_db:.1f} dB as published "
            f"and {winner.tuned.rmse_db:.1f} dB tuned.",
            f"Scored on {self.readings.description}, held out in {self.readings.held_out_by}.",
            f"Tuning adds {self._offset_db(winner):+z.1f} dB at 1 km and "
            f"{winner.tuning.slope_db_decade:+z.1f} dB a decade. "
            "A map that is given readings does its own.",
        ]
        if (tied := sum(entry.tied for entry in self.entries)) > 1:
            measure = "RMSE" if self.readings.power_is_known else "spread"
            sentences.append(
                f"Once tuned, {tied} of {len(self.entries)} models cannot be told apart. "
                f"Of those it has the least {measure} as published."
            )
        if self.readings.power_is_known and not (closest := self.closest).tied:
            sentences.append(
                f"With no tuning, {closest.name} is best, at {closest.published.rmse_db:.1f} dB."
            )
        if winner.outside_share:
            sentences.append(
                f"{format_share(winner.outside_share)} of the readings lie outside the winner's "
                f"published range of {some_of([*winner.outside_by])}."
            )
        if winner.confidence == "unconfirmed":
            sentences.append("The winner's formula is unconfirmed.")
            if checked := next((e for e in self.entries if e.confidence != "unconfirmed"), None):
                sentences.append(
                    f"The best model with a checked formula is {checked.name}, "
                    f"at {checked.tuned.rmse_db:.1f} dB tuned."
                )
        return [*sentences, f"To map with it, add: --prior {shlex.quote(winner.name)}"]

    def to_dict(self) -> dict[str, Any]:
        """Give the whole comparison as plain JSON data.

        Returns
        -------
        dict
            `verdict`, `best`, the count of `readings`, `held_out_by`, the scores of the `models` in
            rank order, `left_out` and `notes`.
        """
        return {
            "verdict": self.verdict(),
            "best": self.entries[0].name,
            "readings": len(self.readings.loss_db),
            "held_out_by": self.readings.held_out_by,
            "models": [self._facts(rank, entry) for rank, entry in enumerate(self.entries, 1)],
            "left_out": [{"model": name, "why": why} for name, why in self.left_out.items()],
            "notes": [note.to_dict() for note in self.notes],
        }

    def to_dataframe(self) -> pd.DataFrame:
        """Give the scores as a table.

        Returns
        -------
        DataFrame
            A row for each model, the winner first: `rank`, `prior` and `tied`; `bias_db`,
            `rmse_db`, `spread_db` and `rank_correlation`, each prefixed with `published_` and
            `tuned_`; the tuning's `offset_db` and `slope_db_decade`; `outside_share` and
            `outside_by`; and the formula's `confidence`, with what is unchecked under `doubt`.
        """
        rows = [
            {key: value for key, value in facts.items() if key != "offsets_db"}
            | {"outside_by": " ".join(facts["outside_by"])}
            for facts in self.to_dict()["models"]
        ]
        return pd.json_normalize(rows, sep="_")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the scores or the plot to a file.

        Parameters
        ----------
        path : path
            Ends in .json or .csv for the scores, or .png or .svg for the plot.

        Raises
        ------
        CovermapError
            If the suffix is none of those.
        """
        if (format := Path(path).suffix.lower().lstrip(".")) not in COMPARISON_MEDIA_TYPES:
            raise InputError(f"A comparison is saved as .json, .csv, .png or .svg, not as {path}.")
        Path(path).write_bytes(self.encode(format))

    def encode(self, format: str) -> bytes:
        """Give the content of the file that `save` would write.

        Parameters
        ----------
        format : {"json", "csv", "png", "svg"}
            The file's format.

        Returns
        -------
        bytes
        """
        if format == "json":
            return json.dumps(self.to_dict(), indent=1, allow_nan=False).encode()
        if format == "csv":
            return self.to_dataframe().round(3).to_csv(index=False).encode()
        return exports.draw_comparison(self, format)

    def _facts(self, rank: int, entry: Entry) -> dict[str, Any]:
        offsets_db = entry.tuning.offsets_db
        return {
            "rank": rank,
            "prior": entry.name,
            "tied": entry.tied,
            "published": asdict(entry.published),
            "tuned": asdict(entry.tuned),
            "offset_db": self._offset_db(entry),
            "offsets_db": dict(zip(self.readings.group_names, offsets_db.tolist(), strict=True)),
            "slope_db_decade": entry.tuning.slope_db_decade,
            "outside_share": entry.outside_share,
            "outside_by": entry.outside_by,
            "confidence": entry.confidence,
            "doubt": "" if entry.confidence == "confirmed" else entry.prior.declaration.caveat,
        }

    def _offset_db(self, entry: Entry) -> float:
        return float(entry.tuning.offsets_db[self.readings.group].mean())

    def _repr_png_(self) -> bytes:
        return self.encode("png")

    def _repr_html_(self) -> str:
        return exports.comparison_html(self)

    def __repr__(self) -> str:
        return "\n".join(self.verdict())


def format_share(share: float) -> str:
    """A share as a whole percentage. Only exactly 0 or 1 gives 0% or 100%.

    >>> percent(0), percent(0.001), percent(0.999)
    ('0%', '1%', '99%')
    """
    return f"{min(max(share, 0.01), 0.99) if 0 < share < 1 else share:.0%}"
