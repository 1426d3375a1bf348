"""A finished plan: plain data, which outlives the model that it was made from."""

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

from pandas import DataFrame

from covermap import exports
from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.propagation.criterion import Criterion

FORMAT_VERSION = 1
MAX_FILE_BYTES = 100_000_000

STOP_COLUMNS = (
    *("stop", "lat", "lon", "x_m", "y_m", "floor", "team", "km", "minutes"),
    *("gain_pct", "reason", "walls_gain_pct", "walls_reason"),
)
_TABLES = ("stops", "curve", "expected", "unreachable", "yardstick")


@dataclass(frozen=True)
class Journey:
    """One team's way through its stops."""

    team: int
    km: float
    minutes: float
    line: list[list[float]]  # [lon, lat] pairs, as in GeoJSON


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plan:
    """Where to measure, in what order, and what that should gain.

    Attributes
    ----------
    stops
        `stop`, `lat`, `lon`, `gain_pct` and `reason`, on the candidates' index. On a route, also
        `team`, and the `km` and `minutes` from the start. Indoors, `x_m`, `y_m` and `floor`
        in walking order, with `walls_gain_pct` and `walls_reason` for what each teaches of walls.
    routes
        Each team's `km`, `minutes` and `line`. Empty without a start.
    curve
        The `sigma_db` and `doubt_pct` expected after each number of `readings`, from none.
    comparison
        What the previous plan predicted beside what its readings gave, or None.
    notes
        What was assumed or could not be done.
    """

    stops: DataFrame
    routes: tuple[Journey, ...]
    curve: DataFrame
    comparison: dict[str, Any] | None
    notes: tuple[Note, ...]
    goal: str
    criterion: Criterion

    # The rest serves the field sheet and the next plan.
    expected: DataFrame  # stop, site, level_dbm and sigma_db, for each site worth listening for
    unreachable: DataFrame  # the position of every place reported so far
    yardstick: DataFrame  # the position and weight of the places over which the curve is averaged
    survey_id: str  # changes when the readings do
    drawings: tuple[dict[str, Any], ...] = ()  # the walls and picture of each floor with a stop

    @property
    def threshold_dbm(self) -> float | None:
        """The level that counts as covered, or None if no one level holds for every site."""
        return self.criterion.threshold_dbm

    @property
    def indoors(self) -> bool:
        return "x_m" in self.stops

    def summary(self) -> dict[str, Any]:
        """The plan as plain JSON data."""
        return {
            "goal": self.goal,
            "threshold_dbm": self.threshold_dbm,
            "criterion": self.criterion.to_dict(),
            "count": len(self.stops),
            "gain_pct": float(self.stops["gain_pct"].sum()),
            "stops": records(self.stops),
            "routes": [asdict(route) for route in self.routes],
            "curve": records(self.curve),
            "comparison": self.comparison,
            "notes": [note.to_dict() for note in self.notes],
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the format that the suffix names: .gpx, .kml, .geojson, .csv, .png or .json.

        The CSV is a field sheet, the PNG is the curve (indoors, under the stops on each floor),
        and the JSON is what `previous` reads.
        """
        exports.plan_format_for(path).write(self, path)

    def _repr_html_(self) -> str:
        return exports.plan_html(self)

    def __repr__(self) -> str:
        before, after = self.curve["sigma_db"].iloc[[0, -1]]
        km = f", {sum(route.km for route in self.routes):.1f} km" if self.routes else ""
        return f"<Plan: {len(self.stops)} stops{km}, sigma {before:.1f} to {after:.1f} dB>"

    def to_json(self) -> str:
        whole = {"covermap_plan": FORMAT_VERSION, **self.summary(), "survey_id": self.survey_id}
        whole |= {name: records(getattr(self, name)) for name in _TABLES}
        whole["columns"] = {name: list(getattr(self, name)) for name in _TABLES}
        whole["drawings"] = self.drawings
        return json.dumps(whole, allow_nan=False)

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        whole = json.loads(text)
        if whole["covermap_plan"] != FORMAT_VERSION:
            raise ValueError("another version of the format")
        tables = {name: DataFrame(whole[name], columns=whole["columns"][name]) for name in _TABLES}
        # The first plans had only a threshold.
        criterion = (
            Criterion.from_dict(whole["criterion"])
            if "criterion" in whole
            else Criterion.of(whole["threshold_dbm"])
        )
        return cls(
            routes=tuple(Journey(**route) for route in whole["routes"]),
            notes=tuple(Note(**note) for note in whole["notes"]),
            **{name: whole[name] for name in ("comparison", "goal", "survey_id")},
            criterion=criterion,
            drawings=tuple(whole.get("drawings", ())),
            **tables,
        )


def read_plan(source: Plan | str | os.PathLike[str]) -> Plan:
    if isinstance(source, Plan):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"previous must be a plan or its file, not {type(source).__name__}.")
    try:
        with Path(source).expanduser().open("rb") as file:
            return Plan.from_json(file.read(MAX_FILE_BYTES))
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror}.") from error
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(
            f"{source} is not a plan that this version of Covermap saved as .json. "
            "The other formats hold too little to compare with."
        ) from error


def records(table: DataFrame) -> list[dict[str, Any]]:
    """The rows in JSON's types, with None for a blank."""
    return json.loads(table.to_json(orient="records", date_format="iso", default_handler=str))
