"""Choosing ahead: places and ratings replayed on data that the choice has not seen, and the time to answer.

`python -m benchmarks.ahead --seeds 5` repeats the ratings on more random splits of the users.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import metagreedy as mg
from benchmarks import reference
from benchmarks.measure import Targets, best_seconds, duration, print_table
from metagreedy.model.replay import fixed_plan, replay_ahead

AUGUST = "uber/uber-raw-data-aug14.csv.gz"
# file, window, scale in km, training windows, and how far above the fixed plan core 0 has to be
PLACES = {
    "Oslo": ("events/oslo_bike_2023_01.csv.gz", "1h", 1, 300, 0.007),
    "Cincinnati": ("events/cincinnati_burglary.csv.gz", "1w", 1, 105, -0.001),
    "August": (AUGUST, "30min", 5, 672, 0.0015),
    "August, thinned to 5%": (AUGUST, "30min", 5, 672, -0.001),
}
RATINGS = {"latest-small": "movielens/latest-small/ratings.csv", "100k": "movielens/100k/u.data"}
KNOWN = (3, 10, "half")


def windows(name: str, folder: Path = reference.FOLDER, seed: int = 0) -> tuple[mg.Dataset, mg.Dataset]:
    """The training windows and the later ones, with sites from the training part."""
    file, window, scale, training, _ = PLACES[name]
    data = mg.read_places(folder / file, window=window, scale=scale, max_sites=2000, seed=seed)
    if "thinned" in name:
        random = np.random.default_rng(seed)
        data = replace(data, tasks=[task[random.random(len(task)) < 0.05] for task in data.tasks])
    return data.split(1 - training / len(data), by="time")


def replayed(model: mg.Model, past: mg.Dataset, later: mg.Dataset) -> tuple[float, float]:
    """The value per event of the fixed plan and of the model, which sees the 48 windows before each."""
    assert past.starts is not None
    assert later.starts is not None
    starts = np.append(past.starts[-48:], later.starts)
    chosen = replay_ahead(model, past.tasks[-48:] + later.tasks, starts=starts)[48:]
    value, events, plan = model.objective.value, sum(map(len, later.tasks)), fixed_plan(model)
    fixed = sum(value(task, plan) for task in later.tasks)
    ahead = sum(value(task, each.items) for task, each in zip(later.tasks, chosen, strict=True))
    return fixed / events, ahead / events


def places(targets: Targets) -> None:
    rows = []
    for name, (*_, margin) in PLACES.items():
        past, later = windows(name)
        values = []
        for core, least in ((16, -0.001), (0, margin)):
            model = mg.fit(past.objective, past.tasks, k=20, core=core, ahead=True, starts=past.starts)
            fixed, ahead = replayed(model, past, later)
            values.append(ahead)
            what = f"{name}, core {core}, above the fixed plan"
            targets.at_least(what, 1000 * (ahead - fixed), 1000 * least, " thousandths")
        rows.append([name, *(f"{value:.4f}" for value in (fixed, *values))])
    print_table(("Value per event, k = 20", "fit(core=k)", "Ahead, core 16", "Ahead, core 0"), rows)


def users(name: str, seed: int, folder: Path = reference.FOLDER) -> tuple[mg.GenreRatings, Any, Any]:
    """The 2,000 most rated films, 70% of the users, and those of the others who rated at least 20."""
    data = mg.read_ratings(folder / RATINGS[name])
    assert isinstance(data.objective, mg.GenreRatings)
    ratings = sparse.vstack(data.tasks).toarray()
    kept = np.sort(np.argsort(-np.count_nonzero(ratings, axis=0), kind="stable")[:2000])
    shuffled = ratings[np.random.default_rng(seed).permutation(len(ratings))][:, kept]
    training, others = np.split(shuffled, [int(0.7 * len(ratings))])
    return mg.GenreRatings(data.objective.genres[kept]), training, others[(others > 0).sum(axis=1) >= 20]


def shown(ratings: Any, amount: int | str, seed: int) -> Any:
    random, known = np.random.default_rng(seed), np.zeros_like(ratings)
    for user, row in enumerate(ratings):
        rated = random.permutation(np.flatnonzero(row))
        rated = rated[: amount if isinstance(amount, int) else len(rated) // 2]
        known[user, rated] = row[rated]
    return known


def ease(training: Any) -> Any:
    """The full item-by-item weights of EASE (Steck, 2019), with a ridge of 300."""
    rated = (training > 0).astype(float)
    inverse = np.linalg.inv(rated.T @ rated + 300 * np.eye(rated.shape[1]))
    return np.eye(len(inverse)) - inverse / np.diag(inverse)


def top_ten(scores: Any, known: Any) -> Any:
    return np.argsort(np.where(known > 0, np.inf, -scores), axis=1, kind="stable")[:, :10]


def scored(films: mg.Objective, hidden: Any, lists: Any) -> tuple[float, float]:
    """The paper's score over 5, and the share of the chosen films that the user did rate."""
    pairs = list(zip(hidden, lists, strict=True))
    value = np.mean([films.value(user, items) for user, items in pairs]) / 5
    return float(value), float(np.mean([user[items] > 0 for user, items in pairs]))


