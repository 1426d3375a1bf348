import json

import numpy as np
import pytest
import rasterio
from pyproj import Transformer

from covermap import __version__
from covermap.exports.plans.registry import PlanFormat
from covermap.exports.registry import MAP_FORMATS
from tests.coverage.maps import AWKWARD_NAMES, HOME, PLACES, marked_levels, offset, store


def export(tmp_path, name, level_dbm, origin=HOME, **bands):
    path = tmp_path / f"Ålesund 'export'{MAP_FORMATS[name].suffix}"
    MAP_FORMATS[name].write(store(tmp_path / "map.tif", level_dbm, origin, **bands), path)
    return path


@pytest.mark.parametrize("origin", PLACES.values(), ids=PLACES)
def test_the_marked_cell_is_in_its_place_in_the_geotiff(tmp_path, origin):
    with rasterio.open(export(tmp_path, "geotiff", marked_levels(), origin)) as raster:
        place = Transformer.from_crs(4326, raster.crs).transform(*offset(1050, 1450, origin))
        assert raster.read(1)[raster.index(*place)] == -123


def test_the_geotiff_is_cloud_optimized_and_describes_itself(tmp_path):
    best_site = np.random.default_rng(0).choice([0, 3], (600, 600))
    path = export(tmp_path, "geotiff", np.full((600, 600), -80.0), best_site=best_site)
    with rasterio.open(path) as raster:
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert raster.descriptions == ("level_dbm", "sigma_db", "p_covered", "best_site", "sinr_db")
        assert raster.units == ("dBm", "dB", "1", "1", "dB")
        assert np.isnan(raster.nodata)
        assert raster.overviews(4) == [2, 4]
        tags = raster.tags()
    assert tuple(json.loads(tags["site_ids"])) == AWKWARD_NAMES
    assert (float(tags["threshold_dbm"]), tags["covermap_version"]) == (-100, __version__)
    for level in (0, 1):
        with rasterio.open(path, overview_level=level) as overview:
            assert set(np.unique(overview.read(4))) == {0, 3}


def test_a_constant_disc_has_no_fringe_in_any_overview(tmp_path):
    disc = np.where(np.hypot(*np.mgrid[-300:300, -300:300]) < 250, -70.0, np.nan)
    path = export(tmp_path, "geotiff", disc)
    for level in (0, 1):
        with rasterio.open(path, overview_level=level) as overview:
            np.testing.assert_array_equal(np.unique(overview.read(1)), [-70, np.nan])


def test_a_failed_export_leaves_the_old_file_and_nothing_else(tmp_path):
    def fail(source, draft):
        draft.write_text("half")
        raise OSError("disk full")

    path = tmp_path / "old.txt"
    path.write_text("whole")
    with pytest.raises(OSError, match="disk full"):
        PlanFormat(".txt", "text/plain", fail).write(None, path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["whole"]
