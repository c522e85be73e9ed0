import ast
import asyncio
import json
import os
import re
import signal
import socket
import subprocess
import threading
from contextlib import suppress
from pathlib import Path

import httpx
import psutil
import pytest
import uvicorn

import metagreedy
from metagreedy.service import create_app
from metagreedy.service.served import ServedModel
from tests.service.generated_models import fitted
from tests.service.running import (
    HOST,
    PATIENCE,
    POINTS,
    Server,
    command,
    metric,
    name_of,
    padded,
    serving,
    wait_for,
)

LARGE = 50_000


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    fitted("Proximity").save(path := tmp_path_factory.mktemp("server") / "model.mg")
    with serving(path, "--max-body", 100_000, "--max-queue", 2, "--body-seconds", PATIENCE) as running:
        yield running


def test_it_listens_on_the_loopback_address_only(server):
    sockets = psutil.Process(server.process.pid).net_connections()
    assert [tuple(each.laddr) for each in sockets if each.status == "LISTEN"] == [(HOST, server.port)]
    assert server.client.post("/v1/personalize", json=POINTS).status_code == 200
    assert "WARNING" not in server.log.read_text()


def test_too_large_a_body_is_refused_before_it_is_sent(server):
    with server.upload(10**12) as connection:
        assert connection.getresponse().status == 413


def test_a_body_of_unstated_length_is_limited_too(server):
    def chunked(length):
        return server.client.post("/v1/personalize", content=iter([padded(POINTS, length)]))

    assert (chunked(100_000).status_code, chunked(100_001).status_code) == (200, 413)


def test_a_full_queue_gives_503_and_frees_the_places_of_clients_that_leave(server):
    def large():
        return server.client.post("/v1/personalize", content=padded(POINTS, LARGE))

    with server.upload(LARGE), server.upload(LARGE):
        wait_for(lambda: metric(server.client, "queued_requests") == 2)
        assert (large().status_code, large().headers["Retry-After"]) == (503, "1")
        assert server.client.get("/healthz").status_code == 200
    wait_for(lambda: metric(server.client, "queued_requests") == 0)
    assert large().status_code == 200


def test_a_stalled_body_of_any_size_times_out_and_the_token_comes_from_the_environment(path):
    with serving(path, "--body-seconds", 1, METAGREEDY_TOKEN="secret") as server:
        with server.upload(LARGE) as connection:
            assert connection.getresponse().status == 401
        for length in (LARGE, 100):
            with server.upload(length, Authorization="Bearer secret") as connection:
                assert connection.getresponse().status == 408
        assert "secret" not in server.log.read_text()


@pytest.mark.parametrize(
    "body", [padded(POINTS, LARGE), padded({"task": [[1, 1]] * 3000}, 0)], ids=["bytes", "work"]
)
def test_a_long_request_stalls_neither_health_nor_other_requests(body, path, monkeypatch):
    app, entered, release = create_app(path, reload_seconds=0), threading.Event(), threading.Event()
    answer = ServedModel.answer

    def held(served, jobs):
        if not entered.is_set():
            entered.set()
            assert threading.current_thread() is not threading.main_thread()
            release.wait(PATIENCE)
        return answer(served, jobs)

    async def exchange():
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url=f"http://{HOST}") as client:
            await client.post("/v1/personalize", json={"task": [1, 1]})
            monkeypatch.setattr(ServedModel, "answer", held)
            long = asyncio.create_task(client.post("/v1/personalize", content=body))
            await asyncio.to_thread(entered.wait, PATIENCE)
            others = [await client.get("/healthz"), await client.post("/v1/personalize", json=POINTS)]
            assert not long.done()
            release.set()
            return [response.status_code for response in (*others, await long)]

    assert asyncio.run(exchange()) == [200] * 3


def finishes_its_request_on_sigterm(server):
    body = padded(POINTS, LARGE)
    with server.upload(LARGE) as connection:
        connection.send(body[:100])
        wait_for(lambda: metric(server.client, "queued_requests") == 1)
        server.process.send_signal(signal.SIGTERM)
        wait_for(lambda: not server.accepts())
        connection.send(body[100:])
        return len(json.load(connection.getresponse())["items"]) == 5


