"""Keeps several workers running on one listening socket."""

import logging
import multiprocessing
import os
import signal
import socket
import tempfile
import time
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess

from prometheus_client.multiprocess import mark_process_dead

from iciwin_service._metrics import SHARED_FOLDER
from iciwin_service._process.worker import CANNOT_START, run_worker
from iciwin_service._settings import Settings

_RESTART_SECONDS = 0.5

_log = logging.getLogger("iciwin")


def supervise(settings: Settings, listener: socket.socket) -> int:
    """Replace any worker that dies, until SIGTERM or Ctrl-C; then let them all drain."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    with tempfile.TemporaryDirectory(prefix="iciwin-metrics-") as folder:
        os.environ[SHARED_FOLDER] = folder
        workers = [_start(settings, listener) for _ in range(settings.workers)]
        try:
            while not signals:
                if wait([worker.sentinel for worker in workers], timeout=0.2):
                    time.sleep(_RESTART_SECONDS)
                for index, worker in enumerate(workers):
                    if worker.exitcode == CANNOT_START:
                        return CANNOT_START
                    if not worker.is_alive() and not signals:
                        details = {"worker": worker.pid, "exit_code": worker.exitcode}
                        _log.error("worker died", extra=details)
                        mark_process_dead(worker.pid)  # type: ignore[no-untyped-call]
                        workers[index] = _start(settings, listener)
        finally:
            listener.close()
            for worker in workers:
                worker.terminate()
            for worker in workers:
                worker.join()
    return 0


def _start(settings: Settings, listener: socket.socket) -> BaseProcess:
    context = multiprocessing.get_context("spawn")
    worker = context.Process(target=run_worker, args=(settings, listener))
    worker.start()
    return worker
