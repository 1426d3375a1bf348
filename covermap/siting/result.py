"""The result of choosing sites or assigning channels."""

import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from pandas import DataFrame

from covermap import exports
from covermap.core.errors import InputError
from covermap.core.notes import Note


@dataclass(frozen=True, kw_only=True, eq=False)
class Proposal:
    """Proposed new sites, or proposed channels for the existing ones.

    `CoverageModel.choose_sites` and `CoverageModel.assign_channels` make one.

    Attributes
    ----------
    verdict : str
        The outcome in words.
    summary : dict
        The outcome in figures, starting with the number of `places` served and their `cell_m`,
        which is None for a list of places. For sites: `criterion`, `probability`, and the
        percentage covered without the picks (`before_pct`), with them (`after_pct`) and with every
        candidate (`possible_pct`). For channels: `threshold_db`, and `before` and `after`, each
        with `lost_pct`, `covered_pct`, `median_sinr_db` and `tenth_percentile_sinr_db`.
    changes : DataFrame
        For sites, a row for each pick, the most useful first: `id`, its position, `adds_pct` and
        the running `covered_pct`. For channels, a row for each site: `id`, `before_mhz`, the new
        `frequency_mhz`, and `serves_pct`, the percentage of places that it serves.
    sites : DataFrame
        The whole new site list, which `CoverageModel` accepts.
    notes : tuple of Note
        What was assumed, and any warnings.

    Examples
    --------
    >>> from covermap import CoverageModel
    >>> from pandas import DataFrame
    >>> sites = DataFrame({"id": ["A", "B"], "lat": 52.0, "lon": [5.0, 5.01], "power_dbm": 20})
    >>> sites = sites.assign(frequency_mhz=2412, bandwidth_mhz=20)
    >>> model = CoverageModel(sites, prior="free-space")
    >>> proposal = model.assign_channels([2412, 2437], threshold_db=10, radius_km=0.5, cell_m=50)
    >>> sorted(proposal.sites["frequency_mhz"])
    [2412.0, 2437.0]
    >>> proposal.summary["after"]["lost_pct"]
    0.0
    """

    verdict: str
    summary: dict[str, Any]
    changes: DataFrame = field(repr=False)
    sites: DataFrame = field(repr=False)
    notes: tuple[Note, ...] = field(repr=False)

    def _repr_html_(self) -> str:
        return exports.proposal_html(self)

    def to_dict(self) -> dict[str, Any]:
        """Describe the proposal in JSON's types.

        Returns
        -------
        dict
            `verdict`, `summary`, `changes`, `sites` and `notes`. Tables are lists of rows, with
            None for a blank.
        """
        return {
            "verdict": self.verdict,
            "summary": self.summary,
            "changes": _records(self.changes),
            "sites": _records(self.sites),
            "notes": [asdict(note) for note in dict.fromkeys(self.notes)],
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the new site list, or the whole proposal, to a file.

        Parameters
        ----------
        path : str or path
            Ends in .csv for `sites`, or in .json for all that `to_dict` gives.

        Raises
        ------
        InputError
            If the suffix is neither.
        """
        path = Path(path)
        if path.suffix.lower() == ".csv":
            exports.write_csv(self.sites, path)
        elif path.suffix.lower() == ".json":
            path.write_text(json.dumps(self.to_dict(), indent=2), "utf-8")
        else:
            raise InputError(f"{path.name} must end in .csv, for the site list, or in .json.")


def _records(table: DataFrame) -> list[dict[str, Any]]:
    return json.loads(table.to_json(orient="records", date_format="iso", default_handler=str))
