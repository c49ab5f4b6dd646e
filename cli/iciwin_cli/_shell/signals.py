"""Makes Ctrl-C and SIGTERM unwind a command, so that it keeps its work and removes its drafts."""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_RETRY_SECONDS = 0.05


@contextmanager
def stopping() -> Iterator[list[int]]:
    """Both signals raise KeyboardInterrupt in here. Yields the list of those that have come."""
    received: list[int] = []
    report_unraisable = sys.unraisablehook

    def stop(number: int, _: Any) -> None:
        received.append(number)
        raise KeyboardInterrupt

    def raise_again(event: Any) -> None:
        # Python drops what is raised in a finalizer or a callback from C, and Numba runs many.
        if received and event.exc_type is KeyboardInterrupt:
            retry = threading.Timer(_RETRY_SECONDS, _thread.interrupt_main, received[:1])
            retry.daemon = True
            retry.start()
            stack.callback(retry.cancel)
        else:
            report_unraisable(event)

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                # A shell starts its background jobs deaf to Ctrl-C, and so they should stay.
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    stack.callback(signal.signal, number, signal.signal(number, stop))
            sys.unraisablehook = raise_again
            stack.callback(setattr, sys, "unraisablehook", report_unraisable)
        yield received
