"""Value against time, for a comparison and for tuning; and what adapting gains, when choosing ahead."""

from collections.abc import Sequence
from itertools import cycle
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from metagreedy.evaluation.evaluate import Evaluation
from metagreedy.evaluation.score import FULL_GREEDY, HINDSIGHT, Score, advantage
from metagreedy.evaluation.tune import Tuning
from metagreedy.evaluation.verdict_ahead import baseline_phrases, best_static_baseline
from metagreedy.evaluation.wording import cost_word, label
from metagreedy.forecast.cases import FIXED_PLAN, ON_KNOWN, POPULARITY
from metagreedy.forecast.sales.findings import CHAIN_RANGE, NO_CORE, OWN_TOP
from metagreedy.report.drawing import COLOURS, INK, MUTED, PERSONAL, as_uri, new_figure, plain
from metagreedy.wording import aligned_percent

_WIDE, _NARROW = (9.2, 3.7), (4.0, 3.9)
_LONGEST_LABEL = 26
_LABEL_POINTS = 15
_STEPS = (1, 2, 5, 10)
_GOAL_LINE: dict[str, Any] = {"color": MUTED, "linestyle": "--", "linewidth": 1, "zorder": 1}
_BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5}
_BASELINE_COLOURS = {
    FULL_GREEDY: INK,
    FIXED_PLAN: COLOURS["greedy-train"],
    POPULARITY: COLOURS["two-stage"],
    ON_KNOWN: INK,
    CHAIN_RANGE: COLOURS["greedy-train"],
    OWN_TOP: INK,
    NO_CORE: COLOURS["two-stage"],
    HINDSIGHT: COLOURS["random"],
}


class Chart(NamedTuple):
    """The same chart for two widths of screen, since shrinking one would make its text unreadable."""

    wide: str
    narrow: str


def colour_of(score: Score) -> str:
    return COLOURS[score.model.method] if score.model else _BASELINE_COLOURS.get(score.name, MUTED)


def chart_of(result: Evaluation | Tuning) -> Chart:
    sizes = _WIDE, _NARROW
    if isinstance(result, Tuning):
        return Chart(*(_curves(result, size) for size in sizes))
    return Chart(*((_gains if result.ahead else _methods)(result, size) for size in sizes))


def _gains(evaluation: Evaluation, size: tuple[float, float]) -> str:
    """A bar for each method, from the best baseline that does not adapt."""
    scores, rival = list(evaluation.scores.values()), best_static_baseline(evaluation.scores)
    gains, errors = np.transpose([advantage(score, rival) for score in scores])
    errors[~np.isfinite(errors)] = 0
    # Hindsight is often so far off that the gains within reach would not show. Such a bar is cut short.
    in_reach = np.array([score.model is not None for score in scores])
    reach = min(abs(gains).max(), 4 * (abs(gains) + errors)[in_reach].max()) or abs(gains).max() or 0.01
    shown = gains.clip(-reach, reach)
    errors[shown != gains] = 0
    better = "more value" if rival.costs is None else f"less {cost_word(rival)}"
    with new_figure(size[0], 0.8 + 0.58 * len(scores)) as figure:
        axes = figure.add_subplot(xlabel=f"{better} than {baseline_phrases()[rival.name]}", yticks=[])
        for row, (score, gain, length, error) in enumerate(zip(scores, gains, shown, errors, strict=True)):
            look: dict[str, Any] = {"fill": False, "hatch": "////"} if score.out_of_reach else {}
            axes.barh(row, length, 0.3, color=colour_of(score), edgecolor=colour_of(score), **look)
            axes.plot([length - error, length + error], [row, row], color=MUTED, linewidth=1.5)
            if length != gain:
                axes.plot(length, row, ">" if gain > 0 else "<", color=colour_of(score), ms=15)
            amount = "" if score is rival else f"  {gain:+.{1 if abs(gain) >= 0.01 else 2}%}"
            axes.text(
                0.01,
                row - 0.26,
                _shortened(label(score)) + amount,
                color=colour_of(score),
                weight="normal" if row else "bold",
                bbox=_BACKING,
                transform=axes.get_yaxis_transform(),
            )
        axes.axvline(0, **_GOAL_LINE)
        low, high = min(0, *shown - errors), max(0, *shown + errors)
        room = 0.06 * (high - low) or reach
        axes.set(xlim=(low - room, high + room), ylim=(len(scores) - 0.6, -0.7))
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=_STEPS))
        axes.xaxis.set_major_formatter(FuncFormatter(_percent_tick))
        return as_uri(figure)


