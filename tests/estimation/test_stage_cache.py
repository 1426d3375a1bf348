import os
import subprocess
import sys
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import shapely

from covermap import CoverageModel, Prior
from covermap.core.digest import digest
from covermap.coverage.tiles import compute_tile
from covermap.environment.frame import Frame
from covermap.estimation import stage_cache
from covermap.estimation.stage_cache import StageCache
from covermap.propagation.registry import all_models, find_model
from tests.environment.ground import hills, slope, write_shapes, write_terrain
from tests.internals import grid_of
from tests.propagation.reference import EXAMPLES
from tests.simulated import decay_dbm, places, scatter, sites

pytestmark = pytest.mark.filterwarnings("ignore::covermap.core.errors.CovermapWarning")

FRAME = Frame(48, 11)
MASTS_M = {"A": (-6000, 0), "B": (6000, 0)}


class Shelf(dict):
    def __init__(self):
        self.written = []

    def put(self, key, data):
        self.written.append(key)
        self[key] = data


def layers(folder, height=hills, roof_m=20):
    folder.mkdir(exist_ok=True)
    write_terrain(folder / "ground.tif", height, FRAME, cell=(100, 100), size=200)
    blocks = [shapely.box(-5800, -300, -5700, 300)]
    write_shapes(folder / "town.geojson", blocks, FRAME, height=[roof_m])
    return {"terrain": folder / "ground.tif", "buildings": folder / "town.geojson"}


def model_of(given, prior="okumura-hata:suburban", rx_height_m=1.5, **columns):
    return CoverageModel(sites(list(MASTS_M.values()), **columns), prior, rx_height_m, **given)


def readings(**counts):
    xy_m = {site: scatter(count, 800) + MASTS_M[site] for site, count in counts.items()}
    parts = [places(at, site=s, level_dbm=decay_dbm(at, MASTS_M[s])) for s, at in xy_m.items()]
    return pd.concat(parts, ignore_index=True)


def newly_kept(model, shelf, cell_m=250, radius_km=1.5):
    """How many entries of each stage an exact map writes. It must equal a map made with none."""
    grid, shelf.written = grid_of(model, radius_km=radius_km, cell_m=cell_m), []
    [window] = grid.tiles()
    kept = compute_tile(model.fitted, grid, window, StageCache.of(model.fitted, shelf, exact=True))
    fresh = compute_tile(model.fitted, grid, window)
    assert kept.values.tobytes() == fresh.values.tobytes()
    assert kept.caveats.notes() == fresh.caveats.notes()
    return Counter(key.split("/")[0] for key in shelf.written if "floor/" not in key)


def test_new_readings_reuse_every_prior_and_the_same_readings_every_level(tmp_path, monkeypatch):
    shelf, model = Shelf(), model_of(layers(tmp_path))
    assert newly_kept(model, shelf) == {"prior": 2, "level": 2}
    assert newly_kept(model.fit(readings(A=20, B=20)), shelf) == {"level": 2}
    assert not newly_kept(model.fit(readings(A=20, B=20)), shelf)
    assert newly_kept(model.fit(readings(A=30, B=20)), shelf) == {"level": 1}

    grid = grid_of(model.fit(readings(A=40, B=20)), radius_km=1.5, cell_m=250)
    kept = StageCache.of(model.fitted, shelf)
    monkeypatch.delattr(type(model.fitted.scene.terrain), "_with_ground")  # so that any read fails
    assert np.isfinite(compute_tile(model.fitted, grid, grid.tiles()[0], kept).values).any()


