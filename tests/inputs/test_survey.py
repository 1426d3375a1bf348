import json

import numpy as np
import pandas as pd
import pytest

from covermap import CovermapWarning, read_survey
from covermap.core.errors import InputError
from covermap.inputs.points import place_points
from covermap.inputs.sites import load_sites, place_sites
from covermap.inputs.survey import load_survey, match_survey

JUNK = """lat,lon,level_dbm
48.01,11,-80
48.01,11,2147483647
48.01,11,0
48.01,11,-1
48.01,11,+114
48.01,11,
0,0,-80
,11,-80
148,11,-80
48.01,11,weak
48.02,11,-160
48.001,11,-5.3
"""


def network(**columns):
    usual = {"id": ["A"], "lat": 48.0, "lon": 11.0, "frequency_mhz": 868}
    frame, sites, _ = place_sites(load_sites(pd.DataFrame(usual | columns)))
    return sites, frame


def readings(**columns):
    return pd.DataFrame({"lat": [48.01, 48.02], "lon": 11.0, "level_dbm": -80.0} | columns)


def matched(survey, **site_columns):
    return match_survey(load_survey(survey), *network(**site_columns))


def test_junk_is_set_aside_with_one_note_for_each_reason(saved):
    table = load_survey(saved(JUNK))
    assert table.rows.level_dbm.tolist() == [-80, -160, -5.3]
    texts = {note.lines: note.text for note in table.notes}
    assert set(texts) == {(3, 6), (4, 5), (7,), (8,), (9,), (10,), (11,)}
    assert "impossible level" in texts[3, 6]
    assert "log.csv, lines 3 and 6" in texts[3, 6]


def test_read_survey_warns_once_and_its_notes_reach_the_model(saved):
    with pytest.warns(CovermapWarning) as caught:
        rows = read_survey(saved(JUNK))
    assert len(caught) == 1
    assert rows.index.equals(pd.RangeIndex(3))
    rows.attrs = json.loads(json.dumps(rows.attrs))
    assert load_survey(rows).notes == load_survey(saved(JUNK)).notes


def test_loading_again_changes_nothing():
    given = readings(rsrp=[-90, -91], level_dbm=[None, -60], time=["2024-03-25", "soon"])
    once = matched(given)
    twice = matched(once)
    assert twice.notes == once.notes
    pd.testing.assert_frame_equal(twice.rows, once.rows, check_like=True)
    assert given.columns.tolist() == ["lat", "lon", "level_dbm", "rsrp", "time"]


def test_an_unheard_row_is_kept_whatever_stands_for_its_level():
    table = load_survey(readings(level_dbm=[0, -80], heard=["No", None]))
    assert table.rows.heard.tolist() == [False, True]
    np.testing.assert_equal(table.rows.level_dbm.to_numpy(), [np.nan, -80])
    assert not table.notes


def test_rows_may_give_either_a_level_or_a_path_loss():
    table = load_survey(readings(level_dbm=[-80, None], path_loss_db=[None, 120]))
    assert len(table.rows) == 2


def test_rsrp_is_a_level_with_its_quantity_named():
    for survey in (readings().rename(columns={"level_dbm": "RSRP"}), readings(quantity="RSRP")):
        table = load_survey(survey)
        assert table.rows[["level_dbm", "quantity"]].values.tolist() == [[-80, "rsrp"]] * 2
        assert "per subcarrier" in table.notes[0].text


def test_devices_and_campaigns_stay_text(saved):
    rows = load_survey(saved("lat,lon,rssi,device,campaign\n1,2,-80,0042,2024\n")).rows
    assert rows[["device", "campaign"]].values.tolist() == [["0042", "2024"]]


@pytest.mark.parametrize("survey", [readings(time="2024-03-25")[:0], readings(level_dbm=0)])
def test_a_survey_with_nothing_usable_is_no_readings(survey):
    table = matched(survey)
    assert table.rows.empty
    assert "no readings" in table.notes[-1].text


@pytest.mark.parametrize(
    ("written", "zone_assumed"),
    [
        ("2024-03-25T14:30:00Z", False),
        ("2024-03-25 16:30+02:00", False),
        ("2024-03-25 14:30:00", True),
        ("25/03/2024 14:30", True),
        ("3/25/2024 2:30:00 PM", True),
        ("25.03.2024 14:30:00", True),
        (1711377000, False),
        ("1711377000", False),
        (1711377000000, False),
        (pd.Timestamp("2024-03-25 14:30"), True),
    ],
)
def test_times_become_utc(written, zone_assumed):
    table = load_survey(readings(time=[written, None]))
    assert table.rows.time.tolist() == [pd.Timestamp("2024-03-25T14:30Z"), pd.NaT]
    assert [note.kind for note in table.notes] == ["assumed"] * zone_assumed


