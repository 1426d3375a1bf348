"""Planning a survey at the desk, and carrying it out on a phone."""

import time
from io import BytesIO
from xml.etree import ElementTree

import httpx
import pytest
import segno
from playwright.sync_api import expect
from pyproj import Geod

SITES = [
    {"id": "<b>Mast</b>", "lat": 52.0, "lon": 5.0, "frequency_mhz": 868, "height_m": 30},
    {"id": "Church", "lat": 52.005, "lon": 5.01, "frequency_mhz": 868, "height_m": 30},
]
MAST = SITES[0]["id"]


class PlannedProject:
    """A small project with a map and a plan of four stops."""

    def __init__(self, client):
        self.client = client
        self.id = self.call("POST", "projects", {"name": "Polder"})["id"]
        self.call("PUT", f"projects/{self.id}/sites", SITES)
        self.finish("maps", {"radius_km": 1, "cell_m": 100})
        self.plan = self.finish("plans", {"count": 4, "radius_km": 1, "start": [52.0, 5.0]})
        self.stops = self.plan["summary"]["stops"]
        self.address = f"?field={self.plan['id']}#project={self.id}"

    def call(self, method, path, body=None):
        return self.client.request(method, path, json=body).raise_for_status().json()

    def finish(self, kind, options):
        job = self.call("POST", f"projects/{self.id}/{kind}", options)
        while job["status"] in ("queued", "running"):
            time.sleep(0.1)
            job = self.call("GET", f"{kind}/{job['id']}")
        return job

    def latest(self, kind):
        return self.call("GET", f"{kind}/{self.list(kind)[-1]['id']}")

    def list(self, kind):
        return self.call("GET", f"projects/{self.id}/{kind}")


@pytest.fixture
def field_survey(site_url):
    with httpx.Client(base_url=f"{site_url}v1/", timeout=60, trust_env=False) as client:
        survey = PlannedProject(client)
        yield survey
        client.delete(f"projects/{survey.id}")


def stand_at(phone, lat, lon):
    phone.context.grant_permissions(["geolocation"])
    phone.context.set_geolocation({"latitude": lat, "longitude": lon, "accuracy": 8})


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def test_a_plan_is_drawn_downloaded_and_handed_to_a_phone(field_survey, page, site_url):
    page.goto(f"#project={field_survey.id}")
    page.get_by_role("tab", name="Where next?").click()
    expect(page.locator(".plan-stops li")).to_have_count(4)

    page.get_by_label("Stops", exact=True).fill("6")
    press(page, "Pick on map")
    page.locator("#map").click(position={"x": 300, "y": 300})
    press(page, "Plan the stops")
    expect(page.locator("#map .plan-pin")).to_have_text(["S", *"123456"])
    plan = field_survey.latest("plans")
    before, *_, after = (point["sigma_db"] for point in plan["summary"]["curve"])
    expect(page.locator(".plan-gain")).to_contain_text(f"{before:.1f} → {after:.1f} dB")
    expect(page.locator(".plan-gain")).to_contain_text(
        f"would cut the typical error from {before:.1f} to {after:.1f} dB."
    )
    expect(page.locator(".plan-stops")).to_contain_text(plan["summary"]["stops"][0]["reason"])

    with page.expect_download() as download:
        press(page, "GPX")
    assert len(ElementTree.parse(download.value.path()).findall("{*}wpt")) == 6

    press(page, "Open on a phone")
    dialog = page.get_by_role("dialog")
    expect(dialog).to_contain_text("A phone cannot reach 127.0.0.1")
    address = f"{site_url}?field={plan['id']}#project={field_survey.id}"
    expect(dialog.get_by_role("link")).to_have_text(address)
    code = BytesIO()
    segno.make_qr(address).save(code, kind="png", scale=8)
    served = field_survey.client.get(f"plans/{plan['id']}/qr.png", headers={"Authorization": "x"})
    assert served.content == code.getvalue()

    hints = page.evaluate(
        """async () => {
          const { obstacleAt } = await import("./static/js/plan/phone.js");
          return ["http:", "https:"].map((protocol) => obstacleAt({ protocol, hostname: "maps" }));
        }"""
    )
    assert "not HTTPS" in hints[0]
    assert hints[1] is None


