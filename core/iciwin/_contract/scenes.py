"""Scenes: what one receiver hears, as a network simulator knows it, and which packets arrive.

Parsing checks names, types and ranges. What only a standard or a channel can refuse, such as an
allocation, is checked by `iciwin._scenes`, also before any scene is simulated.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BeforeValidator, Field, ValidationError

from iciwin._contract.errors import RequestError, clipped, describe_problem, shown, suggestion
from iciwin._contract.fields import Keywords, Numeric, any_spelling, check_keys
from iciwin._contract.link import MAX_DOPPLER, PAIRS, Correlation, RadioSetting, SceneLink
from iciwin._contract.standards import STANDARDS, StandardField, slot_of

MAX_SCENES = 2**16
MAX_SCENE_SENDERS = 256
# Scenes are mixed in single precision, whose rounding lies so far below a signal. A lone sender
# may be stronger, and counts as this strong.
CLEAN_DB = 120

SceneReceiver = Literal["conventional", "irc", "irc_sic", "default", "decoder_loop", "true_channel"]
_Words = Literal["drawn", "fleet"]
ControlWords = Annotated[_Words, any_spelling(_Words)]
# What these settings are unless they are given. A sweep's checkpoint and a client leave that out.
PLAIN_SCENES = {"control_words": "drawn", "radio": "ideal", "antenna_correlation": 0}

_Index = Annotated[int, Field(ge=0, lt=2**53), Numeric]
_K = TypeVar("_K", bound=Keywords)

_SENDER_WORK = 20_000_000  # to check one, and at each antenna to send it through its channel
_LOAD_BYTES, _MOST_LOAD_BYTES = 5_000_000, 80_000_000  # at each antenna
_NOT_INHERITED = ("slot", "subframe", "redundancy_version", "scrambling_id")


def _receiver_name(name: object) -> object:
    return "default" if isinstance(name, str) and name[:7].lower() == "iciwin" else name


class SceneSettings(Keywords):
    """All of a request but its scenes."""

    standard: StandardField
    antennas: Annotated[int, Field(ge=1, le=8), Numeric] = Field(
        default=1, description="At the receiver."
    )
    receiver: Annotated[
        SceneReceiver, any_spelling(SceneReceiver), BeforeValidator(_receiver_name)
    ] = Field(default="default", description="`default`, also called `iciwin`, or a baseline.")
    seed: _Index = 0
    first_scene: _Index = Field(
        default=0, description="The first scene's number. Its draws follow from that and the seed."
    )
    control_words: ControlWords = Field(
        default="drawn",
        description="With `fleet`, a sidelink's senders have one priority and one period, and "
        "reserve only the retransmissions that the scene holds.",
    )
    radio: RadioSetting = "ideal"
    antenna_correlation: Correlation = 0.0


SCENE_FIELDS = (*SceneSettings.model_fields, "scenes")


@dataclass(frozen=True, slots=True)
class SceneRequest:
    """Scenes whose fields have the right names, types and ranges.

    A retransmission has all that it inherits filled in, and names its packet's first transmission.
    """

    settings: SceneSettings
    scenes: tuple[tuple[SceneLink, ...], ...]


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


def parse_scenes(fields: object, most_senders: int | None = None) -> SceneRequest:
    """A request's body, checked. RequestError names the scene, the sender and the field.

    It takes about 30 µs for each sender. More than `most_senders` in all are refused unread.
    """
    if not isinstance(fields, Mapping):
        raise RequestError(f"got {shown(fields)}, expected an object with standard and scenes")
    for name in fields:
        if name not in SCENE_FIELDS:
            hint = suggestion(name, SCENE_FIELDS)
            if any(name in each.sender.accepted() for each in STANDARDS.values()):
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
    model = settings.standard.sender
    return SceneRequest(settings, tuple(_scene(model, *each) for each in enumerate(given)))


def _validated(model: type[_K], fields: Mapping[str, Any]) -> _K:
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        # Past the field come pydantic's labels for the members of a union.
        depth = 2 if first["loc"][:1] in (("control",), ("radio",)) else 1
        raise ValueError(describe_problem({**first, "loc": first["loc"][:depth]})) from None


def _scene(model: type[SceneLink], index: int, given: Any) -> tuple[SceneLink, ...]:
    senders: list[SceneLink] = []
    for fields in given:
        try:
            sender = _sender(model, fields, senders)
            if sender.snr_db > CLEAN_DB and len(given) > 1:
                raise ValueError(
                    f"snr_db: got {sender.snr_db:g}, expected at most {CLEAN_DB} among others"
                )
            senders.append(sender)
        except ValueError as error:
            raise sender_error(index, len(senders), str(error)) from None
    return tuple(senders)


def _sender(model: type[SceneLink], fields: object, earlier: list[SceneLink]) -> SceneLink:
    if not isinstance(fields, Mapping):
        raise ValueError(f"got {shown(fields)}, expected an object with snr_db and so on")
    if "retransmits" not in model.model_fields or fields.get("retransmits") is None:
        return _validated(model, fields)
    return _retransmission(model, fields, earlier)


def _retransmission(
    model: type[SceneLink], fields: Mapping[str, Any], earlier: list[Any]
) -> SceneLink:
    check_keys(fields, model.accepted())
    stated = {name: value for name, value in fields.items() if value is not None}
    own: Any = _validated(model, {"snr_db": 0} | stated)
    if own.retransmits >= len(earlier):
        raise ValueError(f"retransmits: got {own.retransmits}, expected an earlier sender's index")
    before = earlier[own.retransmits]
    first = own.retransmits if before.retransmits is None else before.retransmits
    same = [s for place, s in enumerate(earlier) if first in (place, s.retransmits)]
    if slot_of(own) <= (last := slot_of(same[-1])):
        raise ValueError(f"slot: got {slot_of(own)}, expected a retransmission after slot {last}")
    replaced = set(_NOT_INHERITED).union(*(pair for pair in PAIRS if stated.keys() & pair))
    inherited = {name: value for name, value in before.given().items() if name not in replaced}
    return model.model_validate(inherited | stated | {"retransmits": first})


def scene_work(request: SceneRequest) -> int:
    """Multiply-adds of a request, if its signals turn out the hardest. A core does 1e10 a second.

    The sum over the scenes, each of which costs the same in any request.
    """
    standard, antennas = request.settings.standard, request.settings.antennas
    total = 0
    for scene in request.scenes:
        load = sum(_load(each, request.settings) for each in scene)
        total += _SENDER_WORK * (1 + antennas * load) + standard.scene_work(scene, antennas)
    return total


def scene_scratch_bytes(request: SceneRequest) -> int:
    """The working memory of a request, whose scenes and slots are simulated one at a time."""
    standard, antennas = request.settings.standard, request.settings.antennas
    samples = max(map(standard.scene_samples, request.scenes), default=0)
    loads = (_load(each, request.settings) for scene in request.scenes for each in scene)
    channel = antennas * min(_LOAD_BYTES * (max(loads, default=1) - 1), _MOST_LOAD_BYTES)
    return 2 * standard.scratch_bytes(antennas, samples) + standard.state_bytes + channel


def _load(link: SceneLink, settings: SceneSettings) -> int:
    """How many usual channels this one counts for. One has 32 paths, and a spacing of Doppler.

    A real radio fills the whole carrier, and `irc_sic` estimates and rebuilds what it decodes.
    """
    shift = link.doppler or link.doppler_hz(link.speed_kmh or 0) / settings.standard.spacing_hz
    load = math.ceil(min(max(shift, 1), MAX_DOPPLER)) * math.ceil((link.paths or 1) / 32)
    is_real = (link.model_extra or {}).get("radio", settings.radio) != "ideal"
    return load * (1 + is_real + 2 * (settings.receiver == "irc_sic"))
