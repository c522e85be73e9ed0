"""Value against time, for a comparison and for tuning."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from metagreedy.evaluation.evaluate import Evaluation
from metagreedy.evaluation.score import FULL_GREEDY, Score
from metagreedy.evaluation.tune import Tuning
from metagreedy.evaluation.wording import percent
from metagreedy.report.drawing import COLOURS, INK, MUTED, PERSONAL, as_uri, new_figure, plain

_WIDE, _NARROW = (9.2, 3.7), (4.0, 3.9)
_LONGEST_LABEL = 26
_LABEL_POINTS = 15


class Chart(NamedTuple):
    """The same chart for two widths of screen, since shrinking one would make its text unreadable."""

    wide: str
    narrow: str


def colour_of(score: Score) -> str:
    return COLOURS[score.model.method if score.model else FULL_GREEDY]


def value_against_time(evaluation: Evaluation) -> Chart:
    return Chart(*(_methods(evaluation, size) for size in (_WIDE, _NARROW)))


def trade_off(tuning: Tuning) -> Chart:
    return Chart(*(_curves(tuning, size) for size in (_WIDE, _NARROW)))


def _methods(evaluation: Evaluation, size: tuple[float, float]) -> str:
    subject, *others = scores = list(evaluation.scores.values())
    # Random items are often so far below that the other methods would run together.
    trained = [subject, *(s for s in others if not s.model or s.model.method != "random")]
    low, high = min(s.share for s in trained), max(s.share for s in scores)
    floor = max(min(s.share for s in scores), low - 0.3 * (high - low))
    with new_figure(*size) as figure:
        axes = _axes(figure, "median time for one task", floor, high)
        labels = []
        for score in scores:
            x, y, off_chart = score.median_seconds * 1000, max(score.share, floor), score.share < floor
            margin = score.share_margin if np.isfinite(score.share_margin) and not off_chart else 0
            axes.plot([x, x], [y - margin, y + margin], color=colour_of(score), linewidth=1.5)
            axes.plot(
                x,
                y,
                "v" if off_chart else "o",
                color=colour_of(score),
                mec="white",
                ms=12 if score is subject else 9,
            )
            name = plain(score.name)
            name = name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…"
            labels.append((y, x, f"{name}  {percent(score.share)}", score))
        _end_time_axis(axes, max(score.median_seconds for score in scores), evaluation.time_budget)
        _label_apart(figure, axes, labels, subject)
        return as_uri(figure)


def _curves(tuning: Tuning, size: tuple[float, float]) -> str:
    scores, full, chosen = list(tuning.scores.values()), tuning.full_greedy, tuning.chosen
    shares = [score.share for score in scores]
    with new_figure(*size) as figure:
        axes = _axes(figure, "p99 time for one task", min(*shares, tuning.share or 1), max(shares))
        for (name, curve), line in zip(tuning.curves.items(), ("-", ":", "-"), strict=False):
            places, colour = [(s.p99_seconds * 1000, s.share) for s in curve], colour_of(curve[0])
            axes.plot(*zip(*places, strict=True), marker="o", ms=5, ls=line, color=colour, label=name)
            for score, place in zip(curve, places, strict=True):
                if score.model and (score.model.shortlist is None or score is chosen):
                    core = str(score.model.n_shared)
                    axes.annotate(core, place, (7, -11), textcoords="offset points", color=colour, size=9)
        axes.plot(full.p99_seconds * 1000, 1, "o", ms=8, color=INK, label=FULL_GREEDY)
        ring = {
            "ms": 15,
            "mfc": "none",
            "mec": PERSONAL,
            "mew": 2,
            "label": "chosen" if tuning.met else "closest",
        }
        axes.plot([chosen.p99_seconds * 1000], [chosen.share], "o")[0].set(**ring)
        if tuning.share is not None:
            axes.axhline(tuning.share, color=MUTED, linestyle="--", linewidth=1, label="wanted share")
        _end_time_axis(axes, max(score.p99_seconds for score in scores), tuning.time_budget)
        axes.legend(loc="lower right", labelspacing=0.7)
        return as_uri(figure)


def _axes(figure: Figure, time_label: str, low: float, high: float) -> Axes:
    axes = figure.add_subplot()
    room = max(0.09 * (high - low), 0.002)
    axes.set(
        xlabel=f"{time_label} (ms)", ylabel="share of full greedy's value", ylim=(low - room, high + room)
    )
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:.4g}%"))
    return axes


def _end_time_axis(axes: Axes, slowest: float, budget: float | None) -> None:
    if budget is not None and budget < 3 * slowest:
        slowest = max(slowest, budget)
        axes.axvline(budget * 1000, color=MUTED, linestyle="--", linewidth=1)
        axes.text(
            budget * 1000, 1.01, "budget", color=MUTED, ha="center", transform=axes.get_xaxis_transform()
        )
    axes.set_xlim(0, slowest * 1080)


def _label_apart(
    figure: Figure, axes: Axes, labels: Sequence[tuple[float, float, str, Score]], subject: Score
) -> None:
    """Methods often share a spot. Each label gets a line of its own, with a leader to its point."""
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    (bottom, top), right = axes.get_ylim(), axes.get_xlim()[1]
    box, to_points = axes.get_window_extent(), 72 / figure.dpi
    step, gap = (
        _LABEL_POINTS * (top - bottom) / (box.height * to_points),
        16 * right / (box.width * to_points),
    )
    labels = sorted(labels, key=lambda label: -label[0])
    heights = [label[0] for label in labels]
    for at in range(1, len(heights)):
        heights[at] = min(heights[at], heights[at - 1] - step)
    for at in range(len(heights)):  # Back up, where that ran off the bottom.
        heights[at] = max(heights[at], bottom + step * (len(heights) - at - 0.5))
    for (y, x, text, score), height in zip(labels, heights, strict=True):
        near = [
            other
            for level, other, *_ in labels
            if abs(level - height) < step and abs(other - x) < 0.25 * right
        ]
        leftward = x > 0.55 * right
        axes.annotate(
            text,
            (x, y),
            (min([x, *near]) - gap if leftward else max([x, *near]) + gap, height),
            ha="right" if leftward else "left",
            va="center",
            color=colour_of(score),
            weight="bold" if score is subject else "normal",
            arrowprops={
                "arrowstyle": "-",
                "color": colour_of(score),
                "linewidth": 0.6,
                "shrinkB": 6,
                "relpos": (int(leftward), 0.5),
            },
        )
