"""A project's second map reuses stages of its first, and must not differ from a new project's."""

import io

import rasterio
import shapely

from covermap.environment.frame import Frame
from tests.environment.ground import write_shapes
from tests.service.network import SITE, Api, csv_file, readings

OPTIONS = {"prior": "dominant-path", "radius_km": 0.5, "cell_m": 50}


def test_a_map_after_new_readings_is_that_of_a_new_project(api, tmp_path):
    blocks = [shapely.box(60, -80, 120, 80), shapely.box(-200, 50, -100, 150)]
    frame = Frame(SITE["lat"], SITE["lon"])
    town = write_shapes(tmp_path / "town.geojson", blocks, frame, height=[40, 35]).read_bytes()
    levels = []
    for project in api, Api(api.http, "New"):
        project.ok("PUT", "sites", json=[SITE])
        project.ok("PUT", "layers/buildings", files={"file": ("town.geojson", town)})
        if project is api:
            project.make("maps", **OPTIONS)
            assert list(tmp_path.glob("data/**/stages/prior/*"))
        project.ok("POST", "readings", files=csv_file(readings(40)))
        geotiff = project.send("GET", f"{project.make('maps', **OPTIONS)}/export/geotiff")
        with rasterio.open(io.BytesIO(geotiff.content)) as raster:
            levels.append(raster.read().tobytes())
    assert levels[0] == levels[1]
