"""Explains the wait when the kernels are not compiled yet."""

import sys


def load_kernels() -> None:
    """Load the kernels, saying so on standard error if they must be compiled first."""
    from iciwin._receiver import warm_up

    warm_up(lambda: print("Compiling the kernels, once; this takes a minute.", file=sys.stderr))
