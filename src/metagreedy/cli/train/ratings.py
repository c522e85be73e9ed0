"""`metagreedy train ratings`."""

from typing import TYPE_CHECKING, Annotated

from metagreedy.cli.commands import flag
from metagreedy.cli.reading_flags import (
    Files,
    RatingFlags,
)
from metagreedy.cli.train.run import begin, train_and_save
from metagreedy.cli.training_flags import TrainingFlags

if TYPE_CHECKING:
    pass


def ratings(
    files: Files,
    training: TrainingFlags,
    reading: RatingFlags,
    items: Annotated[
        str | None,
        flag("Options", "FILE", "Ids, titles and genres. By default, movies.csv or the like, if near."),
    ] = None,
) -> None:
    """Choose films, or other items with genres, for users.

    Each row needs a user, an item and a rating. Every MovieLens layout is read as it comes: as files, as a
    folder, or as the zip.

    Examples:
      metagreedy train ratings ratings.csv --items movies.csv -k 20 --core 16 -o films.mg
      metagreedy train ratings ml-1m.zip --group-size 5 -k 20 --core 16 -o films.mg
    """
    earlier = begin(training, [*files, items])
    train_and_save("ratings", files, training, reading, earlier, items=items, seed=training.seed)
