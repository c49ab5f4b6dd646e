"""Two types that every part of the receiver passes around."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

# What a session has learnt, by name.
Statistics = dict[str, NDArray[Any]]
# Called between pieces of work. It raises if nobody waits for the result any more.
Proceed = Callable[[], None]
