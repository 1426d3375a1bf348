"""`update` adds readings to a model, and keeps what the model learned while that holds."""

import numpy as np
import pandas as pd
import pytest

import covermap
from covermap import CoverageModel, CovermapError
from covermap.estimation.fitting import fit_means
from tests.simulated import places, scatter, sites, survey

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")
PROBES = places(scatter(50, seed=9))


def covariance(model):
    return model.fitted.groups[0].learned.covariance


def texts(model):
    return " ".join(note.text for note in model.notes)


@pytest.mark.parametrize("averaging", ["db", "linear"])
@pytest.mark.parametrize("seed", range(3))
def test_the_local_means_are_those_of_all_the_readings_together(averaging, seed, tmp_path):
    rng = np.random.default_rng(seed)
    xy_m = scatter(30)[rng.integers(30, size=150)] + rng.normal(0, 2, (150, 2))
    readings = survey(xy_m, device=rng.choice(["a", "b"], 150), height_m=rng.choice([1.5, 6], 150))
    readings["heard"] = rng.random(150) > 0.2
    readings.loc[~readings["heard"], "level_dbm"] = np.nan
    radio = sites(noise_floor_dbm=-125)
    whole = CoverageModel(radio).fit(readings, averaging=averaging)
    CoverageModel(radio).fit(readings[:90], averaging=averaging).save(tmp_path / "m.covermodel")
    model = covermap.load_model(tmp_path / "m.covermodel").update(readings[90:120])
    model.update(readings[120:])
    found, expected = model.fitted.readings.copy(), whole.fitted.readings.copy()
    # A mean of powers does not keep the mean of decibels, about which scatter is taken.
    slack_db = 0.3 if averaging == "linear" else 1e-9
    np.testing.assert_allclose(found.pop("scatter_db"), expected.pop("scatter_db"), atol=slack_db)
    pd.testing.assert_frame_equal(found, expected)


def test_the_covariance_is_kept_until_the_survey_has_grown_by_a_quarter(tmp_path):
    readings = survey(scatter(260))
    model = CoverageModel(sites()).fit(readings[:200])
    first = covariance(model)
    assert covariance(model.update(readings[200:230])) == first
    assert "30 of the 230 local means are new" in texts(model)

    model.save(tmp_path / "m.covermodel")
    loaded = covermap.load_model(tmp_path / "m.covermodel")
    assert loaded.fitted.groups[0].fingerprint == model.fitted.groups[0].fingerprint
    assert covariance(loaded.update(readings[230:250])) == first
    assert "had 230 readings, and an update added 20" in texts(loaded)
    assert "30 of the" not in texts(loaded)

    fresh = CoverageModel(sites()).fit(readings)
    pd.testing.assert_frame_equal(
        loaded.update(readings[250:]).predict(PROBES), fresh.predict(PROBES)
    )
    assert "was kept" not in texts(loaded)


def test_a_new_reading_counts_at_once():
    model, spot = CoverageModel(sites()).fit(survey(scatter(200))), places((1500, -700))
    before = model.predict(spot).iloc[0]
    after = model.update(spot.assign(level_dbm=before.level_dbm + 8)).predict(spot).iloc[0]
    assert 3 < after.level_dbm - before.level_dbm < 8
    assert after.sigma_db < before.sigma_db


def test_a_distant_site_is_left_as_it_is():
    far_m, xy_m = np.array([40_000, 0]), scatter(60)
    readings = survey(xy_m, site="A")
    model = CoverageModel(sites([(0, 0), far_m]))
    model.fit(pd.concat([readings, readings.assign(**places(xy_m + far_m, site="B"))]))
    near, far = model.fitted.groups
    model.update(survey(scatter(5, seed=4), site="A"))
    assert model.fitted.groups[1] is far
    assert model.fitted.groups[0].fingerprint != near.fingerprint


def test_with_no_earlier_readings_it_is_a_fit():
    readings = survey(scatter(40))
    updated, fitted = CoverageModel(sites()).update(readings), CoverageModel(sites()).fit(readings)
    pd.testing.assert_frame_equal(updated.predict(PROBES), fitted.predict(PROBES))


def test_a_bad_survey_leaves_the_model_as_it_was():
    model = CoverageModel(sites()).fit(survey(scatter(40), device="first"))
    fitted = model.fitted
    with pytest.raises(CovermapError, match="31 devices"):
        model.update(survey(scatter(30, seed=2), device=[f"d{k}" for k in range(30)]))
    assert model.fitted is fitted


def test_lost_packets_keep_the_receivers_limit_that_the_first_survey_showed():
    model = CoverageModel(sites()).fit(survey(scatter(200)))
    weakest_dbm = model.fitted.readings["level_dbm"].quantile(0.02)
    model.update(places(scatter(3, seed=5), level_dbm=np.nan, heard=False))
    means = model.fitted.readings
    assert means["floor_dbm"][means["unheard"] > 0].tolist() == pytest.approx([weakest_dbm] * 3)


@pytest.mark.parametrize("change", [{"prior": "free-space"}, {"sites": sites(power_dbm=30)}])
def test_nothing_is_kept_from_a_fit_with_another_prior_or_other_sites(change):
    readings = survey(scatter(120))
    earlier = CoverageModel(sites()).fit(readings[:115]).fitted
    fresh = CoverageModel(**{"sites": sites()} | change).fit(readings).fitted
    revised = fit_means(fresh.setting, fresh.readings, earlier)
    assert revised.groups[0].fingerprint == fresh.groups[0].fingerprint


def test_readings_that_do_not_suit_the_covariance_have_it_learned_again_as_they_come_and_go():
    good, noisy = survey(scatter(400)), survey(scatter(60, seed=3), noise_db=15)
    model = CoverageModel(sites()).fit(good)
    first = covariance(model)
    assert covariance(model.update(noisy)) == covariance(
        CoverageModel(sites()).fit(pd.concat([good, noisy]))
    )
    clean = CoverageModel(sites()).fit(good).fitted
    assert (
        fit_means(clean.setting, clean.readings, model.fitted).groups[0].learned.covariance == first
    )


def test_withdrawn_readings_leave_nothing_behind():
    readings = survey(scatter(200))
    earlier = CoverageModel(sites()).fit(readings).fitted
    fresh = CoverageModel(sites()).fit(readings[:197]).fitted
    revised = fit_means(fresh.setting, fresh.readings, earlier)
    assert revised.groups[0].fingerprint == fresh.groups[0].fingerprint


def test_a_fix_is_stray_among_all_the_readings_and_not_only_the_new():
    model = CoverageModel(sites()).fit(survey(scatter(100)))
    model.update(survey(scatter(3) + 200_000))
    assert len(model.readings) == 100
    assert "beyond the rest" in texts(model)


def test_a_new_device_is_named():
    model = CoverageModel(sites()).fit(survey(scatter(100), device="phone"))
    with pytest.warns(covermap.CovermapWarning, match="had not seen: 'scanner'"):
        model.update(survey(scatter(3, seed=2), device="scanner"))
