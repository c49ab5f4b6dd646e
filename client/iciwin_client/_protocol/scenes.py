"""Asks for scenes, in as many requests as the service's limits call for."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from iciwin import RequestError, SceneResult
from iciwin._contract.scenes import PLAIN_SCENES, SceneRequest, parse_scenes, scene_work
from iciwin._wire import MAX_SCENE_FIELDS, Limits, decode_scene_result, dumps, encode_scene, packb
from iciwin_client._errors import LimitError
from iciwin_client._protocol.calls import Service

# Above what a request's settings can take.
_SETTINGS_FIELDS, _SETTINGS_BYTES = 64, 1024
_VALUES_A_FIELD = 5  # a field may hold a short list


async def simulate(service: Service, fields: Mapping[str, Any]) -> SceneResult:
    """The result of all the scenes. Each keeps its number, so the cuts change nothing."""
    request = parse_scenes(fields)
    stated = request.settings.model_dump(mode="json").items()
    settings = {name: value for name, value in stated if (name, value) not in PLAIN_SCENES.items()}
    scenes = [*map(encode_scene, request.scenes)]
    whole = SceneResult(decoded=[], control=[])
    for start, stop in _cuts(request, scenes, await service.limits()):
        part = {"first_scene": request.settings.first_scene + start, "scenes": scenes[start:stop]}
        try:
            reply = await service.call("POST", "/v1/scenes", dumps(settings | part, binary=True))
        except RequestError as error:
            raise _renumbered(error, start) from None
        except LimitError:
            service.forget_limits()
            raise
        result = decode_scene_result(reply)
        whole.decoded.extend(result.decoded)
        whole.control.extend(result.control)
    return whole


def _cuts(
    request: SceneRequest, scenes: list[list[dict[str, Any]]], limits: Limits
) -> Iterator[tuple[int, int]]:
    """Ranges of scenes that fit a request. A scene that is too much by itself goes alone."""
    most_fields = min(MAX_SCENE_FIELDS, limits.max_values // _VALUES_A_FIELD)
    room = limits.max_work, most_fields - _SETTINGS_FIELDS, limits.max_body_bytes - _SETTINGS_BYTES
    start, left = 0, room
    for index, (parsed, scene) in enumerate(zip(request.scenes, scenes, strict=True)):
        inner = sum(len(x) for sender in scene for x in sender.values() if isinstance(x, dict))
        fields = 1 + inner + sum(len(sender) + 1 for sender in scene)
        needs = scene_work(SceneRequest(request.settings, (parsed,))), fields, len(packb(scene))
        if index > start and any(need > free for need, free in zip(needs, left, strict=True)):
            yield start, index
            start, left = index, room
        left = left[0] - needs[0], left[1] - needs[1], left[2] - needs[2]
    if scenes:
        yield start, len(scenes)


def _renumbered(error: RequestError, start: int) -> RequestError:
    """The refusal of a part, with its scene counted from the caller's first."""

    def shifted(text: str) -> str:
        return re.sub(r"^scenes\.(\d+)", lambda found: f"scenes.{int(found[1]) + start}", text)

    return RequestError(shifted(error.detail), field=error.field and shifted(error.field))
