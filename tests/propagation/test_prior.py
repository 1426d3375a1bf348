import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest

from covermap import CoverageModel, CovermapWarning, path_loss
from covermap.core.errors import InputError
from covermap.environment import terrain as terrain_module
from covermap.environment.paths import Paths
from covermap.environment.scene import Scene
from covermap.propagation.models.radial_sweep import TerrainPathModel
from covermap.propagation.prior import Prior
from covermap.propagation.registry import MODELS
from tests.environment.ground import FRAME, hills, make_site, write_terrain
from tests.internals import open_layers

HATA = Prior("okumura-hata")
RADIO = {"frequency_mhz": 900, "tx_height_m": 30, "rx_height_m": 1.5}


@pytest.fixture
def scene_of(tmp_path):
    def make(height, **layout):
        path = write_terrain(tmp_path / "t.tif", height, **layout)
        return open_layers(FRAME, [make_site()], terrain=path)

    return make


def eastwards(scene, distance_m, **site):
    return Paths(scene, make_site(**site), distance_m, np.zeros(len(distance_m)), 1.5)


def caveats_of(paths):
    return " ".join(note.text for note in paths.caveats.notes())


def test_a_prior_is_a_plain_value():
    prior = Prior.parse("okumura-hata:suburban")
    assert str(prior) == "okumura-hata:suburban"
    assert {prior} == {pickle.loads(pickle.dumps(prior)), Prior("okumura-hata", "suburban")}
    with pytest.raises(InputError, match="Did you mean 'free-space'"):
        Prior.parse("freespace")
    with pytest.raises(InputError, match="needs terrain"):
        Prior.parse("bullington").budget(eastwards(Scene(FRAME), [100]))


@pytest.mark.parametrize("model", ["free-space", "log-distance", "okumura-hata", "cost231-hata"])
@pytest.mark.parametrize("frequency_mhz", [10, 900])
def test_the_level_on_the_mast_is_finite_and_no_more_than_was_radiated(model, frequency_mhz):
    paths = eastwards(Scene(FRAME), [0, 0.001, 2], height_m=1.5, frequency_mhz=frequency_mhz)
    level_dbm = Prior(model).budget(paths).level_dbm
    assert np.isfinite(level_dbm).all()
    assert (level_dbm <= 30).all()


@pytest.mark.filterwarnings("error")
def test_hata_is_floored_at_free_space_and_tallies_instead_of_warning():
    paths = eastwards(Scene(FRAME), [10, 2000], gain_dbi=5)
    budget = HATA.budget(paths)
    near_db = path_loss("free-space", distance_m=10, **RADIO)
    far_db = path_loss("okumura-hata", distance_m=2000, **RADIO)
    assert budget.level_dbm == pytest.approx([35 - near_db, 35 - far_db])
    assert budget.features == {}
    assert "(1 path, 10 m)" in caveats_of(paths)


@pytest.mark.parametrize("altitude_m", [-400, 0, 1500])
def test_a_plateau_at_any_altitude_changes_nothing(scene_of, altitude_m):
    distance_m = np.linspace(0, 29_000, 300)
    scene = scene_of(lambda x, y: altitude_m, cell=(200, 200), size=300)
    bare, over = eastwards(Scene(FRAME), distance_m), eastwards(scene, distance_m)
    assert HATA.budget(over).level_dbm == pytest.approx(HATA.budget(bare).level_dbm, abs=1e-6)
    assert caveats_of(over) == caveats_of(bare)


@pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")
def test_effective_height_is_above_the_average_terrain_with_no_step(scene_of):
    scene = scene_of(lambda x, y: 900 - 0.01 * x, cell=(200, 200), size=300)
    distance_m = np.array([1000, 2999, 3001, 14_999, 15_001, 25_000])
    height_m = 30 + 0.01 * 0.6 * np.minimum(distance_m, 15_000)
    loss_db = path_loss("okumura-hata", distance_m=distance_m, **RADIO | {"tx_height_m": height_m})
    assert HATA.budget(eastwards(scene, distance_m)).level_dbm == pytest.approx(
        30 - loss_db, abs=0.01
    )


@pytest.mark.parametrize("layout", [{}, {"crs": "EPSG:4326", "cell": (0.0005, 0.0003)}])
def test_diffraction_from_a_raster_matches_that_of_the_true_profile(scene_of, layout):
    def ridge(x_m, y_m):
        return 200 + 120 * np.exp(-(((x_m - 4000) / 800) ** 2))

    distance_m = np.array([6000, 9000])
    profile_m = ridge(np.linspace(0, distance_m, 500).T, 0)
    expected_db = path_loss("bullington", distance_m=distance_m, profile_m=profile_m, **RADIO)
    budget = Prior("bullington").budget(eastwards(scene_of(ridge, **layout), distance_m))
    free_db = path_loss("free-space", distance_m=distance_m, **RADIO)
    assert budget.features["diffraction"].loss_db == pytest.approx(expected_db, abs=0.1)
    assert budget.level_dbm == pytest.approx(30 - free_db - expected_db, abs=0.1)


def test_missing_terrain_is_tallied_and_is_not_sea_level(scene_of):
    def holed(x_m, y_m):
        return np.where((abs(x_m - 1000) < 100) & (abs(y_m) < 100), np.nan, 1500)

    paths = eastwards(scene_of(holed, size=100), [500, 2000, 5000])
    assert np.array(
        [each.loss_db for each in HATA.budget(paths).features.values()]
    ) == pytest.approx(0, abs=1e-6)
    missing_m = re.search(r"nearest known \(1 path, (\d+)", caveats_of(paths))[1]
    assert int(missing_m) == pytest.approx(2500, abs=50)
    assert "from their rims (2 paths" in caveats_of(paths)


