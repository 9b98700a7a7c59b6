"""`python -m splitting`."""

import sys

from splitting._cli import main

if __name__ == "__main__":
    sys.exit(main())
