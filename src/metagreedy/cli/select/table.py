"""`metagreedy select table`."""

from dataclasses import asdict
from typing import Annotated

from metagreedy.cli.commands import flag
from metagreedy.cli.constraint_flags import ConstraintFlags
from metagreedy.cli.reading_flags import Files, TableFlags
from metagreedy.cli.select.solving import Job, SolveFlags
from metagreedy.cli.selections import OutputFlags
from metagreedy.cli.siting_flags import CapacityFlags
from metagreedy.cli.terminal import progress_bar


def table(
    files: Files,
    solving: SolveFlags,
    capacities: CapacityFlags,
    constraints: ConstraintFlags,
    output: OutputFlags,
    reading: TableFlags,
    items: Annotated[
        str | None, flag("Options", "FILE", "Ids and titles. By default, the items that the rows mention.")
    ] = None,
    additive: Annotated[
        bool, flag("Options", None, "Count every selected item, not only each client's best.", "--additive")
    ] = False,
) -> None:
    """Choose items by your own scores, where higher is better.

    Each row needs an item and a score, and may name a client. A selection is worth the sum, over the
    clients, of each one's best selected score. For distances or times, use `select costs`.

    Examples:
      metagreedy select table scores.csv -k 20 --certify
      metagreedy select table scores.csv --share 95% --assignment who.csv
    """
    from metagreedy.data.scores.long_table import read_one_table

    job = Job(files, solving, constraints, output)
    job.begin([items, capacities.capacity])
    with progress_bar("Reading"):
        data, clients = read_one_table(files, items=items, additive=additive, **asdict(reading))
        data = capacities.with_capacity(data, reading)
    job.finish(data, reading, clients)
