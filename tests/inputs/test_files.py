import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings, strategies as st

from covermap import CovermapError
from covermap.core.errors import InputError, LimitError
from covermap.inputs import formats, layout
from covermap.inputs.columns import SITES, SURVEY
from covermap.inputs.points import place_points
from covermap.inputs.sites import load_sites, place_sites
from covermap.inputs.survey import load_survey, match_survey

CLEAN = (
    "lat,lon,site,level_dbm,snr_db\n"
    "62.47,6.15,007,-71.5,7.5\n"
    "62.48,6.16,Ålesund/Øst,-88.25,-2\n"
    "62.49,6.17,NA,-90,1\n"
    "62.5,6.18,=1+1,-101,0\n"
)
SAVED_AS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows code page": CLEAN.encode("cp1252"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "blank lines": CLEAN.replace("\n", "\n\n,,,,\n"),
    "title": "sep=,\nDrive test; site, north\n\n" + CLEAN,
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "padded": CLEAN.replace(",", " , "),
    "typographic minus": CLEAN.replace("-71", "−71"),
    "decomposed accents": CLEAN.replace("Å", "A\u030a"),
    "aliases": CLEAN.replace("lat,lon,site,level_dbm", "Latitude,LNG,Site ID,RSSI (dBm)"),
    "repeated header": CLEAN + CLEAN.splitlines()[0],
    "power cut": CLEAN + "\0\0\0",
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_survey_reads_the_same_however_it_was_saved(saved, way):
    assert load_survey(saved(SAVED_AS[way])).rows.to_dict("list") == {
        "lat": [62.47, 62.48, 62.49, 62.5],
        "lon": [6.15, 6.16, 6.17, 6.18],
        "site": ["007", "Ålesund/Øst", "NA", "=1+1"],
        "level_dbm": [-71.5, -88.25, -90, -101],
        "heard": [True] * 4,
        "snr_db": [7.5, -2, 1, 0],
    }


def test_a_code_page_is_inferred_and_shown_for_checking(saved):
    table = load_survey(saved("lat,lon,site,rssi\n55,37,Москва Северная,-80\n".encode("cp1251")))
    assert table.rows.site.tolist() == ["Москва Северная"]
    assert "cp1251, which gives 'Москва Северная'" in table.notes[0].text


def test_lines_are_the_files_own_past_titles_blanks_and_cells_of_two_lines(saved):
    table = load_survey(saved('Title\n\nlat,lon,rssi,memo\n1,2,-80,"a\nb"\n\n1,2,0,\n1,2,-70,\n'))
    assert table.rows.index.tolist() == [4, 8]
    assert table.rows.memo[4] == "a\nb"
    assert table.notes[0].lines == (7,)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "log.csv is empty"),
        ("\ufeff\r\n \n", "log.csv is empty"),
        ("lat,lon,rssi\n", "no rows under them"),
        ("lat,rssi\n1,-80\n", "log.csv has no lon column. Its columns are 'lat'"),
        ("lat,lon,snr\n1,2,3\n", "no level_dbm or path_loss_db column"),
        ("x_m,y_m,rssi\n500000,5400000,-80\n", "on a map grid, name that with the crs option"),
        ("lat,lon,rssi,RSSI\n1,2,-80,-70\n", "two level_dbm columns"),
        ("lat,lon,rssi\n1,5,2,5,-80\n", "line 2: there are 5 cells under 3 headings"),
        ('lat,lon,rssi,memo\n1,2,-80,"a\n1,2,-70,b\n', "line 2: a quotation mark is never closed"),
        (b"PK\x03\x04\x14\x00", "damaged or cut short"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not in a format"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused_with_the_cause(saved, content, message):
    with pytest.raises(InputError, match=message):
        load_survey(saved(content))


def test_a_missing_file_or_a_folder_is_the_users_mistake(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(InputError, match="Cannot read"):
            load_sites(path)


@pytest.mark.parametrize(
    ("module", "limit"),
    [
        (formats, "MAX_FILE_BYTES"),
        (layout, "MAX_LINES"),
        (layout, "MAX_COLUMNS"),
        (layout, "MAX_CELLS"),
    ],
)
def test_a_file_past_a_limit_is_refused(saved, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 3)
    with pytest.raises(LimitError, match="over the limit"):
        load_survey(saved(CLEAN))


SITE_ROW = {"id": "A", "lat": 62.4, "lon": 6.1, "frequency_mhz": 868}
GOOD_ROW = SITE_ROW | {"level_dbm": -80}
HEADINGS = st.sampled_from([*SITES.aliases, *SURVEY.aliases, "", "x_m"])
AWKWARD = ['"', "\n", ";", "1e999", "9" * 400, "1,5", "now", "1/2/2024", "0001-01-01", "\ud800"]
WORDS = st.sampled_from(AWKWARD) | st.text(max_size=6)
CELLS = st.one_of(
    WORDS,
    st.floats(),
    st.integers(),
    st.datetimes(),
    st.sampled_from([None, True, pd.NA, pd.NaT, [1], {"a": 1}, 10**400]),
)
SEEDED = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
)


def assert_clean_or_refused(source):
    frame, sites, _ = place_sites(load_sites(pd.DataFrame([SITE_ROW])))

    def survey():
        rows = match_survey(load_survey(source), sites, frame).rows
        return rows.x_m.notna().all() and rows.lat.abs().le(90).all()

    def site_list():
        return all(site.height_m >= 0 for site in place_sites(load_sites(source))[1])

    def points():
        placed = place_points(source, sites, frame)
        return len(placed.x_m) == len(placed.rows)

    for is_clean in (survey, site_list, points):
        try:
            assert is_clean()
        except CovermapError as error:
            assert str(error).encode()  # noqa: PT017 - either outcome is right


@SEEDED
@given(st.lists(st.tuples(st.integers(0, 200), st.binary(max_size=4) | WORDS), max_size=4))
def test_a_damaged_file_raises_only_our_own_error(saved, insertions):
    content = b"id,lat,lon,freq,rssi,time\nA,62.4,6.1,868,-80,2024-03-25\nB,62.5,6.2,868,-90,\n"
    for place, junk in insertions:
        junk = junk.encode(errors="replace") if isinstance(junk, str) else junk
        place %= len(content)
        content = content[:place] + junk + content[place:]
    assert_clean_or_refused(saved(content))


@SEEDED
@given(st.lists(st.dictionaries(HEADINGS, CELLS, max_size=2), max_size=3))
def test_any_rows_raise_only_our_own_error(changes):
    rows = [GOOD_ROW | {"id": n} | change for n, change in enumerate(changes)]
    assert_clean_or_refused(pd.DataFrame(rows, dtype=object))
