import base64
import io
import json
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib import colormaps
from PIL import Image

from covermap import CoverageModel
from covermap.core.notes import Note
from covermap.coverage.bands import BANDS
from covermap.coverage.options import GridOptions
from covermap.exports.report import wording
from covermap.exports.report.charts import Axis
from covermap.exports.report.maps import WIDTH
from covermap.exports.report.notes import merge_notes
from covermap.exports.view import View, scale_bar, site_pins
from covermap_service.map_outputs import make_map
from tests import simulated

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")

NAMES = ["<b>x</b> $\\frac{$", "=1+1 Ålesund/Øst 東京"]
TITLE = "<script>alert(1)</script> {{ 7 * 7 }}"


class ParsedReport(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.pieces = [], []
        self.source = (folder / "report.html").read_text(encoding="utf-8")
        self.feed(self.source)
        self.text = " ".join("".join(self.pieces).split())
        self.facts = json.loads((folder / "report.json").read_bytes(), parse_constant=pytest.fail)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.pieces.append(data)

    def svg(self, words):
        """The map or chart whose label, or the shared shapes whose class, has these words."""
        (source,) = re.findall(f"<svg[^>]*{words}.*?</svg>", self.source, re.DOTALL)
        return ElementTree.fromstring(source)

    def picture(self, words):
        url = self.svg(words).find("image").get("href")
        picture = Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2])))
        return np.asarray(picture.convert("RGB")) / 255

    def shapes(self, name):
        """The points of each shared path in a group, in shares of the map's width."""
        paths = self.svg("overlays").findall(f".//g[@id='{name}']//path")
        steps = (np.array(re.findall(r"-?\d+", path.get("d")), int) for path in paths)
        return [each.reshape(-1, 2).cumsum(axis=0) / WIDTH for each in steps]


def one_site(**columns):
    site = {"id": "A", "lat": 52.0, "lon": 5.0, "frequency_mhz": 900, "height_m": 30}
    return pd.DataFrame([site | columns])


def report(folder, model, **options):
    options = {"title": TITLE, "radius_km": 2, "cell_m": 50} | options
    title = options.pop("title")
    make_map(model.fitted, GridOptions(**options), folder, title=title)
    return ParsedReport(folder)


@pytest.fixture(scope="module")
def surveyed(tmp_path_factory):
    """Two awkwardly named sites, and a simulated survey 12 dB below their prediction."""
    sites = pd.DataFrame({"id": NAMES, "lat": 52.0, "lon": [4.99, 5.01], "frequency_mhz": 900})
    model = CoverageModel(sites.assign(height_m=[30, None]), prior="okumura-hata")
    random = np.random.default_rng(2)
    north, east = random.uniform(-0.015, 0.015, (2, 200))
    survey = pd.DataFrame({"lat": 52 + north, "lon": 5 + east, "site": NAMES * 100})
    survey["level_dbm"] = model.predict(survey)["level_dbm"] - 12 + random.normal(0, 3, 200)
    survey.loc[7, "level_dbm"] = 2147483647
    return report(tmp_path_factory.mktemp("surveyed"), model.fit(survey))


@pytest.fixture(scope="module")
def free_space(tmp_path_factory):
    """30 dBm at 900 MHz falls to -61.5 dBm at 1 km (ITU-R P.525): a quarter of a 2 km disc."""
    model = CoverageModel(one_site(power_dbm=30, gain_dbi=0), prior="free-space")
    return report(tmp_path_factory.mktemp("free"), model, threshold_dbm=-61.53)


def test_the_verdict_gives_the_covered_share_inside_its_interval(free_space):
    coverage = free_space.facts["coverage"]
    (low, high), share = coverage["covered_share_90"], coverage["expected_covered_share"]
    assert coverage["covered_share"] == pytest.approx(0.25, abs=0.005)
    assert share == pytest.approx(coverage["mean_p_covered"], abs=0.03)
    assert low < 0.25 < share < high
    assert free_space.facts["verdict"]["coverage"] == (
        f"About {share:.0%} of the 12.6 km² mapped is covered at -61.53 dBm or better "
        f"(90% interval: {wording.percent(low)} to {wording.percent(high)})."
    )
    assert free_space.facts["verdict"]["coverage"] in free_space.text


