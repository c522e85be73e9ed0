"""`python -m metagreedy`."""

import sys

from metagreedy.cli import program

if __name__ == "__main__":
    sys.exit(program())
