import subprocess
import sys

import cloudpickle
import numpy as np
import pandas as pd
import pytest

from covermap import CoverageModel, CovermapError, CovermapWarning, path_loss, register_model

PLUGIN = """
import covermap

@covermap.register_model("flat-rate")
def flat_rate(distance_m):
    return distance_m / 10
"""


pytestmark = pytest.mark.usefixtures("registry")


@pytest.fixture
def orchard():
    @register_model("orchard", valid={"distance_m": (10, 5000)})
    def orchard(distance_m, exponent=3.0):
        return 40 + 10 * exponent * np.log10(distance_m)


def test_a_function_becomes_a_model(orchard):
    assert path_loss("orchard", distance_m=[10, 100], exponent=2) == pytest.approx([60, 80])
    with pytest.warns(CovermapWarning, match="distances below 10 m"):
        path_loss("orchard", distance_m=1)


@pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")
def test_it_travels_to_a_process_that_never_registered_it(orchard):
    sites = pd.DataFrame([{"id": "a", "lat": 0, "lon": 0, "frequency_mhz": 868, "power_dbm": 20}])
    model = CoverageModel(sites, prior="orchard:exponent=2.5")
    worker = (
        "import pickle, sys; model, at = pickle.load(sys.stdin.buffer);"
        "print(model.predict(at).level_dbm.item())"
    )
    at = pd.DataFrame({"lat": [0], "lon": [1000 / 111_319.49]})
    sent = cloudpickle.dumps((model, at))  # as Dask sends it
    done = subprocess.run(
        [sys.executable, "-c", worker], input=sent, capture_output=True, check=True
    )
    assert float(done.stdout) == pytest.approx(20 - 115, abs=0.01)


def test_the_environment_can_name_a_file_of_models(tmp_path, monkeypatch):
    monkeypatch.setenv("COVERMAP_MODELS", str(tmp_path / "mine.py"))
    with pytest.raises(CovermapError, match=r"COVERMAP_MODELS names .*mine\.py"):
        path_loss("flat-rate", distance_m=700)
    (tmp_path / "mine.py").write_text(PLUGIN)
    assert path_loss("flat-rate", distance_m=700) == 70


def test_an_installed_package_adds_its_models_though_another_is_broken(tmp_path, monkeypatch):
    (tmp_path / "flat_rate_plugin.py").write_text(PLUGIN)
    (info := tmp_path / "flat_rate-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: flat-rate\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[covermap.models]\na = absent\nb = flat_rate_plugin\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.warns(RuntimeWarning, match="absent could not be loaded"):
        assert path_loss("flat-rate", distance_m=700) == 70


@pytest.mark.parametrize(
    ("id", "function", "message"),
    [
        ("free-space", lambda distance_m: 1, "already a model"),
        ("my:model", lambda distance_m: 1, "in lower case"),
        ("mine", lambda *inputs: 1, "cannot have the argument"),
        ("mine", lambda distance_m, slope: 1, "needs slope"),
        ("mine", lambda distance_m: np.where(distance_m > 5, np.nan, 1), "at distance_m=9"),
    ],
)
def test_mistakes_are_named(id, function, message):
    def register_and_use():
        register_model(id)(function)
        path_loss(id, distance_m=[1, 9])

    with pytest.raises(CovermapError, match=message):
        register_and_use()
