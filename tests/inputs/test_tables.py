"""One survey and one site list, saved in every ordinary way. All the data is made up."""

import gzip
import io
import zipfile
from contextlib import suppress
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from covermap.core.errors import CovermapError, InputError, LimitError
from covermap.files import compression
from covermap.inputs.options import ReadOptions
from covermap.inputs.plain import read_plain_table
from covermap.inputs.sites import load_sites
from covermap.inputs.survey import load_survey

CSV = "lat,lon,level_dbm\n-33.875,151.25,-71.5\n-33.5,151.125,-105\n"
ROWS = [["lat", "lon", "level_dbm"], [-33.875, 151.25, -71.5], [-33.5, 151.125, -105]]


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def excel(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def opendocument(rows, repeats=1):
    def cell(value):
        kind = "string" if isinstance(value, str) else "float"
        stored = f' office:value="{value}"' * (kind == "float")
        text = f"<text:p>{value}</text:p>"
        return f'<table:table-cell office:value-type="{kind}"{stored}>{text}</table:table-cell>'

    start = f'<table:table-row table:number-rows-repeated="{repeats}">'
    body = "".join(f"{start}{''.join(map(cell, row))}</table:table-row>" for row in rows)
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": "<office:document-content><office:body><office:spreadsheet>"
            f'<table:table table:name="A">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        }
    )


@pytest.fixture
def survey(saved):
    return lambda content, **options: load_survey(saved(content), options=ReadOptions(**options))


SAVED_AS = {
    "Excel": excel(drive=[["Drive test"], [], *ROWS[:2], [], ROWS[0], ROWS[2]], notes=[["none"]]),
    "OpenDocument": opendocument(ROWS),
    "gzip": gzip.compress(CSV.encode(), mtime=0),
    "zip": zipped({"../a/log.csv": CSV, "__MACOSX/._log.csv": "x", "README.txt": "x"}),
    "Excel in a zip": zipped({"log.xlsx": excel(drive=ROWS)}),
    "spaces": "Drive test\n" + CSV.replace(",", "   "),
    "comments": "# " + CSV + "# stopped, by user, at 10, sharp\n",
    "units line": "Lat,Lon,Level\n(deg),(deg),dBm\n" + CSV.partition("\n")[2],
    "German": "Breite [°];Länge [°];Pegel (dBm)\n-33,875;151,25;-71,5\n-33,5;151,125;-105",
    "some units": "n,Lat,Lon,level_dbm\n-,°,°,dBm\n1,-33.875,151.25,-71.5\n2,-33.5,151.125,-105",
    "accounting": CSV.replace("-71.5", "(71.5)").replace("-105", "105-"),
    "Markdown": f"```csv\n{CSV}```\n",
    "Spanish": CSV.replace("lat,lon,level_dbm", "LATITUD,LONGITUD,Señal"),
    "units in cells": "lat,lon,rssi\n-33.875°,151.25°,-71.5 dBm\n-33.5,151.125,-135dBW\n",
    "sexagesimal": "lat,lon,rssi\n33°52'30\"S,E 151 15,-71.5\n-33:30,151d07m30sE,-105\n",
    "hemispheres": "lat,N/S,lon,E/W,rssi\n33.875,S,151.25,E,-71.5\n33.5,S,151.125,E,-105\n",
    "WKT": "WKT,rssi\nPOINT (151.25 -33.875),-71.5\nPoint Z(151.125 -33.5 12),-105\n",
    "one cell": "Coordinates;rssi\n-33.875, 151.25;-71.5\n-33.5, 151.125;-105\n",
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_survey_is_the_same_however_it_was_saved(survey, way):
    assert survey(SAVED_AS[way]).rows[ROWS[0]].to_numpy().tolist() == ROWS[1:]


@pytest.mark.parametrize("stump", ["-33.4,15", "-33.4,151.2,-10", '-33.4,151.2,"-9'])
def test_a_cut_off_last_line_is_set_aside(survey, stump):
    table = survey(CSV + stump)
    assert table.rows.level_dbm.tolist() == [-71.5, -105]
    assert (table.notes[0].lines, "cut off" in table.notes[0].text) == ((4,), True)


@pytest.mark.parametrize(
    "content",
    [
        "Name;Breite;Länge;Frequenz;Antennenhöhe;Leistung\nA;50,5;9,5;1.800;100 ft;10 W\n",
        'id,lat,lon,frequency,height (ft),Power (W)\nA,50.5,9.5,"1,800",100 ft,10\n',
        "Nom\tLatitude\tLongitude\tFréquence (GHz)\tHauteur (m)\tPuissance (dBm)\n"
        "A\t50°30'N\t9°30'E\t1,8\t30,48\t40\n",
    ],
)
def test_a_site_list_is_the_same_in_any_language_and_unit(saved, content):
    assert load_sites(saved(content)).rows.to_dict("records") == [
        {"id": "A", "lat": 50.5, "lon": 9.5, "frequency_mhz": 1800}
        | {"height_m": 30.48, "power_dbm": 40}
    ]


def test_one_workbook_holds_the_sites_and_a_survey_with_its_times(saved):
    sites = [["id", "lat", "lon", "Frequency"], [7, -33.8, 151.2, 915]]
    drive = [[*ROWS[0], "time"], [*ROWS[1], datetime(2024, 2, 1, 9, 30)]]
    path = saved(excel(masts=sites, drive=drive))
    assert load_sites(path).rows.id.tolist() == ["7"]
    assert load_survey(path).rows.time.to_dict() == {2: pd.Timestamp("2024-02-01T09:30Z")}


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (excel(a=ROWS[:2], b=ROWS), {"sheet": "b"}, {"level_dbm": -71.5}),
        (zipped({"a.csv": "x", "b/c.csv": CSV}), {"sheet": "c.csv"}, {"level_dbm": -71.5}),
        # By definition, UTM zone 32 has its false easting on the meridian 9° E.
        ("Easting (m),Northing (m),rssi\n500000,0,-80\n", {"crs": "EPSG:32632"}, {"lon": 9}),
        ("lat,lon,Rx\n1,2,-80\n", {"columns": {"level_dbm": "rx"}}, {"level_dbm": -80}),
        ('lat,lon,rssi,height\n1,2,-80,"1,500"\n', {"decimal": ","}, {"height_m": 1.5}),
    ],
    ids=["sheet", "member", "crs", "columns", "decimal"],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(survey, content, options, expected):
    with pytest.raises(InputError, match=f"the {next(iter(options))} option"):
        survey(content)
    assert survey(content, **options).rows.iloc[0][[*expected]].to_dict() == pytest.approx(expected)


