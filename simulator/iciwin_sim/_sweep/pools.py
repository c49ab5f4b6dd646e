"""Where runs are made: on this machine's cores, or on a Dask cluster."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

from iciwin._contract import ConfigError, IciwinError, shown
from iciwin._receiver import single_threaded
from iciwin_kernels._cores import cores as cores
from iciwin_sim._sweep.jobs import Job, count_errors
from iciwin_sim._sweep.tally import Tally

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 600


@dataclass(frozen=True)
class Pool:
    """Starts a job's run of a given index; `capacity` runs at once keep it busy."""

    submit: Callable[[Job, int], Future[dict[str, Tally]]]
    capacity: Callable[[], int]


@contextmanager
def threads(count: int) -> Iterator[ThreadPoolExecutor]:
    """Threads for NumPy and the kernels, which release the GIL. Leaving drops waiting work."""
    executor = ThreadPoolExecutor(count)
    with single_threaded():
        try:
            yield executor
        finally:
            executor.shutdown(cancel_futures=True)


@contextmanager
def local_pool(workers: int, url: str | None) -> Iterator[Pool]:
    """Runs in this process."""
    stop = threading.Event()
    with threads(workers) as executor:
        try:
            yield Pool(
                lambda job, run: executor.submit(count_errors, job, run, url, stop),
                lambda: workers + 1,
            )
        finally:
            stop.set()


@contextmanager
def dask_pool(scheduler: str, url: str | None, tell: Callable[[str], None]) -> Iterator[Pool]:
    """Runs on a scheduler's workers. Dask repeats the runs of a worker that dies."""
    try:
        import distributed
    except ImportError:
        raise ConfigError(
            'scheduler: needs Dask; in a clone of iciwin, run pip install ".[dask]"',
            field="scheduler",
        ) from None
    try:
        # A Client that fails on a malformed address hangs while it is collected.
        distributed.comm.get_address_host_port(scheduler)
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise IciwinError(
            f"scheduler: cannot reach {shown(scheduler)}: {error}", field="scheduler"
        ) from None
    with client:
        try:
            if not client.nthreads():
                tell(f"Waiting for a worker to join {scheduler}.")
                client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            executor = client.get_executor(pure=False)
            yield Pool(
                lambda job, run: executor.submit(count_errors, job, run, url),
                lambda: 2 * max(1, sum(client.nthreads().values())),
            )
        except IciwinError:
            raise
        except Exception as error:
            if isinstance(error, OSError) and error.filename is not None:
                raise  # this machine's disk, not the cluster
            raise IciwinError(
                f"scheduler: the cluster at {scheduler} failed: {type(error).__name__}: {error}",
                field="scheduler",
            ) from error
