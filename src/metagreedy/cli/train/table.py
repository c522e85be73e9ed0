"""`metagreedy train table`."""

from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from metagreedy.cli.reading_flags import Additive, Files, ItemsFile, TableFlags, WindowLength
from metagreedy.cli.terminal import note
from metagreedy.cli.train.run import begin, train_and_save, train_from
from metagreedy.cli.train.warm_start import carried_over
from metagreedy.cli.training_flags import TrainingFlags
from metagreedy.errors import InputError

if TYPE_CHECKING:
    from metagreedy.data.dataset import Dataset

_USUAL_PERIOD = "1mo"


def table(
    files: Files,
    training: TrainingFlags,
    reading: TableFlags,
    items: ItemsFile = None,
    additive: Additive = False,
    window: WindowLength = None,
) -> None:
    """Choose items by your own scores, or by sales.

    Each row needs a task, an item and a score, and may name a client. A selection is worth the sum, over
    the task's clients, of each one's best selected score. Purchases need no score: a selection is then
    worth the customers or baskets that it reaches or, with --additive, its revenue. Wide tables and a
    basket on each line are read too.

    With --additive and --window, each shop's sales in each period are a task, and --ahead learns to choose
    every shop's range for the next period.

    Examples:
      metagreedy train table scores.csv -k 20 --core 16 -o shop.mg
      metagreedy train table sales.csv --task-column shop --score-column margin --additive -k 50 -o range.mg
      metagreedy train table sales.csv --additive --ahead --window 1mo -k 200 --core 160 -o range.mg
      metagreedy train table invoices.csv --client-column InvoiceNo -k 50 --core 40 -o reach.mg
    """
    earlier = begin(training, [*files, items])
    kept = carried_over(earlier, "table", asdict(reading) | {"additive": additive or None, "window": window})
    additive, window = kept.pop("additive", additive), kept.pop("window", window)
    reading = replace(reading, **kept)
    if training.ahead and not additive:
        raise InputError(
            "--ahead forecasts sales, which add up; add --additive, and a period such as --window 1mo"
        )
    if training.ahead and window is None:
        window = _USUAL_PERIOD
        note(f"each period is {window}; --window changes that")
    if window is None:
        train_and_save("table", files, training, reading, earlier, items=items, additive=additive)
        return

    def read() -> "Dataset":
        from metagreedy.data.scores.long_table import read_table
        from metagreedy.data.scores.periods import with_products_of

        data = read_table(files, items=items, additive=additive, window=window, **asdict(reading))
        return data if earlier is None or items else with_products_of(data, earlier.objective)

    train_from(read, training, reading, earlier)
