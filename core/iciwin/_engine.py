"""The receiver as a pure function: a state and a request in, a result and a new state out."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._config import Config
from iciwin._request import Request
from iciwin._result import Result
from iciwin._state import State


def warm_up(on_compile: Callable[[], None] | None = None) -> None:
    """Load every kernel. `on_compile` is called once, first, if they are not cached yet."""
    raise NotImplementedError


class Engine:
    """Everything that follows from a Config. It holds no state, so threads may share it."""

    def __init__(self, config: Config, threads: int = 1) -> None:
        self.config = config
        self.threads = threads

    def initial_state(self, next_seq: int = 0) -> State:
        """The state of a receiver that has learnt nothing."""
        raise NotImplementedError

    def run(self, state: State, request: Request) -> tuple[Result, State]:
        """Process a request, whatever its `seq`. The same inputs give the same bits."""
        raise NotImplementedError

    def window(self, state: State) -> NDArray[np.complex128]:
        """The current window, [fft_size]."""
        raise NotImplementedError

    def export_state(self, state: State) -> dict[str, Any]:
        """The state as a versioned document."""
        raise NotImplementedError

    def import_state(self, document: object) -> State:
        """The state in a document; StateError if it is damaged or does not fit."""
        raise NotImplementedError
