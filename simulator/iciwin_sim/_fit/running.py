"""Simulates many scenes on a sweep's workers, and keeps their outcomes in a checkpoint."""

import hashlib
import json
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from iciwin._contract import StateError, shown
from iciwin._contract.scenes import SceneResult
from iciwin_sim._fit.drawing import Scene
from iciwin_sim._output import replace_file
from iciwin_sim._sweep import Receiving, open_pool

_FORMAT, _VERSION = "iciwin-fit", 1
_BATCH = 10  # scenes
_SAVE_SECONDS = 2


@dataclass(frozen=True)
class Batch:
    """A few scenes, as a job for a sweep's pool."""

    settings: dict[str, Any]
    scenes: Sequence[Scene]

    @property
    def key(self) -> str:
        """A digest of all that decides its outcome."""
        text = json.dumps([self.settings, self.scenes], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:20]

    def count(self, _run: int, receiving: Receiving, proceed: Callable[[], None]) -> str:
        """A digit for each sender: 1 if its control was read, plus 2 if its packet arrived."""
        proceed()
        result = receiving.scenes(self.scenes, **self.settings)
        rows = zip(result.decoded, result.control, strict=True)
        return "".join(str(2 * d + c) for row in rows for d, c in zip(*row, strict=True))


def simulate(
    scenes: Sequence[Scene],
    settings: Mapping[str, Any],
    *,
    checkpoint: Path | None = None,
    fresh: bool = False,
    url: str | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> SceneResult:
    """What `iciwin.scenes` would answer. However it ends, the finished batches are kept."""
    from tqdm import tqdm

    pool = open_pool(url, scheduler, workers, progress)
    batches = [
        Batch({**settings, "first_scene": first}, scenes[first : first + _BATCH])
        for first in range(0, len(scenes), _BATCH)
    ]
    known = _read(checkpoint) if checkpoint and checkpoint.exists() else {}
    due = [
        batch
        for batch in reversed(batches)
        if fresh or len(known.get(batch.key, "")) != sum(map(len, batch.scenes))
    ]
    if due:
        _write(checkpoint, known)  # a path that cannot be written is refused before any work
        done = len(scenes) - sum(len(batch.scenes) for batch in due)
        hidden = None if progress else True
        bar = tqdm(total=len(scenes), initial=done, unit=" scenes", disable=hidden, leave=False)
        try:
            with pool as opened, bar:
                _drive(due, opened, known, bar.update, lambda: _write(checkpoint, known))
        finally:
            _write(checkpoint, known)
    digits = iter("".join(known[batch.key] for batch in batches))
    rows = [[int(next(digits)) for _ in scene] for scene in scenes]
    return SceneResult(
        decoded=[[digit >= 2 for digit in row] for row in rows],
        control=[[digit % 2 == 1 for digit in row] for row in rows],
    )


def _drive(
    due: list[Batch],
    pool: Any,
    known: dict[str, str],
    advance: Callable[[int], object],
    save: Callable[[], None],
) -> None:
    running: dict[Future[str], Batch] = {}
    saved_at = time.monotonic()
    while due or running:
        while due and len(running) < pool.capacity():
            batch = due.pop()
            running[pool.submit(batch, 0)] = batch
        for future in wait(running, timeout=0.5, return_when=FIRST_COMPLETED).done:
            batch = running.pop(future)
            known[batch.key] = future.result()
            advance(len(batch.scenes))
        if time.monotonic() > saved_at + _SAVE_SECONDS:
            save()
            saved_at = time.monotonic()


def _write(path: Path | None, known: dict[str, str]) -> None:
    if path is not None:
        document = {"format": _FORMAT, "version": _VERSION, "batches": known}
        replace_file(path, json.dumps(document, indent=0).encode() + b"\n")


def _read(path: Path) -> dict[str, str]:
    problem = "is damaged, or is not a fit's checkpoint"
    try:
        document = json.loads(path.read_bytes())
        if document["format"] == _FORMAT and document["version"] != _VERSION:
            problem = f"has version {shown(document['version'])}, which needs a later iciwin"
        elif document["format"] == _FORMAT:
            known = dict(document["batches"])
            if set("".join(known.values())) <= set("0123"):
                return known
    except (ValueError, LookupError, TypeError, RecursionError):
        pass
    raise StateError(f"{path} {problem}; move it away, or choose another name")
