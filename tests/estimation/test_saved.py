"""A saved model gives what the fitted one gave, or says why it cannot be opened."""

import io
import json
import shutil
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from covermap import CoverageModel, CovermapError, CovermapWarning, load_model, register_model
from covermap.estimation import group
from tests.environment.ground import slope, write_terrain
from tests.estimation.networks import FRAME, MASTS_M, RADIOS, drive, office, town, walk
from tests.simulated import places, scatter, sites

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")

FIXTURES = Path(__file__).parents[1] / "fixtures"
POINTS = places(scatter(30, 1500, seed=9))


def before_a_survey(folder):
    return CoverageModel(sites(radio="lora-eu868-sf12"), "okumura-hata:open"), POINTS


def with_a_distant_site(folder):
    return CoverageModel(sites(list(MASTS_M.values()))).fit(drive(), averaging="linear"), POINTS


def sites_found_in_the_survey(folder):
    return CoverageModel().fit(drive().assign(frequency_mhz=900)), POINTS


def universal_kriging(folder):
    return town(folder, method="universal", prior="itm", rx_height_m=3)


def counted_walls(folder):
    return CoverageModel(RADIOS).fit(walk(30, 0)), walk(10, 1).drop(columns="level_dbm")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    model, points = town(folder)
    model.save(folder / "town.covermodel")
    return folder, model, points


@pytest.fixture
def saved(tmp_path):
    town(tmp_path)[0].save(tmp_path / "town.covermodel")
    return tmp_path / "town.covermodel"


def rewritten(source, target, change):
    """A copy, after `change` has edited its description and its local means."""
    with ZipFile(source) as old, ZipFile(target, "w") as new:
        description = json.loads(old.read("model.json"))
        means = np.load(io.BytesIO(old.read("local_means.npy")))
        change(description, means)
        np.save(table := io.BytesIO(), means)
        new.writestr("model.json", json.dumps(description))
        new.writestr("local_means.npy", table.getvalue())
    return target


@pytest.mark.parametrize(
    "network",
    [
        town,
        office,
        before_a_survey,
        with_a_distant_site,
        sites_found_in_the_survey,
        universal_kriging,
        counted_walls,
    ],
)
def test_a_loaded_model_is_the_saved_one_and_learns_nothing_again(network, tmp_path, monkeypatch):
    model, points = network(tmp_path)
    model.save(tmp_path / "first.covermodel")
    monkeypatch.delattr(group, "learn")
    load_model(tmp_path / "first.covermodel").save(tmp_path / "second.covermodel")
    loaded = load_model(tmp_path / "second.covermodel")

    assert_frame_equal(loaded.predict(points, -95), model.predict(points, -95), check_exact=True)
    assert_frame_equal(loaded.readings, model.readings, check_dtype=False, check_exact=True)
    assert loaded.describe() == model.describe()
    assert (loaded.sites, loaded.notes, loaded.floors) == (model.sites, model.notes, model.floors)


def test_maps_plans_and_siting_agree_too(original):
    folder, model, _ = original
    loaded = load_model(folder / "town.covermodel")
    assert loaded.grid(1, 100).equals(model.grid(1, 100))
    assert_frame_equal(loaded.suggest(3, POINTS), model.suggest(3, POINTS))
    masts = places(scatter(3, 1000))
    ours, theirs = (
        each.choose_sites(masts, -70, count=1, places=POINTS) for each in (loaded, model)
    )
    assert_frame_equal(ours.sites, theirs.sites, check_dtype=False)


def test_a_loaded_model_can_be_fitted_to_another_survey(original, tmp_path):
    folder, _, points = original
    loaded = load_model(folder / "town.covermodel").fit(drive(30, seed=5))
    fresh = town(tmp_path)[0].fit(drive(30, seed=5))
    assert_frame_equal(loaded.predict(points), fresh.predict(points))


@pytest.mark.parametrize("fixture", sorted(FIXTURES.glob("models-*.zip")), ids=lambda p: p.name)
@pytest.mark.parametrize("name", ["town", "office"])
def test_every_released_format_predicts_what_it_did(fixture, name, tmp_path):
    shutil.unpack_archive(fixture, tmp_path)
    then = pd.read_csv(tmp_path / f"{name}.csv")
    now = load_model(tmp_path / f"{name}.covermodel").predict(then.iloc[:, :-2])
    assert_frame_equal(now, then[["level_dbm", "sigma_db"]], atol=0.05, rtol=0)


def test_layers_are_found_beside_the_model_or_where_they_were(saved, tmp_path_factory):
    expected = load_model(saved).predict(POINTS)
    alone = shutil.copy(saved, tmp_path_factory.mktemp("alone"))
    assert_frame_equal(load_model(alone).predict(POINTS), expected)
    together = shutil.move(saved.parent, tmp_path_factory.mktemp("together") / "moved")
    assert_frame_equal(load_model(together / saved.name).predict(POINTS), expected)


def test_a_missing_layer_is_named_and_can_be_given(saved, tmp_path_factory):
    expected = load_model(saved).predict(POINTS)
    moved = saved.with_name("ground.tif").rename(tmp_path_factory.mktemp("away") / "dem.tif")
    with pytest.raises(CovermapError, match=r"terrain layer ground\.tif, which is missing"):
        load_model(saved)
    assert_frame_equal(load_model(saved, terrain=moved).predict(POINTS), expected)


