"""The command line. Nothing imports NumPy until a command runs, which keeps ``--help`` quick."""

import atexit
import gc
import os
from collections.abc import Sequence

from shapemed.cli.interrupts import stopping_at_once


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command in `arguments`, by default those of the process, and return its exit status."""
    if arguments is None:
        _tune_process()
    with stopping_at_once():
        from shapemed.cli.app import run

        return run(arguments)


def _tune_process() -> None:
    """Settings for a process that runs one command and ends."""
    # The work is spread by our own pool. BLAS's threads would only compete with it, and ignore --threads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # numba makes a great many lasting objects as it loads. Searching them for garbage took a quarter of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