def test_a_checked_map_has_its_baselines_and_three_charts(surveyed):
    methods = [score["method"] for score in surveyed.facts["validation"]["scores"]]
    assert methods == ["covermap", "untuned prior", "tuned prior", "inverse distance", "PyKrige"]
    for words in ("against predicted", "chance given", "variogram"):
        assert len(surveyed.svg(words).findall("g/circle")) > 1
    # The survey's only scatter is 3 dB of noise.
    assert surveyed.facts["variogram"][-1]["empirical_db2"] == pytest.approx(9, abs=3)


def test_one_model_s_range_warnings_are_one_item(tmp_path):
    model = CoverageModel(one_site(height_m=12), prior="okumura-hata")
    (text,) = (
        note["text"] for note in report(tmp_path, model).facts["notes"] if "Hata" in note["text"]
    )
    assert "distances below 1,000 m" in text
    assert "heights below 30 m" in text


@pytest.mark.parametrize(
    ("value", "sd", "unit", "text"),
    [
        (-12.34, 4.2, "dB", "-12 ± 4 dB"),
        (-0.0812, 0.0123, "dB per metre", "-0.081 ± 0.012 dB per metre"),
        (-0.5, 0.1, "share added", "-50 ± 10% of the predicted effect"),
    ],
)
def test_a_fitted_term_is_as_precise_as_its_standard_deviation(value, sd, unit, text):
    assert wording.correction({"value": value, "sd": sd, "unit": unit}) == text


def test_a_map_without_readings_says_that_it_is_unchecked(free_space):
    assert free_space.facts["validation"] is None
    assert free_space.facts["verdict"]["status"] == "unchecked"
    assert "This map is unchecked" in free_space.text
    assert (
        free_space.facts["verdict"]["trust"].count(free_space.facts["model"]["track_record"]) == 1
    )
    assert "three readings of each site, would help most" in free_space.text


def test_a_surveyed_map_shows_its_error_beside_the_untuned_prior_s(surveyed):
    ours, untuned = (
        wording.score_of(surveyed.facts["validation"], method)["rmse_db"]
        for method in ("covermap", "untuned prior")
    )
    assert ours == pytest.approx(3, abs=1)
    assert untuned == pytest.approx(np.hypot(12, 3), abs=1)
    assert f"off by {ours:.1f} dB, against {untuned:.1f} dB" in surveyed.text


def test_the_verdict_owns_up_to_an_assumed_power(surveyed, free_space):
    assert "assumed" not in free_space.facts["verdict"]["trust"]
    # Measured levels hold whatever the power was; path losses do not.
    assert "assumed" not in surveyed.facts["verdict"]["trust"]
    from_losses = surveyed.facts | {"model": {"sites": [{"level_measured": False}] * 2}}
    assert "The power of 2 sites was assumed" in wording.verdict(from_losses)["trust"]


