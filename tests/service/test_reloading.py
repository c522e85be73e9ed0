import itertools
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import httpx
import pytest

import metagreedy as mg
from metagreedy.atomic import atomic_writer
from metagreedy.service import create_app, model_file
from tests.service.generated_models import cases, fitted
from tests.service.running import PATIENCE, metric, name_of, serving, wait_for


def replace(path, content):
    with atomic_writer(path) as file:
        file.write(content)


@pytest.fixture
def followed(path, connect):
    """A client, and the file of an app that looks at it only when told to."""
    app = create_app(path, reload_seconds=0)
    return connect(app), app.state.service.file


def test_twenty_replacements_under_load_fail_no_request(path):
    tasks = [sent for sent, _ in cases()["Proximity"].tasks]
    models, answers, done = {name_of(path): mg.load(path)}, [], threading.Event()

    def keep_asking(route, copies):
        with httpx.Client(base_url=server.client.base_url, timeout=PATIENCE, trust_env=False) as client:
            for task in itertools.takewhile(lambda _: not done.is_set(), itertools.cycle(tasks)):
                request = {"requests": [{"task": task}] * copies} if copies else {"task": task}
                answers.append((task, client.post(route, json=request).raise_for_status().json()))

    def answered_by(name, since):
        assert not any(asker.done() and asker.result() is None for asker in askers)
        return any(answer["model"] == name for _, answer in answers[since:])

    with serving(path, "--reload-seconds", 0.01) as server, ThreadPoolExecutor(4) as pool:
        routes = [("/v1/personalize", 0)] * 3 + [("/v1/personalize/batch", 30)]
        askers = [pool.submit(keep_asking, *route) for route in routes]
        try:
            for turn in range(20):
                if turn == 10:
                    replace(path, path.read_bytes()[:-1] + bytes([path.read_bytes()[-1] ^ 1]))
                    wait_for(lambda: metric(server.client, "reload_failures_total"))
                else:
                    model = fitted("Proximity", pin=[turn, turn + 20])
                    model.save(path)
                    models[name := name_of(path)] = model
                wait_for(partial(answered_by, name, len(answers)))
        finally:
            done.set()
        for asker in askers:
            asker.result()
        assert wait_for(lambda: metric(server.client, "reloads_total") == 19)
        assert metric(server.client, "reload_failures_total") == 1
        assert server.log.read_text().count("checksum does not match") == 1

    assert len({answer["model"] for _, answer in answers} & models.keys()) >= 19
    for task, answer in answers:
        as_rows = [task] if task and not isinstance(task[0], list) else task
        expected = models[answer.pop("model")].personalize(as_rows).to_dict()
        assert all(selection == expected for selection in answer.get("selections", [answer]))


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(path.read_bytes()[:100]),
        lambda path: path.write_text("line one\nline two"),
        lambda path: path.unlink(),
        lambda path: (path.unlink(), path.mkdir()),
    ],
    ids=["truncated", "no model", "deleted", "a folder"],
)
def test_a_broken_file_is_counted_once_and_a_good_one_ends_it(damage, path, followed, caplog):
    (client, file), name = followed, name_of(path)
    damage(path)
    for _ in range(100):
        file.refresh()
    assert client.get("/healthz").json()["model"] == name
    assert (metric(client, "reload_failures_total"), metric(client, "model_stale")) == (1, 1)
    assert [message.startswith(f"keeping model {name}") for message in caplog.messages] == [True]

    if path.is_dir():
        path.rmdir()
    fitted("Modular").save(path)
    file.refresh()
    assert client.post("/v1/personalize", json={"task": None}).json()["model"] == name_of(path)
    assert metric(client, "model_stale") == 0
    assert metric(client, "model_modified_timestamp_seconds") == pytest.approx(path.stat().st_mtime, abs=1e-3)


