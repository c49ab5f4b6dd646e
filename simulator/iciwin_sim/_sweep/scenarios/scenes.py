"""Turns a coded link with other senders, retransmissions or real control channels into scenes."""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from iciwin._contract import PAIRS, ConfigError, LinkFields, Model, Numeric, RequestError, shown
from iciwin._contract.scenes import ControlWords, parse_scenes
from iciwin._contract.standards import STANDARDS, resolve_standard, standard_name
from iciwin._scenes import check_scenes
from iciwin_sim._link import validated
from iciwin_sim._sweep.jobs import PacketLink, PacketReceiverSettings, SceneJob
from iciwin_sim._sweep.scenarios.axes import axis_values

_Decibels = Annotated[float, Field(ge=-200, le=200), Numeric]
_Share = Annotated[float, Field(ge=0, le=1), Numeric]

_POOL_OF_A_FRAME = (
    *("bandwidth_mhz", "subcarrier_spacing_khz", "subchannel_size", "dmrs_patterns"),
    *("pscch_symbols", "pscch_resource_blocks", "sci2_beta", "sci2_alpha", "mcs_table", "overhead"),
)
# An other sender that states one of a group does not inherit the rest.
_GROUPS = [set(pair) for pair in PAIRS]
_OF_A_CHANNEL = ("delay_spread_ns", "paths", "decay_db")


class _Other(Model):
    """What an entry of `others` may have beside a scene's keywords."""

    relative_db: _Decibels = 0.0
    overlap: _Share | None = None


class Sharing(Model):
    """The fields of a link that ask for scenes."""

    other_db: Annotated[
        list[_Decibels], BeforeValidator(lambda given: axis_values("other_db", given))
    ] = []  # noqa: RUF012 (pydantic copies it)
    other_overlap: _Share | None = None
    other_speed_kmh: Annotated[float, Field(ge=0), Numeric] | None = None
    others: Annotated[
        list[dict[str, Any]], BeforeValidator(lambda x: [x] if isinstance(x, Mapping) else x)
    ] = []  # noqa: RUF012
    transmissions: Annotated[int, Field(ge=1, le=4), Numeric] = 1
    retransmission_gap: Annotated[int, Field(ge=1, le=31), Numeric] = 4
    layers: Annotated[int, Field(ge=1, le=2), Numeric] = 1
    real_control: bool | None = None
    control_words: ControlWords = "drawn"

    @classmethod
    def of(cls, fields: Mapping[str, Any]) -> "Sharing | None":
        """None for one transmission of one layer from an ideal radio, whose control never fails."""
        given = {key: fields[key] for key in cls.model_fields if key in fields}
        if isinstance(options := fields.get("frame_options"), Mapping) and "layers" in options:
            raise ConfigError("frame_options: give layers beside them", field="frame_options")
        sharing = validated(cls, given)
        if "retransmission_gap" in given and sharing.transmissions == 1:
            problem = "retransmission_gap: needs transmissions of 2 or more"
            raise ConfigError(problem, field="retransmission_gap")
        real = sharing.control_words == "fleet" or "radio" in fields
        if not (sharing.entries or sharing.transmissions > 1 or sharing.layers > 1 or real):
            return sharing if sharing.real_control else None
        if sharing.real_control is False:
            raise ConfigError(
                "real_control: other senders, retransmissions and layers always have it, and so do "
                "a fleet's words and real radios",
                field="real_control",
            )
        return sharing

    @property
    def entries(self) -> list[dict[str, Any]]:
        """The other senders. Any field on them implies one."""
        implied = self.other_db or (self.other_overlap, self.other_speed_kmh) != (None, None)
        return self.others or ([{}] if implied else [])

    def frame_fields(self, fields: dict[str, Any], standard: str) -> dict[str, Any]:
        """FrameSettings' fields, without the options that only a pool or a scene's sender has."""
        model = STANDARDS[standard := standard_name(standard)]
        known = model.keywords()
        for field, keyword in (("layers", "layers"), ("transmissions", "redundancy_version")):
            if getattr(self, field) > 1 and keyword not in known:
                raise ConfigError(f"{field}: {standard} has only one; leave it out", field=field)
        options = fields.get("frame_options", {})
        if not model.slotted or not isinstance(options, Mapping):
            return fields
        later = {*model.model_fields, *model.transmission.model_fields}
        kept = model.control_defaults() | {
            name: value[0] if name in ("sci2_beta", "mcs_table") and _is_list(value) else value
            for name, value in options.items()
            if name != "control" and (name in known or name not in later)
        }
        return fields | {"frame_options": kept | ({"layers": 2} if self.layers > 1 else {})}


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple) and len(value) > 0


def scene_jobs(
    points: list[PacketLink],
    sharing: Sharing,
    options: Mapping[str, Any],
    receivers: Mapping[str, PacketReceiverSettings],
    run_length: int,
) -> Iterator[SceneJob]:
    """A job for each of a link's points, and each power of the others."""
    for label, settings in receivers.items():
        if settings.model_fields_set - {"receiver"}:
            problem = f"receivers: {label}: in a sweep of scenes, a receiver has no settings"
            raise ConfigError(problem, field="receivers")
    for point in points:
        pool, sender = _pool_and_sender(point, options, sharing.layers)
        slots = [turn * sharing.retransmission_gap for turn in range(sharing.transmissions)]
        start = sender.get("slot") or sender.get("subframe") or 0
        repeats = [{"retransmits": 0, "slot": start + slot} for slot in slots[1:]]
        for other_db in dict.fromkeys(sharing.other_db) or [None]:
            scene, places = [sender, *repeats], [""] * len(slots)
            for index, entry in enumerate(sharing.entries):
                other = _other(point, pool, sender, sharing, entry, other_db or 0.0)
                # Unless it says when it sends, each of the packet's transmissions meets it.
                timed = not STANDARDS[pool["name"]].slotted or other.keys() & {"slot", "subframe"}
                copies = [other] if timed else [other | {"slot": start + slot} for slot in slots]
                if sharing.control_words == "fleet":  # all of which repeat their packets alike
                    copies[1:] = [
                        {"retransmits": len(scene), "slot": x["slot"]} for x in copies[1:]
                    ]
                scene += copies
                places += [f"others.{index}." if sharing.others else "the other sender's "] * len(
                    copies
                )
            _check(pool, scene, places)
            fields = {"standard": pool, "scene": scene, "transmissions": sharing.transmissions}
            named = {label: settings.receiver for label, settings in receivers.items()}
            fields |= {"other_db": other_db, "receivers": named, "run_length": run_length}
            fields |= {"control_words": sharing.control_words}
            yield validated(SceneJob, dict(point) | fields)


