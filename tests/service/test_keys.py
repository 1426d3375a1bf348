"""Keys from the command line, and where and how `serve` will listen."""

import re
import shutil
import ssl
import subprocess
import sys

import httpx
import pytest

from covermap import CovermapError
from covermap_service.cli import main
from covermap_service.server import serve
from covermap_service.store import Keyring


@pytest.fixture
def keys(store, tmp_path, capsys):
    def run(*arguments, code=0):
        with pytest.raises(SystemExit) as stop:
            main(["keys", *arguments, "--data-dir", str(tmp_path / "data")])
        printed = capsys.readouterr()
        assert stop.value.code == code, printed.err
        return (printed.err if code else printed.out).strip()

    return run


def test_keys_are_made_listed_and_revoked(keys, store):
    project = store.add_project("Valley")
    secret = keys("add", "[b]gateway", "--scope", "write", "--project", project.id)
    key = Keyring(store).find_key(secret)
    assert (key.writes, key.project_id) == (True, project.id)
    assert keys("list").split() == [key.id, f"{key.created_at:%F}", "write", project.id, key.name]
    keys("revoke", key.id)
    assert "revoked" in keys("list")
    assert Keyring(store).find_key(secret) is None
    assert not Keyring(store).find_key(keys("add", "viewer")).writes


def test_mistakes_are_named_and_make_no_key(keys, store):
    assert "no project 'none'" in keys("add", "a", "--project", "none", code=1)
    assert "No key in use" in keys("revoke", "none", code=1)
    assert not Keyring(store).has_keys()


def test_without_keys_it_will_not_listen_beyond_loopback(tmp_path):
    with pytest.raises(CovermapError, match="covermap keys add"):
        serve(host="0.0.0.0", port=0, data_dir=tmp_path)


def test_a_bad_certificate_is_named_before_anything_starts(tmp_path):
    (bad := tmp_path / "bad.pem").write_text("no certificate")
    for given, cause in (
        ({"tls_cert": bad}, "PEM certificate"),
        ({"tls_cert": tmp_path / "none.pem"}, "none.pem: No such file"),
        ({"tls_key": bad}, "needs its certificate"),
    ):
        with pytest.raises(CovermapError, match=cause):
            serve(port=0, data_dir=tmp_path / "data", **given)
    assert not (tmp_path / "data").exists()


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificate")
@pytest.mark.slow
def test_https_is_served_and_no_secret_reaches_the_log(keys, tmp_path, monkeypatch):
    make = "req -x509 -newkey ed25519 -nodes -keyout key.pem -out cert.pem -subj /CN=test"
    names = "-addext", "subjectAltName=IP:127.0.0.1"
    subprocess.run(["openssl", *make.split(), *names], cwd=tmp_path, check=True)
    secret = keys("add", "admin")
    monkeypatch.setenv("COVERMAP_LOG_LEVEL", "debug")
    command = (
        "-m covermap_service serve --port 0 --data-dir data --tls-cert cert.pem --tls-key key.pem"
    )
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen([sys.executable, *command.split()], cwd=tmp_path, **output) as process:
        try:
            found = (re.search(r"https://127\.0\.0\.1:\d+", line) for line in process.stdout)
            trust = ssl.create_default_context(cafile=tmp_path / "cert.pem")
            address = next(filter(None, found))[0]
            with httpx.Client(base_url=address, verify=trust, trust_env=False, timeout=60) as http:
                assert http.get("/v1/projects").status_code == 401
                key = {"Authorization": f"Bearer {secret}"}
                assert http.get("/v1/projects", headers=key).json() == []
                assert http.get("/shared/cms_token/v1/access").status_code == 404
            process.terminate()
            log = process.communicate(timeout=60)[0]
        finally:
            process.kill()
    assert "list_projects" in log
    assert secret not in log
    assert "cms_token" not in log
