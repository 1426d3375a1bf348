"""Surveys that break textbook kriging."""

import numpy as np
import pandas as pd
import pytest

from covermap import CoverageModel, CovermapWarning
from tests.simulated import decay_dbm, metres, places, rms, scatter, sites, survey, truth_dbm

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")
METHODS = ["bayesian", "ordinary", "universal"]
PROBES_M = scatter(300, seed=7)
PROBES = places(PROBES_M)
SPOT_M = (700, -400)


def fit(readings, **options):
    return CoverageModel(sites(), **options).fit(readings)


def said(model):
    return " ".join(note.text for note in model.notes)


def parked(count=200, level_dbm=-80.0, jitter_m=0.0):
    rng = np.random.default_rng(3)
    xy_m = SPOT_M + rng.normal(0, jitter_m, (count, 2))
    return places(xy_m, level_dbm=level_dbm + rng.normal(0, 2, count))


AWKWARD = {
    "200 at one spot among 30": pd.concat([parked(), survey(scatter(30))]),
    "all on one line": survey(np.column_stack([np.linspace(100, 2000, 80), np.full(80, 300)])),
    "1 mm apart, 15 dB apart": pd.concat(
        [survey(scatter(20)), places([(500, 500), (500.001, 500)], level_dbm=[-80, -95])]
    ),
    "one": survey(scatter(1)),
    "two": survey(scatter(2)),
    "all in one place": parked(),
    "all the same value": places(scatter(40), level_dbm=-90),
    "all at one range": survey(1000 * np.exp(1j * np.arange(40)).view(float).reshape(-1, 2)),
    "on the mast": pd.concat([survey(scatter(20)), places((0, 0), level_dbm=-30)]),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", AWKWARD)
def test_the_map_is_finite_and_smooth(case, method):
    model = fit(AWKWARD[case], method=method)
    on_line = model.predict(places(np.column_stack([np.arange(300, 900), np.full(600, 500)])))
    assert np.abs(np.diff(on_line["level_dbm"])).max() < 1
    exact = model.predict(pd.concat([AWKWARD[case], places((0, 0)), PROBES])[["lat", "lon"]])
    assert exact["level_dbm"].between(-170, 40).all()
    assert exact["sigma_db"].between(0.5, 60).all()


def test_whole_number_coordinates_and_levels_work():
    site = pd.DataFrame({"id": [1], "lat": [48], "lon": [11], "frequency_mhz": [150]})
    readings = pd.DataFrame({"lat": [48, 49, 48], "lon": [12, 11, 10], "level_dbm": [-120] * 3})
    model = CoverageModel(site).fit(readings)
    assert model.predict(readings)["level_dbm"].to_numpy() == pytest.approx(-120, abs=5)


@pytest.mark.parametrize("jitter_m", [0, 4])
def test_a_parked_receiver_counts_as_one_place(jitter_m):
    others, level_dbm = survey(scatter(30)), truth_dbm(SPOT_M)[0] + 8
    once = fit(pd.concat([others, places(SPOT_M, level_dbm=level_dbm)])).predict(PROBES)
    often = fit(pd.concat([others, parked(200, level_dbm, jitter_m)])).predict(PROBES)
    assert rms(often["level_dbm"] - once["level_dbm"]) < 1
    assert np.median(often["sigma_db"] / once["sigma_db"]) > 0.85


def test_no_readings_leave_the_prior_and_say_so():
    model = fit(survey(scatter(5)).iloc[:0])
    pd.testing.assert_frame_equal(model.predict(PROBES), CoverageModel(sites()).predict(PROBES))
    assert "no readings" in said(model)


def test_one_reading_shifts_the_prior_part_of_the_way_and_says_so():
    prior = CoverageModel(sites(), "okumura-hata")
    before = prior.predict(PROBES)
    reading = places(SPOT_M, level_dbm=prior.predict(places(SPOT_M))["level_dbm"] + 10)
    after = prior.fit(reading).predict(PROBES)
    moved_db = after["level_dbm"] - before["level_dbm"]
    assert moved_db.between(0, 10).all()
    # Under the beam, a fit also starts from a lower level than the prior's.
    assert moved_db[np.hypot(*metres(PROBES).T) > 400].between(4, 10).all()
    assert "only one place" in said(prior)


def test_readings_that_never_change_are_questioned():
    with pytest.warns(CovermapWarning, match="Every reading of A is -90 dBm"):
        fit(AWKWARD["all the same value"])


def test_pure_noise_gives_the_tuned_prior_and_says_so():
    xy_m = scatter(600)
    noise_db = np.random.default_rng(0).normal(0, 6, 600)
    model = fit(places(xy_m, level_dbm=decay_dbm(xy_m) + noise_db))
    predicted = model.predict(PROBES)
    assert rms(predicted["level_dbm"] - decay_dbm(PROBES_M)) < 1.2
    assert predicted["sigma_db"].median() == pytest.approx(6, abs=0.6)
    assert "No spatial structure" in said(model)


def test_a_correlated_field_is_not_called_noise():
    assert "No spatial structure" not in said(fit(survey(scatter(300))))


@pytest.mark.parametrize("far_m", [8_000, 40_000])
def test_one_more_reading_far_away_hardly_moves_measured_places(far_m):
    readings = survey(scatter(150))
    more = pd.concat([readings, places((far_m, 0), level_dbm=-125)])
    moved_db = fit(more).predict(readings)["level_dbm"] - fit(readings).predict(readings).level_dbm
    assert moved_db.abs().max() < 0.5


def test_sentinels_and_bad_fixes_change_nothing():
    readings = survey(scatter(60))
    junk = places(scatter(5, seed=4), level_dbm=[2147483647, 0, -1, 114, np.nan])
    fixes = pd.DataFrame({"lat": [0, 52.5], "lon": [0, 11], "level_dbm": -90})
    clean, dirty = fit(readings), fit(pd.concat([readings, junk, fixes]))
    assert dirty.grid(cell_m=200).equals(clean.grid(cell_m=200))
    assert sum(len(note.lines) for note in dirty.notes if note.kind == "set-aside") == 7


@pytest.mark.parametrize("count", [60, 800])
def test_wild_readings_hardly_move_the_map(count):
    readings = survey(scatter(count))
    wild = readings.copy()
    wild.loc[::20, "level_dbm"] += np.resize([55, -55], len(wild[::20]))
    clean_db = rms(fit(readings).predict(PROBES)["level_dbm"] - truth_dbm(PROBES_M))
    model = fit(wild)
    assert rms(model.predict(PROBES)["level_dbm"] - truth_dbm(PROBES_M)) < 1.1 * clean_db
    assert "disagree wildly" in said(model)


def test_a_wild_reading_among_repeats_is_set_aside_with_its_row():
    readings = parked(10)
    readings.loc[4, "level_dbm"] = -20
    model = fit(readings)
    assert [note.lines for note in model.notes if note.kind == "set-aside"] == [(5,)]
    assert model.readings["level_dbm"].item() == pytest.approx(readings.level_dbm.drop(4).mean())


def test_the_order_of_rows_does_not_matter():
    readings = survey(scatter(500))
    shuffled = fit(readings.sample(frac=1, random_state=0)).predict(PROBES)
    pd.testing.assert_frame_equal(shuffled, fit(readings).predict(PROBES), atol=1e-3)
