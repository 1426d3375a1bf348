"""Saving a fitted model and starting from one, by the command and the API."""

import io
import re
import shutil
from pathlib import Path
from zipfile import ZipFile

import pandas as pd
import pytest
import rasterio

from covermap import CovermapError, load_model
from covermap_service.cli import main
from tests.antennas import msi
from tests.service.network import SITE, SMALL, csv_file, place, readings, terrain_file

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")

FILES = "--sites sites.csv --survey drive.csv --terrain hills.tif"
AREA = "--radius-km 1 --cell-m 100"
SPOTS = [place(bearing_deg, 500) for bearing_deg in (0, 100, 200)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame([SITE]).to_csv("sites.csv", index=False)
    pd.DataFrame(readings(30)).to_csv("drive.csv", index=False)
    pd.DataFrame(SPOTS).to_csv("spots.csv", index=False)
    (tmp_path / "hills.tif").write_bytes(terrain_file()["file"][1])
    return tmp_path


@pytest.fixture
def run(capsys):
    """What the command printed, on one line. It must end with the given status."""

    def run(line, status=0):
        with pytest.raises(SystemExit) as ending:
            main(line.split())
        printed = " ".join("".join(capsys.readouterr()).split())
        assert ending.value.code == status, printed
        return printed

    return run


@pytest.fixture
def saved(run):
    run(f"map {FILES} {AREA} --out fitted --save-model town.covermodel")
    return "--model town.covermodel"


def cells(source):
    with rasterio.open(source) as raster:
        return raster.read().tobytes()


def test_a_map_from_a_saved_model_is_the_fitted_one(run, saved):
    run(f"map {saved} {AREA} --out loaded")
    assert cells("loaded/coverage.tif") == cells("fitted/coverage.tif")


@pytest.mark.parametrize(
    ("command", "result"),
    [
        ("plan --count 3 --radius-km 1 --out {}.csv", "{}.csv"),
        (
            "site --candidates spots.csv --threshold-dbm -70 --cell-m 200 --out {}",
            "{}/proposal.json",
        ),
        ("channels --channel-mhz 900 --channel-mhz 901 --cell-m 200 --out {}", "{}/proposal.json"),
        ("simulate --count 20 --radius-km 1 --out {}.csv", "{}.csv"),
    ],
    ids=["plan", "site", "channels", "simulate"],
)
def test_other_commands_give_the_same_from_a_saved_model(run, saved, folder, command, result):
    run(f"{command.format('a')} {FILES}")
    run(f"{command.format('b')} {saved}")
    assert (folder / result.format("b")).read_text() == (folder / result.format("a")).read_text()


def test_what_would_change_the_fit_is_refused_beside_a_model(run, saved):
    for flag in "--sites sites.csv", "--prior itm", "--averaging db":
        said = run(f"map {saved} {flag} --out other", status=1)
        assert f"{flag.split()[0]} cannot be given with --model" in said


def test_a_survey_beside_a_model_updates_it_as_python_does(run, saved):
    pd.DataFrame(readings(5, seed=1)).to_csv("more.csv", index=False, sep=";")
    run(f"map {saved} --survey more.csv {AREA} --out next --save-model next.covermodel")
    expected = load_model("town.covermodel").update("more.csv")
    assert expected.readings["heard"].sum() == 35
    pd.testing.assert_frame_equal(
        load_model("next.covermodel").predict("spots.csv"), expected.predict("spots.csv")
    )
    with rasterio.open("next/coverage.tif") as raster:
        assert raster.read(1).tobytes() == expected.grid(**SMALL)["level_dbm"].values.tobytes()


def test_a_propagation_model_is_pointed_to_its_own_flag(run):
    assert "use --prior" in run("map --model okumura-hata --out other", status=1)


def test_the_advice_for_a_moved_layer_works(run, saved, folder):
    (folder / "hills.tif").rename("dem.tiff")
    assert "--terrain in a command" in run(f"map {saved} {AREA} --out loaded", status=1)
    run(f"map {saved} --terrain dem.tiff {AREA} --out loaded")
    assert cells("loaded/coverage.tif") == cells("fitted/coverage.tif")


def test_a_model_is_never_saved_over_an_input(run, folder):
    before = (folder / "drive.csv").read_bytes()
    assert "also an input" in run(f"map {FILES} --out map --save-model drive.csv", status=1)
    assert (folder / "drive.csv").read_bytes() == before


@pytest.fixture
def mapped(api):
    api.ok("PUT", "sites", json=[SITE])
    api.ok("PUT", "layers/terrain", files=terrain_file())
    api.ok("POST", "readings", files=csv_file(readings(30)))
    return api.make("maps", **SMALL)


def test_a_maps_model_downloads_and_makes_the_same_map(api, mapped, run, folder):
    (folder / "served.covermodel").write_bytes(api.send("GET", f"{mapped}/model").content)
    run(f"map --model served.covermodel {AREA} --out loaded")
    served = io.BytesIO(api.send("GET", f"{mapped}/export/geotiff").content)
    assert cells("loaded/coverage.tif") == cells(served)
    assert len(load_model("served.covermodel").readings) == 30


def test_with_its_layers_it_opens_anywhere(api, tmp_path_factory):
    api.ok("PUT", "antennas/my panel.msi", files={"file": ("p.msi", msi().encode())})
    api.ok("PUT", "sites", json=[SITE | {"antenna": "my panel.msi", "azimuth_deg": 0}])
    api.ok("PUT", "layers/terrain", files=terrain_file("høyde modell #1.tif"))
    mapped = api.make("maps", **SMALL)
    api.ok("PUT", "layers/terrain", files=terrain_file("later.tif", west=7.96))
    download = tmp_path_factory.mktemp("colleague") / "download.zip"
    download.write_bytes(api.send("GET", f"{mapped}/model?layers=true").content)

    with pytest.raises(CovermapError, match="Unzip it first"):
        load_model(download)
    shutil.unpack_archive(download, download.parent)
    model = load_model(download.with_name("model.covermodel"))

    served = api.ok("GET", f"{mapped}/point", params=SPOTS[0])
    assert model.predict(pd.DataFrame(SPOTS))["level_dbm"][0] == pytest.approx(
        served["level_dbm"], abs=2
    )
    antenna = model.assign_channels([900, 901], **SMALL).sites["antenna"][0]
    assert Path(antenna).read_text() == msi()


def test_it_tells_no_folder_of_the_server(api, mapped):
    with ZipFile(io.BytesIO(api.send("GET", f"{mapped}/model").content)) as model:
        description = model.read("model.json").decode()
    assert '"paths": ["hills.tif"]' in description
    assert not re.search(r'"/|\.\./', description)


def test_it_travels_in_the_projects_archive(api, mapped):
    archive = api.send("GET", "archive").content
    copy = api.ok("POST", "/v1/archives", files={"file": ("p.zip", archive)})
    [map_] = api.ok("GET", f"/v1/projects/{copy['id']}/maps")
    original = api.send("GET", f"{mapped}/model").content
    assert api.send("GET", f"/v1/maps/{map_['id']}/model").content == original


def test_a_map_from_before_models_were_kept_says_so(api, mapped, folder):
    [kept] = (folder / "data").rglob("model.covermodel")
    kept.unlink()
    assert "Compute the map again" in api.problem(404, "GET", f"{mapped}/model")
