"""The scenario of an uncoded link."""

from typing import Any

from pydantic import Field, field_validator

from iciwin._contract import ConfigError, Integer, Model
from iciwin_sim._link import RECEIVERS, LinkSettings, Radio, validated
from iciwin_sim._sweep.jobs import BlockJob, ChannelForm, Job, ReceiverSettings, RunLength, WarmUp
from iciwin_sim._sweep.scenarios.axes import links_of
from iciwin_sim._sweep.scenarios.base import Positive, Scenario, checked_receivers, named_receivers

_MAX_RESPONSE_FRAME = 1024
_RUN_SAMPLES = 2**16
_POINT_SAMPLES = 2**22
_SLOT = 14


class _Options(Model):
    receivers: dict[str, ReceiverSettings] = Field(
        default=("one_tap", "banded", "default"), validate_default=True, min_length=1
    )
    band: Integer | None = None
    channel_form: ChannelForm = "taps"
    errors: Positive = 200
    max_blocks: Positive | None = None
    run_length: RunLength | None = None
    warm_up: WarmUp = 2 * _SLOT

    @field_validator("receivers", mode="before")
    @classmethod
    def _expand_names(cls, given: Any) -> Any:
        return named_receivers(given, RECEIVERS)


KEYS = (*LinkSettings.model_fields, *_Options.model_fields)


def plan(given: dict[str, Any]) -> Scenario:
    """The scenario of fields out of `KEYS`."""
    options = validated(_Options, {k: v for k, v in given.items() if k in _Options.model_fields})
    fields = {k: v for k, v in given.items() if k in LinkSettings.model_fields}
    defaults = {"frame_length": _SLOT} | ({} if "fft_size" in given else {"preset": "paper"})
    links = links_of(defaults | fields, range(0, 41, 5))
    radio = Radio(links[0])
    receivers = checked_receivers(options.receivers, options.band, radio.config)
    max_blocks = options.max_blocks or _POINT_SAMPLES // links[0].fft_size
    shared = {"receivers": receivers, "channel_form": options.channel_form}
    shared |= _lengths(options, links[0], max_blocks)
    jobs: list[Job] = [validated(BlockJob, shared | {"link": link}) for link in links]
    max_runs = -(-max_blocks // jobs[0].run_length)
    return Scenario(jobs, [None] * len(jobs), options.errors, max_runs, radio.overrun())


def _lengths(options: _Options, link: LinkSettings, max_blocks: int) -> dict[str, Any]:
    frame = link.frame_length or 1
    if options.channel_form == "response" and not 1 <= link.frame_length <= _MAX_RESPONSE_FRAME:
        raise ConfigError(
            f"frame_length: got {link.frame_length}, expected 1 to {_MAX_RESPONSE_FRAME}, since "
            "a response is sent a frame at a time",
            field="frame_length",
        )
    warm_up = -(-options.warm_up // frame) * frame
    change = link.speed_change.block if link.speed_change else 0
    usual = min(max_blocks, max(4 * _SLOT, _RUN_SAMPLES // link.fft_size))
    run_length = -(-(options.run_length or max(usual, 2 * change)) // frame) * frame
    if change >= warm_up + run_length:
        raise ConfigError(
            f"speed_change: comes at block {change}, but a run ends at {warm_up + run_length}; "
            "raise run_length",
            field="speed_change",
        )
    return {"run_length": run_length, "warm_up": warm_up}
