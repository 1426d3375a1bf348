import json

import numpy as np
import pytest

from covermap_service.cli import main
from tests.analysis.test_regression import ONE, SITES, THREE, north_of_site


def covermap_fit(*arguments):
    with pytest.raises(SystemExit) as ended:
        main(["fit", *map(str, arguments)])
    return ended.value.code


def test_the_command_prints_the_published_figures(tmp_path, capsys):
    ONE.to_csv(table := tmp_path / "one.csv", index=False)
    prior = tmp_path / "fitted.json"
    options = ["--predictor", "distance_m", "--at", "distance_m=3.048", "--at", "distance_m=50"]
    assert covermap_fit("--table", table, *options, "--save-prior", prior) == 0
    printed = capsys.readouterr().out
    for figure in ("1.9342", "8.12062", "86.6%", "57.97", "-8.61 to 33.57", "extrapolated"):
        assert figure in printed
    assert json.loads(prior.read_text())["parameters"]["db_km"] == pytest.approx(1934.2, abs=0.1)


def test_a_refused_prior_writes_nothing(tmp_path, capsys):
    THREE.to_csv(table := tmp_path / "three.csv", index=False)
    outputs = ["--out", tmp_path / "rows.csv", "--save-prior", tmp_path / "fitted.json"]
    assert covermap_fit("--table", table, "--predictor", "building_distance_m", *outputs) == 1
    assert "cannot be a prior" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [table]


def test_a_table_is_fitted_from_rows_or_a_file(idle_api):
    query = {"predictor": "distance_m", "at": '{"distance_m": [3.048]}'}
    upload = {"file": ("one.csv", ONE.to_csv(index=False))}
    for body in ({"json": ONE.to_dict("records")}, {"files": upload}):
        facts = idle_api.ok("POST", "/v1/fit", params=query, **body)
        assert facts["s"] == pytest.approx(8.12062, abs=1e-5)
        assert facts["predictions"][0]["pi_high"] == pytest.approx(33.57, abs=0.005)
    assert idle_api.send("POST", "/v1/fit?predictor=x", files=upload).status_code == 422


def test_a_projects_fit_is_accepted_as_a_prior(idle_api):
    assert idle_api.send("GET", "fit").status_code == 422
    idle_api.ok("PUT", "sites", json=SITES.to_dict("records"))
    distance_m = np.geomspace(50, 5000, 20)
    survey = north_of_site(distance_m).assign(level_dbm=-97 - 35 * np.log10(distance_m / 1000))
    for half in (survey[::2], survey[1::2]):
        idle_api.ok("POST", "readings", json=half.to_dict("records"))
    facts = idle_api.ok("GET", "fit")
    assert facts["readings"] == 20
    assert facts["exponents"] == [pytest.approx(3.5)]
    response = idle_api.send("POST", "maps", json={"prior": facts["prior"], "radius_km": 1})
    assert response.status_code == 202