def _methods(evaluation: Evaluation, size: tuple[float, float]) -> str:
    subject, *others = scores = list(evaluation.scores.values())
    # Random items are often so far below that the other methods would run together.
    trained = [subject, *(s for s in others if not s.model or s.model.method != "random")]
    low, high = min(s.share for s in trained), max(s.share for s in scores)
    floor = max(min(s.share for s in scores), low - 0.3 * (high - low))
    # A budget is judged by the 99th percentile.
    timed_by = "median" if evaluation.time_budget is None else "p99"
    seconds = attrgetter(f"{timed_by}_seconds")
    with new_figure(*size) as figure:
        axes = figure.add_subplot(xlabel=f"{timed_by} time for one task (ms)")
        _share_axis(axes, floor, high, subject, FULL_GREEDY)
        labels = []
        for score in reversed(scores):  # The first ends up on top.
            x, y, off_chart = seconds(score) * 1000, max(score.share, floor), score.share < floor
            margin = score.share_margin if np.isfinite(score.share_margin) and not off_chart else 0
            axes.plot([x, x], [y - margin, y + margin], color=colour_of(score), linewidth=1.5)
            axes.plot(
                x, y, "v" if off_chart else "o", color=colour_of(score), mec="white", ms=9, clip_on=False
            )
            labels.append((y, x, f"{_shortened(score.name)}  {aligned_percent(score.share)}", score))
        _time_axis(axes, max(map(seconds, scores)), evaluation.time_budget)
        _label_apart(figure, axes, labels, subject)
        return as_uri(figure)


def _curves(tuning: Tuning, size: tuple[float, float]) -> str:
    """Value, and time or moves, against the core size. With tasks in hand, full greedy is the core of 0."""
    no_core = [] if tuning.ahead else [tuning.full_greedy]
    # Without a time budget, the price of a small core is in the picks that move, and not in time.
    shows_moves = tuning.time_budget is None and tuning.chosen.moves is not None
    scores = [*no_core, *(score for curve in tuning.curves.values() for score in curve)]
    with new_figure(size[0], size[1] * (1 if size is _WIDE else 1.6)) as figure:
        value, time = figure.subplots(*((1, 2) if size is _WIDE else (2, 1)))

        def draw(shown: Sequence[Score], **look: Any) -> None:
            cores = [score.model.n_shared if score.model else 0 for score in shown]
            value.plot(cores, [score.share for score in shown], **look)
            efforts = [score.moves if shows_moves else score.p99_seconds * 1000 for score in shown]
            time.plot(cores, efforts, **look | {"label": None})

        for (name, curve), line in zip(tuning.curves.items(), cycle("-:"), strict=False):
            draw([*no_core, *curve], marker="o", ms=5, ls=line, color=colour_of(curve[0]), label=name)
        shares, slowest = [score.share for score in scores], max(score.p99_seconds for score in scores)
        if tuning.ahead:
            lowest = min(best_static_baseline(tuning.scores).share, *shares)
            for rival in tuning.baselines.values():
                if rival.share >= lowest:  # One that is far below would squeeze the curve flat.
                    value.axhline(rival.share, color=colour_of(rival), linewidth=1.2, label=rival.name)
                    shares.append(rival.share)
                    if shows_moves:
                        time.axhline(rival.moves or 0, color=colour_of(rival), linewidth=1.2)
        else:
            draw(no_core, marker="o", ms=8, ls="", color=INK, label=FULL_GREEDY)
        ring = "chosen" if tuning.met else "closest"
        draw([tuning.chosen], marker="o", ms=15, ls="", mfc="none", mec=PERSONAL, mew=2, label=ring)
        yardstick = "the best setting" if tuning.ahead else FULL_GREEDY
        _share_axis(value, min(*shares, tuning.share or 1), max(shares), tuning.chosen, yardstick)
        if tuning.share is not None:
            value.axhline(tuning.share, label="your goal", **_GOAL_LINE)
        if (budget := _in_view(tuning.time_budget, slowest)) is not None:
            time.axhline(budget * 1000, label=None if tuning.share else "your goal", **_GOAL_LINE)
        if shows_moves:
            time.set(ylabel="picks that are new in a window", ylim=(0, 1.1 * max(time.get_ylim()[1], 1)))
        else:
            time.set(ylabel="p99 time for one task (ms)", ylim=(0, 1100 * max(slowest, budget or 0)))
        for axes in (value, time):
            axes.set_xlabel("shared picks")
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=_STEPS))
        figure.legend(loc="outside lower center", ncols=6 if size is _WIDE else 2)
        return as_uri(figure)


