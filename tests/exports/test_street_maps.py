"""Names, roads, people and missing layers, in the report and the pictures of a simulated town."""

import json
import shutil
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

import covermap
from covermap.coverage import GridOptions, kept_population, open_map, population_path
from covermap.environment.geography.street_map import StreetMap, street_drawings
from covermap.environment.world.layers import MissingLayer
from covermap.exports import MapPoints, plot_model
from covermap.exports.plans.route_map import RouteMap
from covermap.exports.report.wording import people_sentence
from covermap.sampling import Plan
from covermap_service.map_outputs import make_map
from tests.exports.streets import (
    LJUBLJANA,
    MARKUP,
    TOWNS,
    mast_at,
    population_layer,
    street_layers,
    with_world,
)
from tests.exports.test_report import ParsedReport

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning", "error:Glyph")

GRID = GridOptions(radius_km=2, cell_m=50, threshold_dbm=-61.53)
BRAHMI = TOWNS[4][0]


@pytest.fixture(scope="module")
def town():
    fitted = mast_at(*LJUBLJANA)
    layers = [*street_layers(fitted.scene.frame), population_layer(*LJUBLJANA, 1000)]
    return with_world(fitted, layers)


@pytest.fixture(scope="module")
def folder(town, tmp_path_factory):
    make_map(town, GRID, path := tmp_path_factory.mktemp("town"), title="Town")
    return path


def texts(figure):
    """Each text on the map, and the box in which matplotlib draws it."""
    FigureCanvasAgg(figure).draw()
    return {text.get_text(): text.get_window_extent() for text in figure.axes[0].texts}


def test_the_report_names_places_as_text_and_lists_its_data(folder):
    page = ParsedReport(folder)
    for words in (
        "Oldtown",
        "High Street",
        MARKUP,
        BRAHMI,
        "© Simulated",
        "Simulated <i>atlas</i>",
    ):
        assert words in page.text
    assert "Place names Simulated <i>atlas</i> 2027-01-31 in full CC0 Made up" in page.text
    assert not {"b", "i"} & {tag for tag, _ in page.tags}
    for words in ("Far away", "GeoNames", "This map is made without"):
        assert words not in page.text


def test_the_report_draws_a_road_in_its_place(folder):
    # The picture is 4,320 m square. The main road is drawn last, 500 m north of its middle.
    road = ParsedReport(folder).shapes("ground")[-1]
    assert np.median(road[:, 1]) == pytest.approx(0.5 - 500 / 4320, abs=0.003)


def test_without_fetched_names_the_towns_are_geonames(tmp_path):
    make_map(mast_at(*LJUBLJANA), replace(GRID, radius_km=8, cell_m=400), tmp_path, title="Bare")
    page = ParsedReport(tmp_path)
    assert "Lavrica" in page.text
    assert "Town names are from GeoNames (CC BY 4.0)" in page.text
    assert page.facts["coverage"]["mapped_population"] is None
    assert {"Ljubljana", "Lavrica", "GeoNames (CC BY 4.0)"} <= set(
        texts(covermap.plot_map(tmp_path))
    )


def test_a_dataset_s_plot_names_towns_across_180():
    sites = pd.DataFrame({"id": ["A"], "lat": -16.6, "lon": -179.99, "frequency_mhz": 900})
    coverage = covermap.CoverageModel(sites, prior="free-space").grid(radius_km=95, cell_m=5000)
    assert "Labasa" in texts(covermap.plot_map(coverage))


@pytest.mark.parametrize("stored", [False, True])
def test_a_plot_s_labels_are_apart_and_the_site_keeps_its_own(town, folder, stored):
    figure = covermap.plot_map(folder) if stored else plot_model(town, "level_dbm", None, GRID)
    boxes = texts(figure)
    assert {"Mast", "Oldtown", MARKUP, "High Street", "Side Street", "© Simulated"} <= set(boxes)
    assert BRAHMI not in boxes
    assert not any(one.overlaps(other) for one, other in combinations(boxes.values(), 2))
    to_metres = figure.axes[0].transData.inverted().transform
    assert to_metres(boxes["Oldtown"].corners().mean(axis=0)) == pytest.approx([-900, 900], abs=20)
    assert to_metres(boxes["Side Street"].corners().mean(axis=0))[0] == pytest.approx(500, abs=20)


def test_names_that_no_font_has_give_way_to_latin_ones():
    fitted = mast_at(46.06, 14.51, id=BRAHMI)
    fitted = with_world(fitted, street_layers(fitted.scene.frame, [TOWNS[4]]))
    assert {"Ljubljana", "Site 1"} <= set(texts(plot_model(fitted, "level_dbm", None, GRID)))


@pytest.mark.parametrize(
    ("width_m", "classes", "has_streets"),
    [
        (2800, ["major", "minor", "path"], True),
        (9000, ["major", "minor"], False),
        (60_000, ["major"], False),
    ],
)
def test_a_wider_picture_has_fewer_roads(town, width_m, classes, has_streets):
    found = StreetMap.fetched(town.scene, tuple(np.array([-1, -1, 1, 1]) * width_m / 2))
    assert (list(found.roads), bool(found.streets)) == (classes, has_streets)
    assert found.water.length == pytest.approx(1600, abs=1)  # with no seam between the halves


