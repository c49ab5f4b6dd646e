"""The unit of work: one independent run of one point, through every receiver."""

import threading
import warnings
from concurrent.futures import CancelledError
from contextlib import ExitStack
from typing import Annotated, Any

from pydantic import Discriminator, Tag

from iciwin import IciwinWarning, Receiver, scenes
from iciwin_sim._sweep.jobs.base import Receiving
from iciwin_sim._sweep.jobs.blocks import BlockJob
from iciwin_sim._sweep.jobs.packets import PacketJob
from iciwin_sim._sweep.jobs.scenes import SceneJob
from iciwin_sim._sweep.tally import Tally


def _kind(job: Any) -> str:
    fields = job if isinstance(job, dict) else getattr(job, "__dict__", ())
    return "scenes" if "scene" in fields else "packets" if "frame" in fields else "blocks"


Job = Annotated[
    Annotated[BlockJob, Tag("blocks")]
    | Annotated[PacketJob, Tag("packets")]
    | Annotated[SceneJob, Tag("scenes")],
    Discriminator(_kind),
]
_CALLERS = r"iciwin_sim\._(coded\.receivers|sweep\.jobs)"
_filtering = threading.Lock()


def count_errors(
    job: Job, run: int, url: str | None, stop: threading.Event | None = None
) -> dict[str, Tally]:
    """Each receiver's errors in one run, from a cold start, here or on the service at `url`."""

    def proceed() -> None:
        if stop is not None and stop.is_set():
            raise CancelledError

    _ignore_advice()
    with ExitStack() as stack:
        return job.count(run, _receiving(url, stack), proceed)


def _receiving(url: str | None, stack: ExitStack) -> Receiving:
    if url is None:
        return Receiving(Receiver, scenes)
    from iciwin_client import Client

    client = stack.enter_context(Client(url))
    return Receiving(lambda config: stack.enter_context(client.session(**config)), client.scenes)


def _ignore_advice() -> None:
    """A receiver's warnings are about its input, which in a sweep is not the user's to mend.

    `catch_warnings` is not safe among threads. This filter stays, but holds for our calls alone.
    """
    with _filtering:
        if not warnings.filters or warnings.filters[0][:3] != ("ignore", None, IciwinWarning):
            warnings.filterwarnings("ignore", category=IciwinWarning, module=_CALLERS)
