"""`metagreedy train ratings`."""

from typing import Annotated

from metagreedy.cli.commands import flag
from metagreedy.cli.reading_flags import Files, RatingFlags
from metagreedy.cli.train.run import begin, train_and_save
from metagreedy.cli.train.warm_start import as_before
from metagreedy.cli.training_flags import TrainingFlags


def ratings(
    files: Files,
    training: TrainingFlags,
    reading: RatingFlags,
    items: Annotated[
        str | None,
        flag("Options", "FILE", "Ids, titles and genres. By default, movies.csv or the like, if near."),
    ] = None,
) -> None:
    """Choose films, or other items, for users who rate them.

    Each row needs a user, an item and a rating, or is a user with a column for each item. With genres, a
    user counts their best item of each genre; without, every item. Every MovieLens layout is read as it
    comes: as files, as a folder, or as the zip. In a log of clicks, plays or purchases with no rating, each
    item of a user counts as a rating of 1; --rating-column none reads any file so.

    Examples:
      metagreedy train ratings ratings.csv --items movies.csv -k 20 --core 16 -o films.mg
      metagreedy train ratings ml-1m.zip --group-size 5 -k 20 --core 16 -o films.mg
      metagreedy train ratings clicks.csv --ahead -k 10 --core 2 -o next.mg
    """
    earlier = begin(training, [*files, items])
    reading = as_before(reading, earlier, "ratings")
    train_and_save("ratings", files, training, reading, earlier, items=items, seed=training.seed)
