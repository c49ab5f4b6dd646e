"""The unit of work: one independent run of one point, through every receiver."""

import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack
from typing import Annotated, Any, Literal, Protocol, Unpack

import numpy as np
from pydantic import Field

from iciwin import Receiver, Result
from iciwin._contract import (
    EqualizerOptions,
    Integer,
    Listed,
    Model,
    Numeric,
    RequestFields,
    Variance,
    WindowOptions,
    any_spelling,
)
from iciwin_sim._link import LinkSettings, Radio
from iciwin_sim._sweep.tally import Tally

MAX_RUN_LENGTH = 2**20

_Form = Literal["taps", "response"]
ChannelForm = Annotated[_Form, any_spelling(_Form)]
RunLength = Annotated[int, Field(ge=1, le=MAX_RUN_LENGTH), Numeric]
WarmUp = Annotated[int, Field(ge=0, le=MAX_RUN_LENGTH), Numeric]


class ReceiverSettings(Model):
    """The fields of a Config that may differ between the receivers of one link."""

    band: Integer | None = None
    window: WindowOptions | None = None
    equalizer: EqualizerOptions | None = None
    delay_range: Annotated[tuple[Integer, Integer], Listed] | None = None
    estimate_error_variance: Variance | None = None

    def config(self, radio: Radio) -> dict[str, Any]:
        """All the Config's fields, for a link."""
        return radio.config | self.model_dump(mode="json", exclude_none=True)


class Job(Model):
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


class _Processor(Protocol):
    def process(self, **request: Unpack[RequestFields]) -> Result: ...


def count_errors(
    job: Job, run: int, url: str | None, stop: threading.Event | None = None
) -> dict[str, Tally]:
    """Each receiver's errors in one run, from a cold start, here or on the service at `url`."""
    radio = Radio(job.link, run)
    configs = {name: settings.config(radio) for name, settings in job.receivers.items()}
    errors = {name: np.zeros((2, job.warm_up + job.run_length), np.int64) for name in configs}
    with ExitStack() as stack:
        receivers = _open(configs, url, stack)
        for start, count in _batches(job, radio.batch):
            if stop is not None and stop.is_set():
                raise CancelledError
            blocks = radio.blocks(start, count)
            request = blocks.request
            length = count
            if job.channel_form == "response":
                request["response"], length = blocks.response, job.frame_length
                del request["taps"]
            parts = [
                {field: array[first : first + length] for field, array in request.items()}
                for first in range(0, count, length)
            ]
            for name, receiver in receivers.items():
                if start < job.warm_up:
                    for part in parts:
                        receiver.process(**part, outputs="sinr_db")
                    continue
                symbols: list[Any] = [
                    receiver.process(**part, outputs="symbols").symbols for part in parts
                ]
                wrong = blocks._wrong_bits(np.concatenate(symbols))
                errors[name][:, start : start + count] = (wrong > 0).sum(1), wrong.sum(1)
    return {
        name: Tally.of(*counts[:, job.warm_up :].reshape(2, -1, job.frame_length).sum(2))
        for name, counts in errors.items()
    }


def _open(
    configs: dict[str, dict[str, Any]], url: str | None, stack: ExitStack
) -> dict[str, _Processor]:
    if url is None:
        return {name: Receiver(config) for name, config in configs.items()}
    from iciwin_client import Client

    client = stack.enter_context(Client(url))
    return {name: stack.enter_context(client.session(**config)) for name, config in configs.items()}


def _batches(job: Job, size: int) -> Iterator[tuple[int, int]]:
    """The first block and the length of each batch. None straddles the end of the warm-up."""
    if job.channel_form == "response":
        size = max(1, size // job.frame_length) * job.frame_length
    for first, end in ((0, job.warm_up), (job.warm_up, job.warm_up + job.run_length)):
        for start in range(first, end, size):
            yield start, min(size, end - start)
