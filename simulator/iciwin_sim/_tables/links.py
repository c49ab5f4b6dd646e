"""From what a user asks for to the frames of each standard, MCS and packet size."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from iciwin._contract import ConfigError, shown
from iciwin._contract.standards import STANDARDS, standard_name
from iciwin_sim._coded import FrameSettings
from iciwin_sim._link import validated
from iciwin_sim._sweep import axis_values

# A sweep's fields that a standard's function knows by another name.
_KEYWORD_OF = {"spacing_khz": "subcarrier_spacing_khz"}
# With `real_control` the other keywords make the pool, and the control's fields are drawn.
_OF_A_POOL = ("pool", "subchannel", "control")
_DENSE_PILOTS_BLOCKS = 20  # NR allows more than two DMRS symbols from this allocation on
# The Doppler shift, in carrier spacings, that two DMRS symbols follow at the lowest rates. The
# error between them grows with the shift, and each further bit in an element bears 3 dB less of it.
_SPARSE_PILOTS_DOPPLER = 0.05


@dataclass(frozen=True)
class Keyword:
    """A keyword of the standards' functions, with its annotation and each one's own words on it."""

    annotation: str
    meanings: dict[str, str]


@dataclass(frozen=True)
class FrameChoice:
    """The frames for one standard, MCS and size.

    Attributes:
        smallest: On the fewest resource blocks that hold the packet.
        fast: With more DMRS symbols, if NR has such a frame and the user left the choice open.
    """

    smallest: FrameSettings
    fast: FrameSettings

    def at(self, doppler: float) -> FrameSettings:
        """The smallest whose pilots follow this Doppler shift, in carrier spacings."""
        frame = self.smallest.build()
        bits = frame.payload_bits / np.count_nonzero(frame.bits_per_carrier)
        return self.smallest if doppler <= _SPARSE_PILOTS_DOPPLER * 2 ** (-bits / 2) else self.fast


def frame_keywords() -> dict[str, Keyword]:
    """Those that a sweep takes as `frame_options`."""
    fields = {_KEYWORD_OF.get(name, name) for name in FrameSettings.model_fields}
    keywords: dict[str, Keyword] = {}
    for standard, model in STANDARDS.items():
        for name, parameter in model.keywords().items():
            if name not in (*fields, *_OF_A_POOL):
                keyword = keywords.setdefault(name, Keyword(str(parameter.annotation), {}))
                keyword.meanings[standard] = model.transmission.model_fields[name].description or ""
    return keywords


def frames(fields: Mapping[str, Any]) -> list[FrameChoice]:
    """Every frame that these fields ask for, once, with the standards' choices filled in.

    `standard`, `mcs` and `packet_bytes` are text with one or more values. A value of the last two
    holds for all standards, or with a name in front, as in `802.11p=2,4`, for that one. Another
    keyword goes to those of the standards that have it.
    """
    standards = [standard_name(name) for name in re.findall(r"[^\s,]+", fields["standard"])]
    if not standards:
        raise ConfigError("standard: got no name, expected at least one", field="standard")
    axes = [_by_standard(axis, fields.get(axis), standards) for axis in ("mcs", "packet_bytes")]
    found: list[FrameChoice] = []
    for standard in standards:
        own = {"standard": standard, **dict(_keywords(fields, standard, standards))}
        for mcs, size in product(*(axis[standard] for axis in axes)):
            try:
                asked = validated(FrameSettings, own | {"mcs": mcs, "packet_bytes": size})
                found.append(_allocations(asked))
            except ConfigError as error:
                if len(standards) == 1:
                    raise
                hint = f"; give it its own, as in --mcs {standard}=2" * (error.field == "mcs")
                raise ConfigError(f"{standard}: {error}{hint}", field=error.field) from None
    return list(dict.fromkeys(found))


def remarks(fields: Mapping[str, Any], chosen: list[FrameSettings]) -> Iterator[str]:
    """What a user may not expect of the frames that were chosen."""
    if "dmrs_symbols" not in fields and any(
        frame.dmrs_symbols == 2 and (frame.resource_blocks or 0) < _DENSE_PILOTS_BLOCKS
        for frame in chosen
    ):
        yield (
            f"On fewer than {_DENSE_PILOTS_BLOCKS} resource blocks NR allows only 2 DMRS symbols, "
            f"so a speed that those cannot follow takes {_DENSE_PILOTS_BLOCKS}, and another "
            "bandwidth_mhz. --dmrs-symbols 4 or --resource-blocks gives all speeds one allocation."
        )
    alike: dict[object, list[FrameSettings]] = {}
    for frame in chosen:
        alike.setdefault(on_the_air(frame), []).append(frame)
    for first, *others in (group for group in alike.values() if len(group) > 1):
        sizes = " and ".join(str(frame.packet_bytes) for frame in (first, *others))
        yield (
            f"At MCS {first.mcs} of {first.standard}, {sizes} bytes are padded to the same block "
            f"of {first.build().payload_bits // 8} bytes on {first.resource_blocks} resource "
            "blocks, so their curves are the same, and are measured once."
        )


def sweep_fields(frame: FrameSettings) -> dict[str, Any]:
    """A sweep takes `layers` beside the frame's other keywords."""
    fields: dict[str, Any] = frame.model_dump(exclude_none=True)
    if layers := fields["frame_options"].pop("layers", None):
        fields["layers"] = layers
    return fields


