import numpy as np
import pytest
import rasterio

from covermap import CovermapError
from covermap.coverage.bands import BANDS, Band
from covermap.coverage.extra_bands import ALL_BANDS, EXTRA_BANDS
from covermap_workers.maps import write_map
from tests.coverage.maps import model_of, survey_of
from tests.internals import grid_of

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")


def test_one_entry_adds_a_band_that_can_see_every_site(monkeypatch, tmp_path):
    def heard(at):
        return (at.levels_dbm >= at.required_dbm).sum(axis=0)

    for registry in (EXTRA_BANDS, ALL_BANDS):
        monkeypatch.setitem(registry, "heard", Band("heard", "Heard", "1", (0, 4), "magma", heard))
    model = model_of((-500, 500))
    # 30 dBm at 900 MHz falls to -61.5 dBm in a kilometre of free space.
    options = {"radius_km": 2, "cell_m": 100, "threshold_dbm": -61.5, "extra_bands": ["heard"]}
    band = model.grid(**options)["heard"]
    assert band.sel(x=[50, 1250, 2050], y=50).to_numpy().tolist() == [2, 1, 0]

    grid = grid_of(model, **options)
    write_map(model.fitted, grid, tmp_path / "map.tif", tile_size=32)
    with rasterio.open(tmp_path / "map.tif") as raster:
        assert raster.descriptions == (*BANDS, "heard")
        np.testing.assert_array_equal(raster.read(6), band)


def test_extrapolated_as_a_band_is_the_coordinate_with_no_value_off_the_map():
    model = model_of().fit(survey_of())
    plain = model.grid(4, 200)
    extended = model.grid(4, 200, extra_bands=["extrapolated", "level_dbm", "extrapolated"])
    assert list(plain) == list(BANDS)
    assert list(extended) == [*BANDS, "extrapolated"]
    expected = np.where(plain["level_dbm"].isnull(), np.nan, plain["extrapolated"])
    assert 0 < np.nanmean(expected) < 1
    np.testing.assert_array_equal(extended["extrapolated"], expected)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["los"], "no band 'los'. Choose from line_of_sight"),
        ([["line_of_sight"]], "no band"),
        (7, "no band 7"),
        ("line_of_sight", "line_of_sight needs terrain"),
        (["fresnel_clearance"], "fresnel_clearance needs terrain"),
    ],
)
def test_a_band_that_cannot_be_made_is_refused(names, message):
    with pytest.raises(CovermapError, match=message):
        model_of().grid(1, extra_bands=names)


@pytest.mark.parametrize("band", EXTRA_BANDS.values(), ids=EXTRA_BANDS)
def test_each_has_what_the_report_needs(band):
    assert band.meaning
    assert band.display_range