def test_a_prior_is_kept_under_all_that_it_depends_on(tmp_path, monkeypatch):
    shelf, given = Shelf(), layers(tmp_path)
    newly_kept(model_of(given), shelf)
    assert not newly_kept(model_of(layers(tmp_path / "copy")), shelf)
    assert newly_kept(model_of(given, height_m=[30, 31]), shelf)["prior"] == 1
    assert newly_kept(model_of(given, prior="okumura-hata:open"), shelf)["prior"] == 2
    assert newly_kept(model_of(given, rx_height_m=2), shelf)["prior"] == 2
    assert newly_kept(model_of(given), shelf, cell_m=300)["prior"] == 2
    assert newly_kept(model_of(layers(tmp_path, height=slope)), shelf)["prior"] == 2
    assert newly_kept(model_of(layers(tmp_path / "tall", roof_m=25)), shelf)["prior"] == 2
    monkeypatch.setattr(stage_cache, "__version__", "99")
    assert newly_kept(model_of(layers(tmp_path)), shelf)["prior"] == 2


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    """Hills, and two blocks beside the first mast."""
    folder = tmp_path_factory.mktemp("street")
    blocks = [shapely.box(-5950, -60, -5900, 60), shapely.box(-6120, 30, -6020, 90)]
    terrain = write_terrain(folder / "ground.tif", hills, FRAME, cell=(100, 100), size=200)
    buildings = write_shapes(folder / "town.geojson", blocks, FRAME, height=[35, 40])
    return {"terrain": terrain, "buildings": buildings}


def example_prior(model):
    """A prior that uses the model, with a check value's parameters where it has no default."""
    given = EXAMPLES[model.id, model.variants[0]]
    own = Prior(model.id, None, {n: given[n] for n in model.required if n != "profile_m"})
    return own if model.can_be_prior else Prior("free-space", corrections=[own])


@pytest.mark.parametrize("id", [model.id for model in all_models() if model.kind != "fade-margin"])
def test_every_model_maps_the_same_from_kept_stages(id, street):
    model = CoverageModel(sites(MASTS_M["A"]), example_prior(find_model(id)), **street)
    shelf, area = Shelf(), {"radius_km": 0.2, "cell_m": 40}
    assert newly_kept(model, shelf, **area) == {"prior": 1, "level": 1}
    at = scatter(25, 200) + MASTS_M["A"]
    model.fit(places(at, level_dbm=decay_dbm(at, MASTS_M["A"])))
    assert newly_kept(model, shelf, **area) == {"level": 1}


def test_entries_of_an_earlier_format_are_not_used(tmp_path, monkeypatch):
    shelf, model = Shelf(), model_of(layers(tmp_path))
    with monkeypatch.context() as earlier:
        earlier.setattr(stage_cache, "FORMAT", 1)
        newly_kept(model, shelf)
    assert newly_kept(model, shelf) == {"prior": 2, "level": 2}


def test_warnings_do_not_count_the_cells_of_an_earlier_area(tmp_path):
    shelf, model = Shelf(), model_of(layers(tmp_path))
    assert grid_of(model, radius_km=1.6, cell_m=250).shape == (12, 60)
    assert grid_of(model, radius_km=1.4, cell_m=250).shape == (12, 60)
    newly_kept(model, shelf, radius_km=1.6)
    assert newly_kept(model, shelf, radius_km=1.4) == {"prior": 2, "level": 2}


def test_damaged_entries_are_made_again(tmp_path):
    shelf, model = Shelf(), model_of(layers(tmp_path))
    newly_kept(model, shelf)
    sound = dict(shelf)
    for spoil in (lambda b: b"", lambda b: b[:-500], lambda b: b[:1500] + b"????" + b[1504:]):
        shelf.update({key: spoil(data) for key, data in sound.items()})
        newly_kept(model, shelf)
        assert shelf == sound


def test_a_formula_alone_is_not_worth_keeping():
    assert not newly_kept(model_of({}), Shelf())


def test_digests_hold_across_processes():
    value = "frozenset(['power_dbm', 'gain_dbi', 'height_m']), 1.5, None"
    command = [
        sys.executable,
        "-c",
        f"from covermap.core.digest import digest; print(digest({value}))",
    ]
    for seed in "12":
        printed = subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": seed})
        assert printed.decode().strip() == digest(["gain_dbi", "height_m", "power_dbm"], 1.5, None)
