"""Cellular and Wi-Fi logs. The files here are invented; real ones come through `shared`."""

import csv
import gzip
import random
import sqlite3
import struct
from contextlib import closing, suppress

import numpy as np
import pandas as pd
import pytest

import covermap
from covermap.core.errors import InputError
from covermap.inputs.columns import SITES
from covermap.inputs.formats import open_table
from covermap.inputs.loggers.channels import frequencies_mhz
from covermap.inputs.loggers.identity import as_listed
from covermap.inputs.options import ReadOptions
from covermap.inputs.survey import load_survey
from covermap.inputs.table import Table

pytestmark = pytest.mark.filterwarnings("ignore::covermap.core.errors.CovermapWarning")

GNETTRACK = """\
Timestamp,Longitude,Latitude,Operator,Node,CellID,LAC,NetworkTech,Level,LTERSSI,ARFCN,Height,IMEI
2024.03.01_10.00.00,10.0001,50.0001,00101,77,1,100,4G,-85,-57,1300,228,5,
2024.03.01_10.00.01,10.0002,50.0002,00101,2,9,100,3G,-91,-,10700,228,5,
2024.03.01_10.00.02,10.0003,50.0003,,,-1,,--,-200,-,,228,5,
2024.03.01_10.00.03,10.0004,50.0004,00101,2,9,100,3G,-24,-,10700,228,5,
2024.03.01_10.00.04,10.0005,50.0005,00101,77,1,100,4G,-164,-,1300,228,5,
""".replace(",", "\t").replace("\n", "\r\n")
WIGLE = """\
WigleWifi-1.6,appRelease=0.0,model=x
MAC,SSID,AuthMode,FirstSeen,Channel,Frequency,RSSI,CurrentLatitude,CurrentLongitude,Type
02:00:00:00:00:AB,"a,b",[ESS],2024-03-01 10:00:00,1,5955,-61,50.0001,10.0001,WIFI
02:00:00:00:00:02,"c, d,[ESS],2024-03-01 10:00:00,36,,-77,50.0001,10.0001,WIFI
00101_100_19713,x,LTE;00101,2024-03-01 10:00:00,,6300,-99,50.0001,10.0001,LTE
02:00:00:00:00:03,,Misc [LE],2024-03-01 10:00:00,0,7936,-80,50.0001,10.0001,BLE
02:00:00:00:00:02,e,[ESS],1970-01-01 00:00:00,36,5180,-70,0,0,WIFI
"""
NETWORK_SURVEY = """\
# Created by Network Survey version=0.0
# CSV Version=0.3.0
deviceTime,latitude,longitude,mcc,mnc,tac,eci,earfcn,pci,rsrp,signalStrength,servingCell
2024-03-01T10:00:00Z,50.0001,10.0001,1,1,100,19713,1300,7,"-85,5",-55,true
2024-03-01T10:00:00Z,50.0001,10.0001,,,,,1300,9,-101.0,-55,false
2024-03-01T10:00:05Z,50.0002,10.0002,,,,,1300,7,-88.0,-55,false
2024-03-01T11:00:05Z,50.9002,10.0002,,,,,1300,7,-89.0,-55,false
"""
TOWER_COLLECTOR = """\
mcc,mnc,lac,cell_id,psc,asu,dbm,lat,lon,accuracy,measured_at,net_type,device,rsrp,arfcn
1,1,100,19713,7,55,-85,50.0001,10.0001,4,"2024-03-01T10:00:00.000Z",LTE,"x",-85,1300
1,1,100,55,,20,-73,50.0001,10.0001,400,"2024-03-01T10:00:00.000Z",GSM,"x",,62
1,1,100,19713,7,99,2147483647,50.0004,10.0002,4,"2024-03-01T10:00:20.000Z",LTE,"x",,1300
"""
TOWER_UPLOAD = """\
lat,lon,mcc,mnc,sid,lac,tac,nid,cellid,bid,psc,pci,signal,ta,measured_at,rating,speed,direction,act
50.0001,10.0001,1,1,,,100,,19713,,,7,-85,,1709287200000,4,0,0,LTE
"""
GPSXML = """\
<?xml version="1.0" encoding="ISO-8859-1"?>
<!DOCTYPE gps-run SYSTEM "absent.dtd">
<gps-run gps-version="5">
<gps-point bssid="GP:SD:TR:AC:KL:OG" time-sec="1709287200" lat="50.1" lon="10.1" fix="3"/>
<gps-point bssid="02:00:00:00:00:01" source="02:00:00:00:00:01" time-sec="1709287200"
  lat="50.1" lon="10.1" fix="3" signal_dbm="-61"/>
<gps-point bssid="02:00:00:00:00:01" source="02:00:00:00:00:99" time-sec="1709287201"
  lat="50.2" lon="10.1" fix="3" signal_dbm="-80"/>
<gps-point bssid="02:00:00:00:00:01" lat="50.2" lon="10.1" fix="1" signal_dbm="-70"/>
</gps-run>
"""
OPENCELLID = """\
radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,averageSignal
LTE,1,1,100,19713,,10.001,50.001,900,12,1,1700000000,1709287200,0
GSM,1,1,100,55,,10.010,50.020,3000,40,1,1600000000,1709287200,-88
"""


