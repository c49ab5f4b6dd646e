"""Explains the wait when the kernels are not compiled yet."""

import sys
from functools import cache


@cache
def announce() -> None:
    """Say, once, that kernels are being compiled."""
    print("Compiling the kernels, once; this takes up to a minute.", file=sys.stderr)


def load_kernels(codes: bool = False) -> None:
    """Load the kernels, saying so on standard error if they must be compiled first."""
    from iciwin._receiver import warm_up

    warm_up(announce, codes)
