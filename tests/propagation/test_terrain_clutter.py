"""The default outdoor prior, and the clutter that it lends to the terrain models."""

from itertools import pairwise

import numpy as np
import pytest
import shapely
from affine import Affine

from covermap import CoverageModel, CovermapWarning, path_loss
from covermap.environment.frame import Frame
from covermap.environment.surroundings import WORDS
from covermap.propagation.models.clutter import terminal_db
from tests.environment.ground import hills, write_raster, write_shapes, write_terrain
from tests.simulated import places, scatter, sites

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")

FRAME = Frame(48, 11)
LINK = {"frequency_mhz": 900, "distance_m": 3000, "tx_height_m": 30, "rx_height_m": 1.5}
SPANS = {
    "frequency_mhz": (30, 6000),
    "distance_m": (50, 100e3),
    "tx_height_m": (1, 300),
    "rx_height_m": (1, 300),
}


def loss_db(word=None, **link):
    return path_loss("terrain-clutter", **LINK | link, **({"surroundings": word} if word else {}))


def excess_db(word=None, **link):
    return loss_db(word, **link) - path_loss("free-space", **LINK | link)


def mapped_db(xy_m, prior="auto", **options):
    """The loss from a site of 40 dBm at the origin."""
    return 40 - CoverageModel(sites(), prior, **options).predict(places(xy_m))["level_dbm"].values


def random_links(count):
    rng = np.random.default_rng(15)
    return {name: np.exp(rng.uniform(*np.log(span), count)) for name, span in SPANS.items()}


@pytest.fixture
def terrain(tmp_path):
    return lambda height, **options: write_terrain(tmp_path / "dem.tif", height, FRAME, **options)


@pytest.mark.parametrize(
    ("word", "variant"), [("suburban", "suburban"), ("dense-urban", "urban-large")]
)
def test_towns_agree_with_hata_where_he_measured(word, variant):
    link = {
        "frequency_mhz": np.reshape([450, 900, 1500], (3, 1, 1)),
        "tx_height_m": np.reshape([30, 60], (2, 1)),
        "distance_m": [1e3, 3e3, 10e3],
    }
    hata_db = path_loss("okumura-hata", variant=variant, **LINK | link)
    assert loss_db(word, **link) == pytest.approx(hata_db, abs=4)


@pytest.mark.parametrize("word", WORDS)
@pytest.mark.parametrize("name", SPANS)
def test_the_loss_has_no_step(name, word):
    others = {key: values[:, None] for key, values in random_links(20).items()}
    swept_db = loss_db(word, **others | {name: np.geomspace(*SPANS[name], 4000)})
    assert np.abs(np.diff(swept_db)).max() < 0.5


def test_the_loss_is_the_same_both_ways_and_never_under_free_space():
    link = random_links(500)
    swapped = link | {"tx_height_m": link["rx_height_m"], "rx_height_m": link["tx_height_m"]}
    assert loss_db(**link) == pytest.approx(loss_db(**swapped))
    assert excess_db(**link).min() >= 0


def test_denser_surroundings_lose_more():
    link = random_links(500)
    for sparser, denser in pairwise(loss_db(word, **link) for word in WORDS):
        assert (denser >= sparser - 0.01).all()


def test_a_link_well_above_the_roofs_is_free_space():
    assert excess_db(frequency_mhz=5800, tx_height_m=40, rx_height_m=40) < 0.5


def test_clutter_still_counts_beyond_the_horizon():
    bare_db = path_loss("itu-p1812", **LINK | {"distance_m": 150e3}, profile_m=np.zeros(301))
    roofs_db = terminal_db(900, 10 - 1.5)
    assert loss_db(distance_m=150e3) == pytest.approx(bare_db + roofs_db, abs=3)


def test_flat_terrain_changes_nothing(terrain):
    xy_m = scatter(50, 10_000)
    flat = terrain(lambda x_m, y_m: 200)
    assert mapped_db(xy_m, terrain=flat) == pytest.approx(mapped_db(xy_m), abs=0.1)


def test_behind_a_ridge_the_loss_is_p1812_s_and_part_of_the_clutter_s(terrain):
    ridge = terrain(lambda x_m, y_m: 100 + 300 * np.exp(-(((x_m - 4000) / 500) ** 2)))
    behind_m = [(6000, 0), (8000, 1000)]
    added_db = mapped_db(behind_m, terrain=ridge, surroundings="open")
    added_db -= mapped_db(behind_m, "itu-p1812", terrain=ridge)
    assert added_db == pytest.approx([0, 0], abs=1.5)
    in_town_db = mapped_db(behind_m, terrain=ridge) - mapped_db(
        behind_m, "itu-p1812", terrain=ridge
    )
    assert (in_town_db > 5).all()
    assert (in_town_db < excess_db(distance_m=6000) / 2).all()


def test_a_summit_sees_over_the_clutter(terrain):
    summit = terrain(lambda x_m, y_m: 100 + np.maximum(900 - np.hypot(x_m, y_m), 0))
    free_db = path_loss("free-space", **LINK | {"distance_m": 10e3})
    assert 0 < mapped_db((10e3, 0), terrain=summit) - free_db < terminal_db(900, 10 - 1.5)
    assert mapped_db((10e3, 0)) - free_db > 35


@pytest.mark.parametrize("prior", ["itm", "itu-p1812", "deygout", "edwards-durkin"])
def test_a_terrain_model_warns_of_no_clutter_and_takes_a_word(prior, terrain):
    xy_m, ground = scatter(40, 1500) + 2000, terrain(lambda x_m, y_m: 200)
    with pytest.warns(CovermapWarning, match="is used with no clutter for 'A'"):
        CoverageModel(sites(), prior, terrain=ground)
    told = CoverageModel(sites(surroundings="urban"), prior, terrain=ground)
    assert not any("no clutter" in note.text for note in told.notes)
    town_db = mapped_db(xy_m, prior, terrain=ground, surroundings="urban")
    assert town_db == pytest.approx(mapped_db(xy_m, surroundings="urban"), abs=2)