def database(script, **tables):
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.execute("PRAGMA page_size = 512")
        connection.executescript(script)
        for name, columns in tables.items():
            pd.DataFrame(columns).to_sql(name, connection, index=False)
        return connection.serialize()


def kismetdb(version=8, scale=1):
    packets = {
        "ts_sec": 1709287200,
        "phyname": "IEEE802.11",
        "sourcemac": "02:00:00:00:00:01",
        "transmac": "00:00:00:00:00:00",
        "frequency": 2437000,
        "lat": [50.5 * scale, 0, 50.5 * scale],
        "lon": [10.25 * scale, 0, 10.25 * scale],
        "signal": [-61, -70, 0],
    }
    return database("", KISMET={"db_version": [version]}, packets=packets)


def geopackage():
    common = {
        "geom": [b"GP\0\0" + struct.pack(">iBI3d", 4326, 0, 1001, 10.25, 50.5, 200)],
        "Time": 1709287200000,
    }
    lte = {"MCC": 1, "MNC": 1, "TAC": 100, "ECI": 19713, "DL_EARFCN": 1300, "RSRP": -85.0}
    wifi = {"BSSID": "02:00:00:00:00:01", "Signal Strength": -61.0, "Frequency": 2437}
    tables = {"LTE_MESSAGE": common | lte, "80211_BEACON_MESSAGE": common | wifi}
    return database("CREATE TABLE GSM_MESSAGE (geom, CID)", **tables)


CELL, RADIO = "1-1-100-19713", "02:00:00:00:00:01"
# Each log's readings: site, level, quantity and MHz, which is 0 where it is unknown.
LOGS = {
    "gnettrack": (GNETTRACK, [(CELL, -85, "rsrp", 1815), ("1-1-100-131081", -91, "rscp", 2140)]),
    "wigle": (
        WIGLE,
        [
            ("02:00:00:00:00:ab", -61, "rssi", 5955),
            ("02:00:00:00:00:02", -77, "rssi", 5180),
            (CELL, -99, "rsrp", 806),
            ("02:00:00:00:00:03", -80, "rssi", 0),
        ],
    ),
    "network survey": (
        NETWORK_SURVEY,
        [
            (CELL, -85.5, "rsrp", 1815),
            ("pci9@1300", -101, "rsrp", 1815),
            (CELL, -88, "rsrp", 1815),
            ("pci7@1300", -89, "rsrp", 1815),
        ],
    ),
    "geopackage": (geopackage(), [(CELL, -85, "rsrp", 1815), (RADIO, -61, "rssi", 2437)]),
    "tower": (TOWER_COLLECTOR, [(CELL, -85, "rsrp", 1815), ("1-1-100-55", -73, "rssi", 947.4)]),
    "tower upload": (TOWER_UPLOAD, [(CELL, -85, "rsrp", 0)]),
    "gpsxml": (GPSXML, [(RADIO, -61, "rssi", 0), ("02:00:00:00:00:99", -80, "rssi", 0)]),
    "kismetdb": (kismetdb(), [(RADIO, -61, "rssi", 2437)]),
    "old kismetdb": (kismetdb(4, 100_000), [(RADIO, -61, "rssi", 2437)]),
}


def readings(rows):
    rows = rows[["site", "level_dbm", "quantity", "frequency_mhz"]].fillna({"frequency_mhz": 0})
    return list(rows.itertuples(index=False, name=None))


