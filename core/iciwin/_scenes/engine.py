"""A request from start to end: check every sender, then simulate each scene on its own."""

from collections.abc import Callable

from iciwin._contract.scenes import SceneRequest, SceneResult, sender_error
from iciwin._scenes.links import medium_of


def plan(request: SceneRequest, proceed: Callable[[], None]) -> None:
    """Check every sender."""
    pool = request.settings.standard
    size = pool.config_fields()["fft_size"]
    for index, scene in enumerate(request.scenes):
        proceed()
        for place, sender in enumerate(scene):
            try:
                medium_of(sender, pool.name, size, pool.spacing_hz)
            except ValueError as error:
                raise sender_error(index, place, str(error)) from None


def run(request: SceneRequest, proceed: Callable[[], None]) -> SceneResult:
    """Which packets arrive."""
    plan(request, proceed)
    raise NotImplementedError("scenes need the standards' slot maker")
