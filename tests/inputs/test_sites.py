import pandas as pd
import pytest

from covermap import read_sites
from covermap.core.errors import InputError, LimitError
from covermap.inputs.sites import MAX_SITES, load_sites, place_sites


def two_sites(**columns):
    usual = {"id": ["A", "B"], "lat": [40.0, 40.1], "lon": -105.0, "frequency_mhz": 915}
    return pd.DataFrame(usual | columns)


def test_reading_a_site_list_assumes_nothing(saved):
    sites = read_sites(saved('Name,Lat,Long,Freq,Height (m),owner\n007,40,-105,"1,835.2",,me\n'))
    assert sites.index.equals(pd.RangeIndex(1))
    assert sites.height_m.isna().all()
    assert sites.drop(columns="height_m").to_dict("records") == [
        {"id": "007", "lat": 40, "lon": -105, "frequency_mhz": 1835.2, "owner": "me"}
    ]


def test_blanks_get_defaults_and_each_field_one_note():
    given = two_sites(height_m=[12, None], gain_dbi=3, azimuth_deg=[-90, None])
    _, (a, b), notes = place_sites(load_sites(given))
    assert (a.height_m, a.power_dbm, a.azimuth_deg, a.beamwidth_deg) == (12, 30, 270, 65)
    assert (b.height_m, b.gain_dbi, b.azimuth_deg, b.beamwidth_deg) == (30, 3, None, None)
    assert (a.assumed, b.assumed) == ({"power_dbm", "beamwidth_deg"}, {"power_dbm", "height_m"})
    assert [note.text.split(": ")[1] for note in notes] == ["'B'.", "'A' and 'B'.", "'A'."]


def test_a_column_in_unknown_units_is_reported_as_unused():
    _, sites, notes = place_sites(load_sites(two_sites(height_yd=100)))
    assert "height_m" in sites[0].assumed
    assert "not used: 'height_yd'" in notes[-1].text


def test_a_gateway_is_a_receiver():
    _, sites, _ = place_sites(load_sites(two_sites(direction=["RX", None])))
    assert [site.direction for site in sites] == ["receive", "transmit"]


def test_sites_either_side_of_180_degrees_are_neighbours():
    _, (west, east), _ = place_sites(load_sites(two_sites(lat=0, lon=[179.99, -179.99])))
    assert east.x_m - west.x_m == pytest.approx(0.02 * 111_319.5, abs=1)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"id": [7, "7"]}, "rows 1 and 2: duplicate id '7'"),
        ({"id": ["A", " "]}, "row 2: id is ' ', but every site needs one"),
        ({"lat": [40, None]}, "row 2: lat is blank"),
        ({"lat": -105, "lon": 40}, "look swapped"),
        ({"lat": 4_400_000, "lon": 480_000}, "degrees in WGS 84, or name a grid"),
        ({"lon": [-105, -60]}, "more than 1,000 km"),
        ({"height_m": [10, -3]}, "row 2: height_m is -3"),
        ({"power_dbm": ["20", "5 m"]}, "row 2: power_dbm is '5 m', which is not a number"),
        ({"frequency_mhz": 868_100_000}, "looks like Hz"),
        ({"frequency_mhz": 868_100}, "looks like kHz"),
        ({"frequency_mhz": 2.4}, "looks like GHz"),
        ({"frequency_mhz": 0}, "not between 20 and 100,000"),
        ({"direction": 120}, "azimuth_deg"),
    ],
)
def test_nonsense_is_refused_with_its_row_and_cause(columns, message):
    with pytest.raises(InputError, match=message):
        place_sites(load_sites(two_sites(**columns)))


@pytest.mark.parametrize(
    ("column", "real"),
    [
        ("height_m", 12),
        ("beamwidth_deg", 90),
        ("bandwidth_mhz", 5),
        ("subcarrier_khz", 15),
        ("noise_floor_dbm", -100),
        ("sensitivity_dbm", -120),
        ("return_sensitivity_dbm", -120),
    ],
)
@pytest.mark.parametrize("zero", [0, "0,0"])
def test_a_zero_that_no_radio_has_counts_as_blank_with_a_note(column, real, zero):
    table = load_sites(two_sites(azimuth_deg=40, **{column: [real, zero]}))
    blank = load_sites(two_sites(azimuth_deg=40, **{column: [real, None]}))
    assert place_sites(table)[1] == place_sites(blank)[1]
    (note,) = table.notes
    assert f"row 2: {column} is 0, which is taken to mean unknown" in note.text
    assert (note.kind, note.lines) == ("assumed", (2,))


def test_a_zero_power_gain_tilt_or_azimuth_is_a_real_figure():
    table = load_sites(two_sites(power_dbm=0, gain_dbi=0, downtilt_deg=0, azimuth_deg=0))
    site = place_sites(table)[1][0]
    assert (site.power_dbm, site.azimuth_deg, table.notes) == (0, 0, ())


def test_an_azimuth_and_beamwidth_of_zero_mean_omnidirectional():
    table = load_sites(two_sites(azimuth_deg=0, beamwidth_deg=[0, 90]))
    omni, north = place_sites(table)[1]
    assert (omni.azimuth_deg, omni.beamwidth_deg, north.azimuth_deg) == (None, None, 0)
    assert [note.lines for note in table.notes] == [(1,)]


def test_no_sites_and_too_many_are_refused():
    with pytest.raises(InputError, match="no sites"):
        load_sites(two_sites()[:0])
    with pytest.raises(LimitError):
        load_sites(two_sites(id=range(MAX_SITES + 1), lat=40))


def test_a_bare_qth_takes_its_frequency_from_the_lrp_beside_it(tmp_path):
    (tmp_path / "hill.qth").write_text("Hill\n40.5\n74.25\n30m\n")
    (tmp_path / "hill.lrp").write_text("15\n0.005\n301\n605\n5\n0\n0.5\n0.9\n")
    site = read_sites(tmp_path / "hill.qth").iloc[0]
    assert (site["lat"], site["lon"], site["frequency_mhz"]) == (40.5, -74.25, 605)