def on_the_air(frame: FrameSettings) -> tuple[str, int]:
    """Equal for frames that differ only in how much of their transport block is padding."""
    return frame.model_dump_json(exclude={"packet_bytes"}), frame.build().payload_bits


def _by_standard(axis: str, given: str | None, standards: list[str]) -> dict[str, list[Any]]:
    """Values before the first name are for every standard that has none of its own."""
    common, *named = re.split(r"([^\s,=]+)\s*=", given or "")
    own: dict[str, list[Any]] = {}
    for name, text in zip(named[::2], named[1::2], strict=True):
        if (standard := standard_name(name, axis)) not in standards:
            raise ConfigError(f"{axis}: names {shown(name)}, which --standard lacks", field=axis)
        own.setdefault(standard, []).extend(axis_values(axis, text))
    usual = axis_values(axis, common) if common.strip(" ,") or (given and not own) else [None]
    return {standard: own.get(standard, usual) for standard in standards}


def _keywords(
    fields: Mapping[str, Any], standard: str, standards: list[str]
) -> Iterator[tuple[str, Any]]:
    def owners(name: str, among: Any) -> list[str]:
        keyword = _KEYWORD_OF.get(name, name)
        return [s for s in among if keyword in STANDARDS[s].keywords()]

    options = fields.get("frame_options", {})
    for name in options:
        if not owners(name, standards):
            problem = f"{name}: belongs to {' and '.join(owners(name, STANDARDS))}; leave it out"
            raise ConfigError(problem, field=name)
    own = {name: x for name, x in options.items() if owners(name, [standard])}
    if fields.get("real_control"):
        own |= STANDARDS[standard].control_defaults() | own
    yield "frame_options", own
    for name in fields.keys() - {"standard", "mcs", "packet_bytes", "frame_options"}:
        # One that none of them has is left to FrameSettings, which says why.
        if name in FrameSettings.model_fields and standard in (
            owners(name, standards) or standards
        ):
            yield name, fields[name]


def _allocations(asked: FrameSettings) -> FrameChoice:
    """NR's function prefers dense pilots to a small allocation, and a table only at speed."""
    free = asked.resource_blocks is asked.dmrs_symbols is None
    if "dmrs_symbols" in STANDARDS[asked.standard].keywords() and free and 2 in _patterns(asked):
        sparse = asked.model_copy(update={"dmrs_symbols": 2}).resolved()
        if (sparse.resource_blocks or 0) < _DENSE_PILOTS_BLOCKS:
            with suppress(ConfigError):  # the carrier may have no room for it
                if (dense := asked.resolved()).dmrs_symbols != 2:
                    return FrameChoice(sparse, dense)
            return FrameChoice(sparse, sparse)
    return FrameChoice(asked.resolved(), asked.resolved())


def _patterns(frame: FrameSettings) -> Any:
    return frame.frame_options.get("dmrs_patterns") or [2]