def test_sigterm_lets_a_running_request_finish(path):
    with serving(path, "--body-seconds", PATIENCE) as server:
        assert finishes_its_request_on_sigterm(server)
        assert server.process.wait(PATIENCE) == 0


def pause(process):
    process.suspend()
    wait_for(lambda: process.status() == psutil.STATUS_STOPPED)


def test_workers_share_metrics_all_reload_are_replaced_and_stop_gracefully(path):
    (scratch := path.with_name("scratch")).mkdir()
    flags = "--workers", 2, "--reload-seconds", 0.02, "--body-seconds", PATIENCE
    with serving(path, *flags, TMPDIR=str(scratch)) as server:
        client = server.client
        client.headers["Connection"] = "close"
        wait_for(lambda: metric(client, "workers") == 2)
        fitted("Proximity", pin=[0]).save(path)
        wait_for(lambda: metric(client, "reloads_total") == 2)
        wait_for(lambda: server.log.read_text().count("switched to model") >= 2)
        pids = re.findall(rf"\[(\d+)\] INFO switched to model {name_of(path)}", server.log.read_text())
        first, second = (psutil.Process(int(pid)) for pid in pids)

        for paused in (first, second):  # The other one must then answer.
            pause(paused)
            assert client.post("/v1/personalize", json=POINTS).json()["model"] == name_of(path)
            paused.resume()
        assert metric(client, "requests_total", status="200") == 2

        pause(first)
        with server.upload(LARGE):
            wait_for(lambda: metric(client, "queued_requests") == 1)
            second.kill()
            wait_for(lambda: not second.is_running() or second.status() == psutil.STATUS_ZOMBIE)
            first.resume()
        wait_for(lambda: metric(client, "queued_requests") == 0 and metric(client, "workers") == 2)
        assert metric(client, "requests_total", status="200") == 2

        assert finishes_its_request_on_sigterm(server)
        assert server.process.wait(PATIENCE) == 0
    assert not list(scratch.iterdir())


def test_the_port_stays_shut_until_a_worker_is_warm_and_workers_do_not_outlive_the_supervisor(path):
    with socket.create_server((HOST, 0)) as free:
        port = free.getsockname()[1]
    log = path.with_name("log")
    with log.open("wb") as errors:
        arguments = command("serve", path, "--port", port, "--workers", 2)
        process = subprocess.Popen(arguments, stderr=errors, env=os.environ | {"TMPDIR": str(path.parent)})
    server, workers = Server(process, port, log, None), set()

    def both_are_held():
        assert process.poll() is None, log.read_text()
        for child in set(psutil.Process(process.pid).children()) - workers:
            with suppress(psutil.NoSuchProcess):
                if "--multiprocessing-fork" in child.cmdline():
                    workers.add(child)
                    pause(child)  # Long before it can have imported the library.
        return len(workers) == 2

    try:
        wait_for(both_are_held)
        assert not server.accepts()
        assert "serving on" not in log.read_text()
        min(workers, key=lambda worker: worker.pid).resume()
        wait_for(lambda: "serving on" in log.read_text())
        with httpx.Client(base_url=f"http://{HOST}:{port}", timeout=PATIENCE, trust_env=False) as client:
            assert client.post("/v1/personalize", json=POINTS).status_code == 200
        for worker in workers:
            worker.resume()
        process.kill()
        wait_for(lambda: not server.accepts())
    finally:
        for started in (process, *workers):
            with suppress(psutil.NoSuchProcess):
                started.kill()
        process.wait()


def test_only_the_public_names_of_uvicorn_are_used():
    for file in (Path(metagreedy.__file__).parent / "service").glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom):
                assert not node.module.startswith("uvicorn."), file
            elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "uvicorn":
                assert node.attr in uvicorn.__all__, file


def test_a_bad_model_or_a_taken_port_is_one_line_of_error(path):
    def error(*arguments):
        ended = subprocess.run(command("serve", *arguments), capture_output=True, text=True, timeout=PATIENCE)
        assert (ended.returncode, ended.stderr.count("\n")) == (1, 1)
        return ended.stderr

    with socket.create_server((HOST, 0)) as taken:
        assert f"cannot listen on {HOST}" in error(path, "--port", taken.getsockname()[1])
    path.write_text("no model")
    assert "not a metagreedy model" in error(path, "--port", 0, "--workers", 2)
