"""What must hold for every model in the registry, on seeded random paths."""

import json
import pickle

import numpy as np
import pytest

from covermap import CovermapError, CovermapWarning, Prior, path_loss
from covermap.environment.paths import Paths
from covermap.environment.scene import Scene
from covermap.propagation.declaration import CATEGORIES
from covermap.propagation.link import Link
from covermap.propagation.registry import all_models
from tests.environment.ground import FRAME, make_site
from tests.propagation.reference import EXAMPLES, INPUTS

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning", "error::RuntimeWarning")

TYPICAL = {"frequency_mhz": 900.0, "distance_m": 2000.0, "tx_height_m": 30.0, "rx_height_m": 1.5}


def every(wanted=lambda model: True):
    cases = [(model, name) for model in all_models() if wanted(model) for name in model.variants]
    ids = [f"{model.id}:{variant}" for model, variant in cases]
    return pytest.mark.parametrize(("model", "variant"), cases, ids=ids)


def is_closed_form(model):
    return not model.reads_profile


def example(model, variant):
    """The inputs and the parameters of one of its check values."""
    given = TYPICAL | EXAMPLES[model.id, variant]
    return {name: given.pop(name) for name in INPUTS}, given


def scattered(inputs, count=12):
    """Frequencies and geometry near the example's, where its parameters still make sense."""
    rng = np.random.default_rng(6)
    return {name: value * rng.uniform(1, 1.05, count) for name, value in inputs.items()}


def prior_of(model, variant):
    own = Prior(model.id, variant, example(model, variant)[1])
    return own if model.kind == "loss" else Prior("free-space", corrections=[own])


@every()
def test_it_declares_itself(model, variant):
    assert model.title
    assert model.source
    assert model.formula.__doc__
    assert model.category in CATEGORIES.keys() - {"custom"}
    assert {*model.valid, *model.unused} <= set(INPUTS)
    assert all(low <= high for low, high in model.valid.values())
    assert isinstance(model.confidence, str) or set(model.confidence) <= set(model.variants)
    assert model.caveat or model.confidence_in(variant) != "unconfirmed"


@every()
def test_an_array_gives_what_each_of_its_paths_gives(model, variant):
    inputs, parameters = example(model, variant)
    arrays = scattered(inputs)
    if "along_m" in parameters:  # which fixes the path's length
        arrays["distance_m"][:] = inputs["distance_m"]
    for values in arrays.values():
        values.flags.writeable = False
    together = path_loss(model.id, variant=variant, **arrays, **parameters)
    alone = [
        path_loss(model.id, variant=variant, **dict(zip(arrays, path, strict=True)), **parameters)
        for path in zip(*arrays.values(), strict=True)
    ]
    assert np.isfinite(together).all()
    assert together == pytest.approx(np.array(alone))


@every(is_closed_form)
@pytest.mark.parametrize("shape", [(0,), (2, 3)])
def test_the_result_has_the_shape_of_any_input(model, variant, shape):
    inputs, parameters = example(model, variant)
    for name, value in inputs.items():
        arguments = inputs | {name: np.full(shape, value)} | parameters
        assert path_loss(model.id, variant=variant, **arguments).shape == shape


@every(lambda model: model.unused)
def test_an_unused_input_changes_nothing(model, variant):
    inputs, parameters = example(model, variant)
    parameters = model.check_parameters(parameters)
    moved = inputs | {name: 3.7 * inputs[name] for name in model.unused}
    before, after = (model.loss_db(Link(**each), variant, parameters) for each in (inputs, moved))
    assert after == pytest.approx(before)


@every()
def test_impossible_inputs_are_refused_by_name(model, variant):
    inputs, parameters = example(model, variant)
    for name in inputs.keys() - model.unused:
        for value in (-1, np.nan, np.inf, None):
            with pytest.raises(CovermapError, match=name):
                path_loss(model.id, variant=variant, **inputs | {name: value}, **parameters)
    for name in parameters:
        with pytest.raises(CovermapError, match=name):
            path_loss(model.id, variant=variant, **inputs, **parameters | {name: np.nan})


@every(lambda model: is_closed_form(model) and model.valid.get("distance_m", (0, np.inf))[1] < 1e6)
def test_beyond_its_range_there_is_a_result_and_one_warning(model, variant):
    inputs, parameters = example(model, variant)
    inputs["distance_m"] = 1.5 * model.valid["distance_m"][1]
    with pytest.warns(CovermapWarning, match="distances above") as caught:
        assert np.isfinite(path_loss(model.id, variant=variant, **inputs, **parameters))
    assert len(caught) == 1


@every(lambda model: model.confidence != "confirmed")
def test_it_says_so_if_it_is_unconfirmed(model, variant, recwarn):
    path_loss(model.id, variant=variant, **EXAMPLES[model.id, variant])
    said = any("is unconfirmed" in str(warning.message) for warning in recwarn)
    assert said == (model.confidence_in(variant) == "unconfirmed")


@every(lambda model: is_closed_form(model) and model.kind == "loss" and model.id != "riback-medbo")
def test_a_whole_loss_rises_with_distance(model, variant):
    """Over decades, as the ray models have lobes. Riback-Medbo is given its loss at one range."""
    inputs, _ = example(model, variant)
    steps = np.random.default_rng(6).uniform(1, 3, 50) * [[1], [10], [100]]
    link = Link(**inputs | {"distance_m": inputs["distance_m"] * steps})
    assert (np.diff(np.median(prior_of(model, variant).loss_db(link), axis=1)) > 0).all()


@every(lambda model: is_closed_form(model) and not model.needs_shapes)
@pytest.mark.parametrize("rx_height_m", [1.5, None])
def test_its_map_is_finite_and_no_more_than_was_radiated(model, variant, rx_height_m):
    inputs, _ = example(model, variant)
    site = make_site(frequency_mhz=inputs["frequency_mhz"], height_m=inputs["tx_height_m"])
    x_m = np.array([0, 0.001, *np.geomspace(1, 100e3, 40)])
    paths = Paths(Scene(FRAME), site, x_m, 0 * x_m, rx_height_m or inputs["rx_height_m"])
    level_dbm = prior_of(model, variant).budget(paths).level_dbm
    assert level_dbm.shape == x_m.shape
    assert np.isfinite(level_dbm).all()
    assert (level_dbm <= site.power_dbm + site.gain_dbi).all()


@every(is_closed_form)
def test_its_prior_survives_text_json_and_pickling(model, variant):
    prior = prior_of(model, variant)
    assert Prior.parse(str(prior)) == prior
    assert Prior.parse(json.loads(json.dumps(prior.to_dict()))) == prior
    assert {pickle.loads(pickle.dumps(prior))} == {prior}
