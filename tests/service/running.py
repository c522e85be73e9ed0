"""Starting the real server on 127.0.0.1, and watching it."""

import hashlib
import http.client
import json
import os
import re
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil
from prometheus_client.parser import text_string_to_metric_families

HOST = "127.0.0.1"
# Only a hang takes this long, even where everything must first be compiled.
PATIENCE = 240
POINTS = {"task": [[40.7, -73.9], [40.65, -73.95]]}


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
    return found


def name_of(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]


def metric(client, name, **labels):
    families = text_string_to_metric_families(client.get("/metrics").text)
    samples = [sample for family in families for sample in family.samples]
    return sum(
        s.value for s in samples if s.name == f"metagreedy_{name}" and labels.items() <= s.labels.items()
    )


@dataclass
class Server:
    process: subprocess.Popen
    port: int
    log: Path
    client: httpx.Client

    def accepts(self):
        try:
            with closing(self.connection()) as connection:
                connection.connect()
        except ConnectionError:
            return False
        return True

    def connection(self):
        return http.client.HTTPConnection(HOST, self.port, timeout=PATIENCE)

    @contextmanager
    def upload(self, length, **headers):
        """A request whose headers are sent, and whose body is for the caller to send or to withhold."""
        with closing(self.connection()) as connection:
            connection.putrequest("POST", "/v1/personalize")
            for name, value in (headers | {"Content-Length": length}).items():
                connection.putheader(name, value)
            connection.endheaders()
            yield connection


def padded(request, length):
    return json.dumps(request).encode().ljust(length)


def command(*arguments):
    return [sys.executable, "-m", "metagreedy", *map(str, arguments)]


@contextmanager
def serving(path, *flags, **environment):
    log = path.with_name(f"{path.name}.log")
    with log.open("wb") as errors:
        arguments = command("serve", path, "--port", 0, *flags)
        process = subprocess.Popen(arguments, stderr=errors, env=os.environ | environment)

    def announced():
        assert process.poll() is None, log.read_text()
        return re.search(rf"serving on (http://{HOST}:(\d+))\n", log.read_text())

    try:
        address = wait_for(announced)
        with httpx.Client(base_url=address[1], timeout=PATIENCE, trust_env=False) as client:
            server = Server(process, int(address[2]), log, client)
            wait_for(server.accepts)
            yield server
    finally:
        if process.poll() is None:
            for started in [*psutil.Process(process.pid).children(), process]:
                with suppress(psutil.NoSuchProcess):
                    started.kill()
        process.wait()
    assert "Traceback" not in log.read_text()
