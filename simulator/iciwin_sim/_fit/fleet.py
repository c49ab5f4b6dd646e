"""What a model is fitted for: a pool, a receiver, and the kinds of sender."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import ConfigError, RequestError, shown
from iciwin._contract.scenes import SceneRequest, parse_scenes
from iciwin._contract.standards import BLOCK

MOST_KINDS = 8
USUAL_FASTEST_KMH = 280
_DRAWN = ("snr_db", "subchannel", "first_resource_block", "slot", "subframe", "retransmits")
# Leakage between carriers, which even an ideal radio has. It also keeps sums well above rounding.
_LEAST_LEAK = 1e-5


@dataclass(frozen=True)
class Kind:
    """Senders that differ only in their power, place and speed.

    Attributes:
        fields: As in a scene, with the channel and without the speed.
        width: In sub-channels.
        word: The first kind that has the same control word, if the words are a fleet's.
    """

    fields: dict[str, Any]
    slowest_kmh: float
    fastest_kmh: float
    mcs: int
    width: int
    word: int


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

    def leak(self) -> NDArray[np.float64]:
        """[to, from], the share of a sender's power that no receiver can cancel.

        Both axes count places: the kind times the pool's sub-channels, plus the first sub-channel.
        """
        count = self.pool.subchannel_count
        places = {
            index * count + start: self._placed(kind.fields | {"subchannel": start})
            for index, kind in enumerate(self.kinds)
            for start in range(self.starts(kind))
        }
        masks = np.zeros((len(self.kinds) * count, self.pool.carrier_blocks))
        added = np.zeros_like(masks)
        for place, sender in places.items():
            span, radio = sender.footprint.span, sender.radio
            masks[place, span.start // BLOCK : span.stop // BLOCK] = 1
            added[place] = radio.error * masks[place]
            if radio.emission_margins_db is not None:
                bits = sender.footprint.example.pssch.mapping.width
                added[place] += radio.emission(masks[place] > 0, bits, self.pool.leakage_db)
        shares = masks / np.maximum(masks.sum(axis=1, keepdims=True), 1)
        return np.asarray(shares @ added.T + _LEAST_LEAK)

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
        speeds = fields.pop("speed_kmh", USUAL_FASTEST_KMH)
        pair = speeds if isinstance(speeds, list | tuple) else (0, speeds)
        for speed in pair:
            self._placed(fields | {"speed_kmh": speed})
        if len(pair) != 2 or None in pair or float(pair[0]) > float(pair[1]):
            raise ValueError(f"speed_kmh: got {shown(speeds)}, expected the most, or [least, most]")
        stated = self._request(fields).scenes[0][0]
        fields = stated.model_dump(mode="json", exclude_unset=True, exclude={"snr_db"})
        fields.setdefault("channel", self.pool.usual_channel)
        if any(kind.fields == fields for kind in self.kinds):
            raise ValueError("an earlier kind has the same fields; give that one a range of speeds")
        example = self._placed(fields).footprint.example
        blocks = (example.carriers.stop - example.carriers.start) // BLOCK
        width = -(-(blocks + self.pool.control_blocks) // self.pool.subchannel_size)
        self._words.append(example.word.bits.tobytes())
        word = self._words.index(self._words[-1])
        return Kind(fields, float(pair[0]), float(pair[1]), example.settings["mcs"], width, word)
