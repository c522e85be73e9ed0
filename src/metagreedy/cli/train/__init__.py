"""`metagreedy train`."""

from metagreedy.cli.commands import add_command, new_group
from metagreedy.cli.train import costs, places, ratings, table

group = new_group(
    """Learn a model from past tasks.

    Examples:
      metagreedy train places pickups.csv -k 20 --core 16 -o city.mg
      metagreedy train costs minutes.csv --demand calls.csv -k 8 --core 6 -o units.mg
      metagreedy train ratings ratings.csv --items movies.csv -k 20 --core 16 -o films.mg
      metagreedy train table scores.csv -k 20 --core 16 -o shop.mg
    """
)
for _command in (places.places, costs.costs, ratings.ratings, table.table):
    add_command(group, _command)