def test_colours_stand_for_fixed_levels(free_space):
    picture = free_space.picture("signal level")
    band = BANDS["level_dbm"]
    # The picture spans the 4 km disc; 1.5 km out the level is -65.05 dBm.
    pixel = picture[len(picture) // 2, round(picture.shape[1] * (0.5 + 1.5 / 4))]
    expected = colormaps[band.colormap](np.interp(-65.05, band.display_range, (0, 1)))
    assert pixel == pytest.approx(expected[:3], abs=0.03)


def test_the_cells_and_the_edge_of_coverage_are_drawn_in_their_places(free_space):
    # The view is the 4 km disc with a margin of 160 m, and coverage ends 1 km from its middle.
    cells = free_space.svg("signal level").find("image")
    box = [float(cells.get(key)) / WIDTH for key in ("x", "y", "width", "height")]
    assert box == pytest.approx(np.array([160, 160, 4000, 4000]) / 4320, abs=0.001)
    (edge,) = free_space.shapes("edge")
    assert np.hypot(*(edge - 0.5).T) * 4320 == pytest.approx(1000, abs=5)


def test_a_reading_is_drawn_in_its_place(tmp_path):
    model = CoverageModel(simulated.sites()).fit(simulated.survey(np.array([[1080.0, 540]])))
    (dot,) = report(tmp_path, model).shapes("readings")
    assert dot == pytest.approx(np.array([[0.75, 0.375]] * 2), abs=0.002)


@pytest.mark.parametrize(
    ("axis", "ticks"),
    [
        (Axis("", (-140, -70)), [(0, "-140"), (286, "-120"), (571, "-100"), (857, "-80")]),
        (Axis("", (0, 0.25)), [(200 * k, f"{k / 20:g}") for k in range(6)]),
        (Axis("", (10**0.5, 10**2.5), is_log=True), [(250, "10"), (750, "100")]),
    ],
)
def test_a_chart_s_ticks_are_round_and_in_their_places(axis, ticks):
    assert axis.ticks == ticks


def test_a_large_network_s_page_says_what_it_leaves_to_the_json(tmp_path):
    masts_m = 3000 * np.argwhere(np.ones((7, 7)))
    lat, lon = 52 + masts_m[:, 1] / 111e3, 5 + masts_m[:, 0] / 68e3
    sites = pd.DataFrame({"id": range(49), "lat": lat, "lon": lon, "frequency_mhz": 900})
    page = report(tmp_path, CoverageModel(sites, prior="free-space"), cell_m=500)
    shares = sorted(site["served_share"] for site in page.facts["coverage"]["sites"])
    assert f"31 other sites {wording.percent(sum(shares[:31]))}" in page.text
    assert "Of the 49 sites, these are the first 24" in page.text
    assert page.source.count('class="card"') == 24
    assert page.source.count('<span class="badge">') == len(page.facts["model"]["sites"]) == 49


@pytest.mark.parametrize(("azimuth_deg", "right", "down"), [(0, 0, -1), (90, 1, 0)])
def test_north_is_up_and_east_is_right(tmp_path, azimuth_deg, right, down):
    model = CoverageModel(one_site(azimuth_deg=azimuth_deg, beamwidth_deg=60))
    brightness = report(tmp_path, model).picture("signal level")[..., 1]
    middle, reach = len(brightness) // 2, len(brightness) // 4
    ahead, behind = (
        brightness[middle + down * way, middle + right * way] for way in (reach, -reach)
    )
    assert ahead > behind + 0.1


def test_users_text_stays_text(surveyed):
    assert all(text in surveyed.text for text in (TITLE, *NAMES))
    assert not {"b", "script"} & {name for name, _ in surveyed.tags}
    assert [site["id"] for site in surveyed.facts["sites"]] == NAMES


def test_the_page_asks_for_nothing_outside_itself(surveyed):
    links = [tag[key] for _, tag in surveyed.tags for key in ("src", "href") if key in tag]
    assert len(links) > 4
    assert all(link.startswith(("data:", "#")) for link in links)
    assert not re.search(r"url\((?!#)", surveyed.source)
    assert "@import" not in surveyed.source


def test_everything_assumed_or_set_aside_is_on_the_page(surveyed):
    notes = surveyed.facts["notes"]
    assert {"assumed", "set-aside"} <= {note["kind"] for note in notes}
    assert all(note["text"] in surveyed.text for note in notes)
    assert [note["lines"] for note in notes if note["kind"] == "set-aside"] == [[8]]
    first, second = surveyed.facts["sites"]
    assert "height_m" not in first["assumed"]
    assert "height_m" in second["assumed"]
    assert f"<mark>{second['height_m']:g}*</mark>" in surveyed.source


def test_the_json_keeps_its_keys(surveyed):
    assert surveyed.facts["format"] == 1
    assert set(surveyed.facts) >= {
        *("title", "created", "covermap_version", "verdict", "threshold_dbm", "coverage"),
        *("validation", "grid", "layers", "sites", "model", "notes"),
    }


@pytest.mark.parametrize(("threshold_dbm", "amount"), [(-200, "All of"), (20, "None of")])
def test_a_map_of_four_cells_all_on_one_side_has_a_report(tmp_path, threshold_dbm, amount):
    model = CoverageModel(one_site()).fit(
        pd.DataFrame([{"lat": 52, "lon": 5.01, "level_dbm": -90}])
    )
    page = report(tmp_path, model, cell_m=2000, threshold_dbm=threshold_dbm)
    assert page.facts["verdict"]["coverage"].startswith(amount)
    assert "with 1 reading, there is too little" in page.text


@pytest.mark.parametrize(
    ("rmse_db", "inside_90", "sigma_db", "status", "words"),
    [
        (5.0, 0.9, 5.0, "checked", "off by 5.0 dB, against 10.0 dB"),
        (5.0, 0.9, 12.0, "checked", "expect about 12 dB"),
        (5.0, 0.6, 5.0, "doubtful", "too sure of itself"),
        (11.0, 0.9, 5.0, "doubtful", "did not improve"),
    ],
)
def test_the_verdict_admits_what_the_check_found(rmse_db, inside_90, sigma_db, status, words):
    scores = [
        {"method": "covermap", "rmse_db": rmse_db, "inside_90": inside_90},
        {"method": "untuned prior", "rmse_db": 10.0, "inside_90": None},
    ]
    coverage = {"area_km2": 10, "median_sigma_db": sigma_db, "extrapolated_share": 0.3}
    coverage |= {"expected_covered_share": 0.998, "covered_share_90": [0.98, 1]}
    criterion = {"text": "-100 dBm or better"}
    facts = {"criterion": criterion, "coverage": coverage, "validation": {"scores": scores}}
    verdict = wording.verdict(facts | {"sites": [], "model": {"sites": []}})
    assert verdict["status"] == status
    assert words in verdict["trust"]
    assert "30% of the area lies far beyond the survey" in verdict["trust"]
    assert verdict["coverage"].startswith("Over 99% of the 10 km²")


@pytest.mark.parametrize(
    ("width_m", "text", "width_pct"), [(10_000, "2 km", 20), (250, "50 m", 20), (4000, "1 km", 25)]
)
def test_the_scale_bar_is_a_round_length(width_m, text, width_pct):
    assert scale_bar(View(0, 0, width_m, width_m)) == (text, pytest.approx(width_pct))


def test_sectors_share_a_pin_and_a_label_stays_in_the_picture():
    sites = pd.DataFrame({"id": ["A1", "A2", "Eastern", "Beyond"], "lon": [5, 5, 5.0285, 5.1]})
    placed = CoverageModel(sites.assign(lat=52, frequency_mhz=900)).sites
    x_m, y_m = placed[0].x_m, placed[0].y_m
    shared, eastern = site_pins(placed, View(x_m - 2000, y_m - 1000, x_m + 2000, y_m + 3000))
    assert (shared.left_pct, shared.top_pct) == pytest.approx((50, 75))
    assert (shared.label, eastern.label, eastern.side) == ("A1 +1", "Eastern", "left")


def test_sites_that_share_an_assumed_floor_share_a_note():
    floors = {"A": -115, "B": -115, "C": -120}
    notes = [
        Note("assumed", f"“Not heard” for {site} is taken as {dbm} dBm or less.")
        for site, dbm in floors.items()
    ]
    assert [note.text for note in merge_notes(notes * 2)] == [
        "“Not heard” for A and B is taken as -115 dBm or less.",
        "“Not heard” for C is taken as -120 dBm or less.",
    ]


@pytest.mark.parametrize(
    ("ends", "text"),
    [([0.995, 1], "over 99%"), ([0, 0.004], "under 1%"), ([0.2, 0.3], "20% to 30%")],
)
def test_an_interval_at_either_extreme_is_one_figure(ends, text):
    assert wording.span(ends) == text


@pytest.mark.parametrize(
    ("value", "sd", "unit", "text"),
    [
        (-0.1234, 0.021, "dB per metre", "-0.123 ± 0.021 dB per metre"),
        (3.26, 0.8, "dB", "+3.3 ± 0.8 dB"),
        (-0.5, 0.1, "share added", "-50 ± 10% of the predicted effect"),
    ],
)
def test_a_correction_has_the_digits_that_its_sd_warrants(value, sd, unit, text):
    assert wording.correction({"value": value, "sd": sd, "unit": unit}) == text


def test_the_verdict_names_a_site_that_is_far_weaker_than_described(tmp_path):
    model = CoverageModel(one_site(power_dbm=30, gain_dbi=0))
    spots = pd.DataFrame({"lat": [52.005, 51.99, 52.0], "lon": [5.0, 5.005, 4.97]})
    model.fit(spots.assign(level_dbm=model.predict(spots)["level_dbm"] - 30))
    page = report(tmp_path, model, cell_m=200)
    assert "dB weaker than described." in page.facts["verdict"]["trust"]
    assert "Check the cable" in page.text
