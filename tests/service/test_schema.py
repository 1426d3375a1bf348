from itertools import product

import pytest

from tests.service import fuzzing
from tests.service.network import SITE, csv_file, place, readings, terrain_file

pytestmark = pytest.mark.slow


def test_made_up_requests_get_no_server_error_and_answers_fit_the_schema(idle_service, idle_api):
    with idle_service:  # only for now: a made-up job may be of any size
        ids = fuzzing.populate(idle_api)
    operations = fuzzing.operations(idle_api, ids)
    assert len(operations) > 40
    assert [fault for each in operations for fault in fuzzing.faults(each, examples=4)] == []


def test_no_extreme_number_in_a_sound_request_is_a_server_error(idle_api):
    """Made-up requests are seldom sound in all but one number, and so seldom get this far."""
    idle_api.ok("PUT", "sites", json=[SITE])
    idle_api.ok("POST", "readings", json=readings())
    idle_api.ok("PUT", "layers/terrain", files=terrain_file())
    table = [{"distance_m": 100 * n, "path_loss_db": 80 + 7 * n - n * n / 3} for n in range(1, 9)]
    radio = {"frequency_mhz": 900, "tx_height_m": 30, "model": "okumura-hata"}
    sound = [
        ("get", "/v1/projects/{project_id}/link", place(0, 900), {}),
        ("get", "/v1/projects/{project_id}/comparison", {"model": "okumura-hata"}, {}),
        ("post", "/v1/fit", {}, {"json": table}),
        ("post", "/v1/comparison", radio, {"files": csv_file(table)}),
    ]
    paths, failed = idle_api.ok("GET", "/openapi.json")["paths"], []
    for method, path, query, body in sound:
        url = path.replace("/v1/projects/{project_id}", idle_api.project)
        idle_api.ok(method, url, params=query, **body)
        numbers = [p["name"] for p in paths[path][method]["parameters"] if "'number'" in str(p)]
        for name, value in product(numbers, (0, 5e-324, -1e308, 1e308)):
            if idle_api.send(method, url, params=query | {name: value}, **body).is_server_error:
                failed.append((path, name, value))
    assert failed == []