def ratings(targets: Targets, seeds: int) -> None:
    rows = []
    for name, seed in ((name, seed) for name in RATINGS for seed in range(seeds)):
        films, training, others = users(name, seed)
        models = [mg.fit(films, training, k=10, core=core, ahead=True) for core in (6, 0)]
        weights = ease(training)
        for amount in KNOWN:
            known = shown(others, amount, seed)
            lists = [top_ten((training > 0).sum(axis=0), known), top_ten((known > 0) @ weights, known)]
            lists += [[each.items for each in model.personalize_ahead_batch(known)] for model in models]
            found = [scored(films, others - known, each) for each in lists]
            rows.append([name, seed, amount, *(f"{value:.3f} ({hits:.2f})" for value, hits in found)])
            for core, (value, _), least in zip((6, 0), found[2:], (0, 5), strict=True):
                what = f"{name}, seed {seed}, {amount} known, core {core}, above the better peer"
                targets.at_least(what, 100 * (value / max(found[:2])[0] - 1), least, "%")
    columns = ("Popularity", "EASE's top k", "Ahead, core 6", "Ahead, core 0")
    print_table(("Score (precision), k = 10", "Seed", "Known", *columns), rows)


def user_speed(targets: Targets) -> None:
    films, training, others = users("latest-small", 0)
    model = mg.fit(films, training, k=10, core=0, ahead=True)
    for amount in (10, "half"):
        known = shown(others, amount, 0)
        (seconds,) = best_seconds(lambda known=known: [model.personalize_ahead(user) for user in known])  # type: ignore[misc]
        targets.at_most(
            f"One user, {amount} known, 2,000 films, core 0", 1000 * seconds / len(known), 1, " ms"
        )


def window_speed(targets: Targets) -> None:
    data = mg.read_places(reference.FOLDER / AUGUST, window="30min", max_sites=100_000)
    past, _ = data.split(1 - 672 / len(data), by="time")
    sites, starts, some = past.objective, np.asarray(data.starts), range(720, len(data), 31)
    rows = []
    for core in (16, 0):
        model = mg.fit(sites, past.tasks, k=20, core=core, ahead=True, starts=past.starts)

        def ahead(model: mg.Model = model) -> None:
            for at in some:
                model.personalize_ahead(data.tasks[at - 48 : at], starts=starts[at - 48 : at], at=starts[at])

        ours, greedy = best_seconds(ahead, lambda: [mg.maximize(sites, data.tasks[at], 20) for at in some])
        rows.append([f"Core {core}", duration(ours / len(some)), duration(greedy / len(some))])
        targets.at_most(f"One window, {sites.n_items:,} sites, core {core}, over maximize", ours / greedy, 20)
    print_table(("An August window", "personalize_ahead", "maximize on its events"), rows)


def main(seeds: int = 1) -> None:
    targets = Targets()
    places(targets)
    ratings(targets, seeds)
    user_speed(targets)
    window_speed(targets)
    targets.print()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1, help="how many splits of the users to try")
    main(parser.parse_args().seeds)
