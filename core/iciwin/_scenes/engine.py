"""A request from start to end: check every sender, then simulate each scene on its own."""

from collections.abc import Iterator
from typing import Any

from iciwin._channels import Single
from iciwin._contract.scenes import MAX_SCENE_SENDERS, SceneRequest, SceneResult, sender_error
from iciwin._receiver import single_threaded
from iciwin._scenes.scene import Proceed, Stage


def check(request: SceneRequest, proceed: Proceed) -> None:
    """RequestError for the first sender that cannot be."""
    for index in range(len(request.scenes)):
        _checked(request, index, proceed)


def run(request: SceneRequest, proceed: Proceed) -> SceneResult:
    """Which packets arrive. Beyond a scene's worth of senders, they are checked twice, not held."""
    with single_threaded():
        held: dict[int, list[Any]] = {}
        count = 0
        for index in range(len(request.scenes)):
            senders = _checked(request, index, proceed)
            if (count := count + len(senders)) <= MAX_SCENE_SENDERS:
                held[index] = senders
        result, settings = SceneResult(decoded=[], control=[]), request.settings
        for index in range(len(request.scenes)):
            stage = Stage(settings, settings.first_scene + index, proceed)
            senders = held.pop(index, []) or _checked(request, index, proceed)
            outcome = settings.standard.load("run_scene")(stage, senders)
            result.decoded.append(outcome.decoded)
            result.control.append(outcome.control)
    return result


def fades(request: SceneRequest, carriers: slice) -> Iterator[tuple[Single, float]]:
    """What each sender of a sidelink's scenes would meet."""
    from iciwin._scenes.sidelink.fades import fades

    for index in range(len(request.scenes)):
        stage = Stage(request.settings, request.settings.first_scene + index, lambda: None)
        yield from fades(stage, _checked(request, index, stage.proceed), carriers)


def _checked(request: SceneRequest, index: int, proceed: Proceed) -> list[Any]:
    senders: list[Any] = []
    check_sender = request.settings.standard.load("check_scene")
    for given in request.scenes[index]:
        proceed()
        try:
            senders.append(check_sender(request.settings, given, senders))
        except ValueError as error:
            raise sender_error(index, len(senders), str(error)) from None
    return senders
