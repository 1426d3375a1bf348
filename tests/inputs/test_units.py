import pandas as pd
import pytest

from covermap import CoverageModel, read_sites
from covermap.core.errors import CovermapWarning, InputError

PLACE = {"id": ["A"], "lat": 47.0, "lon": 8.0}
USUAL = {"frequency_mhz": 1800, "height_m": 30.48, "power_dbm": 40, "gain_dbi": 12.15}
USUAL |= {"feeder_loss_db": 2, "azimuth_deg": 40}
POINTS = pd.DataFrame({"lat": [47.01, 47.03, 46.98], "lon": [8.02, 8.0, 8.01]})


def sites(without="", **columns):
    return pd.DataFrame(PLACE | {k: v for k, v in USUAL.items() if k != without} | columns)


@pytest.mark.parametrize(
    ("without", "heading", "value"),
    [
        ("height_m", "Antenna height (ft)", 100),
        ("frequency_mhz", "Freq [GHz]", "1,8"),
        ("frequency_mhz", "frequency_hz", 1.8e9),
        ("power_dbm", "Power (W)", 10),
        ("power_dbm", "tx_power_mw", 10_000),
        ("power_dbm", "power_dbw", 10),
        ("gain_dbi", "gain_dbd", 10),
        ("power_dbm", "eirp_dbm", 50.15),
        ("power_dbm", "erp_dbm", 48),
        ("power_dbm", "ERP (kW)", 10**4.8 / 1e6),
        ("gain_dbi", "eirp_dbm", 50.15),
        ("", "height_ft", 100),
    ],
)
def test_other_units_give_the_same_map(tmp_path, without, heading, value):
    sites(without, **{heading: value}).to_csv(path := tmp_path / "sites.csv", index=False)
    expected = CoverageModel(sites(), "free-space").predict(POINTS)
    for source in (path, read_sites(path)):
        pd.testing.assert_frame_equal(CoverageModel(source, "free-space").predict(POINTS), expected)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"power_w": 0}, "row 1: power_w is 0, which is out of range"),
        ({"height_ft": "tall"}, "height_ft is 'tall', which is not a number"),
        ({"height_ft": 30}, "disagrees with height_m"),
        ({"erp_dbm": 55}, "erp_dbm of site 'A' is 7.0 dB from"),
        ({"feeder_loss_db": -2}, "A loss is positive"),
        ({"antenna": "missing.msi"}, "row 1: Cannot read"),
    ],
)
def test_contradictions_are_refused(columns, message):
    with pytest.raises(InputError, match=message):
        CoverageModel(sites(**columns))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"radio": "lora-sf12"}, "spelling: 'lorawan-sf12'"),
        ({"antenna": "Omni"}, "no pattern file"),
    ],
)
def test_a_description_in_place_of_a_preset_or_file_is_reported(columns, message):
    with pytest.warns(CovermapWarning, match=message):
        CoverageModel(sites(**columns))
