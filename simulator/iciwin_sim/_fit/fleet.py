"""What a model is fitted for: a pool, a receiver, and the kinds of sender."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import ConfigError, RequestError, shown
from iciwin._contract.scenes import SceneRequest, parse_scenes
from iciwin._contract.standards import BLOCK
from iciwin_sim._fit.features import Layout

MOST_KINDS = 8
# The fields of which a kind has a range, and its usual end. Light takes that long for 2.1 km.
RANGES = {"speed_kmh": 280, "timing_offset_ns": 7000}
_DRAWN = ("snr_db", "subchannel", "first_resource_block", "slot", "subframe", "retransmits")
# Leakage between carriers, which even an ideal radio has. It also keeps sums well above rounding.
_LEAST_LEAK = 1e-5
_SHANNON_GAP_DB = 4
_PREFIX = 144 / 2048  # of a symbol


@dataclass(frozen=True)
class Kind:
    """Senders that differ only in their power, place, speed and timing.

    Attributes:
        fields: As in a scene, with the channel and without the `RANGES`.
        ranges: The least and the most of each of those.
        width: In sub-channels.
        word: The first kind that has the same control word, if the words are a fleet's.
        needs_db: Roughly the SNR at which half of its packets arrive.
    """

    fields: dict[str, Any]
    ranges: dict[str, tuple[float, float]]
    mcs: int
    width: int
    word: int
    needs_db: float


class Spectra(NamedTuple):
    """[places, resource blocks]. A place is the kind times the sub-channels, plus the first one.

    Attributes:
        used, control: 1 where a sender sends anything, and where its control.
        added: What its radio adds, over its power.
    """

    used: NDArray[np.float64]
    control: NDArray[np.float64]
    added: NDArray[np.float64]


class Fleet:
    """Checked settings. `settings` are those of a request for scenes, as JSON holds them."""

    def __init__(self, settings: Mapping[str, Any], senders: Sequence[Mapping[str, Any]]) -> None:
        try:
            checked = parse_scenes({**settings, "scenes": []}).settings
        except RequestError as error:
            raise ConfigError(error.detail, field=error.field) from None
        self.pool: Any = checked.standard
        if not self.pool.slotted:
            problem = f"got {self.pool.name}, expected nr_sidelink or lte_v2x"
            raise ConfigError(f"standard: {problem}", field="standard")
        self.settings = checked.model_dump(mode="json", exclude={"first_scene"}, exclude_none=True)
        if not (isinstance(senders, list | tuple) and 1 <= len(senders) <= MOST_KINDS):
            problem = f"got {shown(senders)}, expected a list of 1 to {MOST_KINDS} kinds of sender"
            raise ConfigError(f"senders: {problem}", field="senders")
        self.kinds: list[Kind] = []
        self._words: list[bytes] = []
        for index, given in enumerate(senders):
            try:
                self.kinds.append(self._kind(given))
            except ValueError as error:
                problem = str(error).removeprefix("scenes.0.0").lstrip(".: ")
                raise ConfigError(f"senders.{index}: {problem}", field="senders") from None

    def starts(self, kind: Kind) -> int:
        """On how many sub-channels a sender of this kind can start."""
        return int(self.pool.subchannel_count - kind.width + 1)

    def spectra(self) -> Spectra:
        """Those of the kinds, on each sub-channel where they can start."""
        count = self.pool.subchannel_count
        used, control, added = np.zeros((3, len(self.kinds) * count, self.pool.carrier_blocks))
        for index, kind in enumerate(self.kinds):
            for start in range(self.starts(kind)):
                sender, place = (
                    self._placed(kind.fields | {"subchannel": start}),
                    index * count + start,
                )
                footprint, radio = sender.footprint, sender.radio
                example, span = footprint.example, footprint.span
                blocks = slice(span.start // BLOCK, span.stop // BLOCK)
                used[place, blocks] = footprint.level[:, ::BLOCK].any(axis=0)
                first = example.pscch.first_block(start)
                control[place, first : first + example.pscch.blocks] = 1
                bits = example.pssch.mapping.width
                added[place] = radio.emission(used[place] > 0, bits, self.pool.leakage_db)
                added[place] += radio.error * used[place] + _LEAST_LEAK
        return Spectra(used, control, added)

    def layout(self) -> Layout:
        """What a model's features need of it."""
        pool, (used, _, added) = self.pool, self.spectra()
        widths, words = np.array([(kind.width, kind.word) for kind in self.kinds]).T
        leak = used / np.maximum(used.sum(axis=1, keepdims=True), 1) @ added.T
        symbol_ns = 1e9 / pool.spacing_hz
        error_ns = max(self._placed(kind.fields).radio.timing_error_ns for kind in self.kinds)
        timing = symbol_ns, _PREFIX * symbol_ns - error_ns
        return Layout(pool.subchannel_count, widths, words, pool.name == "lte_v2x", leak, *timing)

    def _request(self, fields: Mapping[str, Any]) -> SceneRequest:
        return parse_scenes(self.settings | {"scenes": [[{"snr_db": 0, **fields}]]})

    def _placed(self, fields: Mapping[str, Any]) -> Any:
        request = self._request(fields)
        return self.pool.load("check_scene")(request.settings, request.scenes[0][0], [])

    def _kind(self, given: object) -> Kind:
        if not isinstance(given, Mapping):
            raise ValueError(f"got {shown(given)}, expected an object with mcs and so on")
        fields = {name: value for name, value in given.items() if value is not None}
        for name in _DRAWN:
            if name in fields:
                raise ValueError(f"{name}: the fit draws it; leave it out")
        if "doppler" in fields:
            raise ValueError("doppler: give speed_kmh instead")
        stated_ranges = {name: fields.pop(name, most) for name, most in RANGES.items()}
        ranges = {name: self._range(fields, name, x) for name, x in stated_ranges.items()}
        stated = self._request(fields).scenes[0][0]
        fields = stated.model_dump(mode="json", exclude_unset=True, exclude={"snr_db"})
        fields.setdefault("channel", self.pool.usual_channel)
        if any(kind.fields == fields for kind in self.kinds):
            raise ValueError("an earlier kind has the same fields; give that one a wider range")
        example = self._placed(fields).footprint.example
        blocks = (example.carriers.stop - example.carriers.start) // BLOCK
        width = -(-(blocks + self.pool.control_blocks) // self.pool.subchannel_size)
        self._words.append(example.word.bits.tobytes())
        word = self._words.index(self._words[-1])
        efficiency = example.payload_bits / len(example.pssch.mapping.elements)
        needs_db = _SHANNON_GAP_DB + 10 * np.log10((2**efficiency - 1) / self.settings["antennas"])
        return Kind(fields, ranges, example.settings["mcs"], width, word, round(needs_db))

    def _range(self, fields: dict[str, Any], name: str, given: Any) -> tuple[float, float]:
        pair = given if isinstance(given, list | tuple) else (0, given)
        for end in pair:
            self._placed(fields | {name: end})
        if len(pair) != 2 or None in pair or float(pair[0]) > float(pair[1]):
            raise ValueError(f"{name}: got {shown(given)}, expected the most, or [least, most]")
        return float(pair[0]), float(pair[1])
