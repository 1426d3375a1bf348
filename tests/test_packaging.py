"""The wheel, installed away from the checkout, is the whole product."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

CHECKOUT = Path(__file__).resolve().parents[1]
PACKAGES = ["covermap", "workers/covermap_workers", "service/covermap_service"]


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def files_in(folder):
    paths = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {path for path in paths if "__pycache__" not in path.parts and path.name[0] != "."}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("packaging")
    python("-m", "hatchling", "build", "--target", "wheel", "--directory", folder, cwd=CHECKOUT)
    (wheel,) = folder.glob("*.whl")
    install = ["pip", "install", "--offline", "--no-cache", "--no-deps", "--python", sys.executable]
    python("-m", "uv", *install, "--target", folder / "site", wheel)
    return folder / "site"


@pytest.mark.parametrize("package", PACKAGES)
def test_the_wheel_holds_every_file_of_each_package(installed, package):
    assert files_in(installed / Path(package).name) == files_in(CHECKOUT / package)


def test_the_wheel_holds_the_templates_and_migrations(installed):
    assert (installed / "covermap/exports/report/templates/report.html").is_file()
    assert list(installed.glob("covermap_service/**/versions/*.py"))


def test_the_installed_command_makes_a_map(installed, tmp_path):
    (tmp_path / "sites.csv").write_text("id,lat,lon,frequency_mhz\nA,52,5,868\n")
    away = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(installed)}}
    locate = "import covermap as a, covermap_workers as b, covermap_service as c; print(a, b, c)"
    assert python("-c", locate, **away).count(installed.parent.name) == len(PACKAGES)

    options = ["--sites", "sites.csv", "--radius-km", "1", "--cell-m", "100", "--out", "out"]
    python(installed / "bin/covermap", "map", *options, **away)
    assert "This map is unchecked" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert (tmp_path / "out/coverage.tif").is_file()
