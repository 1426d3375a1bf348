"""Reading, computing, exporting and sharing a map, and entering a key."""

import re
import zipfile

import pytest
from playwright.sync_api import expect

SITE = {"id": "<i>Mast</i>", "lat": 47, "lon": 8, "height_m": 30, "frequency_mhz": 868}
DRAWN = ".coverage canvas.leaflet-tile-loaded"


def open_tab(page, name):
    page.get_by_role("tab", name=name, exact=True).click()


def test_the_page_opens_on_the_demo_and_recolours_it_without_computing(page):
    page.goto("")
    expect(page.locator("#accuracy")).to_contain_text(re.compile(r"typically off by \d\.\d dB"))
    expect(page.locator("#legend")).to_contain_text("Signal level, dBm")
    expect(page.locator(".leaflet-base-pane .leaflet-tile-loaded").first).to_be_attached()
    with page.expect_popup() as report:
        page.get_by_role("link", name="Read the report").click()
    expect(report.value).to_have_title(re.compile("Jacksboro"))
    report.value.close()

    methods = set()
    page.on("request", lambda request: methods.add(request.method))
    page.get_by_role("radio", name="Best server").check()
    expect(page.locator("#legend")).to_contain_text("South summit")
    page.get_by_role("radio", name="Probability").check()
    with page.expect_response(re.compile(r"p_covered/.*threshold_dbm=-119")) as tile:
        page.get_by_role("slider", name="Threshold").press("ArrowRight")
    assert tile.value.ok
    expect(page.locator("#legend")).to_contain_text("Probability of −119 dBm or better")
    page.get_by_role("slider", name="Opacity").fill("0.3")
    expect(page.locator(".leaflet-coverage-pane")).to_have_css("opacity", "0.3")
    assert methods == {"GET"}

    page.get_by_role("tab", name="Map", exact=True).press("End")
    with page.expect_download() as saved:
        page.get_by_role("button", name="KMZ").press("Enter")
    assert saved.value.suggested_filename.endswith(".kmz")
    assert "doc.kml" in zipfile.ZipFile(saved.value.path()).namelist()
    with page.expect_download() as saved:
        page.get_by_role("button", name="Fitted model").click()
    names = zipfile.ZipFile(saved.value.path()).namelist()
    assert any(name.endswith(".covermodel") for name in names)


def test_a_new_project_is_mapped_after_a_refusal_and_a_cancel(page):
    page.expected_errors.append("422")
    page.goto("#project=demo-office")
    expect(page.locator(DRAWN).first).to_be_attached()
    page.get_by_role("button", name="New project").click()
    page.get_by_role("dialog").get_by_label("Name").fill("<b>Valley</b>")
    page.keyboard.press("Enter")
    expect(page.locator("#accuracy")).to_contain_text("No map yet")
    expect(page).to_have_title("<b>Valley</b> · Covermap")
    project = page.get_by_label("Project", exact=True).input_value()
    assert page.request.put(f"v1/projects/{project}/sites", data=[SITE]).ok

    open_tab(page, "Compute")
    form = page.locator("#panel-compute")
    compute = form.get_by_role("button", name="Compute the map")
    form.get_by_label("Propagation model").fill("guesswork")
    compute.click()
    expect(form.get_by_role("alert")).to_contain_text("guesswork")

    form.get_by_label("Propagation model").fill("free-space")
    form.get_by_label("Radius, km").fill("20")
    form.get_by_label("Cell size, m").fill("10")
    compute.click()
    page.locator("#progress").get_by_role("button", name="Cancel").click()
    expect(page.locator("#progress")).to_be_hidden()
    form.get_by_label("Cell size, m").fill("1000")
    compute.click()
    expect(page.locator("#accuracy")).to_contain_text("Not checked")
    maps = page.request.get(f"v1/projects/{project}/maps").json()
    assert [each["status"] for each in maps] == ["cancelled", "done"]

    open_tab(page, "Map")
    page.get_by_role("radio", name="Best server").check()
    expect(page.locator("#legend")).to_contain_text("<i>Mast</i>")