def test_a_plan_for_the_boundary_says_what_covered_means(field_survey, page):
    page.goto(f"#project={field_survey.id}")
    page.get_by_role("tab", name="Where next?").click()
    expect(page.locator(".plan-stops li")).to_have_count(4)
    expect(page.locator(".plan-gain")).not_to_contain_text("Covered means")
    page.get_by_role("combobox", name="Goal").select_option("boundary")
    page.get_by_label("Stops", exact=True).fill("3")
    press(page, "Plan the stops")
    expect(page.locator(".plan-gain")).to_contain_text("Covered means −100 dBm or better.")


def test_an_entry_at_a_stop_updates_the_map_and_the_plan(field_survey, phone):
    stop = field_survey.stops[0]
    lon, lat, _ = Geod(ellps="WGS84").fwd(stop["lon"], stop["lat"], 225, 30)
    stand_at(phone, lat, lon)
    phone.goto(field_survey.address)
    guide = phone.locator(".field-guide")
    expect(guide).to_contain_text("Stop 130 m NE 45°")
    expect(phone.locator(".field-me")).to_be_visible()

    phone.get_by_label(f"{MAST}, level in dBm").fill("-87")
    phone.get_by_label("Church, not heard").check()
    press(phone, "Save")
    expect(phone.get_by_text("The map is up to date.")).to_be_visible()
    (upload,) = field_survey.list("readings")
    assert upload["kept"] == 2
    assert upload["id"] in [each["id"] for each in field_survey.latest("maps")["inputs"]]
    onward = field_survey.latest("plans")
    assert onward["options"]["start"] == pytest.approx([lat, lon], abs=1e-7)
    expect(phone.locator("#map .plan-pin")).to_have_text(["S", *"123"])

    press(phone, "Cannot get there")
    expect(phone.get_by_text("The map is up to date.")).to_be_visible()
    expect(guide).to_contain_text("1 measured, 3 to go")
    barred = onward["summary"]["stops"][0]["lat"]
    assert barred not in [stop["lat"] for stop in field_survey.latest("plans")["summary"]["stops"]]


def test_entries_made_offline_survive_a_reload_and_arrive_once(field_survey, phone):
    phone.expected_errors += ["net::ERR_", "status of 422"]
    stand_at(phone, 52.001, 5.001)
    phone.goto(field_survey.address)
    expect(phone.get_by_text("Ready to work offline.")).to_be_visible()
    phone.get_by_label("Plan again after each stop").uncheck()

    phone.context.set_offline(True)
    press(phone, "Nothing heard")
    phone.get_by_label(f"{MAST}, level in dBm").fill("0")  # which receivers give for "no value"
    press(phone, "Save")
    assert phone.reload().from_service_worker
    expect(phone.get_by_text("2 entries are kept on this phone")).to_be_visible()
    expect(phone.locator(".field-guide")).to_contain_text("Stop 3")
    assert field_survey.list("readings") == []

    # The page may try again at any moment, so every receipt is lost until the entry has been seen.
    losing = True

    def lose_the_receipt(route):
        response = route.fetch()
        if losing and response.ok and route.request.method == "POST":
            route.abort()
        else:
            route.fulfill(response=response)

    phone.context.route("**/readings", lose_the_receipt)
    phone.context.set_offline(False)
    refused = phone.get_by_role("form", name="Refused entry")
    expect(refused).to_contain_text("stop 2 of Polder")
    expect(phone.get_by_text("1 entry is kept on this phone")).to_be_visible()

    losing = False
    phone.reload()
    refused.get_by_label(f"{MAST}, level in dBm").fill("-90")
    press(phone, "Send again")
    expect(phone.get_by_text("kept on this phone")).to_be_hidden()
    expect(refused).to_be_hidden()
    assert [upload["kept"] for upload in field_survey.list("readings")] == [2, 1]
