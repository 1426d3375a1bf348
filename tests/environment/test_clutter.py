import numpy as np
import pytest
import shapely
from affine import Affine
from rasterio import features
from shapely import box

from covermap.core.errors import InputError, LimitError
from tests.environment.ground import FRAME, make_site, paths_through, write_raster, write_shapes

GRID = Affine(10, 0, -500, 0, -10, 500)


@pytest.fixture
def raster(tmp_path):
    def write(cells, crs=FRAME.crs, transform=GRID, **profile):
        return write_raster(tmp_path / "cover.tif", cells, crs, transform, **profile)

    return write


def halves(west, east, dtype="uint8"):
    return np.tile(np.repeat([west, east], 50), (100, 1)).astype(dtype)


def test_lengths_in_worldcover_s_classes_equal_shapely_s(raster):
    random = np.random.default_rng(6)
    cells = random.choice([0, 10, 30, 50], (10, 10)).repeat(10, 0).repeat(10, 1).astype("uint8")
    ends_m = random.uniform(-700, 700, (60, 2))
    site = make_site(x_m=13, y_m=-27, height_m=1.5)
    paths = paths_through(*ends_m.T, site=site, clutter=raster(cells))
    lines = shapely.linestrings([[(13, -27), end] for end in ends_m])
    known_m = 0
    for code, kind in {10: "tree cover", 30: "grassland", 50: "built-up"}.items():
        patches = features.shapes(cells, cells == code, transform=GRID)
        cover = shapely.union_all([shapely.geometry.shape(patch) for patch, _ in patches])
        expected_m = shapely.length(shapely.intersection(lines, cover))
        assert paths.crossed_m[kind] == pytest.approx(expected_m, abs=0.01)
        known_m += expected_m
    assert len(tuple(paths.crossed_m)) == 3
    assert paths.known_share["clutter"] == pytest.approx(known_m / paths.distance_m, abs=1e-4)


def test_a_raster_in_degrees_is_placed_to_within_a_cell(raster):
    step = 1 / 12_000  # WorldCover's
    placing = Affine(step, 0, FRAME.lon - 37 * step, 0, -step, FRAME.lat + 50 * step)
    edge_m = float(FRAME.to_metres(FRAME.lat, FRAME.lon + 13 * step)[0])
    paths = paths_through(300, 0, clutter=raster(halves(80, 10), 4326, placing))
    expected_m = {"permanent water bodies": edge_m, "tree cover": 300 - edge_m}
    assert paths.crossed_m == pytest.approx(expected_m, abs=8)


def test_trees_count_only_where_the_ray_is_among_them(raster):
    site = make_site(height_m=61.5, frequency_mhz=1e9)  # so high that the Fresnel zone vanishes
    paths = paths_through([400, -400], 0, site=site, clutter=raster(halves(30, 10)))
    assert paths.crossed_m["tree cover"] == pytest.approx([400 * 13.5 / 60, 0], abs=0.1)
    assert paths.crossed_m["grassland"] == pytest.approx([0, 400])


def test_other_codes_are_named_by_the_file_or_by_number(raster):
    file = raster(halves(1, 2))
    assert tuple(paths_through(0, 0, clutter=file).crossed_m) == ("class 1", "class 2")
    names = "".join(f"<Category>{name}</Category>" for name in ("", "Forest", "Lake"))
    band = f'<PAMRasterBand band="1"><CategoryNames>{names}</CategoryNames></PAMRasterBand>'
    file.with_suffix(".tif.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
    assert tuple(paths_through(0, 0, clutter=file).crossed_m) == ("forest", "lake")


@pytest.mark.parametrize(("void", "nodata"), [(np.nan, None), (-9999, -9999)])
def test_voids_are_unknown(raster, void, nodata):
    paths = paths_through([-300, 300], 0, clutter=raster(halves(3, void, "float32"), nodata=nodata))
    assert tuple(paths.crossed_m) == ("class 3",)
    assert paths.known_share["clutter"] == pytest.approx([1, 0], abs=1e-3)


def test_a_pond_in_a_wood_and_a_class_named_like_a_building_stay_apart(tmp_path):
    shapes = [box(150, -20, 200, 20), box(100, -99, 400, 99), box(400, -9, 450, 9), box(0, 0, 9, 9)]
    cover = write_shapes(tmp_path / "a.gpkg", shapes, landuse=["pond", "Forest", "buildings", None])
    town = write_shapes(tmp_path / "b.gpkg", [box(20, -5, 50, 5)])
    paths = paths_through(500, 1, clutter=cover, buildings=town)
    expected_m = {"buildings": 30, "buildings (clutter)": 50, "forest": 250, "pond": 50}
    assert paths.crossed_m == pytest.approx(expected_m, abs=5)
    assert any("1 of 4 shapes have no class" in note.text for note in paths.scene.notes)


def test_rare_classes_are_counted_together(raster):
    cells = np.tile(np.minimum(np.arange(100) // 2 + 1, 20), (100, 1)).astype("uint8")
    paths = paths_through(-500, 0, clutter=raster(cells))
    assert len(paths.crossed_m) == 10
    assert paths.crossed_m["other cover"] == pytest.approx(11 * 20)


@pytest.mark.parametrize(
    ("cells", "options", "cause"),
    [
        (halves(10, 30), {"crs": None}, "no coordinate reference system"),
        (halves(10, 30), {"count": 3}, "3 band"),
        (halves(0, 0), {}, "no land cover within 50 km"),
        (halves(1, 2), {"crs": 4326, "transform": Affine(1e-4, 0, 20, 0, -1e-4, 9)}, "within 50"),
        (halves(1, 2), {"crs": 32632}, "no land cover within 50 km"),
        (halves(410.5, 412.25, "float32"), {}, "as terrain"),
        (np.arange(10_000, dtype="int16").reshape(100, 100), {}, "as terrain"),
    ],
)
def test_an_unusable_raster_is_named_with_the_cause(raster, cells, options, cause):
    with pytest.raises((InputError, LimitError), match=rf"cover\.tif.*{cause}"):
        paths_through(0, 0, clutter=raster(cells, **options))


def test_a_raster_cut_short_and_polygons_with_no_class_are_refused(tmp_path, raster):
    file = raster(halves(10, 30))
    file.write_bytes(file.read_bytes()[:5000])
    with pytest.raises(InputError, match="cut short"):
        paths_through(0, 0, clutter=file)
    with pytest.raises(InputError, match="property named one of class"):
        paths_through(0, 0, clutter=write_shapes(tmp_path / "a.gpkg", [box(0, 0, 9, 9)]))
