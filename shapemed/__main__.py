"""``python -m shapemed``."""

import sys

from shapemed.cli import main

if __name__ == "__main__":
    sys.exit(main())
