"""The scenario of one or more coded links."""

from collections.abc import Iterator, Mapping
from typing import Any, get_args

from pydantic import Field, field_validator

from iciwin._contract import PAIRS, ConfigError, Integer, LinkFields, Model, shown, suggestion
from iciwin._contract.scenes import PLAIN_SCENES
from iciwin_sim._coded import FrameSettings, PacketReceiverName
from iciwin_sim._link import validated
from iciwin_sim._sweep.jobs import (
    BASELINES,
    Effort,
    Job,
    PacketJob,
    PacketLink,
    PacketReceiverSettings,
    RunLength,
    WarmUp,
)
from iciwin_sim._sweep.scenarios.axes import (
    AXES,
    axis_values,
    check_count,
    combinations,
    links_of,
)
from iciwin_sim._sweep.scenarios.base import (
    Positive,
    Scenario,
    check_label,
    checked_receivers,
    named_receivers,
)
from iciwin_sim._sweep.scenarios.scenes import Sharing, scene_jobs

LINK_AXES = ("standard", "mcs", "packet_bytes")
RECEIVERS = {name: {"receiver": name} for name in get_args(PacketReceiverName)}

_RECEPTION = ("antennas", "timing_offset_ns")
_RUN_LENGTH = 50
_SNR_AMONG_OTHERS = 20


def _channel_keys() -> tuple[str, ...]:
    return (*LinkFields.accepted(), "seed")


def _link_keys() -> tuple[str, ...]:
    return (*FrameSettings.model_fields, *_channel_keys(), *_RECEPTION, *Sharing.model_fields)


class _Options(Model):
    links: dict[str, dict[str, Any]] | None = Field(default=None, min_length=1)
    receivers: dict[str, PacketReceiverSettings] = Field(
        default=("conventional", "default"), validate_default=True, min_length=1
    )
    band: Integer | None = None
    errors: Positive = 100
    max_packets: Positive = 1000
    run_length: RunLength | None = None
    warm_up: WarmUp = 4
    effort: Effort = "full"

    @field_validator("receivers", mode="before")
    @classmethod
    def _expand_names(cls, given: Any) -> Any:
        return named_receivers(given, RECEIVERS)

    @field_validator("receivers")
    @classmethod
    def _nothing_to_tune(cls, given: dict[str, PacketReceiverSettings]) -> Any:
        for label, settings in given.items():
            if settings.receiver in BASELINES and len(settings.model_fields_set) > 1:
                raise ValueError(f"{label}: {settings.receiver} has no settings")
        return given

    @field_validator("links")
    @classmethod
    def _check_links(cls, given: dict[str, dict[str, Any]]) -> Any:
        for label, fields in given.items():
            check_label(label)
            for key in fields.keys() - set(_link_keys()):
                shared = key in cls.model_fields
                hint = "it holds for all links" if shared else suggestion(key, _link_keys())
                raise ValueError(f"{label}: a link has no field {shown(key)}; {hint}")
        return given


def coded_keys() -> tuple[str, ...]:
    """The fields of a coded sweep."""
    return (*_link_keys(), *_Options.model_fields)


def without(fields: Mapping[str, Any], overriding: Mapping[str, Any]) -> dict[str, Any]:
    """The fields that `overriding` leaves standing."""
    gone = set(overriding).union(*(pair for pair in PAIRS if overriding.keys() & pair))
    return {key: value for key, value in fields.items() if key not in gone}


def plan(given: dict[str, Any]) -> Scenario:
    """The scenario of fields out of `coded_keys`."""
    options = validated(_Options, {k: v for k, v in given.items() if k in _Options.model_fields})
    run_length = options.run_length or min(_RUN_LENGTH, options.max_packets)
    lengths = options.model_dump(include={"warm_up", "effort"})
    lengths["run_length"] = run_length
    jobs: list[Job] = []
    labels: list[str | None] = []
    doubts: list[str | None] = []
    for name, own in (options.links or {"": {}}).items():
        fields = {k: v for k, v in (without(given, own) | own).items() if _is_stated(k, v)}
        try:
            sharing = Sharing.of(fields)
            for label, points in _variants(name, fields, sharing):
                doubts.append(points[0].coded_link(0).overrun())
                if sharing is None:
                    doubts += points[0].frame.doubts()
                    config = points[0].coded_link(0).config
                    receivers = checked_receivers(options.receivers, options.band, config)
                    jobs += [PacketJob(**dict(p), receivers=receivers, **lengths) for p in points]
                else:
                    check_count((*AXES, "other_db"), len(points) * len(sharing.other_db))
                    doubts += points[0].frame.doubts() if sharing.transmissions == 1 else []
                    own_options = fields.get("frame_options", {})
                    jobs += scene_jobs(
                        points, sharing, own_options, _compared(options, sharing), run_length
                    )
                labels += [label] * (len(jobs) - len(labels))
                check_count(LINK_AXES + AXES, len(jobs))
        except ConfigError as error:
            where = f"links: {name}: " if name else ""
            raise ConfigError(f"{where}{error}", field=error.field) from None
    warning = ". ".join(doubt.rstrip(".") for doubt in dict.fromkeys(doubts) if doubt) or None
    return Scenario(jobs, labels, options.errors, -(-options.max_packets // run_length), warning)


def _is_stated(name: str, value: object) -> bool:
    """A default that is spelt out makes the same points as one that is left out."""
    spelt = value.lower() if isinstance(value, str) else value
    is_plain = type(spelt) in (str, int, float) and (name, spelt) in PLAIN_SCENES.items()
    return value is not None and not is_plain


def _compared(options: _Options, sharing: Sharing) -> dict[str, PacketReceiverSettings]:
    """Against other senders, the fair baseline is one of the usual receivers."""
    if "receivers" in options.model_fields_set or not sharing.entries:
        return options.receivers
    return _Options.model_validate({"receivers": "conventional irc default"}).receivers


def _variants(
    name: str, fields: dict[str, Any], sharing: Sharing | None
) -> Iterator[tuple[str, list[PacketLink]]]:
    """A label and the points of each standard, MCS and packet size in `fields`."""
    if isinstance(fields.get("standard"), str):
        fields = fields | {"standard": fields["standard"].replace(",", " ").split()}
    axes = {axis: axis_values(axis, fields[axis]) for axis in LINK_AXES if axis in fields}
    frame_fields, channel, reception = (
        {key: fields[key] for key in keys if key in fields}
        for keys in (FrameSettings.model_fields, _channel_keys(), _RECEPTION)
    )
    choices = [frame_fields | choice for choice in combinations(axes)]
    if sharing is not None and "standard" in fields:
        choices = [sharing.frame_fields(choice, choice["standard"]) for choice in choices]
    frames = dict.fromkeys(validated(FrameSettings, choice).resolved() for choice in choices)
    varied = sharing is not None and len(sharing.other_db) > 1
    for frame in frames:
        label = frame.label
        if name:
            label = name if len(frames) == 1 else f"{name}: {label}"
        usual = {"snr_db": _SNR_AMONG_OTHERS} if varied else {}
        links = links_of(frame.link_fields() | usual | channel, range(-3, 28, 3))
        yield label, [validated(PacketLink, reception | {"frame": frame, "link": x}) for x in links]