def test_a_map_is_drawn_before_its_report_and_can_be_made_anew(page):
    def unfinished(route):
        job = route.fetch().json()
        early = {"status": "running", "summary": None, "stage": "Writing the report"}
        route.fulfill(json=job | early if job["status"] == "done" else job)

    project = page.request.post("v1/projects", data={"name": "Early"}).json()["id"]
    assert page.request.put(f"v1/projects/{project}/sites", data=[SITE]).ok
    page.goto(f"#project={project}")
    page.route(polled := re.compile(r"/v1/maps/\w+$"), unfinished)
    open_tab(page, "Compute")
    form = page.locator("#panel-compute")
    form.get_by_label("Radius, km").fill("2")
    form.get_by_label("Cell size, m").fill("100")
    form.get_by_text("More options").click()
    form.get_by_label("Fit anew").check()
    form.get_by_role("button", name="Compute the map").click()

    expect(page.locator(DRAWN).first).to_be_attached()
    expect(page.locator("#accuracy")).to_contain_text("Its check and its report follow")
    expect(page.locator("#legend")).to_contain_text("Signal level, dBm")
    expect(page.locator("#progress")).to_be_visible()
    page.locator(".leaflet-container").first.click(position={"x": 560, "y": 330})
    expect(page.locator(".point-card")).to_contain_text("Best server: <i>Mast</i>")

    page.unroute(polled)
    expect(page.locator("#accuracy")).to_contain_text("Read the report")
    expect(page.locator(DRAWN).first).to_be_attached()
    (made,) = page.request.get(f"v1/projects/{project}/maps").json()
    assert page.request.get(f"v1/maps/{made['id']}").json()["options"]["fresh"]


def test_a_share_link_shows_the_map_on_a_phone_and_nothing_to_change(phone):
    phone.goto("#project=demo")
    phone.get_by_role("button", name="Share", exact=True).click()
    phone.get_by_role("button", name="Make a link").click()
    link = phone.get_by_role("textbox", name="Link", exact=True).input_value()

    phone.goto(link)
    expect(phone.locator(DRAWN).first).to_be_attached()
    expect(phone.locator("#accuracy")).to_be_in_viewport()
    expect(phone.locator("#legend")).to_be_in_viewport()
    expect(phone.get_by_text("Read only")).to_be_visible()
    expect(phone.locator("#map").get_by_text("South summit").first).to_be_visible()
    for name in ("Sites", "Compute", "Export"):
        expect(phone.get_by_role("tab", name=name)).to_have_count(0)
    assert phone.evaluate("() => document.documentElement.scrollWidth") == 390


@pytest.fixture
def locked_page(page):
    """The shared service has no keys, so its gate is played here, and only `right` passes."""

    def gate(route):
        key = route.request.headers.get("authorization")
        if key == "Bearer right" and not route.request.url.endswith("/access"):
            route.fallback()
        elif route.request.url.endswith("/access") and key in (None, "Bearer right"):
            route.fulfill(json={"key_needed": True, "scope": "write" if key else "none"})
        else:
            route.fulfill(status=401, json={"detail": "This API key never existed."})

    page.context.route("**/v1/**", gate)
    return page


def test_a_key_is_asked_for_and_sent_with_every_request_and_tile(locked_page):
    page, refused = locked_page, []
    page.expected_errors.append("401")
    page.on("response", lambda answer: answer.status == 401 and refused.append(answer.url))
    page.goto("#project=demo")
    page.get_by_label("API key").fill("wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("never existed")
    page.get_by_label("API key").fill("right")
    page.keyboard.press("Enter")
    expect(page.locator(DRAWN).first).to_be_attached()
    with page.expect_download():
        page.get_by_role("link", name="Read the report").click()
    assert len(refused) == 1
    page.get_by_role("button", name="Forget key").click()
    expect(page.get_by_label("API key")).to_be_visible()
