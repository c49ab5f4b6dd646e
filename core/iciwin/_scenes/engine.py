"""A request from start to end: check every sender, then simulate each scene on its own."""

from typing import Any

from iciwin._contract.scenes import SceneRequest, SceneResult, sender_error
from iciwin._receiver import single_threaded
from iciwin._scenes.scene import Proceed, Stage


def check(request: SceneRequest, proceed: Proceed) -> None:
    """RequestError for the first sender that cannot be."""
    for index in range(len(request.scenes)):
        _checked(request, index, proceed)


def run(request: SceneRequest, proceed: Proceed) -> SceneResult:
    """Which packets arrive. Only one scene's senders are held at a time."""
    with single_threaded():
        check(request, proceed)
        result, settings = SceneResult(decoded=[], control=[]), request.settings
        for index in range(len(request.scenes)):
            stage = Stage(settings, settings.first_scene + index, proceed)
            outcome = settings.standard.load("run_scene")(stage, _checked(request, index, proceed))
            result.decoded.append(outcome.decoded)
            result.control.append(outcome.control)
    return result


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