@pytest.mark.parametrize("logger", LOGS)
def test_each_log_gives_its_readings(saved, logger):
    content, expected = LOGS[logger]
    table = load_survey(saved(content))
    assert readings(table.rows) == expected
    assert table.many_transmitters
    first = table.rows.iloc[0]
    assert (first["lat"], first["lon"]) == pytest.approx((50.3, 10.2), abs=0.3)
    assert first["time"] == pd.Timestamp("2024-03-01T10:00:00Z")


@pytest.mark.parametrize("logger", LOGS)
def test_a_log_that_was_read_and_saved_reads_the_same(saved, logger):
    content, expected = LOGS[logger]
    again = saved(covermap.read_survey(saved(content)).to_csv(index=False), "again.csv")
    assert readings(covermap.read_survey(again)) == expected


@pytest.mark.parametrize(
    "content",
    [
        GNETTRACK.encode("utf-16"),
        gzip.compress(GNETTRACK.encode()),
        "Monday's drive\n\n" + GNETTRACK.replace("\t", ";").replace("0.000", "0,000"),
        GNETTRACK.replace("\t", ",").replace("Level", "RSRP").replace("00101", "101"),
    ],
    ids=["utf-16", "gzip", "semicolons", "renamed"],
)
def test_a_resaved_log_reads_the_same(saved, content):
    assert readings(covermap.read_survey(saved(content))) == LOGS["gnettrack"][1]


def test_placeholders_are_set_aside_with_their_lines(saved):
    table = load_survey(saved(GNETTRACK))
    assert {note.lines for note in table.notes if note.kind == "set-aside"} == {(4,), (5,), (6,)}


def test_ground_height_is_no_antenna_height_and_the_phone_is_not_named(saved):
    columns = covermap.read_survey(saved(GNETTRACK)).columns
    assert "logged_Height" in columns
    assert not {"height_m", "IMEI"} & set(columns)


def test_the_level_option_chooses_another_measure(saved):
    table = load_survey(saved(GNETTRACK), options=ReadOptions(level="rssi"))
    assert readings(table.rows) == [(CELL, -57, "rssi", 1815)]
    with pytest.raises(InputError, match="no measure 'sinr'"):
        load_survey(saved(GNETTRACK), options=ReadOptions(level="sinr"))


def test_a_killed_kismet_run_is_read_as_far_as_it_goes(saved):
    table = load_survey(saved(GPSXML[:-40]))
    assert table.rows.index.tolist() == [5, 7]
    assert any("cut off" in note.text for note in table.notes)


def test_xml_entities_and_sql_views_are_refused(saved):
    entity = GPSXML.replace('SYSTEM "absent.dtd"', '[<!ENTITY e "x">]')
    with pytest.raises(InputError, match="entities"):
        load_survey(saved(entity))
    view = database("CREATE TABLE KISMET (db_version); CREATE VIEW packets AS SELECT 1 sourcemac")
    with pytest.raises(InputError, match="no packets"):
        load_survey(saved(view))


@pytest.mark.parametrize("skipped", [0, 1])
def test_opencellid_names_cells_as_the_logs_do(saved, skipped):
    table = open_table(saved("\n".join(OPENCELLID.split("\n")[skipped:])), SITES)
    assert table.rows["id"].to_dict() == {2 - skipped: CELL, 3 - skipped: "1-1-100-55"}
    assert table.rows["lat"].tolist() == [50.001, 50.02]


def test_sites_and_surveys_are_not_taken_for_each_other(saved):
    with pytest.raises(InputError, match="Give it as the site list"):
        covermap.read_survey(saved(OPENCELLID))
    with pytest.raises(InputError, match="Give it as the survey"):
        covermap.read_sites(saved(WIGLE))


def named(sites, ids, **columns):
    rows = pd.DataFrame({"site": sites, "technology": "lte", **columns})
    return as_listed(Table(rows, (), "log"), ids)


@pytest.mark.parametrize(
    "listed",
    ["001-01-100-19713", "00101_100_19713", "1-1-200-19713", "19713", "77-1", "north", "7"],
)
def test_a_site_list_may_name_a_cell_in_any_usual_way(listed):
    table = named([CELL, "1-1-100-5"], [listed], cell_name=["North", None], pci=[7, 8])
    assert table.rows["site"].tolist() == [listed, "1-1-100-5"]


