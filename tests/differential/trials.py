"""One trial of the differential test: a generated problem and a rule, put through the checks."""

import warnings
import zlib

import numpy as np

from tests.differential import checks
from tests.differential.problems import DATA, PAIRS, WITH_ROWS, build
from tests.differential.rules import RULES, drawn

LARGE_PAIRS = [(objective, "alone") for objective in WITH_ROWS] + [("Proximity-radius", "mixture")]


def _random(*names):
    return np.random.default_rng(zlib.crc32(repr(names).encode()))


def _allow_advice():
    warnings.filterwarnings("ignore", "LogDet picked a duplicate")  # The picks are right all the same.
    warnings.filterwarnings("ignore", checks.BLURRED)  # `checks.beats` looks for it.


def small(objective, wrapper, data, rule_name, seed, folder):
    _allow_advice()
    random = _random(objective, wrapper, data, rule_name, seed)
    problem = build(objective, wrapper, data, random, n=6, rows=int(random.integers(2, 8)))
    k = int(random.integers(1, 4))
    rule = drawn(rule_name, problem, random, k)
    checks.check_search(problem, rule, k, random)
    checks.check_fewest(problem, rule, k, random)
    checks.check_cheapest(problem, rule, k, _random(objective, wrapper, data, seed))
    model, kept = checks.check_training(problem, rule, k, random)
    if (chosen := checks.check_request(problem, model, kept, rule)) is not None:
        checks.check_interfaces(problem, model, rule, chosen, folder)


def large(objective, wrapper, data, rule_name, seed, folder):
    _allow_advice()
    random = _random(objective, wrapper, data, rule_name, seed)
    n, rows = int(random.integers(100, 600)), int(random.integers(30, 300))
    problem, k = build(objective, wrapper, data, random, n, rows), int(random.integers(4, 14))
    checks.check_large(problem, drawn(rule_name, problem, random, k), k, random)


def any_trial(seed):
    """A kind of trial and its names, drawn from the whole table."""
    random = np.random.default_rng(seed)
    trial, pairs = (large, LARGE_PAIRS) if random.random() < 0.15 else (small, PAIRS)
    names = (random.choice(DATA).item(), random.choice(list(RULES)).item())
    return trial, (*pairs[random.integers(len(pairs))], *names)
