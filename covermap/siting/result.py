"""What choosing sites or channels gives back."""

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
    """`changes` has a row for each site picked or given a channel. `sites` is the new site list."""

    verdict: str
    summary: dict[str, Any]
    changes: DataFrame = field(repr=False)
    sites: DataFrame = field(repr=False)
    notes: tuple[Note, ...] = field(repr=False)

    def _repr_html_(self) -> str:
        return exports.proposal_html(self)

    def to_dict(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "summary": self.summary,
            "changes": _records(self.changes),
            "sites": _records(self.sites),
            "notes": [asdict(note) for note in dict.fromkeys(self.notes)],
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the site list as .csv, or everything as .json."""
        path = Path(path)
        if path.suffix.lower() == ".csv":
            exports.write_csv(self.sites, path)
        elif path.suffix.lower() == ".json":
            path.write_text(json.dumps(self.to_dict(), indent=2), "utf-8")
        else:
            raise InputError(f"{path.name} must end in .csv, for the site list, or in .json.")


def _records(table: DataFrame) -> list[dict[str, Any]]:
    return json.loads(table.to_json(orient="records", date_format="iso", default_handler=str))
