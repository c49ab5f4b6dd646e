"""Scenes: what one receiver hears, as a network simulator knows it, and which packets arrive.

Parsing checks names, types and ranges. What only a standard or a channel can refuse, such as an
allocation, is checked by `iciwin._scenes`, also before any scene is simulated.
"""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BeforeValidator, Field, ValidationError

from iciwin._contract.errors import RequestError, clipped, shown, suggestion
from iciwin._contract.fields import Numeric, any_spelling, check_keys, plain
from iciwin._contract.resolving import describe_problem
from iciwin._contract.standards import (
    SLOT_PASSES,
    LteTransmission,
    NrTransmission,
    Standard,
    StandardField,
    WifiPool,
    WifiTransmission,
    packet_scratch_bytes,
    packet_state_bytes,
    packet_work,
)
from iciwin._contract.standards.pool import Count, Keywords

MAX_SCENES = 2**16
MAX_SCENE_SENDERS = 256
MAX_START_US = 20_000.0

SceneReceiver = Literal["conventional", "irc", "default", "decoder_loop", "true_channel"]

_Real = Annotated[float, Numeric]
_Index = Annotated[int, Field(ge=0, lt=2**53), Numeric]
_K = TypeVar("_K", bound=Keywords)

_PASSES_A_SENDER = 16
_SENDER_WORK = 20_000_000  # to check one, and at each antenna to send it through its channel
_WIFI_PREAMBLE, _WIFI_SYMBOL = 480, 80  # samples
_WIFI_BITS = (24, 36, 48, 72, 96, 144, 192, 216)  # of a symbol, by MCS


class SceneLink(Keywords):
    """What lies between one sender and the receiver, in a sweep's keywords."""

    snr_db: Annotated[float, Field(ge=-300, le=120), Numeric] = Field(
        description="Its mean power on one of its carriers at one antenna, over the noise alone."
    )
    channel: Annotated[str, Field(max_length=100), BeforeValidator(plain)] | None = Field(
        default=None, description="A sweep's channel. Default: tdl_a, or highway_nlos for 802.11p."
    )
    speed_kmh: Annotated[float, Field(ge=0), Numeric] | None = Field(
        default=None, description="The closing speed. Default: 0, or that of a V2V channel's table."
    )
    doppler: Annotated[float, Field(ge=0), Numeric] | None = Field(
        default=None, description="In place of the speed: the largest shift, in carrier spacings."
    )
    carrier_ghz: Annotated[float, Field(gt=0, le=1e4), Numeric] | None = Field(
        default=None, description="It turns the speed into a Doppler shift. Default: 5.9."
    )
    delay_spread_ns: Annotated[float, Field(ge=0, le=1e9), Numeric] | None = Field(
        default=None, description="Of tdl_a to tdl_e. Default: 100."
    )
    paths: Annotated[int, Field(ge=1, le=32), Numeric] | None = Field(
        default=None, description="Of the exponential channel. Default: 3."
    )
    decay_db: Annotated[float, Field(ge=0, le=100), Numeric] | None = Field(
        default=None, description="From one of those paths to the next. Default: 4.34."
    )
    frequency_offset_hz: _Real | None = None
    frequency_offset: _Real | None = Field(default=None, description="Or in carrier spacings.")
    timing_offset_ns: _Real | None = Field(default=None, description="How late the signal comes.")


class _SidelinkLink(SceneLink):
    slot: Count | None = Field(default=None, description="When it sends. Default: 0.")
    retransmits: Count | None = Field(
        default=None,
        description="The index in the scene of an earlier transmission of the same packet. This "
        "one then has that one's fields unless it states others, and the next redundancy version.",
    )


class NrSender(_SidelinkLink, NrTransmission):
    """One transmission in a scene of NR sidelink."""


class LteSender(_SidelinkLink, LteTransmission):
    """One transmission in a scene of LTE-V2X. `subframe` is another name for `slot`."""


class WifiSender(SceneLink, WifiTransmission):
    """One transmission in a scene of 802.11p."""

    start_us: Annotated[float, Field(ge=0, le=MAX_START_US), Numeric] | None = Field(
        default=None, description="When its preamble starts. Default: 0."
    )
    first_sample: Annotated[int, Field(ge=0, le=10 * MAX_START_US), Numeric] | None = Field(
        default=None, description="Or the same in samples of 0.1 µs."
    )

    @property
    def start(self) -> float:
        """In samples."""
        return 10 * (self.start_us or 0) + (self.first_sample or 0)