def test_a_fit_to_towns_ignores_the_word_and_says_so():
    xy_m = scatter(20)
    assert (
        mapped_db(xy_m, "okumura-hata", surroundings="open") == mapped_db(xy_m, "okumura-hata")
    ).all()
    notes = CoverageModel(sites(surroundings="open"), "okumura-hata").notes
    assert any("does not use the surroundings" in note.text for note in notes)


def test_what_was_assumed_is_said():
    def assumed(**columns):
        return [n.text for n in CoverageModel(sites(**columns)).notes if n.kind == "assumed"]

    assert any("Assumed suburban surroundings for 'A'" in text for text in assumed())
    assert not any("surroundings" in text for text in assumed(surroundings="rural"))
    assert loss_db() == loss_db("suburban")


def test_land_cover_gives_each_place_its_own_surroundings(tmp_path):
    # From the west, in WorldCover's codes: water, grass, built-up and trees, each 1 km wide.
    cells = np.tile(np.repeat([80, 30, 50, 10], 50), (200, 1)).astype("uint8")
    cover = write_raster(tmp_path / "cover.tif", cells, FRAME.crs, Affine(20, 0, -2e3, 0, -20, 2e3))
    xy_m = np.array([(-1500, 900), (-500, 900), (500, 900), (1500, 900), (9000, 0)])
    words = ["open", "rural", "suburban", "urban", "rural"]  # the last is off the layer
    expected_db = [loss_db(w, distance_m=np.hypot(*at)) for w, at in zip(words, xy_m, strict=True)]
    found_db = mapped_db(xy_m, clutter=cover, surroundings="rural")
    assert found_db == pytest.approx(expected_db, abs=2)


def test_p1812_takes_the_word_unless_land_cover_gives_it_heights(terrain, tmp_path):
    def model(code):
        cells = np.full((100, 100), code, "uint8")
        cover = write_raster(
            tmp_path / "c.tif", cells, FRAME.crs, Affine(50, 0, -2500, 0, -50, 2500)
        )
        flat = terrain(lambda x_m, y_m: 200)
        return CoverageModel(sites(surroundings="rural"), "itu-p1812", terrain=flat, clutter=cover)

    grass_dbm = model(30).predict(places((1000, 0)))["level_dbm"].item()
    assert 40 - grass_dbm == pytest.approx(loss_db("rural", distance_m=1000), abs=0.5)
    with pytest.warns(CovermapWarning, match="does not use the surroundings"):
        trees = model(10)
    assert "has not been scored" in trees.describe()["track_record"]


def test_ground_at_sea_level_is_open_with_a_warning_unless_land_cover_says_otherwise(
    terrain, tmp_path
):
    polder = terrain(lambda x_m, y_m: np.where(np.hypot(x_m, y_m) < 100, 1, -2))
    with pytest.warns(CovermapWarning, match="Ground at 0 m is taken as open sea"):
        sea_db = mapped_db((2000, 0), terrain=polder)
    assert sea_db == pytest.approx(loss_db("open", distance_m=2000), abs=0.5)
    built = np.full((100, 100), 50, "uint8")
    cover = write_raster(tmp_path / "c.tif", built, FRAME.crs, Affine(50, 0, -2500, 0, -50, 2500))
    land_db = mapped_db((2000, 0), terrain=polder, clutter=cover)
    assert land_db == pytest.approx(loss_db("suburban", distance_m=2000), abs=0.5)


def test_ground_as_low_as_a_site_at_sea_level_is_land_with_a_warning(terrain):
    with pytest.warns(CovermapWarning, match="Ground at 0 m is taken as land"):
        found_db = mapped_db((2000, 0), terrain=terrain(lambda x_m, y_m: 0))
    assert found_db == pytest.approx(loss_db(distance_m=2000), abs=0.1)


def test_buildings_make_a_town_of_open_ground(tmp_path):
    corners_m = np.mgrid[1000:1600:40, -300:300:40].reshape(2, -1)
    blocks = shapely.box(*corners_m, *corners_m + 30)
    layer = write_shapes(tmp_path / "town.geojson", blocks, FRAME, height=[24] * len(blocks))
    found_db = mapped_db([(1315, 15), (-1315, 15)], buildings=layer, surroundings="open")
    expected_db = [loss_db(word, distance_m=1315) for word in ("dense-urban", "open")]
    assert found_db == pytest.approx(expected_db, abs=2)


def test_a_fine_surface_model_is_not_given_its_clutter_twice(terrain):
    def surface_db(cell_m):
        ground = terrain(lambda x_m, y_m: 200, cell=(cell_m, cell_m))
        return mapped_db((500, 0), terrain=ground, terrain_is_surface=True).item()

    assert surface_db(2) == pytest.approx(loss_db("open", distance_m=500), abs=0.2)
    assert surface_db(40) == pytest.approx(loss_db("suburban", distance_m=500), abs=0.2)


def test_a_map_agrees_with_its_points(terrain):
    model = CoverageModel(sites(), terrain=terrain(hills))
    cells = model.grid(radius_km=4, cell_m=100)["level_dbm"].to_dataframe().dropna().reset_index()
    points_dbm = model.predict(places(cells[["x", "y"]]))["level_dbm"]
    assert (points_dbm - cells["level_dbm"]).abs().quantile(0.9) < 1
