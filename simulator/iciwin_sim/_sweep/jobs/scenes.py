"""A point whose packets share the air, are repeated, or depend on their control: a scene."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import JsonValue, model_serializer

from iciwin._contract import Numeric
from iciwin._contract.scenes import ControlWords, SceneReceiver
from iciwin_sim._sweep.jobs.base import Receiving, RunLength
from iciwin_sim._sweep.jobs.packets import PacketLink
from iciwin_sim._sweep.tally import Tally

_BATCH = 25  # scenes; a sweep can stop between batches


class SceneJob(PacketLink):
    """All that decides the counts of a point's runs. Its link is that of the packet that counts.

    Attributes:
        standard, scene: As `iciwin.scenes` takes them. That packet's transmissions come first.
        other_db: The other senders' power over its own, if that is what the point varies.
    """

    standard: dict[str, JsonValue]
    scene: list[dict[str, JsonValue]]
    transmissions: int
    other_db: Annotated[float, Numeric] | None = None
    receivers: dict[str, SceneReceiver]
    run_length: RunLength
    control_words: ControlWords = "drawn"

    @model_serializer(mode="wrap")
    def _as_before(self, fields_of: Any) -> Any:
        """A job of an earlier checkpoint is written back as it was read."""
        return {k: v for k, v in fields_of(self).items() if (k, v) != ("control_words", "drawn")}

    @property
    def frames(self) -> int:
        """How many packets a run counts."""
        return self.run_length

    @property
    def settings(self) -> dict[str, Any]:
        """The fields of a request that all its receivers and runs share."""
        shared = {"standard": self.standard, "antennas": self.antennas, "seed": self.link.seed}
        return shared | {"control_words": self.control_words}

    def progress(self, tally: Tally, errors: int) -> float:
        """How far a receiver is on its way to so many errors."""
        return tally.packet_errors / errors

    def count(
        self, run: int, receiving: Receiving, proceed: Callable[[], None]
    ) -> dict[str, Tally]:
        """Each receiver's errors in one run. The control counts of the first transmission."""
        tallies = dict.fromkeys(self.receivers, Tally())
        for start in range(0, self.run_length, _BATCH):
            batch = [self.scene] * min(_BATCH, self.run_length - start)
            settings = self.settings | {"first_scene": run * self.run_length + start}
            for label, receiver in self.receivers.items():
                proceed()
                result = receiving.scenes(batch, receiver=receiver, **settings)
                tallies[label] += Tally(
                    frames=len(batch),
                    packet_errors=sum(not row[self.transmissions - 1] for row in result.decoded),
                    control_errors=sum(not row[0] for row in result.control),
                )
        return tallies