def test_a_date_is_ambiguous_unless_another_row_settles_it():
    settled = load_survey(readings(time=["01/02/2024", "13/02/2024"]))
    assert settled.rows.time[1] == pd.Timestamp("2024-02-01T00:00Z")
    ambiguous = load_survey(readings(time=["01/02/2024", "02/02/2024"]))
    assert ambiguous.rows.time.isna().all()
    assert ambiguous.rows.time_text[1] == "01/02/2024"
    assert "ambiguous" in ambiguous.notes[0].text


def test_one_fix_500_km_from_the_rest_is_set_aside():
    table = matched(readings(lat=[48.01, 52.5, 48.02, 48.3]))
    assert table.rows.lat.tolist() == [48.01, 48.02, 48.3]
    assert [(note.kind, note.lines) for note in table.notes] == [("set-aside", (2,))]


@pytest.mark.parametrize(
    "lat", [[48.5], [48.001] * 50 + [48.4, 48.8], [48.001] * 50 + [48.5, 49, 49.5, 50]]
)
def test_sparse_and_wide_surveys_are_kept_whole(lat):
    assert len(matched(readings(lat=lat)).rows) == len(lat)


def test_a_few_readings_round_a_distant_site_are_kept():
    survey = readings(lat=[48.01] * 9 + [53.01], site=["A"] * 9 + ["B"])
    assert not matched(survey, id=["A", "B"], lat=[48, 53]).notes


def test_an_integer_id_matches_however_it_is_held():
    survey = readings(lat=[48.01] * 4, site=[7, 7.0, "7", "7.0"])
    assert matched(survey, id=[7, 8]).rows.site.tolist() == ["7"] * 4


def test_a_blank_site_is_the_only_site_or_is_set_aside():
    assert matched(readings(site=["A", None])).rows.site.tolist() == ["A", "A"]
    assert matched(readings(site=["A", None]), id=["A", "B"]).notes[0].lines == (2,)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"lat": [-105, -106], "lon": 40}, "row 1: lat is -105.*swapped"),
        ({"lat": [11, 11], "lon": 48.01}, "swapped"),
        ({"lat": [-48, -48], "site": "North"}, "more than 1,000 km"),
        ({"site": ["North", "nroth"]}, "row 2: site is 'nroth'.*spelling: 'North'"),
        ({}, "Add a site column"),
        ({"height_m": [1.5, -2]}, "row 2: height_m is -2"),
        ({"heard": ["yes", "maybe"]}, "row 2: heard is 'maybe'"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(columns, message):
    with pytest.raises(InputError, match=message):
        matched(readings(**columns), id=["North", "South"])


def test_points_keep_the_callers_rows_and_index():
    rows = readings(site=["B", "A"], height_m=[None, 3]).set_axis(["p", "p"])
    points = place_points(rows, *network(id=["A", "B"]))
    assert points.rows is rows
    assert points.site.tolist() == [1, 0]
    np.testing.assert_equal(points.height_m, [np.nan, 3])
    # A degree of latitude at 48 degrees north is 111,190 m on WGS 84.
    np.testing.assert_allclose(points.y_m, [1111.9, 2223.8], atol=0.1)


def test_points_need_no_site_or_height(saved):
    points = place_points(saved("Latitude;Longitude\n48,5;11\n"), *network())
    assert (points.site, points.height_m) == (None, None)
    assert points.rows.to_dict("index") == {0: {"lat": 48.5, "lon": 11}}


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"lat": [48, None]}, "row 2: lat is blank"),
        ({"lat": [48, 20]}, "row 2: the position is more than 1,000 km"),
        ({"lat": [11, 11], "lon": 48}, "swapped"),
        ({"site": ["A", None]}, "row 2: site is blank"),
    ],
)
def test_a_bad_point_is_refused_rather_than_dropped(columns, message):
    with pytest.raises(InputError, match=message):
        place_points(readings(**columns), *network(id=["A", "B"]))


def test_real_outdoor_surveys_lose_no_row(shared):
    folders = [path.parent for path in (shared / "data" / "surveys").glob("*/survey.csv")]
    outdoor = [folder for folder in folders if not folder.name.startswith("indoor")]
    assert outdoor
    for folder in outdoor:
        frame, sites, _ = place_sites(load_sites(folder / "sites.csv"))
        table = match_survey(load_survey(folder / "survey.csv"), sites, frame)
        np.testing.assert_array_equal(table.rows.lat, pd.read_csv(folder / "survey.csv").lat)


def test_a_survey_in_which_nothing_was_heard_needs_no_column_of_levels(saved):
    rows = read_survey(saved("lat,lon,heard\n40,-105,false\n40.01,-105,no\n"))
    assert rows["heard"].tolist() == [False, False]
    assert rows["level_dbm"].isna().all()
