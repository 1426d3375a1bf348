import json

import numpy as np
import pytest

from covermap.core.errors import InputError
from covermap.coverage.stored import point_values
from covermap.coverage.summary import summarise
from tests.coverage.maps import AWKWARD_NAMES, PLACES, marked_levels, offset, store


@pytest.mark.parametrize("origin", PLACES.values(), ids=PLACES)
def test_a_point_query_and_the_summary_find_the_marked_cell(tmp_path, origin):
    path = store(tmp_path / "map.tif", marked_levels(), origin, best_site=2)
    assert point_values(path, *offset(1050, 1450, origin)) == {
        "level_dbm": -123,
        "sigma_db": 6,
        "p_covered": 0.25,
        "best_site": 2,
        "sinr_db": -13,
        "best_site_id": "Ålesund/Øst",
    }
    (hole,) = summarise(path)["holes"]["largest"]
    assert point_values(path, hole["lat"], hole["lon"])["level_dbm"] == -123


@pytest.mark.parametrize(
    "place", [offset(-2950, 0), offset(0, 2010), offset(0, -2010), (0, 98), (-47, -172), (90, 0)]
)
def test_a_point_off_the_map_has_no_values(tmp_path, place):
    level_dbm = marked_levels()
    level_dbm[:, 0] = np.nan
    values = point_values(store(tmp_path / "map.tif", level_dbm), *place)
    assert list(values.values()) == [None] * 6


@pytest.mark.parametrize("place", [(91, 0), (0, 181), (np.nan, 0)])
def test_a_point_off_the_globe_is_refused(tmp_path, place):
    with pytest.raises(InputError, match="lat must be"):
        point_values(store(tmp_path / "map.tif", marked_levels()), *place)


def test_the_summary_counts_cells_across_blocks(tmp_path):
    level_dbm = np.full((300, 400), -100.0)  # on the threshold, so covered
    level_dbm[:100] = np.nan
    level_dbm[100:, :100] = -120  # open to the edge
    level_dbm[250:260, 250:260] = -120  # enclosed
    level_dbm[200:202, 200:204] = -120  # a speck
    column = np.arange(400)
    path = store(tmp_path / "m.tif", level_dbm, best_site=column // 300, sigma_db=column**2 / 1e4)
    summary = summarise(path)
    assert summary["area_km2"] == pytest.approx(800)
    assert summary["covered_km2"] == pytest.approx(598.92)
    assert summary["covered_share"] == pytest.approx(598.92 / 800)
    assert summary["mean_p_covered"] == pytest.approx(0.25)
    assert summary["median_sigma_db"] == pytest.approx(3.98, abs=0.03)
    assert tuple(site["id"] for site in summary["sites"]) == AWKWARD_NAMES
    assert [site["served_km2"] for site in summary["sites"]] == pytest.approx([398.92, 200, 0, 0])
    holes = summary["holes"]
    assert (holes["count"], holes["total_km2"], holes["min_patch_m2"]) == (2, 201, 90_000)
    assert [(h["area_km2"], h["enclosed"]) for h in holes["largest"]] == [(200, False), (1, True)]


@pytest.mark.parametrize("shape", [(2, 2), (20, 20)])
def test_an_empty_map_has_null_statistics(tmp_path, shape):
    summary = summarise(store(tmp_path / "map.tif", np.full(shape, np.nan)))
    summary = json.loads(json.dumps(summary, allow_nan=False))
    assert summary["area_km2"] == summary["holes"]["count"] == 0
    assert summary["covered_share"] is summary["median_sigma_db"] is None
