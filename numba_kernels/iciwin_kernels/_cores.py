"""The one count of cores, for whatever starts threads or processes."""

import os


def cores() -> int:
    """How many cores this process may use, which in a container is often not all of them."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
