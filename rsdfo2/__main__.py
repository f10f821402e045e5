"""`python -m rsdfo2` is the `rsdfo2` command."""

import sys

from rsdfo2._cli import main

if __name__ == "__main__":
    sys.exit(main())
