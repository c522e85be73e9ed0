"""The server, on a free port of 127.0.0.1, with a view that stands in for the real ones."""

import json
import threading
from types import SimpleNamespace

import httpx
import pytest
import uvicorn

from metagreedy.contracts.progress import report
from metagreedy.errors import InputError
from metagreedy.explore.server import create_app, listen, tile_origin

ended = threading.Event()


def endless(_):
    try:
        while True:
            report("swapping", 1, 4)
            ended.wait(0.001)
    finally:
        ended.set()
    yield


def refusing(body):
    yield {"echo": body.decode()}
    raise InputError("no such plan")


@pytest.fixture(scope="module")
def client():
    view = SimpleNamespace(
        page="plan.html", scene={"title": "x"}, jobs={"endless": endless, "refusing": refusing}
    )
    with listen(0) as listener:
        host, port = listener.getsockname()
        assert host == "127.0.0.1"
        app = create_app(view, port, None, lambda: server.should_exit)
        server = uvicorn.Server(uvicorn.Config(app, log_config=None, ws="none"))
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        with httpx.Client(base_url=f"http://{host}:{port}", timeout=60, trust_env=False) as connected:
            yield connected
        server.should_exit = True
        thread.join()


@pytest.mark.parametrize("path", ["/", "/scene", "/static/plan.js", "/leaflet/leaflet.js"])
def test_only_its_own_host_and_origin_are_answered(client, path):
    own = str(client.base_url)
    answer = client.get(path, headers={"origin": own})
    assert (answer.status_code, answer.headers["content-security-policy"][:19]) == (
        200,
        "default-src 'self';",
    )
    others = [{"host": "example.org"}, {"host": "127.0.0.1:1"}]
    others += [{"origin": origin} for origin in ("null", "http://example.org", own + "0")]
    assert {client.get(path, headers=headers).status_code for headers in others} == {403}
    assert {client.post("/jobs/refusing", headers=headers).status_code for headers in others} == {403}


def test_no_other_file_is_served(client):
    paths = ["/static/%2e%2e/server.py", "/leaflet/..%2f__init__.py", "/docs", "/openapi.json"]
    assert {client.get(path).status_code for path in paths} == {404}


def test_a_job_sends_its_results_and_then_its_error(client):
    lines = map(json.loads, client.post("/jobs/refusing", content="hi").text.splitlines())
    assert [line for line in lines if "progress" not in line] == [
        {"result": {"echo": "hi"}},
        {"error": "no such plan"},
    ]
    assert client.post("/jobs/other").status_code == 404
    assert client.post("/jobs/refusing", content=iter([b"{}"])).status_code == 413


def test_a_long_job_reports_progress_and_ends_when_the_page_hangs_up(client):
    with client.stream("POST", "/jobs/endless", content="{}") as answer:
        heard = (json.loads(line)["progress"] for line in answer.iter_lines())
        assert next(each for each in heard if each["total"]) == {"stage": "swapping", "done": 1, "total": 4}
        assert not ended.is_set()
    assert ended.wait(60)


def test_a_port_that_is_taken_is_named(client, run):
    outcome = run(f"explore places missing.csv --port {client.base_url.port}")
    assert (outcome.status, "choose another --port" in outcome.err) == (1, True)


def test_a_base_map_may_come_from_its_server_alone():
    assert tile_origin("https://{s}.tiles.example.org/{z}/{x}/{y}{r}.png") == "https://*.tiles.example.org"
    for template in (
        "tiles.example.org/{z}/{x}/{y}",
        "https://a.org/{z}/{x}",
        "https://a.org; *//{z}/{x}/{y}",
    ):
        with pytest.raises(InputError, match="--tiles"):
            tile_origin(template)
