"""The command line. Nothing imports NumPy until a command runs, which keeps ``--help`` quick."""

from collections.abc import Sequence

from shapemed.cli.interrupts import stopping_at_once


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command in `arguments`, by default those of the process, and return its exit status."""
    with stopping_at_once():
        from shapemed.cli.app import run

        return run(arguments)
