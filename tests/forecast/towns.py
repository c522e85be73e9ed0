"""Generated towns whose demand follows the clock, wanders, or does neither."""

import numpy as np

import metagreedy as mg

HOUR = np.timedelta64(1, "h")
MONDAY = np.datetime64("2024-04-01T00", "us")
# Site 4 * x + y stands at (10 x, 10 y).
SITES = np.array([[x, y] for x in range(0, 40, 10) for y in range(0, 40, 10)], float)
GRID = mg.Proximity(SITES, geographic=False, scale=3)
CENTRE, HOMES, OFFICES, BEACH = 5, 0, 15, 3


def near(random, *sites, events=15):
    return np.concatenate([SITES[site] + random.normal(0, 1, (events, 2)) for site in sites])


def busy_site(start):
    hours = (start - MONDAY) // HOUR
    return BEACH if hours // 24 % 7 >= 5 else HOMES if hours % 24 < 12 else OFFICES


def commuting(days=21, events=15, first=MONDAY, seed=0):
    """Windows of six hours. The centre is always busy, and one other site by the clock."""
    random, starts = np.random.default_rng(seed), first + (6 * np.arange(4 * days) + 5) * HOUR
    return [near(random, CENTRE, busy_site(start), events=events) for start in starts], starts


def wandering(hours=150, seed=0):
    """A crowd that stays for seven hours, and then goes anywhere."""
    random = np.random.default_rng(seed)
    crowds = np.repeat(random.integers(16, size=hours), 7)[:hours]
    return [near(random, CENTRE, site) for site in crowds], MONDAY + np.arange(hours) * HOUR


def fitted(tasks, starts, objective=GRID, **options):
    return mg.fit(objective, tasks, **{"k": 2, "core": 1, "ahead": True, "starts": starts, **options})
