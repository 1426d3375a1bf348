import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from covermap.core.errors import CovermapWarning, InputError
from covermap.coverage.bands import sinr_db
from covermap.propagation.budget import one_way_budget
from covermap.propagation.presets import PRESETS
from tests.coverage.maps import model_of, offset, survey_of
from tests.environment.ground import make_site


def points(*east_m, **columns):
    lat, lon = offset(east_m, 0)
    return pd.DataFrame({"lat": lat, "lon": lon, **columns})


def test_interference_adds_in_milliwatts():
    sites = tuple(make_site(id=name, bandwidth_mhz=20, noise_figure_db=7) for name in "abc")
    found = sinr_db(sites, np.array([[-70.0], [-85], [-90]]), np.array([0]))
    assert found == pytest.approx([13.407], abs=0.001)


def test_fittings_move_the_level_but_only_the_feeder_moves_the_field():
    model = model_of(feeder_loss_db=3, rx_gain_dbi=9, rx_loss_db=1, power_dbm=63)
    found = model.predict(points(1000), extra_bands=["field_strength_dbuv_m"]).iloc[0]
    assert found.level_dbm == pytest.approx(63 - 3 - 91.53 + 9 - 1, abs=0.02)
    assert found.field_strength_dbuv_m == pytest.approx(104.8, abs=0.05)  # 1 kW at 1 km, P.525


@pytest.mark.parametrize(
    ("radio", "sensitivity_dbm", "fastest_kbps"),
    [
        ("lorawan-sf12", -137, 5.47),
        ("meshtastic-long-fast", 22 - 153, 1.074),
        ("meshtastic-long-slow", 22 - 158.5, 0.183),
        ("wifi-n-20", -82, 65_000),
        ("wifi-ac-80", -76, 390_000),
        ("wifi-ax-160", -73, 1_201_000),
    ],
)
def test_presets_match_published_tables(radio, sensitivity_dbm, fastest_kbps):
    site = model_of(radio=radio).sites[0]
    assert one_way_budget(site).sensitivity_dbm == pytest.approx(sensitivity_dbm, abs=0.55)
    assert site.radio.modes[-1].rate_kbps == pytest.approx(fastest_kbps, rel=0.002)


def test_faster_modes_need_more_signal():
    for preset in PRESETS.values():
        assert (np.diff([(mode.snr_db, mode.rate_kbps) for mode in preset.modes], axis=0) > 0).all()


def test_the_spreading_factor_rises_with_range():
    model = model_of(radio="LoRaWAN SF12", power_dbm=-30)  # -121.5 dBm at 1 km, an SNR of -4.5 dB
    bands = ["spreading_factor", "data_rate_kbps", "sites_heard"]
    found = model.predict(points(1000, 2200, 5000, 7000), extra_bands=bands)
    np.testing.assert_array_equal(found.spreading_factor, [7, 9, 12, np.nan])
    assert found.data_rate_kbps.tolist() == pytest.approx([5.469, 1.758, 0.293, 0], abs=0.001)
    assert found.sites_heard.tolist() == [1, 1, 1, 0]
    assert model.grid(1, 500).threshold_dbm == -137


@pytest.mark.parametrize("named", [{}, {"site": "A"}])
def test_the_chance_of_coverage_follows_the_criterion(named):
    model, at = model_of((0, 4000), noise_floor_dbm=-90), points(500, 1500, 1900, **named)
    for criterion in ("snr", "sinr"):
        asked = {"criterion": criterion, "threshold_db": 5, "fade_margin_db": 2}
        found = model.predict(at, **asked, extra_bands=["snr_db", "fade_margin_db"])
        margin_db = found[f"{criterion}_db"].to_numpy() - 5
        assert found.fade_margin_db.to_numpy() == pytest.approx(margin_db)
        chance = model.predict(at, **asked).p_covered.to_numpy()
        assert chance == pytest.approx(norm.cdf((margin_db - 2) / found.sigma_db))


def test_both_ways_means_the_weaker():
    model = model_of(return_power_dbm=14, sensitivity_dbm=-110, return_sensitivity_dbm=-120)

    def margin_db(link):
        return model.predict(points(1000), link=link, extra_bands=["fade_margin_db"]).iloc[0, -1]

    assert margin_db("downlink") == pytest.approx(30 - 91.53 + 110, abs=0.02)
    assert margin_db("both") == margin_db("uplink") == pytest.approx(14 - 91.53 + 120, abs=0.02)


def test_a_survey_of_rsrp_gives_the_map_of_its_carrier():
    survey, at = survey_of(), points(300, 900)
    rsrp = survey.assign(level_dbm=survey.level_dbm - 10 * np.log10(600), quantity="RSRP")
    expected = model_of(radio="lte-10").fit(survey).predict(at).level_dbm.to_numpy()
    found = model_of(radio="lte-10").fit(rsrp).predict(at, extra_bands=["rsrp_dbm"])
    assert found.level_dbm.to_numpy() == pytest.approx(expected, abs=0.01)
    assert found.rsrp_dbm.to_numpy() == pytest.approx(expected - 27.78, abs=0.01)
    with pytest.warns(CovermapWarning, match="the map is of RSRP"):
        model_of().fit(rsrp)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"criterion": "snr"}, "needs a threshold"),
        ({"criterion": "snr", "threshold_dbm": -100}, "Give threshold_db"),
        ({"threshold_db": 5}, "Give threshold_dbm"),
        ({"criterion": "rsrp", "threshold_dbm": -100}, "bandwidth_mhz"),
        ({"link": "both"}, "return_power_dbm"),
        ({"fade_margin_db": -1}, "from 0 to 100"),
        ({"extra_bands": ["spreading_factor"]}, "needs a LoRa radio"),
        ({"extra_bands": ["data_rate_mbps"]}, "needs a radio"),
    ],
)
def test_what_is_missing_is_named(asked, message):
    with pytest.raises(InputError, match=message):
        model_of().grid(1, 500, **asked)


def test_a_model_outside_its_range_gives_a_result_and_one_warning():
    model = model_of(prior="okumura-hata", frequency_mhz=2400)
    with pytest.warns(CovermapWarning, match="2400 MHz") as caught:
        assert np.isfinite(model.predict(points(2000, 3000)).level_dbm).all()
    assert len(caught) == 1