def test_a_replacement_serves_only_once_it_is_warm(path, followed, monkeypatch):
    (client, file), old, seen = followed, name_of(path), []
    monkeypatch.setattr(model_file, "warm_up", lambda _: seen.append(client.get("/healthz").json()["model"]))
    fitted("Modular").save(path)
    file.refresh()
    assert (seen, file.current().name) == ([old], name_of(path))


def test_a_passing_failure_is_tried_again(path, followed, monkeypatch):
    _, file = followed
    fitted("Modular").save(path)
    with monkeypatch.context() as patch:
        patch.setattr(model_file, "load", lambda _: bytearray(2**62))
        file.refresh()
    assert file.current().name != name_of(path)
    for _ in range(30):
        file.refresh()
    assert file.current().name == name_of(path)


def test_a_file_that_is_replaced_while_it_loads_never_lends_its_name_to_another(path, followed, monkeypatch):
    _, file = followed
    old = file.current()
    fitted("Proximity", k=6).save(path)
    with monkeypatch.context() as patch:
        patch.setattr(model_file, "load", lambda _: (mg.load(path), fitted("Proximity", k=7).save(path))[0])
        file.refresh()
    assert file.current() is old
    file.refresh()
    assert (file.current().name, file.current().model.k) == (name_of(path), 7)


def test_repointing_a_link_replaces_the_model(path):
    (link := path.with_name("current.mg")).symlink_to(path)
    file = create_app(link, reload_seconds=0).state.service.file
    fitted("Modular").save(other := path.with_name("other.mg"))
    link.unlink()
    link.symlink_to(other)
    file.refresh()
    assert file.current().name == name_of(other)


# As under a server that loads the app and then forks its workers.
FORK_AND_FOLLOW = """
import os, sys, time
from metagreedy.service import create_app

file = create_app(sys.argv[1], reload_seconds=0.01).state.service.file
old = file.current().name
if os.fork():
    os._exit(0)
os.replace(sys.argv[2], sys.argv[1])
deadline = time.monotonic() + float(sys.argv[3])
while file.current().name == old and time.monotonic() < deadline:
    time.sleep(0.01)
print(file.current().name, flush=True)
os._exit(0)
"""


def test_a_forked_worker_follows_the_file_too(path):
    fitted("Proximity", k=6).save(other := path.with_name("other.mg"))
    expected, arguments = name_of(other), [sys.executable, "-c", FORK_AND_FOLLOW, path, other, str(PATIENCE)]
    assert subprocess.check_output(arguments, text=True).strip() == expected


# The first piece of the new file reaches the disk, and then the process is killed.
TRAIN_AND_DIE = """
import contextlib, os, signal, sys, types
from metagreedy.cli import main
from metagreedy.model import container

real_writer = container.atomic_writer

@contextlib.contextmanager
def doomed_writer(path):
    with real_writer(path) as file:
        def write(piece):
            file.write(piece)
            file.flush()
            os.kill(os.getpid(), signal.SIGKILL)
        yield types.SimpleNamespace(write=write)

container.atomic_writer = doomed_writer
main(sys.argv[1:])
"""


def test_killing_train_while_it_saves_leaves_the_old_model_whole(path, followed):
    (client, file), before = followed, path.read_bytes()
    rows = [f"{at % 3},{40.6 + at / 200},{-74 + at / 300}" for at in range(30)]
    (events := path.with_name("events.csv")).write_text("\n".join(["task,lat,lon", *rows]))
    flags = ["-k", "5", "--core", "3", "--warm-start", path, "--max-changes", "1", "--time-limit", "60"]
    arguments = [sys.executable, "-c", TRAIN_AND_DIE, "train", "places", events, *flags, "-o", path]
    killed = subprocess.run(arguments, capture_output=True, text=True, timeout=PATIENCE)
    assert killed.returncode == -signal.SIGKILL, killed.stderr
    (draft,) = path.parent.glob(".model.mg.*.tmp")
    assert 0 < draft.stat().st_size < len(before)
    assert path.read_bytes() == before
    file.refresh()
    assert (file.current().name, metric(client, "reload_failures_total")) == (name_of(path), 0)
