"""Maps with no site list, on simulated surveys whose transmitters are known."""

import numpy as np
import pandas as pd
import pytest

import covermap
from covermap.estimation.locating import locate_transmitter
from covermap.estimation.site_discovery import MAX_FOUND_SITES, find_sites
from covermap.inputs.survey import load_survey
from tests import simulated as sim

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")


def test_the_radius_holds_the_transmitter_nine_times_in_ten():
    inside = []
    for seed in range(20):
        xy_m, site_m = sim.scatter(120, seed=seed), sim.scatter(1, 1200, seed + 50)[0]
        fix = locate_transmitter(xy_m, sim.decay_dbm(xy_m, site_m) + sim.shadow_db(xy_m, seed=seed))
        if not fix.failure:
            inside.append(np.linalg.norm(fix.xy_m - site_m) < fix.radius_m < 600)
    assert len(inside) >= 16
    assert np.mean(inside) >= 0.85


@pytest.mark.parametrize("seed", range(8))
def test_shadowing_alone_is_no_transmitter(seed):
    xy_m = sim.scatter(120, seed=seed)
    assert locate_transmitter(xy_m, -90 + sim.shadow_db(xy_m, seed=seed)).failure


def test_a_straight_road_cannot_tell_which_side_a_far_mast_is_on():
    xy_m = np.column_stack([np.linspace(-2000, 2000, 100), np.zeros(100)])
    assert locate_transmitter(xy_m, sim.decay_dbm(xy_m, (0, 1500))).failure


def test_a_located_transmitter_maps_nearly_as_well_as_a_listed_one():
    survey, elsewhere_m = sim.survey(sim.scatter(200)), sim.scatter(300, seed=5)
    found, listed = covermap.CoverageModel(), covermap.CoverageModel(sim.sites())
    found_db, listed_db = (
        sim.rms(
            model.fit(survey).predict(sim.places(elsewhere_m))["level_dbm"]
            - sim.truth_dbm(elsewhere_m)
        )
        for model in (found, listed)
    )
    assert found.sites[0].position == "estimated"
    assert found_db < 1.15 * listed_db


def test_with_no_position_the_map_is_kriged_and_returns_to_the_mean():
    xy_m, near_m = sim.scatter(150, 600), sim.scatter(100, 500, seed=3)
    model = covermap.CoverageModel(None).fit(sim.places(xy_m, level_dbm=sim.shadow_db(xy_m) - 70))
    assert "without a prior" in " ".join(note.text for note in model.notes)
    miss_db = model.predict(sim.places(near_m))["level_dbm"] + 70 - sim.shadow_db(near_m)
    assert sim.rms(miss_db) < 0.75 * sim.shadow_db(near_m).std()
    far_dbm = model.predict(sim.places([(20_000, 0), (0, -60_000)]))["level_dbm"]
    assert np.ptp(far_dbm) < 0.01
    assert far_dbm[0] == pytest.approx(-70, abs=5)


def test_a_logged_position_is_used_and_a_blank_one_is_not():
    mast = sim.places((300, 400)).iloc[0]
    survey = sim.survey(sim.scatter(6), site=list("aaabbb"), frequency_mhz=868.1)
    survey = survey.assign(site_lat=[mast.lat] * 3 + [0] * 3, site_lon=[mast.lon] * 3 + [0] * 3)
    a, b = covermap.CoverageModel().fit(survey).sites
    assert (a.position, a.lat, a.lon, a.frequency_mhz) == ("logged", mast.lat, mast.lon, 868.1)
    assert b.position == "unknown"


def test_only_the_most_widely_heard_are_mapped():
    logs = [sim.survey(sim.scatter(1 + n // 4, seed=n), site=f"ap{n}") for n in range(40)]
    parked = sim.survey(np.zeros((500, 2)), site="parked")
    sites = find_sites(load_survey(pd.concat([*logs, parked])))
    assert set(sites.rows["id"]) == {f"ap{n}" for n in range(40 - MAX_FOUND_SITES, 40)}
    assert "of 41 transmitters" in sites.notes[0].text


def test_a_model_with_neither_sites_nor_readings_says_so():
    with pytest.raises(covermap.CovermapError, match="no sites"):
        covermap.CoverageModel().grid()
    with pytest.raises(covermap.CovermapError, match="no site list"):
        covermap.CoverageModel().fit(sim.places((0, 0), heard=False, level_dbm=np.nan))


def test_a_scanners_log_maps_the_listed_sites_and_counts_the_rest():
    names = ["A"] * 10 + [f"other{n}" for n in range(300)]
    model = covermap.CoverageModel(sim.sites()).fit(sim.survey(sim.scatter(310), site=names))
    assert model.describe()["readings"] == 10
    assert any("300 transmitters" in note.text for note in model.notes)


def test_a_span_of_dates_includes_both_ends():
    times = pd.date_range("2026-05-01 23:00", periods=10, tz="UTC")
    model = covermap.CoverageModel(sim.sites())
    model.fit(sim.survey(sim.scatter(10), time=times), since="2026-05-03", until="2026-05-06")
    assert model.describe()["readings"] == 4


def test_universal_kriging_has_no_drift_from_an_unknown_position():
    xy_m = sim.scatter(60, 600)
    survey = sim.places(xy_m, level_dbm=sim.shadow_db(xy_m) - 70)
    model = covermap.CoverageModel(method="universal").fit(survey)
    assert np.ptp(model.predict(sim.places([(20_000, 0), (0, -60_000)]))["level_dbm"]) < 0.01
