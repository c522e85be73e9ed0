"""What the service tells Prometheus. With several workers, any of them reports for all."""

import math
import os
import struct
import time
from contextlib import suppress
from functools import cache

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector

# The client library reads this when it is imported, and then keeps its values in files in that folder.
SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
_BUCKETS = (0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)


class Metrics:
    def __init__(self) -> None:
        # A registry of its own lets one process hold several apps, beside the user's own metrics.
        self._registry = registry = CollectorRegistry()

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(name, meaning, labels, "metagreedy", registry=registry)

        def gauge(name: str, meaning: str, combined: str) -> Gauge:
            return Gauge(name, meaning, (), "metagreedy", registry=registry, multiprocess_mode=combined)  # type: ignore[arg-type]

        self._requests = cache(counter("requests", "Requests to personalise.", "route", "status").labels)
        seconds = Histogram(
            "metagreedy_request_seconds", "Time to answer.", ["route"], registry=registry, buckets=_BUCKETS
        )
        self._seconds = cache(seconds.labels)
        self.tasks = counter("tasks", "Tasks answered.")
        self.queued = gauge("queued_requests", "Large requests arriving, waiting or running.", "livesum")
        self._reloads = counter("reloads", "Replacements of the model, once for each worker.")
        self._failures = counter("reload_failures", "Replacements refused, once for each worker.")
        self._stale = gauge("model_stale", "1 while the file on disk is one that was refused.", "livemax")
        self._modified = gauge(
            "model_modified_timestamp_seconds", "When the oldest model in service was written.", "livemin"
        )
        self._modified.set(math.inf)  # A worker that is still warming up must not seem to hold one from 1970.
        self._workers = gauge("workers", "Workers that hold a warm model.", "livesum")

    def count_request(self, route: str, status: int, seconds: float) -> None:
        self._requests(route, status).inc()
        self._seconds(route).observe(seconds)

    def count_reload(self, *, succeeded: bool) -> None:
        self._stale.set(not succeeded)
        (self._reloads if succeeded else self._failures).inc()

    def show_model(self, modified: float) -> None:
        self._modified.set(modified)
        self._workers.set(1)

    def render(self) -> bytes:
        if SHARED_FOLDER not in os.environ:
            return generate_latest(self._registry)
        everyone = CollectorRegistry()
        MultiProcessCollector(everyone)  # type: ignore[no-untyped-call]
        with suppress(struct.error):
            return generate_latest(everyone)
        time.sleep(0.1)  # A worker that is starting has made its file, but not yet written to it.
        return generate_latest(everyone)
