"""What commands show: results on stdout, and remarks and progress on stderr."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Protocol

from metagreedy.cli.safe_text import printable

if TYPE_CHECKING:
    from metagreedy.contracts.progress import Progress

_MOST_REMARKS = 20
# A search switches between its stages faster than anyone can read them.
_SHORTEST_STAGE = 0.2


class Remarks(Protocol):
    @property
    def notes(self) -> Sequence[str]: ...
    @property
    def warnings(self) -> Sequence[str]: ...


def note(message: str) -> None:
    print(f"note: {printable(message)}", file=sys.stderr)


def warn(message: str) -> None:
    print(f"warning: {printable(message)}", file=sys.stderr)


def show_remarks(read: Remarks) -> None:
    """Pass on what the reader has to say, as a `Dataset` holds it."""
    for show, messages in ((note, read.notes), (warn, read.warnings)):
        for message in messages[:_MOST_REMARKS]:
            show(message)
        if len(messages) > _MOST_REMARKS:
            show(f"and {len(messages) - _MOST_REMARKS:,} more")


@cache
def explain_compilation() -> None:
    """The first run on a machine pauses for Numba. Say why, if it comes to that."""
    from metagreedy.kernels.shared.jit import announce_compilation

    announce_compilation(lambda: note("compiling for this machine, which later runs will not need to do"))


@contextmanager
def progress_bar(first_stage: str) -> Iterator["Progress"]:
    """A bar that follows the stages it is told of, and vanishes. Away from a terminal it shows nothing."""
    if not sys.stderr.isatty():
        yield lambda stage, done, total: None
        return
    from rich import progress
    from rich.console import Console

    from metagreedy.contracts.progress import filling_silences

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        shown, changed = {first_stage: bar.add_task(printable(first_stage), total=None)}, [0.0]

        def advance(stage: str, done: int, total: int) -> None:
            if stage not in shown:
                if time.monotonic() < changed[0] + _SHORTEST_STAGE:
                    return
                changed[0] = time.monotonic()
                bar.remove_task(shown.popitem()[1])
                shown[stage] = bar.add_task(printable(stage), total=None)
            bar.update(shown[stage], completed=done, total=total or None)

        with filling_silences(advance):
            yield advance


def format_table(headers: Sequence[str], rows: Sequence[Sequence[object]], right: Sequence[str] = ()) -> str:
    """Aligned plain text, with the columns named in `right` flush right. Cells are never taken as markup."""
    from rich.cells import cell_len

    lines = [[printable(cell) for cell in row] for row in (headers, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]

    def padded(cell: str, header: str, width: int) -> str:
        gap = " " * (width - cell_len(cell))
        return gap + cell if header in right else cell + gap

    return "\n".join("  ".join(map(padded, line, headers, widths)).rstrip() for line in lines)
