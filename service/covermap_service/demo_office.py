"""The demo's office: Wi-Fi on two floors of an invented building, and a simulated walk."""

import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from covermap import CoverageModel
from covermap.core import CovermapWarning
from covermap.simulation import simulate_survey
from covermap_service.demo import DemoInputs

NAME = "Two-floor office (demo, simulated building and survey)"

FLOORS = (0, 1)
WIDTH_M, DEPTH_M, ROOM_M = 36, 16, 6
CORRIDOR_Y_M = (6.5, 9.5)
ACCESS_POINTS = pd.DataFrame(
    {
        "id": ["Reception", "Canteen", "Studio"],
        "x_m": [4.0, 26.0, 15.0],
        "y_m": [8.0, 3.0, 13.0],
        "floor": [0, 0, 1],
        "height_m": 2.6,
        "frequency_mhz": [5180, 5260, 5500],
        "power_dbm": 17,
        "gain_dbi": 3,
    }
)

# The truth that the survey is drawn from, and that the model is not told.
TRUE_WALL_LOSS_DB = {"brick": 9.0, "plasterboard": 5.0, "concrete": 18.0}
SENSITIVITY_DBM = -92.0


def write_office_inputs(folder: Path) -> DemoInputs:
    """Write the office's files, which are the same on every run."""
    folder.mkdir(parents=True, exist_ok=True)
    sites, survey = folder / "access-points.csv", folder / "simulated-walk.csv"
    plan, true_plan = folder / "office.geojson", folder / "true-office.geojson"
    drawn = {"type": "FeatureCollection", "features": [w for f in FLOORS for w in _walls(f)]}
    losses = {name: {"loss_db": loss_db} for name, loss_db in TRUE_WALL_LOSS_DB.items()}
    plan.write_text(json.dumps(drawn))
    true_plan.write_text(json.dumps(drawn | {"materials": losses}))
    ACCESS_POINTS.to_csv(sites, index=False)
    _simulate_walk(true_plan).to_csv(survey, index=False)
    return DemoInputs(NAME, sites, survey, {"floor_plan": plan}, {"threshold_dbm": -70.0})


def _walls(floor: int) -> list[dict[str, Any]]:
    """A brick shell, rooms with doorways on both sides of a corridor, and a concrete stairwell."""
    south, north = CORRIDOR_Y_M
    stairs_x = WIDTH_M - ROOM_M
    lines: list[tuple[str, list[Any]]] = [
        ("brick", [(0, 0), (WIDTH_M, 0), (WIDTH_M, DEPTH_M), (0, DEPTH_M), (0, 0)]),
        ("concrete", [(stairs_x, DEPTH_M), (stairs_x, north), (WIDTH_M - 1, north)]),
    ]
    for x in range(0, WIDTH_M, ROOM_M):
        for inner, outer in ((south, 0), (north, DEPTH_M)):
            if (x, inner) != (stairs_x, north):
                side = [(x, outer)] if x else []
                lines.append(("plasterboard", [*side, (x, inner), (x + ROOM_M - 1, inner)]))
    return [
        {
            "type": "Feature",
            "properties": {"floor": floor, "material": material},
            "geometry": {"type": "LineString", "coordinates": line},
        }
        for material, line in lines
    ]


def _simulate_walk(true_plan: Path) -> pd.DataFrame:
    """Two stops in each room, and some along the corridor."""
    stops = [
        (x_m, y_m, floor)
        for floor in FLOORS
        for x_m in np.arange(1.5, WIDTH_M, ROOM_M / 2)
        for y_m in (2.5, 8.5, 14.0)
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CovermapWarning)
        survey = simulate_survey(
            CoverageModel(ACCESS_POINTS, prior="multi-wall", floor_plan=true_plan),
            points=pd.DataFrame(stops, columns=["x_m", "y_m", "floor"]),
            seed=5180,
            shadowing_db=2.5,
            correlation_m=5,
            noise_db=1.5,
            sensitivity_dbm=SENSITIVITY_DBM,
        )
    return survey.drop(columns="true_mean_dbm").round({"level_dbm": 0})
