"""The service on Uber tasks, against an endpoint of the same server that reads the same body and stops.

Run: python -m benchmarks.service [--requests N] [--connections N]

The server is one process on 127.0.0.1, and the load comes from this one, so two cores should be free.
"""

import argparse
import json
import multiprocessing
import re
import selectors
import socket
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import cycle
from pathlib import Path

import numpy as np
import psutil
from fastapi import FastAPI, Request, Response

import metagreedy as mg
from benchmarks import reference
from metagreedy.service import create_app
from metagreedy.service.server import run

HOST = "127.0.0.1"
PERSONALIZE, PARSE_ONLY = "/v1/personalize", "/parse-only"
ROUNDS = 10
PATIENCE_SECONDS = 120
LENGTH = re.compile(rb"content-length: (\d+)")


def app_with_baseline(path: Path) -> FastAPI:
    app = create_app(path)
    service = app.state.service

    @app.post(PARSE_ONLY)
    async def parse_only(request: Request) -> Response:
        service.file.current().read(await service.dispatcher.body(request), False)
        return Response(b"{}", media_type="application/json")

    # Routes are tried in order, and the baseline must not pay for coming last.
    app.router.routes.insert(0, app.router.routes.pop())
    return app


@contextmanager
def running_server(path: Path) -> Iterator[tuple[int, psutil.Process]]:
    with socket.create_server((HOST, 0)) as spare:
        port = spare.getsockname()[1]
    arguments = partial(app_with_baseline, path), HOST, port, 1
    server = multiprocessing.get_context("spawn").Process(target=run, args=arguments, daemon=True)
    server.start()
    try:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not accepts(port):
            if not server.is_alive() or time.monotonic() > deadline:
                raise SystemExit("the server did not start")
            time.sleep(0.1)
        yield port, psutil.Process(server.pid)
    finally:
        server.terminate()
        server.join()


def accepts(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def load(
    port: int, route: str, bodies: list[bytes], count: int, connections: int
) -> tuple[float, np.ndarray]:
    """Seconds in all and for each request. Each connection sends its next request on getting an answer.

    An HTTP library would cost more per request than the server does, so this writes prepared bytes.
    """
    head = f"POST {route} HTTP/1.1\r\nhost: {HOST}\r\ncontent-type: application/json\r\n".encode()
    messages = cycle([b"%scontent-length: %d\r\n\r\n%s" % (head, len(body), body) for body in bodies])
    latencies: list[float] = []
    under_way: dict[socket.socket, tuple[float, bytearray]] = {}

    def send(connection: socket.socket) -> None:
        if len(latencies) + len(under_way) < count:
            under_way[connection] = time.perf_counter(), bytearray()
            connection.sendall(next(messages))

    with ExitStack() as stack:
        selector = stack.enter_context(selectors.DefaultSelector())
        opened = [stack.enter_context(socket.create_connection((HOST, port))) for _ in range(connections)]
        started = time.perf_counter()
        for connection in opened:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            selector.register(connection, selectors.EVENT_READ, connection)
            send(connection)
        while under_way:
            if not (ready := selector.select(PATIENCE_SECONDS)):
                raise SystemExit("the server stopped answering")
            for connection in (key.data for key, _ in ready):
                sent, received = under_way[connection]
                received += connection.recv(65_536) or b"closed\r\n\r\n"
                if is_whole_answer(received):
                    latencies.append(time.perf_counter() - sent)
                    del under_way[connection]
                    send(connection)
        return time.perf_counter() - started, np.array(latencies)


def is_whole_answer(received: bytearray) -> bool:
    if (end := received.find(b"\r\n\r\n")) < 0:
        return False
    length = LENGTH.search(received, 0, end)
    if length is None or not received.startswith(b"HTTP/1.1 200"):
        raise SystemExit(f"a request failed: {bytes(received)!r}")
    return len(received) >= end + 4 + int(length[1])


def compare(port: int, server: psutil.Process, bodies: list[bytes], count: int, connections: int) -> None:
    """The endpoints take turns, so that a busy machine slows both alike."""
    runs: dict[str, list[tuple[float, np.ndarray]]] = {PARSE_ONLY: [], PERSONALIZE: []}
    cpu_seconds = dict.fromkeys(runs, 0.0)
    memory = [server.memory_info().rss]
    began, own_cpu = time.perf_counter(), time.process_time()
    for _ in range(ROUNDS):
        for route, found in runs.items():
            before = sum(server.cpu_times()[:2])
            found.append(load(port, route, bodies, count // ROUNDS, connections))
            cpu_seconds[route] += sum(server.cpu_times()[:2]) - before
        memory.append(server.memory_info().rss)
    busy = (time.process_time() - own_cpu) / (time.perf_counter() - began)
    print(f"\n{count:,} requests to each endpoint, {connections} at a time")
    print(f"{'endpoint':<18}{'requests/s':>12}{'p50 ms':>10}{'p99 ms':>10}{'server CPU ms':>16}")
    rates = {}
    for route, found in runs.items():
        rates[route] = np.median([len(latencies) / seconds for seconds, latencies in found])
        p50, p99 = np.percentile(np.concatenate([latencies for _, latencies in found]), [50, 99]) * 1000
        cpu = cpu_seconds[route] / count * 1000
        print(f"{route:<18}{rates[route]:>12,.0f}{p50:>10.2f}{p99:>10.2f}{cpu:>16.3f}")
    print(f"share of the baseline's rate: {rates[PERSONALIZE] / rates[PARSE_ONLY]:.2f}")
    print("server memory in MiB, by tenths:", " ".join(f"{size / 2**20:.1f}" for size in memory))
    print(f"the load generator used {busy:.0%} of a core")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, default=100_000)
    parser.add_argument("--connections", type=int, default=16)
    flags = parser.parse_args()
    uber = reference.uber()
    model = mg.fit(uber.objective, uber.train, k=20, core=16)
    bodies = [json.dumps({"task": task.tolist()}).encode() for task in uber.test]
    with tempfile.TemporaryDirectory() as scratch:
        model.save(path := Path(scratch) / "uber.mg")
        with running_server(path) as (port, server):
            for route in (PARSE_ONLY, PERSONALIZE):
                load(port, route, bodies, 1000, flags.connections)
            compare(port, server, bodies, flags.requests, flags.connections)
            compare(port, server, bodies, max(ROUNDS, flags.requests // 10), 1)


if __name__ == "__main__":
    main()
