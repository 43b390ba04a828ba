"""``python -m slepsym``."""

import sys

from slepsym.cli import main

if __name__ == "__main__":
    sys.exit(main())
