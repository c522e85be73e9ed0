import sys

import pytest
from fastapi import FastAPI

import metagreedy as mg
from metagreedy.errors import MissingExtraError
from metagreedy.service import create_app
from metagreedy.service.access import exposure_warning
from tests.service.generated_models import fitted
from tests.service.running import POINTS, metric, name_of, wait_for

GUARDED = [
    ("POST", "/v1/personalize", POINTS),
    ("POST", "/v1/personalize/batch", {"requests": [POINTS]}),
    ("GET", "/v1/model", None),
    ("GET", "/metrics", None),
    ("GET", "/openapi.json", None),
]


def test_a_token_from_the_environment_guards_all_but_health(path, connect, monkeypatch):
    monkeypatch.setenv("METAGREEDY_TOKEN", "secret\n")
    client = connect(create_app(path, reload_seconds=0))
    for method, route, body in GUARDED:
        for wrong in (b"", b"Bearer", b"Bearer secre", b"Bearer secrets", b"Basic secret", b"Bearer \xff"):
            answer = client.request(
                method, route, json=body, headers={"Authorization": wrong} if wrong else {}
            )
            assert (answer.status_code, answer.headers["WWW-Authenticate"]) == (401, "Bearer")
        assert client.request(method, route, json=body, headers={"Authorization": "bearer secret"}).is_success
    assert client.get("/healthz").status_code == 200
    assert client.get("/docs").status_code == 404


@pytest.mark.parametrize("token", ["", " ", "two\nlines", "pässword"])
def test_an_unusable_token_is_an_error_and_is_not_shown(token, path, monkeypatch):
    monkeypatch.setenv("METAGREEDY_TOKEN", token)
    with pytest.raises(
        mg.InputError, match=r"^METAGREEDY_TOKEN must be printable ASCII and not empty; [a-z ,]+$"
    ):
        create_app(path)


@pytest.mark.parametrize(
    ("address", "is_open"),
    [("127.0.0.1", False), ("::1", False), ("0.0.0.0", True), ("::", True), ("192.0.2.1", True)],
)
def test_only_an_open_address_without_a_token_earns_a_warning(address, is_open):
    assert (exposure_warning(address, None) is not None) == is_open
    assert exposure_warning(address, "secret") is None


def test_mounted_apps_serve_and_reload_without_lifespan_events(path, connect):
    fitted("Modular").save(other := path.with_name("other.mg"))
    own = FastAPI()
    own.mount("/city", city := create_app(path, reload_seconds=0.01))
    own.mount("/shop", create_app(other, token="secret", reload_seconds=0))
    client = connect(own)
    assert client.post("/city/v1/personalize", json=POINTS).json()["model"] == name_of(path)
    assert client.post("/shop/v1/personalize", json={"task": None}).status_code == 401
    assert client.get("/city/openapi.json").json()["servers"] == [{"url": "/city"}]
    assert "'openapi.json'" in client.get("/city/docs").text

    fitted("Proximity", k=6).save(path)
    wait_for(lambda: client.get("/city/healthz").json()["model"] == name_of(path))
    assert len(client.post("/city/v1/personalize", json=POINTS).json()["items"]) == 6
    client.base_url = client.base_url.join("/city")
    assert metric(client, "requests_total") == 2
    city.state.service.file.close()


def test_a_missing_extra_gives_the_install_command(path, monkeypatch):
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    with pytest.raises(MissingExtraError, match=r"uvicorn not found.*\[serve\]"):
        create_app(path)
