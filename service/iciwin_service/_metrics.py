"""Prometheus metrics. With several workers, a scrape of any one gives the sum over all."""

import asyncio
import os

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"

_FLUSH_SECONDS = 0.02
_SECONDS = (1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30)


class Metrics:
    """What one worker counts."""

    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        self._times: list[tuple[float, float, float]] = []
        self._blocks = self._counter("blocks", "Blocks processed; resends do not count.")
        self.packets = self._counter("packets", "Packets found in signals, by CRC.", "outcome")
        self.scenes = self._counter("scenes", "Scenes simulated.")
        self.scene_seconds = self._seconds("scene", "Simulating one request's scenes.")
        self.resends = self._counter("resends", "Requests that were answered a second time.")
        self.joined = self._counter("joined", "Requests that ran in one batch with others.")
        self.abandoned = self._counter("abandoned", "Requests stopped as their caller had left.")
        self.errors = self._counter("errors", "Problems sent, by code.", "code")
        self._queue = self._seconds("queue", "A request's wait for its session and for a thread.")
        self._compute = self._seconds("compute", "Computing a request and encoding its result.")
        self._store = self._seconds("store", "Writing a request's state to the store.")
        self.streams = self._gauge("streams", "Open WebSockets.", "livesum")
        self.sessions = self._gauge("sessions", "Sessions in the store.", "mostrecent")
        self.state_bytes = self._gauge("state_bytes", "State that they reserve.", "mostrecent")

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"iciwin_{name}", meaning, labels, registry=self._registry)

    def _seconds(self, name: str, meaning: str) -> Histogram:
        return Histogram(
            f"iciwin_{name}_seconds", meaning, buckets=_SECONDS, registry=self._registry
        )

    def _gauge(self, name: str, meaning: str, mode: str) -> Gauge:
        return Gauge(f"iciwin_{name}", meaning, multiprocess_mode=mode, registry=self._registry)  # type: ignore[arg-type]

    def processed(self, blocks: int, queue: float, compute: float, store: float) -> None:
        """Count an accepted request. Its times are filed in batches, which costs far less."""
        self._blocks.inc(blocks)
        if not self._times:
            asyncio.get_running_loop().call_later(_FLUSH_SECONDS, self.flush)
        self._times.append((queue, compute, store))

    def flush(self) -> None:
        """Bring the histograms up to date. Call it on the event loop."""
        for queue, compute, store in self._times:
            self._queue.observe(queue)
            self._compute.observe(compute)
            self._store.observe(store)
        self._times.clear()

    def text(self) -> bytes:
        """The exposition format."""
        registry = self._registry
        if SHARED_FOLDER in os.environ:
            MultiProcessCollector(registry := CollectorRegistry())  # type: ignore[no-untyped-call]
        return generate_latest(registry)