def test_layers_that_lie_beyond_the_picture_add_nothing(town):
    found = StreetMap.from_dict(StreetMap.fetched(town.scene, (2e4, 2e4, 2.2e4, 2.2e4)).to_dict())
    assert (found.roads, found.towns, found.streets, found.water.length) == ({}, [], {}, 0)


def test_a_picture_is_exported_with_or_without_the_kept_streets(folder, tmp_path):
    shutil.copy(folder / "coverage.tif", tmp_path)
    whole, moved = (
        Image.open(covermap.export_map(source, tmp_path / name, "picture", band="p_covered")[0])
        for source, name in ((folder, "whole.png"), (tmp_path, "moved.png"))
    )
    assert whole.info["Copyright"] == moved.info["Copyright"] == "Made up for the tests."
    assert whole.tobytes() != moved.tobytes()


def test_the_first_sidecar_with_streets_still_opens():
    path = Path(__file__).parents[1] / "fixtures/streets-1.points.json"
    kept = MapPoints.parse(path.read_bytes(), path.name).street_map
    assert kept.towns[0] == ("Oldtown", "city", -900, 900)
    assert kept.roads["major"].distance(shapely.Point(0, 500)) == 0
    assert (set(kept.streets), kept.credits) == ({"High Street", "Side Street"}, ("© Simulated",))


@pytest.mark.parametrize(
    "water", [None, "POINT (0 0)", "MULTILINESTRING ((0 0, 1 inf))", "MULTILINESTRING ("]
)
def test_damaged_streets_are_refused(folder, water):
    kept = json.loads((folder / "coverage.points.json").read_bytes())
    kept["street_map"]["water"] = water
    with pytest.raises(covermap.CovermapError, match="damaged"):
        MapPoints.parse(json.dumps(kept).encode(), "file")


def test_a_plan_s_picture_has_the_streets_that_it_kept(town):
    sites = pd.DataFrame({"id": ["A"], "lat": 46.05, "lon": 14.51, "frequency_mhz": 900})
    places = pd.DataFrame({"lat": [46.04, 46.06], "lon": [14.5, 14.52]})
    plan = covermap.CoverageModel(sites).plan(2, places)
    assert RouteMap.of(plan).street_map.towns[0].name == "Ljubljana"
    drawings = street_drawings(town.scene, plan.stops, [])
    kept = Plan.from_json(replace(plan, drawings=drawings).to_json())
    RouteMap.of(kept).draw((figure := Figure(figsize=(8, 8))).add_subplot())
    assert {"1", "2", "Oldtown", "High Street", "© Simulated"} <= set(texts(figure))


def test_missing_layers_are_told_before_the_verdict(town, tmp_path):
    missing = [
        MissingLayer(name="terrain", source="<b>DEM</b>", cause="it answered 503"),
        MissingLayer(name="clutter", source="Cover", cause="offline", offline=True),
        MissingLayer(name="roads", source="Atlas", cause="offline", offline=True),
    ]
    make_map(with_world(town, town.scene.world.layers.values(), missing), GRID, tmp_path, title="A")
    page = ParsedReport(tmp_path)
    assert [each["layer"] for each in page.facts["missing_layers"]] == [
        "terrain",
        "clutter",
        "roads",
    ]
    assert (
        "This map is made without terrain, land cover and part of the roads "
        "Terrain could not be fetched from <b>DEM</b>: it answered 503."
        "Land cover and part of the roads could not be fetched: Covermap was set to work offline. "
        "To retry, unset COVERMAP_OFFLINE and make the map again. Not checked"
    ) in page.text


@pytest.mark.parametrize("place", [LJUBLJANA, (-16.8, 179.995), (65.0, -179.995)])
def test_an_even_population_is_covered_as_the_area_is(place, tmp_path):
    """A disc of 1 km in one of 2 km, at 1,000 people a square kilometre."""
    fitted = with_world(mast_at(*place), [population_layer(place[0], place[1] % 360, 1000)])
    facts = make_map(fitted, GRID, tmp_path, title="People")
    assert facts["coverage"]["mapped_population"] == pytest.approx(4000 * np.pi, rel=0.015)
    assert facts["coverage"]["covered_population"] == pytest.approx(1000 * np.pi, rel=0.015)
    assert "Coverage is likely for about 3,100 of the" in facts["verdict"]["coverage"]


@pytest.mark.parametrize(
    ("mapped", "covered", "words"),
    [
        (284_312.4, 151_234, "about 150,000 of the 280,000 or so people"),
        (10_400, 10_100, "nearly all of the 10,000"),
        (31.2, 31.2, "for all of the 31"),
        (31.2, 0.1, "none of the 31"),
        (0.2, 0.1, "nobody"),
    ],
)
def test_people_are_rounded(mapped, covered, words):
    coverage = {"area_km2": 1, "mapped_population": mapped, "covered_population": covered}
    assert words in people_sentence(coverage)


def test_an_earlier_map_s_population_is_not_used(folder, tmp_path):
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    path = population_path(geotiff := tmp_path / "coverage.tif")
    path.write_bytes(population_layer(*LJUBLJANA, 5).data)
    with open_map(geotiff) as stored:
        found, (note,) = kept_population(stored, path)
    assert (found, note.kind) == (None, "warning")
    make_map(mast_at(*LJUBLJANA), GRID, tmp_path, title="Bare")
    with open_map(geotiff) as stored:
        assert kept_population(stored, path) == (None, [])
