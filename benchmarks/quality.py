"""How good the answers are: held-out value, certificates, and proven optima."""

import time
from dataclasses import replace

import numpy as np

import metagreedy as mg
from benchmarks import reference
from benchmarks.measure import Targets, print_table
from benchmarks.reference import Split

_METHODS = ("greedy-train", "meta-greedy", "refined", "shortlist")


def _oslo() -> Split:
    past, future = mg.read_places(reference.FOLDER / "events" / "oslo_bike_2023_01.csv.gz").split(0.3)
    return Split(past.objective, past.tasks, future.tasks, np.mean([len(task) for task in future.tasks]))


def _reshuffled_films(seed: int, group: int) -> Split:
    """A random half of the users trains, in tasks of `group`; groups of five from the other half test."""
    ratings, genres = reference.film_matrices()
    random = np.random.default_rng(seed)
    past, future = np.split(random.permutation(ratings), 2)
    train = (
        list(past[:, None]) if group == 1 else [random.choice(past, group, replace=False) for _ in range(50)]
    )
    return Split(
        mg.GenreRatings(genres), train, [random.choice(future, 5, replace=False) for _ in range(100)], 5
    )


def _spread(splits: list[Split], method: str, *, reseed: bool = False) -> str:
    shares = [split.gap_closed(method=method, seed=at * reseed) for at, split in enumerate(splits)]
    return f"{np.mean(shares):.0%}" + (
        f" ({min(shares):.0%} to {max(shares):.0%})" if len(shares) > 1 else ""
    )


def _p_median(targets: Targets) -> None:
    excess = []
    for number in range(1, 11):
        distances, p, least = reference.p_median(number)
        model = mg.fit(mg.FacilityLocation(len(distances)), [distances.max() - distances], k=p, core=p)
        excess.append(distances[:, model.core].min(axis=1).sum() / least - 1)
    targets.at_most("p-median 1 to 10: mean cost above the optimum", 100 * np.mean(excess), 0.5, "%")


def main() -> None:
    uber, films, oslo, targets = reference.uber(), reference.films(), _oslo(), Targets()
    fits = {method: {"method": method, "core": 16} for method in _METHODS} | {"full greedy": {"core": 0}}
    print_table(
        ("Held-out value", "Uber", "Films", "Oslo"),
        (
            [
                name,
                *(
                    f"{each.held_out(mg.fit(each.objective, each.train, k=20, **fit)):.4f}"
                    for each in (uber, films, oslo)
                ),
            ]
            for name, fit in fits.items()
        ),
    )
    other_weeks = reference.uber(train="train_large").train
    variants = {
        "Uber, 8 seeds": ([uber] * 8, True),
        "Uber, 8 other sets of 50 training tasks": (
            [replace(uber, train=other_weeks[at::8]) for at in range(8)],
            False,
        ),
        "Films, 8 seeds": ([films] * 8, True),
        "Films, 16 random splits, one-user training tasks": (
            [_reshuffled_films(at, 1) for at in range(16)],
            False,
        ),
        "Films, 16 random splits, training groups of five": (
            [_reshuffled_films(at, 5) for at in range(16)],
            False,
        ),
        "Oslo, 8 seeds": ([oslo] * 8, True),
    }
    print_table(
        ("Gap closed: mean (range)", "refined", "shortlist"),
        (
            [name, *(_spread(splits, method, reseed=reseed) for method in _METHODS[2:])]
            for name, (splits, reseed) in variants.items()
        ),
    )
    for name, split, least in (("Uber", uber, (18, 85)), ("Films", films, (10, 80))):
        for method, target in zip(_METHODS[2:], least, strict=True):
            targets.at_least(
                f"{name}: gap closed by {method}", 100 * split.gap_closed(method=method), target, "%"
            )
    for name, split, target in (
        ("Uber tasks", uber, 98),
        ("film groups", replace(films, train=films.test[:50]), 99.5),
    ):
        started = time.perf_counter()
        model = mg.fit(split.objective, split.train, k=20, core=16, certify=True)
        targets.at_least(f"Certified share on 50 {name}", 100 * model.training.certified_share, target, "%")
        targets.at_most("  with training, in", time.perf_counter() - started, 30, " s")
    _p_median(targets)
    targets.print()
