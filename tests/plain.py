"""Slow and obvious NumPy versions of the scores and algorithms, which share no code with the package."""

from itertools import combinations

import numpy as np

EARTH_RADIUS = 6371.0088
TIE = 1e-10


def distances(points, sites, *, geographic, metric):
    p, s = np.asarray(points, float)[:, None, :2], np.asarray(sites, float)[None]
    if not geographic:
        return np.abs(p - s).sum(axis=2) if metric == "manhattan" else np.sqrt(((p - s) ** 2).sum(axis=2))
    p, s = np.radians(p), np.radians(s)
    north, east = np.abs(p[..., 0] - s[..., 0]), np.abs(p[..., 1] - s[..., 1]) % (2 * np.pi)
    east = np.minimum(east, 2 * np.pi - east)
    if metric == "manhattan":
        return EARTH_RADIUS * (north + np.cos(p[..., 0]) * east)
    haversine = np.sin(north / 2) ** 2 + np.cos(p[..., 0]) * np.cos(s[..., 0]) * np.sin(east / 2) ** 2
    return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.minimum(haversine, 1)))


def proximity_scores(task, sites, *, geographic=True, metric="manhattan", decay="logistic", scale=5.0):
    """The (points, sites) scores, with each point's weight multiplied in."""
    task = np.asarray(task, float)
    d = distances(task, sites, geographic=geographic, metric=metric) / scale
    falloff = np.where(d < 700, np.exp(-np.minimum(d, 700)), 0)
    scores = {
        "logistic": 2 * falloff / (1 + falloff),
        "exponential": falloff,
        "linear": np.maximum(0, 1 - d),
        "radius": 1.0 * (d <= 1),
    }[decay]
    return scores * task[:, 2:] if task.shape[1] == 3 else scores


def genre_scores(ratings, genres):
    """One row per user and genre."""
    rows = [np.zeros((0, len(genres)))]
    for user in np.asarray(ratings, float):
        counts = (user > 0) @ np.asarray(genres, float)
        rows.append(counts[:, None] / max(counts.sum(), 1) * np.transpose(genres) * user / len(ratings))
    return np.vstack(rows)


def value(scores, items):
    return scores[:, list(items)].max(axis=1, initial=0).sum()


def gains(scores, items):
    levels = scores[:, list(items)].max(axis=1, initial=0)
    return np.maximum(scores - levels[:, None], 0).sum(axis=0)


def best(all_gains, current, barred):
    """The lowest position among those that tie for the best gain."""
    all_gains = all_gains.copy()
    all_gains[list(barred)] = -np.inf
    top = all_gains.max()
    if top <= TIE * current:
        return int(np.argmax(all_gains > -np.inf))
    return int(np.argmax((all_gains >= top - TIE * (current + top)) & (all_gains > TIE * current)))


def greedy(scores, k, initial=(), exclude=()):
    items = list(initial)
    while len(items) < k:
        items.append(best(gains(scores, items), value(scores, items), [*items, *exclude]))
    return items


def served(tasks, core, k):
    return np.mean([value(scores, greedy(scores, k, core)) for scores in tasks])


def in_order(tasks, steps):
    """The paper's scheme: "s" adds the best shared item, "p" each task's best personal one."""
    core, personal = [], [[] for _ in tasks]
    for step in steps:
        if step == "s":
            total = sum(gains(scores, core + own) for scores, own in zip(tasks, personal, strict=True))
            current = sum(value(scores, core + own) for scores, own in zip(tasks, personal, strict=True))
            core.append(best(total, current, core))
            continue
        for scores, own in zip(tasks, personal, strict=True):
            if gains(scores, core + own).max() > TIE * value(scores, core + own):
                own.append(best(gains(scores, core + own), value(scores, core + own), core + own))
    return core, np.mean([value(scores, core + own) for scores, own in zip(tasks, personal, strict=True)])


def best_completion(f, n, core, k):
    rest = [item for item in range(n) if item not in core]
    return max(f([*core, *own]) for own in combinations(rest, k - len(core)))


def optimum(functions, n, k, core):
    return max(
        np.mean([best_completion(f, n, shared, k) for f in functions])
        for shared in combinations(range(n), core)
    )


def replacement_greedy(functions, n, k, size):
    """The shortlist, and the mean value of the sets that the tasks keep."""

    def offer(f, kept, item):
        options = (
            [[*kept, item]] if len(kept) < k else [[*kept[:at], *kept[at + 1 :], item] for at in range(k)]
        )
        changes = np.array([f(option) - f(kept) for option in options])
        if changes.max() <= TIE * f(kept):
            return 0.0, kept
        return changes.max(), options[best(changes, f(kept), [])]

    listed, sets = [], [[] for _ in functions]
    for _ in range(size):
        pairs = list(zip(functions, sets, strict=True))
        totals = np.array([sum(offer(f, kept, item)[0] for f, kept in pairs) for item in range(n)])
        listed.append(best(totals, sum(f(kept) for f, kept in pairs), listed))
        sets = [offer(f, kept, listed[-1])[1] for f, kept in pairs]
    return listed, np.mean([f(kept) for f, kept in zip(functions, sets, strict=True)])


def best_swap_gain(scores, weights, items, n_fixed=0):
    """The most that one swap gains, for (items, rows) scores of which each row counts its best."""
    value = weights @ scores[items].max(axis=0)
    rests = (scores[np.delete(items, slot)].max(axis=0, initial=0) for slot in range(n_fixed, len(items)))
    return max((np.maximum(scores, rest) @ weights).max() for rest in rests) - value
