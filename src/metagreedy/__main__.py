"""`python -m metagreedy`."""

import sys

from metagreedy.cli import main

if __name__ == "__main__":
    sys.exit(main())
