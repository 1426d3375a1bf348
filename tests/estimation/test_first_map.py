"""The sigma of a map with no readings, and what the first few readings do to it."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from affine import Affine

from covermap import CoverageModel, CovermapWarning, Prior
from covermap.environment.frame import Frame
from covermap.estimation.track_record import RECORDS
from tests.environment.ground import write_raster, write_terrain
from tests.estimation.networks import RADIOS, write_walls
from tests.simulated import places, scatter, shadow_db, sites

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")

PROBES = places(scatter(200, 3000, seed=7))
THREE_M = np.array([(900, 300), (-1200, 1500), (200, -2000)])


def alps(x_m, y_m):
    return 1500 + 1200 * np.cos(x_m / 3000) * np.cos(y_m / 4000)


@pytest.fixture(scope="module")
def mountains(tmp_path_factory):
    path = tmp_path_factory.mktemp("mountains") / "dem.tif"
    return write_terrain(path, alps, Frame(48, 11), cell=(200, 200))


def sigma_db(model, points=PROBES):
    return model.predict(points)["sigma_db"].to_numpy()


def three_readings(model, hidden_db, site="A"):
    spots = places(THREE_M, site=site)
    return spots.assign(
        level_dbm=model.predict(spots)["level_dbm"] + hidden_db + np.array([3, -4, 1])
    )


def discrepancies(model):
    return [note for note in model.notes if "The map follows the readings" in note.text]


@pytest.mark.parametrize("prior", ["auto", "itm", "itu-p1812"])
def test_sigma_is_bounded_from_a_summit_to_50_km(prior, mountains):
    model = CoverageModel(sites(frequency_mhz=155), prior, terrain=mountains)
    found_db = sigma_db(model, places(scatter(400, 50_000)))
    assert found_db.min() > 7
    assert found_db.max() < 25


@pytest.mark.parametrize("frequency_mhz", [30, 900, 6000])
def test_sigma_is_bounded_with_no_terrain_and_no_surroundings(frequency_mhz):
    model = CoverageModel(sites(frequency_mhz=frequency_mhz))
    assert sigma_db(model, places([(d, 0) for d in np.geomspace(50, 100e3, 30)])).max() < 25


def test_a_clear_path_is_surer_than_a_shadowed_one(mountains):
    model = CoverageModel(sites(surroundings="rural"), terrain=mountains)
    # Across a valley to the next summit's near face, and to its far side.
    clear, shadowed = model.predict(places([(16e3, 0), (25e3, 0)]), -100).itertuples()
    assert clear.level_dbm > shadowed.level_dbm + 25
    assert clear.sigma_db < shadowed.sigma_db - 1


@pytest.mark.parametrize("column", ["power_dbm", "gain_dbi", "height_m", "surroundings"])
def test_each_assumed_figure_widens_sigma(column):
    defaults = sites(power_dbm=30, surroundings="suburban")
    stated, assumed = (CoverageModel(rows) for rows in (defaults, defaults.drop(columns=column)))
    far = places([(1000, 0), (0, 5000)])
    assert (sigma_db(assumed, far) > sigma_db(stated, far) + 0.5).all()


def test_a_terrain_model_with_no_clutter_allows_for_a_town(tmp_path):
    flat = write_terrain(tmp_path / "flat.tif", lambda x_m, y_m: 200, Frame(48, 11))
    radio, at = sites(frequency_mhz=3500), places((1000, 0))
    bare, town = (
        CoverageModel(radio, "itm", terrain=flat, surroundings=word).predict(at).iloc[0]
        for word in (None, "suburban")
    )
    assert bare.level_dbm - town.level_dbm > 20
    assert bare.level_dbm - town.level_dbm < 2 * bare.sigma_db


@pytest.mark.parametrize("spread_db", [3, 8, 20])
@pytest.mark.parametrize("name", ["terrain-clutter", "okumura-hata", "itm"])
def test_spread_db_sets_sigma(name, spread_db, mountains):
    model = CoverageModel(sites(), Prior(name, spread_db=spread_db), terrain=mountains)
    assert sigma_db(model, places(scatter(50, 30_000))) == pytest.approx(spread_db)


def test_a_survey_overrules_a_spread_that_is_too_small():
    xy_m, prior = scatter(400), Prior("okumura-hata", spread_db=1)
    model = CoverageModel(sites(), prior)
    noise_db = np.random.default_rng(0).normal(0, 6, 400)
    model.fit(places(xy_m, level_dbm=model.predict(places(xy_m))["level_dbm"] + noise_db))
    assert np.median(sigma_db(model)) == pytest.approx(6, rel=0.2)


@pytest.mark.parametrize("prior", ["auto", "okumura-hata"])
@pytest.mark.parametrize("hidden_db", [-30, 25])
def test_three_readings_find_a_large_hidden_loss_or_gain(hidden_db, prior):
    model = CoverageModel(sites(surroundings="suburban"), prior)
    before_dbm, way = model.predict(PROBES)["level_dbm"], "weaker" if hidden_db < 0 else "stronger"
    with pytest.warns(CovermapWarning, match=rf"Site 'A' is about \d\d dB {way} than"):
        model.fit(three_readings(model, hidden_db))
    moved_db = model.predict(PROBES)["level_dbm"] - before_dbm
    assert moved_db.median() == pytest.approx(hidden_db, abs=3)
    (note,) = discrepancies(model)
    assert int(re.search(r"(\d+) dB", note.text)[1]) == pytest.approx(abs(hidden_db), abs=4)
    assert ("cable" if hidden_db < 0 else "not watts") in note.text
    assert ("than described" in note.text) == (prior == "auto")
    (finding,) = model.describe()["discrepancies"]
    assert note.text.startswith(finding)


def test_only_the_faulty_site_of_two_is_named_and_moved():
    model = CoverageModel(sites([(0, 0), (1500, 0)], surroundings="suburban"))
    before = {id: model.predict(PROBES.assign(site=id))["level_dbm"] for id in "AB"}
    model.fit(pd.concat([three_readings(model, 0, "A"), three_readings(model, -30, "B")]))
    for id, hidden_db in ("A", 0), ("B", -30):
        moved_db = model.predict(PROBES.assign(site=id))["level_dbm"] - before[id]
        assert moved_db.median() == pytest.approx(hidden_db, abs=4)
    (note,) = discrepancies(model)
    assert note.text.startswith("Site 'B' is about")


def test_a_site_that_is_never_heard_is_not_given_a_figure():
    silence = places(THREE_M, heard=False, level_dbm=np.nan)
    (note,) = discrepancies(CoverageModel(sites(noise_floor_dbm=-130)).fit(silence))
    assert note.text.startswith("Nothing was heard from 'A'")
    assert "dB" not in note.text


def test_land_cover_makes_a_water_path_surer_than_an_assumed_suburb(tmp_path):
    cells, placing = np.full((100, 100), 80, "uint8"), Affine(100, 0, -5000, 0, -100, 5000)
    lake = write_raster(tmp_path / "lake.tif", cells, Frame(48, 11).crs, placing)
    known, assumed = (CoverageModel(sites(), clutter=layer) for layer in (lake, None))
    at = places((3000, 0))
    assert sigma_db(known, at) < sigma_db(assumed, at) - 1


def test_a_site_that_is_as_described_is_not_blamed():
    model = CoverageModel(sites())
    for seed in range(20):
        spots = places(xy_m := scatter(3, seed=seed))
        level_dbm = CoverageModel(sites()).predict(spots)["level_dbm"] + shadow_db(
            xy_m, 7, seed=seed
        )
        assert not discrepancies(model.fit(spots.assign(level_dbm=level_dbm)))


def test_an_assumed_power_is_no_fault_and_a_path_loss_does_not_rest_on_it():
    model = CoverageModel(sites().drop(columns="power_dbm"))
    readings = three_readings(model, -30)
    (note,) = discrepancies(model.fit(readings))
    assert (note.kind, "than the assumed power" in note.text) == ("info", True)
    losses = readings.assign(path_loss_db=model.sites[0].power_dbm - readings.pop("level_dbm"))
    (note,) = discrepancies(model.fit(losses.drop(columns="level_dbm", errors="ignore")))
    assert (note.kind, "path losses" in note.text) == ("warning", True)


@pytest.mark.parametrize(
    ("prior", "blank", "has_terrain", "error", "remedy"),
    [
        ("auto", ["power_dbm"], False, "6 to 17 dB", "each site's power, or three"),
        ("auto", ["height_m"], False, "6 to 17 dB", "terrain, or three"),
        ("auto", ["height_m", "surroundings"], True, "5 to 10 dB", "each antenna's height, or"),
        ("auto", ["surroundings"], True, "5 to 10 dB", "naming the surroundings, or"),
        ("auto", [], True, "5 to 10 dB", "three readings of each site would"),
        ("itm", ["surroundings"], True, "14 to 26 dB", "naming the surroundings, or"),
        ("egli", [], True, "has not been scored", "three readings"),
    ],
)
def test_the_track_record_says_what_would_help(prior, blank, has_terrain, error, remedy, mountains):
    rows = sites(surroundings="rural").drop(columns=blank)
    model = CoverageModel(rows, prior, terrain=mountains if has_terrain else None)
    sentence = model.describe()["track_record"]
    assert error in sentence
    assert f"; here {remedy}" in sentence
    assert model.fit(three_readings(model, 0)).describe()["track_record"] is None


def test_indoors_a_floor_plan_would_help(tmp_path):
    assert "here a floor plan" in CoverageModel(RADIOS).describe()["track_record"]
    drawn = CoverageModel(RADIOS, floor_plan=write_walls(tmp_path))
    assert "here three readings" in drawn.describe()["track_record"]


@pytest.mark.slow
def test_the_track_record_is_what_the_benchmark_measures(shared):
    command = [sys.executable, "-m", "benchmarks.first_map", shared / "data" / "surveys"]
    printed = subprocess.check_output(command, cwd=Path(__file__).parents[2], text=True)
    measured_db = {}
    for line in printed.split("###")[1].splitlines()[4:-1]:
        name, *cells = (cell.strip() for cell in line.strip("|").split("|"))
        kind = "Hata" if name.startswith("Hata") else name
        measured_db.setdefault(kind, []).append([float(cell) for cell in cells[:5] if cell])
    for kind, record in RECORDS.items():
        rmse_db = np.array(measured_db[kind])
        surveys = {3: "three", 5: "five"}[rmse_db.shape[1]]
        assert (surveys, round(rmse_db.min()), round(rmse_db.max())) == record
