"""How much each choice that the paper leaves open moves its ride-share figures, at k=20 and a core of 16.

Run: python -m benchmarks.paper_protocol uber-raw-data-aug14.csv
"""

import sys

import numpy as np
from scipy.spatial import KDTree

import metagreedy as mg
from metagreedy.data.places.events import read_events
from metagreedy.evaluation.paper.rides import SITES, ride_trial

SEEDS = 10
METHODS = ("greedy-train", "meta-greedy", "randomized")


def with_any_neighbours(trial, times, points, seed):
    """The same spots, each with ten pickups within 1 km from any time of its week."""
    rng, km = np.random.default_rng(seed), 111.195 * np.array([1, np.cos(np.radians(40.75))])
    weeks = (times - times.min().astype("datetime64[D]")) // np.timedelta64(7, "D")
    parts = {}
    for week, part in enumerate(("training", "test")):
        pool = points[weeks == week]
        tree, parts[part] = KDTree(pool * km), []
        for task in getattr(trial, part):
            around = tree.query_ball_point(task[::10] * km, 1.0)
            parts[part].append(np.vstack([pool[rng.choice(near, 10)] for near in around]))
    return trial._replace(**parts)


def variants(times, points, seed):
    """Each variant's name, objective, and trial."""
    trial = ride_trial(times, points, SITES["rideshare"], seed)
    sites = trial.objective.sites
    yield "as `reproduce` runs it", trial.objective, trial
    month = np.random.default_rng(seed).choice(points, len(sites), replace=False)
    yield "sites from the test week too", mg.Proximity(month), trial
    yield "exp(-200 d), d in degrees", mg.Proximity(sites, geographic=False, scale=1 / 200), trial
    yield "exp(-200 d), d in km", mg.Proximity(sites, scale=1 / 200), trial
    yield "neighbours from the whole week", trial.objective, with_any_neighbours(trial, times, points, seed)
    later = times >= times.min().astype("datetime64[D]") + np.timedelta64(14, "D")
    trial = ride_trial(times[later], points[later], len(sites), seed)
    yield "weeks 3 and 4", trial.objective, trial
    near = (np.abs(points - (40.79, -73.965)) <= (0.09, 0.055)).all(axis=1)
    trial = ride_trial(times[near], points[near], len(sites), seed)
    yield "only a box around Manhattan", trial.objective, trial


def main(path):
    times, points, _ = read_events(path)
    values = {}
    for seed in range(SEEDS):
        for name, objective, trial in variants(times, points, seed):
            result = mg.compare(
                objective, trial.training, trial.test, k=20, core=16, methods=METHODS, seed=seed
            )
            values.setdefault(name, []).append(
                [score.value / trial.scale for score in result.scores.values()]
            )
    print("protocol", *METHODS, "full greedy", sep=" | ")
    for name, rows in values.items():
        spreads = zip(np.mean(rows, axis=0), np.std(rows, axis=0, ddof=1), strict=True)
        print(name, *(f"{mean:.4f} ± {deviation:.4f}" for mean, deviation in spreads), sep=" | ")


if __name__ == "__main__":
    main(sys.argv[1])
