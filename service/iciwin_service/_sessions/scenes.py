"""A request of scenes, from its body to its reply. It belongs to no session, and stores nothing."""

from time import perf_counter
from typing import Any

from iciwin._contract.scenes import SceneRequest, scene_work
from iciwin._scenes import run_scenes
from iciwin._wire import MAX_SCENE_FIELDS, Limits, decode_scenes, dumps, encode_scene_result
from iciwin_service._metrics import Metrics
from iciwin_service._sessions.scheduling.callers import AbandonedError, Caller
from iciwin_service._sessions.scheduling.compute import Compute
from iciwin_service._sessions.scheduling.turns import give_way


class Scenes:
    """Simulates scenes on the threads for long work."""

    def __init__(self, compute: Compute, limits: Limits, metrics: Metrics) -> None:
        self._compute = compute
        self._limits = limits
        self._metrics = metrics

    async def process(self, caller: Caller) -> bytes:
        """The reply to a caller's body. The work stops soon after the caller has left."""
        compute, limits = self._compute, self._limits

        def read(document: dict[str, Any]) -> tuple[SceneRequest, int]:
            limits.check_scenes(request := decode_scenes(document))
            return request, scene_work(request)

        def proceed() -> None:
            give_way()
            caller.check(())

        def simulate() -> tuple[bytes, float]:
            started = perf_counter()
            result = run_scenes(request, proceed)
            return dumps(encode_scene_result(result), caller.binary), perf_counter() - started

        request, work = await compute.decode_on_thread(
            caller.body, caller.binary, limits.max_values, MAX_SCENE_FIELDS, read
        )
        await compute.loaded()
        caller.watch()
        try:
            reply, seconds = await compute.in_turns(work, simulate, scenes=True)
        except AbandonedError:
            self._metrics.abandoned.inc()
            raise
        finally:
            caller.release()
        self._metrics.scenes.inc(len(request.scenes))
        self._metrics.scene_seconds.observe(seconds)
        return reply