def test_a_layer_beside_the_model_is_found_under_another_name(saved):
    expected = load_model(saved).predict(POINTS)
    saved.with_name("ground.tif").rename(saved.with_name("høyde (v2).TIF"))
    write_terrain(saved.with_name("another.tif"), slope, FRAME, cell=(100, 100), size=50)
    assert_frame_equal(load_model(saved).predict(POINTS), expected)


def test_layers_and_antennas_follow_a_whole_folder_that_moves(tmp_path):
    (inputs := tmp_path / "project/inputs").mkdir(parents=True)
    town(inputs)[0].save(tmp_path / "project/out/town.covermodel")
    moved = (tmp_path / "project").rename(tmp_path / "moved")
    (link := tmp_path / "link.covermodel").symlink_to(moved / "out/town.covermodel")
    proposal = load_model(link).choose_sites(POINTS[:2], -70, count=1, places=POINTS)
    assert Path(proposal.sites["antenna"][0]).samefile(moved / "inputs/sector.msi")


def test_a_model_is_not_saved_over_its_own_layer(saved):
    terrain = saved.with_name("ground.tif")
    before = terrain.read_bytes()
    with pytest.raises(CovermapError, match="the model's terrain layer"):
        load_model(saved).save(terrain)
    assert terrain.read_bytes() == before


def test_a_model_given_as_a_table_is_recognised(original):
    with pytest.raises(CovermapError, match="is a saved model, not a site list"):
        CoverageModel(original[0] / "town.covermodel")


def test_a_changed_layer_is_refused(saved):
    write_terrain(saved.with_name("ground.tif"), slope, FRAME, cell=(100, 100), size=50)
    with pytest.raises(CovermapError, match=r"ground\.tif has changed"):
        load_model(saved)


def test_a_layer_that_the_fit_never_saw_is_refused(original):
    folder = original[0]
    with pytest.raises(CovermapError, match="fitted with no clutter file"):
        load_model(folder / "town.covermodel", clutter=folder / "ground.tif")


def test_a_users_own_model_must_be_registered_and_unchanged(tmp_path, registry):
    def register(at_1_km_db):
        registry.pop("own", None)
        register_model("own")(lambda distance_m: at_1_km_db + 30 * np.log10(distance_m / 1000))

    register(120)
    CoverageModel(sites([MASTS_M["A"], MASTS_M["B"]]), "own").fit(drive()).save(tmp_path / "m")
    register(126)
    with pytest.warns(CovermapWarning, match="up to 6 dB from those it gave"):
        load_model(tmp_path / "m")
    del registry["own"]
    with pytest.raises(CovermapError, match="register it first"):
        load_model(tmp_path / "m")


def test_a_later_format_asks_for_an_upgrade(original, tmp_path):
    later = rewritten(
        original[0] / "town.covermodel", tmp_path / "m", lambda d, _: d.update(covermap_model=99)
    )
    with pytest.raises(CovermapError, match=r"later version of Covermap\. Its format is 99"):
        load_model(later)


@pytest.mark.parametrize(
    "change",
    [
        lambda d, means: d.pop("groups"),
        lambda d, means: d["groups"][0]["members"].pop(),
        lambda d, means: d["groups"][0]["covariance"].update(nugget_db=-1),
        lambda d, means: d["groups"][0]["covariance"].pop("nugget_db"),
        lambda d, means: d["sites"][0].update(colour="red"),
        lambda d, means: d["sites"][0].update(frequency_mhz=-1),
        lambda d, means: d["frame"].update(lat=999),
        lambda d, means: d.update(devices=[]),
        lambda d, means: means["site"].fill(7),
        lambda d, means: means["screened_dbm"].fill(np.nan),
    ],
)
def test_inconsistent_content_is_refused(original, tmp_path, change):
    with pytest.raises(CovermapError, match="or it is damaged"):
        load_model(rewritten(original[0] / "town.covermodel", tmp_path / "m", change))


def test_a_file_that_is_cut_short_or_something_else_is_refused(original, tmp_path):
    whole = (original[0] / "town.covermodel").read_bytes()
    flipped = whole[:200] + bytes([whole[200] ^ 1]) + whole[201:]
    for content in b"", whole[:-30], flipped, b"lat,lon\n1,2\n":
        (tmp_path / "m").write_bytes(content)
        with pytest.raises(CovermapError, match="not a model that Covermap saved"):
            load_model(tmp_path / "m")
    with pytest.raises(CovermapError, match=r"Cannot read .*absent: no such file"):
        load_model(tmp_path / "absent")


def test_a_pickle_in_the_table_is_never_loaded(original, tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "sprung",)

    np.save(table := io.BytesIO(), np.array([Trap()]), allow_pickle=True)
    with ZipFile(original[0] / "town.covermodel") as old, ZipFile(tmp_path / "m", "w") as new:
        new.writestr("model.json", old.read("model.json"))
        new.writestr("local_means.npy", table.getvalue())
    with pytest.raises(CovermapError, match="damaged"):
        load_model(tmp_path / "m")
    assert not (tmp_path / "sprung").exists()
