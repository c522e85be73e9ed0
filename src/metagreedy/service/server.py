"""Running an app on Uvicorn, in this process or in several."""

import gc
import logging
import os
import signal
import socket
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import uvicorn
from fastapi import FastAPI
from prometheus_client.multiprocess import mark_process_dead
from uvicorn.supervisors import Multiprocess

from metagreedy.errors import InputError
from metagreedy.service.access import checked_token, exposure_warning
from metagreedy.service.metrics import SHARED_FOLDER

_log = logging.getLogger("metagreedy.service")
_GRACE_SECONDS = 25
# A new worker cannot answer its supervisor until it has imported everything.
_WORKER_SILENCE_SECONDS = 60
_LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"plain": {"format": "%(asctime)s [%(process)d] %(levelname)s %(message)s"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "plain"}},
    "loggers": {
        "metagreedy": {"handlers": ["stderr"], "level": "INFO", "propagate": False},
        "uvicorn": {"handlers": ["stderr"], "level": "WARNING", "propagate": False},
    },
}


def run(factory: Callable[[], FastAPI], host: str, port: int, workers: int) -> None:
    """Serve until SIGTERM or Ctrl-C. Each worker calls `factory`, which must therefore pickle."""
    config = partial(
        uvicorn.Config,
        log_config=_LOGGING,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        ws="none",
        workers=workers,
        timeout_graceful_shutdown=_GRACE_SECONDS,
        timeout_worker_healthcheck=_WORKER_SILENCE_SECONDS,
    )
    settings = config(partial(_worker_app, factory), factory=True)  # This also sets up logging.
    # Uvicorn raises the signal again after its graceful stop; being asked to stop is no failure.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with _bind(host, port) as listener:
        address, port = listener.getsockname()[:2]
        if warning := exposure_warning(address, checked_token(None)):
            _log.warning(warning)
        # With workers too: a bad model is then one error, and they find the kernels compiled.
        app = factory()
        _log.info("serving on http://%s:%d", f"[{address}]" if ":" in address else address, port)
        if workers == 1:
            uvicorn.Server(config(_settled(app))).run([listener])
            return
        app.state.service.file.close()
        with tempfile.TemporaryDirectory(prefix="metagreedy-metrics-") as folder:
            os.environ[SHARED_FOLDER] = folder
            listener.listen(settings.backlog)
            _Supervisor(settings, [listener]).run()


def _bind(host: str, port: int) -> socket.socket:
    """Binding before the warm-up reports a taken port at once. Nothing connects until it listens."""
    listener = None
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM, proto=socket.IPPROTO_TCP)
        family, kind, protocol, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        listener = socket.socket(family, kind, protocol)
        if os.name == "posix":  # Elsewhere this option would let two servers share the port.
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except (OSError, UnicodeError) as error:
        if listener is not None:
            listener.close()
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"cannot listen on {host}:{port}: {cause}; choose another --host or --port"
        ) from error
    return listener


def _settled(app: FastAPI) -> FastAPI:
    """Numba's many objects live for ever. Leaving them out of collections shortens the longest pauses."""
    gc.collect()
    gc.freeze()
    return app


def _worker_app(factory: Callable[[], FastAPI]) -> FastAPI:
    try:
        return _settled(factory())
    except InputError as error:
        # The other workers still hold the last good model. The supervisor starts this one again.
        _log.error("a worker cannot start: %r", error)
        time.sleep(1)
        sys.exit(1)


class _Supervisor(Multiprocess):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._known: set[int | None] = set()

    def init_processes(self) -> None:
        super().init_processes()
        self._forget_the_dead()

    def keep_subprocess_alive(self) -> None:
        super().keep_subprocess_alive()
        self._forget_the_dead()

    def terminate_all(self) -> None:
        for listener in self.sockets:  # Or new clients would wait for an answer that never comes.
            listener.close()
        super().terminate_all()

    def _forget_the_dead(self) -> None:
        """A dead worker's counts stay in the totals, but its gauges must go."""
        alive = {process.pid for process in self.processes}
        for pid in self._known - alive:
            mark_process_dead(pid)  # type: ignore[no-untyped-call]
        self._known = alive
