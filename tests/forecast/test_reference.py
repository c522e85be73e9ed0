"""The protocol's smaller parts. benchmarks/ahead.py runs all of it."""

import metagreedy as mg
from benchmarks import ahead


def test_oslo_gains_on_the_fixed_plan(reference_data):
    past, later = ahead.windows("Oslo", reference_data)
    model = mg.fit(past.objective, past.tasks, k=20, core=0, ahead=True, starts=past.starts)
    fixed, moving = ahead.replayed(model, past, later)
    assert moving >= fixed + 0.007


def test_half_known_ratings_beat_ease(reference_data):
    films, training, others = ahead.users("latest-small", 0, reference_data)
    known = ahead.shown(others, "half", 0)
    chosen = mg.fit(films, training, k=10, core=0, ahead=True).personalize_ahead_batch(known)
    ours, _ = ahead.scored(films, others - known, [each.items for each in chosen])
    ease, _ = ahead.scored(films, others - known, ahead.top_ten((known > 0) @ ahead.ease(training), known))
    assert ours >= 1.05 * ease