def _shortened(name: str) -> str:
    return plain(name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…")


def _percent_tick(share: float, _: object) -> str:
    return f"{100 * share:.4g}%"


def _share_axis(axes: Axes, low: float, high: float, subject: Score, yardstick: str) -> None:
    meaning = f"share of {yardstick}'s value"
    if subject.costs is not None:
        meaning = f"{yardstick}'s {cost_word(subject)} over this one's"
    room = max(0.09 * (high - low), 0.002)
    axes.set(ylabel=meaning, ylim=(low - room, high + room))
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=_STEPS))
    axes.yaxis.set_major_formatter(FuncFormatter(_percent_tick))


def _time_axis(axes: Axes, slowest: float, time_budget: float | None) -> None:
    if (budget := _in_view(time_budget, slowest)) is not None:
        axes.axvline(budget * 1000, **_GOAL_LINE)
        axes.text(
            budget * 1000, 1.01, "budget", color=MUTED, ha="center", transform=axes.get_xaxis_transform()
        )
    axes.set_xlim(0, 1080 * max(slowest, budget or 0))
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=_STEPS))


def _in_view(budget: float | None, slowest: float) -> float | None:
    """The time budget if it fits the chart. A generous one would push every method into a corner."""
    return budget if budget is not None and budget < 3 * slowest else None


def _label_apart(
    figure: Figure, axes: Axes, labels: Sequence[tuple[float, float, str, Score]], subject: Score
) -> None:
    """Give each label its own line and a leader to its point, since methods often share a spot."""
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    (bottom, top), right = axes.get_ylim(), axes.get_xlim()[1]
    box, to_points = axes.get_window_extent(), 72 / figure.dpi
    step = _LABEL_POINTS * (top - bottom) / (box.height * to_points)
    gap = _LABEL_POINTS * right / (box.width * to_points)
    labels = sorted(labels, key=lambda label: -label[0])
    heights = [label[0] for label in labels]
    heights[0] += 0.8 * step  # Clear of any method that comes close to the best.
    for at in range(1, len(heights)):
        heights[at] = min(heights[at], heights[at - 1] - step)
    for at in range(len(heights)):  # Back up, where that ran off the bottom.
        heights[at] = max(heights[at], bottom + step * (len(heights) - at - 0.5))
    for (y, x, text, score), height in zip(labels, heights, strict=True):
        near = [
            other
            for level, other, *_ in labels
            if abs(level - height) < 0.7 * step and abs(other - x) < 0.25 * right
        ]
        leftward = x > 0.55 * right
        axes.annotate(
            text,
            (x, y),
            (min([x, *near]) - gap if leftward else max([x, *near]) + gap, height),
            ha="right" if leftward else "left",
            va="center",
            zorder=1.9,  # Over the grid, and under the points.
            color=colour_of(score),
            weight="bold" if score is subject else "normal",
            bbox=_BACKING,
            arrowprops={
                "arrowstyle": "-",
                "color": colour_of(score),
                "linewidth": 0.6,
                "shrinkB": 6,
                "relpos": (int(leftward), 0.5),
            },
        )