def test_other_spellings_match_only_where_one_transmitter_can_be_meant():
    assert named(["100-19713"], [CELL]).rows["site"].tolist() == [CELL]
    assert named([CELL], ["1-2-100-19713"]).rows["site"].tolist() == [CELL]
    assert named([RADIO], ["0200.0000.0001"]).rows["site"].tolist() == ["0200.0000.0001"]
    shared_name = named([RADIO, "02:00:00:00:00:02"], ["lab"], ssid="lab")
    assert "lab" not in shared_name.rows["site"].tolist()
    assert "any of 2" in shared_name.notes[0].text


@pytest.mark.parametrize(
    ("technology", "channel", "mhz"),
    [
        *(("lte", 300, 2140), ("lte", 6300, 806), ("lte", 5230, 751), ("lte", 55990, 3625)),
        *(("nr", 126_900, 634.5), ("nr", 620_000, 3300), ("nr", 2_079_167, 28_000.08)),
        *(("umts", 10_700, 2140), ("gsm", 975, 925.2), ("wifi", 14, 2484), ("wifi", 149, 5745)),
        *(("gsm", 600, np.nan), ("lte", 19_300, np.nan), ("lte", 0, np.nan)),
    ],
)
def test_channels_have_their_published_frequencies(technology, channel, mhz):
    found = frequencies_mhz(np.array([technology], object), np.array([channel], float))
    np.testing.assert_equal(found, [mhz])


@pytest.mark.parametrize("logger", [*LOGS, "opencellid"])
def test_a_damaged_file_raises_only_our_own_error(saved, logger):
    content, most = (
        (LOGS[logger][0], len(LOGS[logger][1]) + 3) if logger in LOGS else (OPENCELLID, 2)
    )
    content = content.encode() if isinstance(content, str) else content
    read, chance = covermap.read_survey if logger in LOGS else covermap.read_sites, random.Random(1)
    for trial in range(15):
        damaged = bytearray(content[: chance.randrange(len(content))] if trial < 4 else content)
        for _ in range(3 if damaged else 0):
            damaged[chance.randrange(len(damaged))] = chance.choice(b'\0\xff\n\t,"-9e<')
        with suppress(covermap.CovermapError):
            assert len(read(saved(bytes(damaged)))) <= most


@pytest.mark.parametrize(
    "name", ["gnettrack-ucc_reexport.csv", "wigle-android_1.4_a.csv", "wigle-android_1.4_empty.csv"]
)
def test_real_logs_give_their_known_answers(shared, name):
    folder = shared / "data" / "formats"
    expected = pd.read_csv(folder / "expected.tsv", sep="\t", quoting=csv.QUOTE_NONE)
    expected = expected.set_index("file").loc[name]
    rows = covermap.read_survey(folder / name)
    assert len(rows) == expected["usable"]
    if len(rows):
        found = [rows["level_dbm"].min(), rows["level_dbm"].max(), rows["lat"][0], rows["lon"][0]]
        assert found == pytest.approx(expected["min_level":"first_lon"].tolist(), abs=1e-9)


def test_a_real_opencellid_list_gives_its_cells(shared):
    sites = covermap.read_sites(shared / "data" / "formats" / "opencellid-cell_towers.csv")
    assert len(sites) == 300
    assert sites.loc[0, ["id", "lat", "lon"]].tolist() == ["262-2-801-86355", 52.521711, 13.28527]


def test_suspect_readings_are_kept_with_a_warning(saved):
    table = load_survey(saved(TOWER_COLLECTOR.replace("LTE", "UNKNOWN")))
    warned = {note.text.split()[0]: note.lines for note in table.notes if note.kind == "warning"}
    assert warned == {"Fixes": (3,), "Levels": (2,)}


def test_a_log_and_opencellid_make_a_model(saved):
    sites = covermap.read_sites(saved(OPENCELLID, "cells.csv"), frequency_mhz=1815)
    model = covermap.CoverageModel(sites).fit(saved(TOWER_COLLECTOR))
    point = pd.DataFrame({"lat": [50.0001], "lon": [10.0001], "site": ["1-1-100-55"]})
    unfitted_dbm = covermap.CoverageModel(sites).predict(point)["level_dbm"][0]
    assert abs(model.predict(point)["level_dbm"][0] + 73) < abs(unfitted_dbm + 73)
