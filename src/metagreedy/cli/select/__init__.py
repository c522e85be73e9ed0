"""`metagreedy select`."""

from metagreedy.cli.commands import add_command, new_group
from metagreedy.cli.select import costs, places, table, vectors

group = new_group(
    """Solve one problem, with no training.

    Examples:
      metagreedy select places calls.csv --sites depots.csv -k 8 --report plan.html
      metagreedy select costs times.csv --within 4min --share 90%
      metagreedy select table scores.csv -k 20
      metagreedy select vectors embeddings.npy -k 100
    """
)
for _command in (places.places, costs.costs, table.table, vectors.vectors):
    add_command(group, _command)
