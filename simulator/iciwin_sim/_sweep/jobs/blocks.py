"""A point of an uncoded link, whose receivers are given the channel."""

from collections.abc import Callable, Iterator
from typing import Annotated, Any, Literal

import numpy as np

from iciwin._contract import Model, any_spelling
from iciwin_sim._link import LinkSettings, Radio
from iciwin_sim._sweep.jobs.base import ReceiverSettings, Receiving, RunLength, WarmUp
from iciwin_sim._sweep.tally import Tally

_Form = Literal["taps", "response"]
ChannelForm = Annotated[_Form, any_spelling(_Form)]

# One deep fade can hold hundreds of errors, and still says little about the rate.
_BAD_FRAMES = 30


class BlockJob(Model):
    """All that decides the counts of a point's runs. The lengths are in whole frames."""

    link: LinkSettings
    receivers: dict[str, ReceiverSettings]
    channel_form: ChannelForm
    run_length: RunLength
    warm_up: WarmUp

    @property
    def frame_length(self) -> int:
        """How many blocks share their fading."""
        return self.link.frame_length or self.run_length

    @property
    def frames(self) -> int:
        """How many frames a run counts."""
        return self.run_length // self.frame_length

    def progress(self, tally: Tally, errors: int) -> float:
        """How far a receiver is on its way to so many errors."""
        return min(tally.symbol_errors / errors, tally.bad_frames / min(errors, _BAD_FRAMES))

    def count(
        self, run: int, receiving: Receiving, proceed: Callable[[], None]
    ) -> dict[str, Tally]:
        """Each receiver's errors in one run."""
        radio = Radio(self.link, run)
        configs = {name: settings.config(radio.config) for name, settings in self.receivers.items()}
        errors = {name: np.zeros((2, self.warm_up + self.run_length), np.int64) for name in configs}
        receivers = {name: receiving.open_session(config) for name, config in configs.items()}
        for start, count in self._batches(radio.batch):
            proceed()
            blocks = radio.blocks(start, count)
            request = blocks.request
            length = count
            if self.channel_form == "response":
                request["response"], length = blocks.response, self.frame_length
                del request["taps"]
            parts: list[dict[str, Any]] = [
                {field: array[first : first + length] for field, array in request.items()}
                for first in range(0, count, length)
            ]
            if self.channel_form == "response":
                parts = [part | {"new_frame": True} for part in parts]
            for name, receiver in receivers.items():
                if start < self.warm_up:
                    for part in parts:
                        receiver.process(**part, outputs="sinr_db")
                    continue
                symbols: list[Any] = [
                    receiver.process(**part, outputs="symbols").symbols for part in parts
                ]
                wrong = blocks._wrong_bits(np.concatenate(symbols))
                errors[name][:, start : start + count] = (wrong > 0).sum(1), wrong.sum(1)
        return {
            name: Tally.of(*counts[:, self.warm_up :].reshape(2, -1, self.frame_length).sum(2))
            for name, counts in errors.items()
        }

    def _batches(self, size: int) -> Iterator[tuple[int, int]]:
        """The first block and the length of each batch. None straddles the end of the warm-up."""
        if self.channel_form == "response":
            size = max(1, size // self.frame_length) * self.frame_length
        for first, end in ((0, self.warm_up), (self.warm_up, self.warm_up + self.run_length)):
            for start in range(first, end, size):
                yield start, min(size, end - start)
