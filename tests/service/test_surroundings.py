"""A site's surroundings, through the API and the commands."""

import json
from pathlib import Path

import pandas as pd
import pytest

from covermap import load_model
from covermap.propagation.prior import Prior
from covermap_service.cli import main
from tests.service.network import OTHER_SITE, SITE, SMALL, place, readings, terrain_file
from tests.service.test_archive import bring_in

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")

SITES = [SITE | {"surroundings": "Dense Urban"}, OTHER_SITE]


def words_of(rows):
    return [row.get("surroundings") for row in rows]


def expected_words(request):
    """A link is also traced without the word, to say what that costs."""
    return {"rural", None} if request.startswith("link") else {"rural"}


def run(line):
    with pytest.raises(SystemExit, match=r"^0$"):
        main(f"{line} --sites sites.csv --surroundings rural".split())


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame([SITE]).to_csv("sites.csv", index=False)
    pd.DataFrame(readings(40)).to_csv("drive.csv", index=False)
    circle = [
        place(bearing, 300) | {"level_dbm": -60 - bearing % 7} for bearing in range(0, 360, 5)
    ]
    pd.DataFrame(circle).to_csv("circle.csv", index=False)
    Path("hills.tif").write_bytes(terrain_file()["file"][1])


@pytest.fixture
def seen(monkeypatch):
    """The surroundings of every site for which a prior is evaluated."""
    words, budget = set(), Prior.budget

    def watched(prior, paths):
        words.add(paths.site.surroundings)
        return budget(prior, paths)

    monkeypatch.setattr(Prior, "budget", watched)
    return words


def test_the_word_survives_editing_and_an_archive(idle_api):
    idle_api.ok("PUT", "sites", json=SITES)
    idle_api.ok("PUT", "sites", json=idle_api.ok("GET", "sites"))
    copy = bring_in(idle_api, idle_api.send("GET", "archive").content)
    assert words_of(idle_api.ok("GET", f"{copy}/sites")) == ["dense-urban", None]
    refusal = idle_api.problem(422, "PUT", "sites", json=[SITE | {"surroundings": "city"}])
    assert "surroundings is 'city'" in refusal


def test_a_map_reports_and_saves_the_words_that_it_used(api, tmp_path):
    api.ok("PUT", "sites", json=SITES)
    unsaid = api.make("maps", **SMALL)
    assert words_of(api.ok("GET", unsaid)["summary"]["sites"]) == ["dense-urban", None]
    assert "<td>not said</td>" in api.send("GET", f"{unsaid}/report.html").text

    said = api.make("maps", surroundings="rural", **SMALL)
    job = api.ok("GET", said)
    assert job["options"]["surroundings"] == "rural"
    assert words_of(job["summary"]["sites"]) == ["dense-urban", "rural"]
    assert "<td>rural</td>" in api.send("GET", f"{said}/report.html").text
    (path := tmp_path / "model").write_bytes(api.send("GET", f"{said}/model").content)
    assert [site.surroundings for site in load_model(path).sites] == ["dense-urban", "rural"]
    assert words_of(api.ok("GET", "sites")) == ["dense-urban", None]


def test_a_kept_stage_is_not_reused_for_other_surroundings(api, seen):
    api.ok("PUT", "sites", json=[SITE])
    api.ok("PUT", "layers/terrain", files=terrain_file())
    for word in "open", "urban":
        api.make("maps", surroundings=word, **SMALL)
    assert seen == {"open", "urban"}


def test_the_field_is_refused_at_once_indoors(idle_api):
    idle_api.ok("PUT", "sites", json=[{"id": "Hall", "x_m": 2, "y_m": 2, "frequency_mhz": 2437}])
    assert "indoors" in idle_api.problem(422, "POST", "maps", json={"surroundings": "urban"})


def test_a_candidate_may_give_its_own(idle_api):
    idle_api.ok("PUT", "sites", json=SITES[:1])
    spots = [place(0, 20_000), place(180, 20_000)]
    body = {"places": spots, "threshold_dbm": -85, "prior": "free-space"}
    body["candidates"] = [spots[0] | {"id": "North", "surroundings": "Open"}, spots[1]]
    found = {
        row["id"]: row["surroundings"] for row in idle_api.ok("POST", "siting", json=body)["sites"]
    }
    assert found == {"Ridge": "dense-urban", "North": "open", "candidate-2": "dense-urban"}


@pytest.mark.parametrize("route", ["link?lat=47.01&lon=8", "comparison?model=itm"])
def test_a_query_passes_it_on(route, idle_api, seen):
    idle_api.ok("PUT", "sites", json=[SITE])
    idle_api.ok("PUT", "layers/terrain", files=terrain_file())
    idle_api.ok("POST", "readings", json=readings(40))
    idle_api.ok("GET", f"{route}&surroundings=rural")
    assert seen == expected_words(route)


@pytest.mark.parametrize(
    "command",
    [
        "link --terrain hills.tif --to 47.01,8",
        "compare --survey drive.csv --model free-space",
        "simulate --count 20 --radius-km 1 --out drawn.csv",
        "doi --survey circle.csv",
    ],
    ids=lambda command: command.split()[0],
)
def test_a_command_passes_it_on(command, folder, seen):
    run(command)
    assert seen == expected_words(command)


def test_the_map_command_reports_it(folder):
    run("map --radius-km 1 --cell-m 200 --out map")
    assert words_of(json.loads(Path("map/report.json").read_text())["sites"]) == ["rural"]