def _pool_and_sender(
    point: PacketLink, options: Mapping[str, Any], layers: int
) -> tuple[dict[str, Any], dict[str, Any]]:
    frame, link = point.frame, point.link
    sender = frame.model_dump(include={"mcs", "packet_bytes", "resource_blocks", "dmrs_symbols"})
    sender |= link.model_dump(include=set(LinkFields.accepted()))
    sender |= {"timing_offset_ns": point.timing_offset_ns, "layers": 2 if layers > 1 else None}
    pool: dict[str, Any] = {"name": frame.standard}
    if (model := STANDARDS[frame.standard]).slotted:
        chosen = frame.build().settings
        pool |= {name: chosen[name] for name in _POOL_OF_A_FRAME if name in chosen}
        if options.get("psfch"):
            pool["psfch_period"] = 1
        for name, value in options.items():
            (pool if name in model.model_fields else sender)[name] = value
    pool = {name: list(x) if isinstance(x, tuple) else x for name, x in pool.items()}
    return pool, {name: value for name, value in sender.items() if value is not None}


def _other(
    point: PacketLink,
    pool: Mapping[str, Any],
    sender: Mapping[str, Any],
    sharing: Sharing,
    entry: Mapping[str, Any],
    other_db: float,
) -> dict[str, Any]:
    """It is like the packet's own sender, in all that it does not state."""
    stated = {name: value for name, value in entry.items() if name not in _Other.model_fields}
    try:
        own = validated(_Other, {name: entry.get(name) for name in _Other.model_fields})
    except ConfigError as error:
        raise ConfigError(f"others: {error}", field="others") from None
    if "snr_db" in stated and "relative_db" in entry:
        raise ConfigError("others: give snr_db or relative_db, not both", field="others")
    if sharing.other_speed_kmh is not None and not stated.keys() & _GROUPS[0]:
        stated["speed_kmh"] = sharing.other_speed_kmh
    overlap = sharing.other_overlap if own.overlap is None else own.overlap
    if overlap is not None and not stated.keys() & {*_GROUPS[2], "start_us"}:
        stated |= _shifted(point, pool, sender, overlap)
    dropped = {"layers", "control", "slot", "subframe", "redundancy_version"}
    dropped = dropped.union(*(group for group in _GROUPS if group & stated.keys()))
    if "channel" in stated:
        dropped.update(_OF_A_CHANNEL)
    if "resource_blocks" in sender:
        if "layers" in sender or stated.keys() & {"mcs", "resource_blocks"}:
            dropped.add("packet_bytes")
        if "packet_bytes" in stated:
            dropped.add("resource_blocks")
    inherited = {name: value for name, value in sender.items() if name not in dropped}
    return inherited | {"snr_db": sender["snr_db"] + other_db + own.relative_db} | stated


def _shifted(
    point: PacketLink, pool: Mapping[str, Any], sender: Mapping[str, Any], overlap: float
) -> dict[str, Any]:
    """Where a sender starts that covers this share of the packet's sub-channels, or of its time."""
    if not (model := STANDARDS[pool["name"]]).slotted:
        frame, standard = point.frame.build(), resolve_standard(pool)
        size = frame.config["fft_size"]
        lasts = standard.extent(frame.settings, size)[0] / (1e-6 * size * standard.spacing_hz)
        return {"start_us": round((1 - overlap) * lasts, 6)}
    unchecked: Any = model.model_construct(**pool)
    size = unchecked.subchannel_size
    count = -(-(sender["resource_blocks"] + unchecked.control_blocks) // size)
    apart = (1 - overlap) * count
    if abs(apart - round(apart)) > 0.02 * count:
        raise ConfigError(
            f"other_overlap: got {shown(overlap)}, expected a multiple of 1/{count}, since the "
            f"packet takes {count} sub-channel{'s' * (count > 1)}",
            field="other_overlap",
        )
    if "first_resource_block" in sender:
        return {"first_resource_block": sender["first_resource_block"] + size * round(apart)}
    return {"subchannel": sender.get("subchannel", 0) + round(apart)}


def _check(pool: Mapping[str, Any], scene: list[Any], places: list[str]) -> None:
    """ConfigError, which names a sender as the scenario does."""
    try:
        check_scenes(parse_scenes({"standard": pool, "scenes": [scene]}))
    except RequestError as error:
        found = re.match(r"scenes\.0\.(\d+)(\.|: )(.*)", error.detail, re.S)
        if found is None:
            detail = error.detail.replace("standard: ", "frame_options: ", 1)
            raise ConfigError(detail, field="frame_options") from None
        place = places[int(found[1])]
        if place.endswith(".") and found[2] != ".":
            place = f"{place[:-1]}: "
        raise ConfigError(place + found[3], field="others" if place else None) from None
