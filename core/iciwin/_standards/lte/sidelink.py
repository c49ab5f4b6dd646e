"""An LTE-V2X pool's senders: from keywords to the control word, and back."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from iciwin._contract.standards import LteControl, LtePool
from iciwin._standards.choices import choose
from iciwin._standards.lte import pssch
from iciwin._standards.lte.control import LtePscch, format_1, riv
from iciwin._standards.lte.keywords import filling, resolve
from iciwin._standards.sidelink.allocation import Resolved
from iciwin._standards.sidelink.pscch import ControlWord
from iciwin._standards.sidelink.rules import HarqProcess, SciHypothesis, Sidelink
from iciwin._standards.sidelink.transmission import Settings, SlotTransmission
from iciwin._standards.sidelink.words import pack, unpack

_UNSTATED = LteControl().given()
_SHIFTS = (0, 3, 6, 9)
_OF_A_PACKET = {"priority": 8, "reservation": 13}
_LONGEST_GAP = 15  # subframes, which is all that the control can say
_REPEATED = 2  # the redundancy version of the second transmission


class LteSidelink(Sidelink[LtePool]):
    """See `Sidelink`."""

    slot_keyword = "subframe"
    packet_fields = _OF_A_PACKET
    dmrs = staticmethod(pssch.dmrs)
    dmrs_choices = staticmethod(pssch.dmrs_choices)
    frame = staticmethod(pssch.frame)
    _shared = staticmethod(pssch.shared)

    def __init__(self, pool: LtePool, fft_size: int) -> None:
        super().__init__(pool, fft_size)
        count, size = pool.subchannel_count, pool.subchannel_size
        self.pscch, self._widths = LtePscch(pool), format_1(count)
        self._blocks = [filling(length, size, pool.adjacent) for length in range(1, count + 1)]
        self._resources = {
            riv(length, start, count): (length, start)
            for length in range(1, count + 1)
            for start in range(count + 1 - length)
        }
        self._readings = lru_cache(maxsize=256)(self._settings)
        self._agreed = {"subchannel_size": size, "adjacent": pool.adjacent}

    def read(self, word: ControlWord) -> list[SciHypothesis]:
        """See `Sidelink`. A word does not give the subframe's number."""
        fields = unpack(self._widths, word.bits)
        if fields["riv"] not in self._resources:
            return []
        length, other = self._resources[fields["riv"]]
        form = fields["mcs"], fields["transmission_format"], fields["retransmission"]
        fields["other_subchannel"], fields["cyclic_shift"] = other, _SHIFTS[word.variant]
        control, own = {name: fields[name] for name in _UNSTATED}, {"scrambling_id": word.identity}
        every = self._readings(word.subchannel, length, *form)
        return [SciHypothesis(settings | own, control, word) for settings in every]

    def _settings(
        self, subchannel: int, length: int, mcs: int, release_15: int, repeated: int
    ) -> list[Settings]:
        """Those that a word may stand for, but for its identity."""
        pool = self.pool
        if mcs >= pssch.SCHEMES[release_15] or subchannel + length > pool.subchannel_count:
            return []
        blocks = self._blocks[length - 1]
        settings = {
            "mcs": mcs,
            "packet_bytes": pssch.payload_bits(mcs, blocks, release_15) // 8,
            "resource_blocks": blocks,
            "first_resource_block": self._data_start(subchannel),
            "scrambling_id": 0,
            "redundancy_version": _REPEATED * repeated,
            "transmission_format": release_15,
            "whole_subframe": False,
            "fft_size": self.fft_size,
            "bandwidth_mhz": pool.bandwidth_mhz,
            **self._agreed,
        }
        return [settings | {"subframe": number} for number in range(pool.slots)]

    def naming(self, twin: SlotTransmission, gap: int, earlier: int) -> dict[str, int]:
        if earlier > 1:
            raise ValueError("retransmits: LTE-V2X sends a packet at most twice")
        if gap > _LONGEST_GAP:
            late = f"comes {gap} subframes after the first transmission"
            raise ValueError(f"slot: {late}, expected at most {_LONGEST_GAP}")
        return {"time_gap": gap, "other_subchannel": self._subchannel(twin.settings)}

    def reservations(self, sent: SlotTransmission, rng: np.random.Generator) -> dict[str, int]:
        starts = self.pool.subchannel_count + 1 - self._length(sent.settings)
        gap, start, shift = rng.integers([_LONGEST_GAP + 1, starts, len(_SHIFTS)]).tolist()
        return {"time_gap": gap, "other_subchannel": start, "cyclic_shift": _SHIFTS[shift]}

    def process(self, sent: SlotTransmission) -> HarqProcess:
        """See `Sidelink`. A word names no sender, but says when and where its twin is sent."""
        settings, control = sent.settings, sent.control
        second, gap = settings["redundancy_version"] > 0, control.get("time_gap", 0)
        size = tuple(settings[name] for name in ("mcs", "resource_blocks", "transmission_format"))
        if not gap:
            return HarqProcess(size, 0, not control and not second, second)
        starts = [self._subchannel(settings), control["other_subchannel"]]
        number, count = settings["subframe"], self.pool.slots
        # A subframe's number is k mod 10, and k restarts every 10.24 s (TS 36.213 14.1.5). The
        # cycle's length is a multiple of the pool's bitmap, and so is known only to be even.
        lengths = range(0, count, 2) if second and number < gap else [0]
        key, *rare_keys = (
            (*size, gap, (number - gap * second + length) % count, *starts[:: -1 if second else 1])
            for length in lengths
        )
        return HarqProcess(key, 0, not second, second, tuple(rare_keys))

    def _data_start(self, subchannel: int) -> int:
        return self.pool.data_start(subchannel)

    def _resolve(self, given: Settings, with_control: bool) -> Resolved:
        pool = self.pool
        self._agree(given, {"bandwidth_mhz": pool.bandwidth_mhz})
        defaults = self._defaults | {"adjacent": pool.adjacent}
        if not with_control:
            return resolve(defaults | given)
        self._agree(given, self._agreed)
        given = defaults | given
        choose("redundancy_version", given["redundancy_version"], (0, _REPEATED))
        return resolve(given, pool.subchannel_count * pool.subchannel_size)

    def _length(self, settings: Settings) -> int:
        return 1 + self._blocks.index(settings["resource_blocks"])

    def _announce(self, settings: Settings, control: Mapping[str, int]) -> SciHypothesis:
        count, length = self.pool.subchannel_count, self._length(settings)
        fields = _UNSTATED | {name: value for name, value in control.items() if value is not None}
        shift = choose("control.cyclic_shift", fields["cyclic_shift"], _SHIFTS)
        starts = range(count + 1 - length)
        other = choose("control.other_subchannel", fields["other_subchannel"], starts)
        derived = {
            "riv": riv(length, other, count),
            "mcs": settings["mcs"],
            "retransmission": settings["redundancy_version"] // _REPEATED,
            "transmission_format": settings["transmission_format"],
        }
        bits = self.pscch.code.attach(pack(self._widths, fields | derived))
        word = ControlWord(bits, self._subchannel(settings), 0, _SHIFTS.index(shift))
        return SciHypothesis(settings | {"scrambling_id": word.identity}, fields, word)
