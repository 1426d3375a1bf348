import re

import pytest

from covermap.core.errors import InputError
from covermap.coverage.extra_bands import ALL_BANDS
from covermap_service.settings import Settings


def test_unknown_things_and_methods_are_problems(idle_api):
    for path in ("/nothing", "/v1/projects/none", "/v1/maps/none", "/v1/plans/none/export/gpx"):
        idle_api.problem(404, "GET", path)
    idle_api.problem(405, "PATCH", "/v1/projects")
    assert "name" in idle_api.problem(422, "POST", "/v1/projects", json={"name": " "})


def test_an_unexpected_error_does_not_leak(idle_api, store):
    with store.engine.begin() as connection:
        connection.exec_driver_sql("ALTER TABLE uploads RENAME TO lost")
    assert "uploads" not in idle_api.problem(500, "GET", "uploads")


def test_health_follows_whether_jobs_can_run(idle_api, idle_service):
    idle_api.problem(503, "GET", "/healthz")
    with idle_service:
        assert idle_api.ok("GET", "/healthz")["status"] == "ready"


def test_the_page_loads_only_what_the_service_has_and_nothing_inline(idle_api):
    page = idle_api.send("GET", "/")
    assert not re.search(r"unsafe|http|\*", page.headers["Content-Security-Policy"])
    assets = re.findall(r'(?:src|href)="([^"]+)"', page.text)
    assert {idle_api.send("GET", f"/{asset}").status_code for asset in assets} == {200}
    idle_api.problem(404, "GET", "/static/nothing.js")


def test_the_api_page_loads_only_what_the_service_has(idle_api):
    page = idle_api.send("GET", "/docs").text
    assert "http" not in page
    assets = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert [idle_api.send("GET", asset).status_code for asset in assets] == [200, 200, 200]


def test_openapi_lists_choices_both_kinds_of_upload_and_problems(idle_api):
    spec = idle_api.ok("GET", "/openapi.json")
    priors = spec["components"]["schemas"]["MapOptions"]["properties"]["prior"]["examples"]
    assert {"auto", "okumura-hata:suburban"} <= set(priors)
    tile = spec["paths"]["/v1/maps/{map_id}/tiles/{band}/{z}/{x}/{y}.png"]["get"]
    assert [p["schema"]["enum"] for p in tile["parameters"] if p["name"] == "band"] == [
        [*ALL_BANDS]
    ]
    add = spec["paths"]["/v1/projects/{project_id}/readings"]["post"]
    assert set(add["requestBody"]["content"]) == {"application/json", "multipart/form-data"}
    assert set(add["responses"]["422"]["content"]) == {"application/problem+json"}


def test_the_examples_on_the_api_page_are_accepted(idle_api):
    spec = idle_api.ok("GET", "/openapi.json")
    for method, what, count in (("put", "sites", 1), ("post", "readings", 2)):
        body = spec["paths"][f"/v1/projects/{{project_id}}/{what}"][method]["requestBody"]
        rows = body["content"]["application/json"]["example"]
        assert idle_api.ok(method, what, json=rows)["kept"] == count
    for kind, schema in (("maps", "MapOptions"), ("plans", "PlanOptions")):
        idle_api.start(kind, **spec["components"]["schemas"][schema]["examples"][0])


def test_arguments_override_the_environment_and_a_bad_setting_is_named(monkeypatch):
    monkeypatch.setenv("COVERMAP_PORT", "9000")
    assert (Settings.load(port=None).port, Settings.load(port=0).port) == (9000, 0)
    monkeypatch.setenv("COVERMAP_PORT", "many")
    with pytest.raises(InputError, match="COVERMAP_PORT"):
        Settings.load()
