"""From a town's name to a map and a plan, with simulated sources on loopback and with none."""

import re
import shutil
from itertools import combinations
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
import shapely
from playwright.sync_api import expect

from covermap import fetch_layers
from tests.web.conftest import DESKTOP, PHONE, serving, watched_page
from tests.web.street_tiles import serving_streets
from tests.world import landscape
from tests.world.server import HANG, serving_world
from tests.world.town import using_world

_STREETS = ".leaflet-tile-pane .leaflet-tile-loaded"
_COVERAGE = ".coverage canvas.leaflet-tile-loaded"
_VIEW = "(await import('./static/js/state.js')).state.view"
_ROOF = {"id": "Roof", "lat": 46.05, "lon": 14.51, "frequency_mhz": 868, "height_m": 25}
_TOWN = landscape.Landscape()
_SMALL = {"radius_km": 1, "cell_m": 100}
_HOSTILE = '<img src=x onerror="alert(1)">'


@pytest.fixture(scope="session")
def connected_service(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("world")
    with (
        serving_world(folder) as world,
        serving_streets() as streets,
        serving(folder / "data", **world.environment, **streets.environment) as url,
    ):
        yield SimpleNamespace(url=url, world=world, streets=streets)


@pytest.fixture
def connected(browser, connected_service):
    """An empty service with an empty cache, whose base maps and sources are on loopback."""
    service = connected_service
    with browser.new_context(base_url=service.url) as context:
        for project in context.request.get("v1/projects").json():
            assert context.request.delete(f"v1/projects/{project['id']}").ok
    shutil.rmtree(service.world.environment["COVERMAP_CACHE_DIR"], ignore_errors=True)
    for record in service.world.asked, service.world.faults, service.streets.asked:
        record.clear()
    service.streets.failing = False
    return service


@pytest.fixture
def desk(browser, connected):
    with _visiting(browser, connected, DESKTOP) as page:
        yield page


@pytest.fixture
def handset(browser, connected):
    with _visiting(browser, connected, PHONE) as page:
        yield page


def _visiting(browser, service, device):
    return watched_page(browser, service.url, device, [f"http://{service.streets.host}/"])


def _press(page, name):
    page.get_by_role("button", name=name, exact=True).locator("visible=true").first.click()


def _tab(page, name):
    page.get_by_role("tab", name=name, exact=True).click()


def _search_box(page):
    return page.get_by_role("combobox", name="Find a town")


def _centre(page):
    return page.evaluate(f"async () => Object.values({_VIEW}.getCenter())")


def _zoom(page):
    return page.evaluate(f"async () => {_VIEW}.getZoom()")


def _latest(page, kind):
    project = page.get_by_label("Project", exact=True).input_value()
    jobs = page.request.get(f"v1/projects/{project}/{kind}").json()
    # A map is drawn before it is done.
    while (job := page.request.get(f"v1/{kind}/{jobs[-1]['id']}").json())["status"] == "running":
        page.wait_for_timeout(200)
    return job


def _level_dbm(page, made, x_m, y_m):
    lat, lon = _TOWN.degrees(x_m, y_m)
    return page.request.get(f"v1/maps/{made['id']}/point?lat={lat}&lon={lon}").json()["level_dbm"]


def _open_with_a_site(page):
    project = page.request.post("v1/projects", data={"name": "Town", "world": True}).json()["id"]
    assert page.request.put(f"v1/projects/{project}/sites", data=[_ROOF]).ok
    page.goto(f"./#project={project}")


def _compute_small(page):
    _tab(page, "Compute")
    page.get_by_label("Radius, km").fill(str(_SMALL["radius_km"]))
    page.get_by_label("Cell size, m").fill(str(_SMALL["cell_m"]))
    _press(page, "Compute the map")


def _find_ljubljana(page):
    _search_box(page).press_sequentially("ljublj")
    expect(page.get_by_role("listbox").get_by_role("option").first).to_have_text(
        "Ljubljana Slovenia"
    )
    page.keyboard.press("Enter")
    _press(page, "Start a project here")
    expect(page.get_by_text("Click the map where the antenna stands.")).to_be_visible()


def _save_and_map(page):
    page.get_by_role("combobox", name="Radio").select_option("lorawan-sf7")
    expect(page.get_by_text("Height is from the ground, not the roof")).to_be_visible()
    _press(page, "Save site")
    _press(page, "Make the map")
    expect(page.locator(_COVERAGE).first).to_be_attached(timeout=180_000)
    expect(page.locator("#accuracy .folding")).to_be_attached(timeout=180_000)
    made = _latest(page, "maps")
    [site] = made["summary"]["sites"]
    assert (site["lat"], site["lon"]) == pytest.approx((46.05, 14.51), abs=0.01)
    return made


def test_a_towns_name_leads_to_a_map_of_its_hills_and_a_plan_on_its_roads(desk, connected):
    desk.goto("")
    _press(desk, "Go online")
    _find_ljubljana(desk)
    expect(desk.locator(_STREETS).first).to_be_visible()
    expect(desk.locator(".town")).to_have_count(0)
    desk.locator("#map").click()
    made = _save_and_map(desk)

    sources = made["summary"]["sources"]
    assert {"terrain", "clutter"} <= {source["layer"] for source in sources}
    expect(desk.locator("#lacking")).to_be_hidden()
    expect(desk.get_by_role("button", name="Add terrain")).to_have_count(0)
    credits = desk.locator("#credits")
    for source in sources:
        expect(credits).to_contain_text(source["short_credit"])
    expect(credits.get_by_role("link")).to_have_attribute("href", re.compile("/copyright$"))
    behind_a_hill, in_the_open = (_level_dbm(desk, made, -4200, y_m) for y_m in (3500, -3500))
    assert behind_a_hill < in_the_open - 15

    _press(desk, "Plan a survey")
    desk.get_by_label("Stops", exact=True).fill("5")
    _press(desk, "Plan the stops")
    expect(desk.locator("#map .plan-pin")).to_have_count(5, timeout=180_000)
    roads = shapely.union_all([line for line, _ in landscape.roads(_TOWN.reach_m)])
    for stop in _latest(desk, "plans")["summary"]["stops"]:
        assert roads.distance(shapely.Point(_TOWN.metres(stop["lat"], stop["lon"]))) < 20

    _tab(desk, "Map")
    desk.get_by_role("radio", name="None").check()
    expect(desk.locator(".leaflet-base-pane .leaflet-tile-loaded").first).to_be_attached()
    desk.locator("#map").click(position={"x": 380, "y": 520})
    expect(desk.get_by_role("img", name="Terrain profile from Site 1")).to_be_visible()
    _press(desk, "Close popup")

    _tab(desk, "Where next?")
    _press(desk, "Start field mode")
    expect(desk.get_by_text("Ready to work offline.")).to_be_visible()
    kept = desk.evaluate(
        "async () => (await (await caches.open('covermap-shell')).keys()).map(({ url }) => url)"
    )
    assert {urlsplit(url).netloc for url in kept} == {urlsplit(connected.url).netloc}, "no tiles"


def test_with_no_network_a_map_is_placed_by_its_towns_and_says_what_it_lacks(phone):
    phone.goto("#project=demo")
    expect(phone.locator(_COVERAGE).first).to_be_attached()
    expect(phone.locator("#consent")).to_be_hidden()
    _find_ljubljana(phone)
    expect(phone.locator(".town", has_text="Ljubljana")).to_be_visible()
    phone.locator("#map").click()
    expect(phone.get_by_text("Zoomed in, for a closer aim.")).to_be_visible()
    phone.locator("#map").click()
    made = _save_and_map(phone)

    assert made["options"]["world"]
    lacking = phone.locator("#lacking")
    expect(lacking).to_contain_text("Made offline, this map lacks terrain, land cover")
    expect(lacking).to_be_in_viewport()
    expect(lacking.get_by_role("button")).to_have_count(0)
    expect(phone.locator("#panel-sites")).to_contain_text("covermap fetch")
    expect(phone.locator(".town").first).to_be_visible()
    expect(phone.locator("#credits")).to_contain_text("GeoNames")
    assert phone.evaluate("() => document.documentElement.scrollWidth") == 390


def test_fetched_files_are_known_by_name_and_complete_an_offline_map(page, tmp_path, monkeypatch):
    with using_world(tmp_path, monkeypatch):
        fetch_layers(tmp_path / "layers", place="46.05, 14.51", radius_km=1)
    _open_with_a_site(page)
    _tab(page, "Files")
    with page.expect_file_chooser() as chooser:
        _press(page, "Choose files")
    chooser.value.set_files(sorted((tmp_path / "layers").iterdir()))
    for name in "buildings", "land-cover", "roads", "terrain":
        expect(page.get_by_label("Check the file")).to_contain_text(name)
        expect(page.get_by_label("This file is")).to_have_value(
            name.replace("land-cover", "clutter")
        )
        _press(page, "Add to project")
    expect(page.get_by_label("Check the file")).to_have_count(0)
    _compute_small(page)
    expect(page.locator("#credits")).to_contain_text("Copernicus")
    assert _latest(page, "maps")["summary"]["missing_layers"]
    expect(page.locator("#panel-map")).to_contain_text("Copernicus DEM: as given.")
    expect(page.locator("#lacking")).to_be_hidden()


def test_a_source_that_fails_is_named_and_tried_again(desk, connected):
    connected.world.faults.update({"/cover": [503] * 99, "/planet": [503] * 99})
    _open_with_a_site(desk)
    _press(desk, "Go online")
    _compute_small(desk)
    lacking = desk.locator("#lacking")
    expect(lacking).to_contain_text(re.compile("This map lacks land cover.*503"))
    _tab(desk, "Where next?")
    desk.get_by_label("Stops", exact=True).fill("3")
    _press(desk, "Plan the stops")
    in_plan = desk.locator("#panel-plan .lacking")
    expect(in_plan).to_contain_text(re.compile("This plan lacks .*roads"))

    connected.world.faults.clear()
    in_plan.get_by_role("button", name="Try again").click()
    expect(in_plan).to_have_count(0)
    assert len(_latest(desk, "plans")["summary"]["stops"]) == 3
    lacking.get_by_role("button", name="Try again").click()
    expect(desk.locator("#credits")).to_contain_text("WorldCover")
    expect(lacking).to_be_hidden()
    assert _latest(desk, "maps")["options"].items() >= _SMALL.items()

    _tab(desk, "Map")
    desk.get_by_text("Public data in this map").click()
    with desk.expect_download() as saved:
        _press(desk, "Save as a file")
    assert saved.value.suggested_filename == "terrain.tif"


def test_a_download_is_shown_and_can_be_cancelled(desk, connected):
    connected.world.faults["/planet"] = [HANG] * 9  # the service keeps terrain in memory too
    _open_with_a_site(desk)
    _press(desk, "Go online")
    _compute_small(desk)
    expect(desk.locator("#progress")).to_contain_text(re.compile("download|fetch", re.IGNORECASE))
    _press(desk, "Cancel")
    expect(desk.locator("#progress")).to_be_hidden()
    assert _latest(desk, "maps")["status"] == "cancelled"


def test_nothing_is_requested_until_the_user_agrees(desk, connected):
    _open_with_a_site(desk)
    notice = desk.get_by_role("region", name="What leaves this machine")
    expect(notice).to_contain_text(connected.streets.host)
    expect(notice).to_contain_text("127.0.0.1")
    _compute_small(desk)
    desk.get_by_role("dialog").get_by_role("button", name="Stay offline").click()
    expect(desk.locator(_COVERAGE).first).to_be_attached()
    assert not _latest(desk, "maps")["options"]["world"]

    desk.reload()
    _press(desk, "New project")
    desk.get_by_role("dialog").get_by_label("Name").fill("Private")
    desk.keyboard.press("Enter")
    expect(desk).to_have_title("Private · Covermap")
    expect(desk.locator(".town").first).to_be_visible()
    assert _zoom(desk) < 3, "a new project opens on the world"
    expect(notice).to_be_hidden()
    assert not desk.request.get("v1/projects").json()[-1]["world"]
    assert connected.streets.asked == connected.world.asked == []

    _tab(desk, "Files")
    desk.get_by_role("switch").click()
    desk.get_by_role("dialog").get_by_role("button", name="Go online").click()
    expect(desk.get_by_label("Where each layer comes from")).to_contain_text("Copernicus")
    assert desk.request.get("v1/projects").json()[-1]["world"]
    expect(desk.locator(_STREETS).first).to_be_visible()

    _tab(desk, "Map")
    _press(desk, "Privacy…")
    desk.get_by_role("dialog").get_by_role("button", name="Stay offline").click()
    expect(desk.locator(_STREETS)).to_have_count(0)


def test_a_share_link_asks_its_viewer_and_keeps_its_token_from_the_tiles(handset, connected):
    _open_with_a_site(handset)
    _press(handset, "Stay offline")
    _compute_small(handset)
    expect(handset.locator(_COVERAGE).first).to_be_attached()
    links = f"v1/maps/{_latest(handset, 'maps')['id']}/share-links"
    handset.evaluate("() => localStorage.clear()")
    handset.goto(handset.request.post(links, data={}).json()["url"])
    expect(handset.locator(_COVERAGE).first).to_be_attached()
    assert connected.streets.asked == []

    _press(handset, "Go online")
    expect(handset.locator(_STREETS).first).to_be_visible()
    expect(handset.locator("#credits").get_by_role("link")).to_be_in_viewport()
    assert {referer for _, referer in connected.streets.asked} == {connected.url}


def test_towns_stand_in_for_tiles_that_fail_and_the_choice_of_tiles_is_kept(desk, connected):
    desk.expected_errors.append("status of 503")
    connected.streets.failing = True
    desk.goto("")
    _press(desk, "Go online")
    expect(desk.get_by_text("The base map did not load")).to_be_visible()
    expect(desk.locator(".town", has_text="Shanghai")).to_be_visible()
    boxes = desk.locator(".town span").evaluate_all(
        "(names) => names.map((name) => name.getBoundingClientRect().toJSON())"
    )
    names = [shapely.box(box["left"], box["top"], box["right"], box["bottom"]) for box in boxes]
    assert len(names) > 10
    assert not any(one.intersects(other) for one, other in combinations(names, 2))

    connected.streets.failing = False
    desk.get_by_role("radio", name="Topographic").check()
    desk.reload()
    expect(desk.locator(_STREETS).first).to_have_attribute("src", re.compile("/topographic/"))
    expect(desk.locator("#credits")).to_contain_text("OpenTopoMap")
    expect(desk.locator(".town")).to_have_count(0)


def test_a_place_is_found_by_keys_coordinates_or_position(page):
    page.goto("#project=demo")
    box = _search_box(page)
    box.fill("zurich")
    options = page.get_by_role("listbox").get_by_role("option")
    expect(options.first).to_contain_text("Zürich")
    box.press("ArrowDown")
    expect(box).to_have_attribute("aria-activedescendant", options.nth(1).get_attribute("id"))
    box.press("Escape")
    expect(box).to_have_attribute("aria-expanded", "false")
    box.fill("qqqzzz")
    expect(page.get_by_role("search")).to_contain_text("No town has that name")
    box.fill("36.3, -84.2")
    box.press("Enter")
    expect(page.get_by_role("button", name="Place a site here")).to_be_focused()
    assert _centre(page) == pytest.approx([36.3, -84.2], abs=1e-3)

    page.evaluate(f"async () => void {_VIEW}.setView([36.3, 360 - 84.2], 10)")
    expect(page.locator(".site-marker").first).to_be_in_viewport()

    page.context.grant_permissions([])
    _press(page, "My position")
    expect(page.get_by_role("alert").filter(has_text="Position is turned off")).to_be_visible()
    page.context.grant_permissions(["geolocation"])
    page.context.set_geolocation({"latitude": 46.05, "longitude": 14.51})
    empty = page.request.post("v1/projects", data={"name": "Here"}).json()["id"]
    page.goto(f"./?#project={empty}")
    expect(page.locator(".town", has_text="Ljubljana")).to_be_visible()
    assert _centre(page) == pytest.approx([46.05, 14.51], abs=1e-3)

    page.goto("./?#project=demo-office")
    expect(page.locator(".walls").first).to_be_attached()
    for outdoors in "#finder", "#locate", "#credits", ".town":
        expect(page.locator(outdoors)).to_be_hidden()


def test_sources_that_cannot_be_named_stop_a_map_and_not_the_page(page):
    page.expected_errors.append("status of 422")
    fault = {"detail": "COVERMAP_TERRAIN_URL must begin http:// or https://."}
    page.route("**/v1/world", lambda route: route.fulfill(status=422, json=fault))
    _open_with_a_site(page)
    _compute_small(page)
    expect(page.locator("#panel-compute").get_by_role("alert")).to_have_text(fault["detail"])


def test_names_and_credits_from_map_data_stay_text(page):
    place = {"name": _HOSTILE, "lat": 36.3, "lon": -84.3, "population": 1}
    empty = {"coordinates": []}
    tile = {"land": empty, "borders": empty, "places": [place], "credit": _HOSTILE}
    found = [place | {"region": _HOSTILE, "country": None}]

    def with_hostile_sources(route):
        made = route.fetch().json()
        texts = ["title", "licence", "credit", "short_credit", "detail", "source", "cause"]
        entry = dict.fromkeys(texts, _HOSTILE)
        made["summary"] |= {"sources": [entry], "missing_layers": [entry]}
        route.fulfill(json=made)

    page.route("**/v1/geography/**", lambda route: route.fulfill(json=tile))
    page.route("**/v1/places?*", lambda route: route.fulfill(json=found))
    page.route("**/v1/maps/*", with_hostile_sources)
    page.goto("#project=demo")
    for shown in ".town", "#credits", "#lacking", "#panel-map":
        expect(page.locator(shown)).to_contain_text(_HOSTILE)
    _search_box(page).fill("x")
    page.get_by_role("option", name=_HOSTILE).click()
    expect(page.locator("#start-here")).to_contain_text(_HOSTILE)
    expect(page.locator("img[src=x]")).to_have_count(0)
