"""Python, the command and the API take the same options, and do the same with them."""

import inspect
import json
import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
import typer.main

from covermap import CoverageModel, CovermapError, load_model
from covermap.core import Choice, Form, Number, Whole
from covermap.coverage import GridOptions
from covermap.estimation import FitOptions, ModelOptions
from covermap.sampling import PlanOptions, read_plan
from covermap.siting import ChannelOptions, SitingOptions
from covermap_service.api.siting import ChannelBody, SitingBody
from covermap_service.cli import app, main
from covermap_service.cli.flags import flag_name
from covermap_service.options import MapBody, PlanBody
from tests.service.network import SITE, csv_file, place, readings

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")

# For each group: the method that takes all of it, the command, and the request's body.
INTERFACES = {
    ModelOptions: ("__init__", "map", MapBody),
    FitOptions: ("fit", "map", MapBody),
    GridOptions: ("grid", "map", MapBody),
    PlanOptions: ("plan", "plan", PlanBody),
    SitingOptions: ("choose_sites", "site", SitingBody),
    ChannelOptions: ("assign_channels", "channels", ChannelBody),
}
PARTIAL = {"predict": GridOptions, "suggest": PlanOptions}
METHODS = {method: group for group, (method, _, _) in INTERFACES.items()} | PARTIAL
NOT_OPTIONS = {"self", "sites", "survey", "points"}
every_group = pytest.mark.parametrize("group", INTERFACES, ids=lambda group: group.__name__)


def parameters_of(method):
    found = inspect.signature(getattr(CoverageModel, method)).parameters
    return {name: each for name, each in found.items() if name not in NOT_OPTIONS}


@pytest.mark.parametrize(("method", "group"), METHODS.items())
def test_python_takes_each_option_with_its_default_and_documents_it(method, group):
    parameters, declared = parameters_of(method), group.declared()
    assert (
        set(parameters) <= set(declared) if method in PARTIAL else set(parameters) == set(declared)
    )
    doc = (CoverageModel if method == "__init__" else getattr(CoverageModel, method)).__doc__
    assert [name for name in re.findall(r"(?m)^(\w+) : ", doc) if name in declared] == [*parameters]
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty:
            assert declared[name].required or method in PARTIAL
        else:
            assert parameter.default == declared[name].default, name


@pytest.mark.parametrize(("method", "group"), METHODS.items())
def test_python_passes_every_argument_on(method, group, monkeypatch):
    class StopError(Exception):
        pass

    def capture(self, **given):
        passed.update(given)
        raise StopError

    model, passed = CoverageModel(), {}
    arguments = {name: f"the {name}" for name in parameters_of(method)}
    monkeypatch.setattr(group, "__init__", capture)
    monkeypatch.setattr("covermap.model.Prior.parse", lambda spec: spec)
    with suppress(StopError):
        getattr(model, method)(*["a table"] * (method in ("fit", "predict")), **arguments)
    assert passed == arguments


@every_group
def test_the_command_has_a_flag_for_each_option(group):
    command = typer.main.get_command(app).commands[INTERFACES[group][1]]
    flags = {flag: each for each in command.params for flag in each.opts}
    for name, declared in group.declared().items():
        flag = flags[flag_name(name, declared)]
        assert flag.help.startswith(declared.help)
        assert flag.required == declared.required
        assert declared.required or (flag.default or None) == (declared.default or None)


@every_group
def test_the_api_has_a_field_for_each_option_that_is_not_a_layer(group):
    fields = INTERFACES[group][2].model_fields
    for name, declared in group.declared().items():
        if declared.kind not in (Form.LAYER, Form.POLYGONS):
            assert fields[name].is_required() == declared.required
            assert declared.required or (fields[name].default or None) == (declared.default or None)


def beyond_the_limits(kind):
    if isinstance(kind, Choice):
        return ["something else"]
    ends = [kind.least - 1, kind.most + 1, getattr(kind, "above", np.inf)]
    return [end for end in ends if np.isfinite(end)]


@every_group
def test_python_and_the_api_refuse_the_same_values(group):
    for name, declared in group.declared().items():
        if isinstance(declared.kind, Number | Whole | Choice):
            for value in beyond_the_limits(declared.kind):
                with pytest.raises(CovermapError, match=name):
                    declared.check(name, value)
                with pytest.raises(ValueError, match=rf"(?m)^{name}$"):
                    INTERFACES[group][2].model_validate({name: value})


@pytest.fixture
def faded(tmp_path, monkeypatch, api):
    """Each place is read twice, 20 dB apart. As files, and in the project."""
    monkeypatch.chdir(tmp_path)
    rows = readings(20) + [row | {"level_dbm": row["level_dbm"] - 20} for row in readings(20)]
    site = SITE | {"return_power_dbm": 10, "power_dbm": 30}
    pd.DataFrame([site]).to_csv("sites.csv", index=False)
    pd.DataFrame(rows).to_csv("drive.csv", index=False)
    api.ok("PUT", "sites", json=[site])
    api.ok("POST", "readings", files=csv_file(rows))
    return CoverageModel("sites.csv").fit("drive.csv")


def run(line):
    with pytest.raises(SystemExit, match=r"^0$"):
        main(f"{line} --sites sites.csv --survey drive.csv".split())


def test_linear_averaging_reaches_the_fit_from_the_command_and_the_api(faded, api, tmp_path):
    run("map --averaging linear --radius-km 1 --cell-m 200 --out map --save-model by-command")
    served = api.make("maps", averaging="linear", radius_km=1, cell_m=200)
    (tmp_path / "by-api").write_bytes(api.send("GET", f"{served}/model").content)
    # The mean of 1 and 0.01 is -2.97 dB, and that of their decibels is -10.
    for path in "by-command", "by-api":
        gain_db = load_model(path).readings["level_dbm"] - faded.readings["level_dbm"]
        assert gain_db.to_numpy() == pytest.approx(7.03, abs=0.01)


def test_a_plans_criterion_is_the_same_in_all_three(faded, api):
    spots = pd.DataFrame([place(37 * step, 100 + 30 * step) for step in range(40)])
    spots.to_csv("spots.csv", index=False)
    asked = {"goal": "boundary", "threshold_dbm": -105, "link": "uplink", "fade_margin_db": 5}
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in asked.items())
    run(f"plan --count 4 --candidates spots.csv {flags} --out plan.json")
    served = api.make("plans", count=4, candidates=spots.to_dict("records"), **asked)

    expected = faded.plan(4, spots, **asked).stops["lat"].tolist()
    assert read_plan("plan.json").stops["lat"].tolist() == pytest.approx(expected)
    by_api = json.loads(api.send("GET", f"{served}/export/json").content)
    assert [stop["lat"] for stop in by_api["stops"]] == pytest.approx(expected)
    assert faded.plan(4, spots, "boundary", -105).stops["lat"].tolist() != pytest.approx(expected)


def test_the_goal_walls_is_refused_at_once_outdoors(idle_api):
    idle_api.ok("PUT", "sites", json=[SITE])
    assert "indoor model" in idle_api.problem(422, "POST", "plans", json={"goal": "walls"})
