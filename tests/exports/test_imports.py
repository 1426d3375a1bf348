"""Libraries that are slow to import stay out of the commands that do not need them."""

import subprocess
import sys

import pytest

from tests import simulated

SLOW = {"matplotlib", "rio_tiler", "xarray", "geopandas", "dask", "sqlalchemy", "scipy.stats"}
PROGRAM = """
import atexit, sys
from covermap_service.cli import main
atexit.register(lambda: print(*sys.modules, file=sys.stderr))
main(sys.argv[1:])
"""


@pytest.mark.parametrize(
    "command", ["map --radius-km 1 --cell-m 200 --out map", "plan --count 2 --out plan.gpx"]
)
def test_a_command_imports_no_slow_library_that_it_does_not_use(tmp_path, command):
    simulated.sites().to_csv(tmp_path / "sites.csv", index=False)
    simulated.survey(simulated.scatter(60)).to_csv(tmp_path / "survey.csv", index=False)
    arguments = f"{command} --sites sites.csv --survey survey.csv".split()
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, *arguments], cwd=tmp_path, capture_output=True, text=True
    )
    imported = set(done.stderr.split())
    assert (done.returncode, "numba" in imported) == (0, True), done.stderr
    assert imported & SLOW == set()
