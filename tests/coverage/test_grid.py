import math
import re

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from rasterio.transform import from_origin, xy

from covermap.core.errors import InputError, LimitError
from covermap.propagation.criterion import default_threshold_dbm
from tests.coverage.maps import model_of, offset, survey_of
from tests.internals import area_of, grid_of


def test_a_radius_means_a_disc_around_each_site():
    area = area_of(model_of((-3000, 3000)), radius_km=1)
    assert area.area == pytest.approx(2 * math.pi * 1e6, rel=1e-3)
    assert not area.contains(shapely.Point(0, 0))


def test_a_radius_and_an_area_together_mean_what_they_share():
    half = area_of(model_of(), radius_km=1, area=(8.0, 46.9, 8.1, 47.1))
    assert half.area == pytest.approx(math.pi * 1e6 / 2, rel=2e-3)
    with pytest.raises(InputError, match="No part of the area"):
        area_of(model_of(), radius_km=1, area=(8.1, 46.9, 8.2, 47.1))


def test_cell_edges_lie_on_multiples_of_the_cell():
    grid = grid_of(model_of((-130, 130)), radius_km=1, cell_m=70)
    assert grid.transform.c % 70 == grid.transform.f % 70 == 0
    assert xy(grid.transform, 3, 2) == (grid.x_m[2], grid.y_m[3])


@pytest.mark.parametrize("radius_km", [0.02, 0.36, 1, 5, 7.1, 43, 300])
def test_the_default_cell_gives_500_to_700_across(radius_km):
    grid = grid_of(model_of(), radius_km=radius_km)
    assert 500 <= max(grid.shape) <= 701


def test_each_default_is_noted_and_nothing_given_is():
    model = model_of(noise_floor_dbm=-90, bandwidth_mhz=1)
    first_words = [note.text.split(" was given")[0] for note in grid_of(model).notes]
    assert first_words == ["No threshold", "No area or radius", "No cell size"]
    assert grid_of(model, radius_km=1, cell_m=10, threshold_dbm=-80).notes == ()


@pytest.mark.parametrize(
    ("floors_dbm", "expected_dbm"),
    [([np.nan, np.nan], -100), ([-120, np.nan], -120), ([-97, -89], -89)],
)
def test_the_default_threshold_is_one_that_every_radio_hears(floors_dbm, expected_dbm):
    threshold_dbm, note = default_threshold_dbm(model_of((0, 9), noise_floor_dbm=floors_dbm).sites)
    assert threshold_dbm == expected_dbm
    assert f"{expected_dbm} dBm" in note.text


def test_without_readings_the_map_ends_a_little_past_the_signal():
    # Free space loses 105.5 dB in 5 km at 900 MHz.
    assert 4900 < area_of(model_of(), threshold_dbm=30 - 105.5).bounds[2] < 5600
    assert area_of(model_of(), threshold_dbm=-140).bounds[2] == pytest.approx(30_000, abs=1)


def test_the_default_area_holds_the_survey_and_ignores_a_stray():
    survey = survey_of()
    lat, lon = offset([6000], [0])
    stray = pd.DataFrame({"lat": lat, "lon": lon, "site": "A", "level_dbm": -110.0})
    model = model_of().fit(survey)
    area = area_of(model)
    assert shapely.contains_xy(area, model.readings.x_m, model.readings.y_m).all()
    assert area.area < 2500**2
    with_stray = area_of(model_of().fit(pd.concat([survey, stray], ignore_index=True)))
    assert with_stray.bounds == pytest.approx(area.bounds, abs=20)


def test_the_default_area_stays_on_the_terrain(tmp_path):
    path = tmp_path / "terrain.tif"
    place = {"crs": "EPSG:4326", "transform": from_origin(7.97, 47.02, 0.001, 0.001)}
    with rasterio.open(path, "w", "GTiff", 60, 40, 1, dtype="float32", **place) as raster:
        raster.write(np.full((1, 40, 60), 400, "float32"))
    model = model_of(terrain=path)
    area = area_of(model)
    lat, lon = model.fitted.scene.frame.to_degrees(*area.exterior.xy)
    assert np.isfinite(model.fitted.scene.terrain.elevation_m(*np.array(area.exterior.xy))).all()
    assert np.abs(lat - 47) == pytest.approx(0.02, abs=0.001)
    assert np.abs(lon - 8) == pytest.approx(0.03, abs=0.001)


@pytest.mark.parametrize("name", ["cell_m", "radius_km"])
@pytest.mark.parametrize("value", [0, -5, math.nan, math.inf, "fine", 1e300, 1e-300])
def test_an_absurd_length_is_refused(name, value):
    with pytest.raises(InputError, match=r"cell|radius_km"):
        grid_of(model_of(), **{"radius_km": 1, name: value})


@pytest.mark.parametrize("value", [math.nan, -math.inf, 100, "weak"])
def test_an_absurd_threshold_is_refused(value):
    with pytest.raises(InputError, match="threshold_dbm"):
        grid_of(model_of(), threshold_dbm=value)


def test_too_many_cells_are_refused_with_a_size_that_fits():
    with pytest.raises(LimitError, match="250,000,000") as refusal:
        grid_of(model_of(), radius_km=100, cell_m=0.5)
    advice_m = float(re.search(r"Use cells of (\S+) m", str(refusal.value))[1])
    assert math.prod(grid_of(model_of(), radius_km=100, cell_m=advice_m).shape) > 1e8


def test_an_area_that_holds_no_cell_is_refused():
    with pytest.raises(InputError, match="too coarse"):
        grid_of(model_of(), radius_km=0.1, cell_m=1000)
