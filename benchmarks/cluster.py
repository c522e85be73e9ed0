"""Algorithm 3 on 20,000 tasks, on a cluster at 127.0.0.1: speed-up, traffic, and an estimate at scale."""

import pickle
import time
from collections import Counter
from typing import Any
from unittest.mock import patch

import numpy as np

import metagreedy as mg
from benchmarks import reference
from benchmarks.measure import Targets, best_seconds, duration, print_table
from metagreedy.pools.cluster import ClusterShards
from tests.local_cluster import local_cluster

_TASKS, _CORE = 20_000, 16
_MANY_TASKS, _MANY_WORKERS = 10_000_000, 100


def _fit(split: reference.Split, client: Any, count: int = _TASKS) -> mg.Model:
    return mg.fit(split.objective, split.train[:count], k=20, core=_CORE, method="meta-greedy", client=client)


def _traffic(split: reference.Split, client: Any) -> Counter[str]:
    """Round trips, and the pickled arguments and results of one worker in them."""
    counts, gather = Counter(), ClusterShards.gather

    def counted(shards: ClusterShards, function: Any, *arguments: Any) -> Any:
        results = gather(shards, function, *arguments)
        counts.update(
            trips=1, out=len(pickle.dumps((function, arguments))), back=len(pickle.dumps(results[0]))
        )
        return results

    with patch.object(ClusterShards, "gather", counted):
        _fit(split, client)
    return counts


def _seconds_per_call(client: Any) -> float:
    """What scheduling costs per worker and round trip, when a trip has 100 calls."""
    (seconds,) = best_seconds(lambda: client.gather(client.map(abs, range(_MANY_WORKERS), pure=False)))
    return seconds / _MANY_WORKERS


def main() -> None:
    split, random, seconds = reference.uber(train="train_large"), np.random.default_rng(0), {}
    # Generated: real tasks with every point moved by some 200 m.
    split.train = list(random.choice(split.train, _TASKS) + random.normal(0, 0.2, (_TASKS, 100, 2)))
    for workers in (1, 2):
        with local_cluster(workers) as client:
            _fit(split, client, 10)
            started = time.perf_counter()
            _fit(split, client)
            seconds[workers] = time.perf_counter() - started
            if workers == 2:
                traffic, per_call = _traffic(split, client), _seconds_per_call(client)
    picks, per_worker = 2 * _CORE, traffic["out"] + traffic["back"]
    computing = seconds[1] * _MANY_TASKS / _TASKS / _MANY_WORKERS
    scheduling = traffic["trips"] * _MANY_WORKERS * per_call
    print_table(
        ("Algorithm 3 on 20,000 tasks", "Result"),
        [
            ("One worker; two workers", f"{duration(seconds[1])}; {duration(seconds[2])}"),
            ("Round trips per shared pick", f"{traffic['trips'] / picks:.1f}"),
            (
                "Bytes per shared pick and worker: out; back",
                f"{traffic['out'] / picks:,.0f}; {traffic['back'] / picks:,.0f}",
            ),
            ("Scheduling per call", duration(per_call)),
            (
                "Estimate, 100 workers and 10 million tasks: computing; scheduling",
                f"{computing:.0f} s; {scheduling:.0f} s",
            ),
            ("Estimate, the same: traffic in all", f"{per_worker * _MANY_WORKERS / 1e6:.0f} MB"),
        ],
    )
    targets = Targets()
    targets.at_least("Two single-threaded workers against one", seconds[1] / seconds[2], 1.5)
    targets.print()
