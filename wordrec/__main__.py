"""`python -m wordrec`."""

import sys

from wordrec.cli import main

if __name__ == "__main__":
    sys.exit(main())
