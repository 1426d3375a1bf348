import json
from pathlib import Path

import pytest

from covermap.propagation.catalogue import reference_page
from covermap.propagation.registry import MODELS
from covermap_service.cli import main
from covermap_service.options import MapBody


def printed(capsys, *arguments):
    with pytest.raises(SystemExit):
        main(["models", *arguments])
    return "".join(capsys.readouterr())


def test_the_reference_page_is_current():
    page = Path(__file__).parents[2] / "docs" / "model-reference.md"
    advice = "python -m covermap.propagation.catalogue > docs/model-reference.md"
    assert page.read_text(encoding="utf-8") == reference_page(), advice


def test_the_command_lists_every_model_and_shows_each(capsys):
    listing = printed(capsys)
    for model in MODELS.values():
        assert f"  {model.id} " in listing
        assert model.source in printed(capsys, model.id)
    assert "quasi-open is unconfirmed" in printed(capsys, "okumura-hata")
    assert "Did you mean 'itu-p1812'?" in printed(capsys, "P.1812")


def test_the_api_gives_what_the_command_does(idle_api, capsys):
    models = idle_api.ok("GET", "/v1/models")
    assert models == json.loads(printed(capsys, "--json"))
    hata = idle_api.ok("GET", "/v1/models/okumura-hata")
    assert hata in models
    assert hata["valid"]["frequency_mhz"] == [150, 1500]


@pytest.mark.parametrize(
    "prior", ["free-space + itu-p676", {"model": "free-space", "corrections": ["itu-p676"]}]
)
def test_a_request_takes_a_prior_as_text_or_as_an_object(prior):
    assert MapBody(prior=prior).prior == prior


def test_a_request_cannot_name_a_file_as_its_prior(idle_api, tmp_path):
    (path := tmp_path / "prior.json").write_text('{"model": "free-space"}')
    project = idle_api.project
    send = idle_api.http.request
    for answer in (
        send("POST", f"{project}/maps", json={"prior": str(path)}),
        send("GET", f"{project}/link", params={"prior": str(path), "to": "a"}),
    ):
        assert answer.status_code == 422
        assert "cannot be a file's name" in answer.json()["detail"]
