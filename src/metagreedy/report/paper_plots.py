"""The paper's plots, with our lines beside the published points."""

import os
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from metagreedy.atomic import atomic_writer
from metagreedy.evaluation.paper.sweeps import Point
from metagreedy.report.drawing import COLOURS, MUTED, new_figure, plain

# Meta-greedy is one of these two, so their lines would only hide it.
_LEFT_OUT = ("core-first", "personal-first")
_X_LABELS = {"core": "core size l, at k = 20", "k": "k, with a core of 80%"}


def write_plots(path: str | os.PathLike[str], points: Sequence[Point], title: str) -> None:
    """A PNG with a row for each plot: ours on the left, and the published one on the right, to one scale."""
    shown = [point for point in points if point.method not in _LEFT_OUT]
    plots, methods = (list(dict.fromkeys(getattr(p, key) for p in shown)) for key in ("varies", "method"))
    with new_figure(10.5, 0.9 + 3.7 * len(plots)) as figure:
        grid = figure.subplots(len(plots), 2, sharey="row", squeeze=False)
        for (ours, theirs), varies in zip(grid, plots, strict=True):
            for method in methods:
                _series(ours, theirs, [p for p in shown if (p.varies, p.method) == (varies, method)])
            # Random items at a small k would squeeze all other lines together.
            lowest = min(p.value for p in shown if p.varies == varies and p.method != "random")
            ours.set_ylim(bottom=max(ours.get_ylim()[0], lowest - 0.08))
            ours.set_ylabel("mean value on the test tasks")
            for axes, heading in ((ours, "here"), (theirs, "published by Adibi, Mokhtari and Hassani")):
                axes.set_xlabel(_X_LABELS[varies])
                axes.set_title(heading, color=MUTED, size=10, loc="left")
                axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        keys = [Line2D([], [], color=COLOURS[method], marker="o", ms=4, label=method) for method in methods]
        figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), columnspacing=1.2)
        figure.suptitle(plain(title))
        with atomic_writer(path) as file:
            figure.savefig(file, format="png", dpi=130)


def _series(ours: Axes, theirs: Axes, points: Sequence[Point]) -> None:
    colour, xs = COLOURS[points[0].method], [point.x for point in points]
    values = np.array([point.values for point in points])
    ours.plot(xs, values.mean(axis=1), color=colour, marker="o", ms=4)
    ours.fill_between(xs, values.min(axis=1), values.max(axis=1), color=colour, alpha=0.1, linewidth=0)
    if known := [(point.x, point.published) for point in points if point.published is not None]:
        theirs.plot(*zip(*known, strict=True), color=colour, marker="o", ms=4, mfc="white", linestyle="--")