SceneSender = NrSender | LteSender | WifiSender

_SENDERS: dict[str, type[SceneSender]] = {
    "nr_sidelink": NrSender,
    "lte_v2x": LteSender,
    "802.11p": WifiSender,
}
# Either of a pair stands for the other.
_PAIRS = (
    ("speed_kmh", "doppler"),
    ("frequency_offset_hz", "frequency_offset"),
    ("slot", "subframe"),
    ("start_us", "first_sample"),
    ("subchannel", "first_resource_block"),
)
_NOT_INHERITED = ("slot", "subframe", "redundancy_version", "scrambling_id")


def _receiver_name(name: object) -> object:
    return "default" if isinstance(name, str) and name[:7].lower() == "iciwin" else name


class SceneSettings(Keywords):
    """All of a request but its scenes."""

    standard: StandardField
    antennas: Annotated[int, Field(ge=1, le=8), Numeric] = Field(
        default=1, description="At the receiver. They fade independently."
    )
    receiver: Annotated[
        SceneReceiver, any_spelling(SceneReceiver), BeforeValidator(_receiver_name)
    ] = Field(default="default", description="`default`, also called `iciwin`, or a baseline.")
    seed: _Index = 0
    first_scene: _Index = Field(
        default=0, description="The first scene's number. Its draws follow from that and the seed."
    )


SCENE_FIELDS = (*SceneSettings.model_fields, "scenes")


