"""The command line. Nothing imports NumPy until a command runs, which keeps ``--help`` quick."""

import os
import sys
from collections.abc import Sequence

from shapemed.cli.interrupts import stopping_at_once


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command in `arguments`, by default those of the process, and return its exit status."""
    if "numpy" not in sys.modules:
        # The work is spread by our own pool. BLAS's threads would only compete with it, and ignore --threads.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with stopping_at_once():
        from shapemed.cli.app import run

        return run(arguments)