def test_a_level_does_not_depend_on_which_places_are_asked_together(scene_of, monkeypatch):
    rng = np.random.default_rng(2)
    scene = scene_of(lambda x, y: np.where(rng.random(x.shape) < 0.02, np.nan, hills(x, y)))
    x_m, y_m = rng.uniform(-18_000, 18_000, (2, 40))
    site = make_site(azimuth_deg=40, downtilt_deg=3)

    def levels(x_m, y_m):
        return HATA.budget(Paths(scene, site, x_m, y_m, 1.5)).level_dbm

    together = levels(x_m, y_m)
    assert np.array_equal(together, [levels([x], [y])[0] for x, y in zip(x_m, y_m, strict=True)])
    monkeypatch.setattr(terrain_module, "MAX_BLOCKS", 4)
    assert np.array_equal(together, levels(x_m, y_m))
    assert levels([], []).shape == (0,)


@pytest.mark.parametrize(
    "model", [id for id, m in MODELS.items() if isinstance(m.over_paths, TerrainPathModel)]
)
def test_no_terrain_model_beats_free_space_at_the_foot_of_the_mast(model, tmp_path):
    scene = open_layers(FRAME, [], terrain=write_terrain(tmp_path / "t.tif", lambda x, y: 100))
    paths = eastwards(scene, [0, 5, 20])
    free_dbm = Prior("free-space").budget(eastwards(Scene(FRAME), [0, 5, 20])).level_dbm
    assert (Prior(model).budget(paths).level_dbm <= free_dbm + 1e-6).all()


@pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")
def test_corrections_add_to_the_model():
    prior = Prior.parse("log-distance:exponent=3 + weissberger:depth_m=2e+1+itu-p2109:traditional")
    at = RADIO | {"distance_m": [500.0, 3000.0]}
    expected_db = (
        path_loss("log-distance", exponent=3, **at)
        + path_loss("weissberger", depth_m=20, **at)
        + path_loss("itu-p2109", **at)
    )
    budget = prior.budget(eastwards(Scene(FRAME), at["distance_m"]))
    assert budget.level_dbm == pytest.approx(30 - expected_db)
    assert budget.counts_clutter


@pytest.mark.parametrize(
    ("added", "same"),
    [("free-space + deygout", "deygout"), ("okumura-hata + bullington", "okumura-hata")],
)
def test_a_diffraction_correction_takes_the_place_of_the_usual_one(scene_of, added, same):
    paths = eastwards(scene_of(hills), [3000, 9000])
    first, second = (Prior.parse(text).budget(paths) for text in (added, same))
    assert first.features["diffraction"].loss_db.max() > 1
    assert first.level_dbm == pytest.approx(second.level_dbm)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("free-space + weissberger:depth_m=9 + itu-p2109 + deygout", ""),
        ("okumura-hata + itu-p2108", "clutter, so it is counted twice"),
        ("itm + deygout", "diffraction, so it is counted twice"),
        ("itu-p452 + itu-p676", "gases, so it is counted twice"),
        ("free-space + fading:rayleigh", "not the median"),
        ("okumura-hata:quasi-open", "is unconfirmed"),
    ],
)
def test_a_prior_warns_of_its_caveats(text, said):
    assert [said in note.text for note in Prior.parse(text).notes] == [True] * bool(said)


def test_a_maps_notes_hold_its_priors():
    sites = pd.DataFrame([{"id": "a", "lat": 0, "lon": 0, "frequency_mhz": 868}])
    with pytest.warns(CovermapWarning, match="is unconfirmed"):
        model = CoverageModel(sites, prior="okumura-hata:quasi-open")
    assert any("is unconfirmed" in note.text for note in model.notes)


def test_a_saved_prior_keeps_its_own_spread_and_range(tmp_path):
    prior = Prior("log-distance", spread_db=4, valid={"distance_m": (50, 900)}, about={"n": 7})
    (path := tmp_path / "fit.json").write_text(json.dumps(prior.to_dict()))
    read = Prior.parse(str(path))
    assert (read, read.about, read.declaration.spread_db) == (prior, {"n": 7}, 4)
    read.budget(paths := eastwards(Scene(FRAME), [2000]))
    assert "distances above 900 m" in caveats_of(paths)
    path.write_text('{"model":\n oops}')
    with pytest.raises(InputError, match=r"fit\.json: Line 2 is not valid JSON"):
        Prior.parse(path)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("free-space + weissberger", "weissberger needs depth_m"),
        ("free-space + fading:rice", "rice_k"),
        ("edwards-durkin:delta_h_m=90,diffraction_db=5", "delta_h_m"),
        ("itu-p676", r"as in 'free-space \+ itu-p676'"),
        ("free-space + okumura-hata", "is a whole loss"),
        ("free-space +", "not a known propagation model"),
        ("free-space + weisberger", "Did you mean 'weissberger'"),
        ("log-distance:exponent=2,exponent=3", "sets exponent twice"),
        ("log-distance:exponent=[2,3]", "single numbers"),
        ("itm:profile_m=[1,2,3]", "leave out profile_m"),
        ("free-space" + " + itu-p676" * 17, "at most 16 corrections"),
        ("absent.json", "absent.json: No such file"),
        ({"model": "free-space", "format": 2}, "has format 2"),
        ({"model": "free-space", "parameter": {}}, "Did you mean 'parameters'"),
        ({"model": "free-space", "parameters": 3}, "must map names to values"),
        ({"model": "free-space", "corrections": "itu-p676"}, "must be a list"),
        ({"model": "free-space", "valid": {"distance_m": [9, 1]}}, "least and then its greatest"),
        (7, "A prior is a name"),
    ],
)
def test_a_bad_prior_is_refused_before_any_work(spec, message):
    with pytest.raises(InputError, match=message):
        Prior.parse(spec)
