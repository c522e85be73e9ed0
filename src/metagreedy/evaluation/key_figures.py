"""The few large figures at the top of a report, each with a plain caption."""

from collections.abc import Mapping
from typing import NamedTuple

from metagreedy.evaluation import wording
from metagreedy.evaluation.evaluate import Evaluation
from metagreedy.evaluation.score import Score, advantage, margin
from metagreedy.evaluation.tune import Tuning
from metagreedy.evaluation.verdict_ahead import (
    baseline_phrases,
    best_static_baseline,
    core_sizes,
    forecast_of,
    standings,
)
from metagreedy.model.model import Model
from metagreedy.wording import aligned_amount, aligned_percent, amount, decimals_for, duration


class KeyFigure(NamedTuple):
    figure: str
    caption: str


class CoreRow(NamedTuple):
    """What one size of core is worth in money, as text."""

    score: Score
    cells: tuple[str, ...]


def core_rows(scores: Mapping[str, Score]) -> list[CoreRow]:
    """Return a row for each size of core: its value, its gain over the smallest, and its moves.

    The gain is given per task with its margin, as a share, and over all tasks. One size alone gives no rows.
    """
    sizes = core_sizes(scores)
    ranked = [scores[name] for name in sorted(sizes, key=sizes.__getitem__)]
    if sizes[ranked[0].name] == sizes[ranked[-1].name]:
        return []
    rows, decimals = [], decimals_for(ranked[0].value, 4)
    for score in ranked:
        changes = score.values - ranked[0].values
        error = f" ± {margin(changes):,.{decimals}f}" if len(changes) > 1 else ""
        gains = (
            f"{changes.mean():+,.{decimals}f}{error}",
            f"{advantage(score, ranked[0])[0]:+.1%}",
            f"{changes.sum():+,.{decimals_for(score.values.sum(), 4)}f}",
        )
        value, moves = f"{score.value:,.{decimals}f}", "-" if score.moves is None else f"{score.moves:.1f}"
        gains = ("", "", "") if score is ranked[0] else gains
        rows.append(CoreRow(score, (str(sizes[score.name]), value, *gains, moves)))
    return rows


def key_figures(result: Evaluation | Tuning, subject: Score, model: Model) -> list[KeyFigure]:
    """Return the figures, beginning with distances or costs if the objective has any."""
    scores = result.scores
    rival = best_static_baseline(scores) if result.ahead else list(scores.values())[-1]
    name = baseline_phrases()[rival.name] if result.ahead else "choosing afresh"
    count = len(subject.values)
    tasks = f"on {count:,} held-out task{'s' * (count > 1)}"
    if result.ahead:
        gain = advantage(subject, rival)[0]
        what, change = ("value", gain) if subject.costs is None else (wording.cost_word(subject), -gain)
        worth = KeyFigure(
            f"{change:+.{1 if abs(gain) >= 0.01 else 2}%}", f"in {what} against {name}, {tasks}"
        )
    elif subject.costs is None:
        worth = KeyFigure(aligned_percent(subject.share), f"of the value of {name} (full greedy), {tasks}")
    else:
        change = -advantage(subject, rival)[0]
        worth = KeyFigure(
            f"{change:+.1%}", f"in {wording.cost_word(subject)} against {name} (full greedy), {tasks}"
        )
    if result.ahead and (own := forecast_of(scores).key_figure(*standings(subject, scores))):
        effort = KeyFigure(*own)
    else:
        effort = KeyFigure(
            duration(subject.median_seconds), f"for one task; {name} takes {duration(rival.median_seconds)}"
        )
    sizes = KeyFigure(
        f"{model.n_shared} + {model.k - model.n_shared}",
        f"shared and personal picks, of {model.objective.n_items:,} items",
    )
    if result.ahead and (noun := forecast_of(scores).value_noun):
        worth = KeyFigure(amount(subject.value), f"in {noun}, {worth.figure} against {name}, {tasks}")
    return [*_costs(subject, rival, name), worth, effort, sizes]


def _costs(subject: Score, rival: Score, name: str) -> list[KeyFigure]:
    if subject.mean_cost is None:
        return []
    unit, word = subject.unit, wording.cost_word(subject)
    if subject.within is None:
        reach, ours, theirs = "is served", subject.share_served, rival.share_served
    else:
        reach, ours, theirs = f"is {wording.limit(subject)}", subject.share_within, rival.share_within
    whose = " served" * ((subject.share_served or 0) < 1 - 1e-9)
    return [
        KeyFigure(
            aligned_amount(subject.mean_cost, unit),
            f"mean {word}; {aligned_amount(rival.mean_cost, unit)} with {name}",
        ),
        KeyFigure(
            aligned_amount(subject.p90_cost, unit),
            f"or less for 90% of the demand{whose}; {aligned_amount(rival.p90_cost, unit)} with {name}",
        ),
        KeyFigure(
            aligned_percent(ours or 0), f"of the demand {reach}; {aligned_percent(theirs or 0)} with {name}"
        ),
    ]
