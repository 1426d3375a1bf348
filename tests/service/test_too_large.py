"""A job that would not fit in memory is refused before any fit, with what would fit."""

import re

import pandas as pd
import pytest

from covermap import CoverageModel, CovermapError
from covermap.core import memory
from covermap.estimation import fitting
from covermap_service.cli import main
from tests.internals import grid_of
from tests.networks import network
from tests.service.network import SITE, readings

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")


@pytest.fixture
def spare(monkeypatch):
    """Allow so many MiB more than the program itself needs, and fail on any fit."""

    def allow(mib):
        monkeypatch.setenv(memory.VARIABLE, str((memory._PROGRAM_BYTES + mib * 2**20) / 2**30))

    monkeypatch.setattr(fitting, "local_means", lambda *_: pytest.fail("a fit began"))
    return allow


def advised(pattern, text):
    return float(re.search(pattern.replace("N", "([0-9.,]+)"), text)[1].replace(",", ""))


def test_the_cell_size_and_the_radius_that_are_advised_fit(spare):
    model = CoverageModel(network(3, 1)[0], "free-space")
    spare(20)
    with pytest.raises(CovermapError, match=r"would need about [\d.]+ GiB") as refusal:
        grid_of(model, radius_km=10, cell_m=4)
    cell_m = advised("cells of N m or more", str(refusal.value))
    radius_km = advised("a radius of N km", str(refusal.value))
    grid_of(model, radius_km=10, cell_m=cell_m)
    grid_of(model, radius_km=radius_km, cell_m=4)
    for larger in (
        {"radius_km": 10, "cell_m": cell_m / 1.5},
        {"radius_km": radius_km * 1.2, "cell_m": 4},
    ):
        with pytest.raises(CovermapError, match="memory"):
            grid_of(model, **larger)


def test_the_advice_for_too_many_cells_fits_the_memory_too(spare):
    model = CoverageModel(pd.DataFrame([SITE]), "free-space")
    spare(20)
    with pytest.raises(CovermapError, match="are too many") as refusal:
        grid_of(model, radius_km=20, cell_m=1)
    assert (
        grid_of(model, radius_km=20, cell_m=advised("cells of N m", str(refusal.value))).cell_m < 30
    )


def test_a_map_in_memory_needs_room_for_every_band(spare):
    model = CoverageModel(pd.DataFrame([SITE]), "free-space")
    spare(20)
    grid_of(model, radius_km=1, cell_m=2)
    with pytest.raises(CovermapError, match="1,000,000 cells in 5 bands"):
        model.grid(radius_km=1, cell_m=2)


def test_python_is_told_how_many_sites_or_readings_would_fit(spare):
    sites, survey = network(10, 10, each=1)
    spare(10)
    with pytest.raises(CovermapError, match="100 sites with 100 readings") as refusal:
        CoverageModel(sites).fit(survey)
    most = int(advised("About N such sites", str(refusal.value)))
    assert 1 < most < 100
    memory.check_memory(sites=most, readings=most)
    with pytest.raises(CovermapError, match="readings would fit") as refusal:
        memory.check_memory(sites=1, readings=10**6)
    memory.check_memory(sites=1, readings=int(advised("About N readings", str(refusal.value))))


@pytest.fixture
def surveyed():
    return CoverageModel(pd.DataFrame([SITE])).fit(pd.DataFrame(readings(20)))


def test_an_update_is_refused_for_all_its_readings_together(surveyed, spare):
    spare(1)
    with pytest.raises(CovermapError, match="1 site with 1,020 readings"):
        surveyed.update(pd.DataFrame(readings(1000, seed=1)))


def test_the_command_refuses_before_it_fits(spare, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame([SITE]).to_csv("sites.csv", index=False)
    pd.DataFrame(readings()).to_csv("drive.csv", index=False)
    spare(20)
    with pytest.raises(SystemExit, match="1"):
        main(["map", "--sites=sites.csv", "--survey=drive.csv", "--cell-m=0.5", "--out=out"])
    assert f"{memory.VARIABLE} allows" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_the_api_refuses_before_it_queues(spare, idle_api):
    idle_api.ok("PUT", "sites", json=[SITE])
    spare(2)
    assert "a radius of" in idle_api.problem(
        422, "POST", "maps", json={"radius_km": 9, "cell_m": 2}
    )
    idle_api.ok("POST", "readings", json=readings(4000))
    for kind in "maps", "plans":
        assert "4,000 readings" in idle_api.problem(422, "POST", kind, json={"radius_km": 1})
        assert not idle_api.ok("GET", kind)


@pytest.mark.parametrize("value", ["lots", "0", "nan"])
def test_a_limit_that_is_no_amount_is_refused(monkeypatch, value):
    monkeypatch.setenv(memory.VARIABLE, value)
    with pytest.raises(CovermapError, match="number of GiB"):
        memory.check_memory(sites=1, readings=0)