@dataclass(frozen=True, slots=True)
class SceneRequest:
    """Scenes whose fields have the right names, types and ranges.

    A retransmission has all that it inherits filled in, and names its packet's first transmission.
    """

    settings: SceneSettings
    scenes: tuple[tuple[SceneSender, ...], ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class SceneResult:
    """Which packets arrived.

    Attributes:
        decoded: By scene and sender, whether the receiver has its packet once it has been sent. A
            retransmission counts if it or an earlier transmission of the packet arrived.
        control: Likewise, whether this transmission's own control was read: SCI 1-A, SCI format 1
            or SIGNAL. That is what a vehicle's sensing learns of.
    """

    decoded: list[list[bool]]
    control: list[list[bool]]


def sender_error(scene: int, sender: int, problem: str) -> RequestError:
    """The refusal of a sender. `problem` may start with the name of its field and a colon."""
    named = re.match(r"([\w.]+): ", problem)
    where = f"scenes.{scene}.{sender}"
    if named is None:
        return RequestError(f"{where}: {problem}", field=where)
    return RequestError(f"{where}.{problem}", field=f"{where}.{named[1]}")


def slot_of(sender: SceneSender) -> int:
    """When a sidelink's sender sends. All of 802.11p's share slot 0."""
    return getattr(sender, "slot", None) or getattr(sender, "subframe", None) or 0


def parse_scenes(fields: object, most_senders: int | None = None) -> SceneRequest:
    """A request's body, checked. RequestError names the scene, the sender and the field.

    It takes about 30 µs for each sender. More than `most_senders` in all are refused unread.
    """
    if not isinstance(fields, Mapping):
        raise RequestError(f"got {shown(fields)}, expected an object with standard and scenes")
    for name in fields:
        if name not in SCENE_FIELDS:
            hint = suggestion(name, SCENE_FIELDS)
            if any(name in model.model_fields for model in _SENDERS.values()):
                hint = "it belongs to each sender"
            raise RequestError(f"unknown field {shown(name)}; {hint}", field=clipped(name))
    try:
        settings = _validated(SceneSettings, {k: v for k, v in fields.items() if k != "scenes"})
    except ValueError as error:
        raise RequestError(str(error), field=re.split(r"[:.]", str(error))[0]) from None
    given = fields.get("scenes")
    if not isinstance(given, list | tuple) or len(given) > MAX_SCENES:
        expected = f"expected a list of at most {MAX_SCENES} scenes, each a list of senders"
        raise RequestError(f"scenes: got {shown(given)}, {expected}", field="scenes")
    for index, scene in enumerate(given):
        if not isinstance(scene, list | tuple) or len(scene) > MAX_SCENE_SENDERS:
            expected = f"expected a list of at most {MAX_SCENE_SENDERS} senders, even for one"
            where = f"scenes.{index}"
            raise RequestError(f"{where}: got {shown(scene)}, {expected}", field=where)
    if most_senders is not None and (count := sum(map(len, given))) > most_senders:
        problem = f"got {count} senders in all, expected at most {most_senders}; send fewer scenes"
        raise RequestError(f"scenes: {problem}", field="scenes")
    model = _SENDERS[settings.standard.name]
    return SceneRequest(settings, tuple(_scene(model, *each) for each in enumerate(given)))


def _validated(model: type[_K], fields: Mapping[str, Any]) -> _K:
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        # Past the field come pydantic's labels for the members of a union.
        depth = 2 if first["loc"][:1] == ("control",) else 1
        raise ValueError(describe_problem({**first, "loc": first["loc"][:depth]})) from None


def _scene(model: type[SceneSender], index: int, given: Any) -> tuple[SceneSender, ...]:
    senders: list[SceneSender] = []
    for fields in given:
        try:
            senders.append(_sender(model, fields, senders))
        except ValueError as error:
            raise sender_error(index, len(senders), str(error)) from None
    return tuple(senders)


def _sender(model: type[SceneSender], fields: object, earlier: list[SceneSender]) -> SceneSender:
    if not isinstance(fields, Mapping):
        raise ValueError(f"got {shown(fields)}, expected an object with snr_db and so on")
    if model is WifiSender or fields.get("retransmits") is None:
        sender = _validated(model, fields)
    else:
        sender = _retransmission(model, fields, earlier)
    for one, other in _PAIRS:
        if None not in (getattr(sender, one, None), getattr(sender, other, None)):
            raise ValueError(f"{other}: give {one} or {other}, not both")
    return sender


def _retransmission(
    model: type[SceneSender], fields: Mapping[str, Any], earlier: list[Any]
) -> SceneSender:
    check_keys(fields, model.model_fields)
    stated = {name: value for name, value in fields.items() if value is not None}
    own: Any = _validated(model, {"snr_db": 0} | stated)
    if own.retransmits >= len(earlier):
        raise ValueError(f"retransmits: got {own.retransmits}, expected an earlier sender's index")
    before = earlier[own.retransmits]
    first = own.retransmits if before.retransmits is None else before.retransmits
    same = [s for place, s in enumerate(earlier) if first in (place, s.retransmits)]
    if slot_of(own) <= (last := slot_of(same[-1])):
        raise ValueError(f"slot: got {slot_of(own)}, expected a retransmission after slot {last}")
    replaced = set(_NOT_INHERITED).union(*(pair for pair in _PAIRS if stated.keys() & pair))
    inherited = {name: value for name, value in before.given().items() if name not in replaced}
    return model.model_validate(inherited | stated | {"retransmits": first})


def scene_work(request: SceneRequest) -> int:
    """Multiply-adds of a request, if its signals turn out the hardest. A core does 1e10 a second.

    The sum over the scenes, each of which costs the same in any request.
    """
    standard, antennas = request.settings.standard, request.settings.antennas
    total = 0
    for scene in request.scenes:
        total += _SENDER_WORK * (1 + antennas * len(scene))
        if isinstance(standard, WifiPool):
            samples = _span(scene) + sum(map(_duration, scene))
            total += packet_work(standard, 64, antennas, samples)
        else:
            slots = Counter(map(slot_of, scene)).values()
            passes = sum(min(_PASSES_A_SENDER * count, SLOT_PASSES) for count in slots)
            total += packet_work(standard, 0, antennas, None) * passes // SLOT_PASSES
    return total


def scene_scratch_bytes(request: SceneRequest) -> int:
    """The working memory of a request, whose scenes and slots are simulated one at a time."""
    standard: Standard = request.settings.standard
    samples = max(map(_span, request.scenes), default=0) if isinstance(standard, WifiPool) else None
    receiver = packet_scratch_bytes(standard, request.settings.antennas, samples)
    return 2 * receiver + packet_state_bytes(standard)


def _duration(sender: Any) -> int:
    bits = _WIFI_BITS[2 if sender.mcs is None else sender.mcs]
    return _WIFI_PREAMBLE + _WIFI_SYMBOL * int((22 + 8 * (sender.packet_bytes or 300)) // bits)


def _span(scene: tuple[Any, ...]) -> int:
    return int(max((sender.start + _duration(sender) for sender in scene), default=0))
