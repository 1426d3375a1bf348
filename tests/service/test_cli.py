import json
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import rasterio

import covermap
from covermap_service import map_outputs
from covermap_service.cli import COMMANDS, main
from covermap_workers.maps import write_map

SITE = "[bold]x[/red] =1+1"
SMALL_MAP = ["map", "--sites", "sites.csv", "--radius-km", "2", "--cell-m", "100"]
SMALL_PLAN = ["plan", "--sites", "sites.csv", "--radius-km", "2", "--count", "3"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """A working folder with one site, and a simulated survey whose last reading is impossible."""
    monkeypatch.chdir(tmp_path)
    site = {"id": SITE, "lat": 52.0, "lon": 5.0, "frequency_mhz": 868, "height_m": 30}
    pd.DataFrame([site]).to_csv("sites.csv", index=False)
    random = np.random.default_rng(1)
    north, east = random.uniform(-0.015, 0.015, (2, 60))
    level_dbm = -90 - 30 * np.log10(np.hypot(north, east) / 0.01) + random.normal(0, 3, 60)
    level_dbm[-1] = 2147483647
    survey = pd.DataFrame({"lat": 52 + north, "lon": 5 + east, "level_dbm": level_dbm})
    survey.to_csv("survey.csv", index=False)
    return tmp_path


@pytest.fixture
def run(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main(arguments)
        return subprocess.CompletedProcess(arguments, ending.value.code, *capsys.readouterr())

    return run


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_map_writes_three_files_and_summarises_them(run, folder, recwarn):
    result = run(*SMALL_MAP, "--survey", "survey.csv", "--threshold-dbm", "-95", "--out", "a/b")

    assert result.returncode == 0
    assert {path.name for path in (folder / "a/b").iterdir()} == {
        "coverage.points.json",
        "coverage.tif",
        "report.html",
        "report.json",
    }
    facts = json.loads((folder / "a/b/report.json").read_text())
    assert facts["threshold_dbm"] == -95
    assert facts["verdict"]["coverage"] in result.stdout
    (set_aside,) = (note["text"] for note in facts["notes"] if note["kind"] == "set-aside")
    said = result.stdout + result.stderr
    assert said.count(set_aside.replace("Set aside", "Set aside:")) == said.count("Set aside") == 1
    assert not [warning for warning in recwarn if warning.category is covermap.CovermapWarning]


@pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")
def test_the_command_maps_what_the_library_maps(run):
    run(*SMALL_MAP, "--prior", "okumura-hata:suburban", "--rx-height-m", "4", "--out", "out")

    model = covermap.CoverageModel("sites.csv", prior="okumura-hata:suburban", rx_height_m=4)
    with rasterio.open("out/coverage.tif") as raster:
        assert raster.descriptions == ("level_dbm", "sigma_db", "p_covered", "best_site", "sinr_db")
        expected = model.grid(radius_km=2, cell_m=100)["level_dbm"]
        np.testing.assert_allclose(raster.read(1), expected, atol=0.01)


def test_the_method_reaches_the_model(run, folder):
    run(*SMALL_MAP, "--survey", "survey.csv", "--method", "ordinary", "--out", "out")
    assert json.loads((folder / "out/report.json").read_text())["model"]["method"] == "ordinary"


@pytest.mark.parametrize(
    ("name", "count_stops"),
    [
        ("plan.GPX", lambda path: len(ElementTree.parse(path).findall("{*}wpt"))),
        ("plan.geojson", lambda path: len(json.loads(path.read_text())["features"])),
        ("plan.csv", lambda path: len(pd.read_csv(path))),
    ],
)
def test_a_plan_takes_its_format_from_the_suffix(run, folder, name, count_stops):
    result = run(*SMALL_PLAN, "--survey", "survey.csv", "--out", name)
    assert result.returncode == 0
    assert "3 stops" in result.stdout
    assert count_stops(folder / name) == 3


def test_a_plan_stays_within_its_radius(run):
    run("plan", "--sites", "sites.csv", "--radius-km", "0.5", "--count", "5", "--out", "plan.csv")
    stops = pd.read_csv("plan.csv")
    north_m, east_m = (stops["lat"] - 52) * 111_270, (stops["lon"] - 5) * 68_680
    assert np.hypot(north_m, east_m).max() < 505


def test_a_plan_chooses_among_the_candidates(run):
    candidates = pd.DataFrame({"lat": [52.001, 52.004, 52.008, 52.012], "lon": 5.002})
    candidates.to_csv("places.csv", index=False)
    run(*SMALL_PLAN, "--candidates", "places.csv", "--goal", "accuracy", "--out", "plan.csv")
    assert set(pd.read_csv("plan.csv")["lat"].round(6)) < set(candidates["lat"])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["map", "--sites", "[b]absent[/i].csv", "--out", "new/out"], "[b]absent[/i].csv"),
        (["map", "--sites", "survey.csv", "--out", "out"], "survey.csv"),
        ([*SMALL_MAP, "--survey", "absent.csv", "--out", "out"], "absent.csv"),
        ([*SMALL_MAP, "--terrain", "absent.tif", "--out", "out"], "absent.tif"),
        ([*SMALL_MAP, "--area", "absent.gpkg", "--out", "out"], "absent.gpkg"),
        ([*SMALL_MAP, "--prior", "okumura", "--out", "out"], "okumura-hata"),
        ([*SMALL_MAP, "--cell-m", "0.001", "--out", "out"], "too many"),
        ([*SMALL_MAP, "--threshold-dbm", "nan", "--out", "out"], "threshold_dbm"),
        ([*SMALL_PLAN, "--candidates", "absent.csv", "--out", "new/plan.gpx"], "absent.csv"),
        ([*SMALL_PLAN, "--survey", "survey.csv", "--out", "./survey.csv"], "also an input"),
        # The site list is missing too, so these show that --out is checked first.
        (["map", "--sites", "absent.csv", "--out", "survey.csv"], "a file has that name"),
        (["map", "--sites", "absent.csv", "--out", "survey.csv/out"], "a file has that name"),
        (["plan", "--sites", "absent.csv", "--count", "3", "--out", "plan.doc"], ".gpx"),
        (["plan", "--sites", "absent.csv", "--count", "3", "--out", "."], "is a folder"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(run, folder, arguments, cause):
    before = contents(folder)
    result = run(*arguments)
    assert result.returncode == 1
    assert result.stderr.startswith("Error: ")
    assert cause in result.stderr
    assert contents(folder) == before


@pytest.mark.skipif(os.name != "posix" or os.geteuid() == 0, reason="needs file permissions")
def test_a_folder_that_cannot_be_written_is_named(run, folder):
    (folder / "locked").mkdir(mode=0o500)
    result = run(*SMALL_MAP, "--out", "locked")
    assert result.returncode == 1
    assert "locked: permission denied" in result.stderr


@pytest.mark.parametrize(
    ("fault", "status", "message"),
    [
        (KeyboardInterrupt(), 130, "Interrupted"),
        (OSError(28, "No space left on device"), 1, "No space left"),
    ],
)
def test_a_stopped_run_leaves_the_earlier_output_or_the_new_raster_alone(
    run, folder, monkeypatch, fault, status, message
):
    def fail(*arguments, **options):
        raise fault

    def stopped_in(step):
        monkeypatch.setattr(map_outputs, step, fail)
        result = run(*SMALL_MAP, "--threshold-dbm", "-70", "--out", "out")
        monkeypatch.setattr(map_outputs, "write_map", write_map)
        assert result.returncode == status
        assert message in result.stderr
        return result.stdout

    run(*SMALL_MAP, "--out", "out")
    before = contents(folder)
    assert not stopped_in("write_map")
    assert contents(folder) == before

    assert stopped_in("_validate") == f"Map: {Path('out', 'coverage.tif')}\n"
    assert [path.name for path in (folder / "out").iterdir()] == ["coverage.tif"]
    with rasterio.open("out/coverage.tif") as raster:
        assert float(raster.tags()["threshold_dbm"]) == -70


def test_a_map_on_this_machine_loads_no_dask():
    script = (
        "import atexit, sys; from covermap_service.cli import main; "
        "atexit.register(lambda: print(*sys.modules, file=sys.stderr)); main()"
    )
    command = [sys.executable, "-c", script, *SMALL_MAP, "--survey", "survey.csv", "--out", "out"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    assert "rasterio" in loaded
    assert not {"dask", "distributed", "fastapi", "sqlalchemy", "xarray"} & set(loaded)


def test_a_name_cannot_steer_the_terminal(run):
    result = run("map", "--sites", "\x1b[2Jabsent.csv", "--out", "out")
    assert "absent.csv" in result.stderr
    assert "\x1b" not in result.stderr


def test_the_version_is_the_library_s(run):
    assert run("--version").stdout == f"covermap {covermap.__version__}\n"


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)])
def test_help_imports_nothing_heavy(command):
    script = (
        "import atexit, sys; from covermap_service.cli import main; "
        "atexit.register(lambda: print(*sys.modules, file=sys.stderr)); main()"
    )
    result = subprocess.run(
        [sys.executable, "-c", script, *command, "--help"], capture_output=True, text=True
    )
    assert "Usage" in result.stdout
    heavy = {"dask", "fastapi", "matplotlib", "numba", "numpy", "pandas", "rasterio", "scipy"}
    assert "typer" in result.stderr.split()
    assert not heavy & set(result.stderr.split())