def test_a_mapping_wins_over_the_usual_headings_and_is_reported(survey):
    columns = {"level_dbm": "RSSI 2", "height_ft": "H", "site": "Cell"}
    table = survey("lat,lon,rssi,RSSI 2,H,Cell\n1,2,-80,-90,10,007\n", columns=columns)
    assert table.rows[["level_dbm", "height_m", "site"]].values.tolist() == [[-90, 3.048, "007"]]
    assert table.understood["columns"]["H"] == "height_m, from ft"
    assert survey("lat,lon,rssi,rsrp\n1,2,-60,-90\n", level="rsrp").rows.level_dbm.item() == -90


@pytest.mark.parametrize(
    ("cells", "options"),
    [
        ("time\n01/02/2024 09:30", {"date_order": "dmy"}),
        ("time\n2/1/24 9:30 AM", {"date_order": "mdy"}),
        ("time\n2024.02.01_10.30.00", {"timezone": "Europe/Oslo"}),
        ("time\n2024-02-01T09:30Z", {"timezone": "-05:00"}),
        ("time\nThu, 01 Feb 2024 09:30:00 GMT", {}),
        ("time\n45323.395833", {}),
        ("Datum;Uhrzeit\n01.02.24;09:30", {}),
    ],
)
def test_dates_in_any_spelling(survey, cells, options):
    table = survey("lat;lon;rssi;" + cells.replace("\n", "\n1;2;-80;") + "\n", **options)
    assert table.rows.time.item() == pd.Timestamp("2024-02-01T09:30Z")


@pytest.mark.parametrize(
    "options",
    [{"encoding": "zlib"}, {"separator": "ab"}, {"crs": "+init=/a/file"}, {"crs": "EPSG:1"}],
)
def test_a_bad_option_is_named(survey, options):
    with pytest.raises(InputError, match=f"The {next(iter(options))} option is"):
        survey(CSV, **options)


def test_one_damaged_byte_does_not_change_the_encoding(survey):
    table = survey("lat,lon,rssi,site,memo\n1,2,-80,Mâcon-Équipé-Côté,".encode() + b"\xff\n")
    assert (table.rows.site.item(), table.notes[0].kind) == ("Mâcon-Équipé-Côté", "warning")


def test_a_simulated_survey_says_so(survey):
    assert "simulated" in survey("lat,lon,rssi,simulated\n1,2,-80,true\n").notes[0].text
    assert not survey("lat,lon,rssi,simulated\n1,2,-80,false\n").notes


def test_a_plain_table_of_headings_has_no_rows(saved):
    for source in (saved("distance_m,loss_db\n"), pd.DataFrame(columns=["distance_m"])):
        with pytest.raises(InputError, match="no rows"):
            read_plain_table(source)


def test_small_files_that_would_grow_without_bound_are_refused(survey, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ZZ9000"] = 1
    book.save(far_cell := io.BytesIO())
    nested = CSV.encode()
    for _ in range(compression.MAX_NESTING + 1):
        nested = gzip.compress(nested)
    for content in (far_cell.getvalue(), opendocument(ROWS, 2_000_000), nested):
        with pytest.raises(LimitError):
            survey(content)
    monkeypatch.setattr(compression, "MAX_UNPACKED_BYTES", 10)
    for way in ("gzip", "zip"):
        with pytest.raises(LimitError, match="when unpacked"):
            survey(SAVED_AS[way])


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_damaged_file_gives_usable_rows_or_our_own_error(survey, way):
    random = np.random.default_rng(7)
    whole = SAVED_AS[way] if isinstance(SAVED_AS[way], bytes) else SAVED_AS[way].encode()
    for place in random.integers(len(whole), size=6):
        for content in (whole[:place], whole[:place] + random.bytes(1) + whole[place + 1 :]):
            with suppress(CovermapError):
                assert survey(content).rows.lat.abs().le(90).all()
